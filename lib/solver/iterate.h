// SPDX-License-Identifier: GPL-3.0-or-later
// The multipliers u in every lane, and the point x = A'u that they give.
#pragma once

#include "factor.h"

namespace ciprecode::ISA {

struct Faces {
    Pair bound, multiplier, shortfall; // b, u and b - A z
    Complex dual, received;            // x = h^H dual, and received = h x
};

class Iterate {
public:
    std::vector<Faces> faces;
    std::vector<Complex> x;
    Real x_energy{};

    Iterate(const Job& job, const Sector& sector)
        : faces(job.users), x(job.antennas), job_(job), sector_(sector), factor_(job.users),
          step_(job.users)
    {
    }

    // The point that lies on all active faces.
    template <class T>
    void solve(const Channel<T>& channel, const User* users)
    {
        factor_.factorise(channel, users);
        for (int k = 0; k < job_.users; ++k) {
            Faces& own = faces[k];
            for (int f = 0; f < 2; ++f) {
                const Real level = job_.qam ? dot(users[k].normal[f], users[k].symbol)
                                            : wide(float(sector_.normal[f].real()));
                own.shortfall[f] = own.bound[f] = wide(channel.rows[k].need) * level;
                own.multiplier[f] = Real{};
            }
            own.dual = Complex{};
        }
        std::fill(x.begin(), x.end(), Complex{});
        correct(channel, users, ~Mask{});
    }

    // Moves x onto the active faces. The shortfall comes from h itself, not from G, so a second
    // call wins back the digits that squaring the condition number lost.
    template <class T>
    void correct(const Channel<T>& channel, const User* users, Mask wanted)
    {
        const int user_count = job_.users, antennas = job_.antennas;
        const ComplexOf<T>* h = channel.h.data();
        Faces* own = faces.data();
        Pair* step = step_.data();
        Complex* point = x.data();
        for (int k = 0; k < user_count; ++k)
            step[k] = own[k].shortfall;
        factor_.solve(step);

        Complex dual_step[max_size];
        for (int k = 0; k < user_count; ++k) {
            const Real first = wanted ? step[k][0] : Real{}, second = wanted ? step[k][1] : Real{};
            own[k].multiplier[0] += first;
            own[k].multiplier[1] += second;
            dual_step[k] = mul_add(users[k].normal[1], second, users[k].normal[0] * first);
            own[k].dual = own[k].dual + dual_step[k];
        }
        Real energy{};
        for (int n = 0; n < antennas; ++n) {
            point[n] = point[n] + adjoint_times(channel, n, dual_step);
            energy += dot(point[n], point[n]);
        }
        x_energy = energy;
        for (int k = 0; k < user_count; ++k) {
            ProductSum sum;
            for (int n = 0; n < antennas; ++n)
                sum.add(wide(h[k * antennas + n]), point[n]);
            own[k].received = sum.plain();
            const Complex seen = mul_add(own[k].dual, wide(channel.rows[k].loading), sum.plain());
            for (int f = 0; f < 2; ++f)
                own[k].shortfall[f] = own[k].bound[f] - dot(users[k].normal[f], seen);
        }
    }

    // The multipliers less the part that moves x. If the active faces depend on each other, what
    // is left runs along that dependency. The iterate stays as it is.
    const Pair* dependency()
    {
        for (int k = 0; k < job_.users; ++k)
            for (int f = 0; f < 2; ++f)
                step_[k][f] = faces[k].shortfall[f] - faces[k].bound[f];
        factor_.solve(step_.data());
        for (int k = 0; k < job_.users; ++k)
            for (int f = 0; f < 2; ++f)
                step_[k][f] += faces[k].multiplier[f];
        return step_.data();
    }

private:
    const Job& job_;
    const Sector& sector_;
    Factor factor_;
    std::vector<Pair> step_;
};

} // namespace ciprecode::ISA

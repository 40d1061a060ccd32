// SPDX-License-Identifier: GPL-3.0-or-later
// G = A A' on the active faces, factorised as L D L' in blocks of one user's two faces.
#pragma once

#include "batch.h"

namespace ciprecode::ISA {

// A dependent face gets this pivot. The multipliers then run far along the dependency, and
// their signs show which face to drop.
constexpr float least_pivot = 1e-6f;

struct Pair {
    Real face[2];
    Real& operator[](int f) { return face[f]; }
    const Real& operator[](int f) const { return face[f]; }
};

class Factor {
public:
    explicit Factor(int users) : users_(users), blocks_(triangle(users)) {}

    // Column by column. Left of the current column, rows below it still hold L D.
    template <class T>
    void factorise(const Channel<T>& channel, const User* users)
    {
        for (int l = 0; l < users_; ++l) {
            Block* own = row(l);
            const Real overlap = dot(users[l].normal[0], users[l].normal[1]);
            Block pivot{{{{wide(1.0f), overlap}}, {{overlap, wide(1.0f)}}}};
            for (int m = 0; m < l; ++m) {
                const Block unscaled = own[m], &inverse = row(m)[m];
                const Block scaled{{times(inverse, unscaled[0]), times(inverse, unscaled[1])}};
                subtract_product(pivot, unscaled, scaled);
                own[m] = scaled;
            }
            own[l] = masked_inverse(pivot, users[l].active);

            int k = l + 1;
            for (; k + 1 < users_; k += 2)
                eliminate<2>(channel, users, k, l);
            if (k < users_)
                eliminate<1>(channel, users, k, l);
        }
    }

    // In place. Inactive faces come out as zero.
    void solve(Pair* values)
    {
        for (int k = 0; k < users_; ++k) {
            const Block* own = row(k);
            Pair even = values[k], odd{};
            for (int m = 0; m < k; ++m)
                for (int f = 0; f < 2; ++f) {
                    even[f] = mul_sub(own[m][f][0], values[m][0], even[f]);
                    odd[f] = mul_sub(own[m][f][1], values[m][1], odd[f]);
                }
            values[k] = {{even[0] + odd[0], even[1] + odd[1]}};
        }
        for (int l = users_ - 1; l >= 0; --l) {
            Pair even = times(row(l)[l], values[l]), odd{};
            for (int k = users_ - 1; k > l; --k)
                for (int f = 0; f < 2; ++f) {
                    even[f] = mul_sub(row(k)[l][0][f], values[k][0], even[f]);
                    odd[f] = mul_sub(row(k)[l][1][f], values[k][1], odd[f]);
                }
            values[l] = {{even[0] + odd[0], even[1] + odd[1]}};
        }
    }

private:
    struct Block {
        Pair rows[2];
        Pair& operator[](int f) { return rows[f]; }
        const Pair& operator[](int f) const { return rows[f]; }
    };

    Block* row(int k) { return &blocks_[triangle(k)]; }

    static Pair times(const Block& a, const Pair& b)
    {
        return {{mul_add(a[0][1], b[1], a[0][0] * b[0]), mul_add(a[1][1], b[1], a[1][0] * b[0])}};
    }

    // total -= a b'
    static void subtract_product(Block& total, const Block& a, const Block& b)
    {
        for (int inner = 0; inner < 2; ++inner) {
            const Real right[2] = {in_register(b[0][inner]), in_register(b[1][inner])};
            for (int f = 0; f < 2; ++f) {
                const Real left = in_register(a[f][inner]);
                for (int g = 0; g < 2; ++g)
                    total[f][g] = mul_sub(left, right[g], total[f][g]);
            }
        }
    }

    // A zero in place of a pivot's inverse takes that face out of the system.
    static Block masked_inverse(const Block& pivot, const Mask* active)
    {
        const Real first = active[0] ? 1.0f / max(pivot[0][0], wide(least_pivot)) : Real{};
        const Real ratio = pivot[1][0] * first;
        const Real rest = mul_sub(ratio, pivot[1][0], pivot[1][1]);
        const Real second = active[1] ? 1.0f / max(rest, wide(least_pivot)) : Real{};
        const Real mixed = -ratio * second;
        return {{{{mul_sub(ratio, mixed, first), mixed}}, {{mixed, second}}}};
    }

    // Blocks (k, l) to (k + Count - 1, l). G is built here, in registers, and never stored.
    template <int Count, class T>
    void eliminate(const Channel<T>& channel, const User* users, int k, int l)
    {
        Block total[Count];
        for (int i = 0; i < Count; ++i) {
            const Complex coupling = wide(channel.gram[triangle(k + i) + l]);
            for (int g = 0; g < 2; ++g) {
                const Complex seen = coupling * users[l].normal[g];
                for (int f = 0; f < 2; ++f)
                    total[i][f][g] = dot(users[k + i].normal[f], seen);
            }
        }
        const Block* own = row(l);
        for (int m = 0; m < l; ++m)
            for (int i = 0; i < Count; ++i)
                subtract_product(total[i], row(k + i)[m], own[m]);
        for (int i = 0; i < Count; ++i)
            for (int f = 0; f < 2; ++f)
                for (int g = 0; g < 2; ++g)
                    row(k + i)[l][f][g] = total[i][f][g];
    }

    int users_;
    std::vector<Block> blocks_; // packed lower triangle: L, with D's inverse on the diagonal
};

} // namespace ciprecode::ISA

// SPDX-License-Identifier: GPL-3.0-or-later
// `ci-fast`: a fixed number of Douglas-Rachford rounds, with one QPSK vector in each SIMD lane.
// docs/method.md gives the equations.
#include <vector>

#include "../simd.h"
#include "job.h"

namespace ciprecode::ISA {
namespace {

using Value = std::complex<double>;
constexpr int block = lane_count == 16 ? 8 : 4; // rows whose sums stay in registers
constexpr double least_loading = 1e-5, least_gain = 1e-3, least_leverage = 1e-6;

// A matrix whose rows are padded to whole blocks, stored block by block and column by column.
class Matrix {
public:
    Matrix(int rows, int columns)
        : rows_(rows), columns_(columns), values_((rows + block - 1) / block * block * columns)
    {
    }

    void set(int row, int column, Value value)
    {
        values_[(row / block * columns_ + column) * block + row % block] = {
            float(value.real()), float(value.imag()), float(value.real() + value.imag())};
    }

    // `out` needs room for the padding.
    void multiply(const Complex* in, Complex* out) const
    {
        for (int first = 0; first < rows_; first += block) {
            const Entry* entries = &values_[first * columns_];
            if (rows_ - first <= block / 4)
                multiply_rows<block / 4>(entries, in, out + first);
            else if (rows_ - first <= block / 2)
                multiply_rows<block / 2>(entries, in, out + first);
            else
                multiply_rows<block>(entries, in, out + first);
        }
    }

private:
    struct Entry {
        float re, im, sum;
    };

    // Gauss's three multiplications for each complex one.
    template <int count>
    void multiply_rows(const Entry* entries, const Complex* in, Complex* out) const
    {
        Real re[count] = {}, im[count] = {}, both[count] = {};
        for (int column = 0; column < columns_; ++column, entries += block) {
            const Real x = in_register(in[column].re), y = in_register(in[column].im), z = x + y;
#pragma GCC unroll 8
            for (int i = 0; i < count; ++i) {
                re[i] = mul_add(wide(entries[i].re), x, re[i]);
                im[i] = mul_add(wide(entries[i].im), y, im[i]);
                both[i] = mul_add(wide(entries[i].sum), z, both[i]);
            }
        }
#pragma GCC unroll 8
        for (int i = 0; i < count; ++i)
            out[i] = {re[i] - im[i], both[i] - re[i] - im[i]};
    }

    int rows_, columns_;
    std::vector<Entry> values_;
};

// Solves with A^H A + a I = L L^H, for all columns of A^H at once.
class LoadedSolver {
public:
    LoadedSolver(const std::vector<Value>& rows, int users, int antennas, double loading)
        : users_(users), antennas_(antennas), factor_(antennas * antennas), columns_(rows.size())
    {
        for (int k = 0; k < users; ++k)
            for (int i = 0; i < antennas; ++i)
                add_multiple(&factor_[i * antennas], &rows[k * antennas],
                             columns_[i * users + k] = std::conj(rows[k * antennas + i]), antennas);
        for (int i = 0; i < antennas; ++i) {
            for (int j = 0; j <= i; ++j) {
                Value sum = at(i, j) + (i == j ? loading : 0.0);
                for (int m = 0; m < j; ++m)
                    sum -= at(i, m) * std::conj(at(j, m));
                at(i, j) = i == j ? 1 / std::sqrt(std::max(sum.real(), loading / 2))
                                  : sum * at(j, j).real(); // the diagonal is kept inverted
            }
            for (int j = 0; j < i; ++j)
                add_multiple(row(i), row(j), -at(i, j), users);
            scale(i);
        }
    }

    // The diagonal of A (A^H A + a I)^-1 A^H.
    double leverage(int user) const
    {
        double sum = 0;
        for (int i = 0; i < antennas_; ++i)
            sum += std::norm(columns_[i * users_ + user]);
        return sum;
    }

    // Returns (A^H A + a I)^-1 A^H, row by row. The leverages are gone after this.
    const std::vector<Value>& finish()
    {
        for (int i = antennas_; i--; scale(i))
            for (int j = i + 1; j < antennas_; ++j)
                add_multiple(row(i), row(j), -std::conj(at(j, i)), users_);
        return columns_;
    }

private:
    Value& at(int i, int j) { return factor_[i * antennas_ + j]; }
    Value* row(int i) { return &columns_[i * users_]; }

    void scale(int i)
    {
        const double inverse = at(i, i).real();
        for (int k = 0; k < users_; ++k)
            row(i)[k] *= inverse;
    }

    static void add_multiple(Value* __restrict to, const Value* __restrict from, Value by,
                             int count)
    {
        for (int i = 0; i < count; ++i)
            to[i] += by * from[i];
    }

    const int users_, antennas_;
    std::vector<Value> factor_, columns_;
};

// All that the rounds need of one channel.
struct Weighted {
    Weighted(const FastJob& job, std::int64_t channel)
        : forward(job.users, job.antennas), back(job.antennas, job.users)
    {
        const int users = job.users, antennas = job.antennas;
        const Tuning& tuning = job.tunings[channel];
        const double *norms = job.norms + channel * users, typical = job.typical[channel];
        const double noise = std::min(job.loading[channel] / typical, 1e6);
        const double loading = tuning.load * std::max(noise * noise, least_loading * users);

        std::vector<Value> rows(job.channels + channel * users * antennas,
                                job.channels + (channel + 1) * users * antennas);
        const auto scale_row = [&](int k, double by) {
            for (int i = 0; i < antennas; ++i)
                rows[k * antennas + i] *= by;
        };
        for (int k = 0; k < users; ++k)
            scale_row(k, norms[k] > 0 ? 1 / norms[k] : 0);

        const LoadedSolver plain(rows, users, antennas, loading);
        double leverages[max_size], mean = 1e-300;
        for (int k = 0; k < users; ++k)
            mean += (leverages[k] = plain.leverage(k)) / users;
        for (int k = 0; k < users; ++k) {
            const double share = norms[k] > 0 ? std::max(leverages[k] / mean, least_leverage) : 1;
            const float gain = std::log(float(std::max(norms[k] / typical, least_gain)));
            need[k] = std::exp(tuning.weight_power * gain -
                               tuning.leverage_power * std::log(float(share)));
            const double by = need[k] * std::exp(tuning.target_power * gain);
            scale_row(k, by);
            to_received[k] = float(norms[k] / typical / by);
        }

        LoadedSolver weighted(rows, users, antennas, loading);
        const std::vector<Value>& inverse = weighted.finish();
        for (int k = 0; k < users; ++k)
            for (int i = 0; i < antennas; ++i) {
                forward.set(k, i, rows[k * antennas + i]);
                back.set(i, k, inverse[i * users + k]);
            }
    }

    Matrix forward, back;
    float need[max_size], to_received[max_size];
};

struct Round {
    Round(const Tuning& tuning, int number)
    {
        const float place = 2.0f * number / std::max(tuning.rounds - 1, 1.0f);
        const auto between = [&](const float* three) {
            const int half = place > 1;
            return three[half] + (place - half) * (three[half + 1] - three[half]);
        };
        pull = between(tuning.pull), step = between(tuning.step), level = between(tuning.level);
        keep_at_zero = 0.5f + between(tuning.edge);
        keep_slope = between(tuning.edge) * between(tuning.fade);
    }

    // One coordinate, in a frame in which the symbol is 1 + j.
    Real advance(Real w, Real y, float need, float slope_over_need) const
    {
        const Real change = y - w;
        const Real shortfall = max(wide(level * need) - (y + change), Real{});
        const Real keep = mul_sub(wide(slope_over_need), shortfall, wide(keep_at_zero));
        const Real pulled = min(max(keep, Real{}), wide(1.0f)) * shortfall;
        return mul_add(wide(step * pull), pulled, mul_add(wide(step), change, w));
    }

    float pull, step, level, keep_at_zero, keep_slope;
};

// The unit factor that turns 1 + j towards the symbol, whatever the symbol's size.
Complex turn_of(Complex symbol)
{
    const Real largest = max(abs(symbol.re), abs(symbol.im));
    const Real re = symbol.re / largest, im = symbol.im / largest;
    const Complex turn{re + im, im - re};
    return turn * (1.0f / sqrt(dot(turn, turn)));
}

Complex turned_back(Complex turn, Complex value) { return {dot(turn, value), cross(turn, value)}; }

// Writes each of the first `count` lanes as a row of `width` values.
void scatter(const Complex* values, int count, int width, std::complex<float>* rows)
{
    constexpr int tile = lane_count / 2;
    int start = 0;
    for (; start + tile <= width; start += tile) {
        Real square[lane_count];
        __builtin_memcpy(square, values + start, sizeof square);
        transpose(square);
        for (int lane = 0; lane < count; ++lane)
            __builtin_memcpy(static_cast<void*>(rows + lane * width + start), &square[lane],
                             sizeof(Real));
    }
    for (; start < width; ++start)
        for (int lane = 0; lane < count; ++lane)
            rows[lane * width + start] = {values[start].re[lane], values[start].im[lane]};
}

} // namespace

void solve_fast(const FastJob& job, Stretch& stretch)
{
    const int users = job.users, antennas = job.antennas;
    const Tuning& tuning = job.tunings[stretch.channel];
    const Weighted channel(job, stretch.channel);
    std::vector<Round> rounds;
    std::vector<float> slopes;
    for (int number = 0; number < tuning.rounds; ++number) {
        rounds.emplace_back(tuning, number);
        for (int k = 0; k < users; ++k)
            slopes.push_back(rounds.back().keep_slope / channel.need[k]);
    }

    Complex turns[max_size], w[max_size], turned[max_size], x[max_size], y[max_size];
    stretch.energy = 0;
    for (std::int64_t first = stretch.begin; first < stretch.end; first += lane_count) {
        const int count = int(std::min<std::int64_t>(lane_count, stretch.end - first));
        Mask index{};
        for (int lane = 0; lane < count; ++lane)
            index[lane] = lane;
        gather(job.symbols + first * users, index, users, turns);
        for (int k = 0; k < users; ++k) {
            turns[k] = turn_of(turns[k]);
            w[k].re = w[k].im = wide(tuning.start * channel.need[k]);
            turned[k] = turns[k] * w[k];
        }
        const float* slope = slopes.data();
        for (const Round round : rounds) {
            channel.back.multiply(turned, x);
            channel.forward.multiply(x, y);
            for (int k = 0; k < users; ++k, ++slope) {
                const Complex own = turned_back(turns[k], y[k]);
                w[k] = {round.advance(w[k].re, own.re, channel.need[k], *slope),
                        round.advance(w[k].im, own.im, channel.need[k], *slope)};
                turned[k] = turns[k] * w[k];
            }
        }
        channel.back.multiply(turned, x);
        channel.forward.multiply(x, y);

        Real least = wide(INFINITY), energy{};
        for (int k = 0; k < users; ++k) {
            const Complex own = turned_back(turns[k], y[k]);
            least = min(min(own.re, own.im) * channel.to_received[k], least);
        }
        for (int i = 0; i < antennas; ++i)
            energy += dot(x[i], x[i]);
        scatter(x, count, antennas, job.x + first * antennas);
        for (int lane = 0; lane < count; ++lane) {
            job.margin[first + lane] = least[lane] * M_SQRT2 * job.typical[stretch.channel];
            stretch.energy += energy[lane];
        }
    }
}

} // namespace ciprecode::ISA

// SPDX-License-Identifier: GPL-3.0-or-later
// The common phase and the clock's drift across an OFDM frame, from its pilot cells.
#pragma once

#include <algorithm>
#include <complex>
#include <numeric>
#include <vector>

namespace ciprecode {

struct Track {
    std::vector<double> phases; // of each symbol
    double slope;               // radians a symbol
    double drift, noise_power;
    bool intact; // or else samples must be missing from the frame
};

class PilotFit {
public:
    using Value = std::complex<double>;

    // `heard` is (symbols, pilots), with the pilots' own values taken out. For a drift of 1,
    // subcarrier s turns by s * turn radians from one symbol to the next.
    PilotFit(const Value* heard, int symbols, const double* subcarriers, int pilots, double turn)
        : heard_(heard), subcarriers_(subcarriers), symbols_(symbols), pilots_(pilots), turn_(turn),
          steady_(symbols * pilots), beams_(pilots), phases_(symbols)
    {
    }

    Track run(double drift, double most_drift)
    {
        for (int i = 0; i < most_steps; ++i) {
            take_out_drift(drift);
            take_out_common_phase();
            const double step = drift_step();
            drift = std::clamp(drift + step, -most_drift, most_drift);
            if (std::abs(step * turn_ * symbols_ * subcarriers_[pilots_ - 1]) < settled_radians)
                break;
        }
        const double slope = (phases_.back() - phases_.front()) / (symbols_ - 1);
        for (int t = 0; t < symbols_; ++t)
            phases_[t] -= slope * t;
        Series changes, turns;
        for (int t = 1; t < symbols_; ++t) {
            changes.push_back(distance(row(t), row(t - 1)));
            turns.push_back(std::abs(phases_[t] - phases_[t - 1]));
        }
        double power = 0;
        for (const Value& beam : beams_)
            power += std::norm(beam);
        // Differences leave out slow changes. The common phase took half of one pilot's noise.
        const double noise_power = mean(changes) / (2 * pilots_ - 1);
        Series phases = smoothed(turns, noise_power / (power > 0 ? 2 * power : 1));
        for (int t = 0; t < symbols_; ++t)
            phases[t] += slope * t;
        return {phases, slope, drift, noise_power, is_intact(changes, turns, power)};
    }

private:
    using Series = std::vector<double>;
    static constexpr int most_steps = 3, break_symbols = 4, longest_reach = 24;
    static constexpr double settled_radians = 0.03, jump_radians = 0.5, longest_memory = 0.9;
    static constexpr double break_share = 0.4, jump_share = 0.05; // of the pilots' power

    Value* row(int symbol) { return &steady_[symbol * pilots_]; }

    double distance(const Value* a, const Value* b) const
    {
        double sum = 0;
        for (int p = 0; p < pilots_; ++p)
            sum += std::norm(a[p] - b[p]);
        return sum;
    }
    static double mean(const Series& values)
    {
        return std::accumulate(values.begin(), values.end(), 0.0) / values.size();
    }
    static double quantile(Series values, double share)
    {
        const auto place =
            values.begin() + std::min(int(share * values.size()), int(values.size()) - 1);
        std::nth_element(values.begin(), place, values.end());
        return *place;
    }

    // The first symbol here is the frame's second.
    void take_out_drift(double drift)
    {
        for (int p = 0; p < pilots_; ++p) {
            const Value step = std::polar(1.0, -drift * turn_ * subcarriers_[p]);
            Value back = 1;
            for (int t = 0; t < symbols_; ++t)
                row(t)[p] = heard_[t * pilots_ + p] * (back *= step);
        }
    }

    // Fits each pilot's steady value and each symbol's phase in turn.
    void take_out_common_phase()
    {
        std::vector<Value> back(symbols_);
        std::copy_n(row(0), pilots_, beams_.begin());
        for (int round = 0; round < 2; ++round) {
            std::vector<Value> beams(pilots_);
            for (int t = 0; t < symbols_; ++t) {
                Value together = 0;
                for (int p = 0; p < pilots_; ++p)
                    together += std::conj(row(t)[p]) * beams_[p];
                back[t] = together / (std::sqrt(std::norm(together)) + 1e-300);
                for (int p = 0; p < pilots_; ++p)
                    beams[p] += back[t] * row(t)[p] / double(symbols_);
            }
            beams_ = beams;
        }
        for (int t = 0; t < symbols_; ++t) {
            phases_[t] = t ? phases_[t - 1] + std::arg(back[t - 1] * std::conj(back[t]))
                           : -std::arg(back[0]);
            for (int p = 0; p < pilots_; ++p)
                row(t)[p] *= back[t];
        }
    }

    // Least squares on what neither the common phase nor the beams take up.
    double drift_step()
    {
        double total = 0, centre = 0, lean = 0, spread = 0;
        for (int p = 0; p < pilots_; ++p) {
            total += std::norm(beams_[p]);
            centre += std::norm(beams_[p]) * subcarriers_[p];
        }
        for (int t = 0; t < symbols_ && total > 0; ++t)
            for (int p = 0; p < pilots_; ++p) {
                const double effect =
                    turn_ * (t - (symbols_ - 1) / 2.0) * (subcarriers_[p] - centre / total);
                lean += effect * (row(t)[p] * std::conj(beams_[p])).imag();
                spread += effect * effect * std::norm(beams_[p]);
            }
        return spread > 0 ? lean / spread : 0;
    }

    // The best estimate of a random walk with these steps, seen in noise of this variance.
    Series smoothed(const Series& steps, double noise) const
    {
        const double seen = std::inner_product(steps.begin(), steps.end(), steps.begin(), 0.0);
        const double ratio =
            noise > 0 ? std::max(seen / steps.size() - 2 * noise, 0.0) / noise : INFINITY;
        const double memory =
            std::min(2 / (2 + ratio + std::sqrt(ratio * ratio + 4 * ratio)), longest_memory);
        const int reach = std::min(longest_reach, (symbols_ - 1) / 2);
        Series weights(reach + 1, 1.0), result(symbols_);
        for (int lag = 1; lag <= reach; ++lag)
            weights[lag] = weights[lag - 1] * memory;
        for (int t = 0; t < symbols_; ++t) {
            double sum = 0, total = 0;
            for (int u = std::max(t - reach, 0); u <= std::min(t + reach, symbols_ - 1); ++u) {
                sum += weights[std::abs(u - t)] * phases_[u];
                total += weights[std::abs(u - t)];
            }
            result[t] = sum / total;
        }
        return result;
    }

    // Missing samples make the pilots jump, fade or turn to noise, far beyond what is usual.
    bool is_intact(const Series& changes, const Series& turns, double power)
    {
        double worst_stray = 0;
        for (int t = 0; t + break_symbols <= symbols_; ++t) {
            double stray = 0;
            for (int u = t; u < t + break_symbols; ++u)
                stray += distance(row(u), beams_.data()) / break_symbols;
            worst_stray = std::max(worst_stray, stray);
        }
        const double usual = quantile(changes, 0.2);
        return usual < power && worst_stray < break_share * power + 4 * usual &&
               quantile(changes, 1) < jump_share * power + 16 * usual &&
               quantile(turns, 1) < jump_radians + 8 * quantile(turns, 0.5);
    }

    const Value* heard_;
    const double* subcarriers_;
    const int symbols_, pilots_;
    const double turn_;
    std::vector<Value> steady_, beams_;
    Series phases_;
};

} // namespace ciprecode

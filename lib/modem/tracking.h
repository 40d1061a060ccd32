// SPDX-License-Identifier: GPL-3.0-or-later
// An OFDM frame's phase, gain and noise in each symbol, and its clock's drift, from its pilots.
#pragma once

#include <algorithm>
#include <complex>
#include <numeric>
#include <vector>

namespace ciprecode {

using Series = std::vector<double>;

struct Pilots {
    const std::complex<double>* heard; // (symbols, count), with the pilots' own values taken out
    const double* subcarriers;
    int symbols, count;
    double turn;  // for a drift of 1, subcarrier s turns by s * turn radians in each symbol
    Series guard; // each symbol's power in a cell outside the band
    double quiet; // that of the cells inside the band in which nothing is sent
};

struct Track {
    Series phases, gains; // of each symbol; the first gain is 1
    Series noises;        // without that gain; exactly `noise_power` where nothing stands out
    double slope;         // radians a symbol
    double drift, noise_power;
    bool intact; // or else samples must be missing from the frame
};

class PilotFit {
public:
    using Value = std::complex<double>;

    explicit PilotFit(const Pilots& in)
        : in_(in), symbols_(in.symbols), pilots_(in.count), steady_(symbols_ * pilots_),
          beam_(pilots_), common_(symbols_), weights_(symbols_)
    {
        usual_guard_ = median(in.guard) + tiny;
        for (int t = 0; t < symbols_; ++t)
            weights_[t] = std::min(2 * usual_guard_ / (in.guard[t] + tiny), 1.0);
    }

    // `doubt` is how far the true drift may lie from the one given.
    Track run(double drift, double doubt, double most_drift)
    {
        Track track{};
        track.drift = drift;
        for (int i = 0; i < most_steps; ++i) {
            take_out_drift(track.drift);
            fit_beam();
            const double step = drift_step(drift - track.drift, doubt);
            track.drift = std::clamp(track.drift + step, -most_drift, most_drift);
            if (std::abs(step * in_.turn * symbols_ * in_.subcarriers[pilots_ - 1]) < settled)
                break;
        }
        for (int t = 0; t < symbols_; ++t)
            for (int p = 0; p < pilots_; ++p)
                row(t)[p] -= common_[t] * beam_[p]; // what is left is noise, or a changed channel
        track.slope = take_out_slope();
        std::vector<Value> turns = smoothed_turns(Series(symbols_));
        const bool faded = find_gains(turns, track.gains);
        if (std::count(track.gains.begin(), track.gains.end(), 1.0) < symbols_)
            turns = smoothed_turns(track.gains);
        for (int t = 0; t < symbols_; ++t) {
            track.phases.push_back(std::arg(turns[t]) + track.slope * t);
            const Value back = std::polar(1 / track.gains[t], -track.phases[t]);
            for (int p = 0; p < pilots_; ++p)
                row(t)[p] *= back;
            powers_.push_back(std::norm(common_[t] * back));
            guard_.push_back(in_.guard[t] * std::norm(back));
        }
        find_noises(track);
        track.intact =
            !faded && !ends_in_junk() && !has_lasting_jump(track.noises) && !has_phase_jump(track);
        return track;
    }

private:
    static constexpr int most_steps = 3, side = 4; // symbols on either side of a jump or a step
    static constexpr double tiny = 1e-300, settled = 0.03, longest_memory = 0.9, jump_radians = 0.2;
    static constexpr double least_step = 1.12, least_gain = 0.2, sure_sigmas = 6;
    static constexpr double burst = 3;                           // times the usual noise
    static constexpr double junk_share = 0.3, jump_share = 0.02; // of the pilots' power

    Value* row(int symbol) { return &steady_[symbol * pilots_]; }

    static double median(Series values)
    {
        const auto middle = values.begin() + values.size() / 2;
        std::nth_element(values.begin(), middle, values.end());
        return *middle;
    }

    // The first symbol here is the frame's second.
    void take_out_drift(double drift)
    {
        for (int p = 0; p < pilots_; ++p) {
            const Value step = std::polar(1.0, -drift * in_.turn * in_.subcarriers[p]);
            Value back = 1;
            for (int t = 0; t < symbols_; ++t)
                row(t)[p] = in_.heard[t * pilots_ + p] * (back *= step);
        }
    }

    // Fits the pilots' steady direction, of norm 1, and each symbol's factor on it, in turn.
    void fit_beam()
    {
        std::fill(beam_.begin(), beam_.end(), Value());
        for (int t = 0; t < side; ++t)
            for (int p = 0; p < pilots_; ++p)
                beam_[p] += weights_[t] * row(t)[p];
        for (int round = 0; round < 3; ++round) {
            const double norm = std::sqrt(power_of(beam_.data())) + tiny;
            for (Value& part : beam_)
                part /= norm;
            std::vector<Value> next(pilots_);
            for (int t = 0; t < symbols_; ++t) {
                common_[t] = 0;
                for (int p = 0; p < pilots_; ++p)
                    common_[t] += std::conj(beam_[p]) * row(t)[p];
                for (int p = 0; p < pilots_; ++p)
                    next[p] += weights_[t] * std::conj(common_[t]) * row(t)[p];
            }
            if (round < 2)
                beam_ = next;
        }
        Series strays(symbols_);
        for (int t = 0; t < symbols_; ++t)
            strays[t] = std::max(power_of(row(t)) - std::norm(common_[t]), 0.0) / (pilots_ - 1);
        rough_noise_ = std::min(median(strays), 4 * usual_guard_ + in_.quiet);
    }

    double power_of(const Value* values) const
    {
        double sum = 0;
        for (int p = 0; p < pilots_; ++p)
            sum += std::norm(values[p]);
        return sum;
    }

    // Least squares on what the beam does not take up, with a pull towards the expected drift.
    double drift_step(double expected_step, double doubt)
    {
        double centre = 0, spread = rough_noise_ / (2 * doubt * doubt);
        double lean = spread * expected_step;
        for (int p = 0; p < pilots_; ++p)
            centre += std::norm(beam_[p]) * in_.subcarriers[p];
        for (int t = 0; t < symbols_; ++t)
            for (int p = 0; p < pilots_; ++p) {
                const Value fitted = common_[t] * beam_[p];
                const double effect =
                    in_.turn * (t - (symbols_ - 1) / 2.0) * (in_.subcarriers[p] - centre);
                lean += weights_[t] * effect * (row(t)[p] * std::conj(fitted)).imag();
                spread += weights_[t] * effect * effect * std::norm(fitted);
            }
        return spread > 0 ? lean / spread : 0;
    }

    Value correlation(int lag) const
    {
        Value sum = 0;
        for (int t = lag; t < symbols_; ++t)
            sum += weights_[t] * weights_[t - lag] * common_[t] * std::conj(common_[t - lag]);
        return sum;
    }

    // Ever longer lags refine it. Unwrapping single phases would slip in noise.
    double take_out_slope()
    {
        double slope = 0;
        for (int lag = 1; 3 * lag < 2 * symbols_; lag *= 3)
            slope += std::arg(correlation(lag) * std::polar(1.0, -slope * lag)) / lag;
        const Value step = std::polar(1.0, -slope);
        Value back = 1;
        for (int t = 0; t < symbols_; ++t, back *= step)
            common_[t] *= back;
        return slope;
    }

    // The mean of sin^2 of the angle between symbols this far apart.
    double turning(int lag) const
    {
        double across = 0, whole = tiny;
        for (int t = lag; t < symbols_; ++t) {
            const Value product = common_[t] * std::conj(common_[t - lag]);
            across += weights_[t] * weights_[t - lag] * product.imag() * product.imag();
            whole += weights_[t] * weights_[t - lag] * std::norm(product);
        }
        return across / whole;
    }

    // The best estimate of a phase that takes a random walk, seen in noise. It has norm 1.
    // Nothing is smoothed across a step of the gain.
    std::vector<Value> smoothed_turns(const Series& gains) const
    {
        const double near = turning(1), walk = std::max(turning(1 + side) - near, 0.0) / side;
        const double ratio = walk / std::max((near - walk) / 2, 1e-12);
        const double memory =
            std::min(2 / (2 + ratio + std::sqrt(ratio * ratio + 4 * ratio)), longest_memory);
        std::vector<Value> turns(symbols_);
        Value past = 0, future = 0;
        for (int t = 0; t < symbols_; ++t)
            turns[t] = past =
                memory * (t && gains[t] == gains[t - 1]) * past + weights_[t] * common_[t];
        for (int t = symbols_; t--;) {
            turns[t] += future;
            turns[t] /= std::sqrt(std::norm(turns[t])) + tiny;
            future = memory * (t && gains[t] == gains[t - 1]) * (future + weights_[t] * common_[t]);
        }
        return turns;
    }

    // Gains are steady between steps. Returns whether the pilots were gone for a while.
    bool find_gains(const std::vector<Value>& turns, Series& gains)
    {
        sums_.assign(1, 0), counts_.assign(1, 0);
        for (int t = 0; t < symbols_; ++t) {
            sums_.push_back(sums_[t] + weights_[t] * (common_[t] * std::conj(turns[t])).real());
            counts_.push_back(counts_[t] + weights_[t]);
        }
        gains.assign(symbols_, 0);
        split(0, symbols_, gains);
        const double first = gains[0], most = *std::max_element(gains.begin(), gains.end());
        const bool faded = !(*std::min_element(gains.begin(), gains.end()) > least_gain * most);
        for (double& gain : gains)
            gain = faded ? 1 : gain / first;
        return faded;
    }

    double level(int begin, int end) const
    {
        return (sums_[end] - sums_[begin]) / (counts_[end] - counts_[begin] + tiny);
    }

    // Only a sudden change is a step: a moving channel's pilots swell, and its payload may not.
    void split(int begin, int end, Series& gains)
    {
        int best = 0;
        double most = sure_sigmas * sure_sigmas * rough_noise_;
        for (int t = begin + 2; t + 2 <= end; ++t) {
            const int from = std::max(t - 2 * side, begin), to = std::min(t + 2 * side, end);
            const double before = level(from, t), after = level(t, to);
            const double left = counts_[t] - counts_[from], right = counts_[to] - counts_[t];
            const double evidence =
                (after - before) * (after - before) * left * right / (left + right);
            if (evidence > most && std::max(before, after) > least_step * std::min(before, after))
                best = t, most = evidence;
        }
        if (!best)
            return std::fill(&gains[begin], &gains[end - 1] + 1, level(begin, end));
        split(begin, best, gains);
        split(best, end, gains);
    }

    // Differences between neighbours leave out a channel's slow changes. The guard cells are more
    // and so tell one symbol's noise better, but the pilots must bear them out.
    void find_noises(Track& track)
    {
        changes_.assign(symbols_ + 1, 0);
        for (int t = 1; t < symbols_; ++t)
            for (int p = 0; p < pilots_; ++p)
                changes_[t] += std::norm(row(t)[p] - row(t - 1)[p]) / (2 * (pilots_ - 1));
        changes_[0] = changes_[1], changes_[symbols_] = changes_[symbols_ - 1];
        const double usual = median(changes_) / (1 - 1 / (3.0 * (pilots_ - 1)));
        const double scale = std::clamp(usual / (median(guard_) + tiny), 0.25, 4.0);
        double sum = 0, count = 0;
        for (int t = 0; t < symbols_; ++t) {
            const auto [less, more] = std::minmax(changes_[t], changes_[t + 1]);
            const double own = std::max(std::min(scale * guard_[t], 6 * more), less / 3);
            track.noises.push_back(own > burst * usual ? own : 0);
            if (t && !track.noises[t] && !track.noises[t - 1])
                sum += changes_[t], ++count;
        }
        track.noise_power = count ? sum / count : usual;
        for (double& noise : track.noises)
            noise = std::max(noise, track.noise_power);
    }

    // After many lost samples, the pilots are random to the frame's end. Noise that could do
    // the same would show in the guard cells.
    bool ends_in_junk()
    {
        const double filtered = std::clamp(in_.quiet / (median(guard_) + tiny), 1.0, 4.0);
        double excess = 0, loudest = 0;
        for (int t = symbols_; --t;) {
            const double noise = filtered * (guard_[t] + guard_[t - 1]) / 2;
            excess +=
                changes_[t] - junk_share * (powers_[t] + power_of(row(t))) / pilots_ - 1.3 * noise;
            loudest = std::max(loudest, noise);
            if (excess > 4 * loudest)
                return true;
        }
        return false;
    }

    // After a few lost samples, the pilots stay turned against each other.
    bool has_lasting_jump(const Series& noises)
    {
        const double power = median(powers_);
        std::vector<Value> change(pilots_);
        for (int t = 1; t + 1 < symbols_; ++t) {
            const int from = std::max(t - side, 0), to = std::min(t + 1 + side, symbols_);
            double variance = 0;
            std::fill(change.begin(), change.end(), Value());
            for (int u = from; u < to; ++u) {
                const double share = u < t ? -1.0 / (t - from) : u > t ? 1.0 / (to - t - 1) : 0;
                variance += share * share * noises[u] * (pilots_ - 1);
                for (int p = 0; p < pilots_; ++p)
                    change[p] += share * row(u)[p];
            }
            if (power_of(change.data()) > jump_share * power + 8 * variance)
                return true;
        }
        return false;
    }

    // Where the strong pilots happen to turn alike, only their common phase shows the loss.
    // A step of the gain may turn the phase too, and does no harm.
    bool has_phase_jump(const Track& track) const
    {
        const double power = median(powers_) + tiny;
        Series angles, sigmas;
        for (int t = 1; t + 1 < symbols_; ++t) {
            const int from = std::max(t - side, 0), to = std::min(t + 1 + side, symbols_);
            Value before = 0, after = 0;
            double variance = 0;
            for (int u = from; u < to; ++u) {
                const double share = u < t ? 1.0 / (t - from) : u > t ? 1.0 / (to - t - 1) : 0;
                (u < t ? before : after) += share * common_[u];
                variance += share * share * track.noises[u] / (2 * power);
            }
            const bool steps = track.gains[from] != track.gains[to - 1];
            angles.push_back(steps ? 0 : std::abs(std::arg(after * std::conj(before))));
            sigmas.push_back(std::sqrt(variance));
        }
        const double usual = median(angles);
        for (size_t i = 0; i < angles.size(); ++i)
            if (angles[i] > jump_radians + std::max(6 * usual, 4.5 * sigmas[i]))
                return true;
        return false;
    }

    const Pilots& in_;
    const int symbols_, pilots_;
    std::vector<Value> steady_, beam_, common_;
    Series weights_, sums_, counts_, powers_, guard_, changes_;
    double usual_guard_, rough_noise_ = 0;
};

} // namespace ciprecode

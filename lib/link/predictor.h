// SPDX-License-Identifier: GPL-3.0-or-later
// One user's history of reports, and the weights that predict from it. See docs/ofdm.md.
#pragma once

#include <limits>
#include <optional>

#include "history.h"

namespace ciprecode {

class Predictor {
public:
    using Sample = History::Sample;

    struct Fit {
        std::vector<Sample> weights; // of the reports, newest first
        int spacing;                 // frames between those reports
        double error;                // of the channel's power
    };

    explicit Predictor(History empty) : history(std::move(empty)) {}

    // `error_power` is that of one entry of the rows.
    void add(std::int64_t frame, const Sample* rows, double error_power)
    {
        const auto [norm, overlap] = history.align(rows);
        if (!(norm > 0))
            return;
        report_error = error_power * history.size / (norm * norm);
        // A receiver's very first report is poor, since it has yet to learn its own flaws.
        bool goes_on = reports_ > 1 && frame > newest && frame - newest <= longest_hole;
        const int steps = goes_on ? int(frame - newest) : 1;
        const double change = std::max(2 - 2 * overlap / (norm * norm_), 0.0); // at norm 1
        const double each = change / (steps * steps);
        goes_on = goes_on && (length == 1 || each <= jump * usual_change_ + least_jump);
        if (goes_on) {
            usual_change_ += (each - usual_change_) / std::min(length, 8);
            scale_ = gain_of(norm / norm_, change);
        } else {
            length = 0, scale_ = norm;
        }
        const auto is_outdated = [&](const Kept& kept) {
            return each >= jump / 2 * kept.usual_change + least_jump;
        };
        if (!goes_on || std::any_of(kept_.begin(), kept_.end(), is_outdated))
            kept_.clear();
        history.push(scale_, goes_on ? steps : 1);
        length = std::min(length + (goes_on ? steps : 1), history.depth);
        norm_ = norm / scale_, newest = frame, ++reports_;
    }

    // How stale the fit for this frame is. From 1 on, a new one is worth its time.
    double overdue(std::int64_t frame) const
    {
        const Kept* kept = find(frame - newest);
        if (!kept || kept->horizon != frame - newest)
            return std::numeric_limits<double>::infinity();
        return double(reports_ - kept->reports) / std::clamp(length / 6, 1, refit_reports);
    }

    // Uses this fit for frames as far ahead as this one; or else Wiener's.
    void keep(std::int64_t frame, std::optional<Fit> fit)
    {
        const std::int64_t horizon = frame - newest;
        const auto same = [&](const Kept& kept) { return kept.horizon == horizon; };
        kept_.erase(std::remove_if(kept_.begin(), kept_.end(), same), kept_.end());
        if (kept_.size() == most_fits)
            kept_.erase(kept_.begin());
        kept_.push_back({fit ? *fit : wiener(horizon), horizon, reports_, usual_change_});
    }

    // Writes the rows in the middle of that frame on this many subcarriers; or the newest report's,
    // if those would not be finite. Returns the error power of an entry.
    double predict(std::int64_t frame, int count, Sample* rows) const
    {
        const Kept* kept = find(frame - newest);
        std::optional<Fit> fresh;
        const Fit& fit = kept ? kept->fit : fresh.emplace(wiener(frame - newest));
        if (!history.combine(fit.weights, fit.spacing, count, rows))
            history.combine({1}, 1, count, rows);
        return fit.error * std::pow(norm_ * scale_, 2) / history.size;
    }

    // Whether reports this far apart differ hardly more than neighbours do.
    bool is_still(std::int64_t frames) const
    {
        const auto age = std::min<std::int64_t>(std::max<std::int64_t>(frames, short_history),
                                                std::max(length - 1, 0));
        return 2 - 2 * history.likeness(int(age)) < still * usual_change_;
    }

    History history;
    std::int64_t newest = 0; // a frame's number
    int length = 0;          // of the history since its last jump
    double report_error = 0; // as a share of the newest report's power

private:
    static constexpr int longest_hole = 8;   // frames without a report that are bridged
    static constexpr int short_history = 32; // reports, for Wiener's filter
    static constexpr int least_reports = 4;  // fewer take the first report's error for motion
    static constexpr int refit_reports = 32; // at most; more often while the history is short
    static constexpr int gain_distrust = 4;  // reports
    static constexpr std::size_t most_fits = 8;
    static constexpr double jump = 8, least_jump = 1e-4; // the first is times the usual change
    static constexpr double still = 1.3;                 // times the change between neighbours
    static constexpr double most_swelling = 0.5; // of the change in direction, both as powers
    static constexpr double hopeless = 0.5;      // an error from which the newest is as good

    struct Kept {
        Fit fit;
        std::int64_t horizon, reports; // frames ahead; and how many had come when it was made
        double usual_change;           // then
    };

    // A fit that looks less far ahead is still better than the newest report.
    const Kept* find(std::int64_t horizon) const
    {
        const Kept* best = nullptr;
        for (const Kept& kept : kept_)
            if (kept.horizon <= horizon && (!best || kept.horizon > best->horizon))
                best = &kept;
        return best;
    }

    // The channel's own swelling helps to predict it, but a receiver's new gain must go.
    double gain_of(double growth, double change)
    {
        if (std::pow(growth / scale_ - 1, 2) > most_swelling * change)
            gain_changed_at_ = reports_;
        return reports_ - gain_changed_at_ < gain_distrust ? growth : scale_;
    }

    Fit wiener(std::int64_t horizon) const
    {
        const int count = std::min(length, short_history);
        if (horizon <= 0 || count < least_reports)
            return {{1}, 1, report_error};
        Fit fit{std::vector<Sample>(count), 1, 0};
        fit.error = history.wiener(count, double(horizon) + 0.5, report_error, fit.weights.data());
        if (count < std::min<std::int64_t>(horizon, short_history) / 2) // too few to look so far
            return {{1}, 1, fit.error};
        // The newest report is not shrunk to the part that still holds, so its error grows instead.
        return fit.error < hopeless ? fit : Fit{{1}, 1, fit.error / std::max(1 - fit.error, 0.01)};
    }

    std::vector<Kept> kept_;
    std::int64_t reports_ = 0, gain_changed_at_ = -gain_distrust;
    double usual_change_ = 0;
    double norm_ = 1, scale_ = 1; // the newest's norm in the history, and what was divided out
};

} // namespace ciprecode

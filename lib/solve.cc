// SPDX-License-Identifier: GPL-3.0-or-later
// Keeps the lanes full: a lane that is done is refilled before the next pass.
#include <type_traits>

#include "exact.h"
#include "pass.h"
#include "predict.h"
#include "repeats.h"

namespace ciprecode::ISA {
namespace {

constexpr std::int64_t shared_run = 256;    // from this many vectors on, lanes share a channel
constexpr std::int64_t longest_run = 65536; // bounds the lists of tasks and repeats

struct Task {
    std::int32_t vector, channel;
};

class Solver {
public:
    explicit Solver(const Job& job)
        : job_(job), sector_(job), pass_(job, sector_), exact_(job, sector_), repeats_(job),
          staged_(job), running_(job), staged_channels_(job), running_channels_(job), shared_(job)
    {
    }

    void solve(std::int64_t begin, std::int64_t end)
    {
        const std::int64_t* ends = job_.ends;
        auto channel =
            std::int32_t(std::upper_bound(ends, ends + job_.channel_count, begin) - ends);
        while (begin < end) {
            const std::int64_t stop = std::min({end, ends[channel], begin + longest_run});
            if (stop - begin >= shared_run) {
                solve_tasks<Real>();
                solve_run(std::int32_t(begin), std::int32_t(stop), channel);
            } else {
                for (auto vector = std::int32_t(begin); vector < stop; ++vector)
                    tasks_.push_back({vector, channel});
                if (std::int64_t(tasks_.size()) >= longest_run)
                    solve_tasks<Real>();
            }
            begin = stop;
            channel += stop == ends[channel];
        }
        solve_tasks<Real>();
    }

private:
    void solve_run(std::int32_t begin, std::int32_t end, std::int32_t channel)
    {
        load_channels(job_, Mask{} + channel, staged_channels_);
        share_first_lane(staged_channels_, shared_);
        const auto add_task = [&](std::int32_t vector) { tasks_.push_back({vector, channel}); };
        if (repeats_.pays_for(end - begin)) {
            repeats_.find(begin, end, add_task);
            solve_tasks<float>();
            repeats_.copy_answers(begin);
        } else {
            for (std::int32_t vector = begin; vector < end; ++vector)
                add_task(vector);
            solve_tasks<float>();
        }
    }

    template <class T>
    void solve_tasks()
    {
        next_task_ = 0;
        if (job_.exact_only)
            for (const Task& task : tasks_)
                exact_.solve(task.vector, task.channel, 0);
        else
            while (refill<T>())
                for (LaneSet hard = pass_.run(pick<T>(running_channels_), running_); hard;) {
                    const int lane = pop_lane(hard);
                    exact_.solve(running_.vector[lane], running_.channel[lane],
                                 running_.passes[lane]);
                }
        tasks_.clear();
    }

    template <class T>
    const Channel<T>& pick(const Channel<Real>& one_a_lane) const
    {
        if constexpr (std::is_same_v<T, Real>)
            return one_a_lane;
        else
            return shared_;
    }

    // False when nothing is left to do.
    template <class T>
    bool refill()
    {
        while (running_.occupied != all_lanes && (staged_.occupied || stage<T>())) {
            LaneMove move;
            for (LaneSet vacant = all_lanes & ~running_.occupied; vacant && staged_.occupied;) {
                const int lane = pop_lane(vacant);
                move.route(pop_lane(staged_.occupied), lane);
                running_.occupied |= 1u << lane;
            }
            move_lanes(staged_, running_, move);
            if constexpr (std::is_same_v<T, Real>)
                copy_channel(staged_channels_, running_channels_, move);
        }
        return running_.occupied;
    }

    // Loads the next tasks and guesses their active sets. Spare lanes repeat the last task.
    template <class T>
    bool stage()
    {
        const int count = int(std::min<std::size_t>(lane_count, tasks_.size() - next_task_));
        if (count == 0)
            return false;
        for (int lane = 0; lane < lane_count; ++lane) {
            const Task task = tasks_[next_task_ + std::min(lane, count - 1)];
            staged_.vector[lane] = task.vector;
            staged_.channel[lane] = task.channel;
        }
        next_task_ += count;
        staged_.occupied = (1u << count) - 1;
        if constexpr (std::is_same_v<T, Real>)
            load_channels(job_, staged_.channel, staged_channels_);
        load_symbols(job_, sector_, staged_);
        if (job_.warm_start)
            predict_active_sets(pick<T>(staged_channels_), sector_, staged_);
        return true;
    }

    const Job& job_;
    const Sector sector_;
    Pass pass_;
    Exact exact_;
    Repeats repeats_;
    Batch staged_, running_;
    Channel<Real> staged_channels_, running_channels_;
    Channel<float> shared_;
    std::vector<Task> tasks_;
    std::size_t next_task_ = 0;
};

} // namespace

void solve(const Job& job, std::int64_t begin, std::int64_t end) { Solver(job).solve(begin, end); }

} // namespace ciprecode::ISA

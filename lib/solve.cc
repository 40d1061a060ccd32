// SPDX-License-Identifier: GPL-3.0-or-later
// Keeps the lanes full: a lane that is done is refilled before the next pass.
#include <type_traits>

#include "exact.h"
#include "pass.h"
#include "predict.h"
#include "repeats.h"

namespace ciprecode::ISA {
namespace {

constexpr std::int64_t shared_run = 256;   // from this many vectors on, lanes share a channel
constexpr std::int64_t most_tasks = 65536; // bounds the lists of tasks and repeats
constexpr std::int32_t no_channel = -1;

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

    void add(std::int64_t begin, std::int64_t end)
    {
        const std::int64_t* ends = job_.ends;
        auto channel =
            std::int32_t(std::upper_bound(ends, ends + job_.channel_count, begin) - ends);
        while (begin < end) {
            const std::int64_t stop = std::min({end, ends[channel], begin + most_tasks});
            add_run(std::int32_t(begin), std::int32_t(stop), channel);
            begin = stop;
            channel += stop == ends[channel];
        }
        work(Until::lanes_fall_idle);
    }

    void finish() { work(Until::all_is_solved); }

private:
    enum class Until { lanes_fall_idle, all_is_solved };

    void add_run(std::int32_t begin, std::int32_t end, std::int32_t channel)
    {
        const bool is_long = end - begin >= shared_run;
        if (channel != shared_index_ && (is_long || shared_index_ != no_channel)) {
            finish();
            shared_index_ = is_long ? channel : no_channel;
            if (is_long) {
                load_channels(job_, Mask{} + channel, staged_channels_);
                share_first_lane(staged_channels_, shared_);
            }
        }
        const auto add_task = [&](std::int32_t vector) { tasks_.push_back({vector, channel}); };
        if (is_long && repeats_.pays_for(end - begin)) {
            repeats_.find(begin, end, add_task);
            finish();
            repeats_.copy_answers(begin);
            return;
        }
        for (std::int32_t vector = begin; vector < end; ++vector)
            add_task(vector);
        if (std::int64_t(tasks_.size()) >= most_tasks)
            work(Until::lanes_fall_idle);
    }

    void work(Until until)
    {
        if (job_.exact_only)
            for (const Task& task : tasks_)
                exact_.solve(task.vector, task.channel, 0);
        else if (shared_index_ == no_channel)
            run_passes<Real>(until);
        else
            run_passes<float>(until);
        tasks_.clear();
        next_task_ = 0;
    }

    template <class T>
    void run_passes(Until until)
    {
        while (refill<T>() && (running_.occupied == all_lanes || until == Until::all_is_solved))
            for (LaneSet hard = pass_.run(pick<T>(running_channels_), running_); hard;) {
                const int lane = pop_lane(hard);
                exact_.solve(running_.vector[lane], running_.channel[lane], running_.passes[lane]);
            }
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
        if constexpr (std::is_same_v<T, Real>) {
            load_channels(job_, staged_.channel, staged_channels_);
            prefetch_next_channels();
        }
        load_symbols(job_, sector_, staged_);
        if (job_.warm_start)
            predict_active_sets(pick<T>(staged_channels_), sector_, staged_);
        return true;
    }

    void prefetch_next_channels() const
    {
        constexpr int per_cache_line = 64 / sizeof *job_.channels;
        const std::int64_t size = job_.users * job_.antennas;
        for (std::size_t i = next_task_; i < std::min(tasks_.size(), next_task_ + lane_count); ++i)
            for (int entry = 0; entry < size; entry += per_cache_line)
                __builtin_prefetch(job_.channels + tasks_[i].channel * size + entry, 0, 2);
    }

    const Job& job_;
    const Sector sector_;
    Pass pass_;
    Exact exact_;
    Repeats repeats_;
    Batch staged_, running_;
    Channel<Real> staged_channels_, running_channels_;
    Channel<float> shared_;
    std::int32_t shared_index_ = no_channel;
    std::vector<Task> tasks_;
    std::size_t next_task_ = 0;
};

} // namespace

void solve(const Job& job, Shares& shares)
{
    Solver solver(job);
    for (std::int64_t begin, end; shares.take(begin, end);)
        solver.add(begin, end);
    solver.finish();
}

} // namespace ciprecode::ISA

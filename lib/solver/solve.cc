// SPDX-License-Identifier: GPL-3.0-or-later
// Keeps the lanes full: vectors that need more passes are gathered until they fill a batch.
#include <type_traits>

#include "exact.h"
#include "linear.h"
#include "pass.h"
#include "predict.h"
#include "prices.h"
#include "repeats.h"

namespace ciprecode::ISA {
namespace {

constexpr std::int64_t shared_run = 192;   // from this many vectors on, lanes share a channel
constexpr std::int64_t most_tasks = 65536; // bounds the lists of tasks and repeats
constexpr std::int32_t no_channel = -1;

struct Task {
    std::int32_t vector, channel;
};

class Solver {
public:
    explicit Solver(const Job& job)
        : job_(job), sector_(job), pass_(job, sector_), exact_(job, sector_), linear_(job, sector_),
          repeats_(job), staged_(job), running_(job), library_(job), staged_channels_(job),
          running_channels_(job), shared_(job)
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

    void finish()
    {
        work(Until::all_is_solved);
        linear_.flush();
    }

private:
    enum class Until { lanes_fall_idle, all_is_solved };

    void add_run(std::int32_t begin, std::int32_t end, std::int32_t channel)
    {
        const bool is_long = end - begin >= shared_run;
        if (channel != shared_index_ && (is_long || shared_index_ != no_channel)) {
            finish();
            shared_index_ = is_long ? channel : no_channel;
            if (is_long && !job_.linear) {
                stock_library(channel, channel);
                share_lane(library_, channel - library_start_, shared_);
            }
        }
        const auto add_task = [&](std::int32_t vector) { tasks_.push_back({vector, channel}); };
        // A short run ends with lanes to spare, so it must repeat more to make up for that.
        if (repeats_.pays_for((end - begin) / (is_long ? 1 : 4))) {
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
        if (job_.linear || job_.exact_only)
            for (const Task& task : tasks_) {
                job_.iterations[task.vector] = 0;
                conclude(task, job_.linear ? 0 : exact_.solve(task.vector, task.channel));
            }
        else if (shared_index_ == no_channel)
            run_passes<Real>(until);
        else
            run_passes<float>(until);
        tasks_.clear();
        next_task_ = 0;
    }

    // Most vectors need one pass, which they get where they were staged.
    template <class T>
    void run_passes(Until until)
    {
        for (;;) {
            if (stage<T>())
                run_pass(pick<T>(staged_channels_), staged_);
            else if (running_.occupied && until == Until::all_is_solved)
                run_pass(pick<T>(running_channels_), running_);
            else
                return;
            while (staged_.occupied) {
                const LaneMove move = plan_move(staged_.occupied, running_);
                move_lanes(job_, staged_, running_, move);
                if constexpr (std::is_same_v<T, Real>)
                    copy_channel(staged_channels_, running_channels_, move);
                while (running_.occupied == all_lanes)
                    run_pass(pick<T>(running_channels_), running_);
            }
        }
    }

    template <class T>
    void run_pass(const Channel<T>& channel, Batch& batch)
    {
        const Leavers leavers = pass_.run(channel, batch);
        set_aside(batch, leavers.next_round);
        for (LaneSet lanes = leavers.infeasible | leavers.undecided; lanes;) {
            const int lane = pop_lane(lanes);
            const Task task{batch.vector[lane], batch.channel[lane]};
            const bool infeasible = leavers.infeasible >> lane & 1;
            conclude(task, infeasible ? +fell_back : exact_.solve(task.vector, task.channel));
        }
    }

    void conclude(Task task, std::uint8_t outcome)
    {
        job_.outcome[task.vector] = outcome;
        if (job_.linear || outcome & fell_back)
            linear_.add(task.vector, task.channel);
    }

    template <class T>
    const Channel<T>& pick(const Channel<Real>& one_a_lane) const
    {
        if constexpr (std::is_same_v<T, Real>)
            return one_a_lane;
        else
            return shared_;
    }

    // Triage's next rounds gather in whole batches, so that the predictor has full lanes.
    void set_aside(const Batch& from, LaneSet lanes)
    {
        while (lanes) {
            if (waiting_count_ == 0 || waiting_[waiting_count_ - 1].occupied == all_lanes)
                if (++waiting_count_ > waiting_.size())
                    waiting_.emplace_back(job_);
            Batch& batch = waiting_[waiting_count_ - 1];
            move_lanes(job_, from, batch, plan_move(lanes, batch));
        }
    }

    // Takes the next vectors and guesses their active sets. False when there are none.
    template <class T>
    bool stage()
    {
        const bool has_tasks = next_task_ < tasks_.size();
        const bool resumes = waiting_count_ && (waiting_[0].occupied == all_lanes || !has_tasks);
        if (resumes) {
            std::swap(staged_, waiting_[0]);
            std::rotate(waiting_.begin(), waiting_.begin() + 1,
                        waiting_.begin() + waiting_count_--);
        } else if (has_tasks) {
            load_tasks();
        } else {
            return false;
        }
        if constexpr (std::is_same_v<T, Real>)
            stage_channels();
        start_cold(job_, sector_, staged_);
        if (job_.warm_start) {
            predict_active_sets(pick<T>(staged_channels_), sector_, staged_);
            trim_active_sets(job_, staged_);
        }
        if (resumes)
            Triage(job_, sector_).widen_regions(staged_);
        return true;
    }

    // Spare lanes repeat the last task.
    void load_tasks()
    {
        const int count = int(std::min<std::size_t>(lane_count, tasks_.size() - next_task_));
        for (int lane = 0; lane < lane_count; ++lane) {
            const Task task = tasks_[next_task_ + std::min(lane, count - 1)];
            staged_.vector[lane] = task.vector;
            staged_.channel[lane] = task.channel;
        }
        next_task_ += count;
        staged_.occupied = (1u << count) - 1;
        load_symbols(job_, sector_, staged_);
        if (job_.prices)
            load_prices(job_, staged_);
    }

    void stage_channels()
    {
        std::int32_t first = staged_.channel[0], last = first;
        for (int lane = 1; lane < lane_count; ++lane) {
            first = std::min<std::int32_t>(first, staged_.channel[lane]);
            last = std::max<std::int32_t>(last, staged_.channel[lane]);
        }
        if (last - first >= lane_count / 2) {
            load_channels(job_, staged_.channel, staged_channels_);
            prefetch_next_channels();
            return;
        }
        stock_library(first, last);
        spread_lanes(library_, staged_channels_, staged_.channel - library_start_);
    }

    // Where neighbours share a channel, one load serves as many channels as there are lanes.
    void stock_library(std::int32_t first, std::int32_t last)
    {
        if (library_start_ != no_channel && first >= library_start_ &&
            last < library_start_ + lane_count)
            return;
        Mask channels{};
        for (int lane = 0; lane < lane_count; ++lane)
            channels[lane] = std::min<std::int64_t>(first + lane, job_.channel_count - 1);
        load_channels(job_, channels, library_);
        library_start_ = first;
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
    Linear linear_;
    Repeats repeats_;
    Batch staged_, running_;
    std::vector<Batch> waiting_;
    std::size_t waiting_count_ = 0;
    Channel<Real> library_, staged_channels_, running_channels_;
    Channel<float> shared_;
    std::int32_t shared_index_ = no_channel, library_start_ = no_channel;
    std::vector<Task> tasks_;
    std::size_t next_task_ = 0;
};

} // namespace

void solve_shares(const Job& job, Shares& shares)
{
    Solver solver(job);
    for (std::int64_t begin, end; shares.take(begin, end);)
        solver.add(begin, end);
    solver.finish();
}

void price(const Job& job, float* prices) { set_prices(job, prices); }

} // namespace ciprecode::ISA

// SPDX-License-Identifier: GPL-3.0-or-later
// A small system sends the same few symbol vectors again and again, so each is solved once for
// a channel. Vectors are matched bit for bit: a copy is the very answer that solving would give.
#pragma once

#include <cmath>
#include <cstring>
#include <vector>

#include "job.h"

namespace ciprecode::ISA {

constexpr double most_distinct_vectors = 1 << 14;

class Repeats {
public:
    explicit Repeats(const Job& job) : job_(job), distinct_(std::pow(job.order, job.users)) {}

    bool pays_for(std::int64_t vectors) const
    {
        return distinct_ <= most_distinct_vectors && distinct_ <= double(vectors);
    }

    // Calls is_new(vector) for those that must be solved. A slot holds one vector, so symbols
    // off the constellation cost time but no memory.
    template <class Callback>
    void find(std::int32_t begin, std::int32_t end, Callback is_new)
    {
        const int users = job_.users, bits = std::ilogb(distinct_) + 4;
        slots_.assign(std::size_t(1) << bits, -1);
        originals_.resize(end - begin);
        for (std::int32_t vector = begin; vector < end; ++vector) {
            std::uint64_t hash = 0;
            for (int k = 0; k < users; ++k) {
                hash = (hash ^ word(vector, k)) * 0x9e3779b97f4a7c15;
                hash ^= hash >> 29;
            }
            std::int32_t* slot = &slots_[hash >> (64 - bits)];
            const bool found = *slot >= 0 && same(*slot, vector);
            if (!found && *slot >= 0) // taken by another vector: one more try, then evict
                slot = &slots_[(hash >> 16) & ((1 << bits) - 1)];
            if (!found && (*slot < 0 || !same(*slot, vector)))
                is_new(*slot = vector);
            originals_[vector - begin] = *slot;
        }
    }

    void copy_answers(std::int32_t begin) const
    {
        const Job job = job_; // a local copy, which the stores below cannot alias
        std::int64_t to = begin;
        for (const std::int64_t from : originals_) {
            std::memmove(job.x + to * job.antennas, job.x + from * job.antennas,
                         job.antennas * sizeof *job.x);
            job.margin[to] = job.margin[from];
            job.iterations[to] = job.iterations[from];
            job.outcome[to++] = job.outcome[from];
        }
    }

private:
    std::uint64_t word(std::int64_t vector, int k) const
    {
        std::uint64_t bits;
        std::memcpy(&bits, job_.symbols + vector * job_.users + k, sizeof bits);
        return bits;
    }
    bool same(std::int32_t a, std::int32_t b) const
    {
        std::uint64_t difference = 0;
        for (int k = 0; k < job_.users; ++k)
            difference |= word(a, k) ^ word(b, k);
        return difference == 0;
    }

    const Job& job_;
    double distinct_;
    std::vector<std::int32_t> slots_, originals_;
};

} // namespace ciprecode::ISA

// SPDX-License-Identifier: GPL-3.0-or-later
// A small system sends the same few symbol vectors again and again, so each is solved once for
// a channel. Vectors are matched bit for bit: a copy is the very answer that solving would give.
#pragma once

#include <cmath>
#include <cstring>
#include <type_traits>
#include <vector>

#include "job.h"

namespace ciprecode::ISA {

constexpr double most_distinct_vectors = 1 << 14;

// Calls `action` with a small size as a constant, so that its loops unroll.
template <class Action>
void with_size(int size, Action action)
{
    switch (size) {
    case 2:
        return action(std::integral_constant<int, 2>{});
    case 3:
        return action(std::integral_constant<int, 3>{});
    case 4:
        return action(std::integral_constant<int, 4>{});
    default:
        return action(size);
    }
}

class Repeats {
public:
    explicit Repeats(const Job& job) : job_(job), distinct_(std::pow(job.order, job.users)) {}

    bool pays_for(std::int64_t vectors) const
    {
        return distinct_ <= most_distinct_vectors && distinct_ <= double(vectors);
    }

    // Calls is_new(vector) for those that must be solved. A vector may live in one of two slots,
    // and else evicts, so symbols off the constellation cost time but no memory.
    template <class Callback>
    void find(std::int32_t begin, std::int32_t end, Callback is_new)
    {
        const int bits = std::ilogb(distinct_) + spare_bits;
        slots_.assign(std::size_t(1) << bits, vacant);
        originals_.resize(end - begin);
        with_size(job_.users, [&, symbols = job_.symbols, slots = slots_.data()](auto users) {
            const auto at = [=](std::int64_t vector) { return symbols + vector * users; };
            const auto holds = [=](std::int32_t slot, std::int32_t vector) {
                return slot != vacant &&
                       std::memcmp(at(slot), at(vector), users * sizeof *symbols) == 0;
            };
            std::int32_t* original = originals_.data();
            for (std::int32_t vector = begin; vector < end; ++vector) {
                const std::uint64_t place = hash(at(vector), users) >> (64 - bits);
                std::int32_t* slot = &slots[place];
                if (!holds(*slot, vector)) {
                    slot = *slot == vacant ? slot : &slots[place ^ 1];
                    if (!holds(*slot, vector))
                        is_new(*slot = vector);
                }
                *original++ = *slot;
            }
        });
    }

    void copy_answers(std::int32_t begin) const
    {
        with_size(job_.antennas, [&, job = job_](auto antennas) { // the stores cannot alias a copy
            std::int64_t to = begin;
            for (const std::int64_t from : originals_) {
                if (from != to)
                    std::memcpy(job.x + to * antennas, job.x + from * antennas,
                                antennas * sizeof *job.x);
                job.margin[to] = job.margin[from];
                job.iterations[to] = job.iterations[from];
                if (job.qam)
                    job.gain[to] = job.gain[from];
                if (job.prices && from != to)
                    std::memcpy(job.given_up + to * job.users, job.given_up + from * job.users,
                                job.users);
                job.outcome[to++] = job.outcome[from];
            }
        });
    }

private:
    static constexpr std::int32_t vacant = -1;
    static constexpr int spare_bits = 5; // of the table's size, to keep collisions rare

    // PSK points differ mostly in their sign bits, which the rotation keeps apart.
    static std::uint64_t hash(const std::complex<float>* symbols, int users)
    {
        std::uint64_t mixed = 0;
        for (int k = 0; k < users; ++k) {
            std::uint64_t word;
            std::memcpy(&word, symbols + k, sizeof word);
            mixed = (mixed << 7 | mixed >> 57) ^ word;
        }
        return (mixed ^ mixed >> 29) * 0x9e3779b97f4a7c15;
    }

    const Job& job_;
    double distinct_;
    std::vector<std::int32_t> slots_, originals_;
};

} // namespace ciprecode::ISA

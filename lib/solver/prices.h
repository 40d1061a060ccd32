// SPDX-License-Identifier: GPL-3.0-or-later
// The price of each user's bits, from the channel alone. See docs/method.md.
#pragma once

#include "channel.h"

namespace ciprecode::ISA {

constexpr float noisy = 0.04f;     // the loading's share of a row's energy
constexpr float most_price = 3.0f; // times a typical one; and its inverse is the least

// At equal prices, the errors fall on a user that is weak, or that a few others nearly span. The
// exponents are a fit to prices tuned by trials on 16 x 8 Rayleigh channels.
inline Real unscaled_price(const Channel<Real>& channel, int k)
{
    const int users = channel.users;
    const Complex* inverse = channel.inverse.data();
    Real spanned{}, sharers{};
    for (int l = 0; l < users; ++l) {
        const Complex& entry = inverse[k * users + l];
        const Real coupling = dot(entry, entry) / inverse[k * users + k].re;
        spanned += coupling;
        sharers += coupling / inverse[l * users + l].re;
    }
    return channel.rows[k].need * spanned * spanned * spanned / (sharers * sharers);
}

inline void set_prices(const Job& job, float* prices)
{
    Channel<Real> channel(job);
    for (std::int64_t first = 0; first < job.channel_count; first += lane_count) {
        const int count = int(std::min<std::int64_t>(lane_count, job.channel_count - first));
        Mask index{};
        for (int lane = 0; lane < lane_count; ++lane)
            index[lane] = std::int32_t(first + std::min(lane, count - 1));
        load_channels(job, index, channel);

        // A float's bits are near to its logarithm, so their mean is near to a geometric one.
        Real own[max_size];
        Mask typical{};
        Real noise_share{};
        for (int k = 0; k < job.users; ++k) {
            own[k] = unscaled_price(channel, k);
            own[k] = (own[k] > 0.0f) & (own[k] < INFINITY) ? own[k] : wide(1.0f);
            noise_share += channel.rows[k].loading / float(job.users);
            typical += Mask(own[k]) / job.users;
        }
        for (int k = 0; k < job.users; ++k) {
            const Real full = own[k] / Real(typical);
            // Where noise makes most of the errors, prices move few of them and add some.
            const Real price = job.order > 4 ? sqrt(full) : noise_share > noisy ? sqrt(full) : full;
            const Real limited = min(max(price, wide(1 / most_price)), wide(most_price));
            for (int lane = 0; lane < count; ++lane)
                prices[(first + lane) * job.users + k] = limited[lane];
        }
    }
}

} // namespace ciprecode::ISA

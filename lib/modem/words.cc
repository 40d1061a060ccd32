// SPDX-License-Identifier: GPL-3.0-or-later
// One user's words in a frame: CRC, scrambler, code and interleaver, and the way back.
#include <cmath>
#include <cstring>
#include <vector>

#include "../simd.h"
#include "inner_loops.h"

namespace ciprecode::ISA {
namespace {

using Byte = std::uint8_t;
constexpr float levels_a_unit = 8, typical_share = 0.3f; // the unit is a typical weak distance
constexpr int typical_sample = 48;

// CRC-16 (CCITT), two bytes at a time.
class Crc {
public:
    constexpr Crc()
    {
        for (unsigned byte = 0; byte < 256; ++byte) {
            unsigned crc = byte << 8;
            for (int bit = 0; bit < 16; ++bit) {
                crc = (crc << 1 ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff;
                (bit < 8 ? once_ : twice_)[byte] = std::uint16_t(crc);
            }
        }
    }

    unsigned operator()(const Byte* data, int count, unsigned crc) const
    {
        for (; count > 1; count -= 2, data += 2)
            crc = twice_[crc >> 8 ^ data[0]] ^ once_[(crc & 255) ^ data[1]];
        return count ? (crc << 8 & 0xffff) ^ once_[crc >> 8 ^ *data] : crc;
    }

private:
    std::uint16_t once_[256] = {}, twice_[256] = {};
};

constexpr Crc crc_of;

// The highest bit comes first. Both assume a little-endian machine, as the formats do.
void unpack(Byte byte, Byte* bits)
{
    const std::uint64_t spread = (byte * 0x8040201008040201 >> 7) & 0x0101010101010101;
    std::memcpy(bits, &spread, 8);
}

Byte pack(const Byte* bits)
{
    std::uint64_t spread;
    std::memcpy(&spread, bits, 8);
    return Byte(spread * 0x8040201008040201 >> 56);
}

// to[column][row] = from[row][column], in tiles of 8 by 8 bytes.
void transpose(const Byte* from, int rows, int columns, Byte* to)
{
    using Pair = Byte __attribute__((vector_size(16)));
    constexpr Pair first_halves{0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23};
    const auto low = [&](Pair a, Pair b) { return shuffle(a, b, first_halves); };
    const auto high = [&](Pair a, Pair b) { return shuffle(a, b, first_halves + 8); };
    if (rows < 8 || columns < 8) {
        for (int i = 0; i < rows * columns; ++i)
            to[i % columns * rows + i / columns] = from[i];
        return;
    }
    for (int r = 0; r < rows; r += 8)
        for (int c = 0; c < columns; c += 8) {
            const int row = std::min(r, rows - 8), column = std::min(c, columns - 8); // overlap
            Pair line[8] = {}, tile[4];
            for (int i = 0; i < 8; ++i)
                std::memcpy(&line[i], from + (row + i) * columns + column, 8);
            for (int i = 0; i < 4; ++i)
                tile[i] = low(line[i], line[i + 4]);
            for (int round = 0; round < 2; ++round) {
                const Pair a = tile[0], b = tile[1], e = tile[2], f = tile[3];
                tile[0] = low(a, e), tile[1] = high(a, e), tile[2] = low(b, f),
                tile[3] = high(b, f);
            }
            for (int i = 0; i < 8; ++i)
                std::memcpy(to + (column + i) * rows + row, reinterpret_cast<Byte*>(tile) + 8 * i,
                            8);
        }
}

// Counting ranks has no branches to miss, and so beats a selection on so few values.
float typical_size(const float* values, int count)
{
    const int stride = std::max(1, count / typical_sample) | 1;
    float sizes[2 * typical_sample], typical = 1e-30f;
    int taken = 0;
    for (int i = 0; i < count && taken < 2 * typical_sample; i += stride)
        sizes[taken++] = std::fabs(values[i]);
    const int padded = (taken + 15) / 16 * 16;
    std::fill(sizes + taken, sizes + padded, INFINITY);
    int smaller[2 * typical_sample] = {};
    for (int j = 0; j < taken; ++j)
        for (int i = 0; i < padded; ++i)
            smaller[i] += sizes[j] < sizes[i];
    for (int i = 0; i < taken; ++i)
        typical = std::max(typical, smaller[i] <= int(typical_share * taken) ? sizes[i] : 0);
    return typical;
}

// For each bit in the words' order: twice its level of reliability, plus its hard decision.
std::vector<Byte> levels_of(const Words& words, const Distances& heard)
{
    const int each = words.symbols * words.symbol_bits, carriers = words.carriers;
    std::vector<Byte> by_carrier(carriers * each), in_order(by_carrier.size());
    std::vector<float> trust(each);
    for (int i = 0; i < each; ++i)
        trust[i] = heard.trust[i / words.symbol_bits];
    for (int c = 0; c < carriers; ++c) {
        const float* __restrict values = heard.values + std::int64_t(c) * each;
        const float* __restrict factors = trust.data();
        const float scale = levels_a_unit / (heard.own_scales ? typical_size(values, each) : 1);
        Byte* __restrict levels = &by_carrier[c * each];
        for (int i = 0; i < each; ++i) {
            const float size = std::fabs(values[i]) * scale * factors[i];
            const int level = int(size < soft_levels - 1 ? size : soft_levels - 1);
            levels[i] = Byte(2 * level + (values[i] < 0));
        }
    }
    transpose(by_carrier.data(), carriers, each, in_order.data());
    for (int i = 0; heard.lowest_bit_first && i < each; i += 2)
        std::swap_ranges(&in_order[i * carriers], &in_order[(i + 1) * carriers],
                         &in_order[(i + 1) * carriers]);
    return in_order;
}

template <int levels>
void qam_distances(const float* __restrict parts, std::int64_t count, float scale,
                   float* __restrict distances)
{
    for (std::int64_t i = 0; i < count; ++i) {
        float distance = parts[i] * scale;
        for (int bit = 0; bit < levels; ++bit) {
            distances[i * levels + bit] = distance;
            distance = std::fabs(distance) - float(1 << (levels - 1 - bit));
        }
    }
}

// How much nearer each symbol lies to the nearest point with a 0 than to that with a 1.
void psk_distances(const Constellation& kind, const std::complex<float>* symbols, int count,
                   float* distances)
{
    std::complex<float> padded[lane_count] = {};
    const Complex heard =
        load(count < lane_count ? std::copy_n(symbols, count, padded) - count : symbols);
    for (int bit = 0; bit < kind.bits; ++bit) {
        Real nearest[2] = {wide(-INFINITY), wide(-INFINITY)};
        for (int value = 0; value < 1 << kind.bits; ++value) {
            Real& own = nearest[value >> (kind.bits - 1 - bit) & 1];
            own = max(own, dot(wide(std::complex<double>(kind.points[value])), heard));
        }
        for (int lane = 0; lane < count; ++lane)
            distances[lane * kind.bits + bit] = nearest[0][lane] - nearest[1][lane];
    }
}

} // namespace

void bit_distances(const Constellation& kind, const std::complex<float>* symbols,
                   std::int64_t count, float* distances)
{
    if (kind.side) {
        constexpr decltype(&qam_distances<1>) ways[] = {qam_distances<1>, qam_distances<2>,
                                                        qam_distances<3>, qam_distances<4>};
        return ways[kind.bits / 2 - 1](reinterpret_cast<const float*>(symbols), 2 * count,
                                       -1 / kind.half_step, distances);
    }
    for (std::int64_t i = 0; i < count; i += lane_count)
        psk_distances(kind, symbols + i, int(std::min<std::int64_t>(lane_count, count - i)),
                      distances + i * kind.bits);
}

void encode_words(const Words& words, const Byte* octets, Byte* values)
{
    const int size = words.bytes - crc_bytes, coded = words.count * ldpc_length;
    const int carriers = words.carriers, planes = words.symbol_bits;
    std::vector<Byte> bits(words.symbols * planes * carriers), by_symbol(words.symbols * carriers);
    for (int w = 0; w < words.count; ++w, octets += size) {
        const unsigned crc = crc_of(octets, size, words.crc_start);
        const Byte* noise = words.scrambler + w * words.bytes;
        for (int i = 0; i < words.bytes; ++i) {
            const Byte byte = i < size ? octets[i] : Byte(crc >> 8 * (i - size));
            unpack(byte ^ noise[i], &bits[w * ldpc_length + 8 * i]);
        }
    }
    ldpc_encode(words.code, words.count, bits.data());
    std::copy_n(bits.begin(), bits.size() - coded, bits.begin() + coded);
    for (int t = 0; t < words.symbols; ++t)
        for (int plane = 0; plane < planes; ++plane) {
            Byte* __restrict own = &by_symbol[t * carriers];
            const Byte* __restrict next = &bits[(t * planes + plane) * carriers];
            for (int c = 0; c < carriers; ++c)
                own[c] = Byte(2 * own[c] + next[c]);
        }
    transpose(by_symbol.data(), words.symbols, carriers, values);
}

void decode_words(const Words& words, const Distances& heard, int most_iterations,
                  const DecodedWords& out)
{
    const std::vector<Byte> levels = levels_of(words, heard);
    std::vector<std::int16_t> soft(words.count * ldpc_length);
    for (size_t i = 0; i < soft.size(); ++i)
        soft[i] = heard.soft[levels[i]];
    std::vector<Byte> bits(soft.size());
    ldpc_decode(words.code, soft.data(), words.count, most_iterations, bits.data(), out.iterations);

    std::int32_t counts[4][2 * soft_levels] = {}; // four, so that no count waits for the last
    for (int w = 0; w < words.count; ++w) {
        Byte *own = &bits[w * ldpc_length], *octets = out.octets + w * words.bytes;
        const int size = words.bytes - crc_bytes;
        for (int i = 0; i < words.bytes; ++i)
            octets[i] = pack(own + 8 * i) ^ words.scrambler[w * words.bytes + i];
        const unsigned crc = octets[size] | octets[size + 1] << 8;
        if (out.iterations[w] < 0 || crc != crc_of(octets, size, words.crc_start)) {
            out.iterations[w] = -1;
            continue;
        }
        const Byte* __restrict given = &levels[w * ldpc_length];
        for (int i = 0; i < ldpc_length; ++i)
            own[i] ^= given[i];
        for (int i = 0; i < ldpc_length; i += 4)
            for (int j = 0; j < 4; ++j)
                ++counts[j][own[i + j]];
    }
    for (int i = 0; i < 2 * soft_levels; ++i)
        out.counts[i] = counts[0][i] + counts[1][i] + counts[2][i] + counts[3][i];
}

} // namespace ciprecode::ISA

// SPDX-License-Identifier: GPL-3.0-or-later
// Quasi-cyclic LDPC codes with 802.11n's parity structure. A block's 81 bits lie side by side in
// SIMD lanes, and are stored twice over, so that a cyclic shift is a read at an offset.
#include <cstring>
#include <vector>

#include "inner_loops.h"

namespace ciprecode::ISA {
namespace {

#if defined(__AVX512BW__)
constexpr int width = 32;
#elif defined(__AVX2__)
constexpr int width = 16;
#else
constexpr int width = 8;
#endif
using Pack = std::int16_t __attribute__((vector_size(2 * width)));
constexpr int packs = (ldpc_block + width - 1) / width, padded = packs * width;
constexpr std::int16_t most_message = 1023; // so that no column's sum overflows

Pack load(const std::int16_t* from)
{
    Pack value;
    std::memcpy(&value, from, sizeof value);
    return value;
}
void store(std::int16_t* to, Pack value) { std::memcpy(to, &value, sizeof value); }
Pack min(Pack a, Pack b) { return a < b ? a : b; }
Pack max(Pack a, Pack b) { return a > b ? a : b; }

struct Edge {
    int column, shift;
};

std::vector<std::vector<Edge>> layers_of(const Code& code)
{
    std::vector<std::vector<Edge>> layers(code.rows);
    for (int row = 0; row < code.rows; ++row)
        for (int column = 0; column < ldpc_columns; ++column)
            if (const int shift = code.shifts[row * ldpc_columns + column]; shift >= 0)
                layers[row].push_back({column, shift});
    return layers;
}

// Layered min-sum, with messages scaled by 13/16.
class Decoder {
public:
    explicit Decoder(const Code& code) : layers_(layers_of(code))
    {
        for (const auto& layer : layers_)
            messages_.resize(messages_.size() + layer.size() * packs);
    }

    // Returns the iterations, or -1 if the checks never held.
    int decode(const std::int16_t* soft, int most_iterations, std::uint8_t* bits)
    {
        for (int c = 0; c < ldpc_columns; ++c) {
            Column& column = columns_[c];
            for (int i = 0; i < ldpc_block; ++i)
                column.twice[i] = column.twice[i + ldpc_block] =
                    std::clamp<std::int16_t>(soft[c * ldpc_block + i], -most_message, most_message);
            column.turned = 0;
        }
        std::fill(messages_.begin(), messages_.end(), Pack{});
        int iterations = 0;
        bool valid;
        while (!(valid = checks_hold()) && iterations++ < most_iterations) {
            Pack* messages = messages_.data();
            for (const auto& layer : layers_) {
                update(layer, messages);
                messages += layer.size() * packs;
            }
        }
        for (int c = 0; c < ldpc_columns; ++c) {
            const std::int16_t* values = columns_[c].at(0);
            for (int i = 0; i < ldpc_block; ++i)
                bits[c * ldpc_block + i] = values[i] < 0;
        }
        return valid ? iterations : -1;
    }

private:
    struct Column {
        alignas(64) std::int16_t twice[ldpc_block + padded] = {};
        int turned = 0; // the shift that it was last written with

        const std::int16_t* at(int shift) const
        {
            return twice + (shift < turned ? shift + ldpc_block - turned : shift - turned);
        }
    };

    bool checks_hold() const
    {
        for (const auto& layer : layers_) {
            Pack signs[packs] = {};
            for (const Edge& edge : layer) {
                const std::int16_t* values = columns_[edge.column].at(edge.shift);
                for (int p = 0; p < packs; ++p)
                    signs[p] ^= load(values + p * width);
            }
            std::int16_t each[padded], any = 0;
            std::memcpy(each, signs, sizeof each);
            for (int i = 0; i < ldpc_block; ++i)
                any |= each[i];
            if (any < 0)
                return false;
        }
        return true;
    }

    void update(const std::vector<Edge>& layer, Pack* messages)
    {
        Pack inputs[ldpc_columns][packs], least[packs], second[packs], signs[packs] = {};
        for (int p = 0; p < packs; ++p)
            least[p] = second[p] = Pack{} + most_message;
        const int count = int(layer.size());
        for (int e = 0; e < count; ++e) {
            const std::int16_t* values = columns_[layer[e].column].at(layer[e].shift);
            for (int p = 0; p < packs; ++p) {
                const Pack input = inputs[e][p] =
                    load(values + p * width) - messages[e * packs + p];
                const Pack size = input < 0 ? -input : input;
                signs[p] ^= input;
                second[p] = min(second[p], max(least[p], size));
                least[p] = min(least[p], size);
            }
        }
        Pack usual[packs], for_the_least[packs];
        for (int p = 0; p < packs; ++p) {
            usual[p] = (least[p] * 13) >> 4;
            for_the_least[p] = (second[p] * 13) >> 4;
        }
        for (int e = 0; e < count; ++e) {
            Column& column = columns_[layer[e].column];
            Pack outputs[packs];
            for (int p = 0; p < packs; ++p) {
                const Pack input = inputs[e][p], size = input < 0 ? -input : input;
                const Pack strength = size == least[p] ? for_the_least[p] : usual[p];
                const Pack message = (signs[p] ^ input) < 0 ? -strength : strength;
                messages[e * packs + p] = message;
                store(column.twice + p * width, outputs[p] = input + message);
            }
            for (int p = 0; p < packs; ++p) // over the first copy's padding
                store(column.twice + ldpc_block + p * width, outputs[p]);
            column.turned = layer[e].shift;
        }
    }

    const std::vector<std::vector<Edge>> layers_;
    std::vector<Pack> messages_;
    Column columns_[ldpc_columns];
};

// A block with a byte for each bit, stored twice over like the decoder's, and padded.
struct Bits {
    static constexpr int length = 96;
    std::uint8_t twice[ldpc_block + length];

    void set(const std::uint8_t* from)
    {
        std::memcpy(twice, from, ldpc_block);
        std::memcpy(twice + ldpc_block, from, ldpc_block);
    }

    void add_to(std::uint8_t* __restrict to, int shift) const
    {
        for (int i = 0; i < length; ++i)
            to[i] ^= twice[i + shift];
    }
};

} // namespace

void ldpc_decode(const Code& code, const std::int16_t* soft, std::int64_t words,
                 int most_iterations, std::uint8_t* bits, std::int32_t* iterations)
{
    Decoder decoder(code);
    for (std::int64_t word = 0; word < words; ++word)
        iterations[word] =
            decoder.decode(soft + word * ldpc_length, most_iterations, bits + word * ldpc_length);
}

// The first parity block is the sum of all rows. Each later one follows from the one before it.
void ldpc_encode(const Code& code, std::int64_t words, std::uint8_t* bits)
{
    const auto layers = layers_of(code);
    const int first_parity = ldpc_columns - code.rows;
    Bits blocks[ldpc_columns] = {};
    for (std::uint8_t* word = bits; word < bits + words * ldpc_length; word += ldpc_length) {
        for (int column = 0; column < first_parity; ++column)
            blocks[column].set(word + column * ldpc_block);
        std::uint8_t sums[ldpc_columns][Bits::length], next[Bits::length] = {};
        for (int row = 0; row < code.rows; ++row) {
            std::uint8_t sum[Bits::length] = {};
            for (const Edge& edge : layers[row])
                if (edge.column < first_parity)
                    blocks[edge.column].add_to(sum, edge.shift);
            for (int i = 0; i < Bits::length; ++i)
                next[i] ^= sums[row][i] = sum[i];
        }
        blocks[first_parity].set(next);
        std::memcpy(word + first_parity * ldpc_block, next, ldpc_block);
        std::fill_n(next, Bits::length, 0);
        for (int row = 0; row + 1 < code.rows; ++row) {
            for (int i = 0; i < Bits::length; ++i)
                next[i] ^= sums[row][i];
            if (const int shift = code.shifts[row * ldpc_columns + first_parity]; shift >= 0)
                blocks[first_parity].add_to(next, shift);
            std::memcpy(word + (first_parity + row + 1) * ldpc_block, next, ldpc_block);
        }
    }
}

} // namespace ciprecode::ISA

// SPDX-License-Identifier: GPL-3.0-or-later
// The link's inner loops, which are compiled once for each instruction set, as the solver is.
#pragma once

#include <algorithm>
#include <complex>
#include <cstdint>

namespace ciprecode {

constexpr int filter_taps = 15;

struct Symbols {
    const std::complex<float>* cells; // (size, count, antennas); the size is a power of two
    int size, count, antennas, prefix;
    const float* taps; // symmetric
    // In the last symbols, these scaled values take the place of some subcarriers' cells.
    const std::complex<float>* payload; // (payload_bins, payload_count, antennas)
    int payload_bins, payload_count;
    const std::int64_t* bins;
    const float* scales;
};

constexpr int ldpc_block = 81, ldpc_columns = 24, ldpc_length = ldpc_block * ldpc_columns;

struct Code {
    const std::int8_t* shifts; // (rows, ldpc_columns); -1 for an empty block
    int rows;
};

// Writes (antennas, count periods) samples, and returns how many clipped. The history is each
// antenna's last filter_taps - 1 inputs.
using FinishSymbols = std::int64_t(const Symbols& in, std::complex<float>* history,
                                   std::complex<float>* samples);
// A byte for each bit. The parity of each word is written behind its information.
using LdpcEncode = void(const Code& code, std::int64_t words, std::uint8_t* bits);
// A soft bit above zero speaks for 0. A word whose checks never hold has -1 iterations.
using LdpcDecode = void(const Code& code, const std::int16_t* soft, std::int64_t words,
                        int most_iterations, std::uint8_t* bits, std::int32_t* iterations);

// One user's words in a frame. Bit i of the words goes to subcarrier i, round and round.
struct Words {
    Code code;
    int count, bytes;              // of a word, with its CRC
    const std::uint8_t* scrambler; // (count, bytes)
    std::uint16_t crc_start;
    int carriers, symbols, symbol_bits;
};

constexpr int crc_bytes = 2, soft_levels = 24;

// How far each received bit lies from its edge, and how much to make of that.
struct Distances {
    const float* values;      // (carriers, symbols, symbol_bits), above zero on the side of 0
    bool lowest_bit_first;    // as QPSK's real and imaginary parts lie
    bool own_scales;          // each subcarrier has its own typical distance; else that is 1
    const float* trust;       // a factor for each symbol in time
    const std::int16_t* soft; // for twice a level, plus the hard decision
};

struct DecodedWords {
    std::uint8_t* octets;     // (count, bytes)
    std::int32_t* iterations; // of each word; -1 if it failed
    std::int64_t* counts;     // (soft_levels, 2): the right and the wrong bits of the good words
};

struct Constellation {
    const std::complex<float>* points; // in the order of their values
    int bits, side;                    // the side is QAM's number of levels each way, or 0 for PSK
    float half_step;
};

// Writes (count, bits) distances from each bit's edge, highest bit first.
using BitDistances = void(const Constellation& kind, const std::complex<float>* symbols,
                          std::int64_t count, float* distances);
// From (count, bytes - crc_bytes) octets to (carriers, symbols) symbol values.
using EncodeWords = void(const Words& words, const std::uint8_t* octets, std::uint8_t* values);
using DecodeWords = void(const Words& words, const Distances& heard, int most_iterations,
                         const DecodedWords& out);

struct Moments {
    std::complex<double> mean;
    double variance;
    std::complex<double> square; // the mean of (x - mean)^2
};

using MomentsOf = Moments(const std::complex<float>* samples, std::int64_t count);

// Received OFDM symbols, and what is to be taken out of them.
struct Received {
    const std::complex<float>* samples; // (count, prefix + size)
    int size, count, prefix;
    std::complex<float> dc, image;
    double carrier, late; // radians a sample, and samples
};

// Writes (size, stride) cells in the order of an FFT. The stride is a multiple of 16.
using TransformSymbols = void(const Received& in, int stride, std::complex<float>* cells);
// Multiplies the cell of subcarrier s, from -edge to edge, and symbol t by
// centre[t] exp(j s radians[t]).
using TurnCells = void(std::complex<float>* cells, int size, int stride, int count, int edge,
                       const std::complex<double>* centre, const double* radians);

// What a simulated receiver does to its samples, in this order.
struct Flaws {
    double phase, carrier, walk_step; // radians: at the start, a sample, and for an octet's unit
    const std::uint8_t* walk;         // a step for each sample, or null
    const std::uint32_t* noise;       // two uniform draws for each sample, or null
    float noise_level;
    std::complex<float> image, dc, gain;
};

// Returns how far the phase has walked.
using Impair = double(const Flaws& flaws, std::complex<float>* samples, std::int64_t count);

// out = the sum of weights[i] rows[i], each of `size` values.
using CombineRows = void(const std::complex<float>* const* rows, const std::complex<float>* weights,
                         int count, int size, std::complex<float>* out);

// Filters from each input to each output, applied segment by segment, each segment with a
// fractional delay of its own.
struct Segments {
    const std::complex<float>* samples; // (inputs, sample_count); those outside are zero
    std::int64_t sample_count;
    const std::complex<float>* responses;      // (outputs, inputs, length), in the order of an FFT
    int outputs, inputs, length, margin, step; // the length is a power of two
    double first, drift;                       // output i is at position first + i step (1 + drift)
};

// Writes (outputs, count) samples.
using FilterSegments = void(const Segments& in, std::int64_t count, std::complex<float>* out);

#if defined(ISA)
namespace ISA {
FinishSymbols finish_symbols;
LdpcEncode ldpc_encode;
LdpcDecode ldpc_decode;
BitDistances bit_distances;
EncodeWords encode_words;
DecodeWords decode_words;
MomentsOf moments_of;
TransformSymbols transform_symbols;
TurnCells turn_cells;
Impair impair;
CombineRows combine_rows;
FilterSegments filter_segments;
}
#endif

} // namespace ciprecode

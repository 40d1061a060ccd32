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

#if defined(ISA)
namespace ISA {
FinishSymbols finish_symbols;
LdpcEncode ldpc_encode;
LdpcDecode ldpc_decode;
}
#endif

} // namespace ciprecode

// SPDX-License-Identifier: GPL-3.0-or-later
// The functions that each instruction set provides.
#pragma once

#include "modem/inner_loops.h"
#include "solver/job.h"

namespace ciprecode {

struct Kernel {
    Solve* solve;
    Price* price;
    SolveFast* solve_fast;
    FinishSymbols* finish_symbols;
    LdpcEncode* ldpc_encode;
    LdpcDecode* ldpc_decode;
    EncodeWords* encode_words;
    DecodeWords* decode_words;
    MomentsOf* moments_of;
    TransformSymbols* transform_symbols;
    TurnCells* turn_cells;
    Impair* impair;
    CombineRows* combine_rows;
    FilterSegments* filter_segments;
    BitDistances* bit_distances;
};

namespace portable {
extern const Kernel kernel;
}
namespace avx2 {
extern const Kernel kernel;
}
namespace avx512 {
extern const Kernel kernel;
}

} // namespace ciprecode

// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel.h"

namespace ciprecode::ISA {

const Kernel kernel{solve_shares, price,        solve_fast,   finish_symbols,  ldpc_encode,
                    ldpc_decode,  encode_words, decode_words, moments_of,      transform_symbols,
                    turn_cells,   impair,       combine_rows, filter_segments, bit_distances};

} // namespace ciprecode::ISA

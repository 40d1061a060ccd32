// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel.h"

namespace ciprecode::ISA {

const Kernel kernel{solve_shares, price, finish_symbols, ldpc_encode, ldpc_decode};

} // namespace ciprecode::ISA

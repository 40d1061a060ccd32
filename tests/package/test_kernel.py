"""The kernel refuses arguments with which it would reach outside its arrays."""

import numpy as np
import pytest
from gnuradio.ciprecode import _kernel
from gnuradio.ciprecode.coding import ldpc
from gnuradio.ciprecode.precoding import fast

MOST_INT = 2**31 - 1
SHIFTS = ldpc.code("1/2").shifts


def cells(*shape):
    return np.ones(shape, np.complex64)


def floats(*shape):
    return np.ones(shape, np.float32)


def octets(*shape):
    return np.zeros(shape, np.uint8)


LAYOUT = {"shifts": SHIFTS, "scrambler": octets(121), "crc_start": 0, "grid": (81, 24, 1)}
CHANNEL = {"channels": cells(1, 2, 2), "lengths": np.array([1]), "loading": np.ones(1)}
# For each function, the arguments of a call that it takes, in their order.
GOOD = {
    "ldpc_encode": {"shifts": SHIFTS, "bits": octets(1, 1944)},
    "ldpc_decode": {"shifts": SHIFTS, "soft": np.ones((1, 1944), np.int16), "iterations": 1},
    "encode_words": {**LAYOUT, "octets": bytes(119), "values": octets(1944)},
    "decode_words": {
        **LAYOUT,
        "distances": floats(1944),
        "lowest_bit_first": False,
        "own_scales": False,
        "trust": floats(24),
        "soft": np.ones(2 * _kernel.SOFT_LEVELS, np.int16),
        "iterations": 1,
    },
    "transform_symbols": {
        "samples": cells(80),
        "size": 64,
        "prefix": 16,
        **dict.fromkeys(["dc", "image", "carrier", "late"], 0),
    },
    "track_pilots": {
        "cells": cells(64, 16),
        "known": np.ones((9, 2), complex),
        "subcarriers": np.array([-7.0, 7.0]),
        "edge": 26,
        **dict.fromkeys(["turn", "drift", "doubt", "most_drift"], 1e-5),
    },
    "filter_segments": {
        "samples": cells(1, 99),
        "responses": cells(1, 1, 64),
        "margin": 8,
        "first": 0,
        "step": 1,
        "count": 99,
        "drift": 0,
    },
    "finish_symbols": {
        "cells": cells(64, 1, 1),
        "payload": cells(0, 0, 1),
        "bins": np.zeros(0, np.int64),
        "scales": floats(0),
        "prefix": 16,
        "taps": floats(15),
        "history": cells(14),
    },
    "solve_fast": {
        **CHANNEL,
        "norms": np.ones(2),
        "typical": np.ones(1),
        "tunings": fast.TABLE[0, :1],
        "symbols": cells(1, 2),
        "power": 1,
        "threads": 1,
    },
}
NO_ROWS = {"shifts": SHIFTS[:0]}
WRAPS_TO_ONE_WORD = {"grid": (2**29 + 243, 8, 1)}  # 2^32 + 1944 bits


def call(name, **changes):
    return getattr(_kernel, name)(*(GOOD[name] | changes).values(), _kernel.instruction_sets()[0])


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("ldpc_encode", NO_ROWS, "from 1 to 23 rows"),
        ("ldpc_decode", NO_ROWS, "from 1 to 23 rows"),
        ("encode_words", NO_ROWS | {"scrambler": octets(243), "octets": bytes(241)}, "23 rows"),
        ("decode_words", NO_ROWS | {"scrambler": octets(243)}, "23 rows"),
        ("encode_words", WRAPS_TO_ONE_WORD, "too large"),
        ("decode_words", WRAPS_TO_ONE_WORD | {"trust": floats(8)}, "too large"),
        ("decode_words", {"trust": -floats(24)}, "trust must not be negative"),
        ("transform_symbols", {"prefix": MOST_INT}, "malformed symbols"),
        ("transform_symbols", {"size": 2**30, "prefix": 2**30}, "malformed symbols"),
        ("track_pilots", {"edge": 2**30}, "do not fit"),
        ("filter_segments", {"margin": MOST_INT}, "malformed segments"),
        ("filter_segments", {"first": 1e300}, "too far"),
        ("filter_segments", {"drift": 1e300}, "too far"),
        ("filter_segments", {"responses": cells(0, 1, 2**32 + 64)}, "do not fit"),
        ("filter_segments", {"samples": cells(0, 9), "responses": cells(1, 0, 2**28)}, "too large"),
        ("finish_symbols", {"cells": cells(2**32, 0, 1)}, "too large"),
        ("solve_fast", {"tunings": np.float32(np.inf) * floats(1, 21)}, "rounds"),
    ],
)
def test_it_refuses_sizes_that_overflow_or_are_empty(name, changes, cause):
    call(name)
    with pytest.raises(ValueError, match=cause):
        call(name, **changes)


def test_a_predictor_refuses_what_lies_outside_its_history():
    predictor = _kernel.Predictor([0.0], 1, 3, 1, "portable")
    for wrong in (
        lambda: predictor.add(-1, cells(1), 0),
        lambda: predictor.add(0, cells(2), 0),
        lambda: predictor.keep(1, ([1, 1], 3, 0)),
        lambda: predictor.predict(2**63 - 1),
        lambda: predictor.sum_products([0, 2], 2),
        lambda: _kernel.expect([predictor], cells(1, 2, 1), [1.0], [0], [1], 1, 0, 1),
    ):
        with pytest.raises(ValueError, match="outside the history"):
            wrong()

import struct

import numpy as np
import pmt
import pytest
from gnuradio.ciprecode.csi.update import MalformedError, Update, csi_faults, usable
from gnuradio.ciprecode.csi.wire import native_format
from gnuradio.ciprecode.csi.wire.decoders import FORMATS, Format
from gnuradio.ciprecode.csi.wire.endpoint import Endpoint
from gnuradio.ciprecode.csi.wire.stock_formats import parse_pdu, parse_tagged
from hypothesis import given
from hypothesis import strategies as st

from support.arrays import ROOT, rayleigh
from support.graphs import native, wideband

MATRICES = rayleigh(np.random.default_rng(0), 4, 3, 2)
VECTOR = pmt.to_pmt(MATRICES.ravel())
GOOD = {
    "native": native(MATRICES, 0),
    "raw": MATRICES.tobytes(),
    "tagged": struct.pack("<HBQQQ", 0x5FF0, 1, 0, 1, 0) + b"\x06" * 3 + MATRICES.tobytes(),
    "pdu": pmt.serialize_str(pmt.cons(pmt.to_pmt({"a": 1}), VECTOR)),
}
GOOD["pdu-swapped"] = pmt.serialize_str(pmt.to_pmt(1j * MATRICES.conj().ravel()))
ELEMENTS = ["u8", "s8", "u16", "s16", "u32", "s32", "f32", "f64", "c32", "c64"]
ANY_PMT = st.recursive(
    (
        st.none()
        | st.booleans()
        | st.integers(-(2**62), 2**62)
        | st.floats()
        | st.complex_numbers()
        | st.text("abc")
    ).map(pmt.to_pmt)
    | st.integers(0, 2**64 - 1).map(pmt.from_uint64)
    | st.builds(
        lambda kind, n: getattr(pmt, f"make_{kind}vector")(n, 1),
        st.sampled_from(ELEMENTS),
        st.integers(0, 3),
    ),
    lambda inner: (
        st.builds(pmt.cons, inner, inner)
        | st.builds(pmt.make_tuple, inner, inner)
        | st.builds(pmt.make_vector, st.integers(0, 3), inner)
        | st.builds(lambda value: pmt.dict_add(pmt.make_dict(), pmt.intern("k"), value), inner)
    ),
    max_leaves=10,
)


@given(ANY_PMT)
def test_any_metadata_from_the_stock_serialiser_is_skipped(metadata):
    assert np.array_equal(
        parse_pdu(pmt.serialize_str(pmt.cons(metadata, VECTOR))), MATRICES.ravel()
    )
    tag = struct.pack("<Q", 9) + pmt.serialize_str(metadata) * 3
    offset, values = parse_tagged(struct.pack("<HBQQ", 0x5FF0, 1, 7, 1) + tag + MATRICES.tobytes())
    assert offset == 7
    assert np.array_equal(values, MATRICES.ravel())


@given(
    name=st.sampled_from(FORMATS),
    edits=st.lists(
        st.tuples(st.integers(0, 40), st.binary(max_size=4), st.integers(0, 300)), max_size=4
    ),
)
def test_damaged_messages_never_raise_or_misshape(name, edits):
    faults = csi_faults()
    decoder = Format(name, (3, 2)).decoder(faults)
    assert np.array_equal(decoder.decode(GOOD[name])[0].matrices, MATRICES)
    for at, patch, length in edits:
        for update in decoder.decode(
            (GOOD[name][:at] + patch + GOOD[name][at + len(patch) :])[:length]
        ):
            assert update.matrices.shape[1:] == (3, 2)
            assert len(usable(update.matrices)) == len(update.matrices) > 0


@pytest.mark.parametrize("name", ["native", "pdu"])
def test_every_truncation_is_refused(name):
    faults = csi_faults()
    decoder = Format(name, (3, 2)).decoder(faults)
    assert not any(decoder.decode(GOOD[name][:length]) for length in range(len(GOOD[name])))
    assert faults.counts["csi_rejected"] == len(GOOD[name])


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (b"\x07" * 10**6, "nested more than 32"),
        (b"\x07" + b"\x07\x06" * 10**6, "more than 20000"),
        (b"\x07\x08\xff\xff\xff\xff", "more than 20000"),
        (b"\x0a\x0a\xff\xff\xff\xff\x01\x00", "cut off"),
        (pmt.serialize_str(pmt.make_f32vector(12, 1)), "send a c32 or c64"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_limits(message, cause):
    with pytest.raises(MalformedError, match=cause):
        parse_pdu(message)


@given(st.integers(0, 2**64 - 1), st.integers(1, 2**32 - 1), st.integers(0, 127))
def test_our_encoder_follows_the_page(first, hold, user):
    assert native_format.encode(Update(MATRICES, first, hold)) == native(MATRICES, first, hold)
    rows = MATRICES[:, :1]
    assert native_format.encode(Update(rows, first, hold, user, 0.5)) == native(
        rows, first, hold, user, 0.5
    )


WIDE = wideband(MATRICES.reshape(2, 2, 3, 2), [-1, 5], 7, 3, acknowledgement=b"abc")


def test_version_2_follows_the_page():
    update = Update(MATRICES.reshape(2, 2, 3, 2), 7, 3, None, 0.0, np.array([-1, 5]), b"abc")
    assert native_format.encode(update) == WIDE
    assert native_format.encode(native_format.decode(WIDE)) == WIDE
    faults = csi_faults()
    assert Format("native", (3, 2)).decoder(faults).decode(WIDE) == []
    decoder = Format("native", (3, 2), wideband=True).decoder(faults)
    assert not any(decoder.decode(WIDE[:length]) for length in range(len(WIDE)))
    assert faults.counts["csi_rejected"] == 1 + len(WIDE)


@given(at=st.integers(0, len(WIDE)), patch=st.binary(max_size=6))
def test_damaged_wideband_messages_never_raise_or_misshape(at, patch):
    decoder = Format("native", (3, 2), wideband=True).decoder(csi_faults())
    for update in decoder.decode(WIDE[:at] + patch + WIDE[at + len(patch) :]):
        assert update.matrices.shape[1:] == (len(update.subcarriers), 3, 2)
        assert (np.diff(update.subcarriers) > 0).all()


@pytest.mark.filterwarnings("error")
def test_a_signalling_nan_is_unusable_without_a_warning():
    matrix = np.frombuffer(struct.pack("<4I", 0, 0, 0xFFA5A5A5, 0), "<c8").reshape(1, 2, 1)
    assert list(usable(matrix)) == [False]


def test_tiny_and_huge_matrices_are_usable():
    scales = np.array([1e-35, 1e35, 0, np.nan], np.float32)[:, None, None]
    assert list(usable(MATRICES * scales)) == [True, True, False, False]


@pytest.mark.parametrize(
    ("address", "keys", "exposed"),
    [("tcp://127.0.0.1:1", "", False), ("tcp://*:1", "", True), ("tcp://0.0.0.0:1", "keys", False)],
)
def test_what_counts_as_open_to_the_network(address, keys, exposed):
    assert Endpoint(address, "pull", True, keys).exposed == exposed


def test_nothing_calls_an_unsafe_reader():
    for path in (ROOT / "python").rglob("*.py"):
        for call in ("deserialize_str(", "import pickle", "allow_pickle=True", "recv_pyobj"):
            is_workers_pipe = "pickle" in call and path.name in ("workers.py", "jobs.py")
            assert is_workers_pipe or call not in path.read_text(), path

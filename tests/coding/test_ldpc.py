import numpy as np
import pytest
from gnuradio.ciprecode import _kernel
from gnuradio.ciprecode.coding import ldpc

WORDS_A_PACKET = {"1/2": 13, "3/4": 9, "5/6": 8}  # of 1500 bytes


def parity_checks(code):
    """Written out in full, from the shifts of its blocks."""
    eye = np.eye(81, dtype=np.float32)
    return np.block([[np.roll(eye, s, axis=1) * (s >= 0) for s in row] for row in code.shifts])


def through_noise(rng, code, count, ebn0_db):
    words = code.encode(rng.integers(2, size=(count, code.information_bits)))
    variance = ldpc.LENGTH / code.information_bits / 2 / 10 ** (ebn0_db / 10)
    heard = 1 - 2.0 * words + variance**0.5 * rng.standard_normal(words.shape, np.float32)
    return words, np.rint(ldpc.SOFT_UNIT * 2 * heard / variance).astype(np.int16)


@pytest.mark.parametrize("rate", ldpc.RATES)
def test_words_are_systematic_and_pass_the_parity_checks(rng, rate):
    code, (top, bottom) = ldpc.code(rate), map(int, rate.split("/"))
    information = rng.integers(2, size=(20, 1944 * top // bottom))
    words = code.encode(information)
    assert np.array_equal(words[:, : code.information_bits], information)
    assert not (parity_checks(code) @ words.T % 2).any()


@pytest.mark.parametrize(("rate", "ebn0_db"), [("1/2", 2.0), ("3/4", 2.95), ("5/6", 3.7)])
def test_the_waterfall_is_where_it_should_be(rng, rate, ebn0_db):
    def packet_loss(count, level):
        words, soft = through_noise(rng, ldpc.code(rate), count, level)
        decided, valid = ldpc.code(rate).decode(soft)
        assert np.array_equal(decided[valid], words[valid])
        return 1 - valid.mean() ** WORDS_A_PACKET[rate]

    assert packet_loss(3000, ebn0_db + 0.1) < 0.02
    assert packet_loss(100, ebn0_db - 1) > 0.5


@pytest.mark.parametrize("instruction_set", _kernel.instruction_sets())
def test_every_instruction_set_decodes_alike(rng, instruction_set):
    code = ldpc.code("2/3")
    soft = through_noise(rng, code, 37, 1.9)[1]
    soft[0], soft[1] = 32767, -32768
    words, iterations = _kernel.ldpc_decode(code.shifts, soft, 25, instruction_set)
    expected, valid = code.decode(soft)
    assert np.array_equal(words[valid], expected[valid])
    assert np.array_equal(iterations >= 0, valid)
    assert 0 < valid.sum() < len(valid)

"""Words: from bytes to symbols and back."""

import binascii

import numpy as np
import pytest
from gnuradio.ciprecode.coding import ldpc
from gnuradio.ciprecode.coding.code_words import WordCoder, word_bytes
from gnuradio.ciprecode.coding.constellations import MODULATIONS
from gnuradio.ciprecode.common.seeded import Purpose, Sequence


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam", "64qam"])
def test_words_survive_noise_and_a_dead_subcarrier(rng, name):
    modulation = MODULATIONS[name]
    coder = WordCoder(3, modulation, 81 * 48, 48)
    words = [rng.bytes(word_bytes("2/3")) for _ in range(coder.words)]
    coder.encode(9, "2/3", b"".join(words), values := np.empty(81 * 48, np.uint8))
    symbols = modulation.points()[values]
    symbols[:81] = 0
    symbols += (rng.normal(scale=0.03, size=(len(symbols), 2)) @ [1, 1j]).astype(np.complex64)
    assert coder.decode(9, "2/3", symbols).words == words
    assert coder.decode(10, "2/3", symbols).words == [None] * len(words)


def test_a_word_of_the_code_with_a_wrong_crc_fails():
    modulation = MODULATIONS["qpsk"]
    coder = WordCoder(0, modulation, 81 * 48, 48)
    zeros = modulation.points()[np.zeros(81 * 48, int)]  # a word of every linear code
    assert coder.decode(0, "1/2", zeros).words == [None] * 4


@pytest.mark.parametrize(("name", "rate"), [("bpsk", "1/2"), ("qpsk", "5/6"), ("64qam", "3/4")])
def test_the_kernel_follows_the_format_of_the_manual(rng, name, rate):
    modulation, frame, user, symbols = MODULATIONS[name], 70_001, 5, 43
    coder = WordCoder(user, modulation, symbols * 48, 48)
    words = [rng.bytes(word_bytes(rate)) for _ in range(coder.words)]
    coder.encode(frame, rate, b"".join(words), values := np.empty(symbols * 48, np.uint8))

    checks = [binascii.crc_hqx(word, ~frame & 0xFFFF).to_bytes(2, "little") for word in words]
    octets = np.frombuffer(b"".join(map(bytes.__add__, words, checks)), np.uint8)
    octets = octets ^ Sequence(0, Purpose.SCRAMBLER, user).octets(frame << 20, len(octets))
    coded = ldpc.code(rate).encode(np.unpackbits(octets).reshape(len(words), -1))
    planes = np.resize(coded, (symbols, modulation.bits, 48))
    assert np.array_equal(values, (2 ** np.arange(modulation.bits)[::-1] @ planes).T.ravel())

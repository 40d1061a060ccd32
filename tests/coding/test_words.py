"""Words: from bytes to symbols and back."""

import numpy as np
import pytest
from gnuradio.ciprecode.coding.constellations import MODULATIONS
from gnuradio.ciprecode.coding.words import WordCoder, word_bytes


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam", "64qam"])
def test_words_survive_noise_and_a_dead_subcarrier(rng, name):
    modulation = MODULATIONS[name]
    coder = WordCoder(3, modulation, 81 * 48, 48)
    words = [rng.bytes(word_bytes("2/3")) for _ in range(coder.words)]
    symbols = modulation.points()[coder.encode(9, "2/3", words)]
    symbols[:81] = 0
    symbols += (rng.normal(scale=0.03, size=(len(symbols), 2)) @ [1, 1j]).astype(np.complex64)
    assert coder.decode(9, "2/3", symbols).words == words
    assert coder.decode(10, "2/3", symbols).words == [None] * len(words)


def test_a_word_of_the_code_with_a_wrong_crc_fails():
    modulation = MODULATIONS["qpsk"]
    coder = WordCoder(0, modulation, 81 * 48, 48)
    zeros = modulation.points()[np.zeros(81 * 48, int)]  # a word of every linear code
    assert coder.decode(0, "1/2", zeros).words == [None] * 4

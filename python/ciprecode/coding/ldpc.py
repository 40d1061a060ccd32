"""The LDPC codes, on arrays of words with a byte for each bit."""

from functools import cache

import numpy as np

from .. import _kernel
from ..precoding.native import instruction_set
from .ldpc_tables import BASE_MATRICES

LENGTH, _BLOCK = 1944, 81
RATES = tuple(BASE_MATRICES)
SOFT_UNIT = 16  # a soft bit's steps for a log-likelihood ratio of 1
MOST_ITERATIONS = 25


class Code:
    def __init__(self, rate: str) -> None:
        rows = BASE_MATRICES[rate].replace(".", "-1").strip().splitlines()
        self.shifts = np.array([row.split() for row in rows]).astype(np.int8)
        self.information_bits = LENGTH - _BLOCK * len(rows)
        self._instruction_set = instruction_set()

    def encode(self, information: np.ndarray) -> np.ndarray:
        """(words, bits) to (words, LENGTH). Information that is too short is filled with zeros."""
        words = np.zeros((len(information), LENGTH), np.uint8)
        words[:, : information.shape[1]] = information
        _kernel.ldpc_encode(self.shifts, words, self._instruction_set)
        return words

    def decode(self, soft: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The words, and which of them pass their checks. An int16 above zero speaks for 0."""
        words, iterations = _kernel.ldpc_decode(
            self.shifts, soft, MOST_ITERATIONS, self._instruction_set
        )
        return words, iterations >= 0


@cache
def code(rate: str) -> Code:
    return Code(rate)

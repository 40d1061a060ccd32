"""The IEEE 802.11n LDPC codes of length 1944, on arrays of code words with a byte for each bit.

The base matrices are the standard's. An entry p is the 81 x 81 identity turned p places to the
right, and a dot is a block of zeros.
"""

from functools import cache

import numpy as np

from .. import _kernel
from ..common.process import instruction_set

BASE_MATRICES = {
    "1/2": """
        57  .  .  . 50  . 11  . 50  . 79  .  1  0  .  .  .  .  .  .  .  .  .  .
         3  . 28  .  0  .  .  . 55  7  .  .  .  0  0  .  .  .  .  .  .  .  .  .
        30  .  .  . 24 37  .  . 56 14  .  .  .  .  0  0  .  .  .  .  .  .  .  .
        62 53  .  . 53  .  .  3 35  .  .  .  .  .  .  0  0  .  .  .  .  .  .  .
        40  .  . 20 66  .  . 22 28  .  .  .  .  .  .  .  0  0  .  .  .  .  .  .
         0  .  .  .  8  . 42  . 50  .  .  8  .  .  .  .  .  0  0  .  .  .  .  .
        69 79 79  .  .  . 56  . 52  .  .  .  0  .  .  .  .  .  0  0  .  .  .  .
        65  .  .  . 38 57  .  . 72  . 27  .  .  .  .  .  .  .  .  0  0  .  .  .
        64  .  .  . 14 52  .  . 30  .  . 32  .  .  .  .  .  .  .  .  0  0  .  .
         . 45  . 70  0  .  .  . 77  9  .  .  .  .  .  .  .  .  .  .  .  0  0  .
         2 56  . 57 35  .  .  .  .  . 12  .  .  .  .  .  .  .  .  .  .  .  0  0
        24  . 61  . 60  .  . 27 51  .  . 16  1  .  .  .  .  .  .  .  .  .  .  0
    """,
    "2/3": """
        61 75  4 63 56  .  .  .  .  .  .  8  .  2 17 25  1  0  .  .  .  .  .  .
        56 74 77 20  .  .  . 64 24  4 67  .  7  .  .  .  .  0  0  .  .  .  .  .
        28 21 68 10  7 14 65  .  .  . 23  .  .  . 75  .  .  .  0  0  .  .  .  .
        48 38 43 78 76  .  .  .  .  5 36  . 15 72  .  .  .  .  .  0  0  .  .  .
        40  2 53 25  . 52 62  . 20  .  . 44  .  .  .  .  0  .  .  .  0  0  .  .
        69 23 64 10 22  . 21  .  .  .  .  . 68 23 29  .  .  .  .  .  .  0  0  .
        12  0 68 20 55 61  . 40  .  .  . 52  .  .  . 44  .  .  .  .  .  .  0  0
        58  8 34 64 78  .  . 11 78 24  .  .  .  .  . 58  1  .  .  .  .  .  .  0
    """,
    "3/4": """
        48 29 28 39  9 61  .  .  . 63 45 80  .  .  . 37 32 22  1  0  .  .  .  .
         4 49 42 48 11 30  .  .  . 49 17 41 37 15  . 54  .  .  .  0  0  .  .  .
        35 76 78 51 37 35 21  . 17 64  .  .  . 59  7  .  . 32  .  .  0  0  .  .
         9 65 44  9 54 56 73 34 42  .  .  . 35  .  .  . 46 39  0  .  .  0  0  .
         3 62  7 80 68 26  . 80 55  . 36  . 26  .  9  . 72  .  .  .  .  .  0  0
        26 75 33 21 69 59  3 38  .  .  . 35  . 62 36 26  .  .  1  .  .  .  .  0
    """,
    "5/6": """
        13 48 80 66  4 74  7 30 76 52 37 60  . 49 73 31 74 73 23  .  1  0  .  .
        69 63 74 56 64 77 57 65  6 16 51  . 64  . 68  9 48 62 54 27  .  0  0  .
        51 15  0 80 24 25 42 54 44 71 71  9 67 35  . 58  . 29  . 53  0  .  0  0
        16 29 36 41 44 56 59 37 50 24  . 65  4 65 52  .  4  . 73 52  1  .  .  0
    """,
}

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
        """Encodes (words, bits) into (words, LENGTH), filling short information with zeros."""
        words = np.zeros((len(information), LENGTH), np.uint8)
        words[:, : information.shape[1]] = information
        _kernel.ldpc_encode(self.shifts, words, self._instruction_set)
        return words

    def decode(self, soft: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the code words, and which pass their checks. An int16 above zero speaks for 0."""
        words, iterations = _kernel.ldpc_decode(
            self.shifts, soft, MOST_ITERATIONS, self._instruction_set
        )
        return words, iterations >= 0


@cache
def code(rate: str) -> Code:
    return Code(rate)

"""Choosing one user's code rate from how its words decode."""

from bisect import bisect

from ..coding.ldpc import RATES

# The information of a soft bit at which about one word in 300 fails, for each rate.
NEEDED_INFORMATION = dict(zip(RATES, (0.59, 0.745, 0.82, 0.89), strict=True))
_NEEDED = list(NEEDED_INFORMATION.values())
_RISE, _FALL = 0.3, 0.7  # how much of a change counts at once
_FAILURE_COST = 0.01  # of information, held back after a frame with failures
_FORGIVE = 0.95  # of that, after a clean frame


class RateControl:
    def __init__(self) -> None:
        self._information: float | None = None
        self._doubt = 0.0

    @property
    def rate(self) -> str:
        information = (self._information or 0) - self._doubt
        return RATES[bisect(_NEEDED, information, 1) - 1]

    def hear(self, rate: str, information: float, failed_share: float) -> None:
        """Of a frame sent at this rate. The information is that of its decoded words alone."""
        if failed_share:
            information = min(information or 1, NEEDED_INFORMATION[rate]) - 0.05 * failed_share
            self._doubt = min(self._doubt + _FAILURE_COST, 0.05)
        else:
            self._doubt *= _FORGIVE
        known = information if self._information is None else self._information
        self._information = known + (_RISE if information > known else _FALL) * (
            information - known
        )

"""What we know of the cheap receivers, from their drivers' source, and the rate to run each at."""

import math
from typing import NamedTuple

from ..checks import SettingError

_MOST_UP, _MOST_DOWN = 8, 256
_BUFFER_SECONDS, _ALL_BUFFERS_SECONDS = 0.008, 1.0
_RTL_BLOCK = 16384  # bytes, of which a buffer should hold a whole number


class Driver(NamedTuple):
    least_rate: float  # from which its analog filter and its buffers suit us
    frequency: str  # for a new rig file
    gain: int  # to start with
    address: str  # with a place for the device's number


DRIVERS = {
    "rtlsdr": Driver(0, "915 MHz", 25, "serial=0000000{}"),
    # Its buffers cannot be shortened, so only a high rate keeps them from ageing the CSI.
    "hackrf": Driver(8e6, "2.45 GHz", 40, "serial=SERIAL{}"),
    "plutosdr": Driver(0, "2.45 GHz", 40, "uri=ip:192.168.{}.1"),
    "lime": Driver(2.5e6, "2.45 GHz", 40, "serial=SERIAL{}"),
}


def choose_rate(
    driver: str, ranges: list[tuple[float, float]], link_rate: float
) -> tuple[int, int]:
    """Returns (up, down), so that the device has the rate `link_rate * down / up`."""
    least = max(link_rate, DRIVERS[driver].least_rate if driver in DRIVERS else 0)
    for up in range(1, _MOST_UP + 1):
        for down in range(math.ceil(least * up / link_rate), _MOST_DOWN + 1):
            if any(low <= link_rate * down / up <= high for low, high in ranges):
                return up, down
    fastest = max((high for _, high in ranges), default=0)
    raise SettingError(
        f"the {driver} has no rate from which {link_rate:.10g} samples a second can be made; "
        f"its highest is {fastest:.10g}. Use 1 MHz with a B210 or an X310, 1.25 MHz with an N310, "
        "or 960 kHz with an X410"
    )


def stream_arguments(driver: str, link_rate: float) -> str:
    """Asks for short buffers, since a report is as old as the buffer that its frame waited in."""
    samples = _BUFFER_SECONDS * link_rate
    if driver == "rtlsdr":
        size = _RTL_BLOCK * max(1, round(2 * samples / _RTL_BLOCK))
        return f"bufflen={size},buffers={round(_ALL_BUFFERS_SECONDS / _BUFFER_SECONDS)}"
    return ""

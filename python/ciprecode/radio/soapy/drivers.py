"""What we know of the cheap receivers, from their drivers' source, and the rate to run each at."""

import math
import re
from typing import NamedTuple

from ...common.faults import SettingError
from ..settings import RadioSettings

_MOST_UP, _MOST_DOWN = 8, 256
BUFFER_SECONDS, _ALL_BUFFERS_SECONDS = 0.008, 1.0
_RTL_BLOCK = 16384  # bytes, of which a buffer should hold a whole number
_HIGH_BAND_FROM = 1.7e9  # Hz, where a LimeSDR Mini changes to its LNAH input by itself
_FIRST_WITH_TAGS = 3, 10, 5  # GNU Radio; before it, the SoapySDR source hides every overflow


class Driver(NamedTuple):
    least_rate: float = 0  # from which its analog filter and its buffers suit us
    frequency: str = "2.45 GHz"  # for a new rig file
    gain: int = 40  # to start with
    address: str = "serial=SERIAL{}"  # with a place for the device's number
    naming: str = "Name each by the serial= that `SoapySDRUtil --find` shows"
    reports_overflows: bool = False
    filter_follows_rate: bool = True
    one_per_process: bool = False


DRIVERS = {
    "rtlsdr": Driver(
        frequency="915 MHz",
        gain=25,
        address="serial={:08}",
        naming="RTL-SDRs often leave the factory with the same serial number. Plug in one at a "
        "time, give it its own with `rtl_eeprom -s 00000002`, and name each by its serial=",
        reports_overflows=True,
    ),
    # Its buffers cannot be shortened, so only a high rate keeps them from ageing the CSI.
    "hackrf": Driver(least_rate=8e6, reports_overflows=True),
    "plutosdr": Driver(
        address="uri=ip:192.168.{}.1",
        naming="All Plutos leave the factory with 192.168.2.1. Give each a subnet of its own, as "
        "ipaddr and ipaddr_host in the config.txt on its drive",
        filter_follows_rate=False,
        one_per_process=True,
    ),
    "lime": Driver(least_rate=2.5e6),
}


def facts_of(driver: str) -> Driver:
    """Returns what is known of a driver, or cautious defaults for one that we have not studied."""
    return DRIVERS.get(driver, Driver())


def require_one_per_process(devices: dict[int, RadioSettings]) -> None:
    """Refuses users whose driver would lead them all to the first device that it opens."""
    for driver in (name for name, facts in DRIVERS.items() if facts.one_per_process):
        own = [(user, r) for user, r in devices.items() if r.argument("driver") == driver]
        if len(own) > 1:
            options = (f"`--user {user} --device-args {r.device_args}`" for user, r in own)
            raise SettingError(
                f"the {driver} driver reaches only one device from a process. Run one `ciprecode "
                f"receive` for each, with the same link or rig file: {', '.join(options)}. "
                f"{DRIVERS[driver].naming}"
            )


def reports_overflows(driver: str, gnuradio_version: str) -> bool:
    """Tells whether samples that the device loses are marked in the source's stream."""
    version = tuple(map(int, re.findall(r"\d+", gnuradio_version)[:3]))
    return facts_of(driver).reports_overflows and version >= _FIRST_WITH_TAGS


def input_for(frequency: float, inputs: list[str]) -> str:
    """Returns the input that suits the frequency, or "" if that is the one a device starts on."""
    return "LNAH" if "LNAH" in inputs and frequency >= _HIGH_BAND_FROM else ""


def choose_rate(
    driver: str, ranges: list[tuple[float, float]], link_rate: float
) -> tuple[int, int]:
    """Returns (up, down), so that the device has the rate `link_rate * down / up`."""
    least = max(link_rate, facts_of(driver).least_rate)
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
    samples = BUFFER_SECONDS * link_rate
    if driver == "rtlsdr":
        size = _RTL_BLOCK * max(1, round(2 * samples / _RTL_BLOCK))
        return f"bufflen={size},buffers={round(_ALL_BUFFERS_SECONDS / BUFFER_SECONDS)}"
    return ""

"""Opening a USRP so that all its channels start together."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import uhd

from .. import checks
from ..faults import log

_LOCK_SECONDS = 2.0
_TUNE_AHEAD_SECONDS = 0.1
_RESYNC_SECONDS = 1.0


@dataclass
class Radio:
    frequency: float
    sample_rate: float = 1e6
    device_args: str = ""
    subdev: str = ""
    gain: float | Sequence[float] = 0.0  # one for all channels, or one for each
    antenna: str = ""
    clock_source: str = ""  # empty keeps the device's own
    time_source: str = ""

    def __post_init__(self) -> None:
        checks.number("frequency", self.frequency, least=0)
        checks.number("sample_rate", self.sample_rate, least=1)


@contextmanager
def _explained(problem: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, LookupError, ValueError) as error:
        raise OSError(f"{problem} (UHD says: {' '.join(str(error).split())})") from error


def open_sink(radio: Radio, channels: int) -> Any:
    return _open(uhd.usrp_sink, radio, channels)


def open_source(radio: Radio) -> Any:
    return _open(uhd.usrp_source, radio, 1)


def _open(make: Callable[..., Any], radio: Radio, channels: int) -> Any:
    gains = [checks.number("gain", gain) for gain in np.atleast_1d(radio.gain).tolist()]
    if len(gains) not in (1, channels):
        raise ValueError(
            f"there are {len(gains)} gains for {channels} channels; give 1 or {channels}"
        )
    with _explained(f"no USRP opens with {radio.device_args!r}; check the cable and the arguments"):
        usrp = make(
            radio.device_args, uhd.stream_args(cpu_format="fc32", channels=list(range(channels)))
        )
    boards = range(usrp.get_num_mboards())
    _choose_sources(usrp, radio, boards)
    _set_rate(usrp, radio, channels)
    for board in boards:
        if radio.clock_source not in (
            "",
            "internal",
        ) and "ref_locked" in usrp.get_mboard_sensor_names(board):
            problem = f"device {board} does not lock to its reference; check the 10 MHz cable"
            _await_lock(usrp.get_mboard_sensor, "ref_locked", board, problem)
    if channels > 1 or radio.time_source not in ("", "internal"):
        with _explained("no PPS was seen; check the PPS cable and the time source"):
            usrp.set_time_unknown_pps(uhd.time_spec(0.0))
    _tune(usrp, radio, gains * (channels // len(gains)))
    return usrp


def _choose_sources(usrp: Any, radio: Radio, boards: range) -> None:
    if len(boards) > 1 and {radio.clock_source, radio.time_source} & {"", "internal"}:
        raise ValueError("several devices must share 10 MHz and PPS; set both sources to external")
    for board in boards:
        if radio.subdev:
            with _explained(f"the subdev spec {radio.subdev!r} does not fit this device"):
                usrp.set_subdev_spec(radio.subdev, board)
        if radio.clock_source:
            usrp_sources = usrp.get_clock_sources(board)
            with _explained("the clock source cannot be set; check the 10 MHz cable"):
                usrp.set_clock_source(
                    checks.one_of("clock source", radio.clock_source, usrp_sources), board
                )
        if radio.time_source:
            usrp_sources = usrp.get_time_sources(board)
            with _explained("the time source cannot be set"):
                usrp.set_time_source(
                    checks.one_of("time source", radio.time_source, usrp_sources), board
                )


def _set_rate(usrp: Any, radio: Radio, channels: int) -> None:
    with _explained(
        f"the device has fewer than {channels} channels; check the subdev spec, or add devices"
    ):
        usrp.set_samp_rate(radio.sample_rate)
    actual = usrp.get_samp_rate()
    if abs(actual / radio.sample_rate - 1) > 1e-6:
        raise ValueError(
            f"the device cannot sample at {radio.sample_rate:.10g} Hz and chose {actual:.10g}; "
            "ask for that rate at both ends, or set another master_clock_rate"
        )


def _tune(usrp: Any, radio: Radio, gains: list[float]) -> None:
    """At one instant for all channels, which keeps their phases repeatable where hardware can."""
    with _explained(f"the device cannot tune to {radio.frequency:g} Hz"):
        usrp.set_command_time(
            usrp.get_time_now() + uhd.time_spec(_TUNE_AHEAD_SECONDS), uhd.ALL_MBOARDS
        )
        for channel in range(len(gains)):
            usrp.set_center_freq(uhd.tune_request(radio.frequency), channel)
        usrp.clear_command_time(uhd.ALL_MBOARDS)
    time.sleep(_TUNE_AHEAD_SECONDS)
    for channel, gain in enumerate(gains):
        tuned = usrp.get_center_freq(channel)
        if abs(tuned - radio.frequency) > 1e-3 * radio.sample_rate:
            raise ValueError(
                f"channel {channel} cannot tune to {radio.frequency:g} Hz, and chose {tuned:g}"
            )
        usrp.set_gain(gain, channel)
        if abs(usrp.get_gain(channel) - gain) > 1:
            log.warning(
                "channel %d has a gain of %g dB, not %g", channel, usrp.get_gain(channel), gain
            )
        if radio.antenna:
            usrp.set_antenna(
                checks.one_of("antenna", radio.antenna, usrp.get_antennas(channel)), channel
            )
        if "lo_locked" in usrp.get_sensor_names(channel):
            problem = (
                f"the LO of channel {channel} does not lock; check the frequency and the reference"
            )
            _await_lock(usrp.get_sensor, "lo_locked", channel, problem)


def _await_lock(read: Callable[[str, int], Any], sensor: str, index: int, problem: str) -> None:
    deadline = time.monotonic() + _LOCK_SECONDS
    while not read(sensor, index).to_bool():
        if time.monotonic() > deadline:
            raise OSError(problem)
        time.sleep(0.05)


class DeviceClock:
    """The device's time, from the host's clock: asking the device takes a round trip."""

    def __init__(self, usrp: Any) -> None:
        self._usrp = usrp
        self._synced_at, self._offset = -np.inf, 0.0

    def __call__(self) -> float:
        if time.monotonic() - self._synced_at > _RESYNC_SECONDS:
            # The reading is older than the host's time after it, so the largest offset is truest.
            self._offset = max(
                self._usrp.get_time_now().get_real_secs() - time.monotonic() for _ in range(2)
            )
            self._synced_at = time.monotonic()
        return time.monotonic() + self._offset

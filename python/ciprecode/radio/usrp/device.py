"""Opening a USRP so that all its channels start together."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from gnuradio import uhd

from ...common import checks
from ...common.faults import log
from ..failures import await_lock, explained
from ..settings import SOURCE_BUFFER_SAMPLES, RadioSettings, gains_for
from . import tuning

_RESYNC_SECONDS = 1.0
_OWN_SOURCES = {"", "internal", "none", "mboard"}
_ANTENNA_ALIASES = {"TX/RX": "TX/RX0", "RX2": "RX1"}  # an X410 takes these, and does not list them

_PPS_SECONDS = 1.2
_TOLERANCE_SECONDS = 1e-6

_LARGEST_RATIO = 512  # that every USRP has
_FASTEST_B210_CLOCK = 61.44e6  # for one channel, and half of it for two


def open_sink(radio: RadioSettings, channels: int) -> "Usrp":
    return Usrp(uhd.usrp_sink, radio, channels, radio.sink_args)


def open_source(radio: RadioSettings, channels: int = 1) -> "Usrp":
    source = Usrp(uhd.usrp_source, radio, channels, radio.device_args)
    source.block.set_min_output_buffer(SOURCE_BUFFER_SAMPLES)
    return source


class Usrp:
    """A stock USRP sink or source, which is its `block`, set up in an order that works."""

    def __init__(
        self, make: Callable[..., Any], radio: RadioSettings, channels: int, arguments: str
    ) -> None:
        self._radio, self._channels = radio, channels
        self._tuning = threading.Lock()
        self._synced_at, self._time_offset = -math.inf, 0.0
        gains_for(radio.gain, channels)  # a mistake shows before the slow opening
        problem = (
            f"no USRP opens with {radio.device_args!r}; check the cable and the arguments. A fresh "
            "install also needs the package uhd-host with its udev rules, and the images that "
            "uhd_images_downloader fetches; `ciprecode doctor` checks those"
        )
        with explained(problem):
            stream = uhd.stream_args(cpu_format="fc32", channels=list(range(channels)))
            self.block = usrp = make(arguments, stream)

        clock_source, time_source = _choose_sources(usrp, radio)
        _set_rate(usrp, radio, channels)
        if clock_source not in _OWN_SOURCES:
            _await_references(usrp)
        if channels > 1 or time_source not in _OWN_SOURCES:
            with explained("no PPS was seen; check the PPS cable and the time source"):
                usrp.set_time_unknown_pps(uhd.time_spec(0.0))
            require_common_pps(usrp)
        self._room = tuning.room_for_offset(usrp)
        self._tune(radio)
        self.set_gain(radio.gain)
        if radio.antenna:
            _set_antenna(usrp, radio.antenna, channels)

    def retune(self, **changes: Any) -> None:
        """Changes `frequency` or `lo_offset`. If the device cannot, it goes back and raises."""
        radio = replace(self._radio, **changes)
        try:
            self._tune(radio)
        except (ValueError, OSError):
            self._tune(self._radio)
            raise
        self._radio = radio

    def set_gain(self, gain: float | Sequence[float]) -> None:
        for channel, wanted in enumerate(gains_for(gain, self._channels)):
            self.block.set_gain(wanted, channel)
            if abs((actual := self.block.get_gain(channel)) - wanted) > 1:
                log.warning("channel %d has a gain of %g dB, not %g", channel, actual, wanted)

    def now(self) -> float:
        """The device's time, from the host's clock: asking the device takes a round trip."""
        due = time.monotonic() - self._synced_at > _RESYNC_SECONDS
        # A reading can queue behind a timed command, which would stall the stream.
        if due and self._tuning.acquire(blocking=False):
            try:
                # A reading is older than the host's time after it, so the largest offset is truest.
                self._time_offset = max(
                    self.block.get_time_now().get_real_secs() - time.monotonic() for _ in range(2)
                )
                self._synced_at = time.monotonic()
            finally:
                self._tuning.release()
        return time.monotonic() + self._time_offset

    def _tune(self, radio: RadioSettings) -> None:
        with self._tuning:
            tuning.tune(self.block, self._channels, radio.frequency, radio.lo_offset, self._room)


def _choose_sources(usrp: Any, radio: RadioSettings) -> tuple[str, str]:
    """The clock and time sources in force. A B210 does not read them from its arguments."""
    clock = radio.clock_source or radio.argument("clock_source")
    pps = radio.time_source or radio.argument("time_source")
    boards = range(usrp.get_num_mboards())
    for board in boards:
        if radio.subdev:
            with explained(f"the subdev spec {radio.subdev!r} does not fit this device"):
                usrp.set_subdev_spec(radio.subdev, board)
        if clock:
            checks.one_of("the clock source", clock, usrp.get_clock_sources(board))
            with explained("the clock source cannot be set; check the 10 MHz cable"):
                usrp.set_clock_source(clock, board)
        if pps:
            checks.one_of("the time source", pps, usrp.get_time_sources(board))
            with explained("the time source cannot be set"):
                usrp.set_time_source(pps, board)
    # On an N310 or X410, setting one source can change the other.
    chosen = usrp.get_clock_source(0) or clock, usrp.get_time_source(0) or pps
    for name, asked, got in zip(("clock", "time"), (clock, pps), chosen, strict=True):
        if asked and asked != got:
            log.warning("the device took %s as its %s source, not %s", got, name, asked)
    if len(boards) > 1 and _OWN_SOURCES.intersection(chosen):
        raise ValueError("several devices must share 10 MHz and PPS; set both sources to external")
    return chosen


def _await_references(usrp: Any) -> None:
    for board in range(usrp.get_num_mboards()):
        if "ref_locked" in usrp.get_mboard_sensor_names(board):
            problem = f"device {board} does not lock to its reference; check the 10 MHz cable"
            await_lock(usrp.get_mboard_sensor, "ref_locked", board, problem)


def _set_rate(usrp: Any, radio: RadioSettings, channels: int) -> None:
    rate, first_clock = radio.sample_rate, usrp.get_clock_rate()
    with explained(
        f"the device has fewer than {channels} channels; check the subdev spec, or add devices"
    ):
        usrp.get_antennas(channels - 1)
    with explained(f"the device cannot sample at {rate:.10g} Hz"):
        usrp.set_samp_rate(rate)
    if usrp.get_clock_rate() != first_clock:
        # A B210 would choose again when the stream opens, and lose its time.
        clock = b210_clock(rate, channels)
        with explained(f"the master clock cannot be set to {clock:.10g} Hz"):
            usrp.set_clock_rate(clock, uhd.ALL_MBOARDS)
            usrp.set_samp_rate(rate)

    clock, actual = usrp.get_clock_rate(), usrp.get_samp_rate()
    if abs(actual / rate - 1) > 1e-6:
        raise ValueError(
            f"the device cannot sample at {rate:.10g} Hz and chose {actual:.10g}; "
            f"{_rate_advice(clock, rate)}; use one at both ends, or set another master_clock_rate"
        )
    if is_odd_ratio(clock, rate):
        log.warning(
            "the master clock is an odd multiple (%d) of the sample rate, so the device's filter "
            "bends the band and raises the BER; %s",
            round(clock / rate),
            _rate_advice(clock, rate),
        )


def _set_antenna(usrp: Any, name: str, channels: int) -> None:
    for channel in range(channels):
        listed = usrp.get_antennas(channel)
        alias = _ANTENNA_ALIASES.get(name)
        known = alias if name not in listed and alias in listed else name
        usrp.set_antenna(checks.one_of("antenna", known, listed), channel)


def require_common_pps(usrp: Any) -> None:
    """Raises unless every board has latched the same time at a pulse. UHD only logs a warning."""
    boards = range(usrp.get_num_mboards())
    if len(boards) < 2:
        return

    def last_pulse(board: int) -> float:
        return usrp.get_time_last_pps(board).get_real_secs()

    # Just after a pulse no other can come between the readings, and a stale 0 cannot agree.
    before, deadline = last_pulse(0), time.monotonic() + _PPS_SECONDS
    while (wanted := last_pulse(0)) == before:
        if time.monotonic() > deadline:
            raise OSError("motherboard 0 has lost its PPS; check its PPS cable")
        time.sleep(0.01)
    wrong = [board for board in boards if abs(last_pulse(board) - wanted) > _TOLERANCE_SECONDS]
    if wrong:
        names = " and ".join(f"{board} (addr{board})" for board in wrong)
        raise OSError(
            f"motherboard {names} does not see the PPS of motherboard 0, so their samples would "
            "not line up; check its PPS cable, and feed all boards from one distributor"
        )


def is_odd_ratio(clock: float, rate: float) -> bool:
    """Tells whether no half-band filter is in use, so that the CIC filter bends the band."""
    ratio = round(clock / rate)
    return ratio > 1 and ratio % 2 == 1


def good_rates_near(clock: float, rate: float) -> list[float]:
    """The rates on either side whose ratio is a multiple of 4, and those in whole hertz."""
    rates = [clock / ratio for ratio in range(4, 1021, 4)]
    near = set()
    for choices in (rates, [choice for choice in rates if choice % 1 == 0]):
        near.add(max((choice for choice in choices if choice <= rate), default=rates[-1]))
        near.add(min((choice for choice in choices if choice >= rate), default=rates[0]))
    return sorted(near)


def _rate_advice(clock: float, rate: float) -> str:
    rates = ", ".join(f"{good:.10g}" for good in good_rates_near(clock, rate))
    return f"the nearest good rates for its {clock / 1e6:g} MHz clock are {rates}"


def b210_clock(rate: float, channels: int) -> float:
    """The rate times a power of two. Where it can, it leaves room for a second channel."""
    fastest = _FASTEST_B210_CLOCK / (2 if channels > 1 or 8 * rate <= _FASTEST_B210_CLOCK else 1)
    if rate > fastest:
        raise ValueError(f"this device samples {channels} channels at {fastest:g} Hz at most")
    return rate * min(2 ** math.floor(math.log2(fastest / rate)), _LARGEST_RATIO)

"""A cheap receiver through the stock SoapySDR source. See docs/cheap-receivers.md."""

from typing import Any

import numpy as np
from gnuradio import blocks, filter, gr, soapy
from scipy import signal

from ...common import checks
from ...common.faults import SettingError, log
from ..failures import explained
from ..settings import SOURCE_BUFFER_SAMPLES, RadioSettings
from .drivers import (
    BUFFER_SECONDS,
    DRIVERS,
    choose_rate,
    facts_of,
    input_for,
    reports_overflows,
    require_one_per_process,
    stream_arguments,
)

_PASS_TO, _STOP_FROM, _STOP_DB = 0.44, 0.56, 60  # the edges are shares of the link's rate
_NUDGE = 50e-6  # of the frequency: more than a tuner's step, and less than the search goes


class SoapyReceiver:
    """One device, whose `blocks` give the link's sample rate when they are joined in a row."""

    def __init__(self, radio: RadioSettings) -> None:
        if not (driver := radio.argument("driver")):
            raise SettingError(
                f"name the kind of radio, as in --device-args driver={'|'.join(DRIVERS)}"
            )
        problem = (
            f"no radio opens with {radio.device_args!r}; check the cable, that no other program "
            "has it, and that its module is installed, such as soapysdr-module-rtlsdr. "
            "`SoapySDRUtil --find` lists the radios"
        )
        streaming = stream_arguments(driver, radio.sample_rate)
        with explained(problem, "SoapySDR"):
            self._source = soapy.source(
                f"driver={driver}", "fc32", 1, radio.device_args, streaming, [""], [""]
            )
        ranges = _ranges(self._source.get_sample_rate_range(0))
        up, down = choose_rate(driver, ranges, radio.sample_rate)
        rate = radio.sample_rate * down / up
        with explained(f"the {driver} cannot be set up", "SoapySDR"):
            self._source.set_sample_rate(0, rate)
            if not facts_of(driver).filter_follows_rate:
                self._source.set_bandwidth(0, rate)
            self._set_up(radio, driver)
        self.reports_overflows = reports_overflows(driver, gr.version())
        if not self.reports_overflows:
            log.info("the %s reports no overflows here; watch for missed frames instead", driver)
        # A LimeSDR's read waits until all that was asked for has come, and that ages the CSI.
        self._source.set_max_noutput_items(round(BUFFER_SECONDS * rate))
        self._source.set_min_output_buffer(SOURCE_BUFFER_SAMPLES)
        # Its time stamps count its own samples, if it has any. The receiver goes by the other tags.
        gate = blocks.tag_gate(np.dtype(np.complex64).itemsize)
        gate.set_single_key("rx_time")
        self.blocks = [self._source, *([_resampler(up, down)] if up != down else []), gate]
        gate.set_min_output_buffer(SOURCE_BUFFER_SAMPLES)

    def frequency(self) -> float:
        """Asks the device where it is tuned."""
        with explained("the radio does not tell its frequency", "SoapySDR"):
            return self._source.get_frequency(0)

    def retune(self, frequency: float) -> None:
        """Names the tuner, since only then does the source tag the stream with the new frequency.

        Without that tag, the next one would not show as an overflow.
        """
        with explained("the radio cannot be retuned", "SoapySDR"):
            self._source.set_frequency(0, self._tuner, frequency + self._tuner_offset)

    def _set_up(self, radio: RadioSettings, driver: str) -> None:
        source, bands = self._source, _ranges(self._source.get_frequency_range(0))
        if not any(low <= radio.frequency <= high for low, high in bands):
            reach = " or ".join(f"{low / 1e6:g} to {high / 1e6:g} MHz" for low, high in bands)
            raise SettingError(f"the {driver} tunes from {reach}; choose another --frequency")
        source.set_frequency(0, radio.frequency)
        self._tuner = source.list_frequencies(0)[0]  # a LimeSDR has a digital stage after it
        self._tuner_offset = source.get_frequency(0, self._tuner) - source.get_frequency(0)
        if source.has_gain_mode(0):
            source.set_gain_mode(0, False)
        ((least, most),) = _ranges([source.get_gain_range(0)])  # a wrong gain would only be logged
        source.set_gain(
            0,
            checks.number(f"the gain of the {driver}", np.ravel(radio.gain)[0].item(), least, most),
        )
        inputs = source.list_antennas(0)
        if antenna := radio.antenna or input_for(radio.frequency, inputs):
            source.set_antenna(0, checks.one_of("antenna", antenna, inputs))
        if len(inputs) > 1:
            log.info(
                "the %s listens on its input %s; --antenna-port chooses another",
                *(driver, source.get_antenna(0)),
            )


def open_receivers(radios: dict[int, RadioSettings]) -> dict[int, SoapyReceiver]:
    """Opens each user's device, and refuses two users whose arguments lead to the same one.

    SoapySDR hands out an open device again without a word, also for arguments that differ. So
    each new device is retuned, and no earlier one may move with it.
    """
    require_one_per_process(radios)  # beforehand, since such a driver can crash on closing two
    opened: dict[int, SoapyReceiver] = {}
    for user, radio in radios.items():
        device = SoapyReceiver(radio)
        before = {other: own.frequency() for other, own in opened.items()}
        if before:
            device.retune(radio.frequency * (1 - _NUDGE))
            moved = [other for other, own in opened.items() if own.frequency() != before[other]]
            device.retune(radio.frequency)
            if moved:
                raise SettingError(
                    f"users {moved[0]} and {user} would share one radio, since "
                    f"{radios[moved[0]].device_args!r} and {radio.device_args!r} open the same. "
                    f"{facts_of(radio.argument('driver')).naming}"
                )
        opened[user] = device
    return opened


def _ranges(ranges: Any) -> list[tuple[float, float]]:
    return [(each.minimum(), each.maximum()) for each in ranges]


def _resampler(up: int, down: int) -> Any:
    count, beta = signal.kaiserord(_STOP_DB, 2 * (_STOP_FROM - _PASS_TO) / down)
    taps = up * signal.firwin(count | 1, 1 / down, window=("kaiser", beta))
    return filter.rational_resampler_ccf(up, down, taps.tolist())

"""Tuning all of a USRP's channels at one instant, with the LO outside the signal's band."""

import time
from typing import Any

from gnuradio import uhd

from ...common.faults import log
from ..failures import await_lock, explained

_AHEAD_SECONDS = 0.1
_LEAST_OFFSET = 0.55  # of the sample rate: just outside the band
_LO_STEP = 1e6  # Hz: more than any synthesiser misses its aim by
_NARROW_FILTER = 1e6  # Hz
_FLAT_SHARE = 0.4  # of the master clock, to either side of the LO


def tune(usrp: Any, channels: int, frequency: float, lo_offset: float | None, room: float) -> None:
    """Tunes all channels. It chooses an `lo_offset` of None within `room_for_offset`."""
    rate = usrp.get_samp_rate()
    if lo_offset is None:
        # One sample rate away, the leakage meets a null of the other end's decimator.
        wanted = min(rate, room) if room >= _LEAST_OFFSET * rate else 0.0
        if not wanted:
            log.info("this device has no room for an LO offset, so its leakage lies in the band")
    elif abs(wanted := lo_offset) > room:
        raise ValueError(
            f"at this sample rate the device's LO offset can be {room:g} Hz at most, "
            f"not {lo_offset:g}; lower it, or leave it out"
        )
    _narrow_filter(usrp, channels, 2 * (abs(wanted) + rate))
    offset = _tune_together(usrp, channels, frequency, wanted)
    if lo_offset is None and offset < wanted * _LEAST_OFFSET:  # at the top of the LO's range
        offset = _tune_together(usrp, channels, frequency, -wanted)

    for channel in range(channels):
        tuned = usrp.get_center_freq(channel)
        if abs(tuned - frequency) > 1e-3 * rate or abs(offset) > room + _LO_STEP:
            raise ValueError(
                f"channel {channel} cannot tune to {frequency:g} Hz; "
                f"its LO came no nearer than {frequency + offset:g}"
            )
        if "lo_locked" in usrp.get_sensor_names(channel):
            problem = f"the LO of channel {channel} does not lock; check frequency and reference"
            await_lock(usrp.get_sensor, "lo_locked", channel, problem)


def room_for_offset(usrp: Any) -> float:
    """The largest offset that the digital mixer takes back, with the band inside all filters.

    It leaves channel 0 out of tune.
    """
    rate, clock = usrp.get_samp_rate(), usrp.get_clock_rate()
    filters = min(_FLAT_SHARE * clock, usrp.get_bandwidth(0) / 2 or clock)
    probe = uhd.tune_request(0.0)  # moves the mixer alone, which UHD keeps within its range
    probe.rf_freq_policy, probe.dsp_freq_policy = probe.POLICY_NONE, probe.POLICY_MANUAL
    probe.dsp_freq = max(filters - rate / 2, 0.0)
    with explained("the device's digital mixer cannot be set"):
        return abs(usrp.set_center_freq(probe, 0).actual_dsp_freq)


def _narrow_filter(usrp: Any, channels: int, bandwidth: float) -> None:
    """A B200's or B210's analog filter is as wide as its master clock, and lets neighbours in."""
    limits = usrp.get_bandwidth_range(0)
    if limits.start() <= _NARROW_FILTER < limits.stop():  # the other USRPs' filters stay wide
        with explained("the analog filter cannot be set"):
            for channel in range(channels):
                usrp.set_bandwidth(min(max(bandwidth, limits.start()), limits.stop()), channel)


def _tune_together(usrp: Any, channels: int, frequency: float, offset: float) -> float:
    """Tunes at one command time, which keeps the phases repeatable where the hardware can."""
    request = uhd.tune_request(frequency, offset) if offset else uhd.tune_request(frequency)
    with explained(f"the device cannot tune to {frequency:g} Hz"):
        usrp.set_command_time(usrp.get_time_now() + uhd.time_spec(_AHEAD_SECONDS), uhd.ALL_MBOARDS)
        try:
            results = [usrp.set_center_freq(request, channel) for channel in range(channels)]
        finally:
            usrp.clear_command_time(uhd.ALL_MBOARDS)
    time.sleep(_AHEAD_SECONDS)
    return results[0].actual_rf_freq - frequency

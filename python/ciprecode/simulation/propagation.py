"""Choosing the paths, impairments and disturbances of the simulated air that suits a waveform."""

import math

import numpy as np

from ..channels.air import Air, FlatMixer, Impairments, Mixer
from ..channels.disturbances import Disturbances, Disturber
from ..channels.room import (
    EchoedPaths,
    FilePaths,
    Multipath,
    Paths,
    RayleighPaths,
    Room,
    steps_a_frame,
)
from ..channels.spec import ChannelSpec
from ..common import checks
from ..common.faults import SettingError
from ..common.sampling import Resampler, taper
from ..waveforms.interface import Waveform
from ..waveforms.kinds import Ofdm
from ..waveforms.ofdm.modulator import FILTER_DELAY
from ..waveforms.single_carrier import pulse

# A channel changes just past the last frame's tails, and before anything that is measured.
_CHANGE_AT_SYMBOL = pulse.DELAY + 6
_CHANGE_AT_SAMPLE = FILTER_DELAY + 2
_UNDISTURBED = Disturbances()
_MOST_ECHO_SAMPLES = 1024
_RECEIVED_LEVEL = 10 ** (-35 / 20)  # which leaves room for a user's gain, a beam and a higher level


def simulated_air(
    waveform: Waveform,
    spec: ChannelSpec,
    room: Room,
    noise_power: float,
    amplitude: float,
    impaired: bool = True,
    even_chains: bool = False,
    disturbances: Disturbances = _UNDISTURBED,
) -> Air:
    """Makes the air, whose channel is drawn anew every `spec.coherence` symbols, unless it moves.

    `noise_power` is that of a symbol or a cell, beside a transmit power of 1. `even_chains` is for
    samples that were precoded without feedback, which cannot allow for the chains' gains.
    """
    size = waveform.users, waveform.antennas, spec.seed, float(impaired)
    mixer: Mixer
    if isinstance(waveform, Ofdm):
        flaws = Impairments.draw_wideband(*size, room.sample_rate, room.carrier_offset)
        recorded = spec.file and spec.file.step_seconds  # which holds its own chains' gains
        chains = np.ones_like(flaws.chains) if even_chains or recorded else flaws.chains
        mixer = _multipath(waveform, spec, room, chains, disturbances)
        resampler = Resampler(256, 48, taper)
    else:
        flaws = Impairments.draw(*size, sps := waveform.samples // waveform.symbols)
        chains = np.ones_like(flaws.chains) if even_chains else flaws.chains
        mixer = FlatMixer(spec.truth(), chains, spec.coherence * sps, _CHANGE_AT_SYMBOL * sps)
        resampler = pulse.transparent(sps)
    disturber, noise = None, noise_power * waveform.noise_bandwidth
    level = amplitude * mixer.mean_gain**0.5
    if disturbances.clip_level:  # a converter clips at full scale
        flaws.gain /= abs(flaws.gain) * disturbances.clip_level * level
    elif amplitude and isinstance(waveform, Ofdm):
        flaws.gain *= _RECEIVED_LEVEL / math.hypot(level, amplitude * noise**0.5)
    if disturbances != _UNDISTURBED:
        disturber = Disturber(disturbances, room.sample_rate, spec.seed, level)
    return Air(mixer, flaws, resampler, spec.seed, noise, amplitude, disturber)


def _multipath(
    layout: Ofdm, spec: ChannelSpec, room: Room, chains: np.ndarray, disturbances: Disturbances
) -> Multipath:
    rate, hold = room.sample_rate, spec.coherence * layout.period
    if room.doppler_hz:
        hold = layout.samples // steps_a_frame(room.doppler_hz * layout.samples / rate)
    if replays := bool(spec.file and spec.file.step_seconds):
        assert spec.file
        hold = max(round(spec.file.step_seconds * rate), layout.period)
    paths: Paths
    if spec.file and room.doppler_hz:
        raise SettingError("a channel file brings its own changes; leave out the Doppler")
    if spec.file:
        spec.file.require_usable()
        paths = FilePaths(spec.file, rate, layout.size, layout.used[-1] / layout.size)
    else:
        motion = room.delay_spread * rate, room.dopplers_hz(layout.users) * hold / rate
        paths = RayleighPaths(layout.users, layout.antennas, spec.seed, *motion)
    if disturbances.echo_db is not None:
        delay = checks.number("echo_delay", disturbances.echo_delay, 0, _MOST_ECHO_SAMPLES / rate)
        echoes = disturbances.echoes(layout.users, layout.antennas, spec.seed)
        paths = EchoedPaths(paths, delay * rate, echoes)
    return Multipath(
        paths, chains, room.skew * rate, hold, replays or bool(room.doppler_hz), _CHANGE_AT_SAMPLE
    )


def first_channel(waveform: Waveform, spec: ChannelSpec, room: Room) -> np.ndarray:
    """Returns the (subcarriers, K, Nt) channel that a transmitter without feedback precodes for."""
    air = simulated_air(waveform, spec, room, 0, 1, even_chains=True)
    return air.mixer.response(0, waveform.carriers * waveform.spacing)

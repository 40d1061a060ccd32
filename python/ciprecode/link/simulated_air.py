"""The simulated air that suits a waveform."""

import numpy as np

from ..channels.air import Air, FlatMixer, Impairments
from ..channels.room import FilePaths, Multipath, Paths, RayleighPaths, Room, steps_a_frame
from ..channels.spec import ChannelSpec
from ..checks import SettingError
from ..sampling import Resampler, taper
from ..waveforms.interface import Waveform
from ..waveforms.ofdm.layout import Layout
from ..waveforms.ofdm.modulator import FILTER_DELAY
from ..waveforms.single_carrier import pulse
from ..waveforms.single_carrier.frame import FrameFormat

# A channel changes just past the last frame's tails, and before anything that is measured.
_CHANGE_AT_SYMBOL = pulse.DELAY + 6
_CHANGE_AT_SAMPLE = FILTER_DELAY + 2


def simulated_air(
    form: Waveform,
    spec: ChannelSpec,
    room: Room,
    noise_power: float,
    amplitude: float,
    impaired: bool = True,
    even_chains: bool = False,
) -> Air:
    """The channel is drawn anew every `spec.coherence` symbols, unless it has a Doppler.

    `noise_power` is that of a symbol or a cell, beside a transmit power of 1. `even_chains` is for
    samples that were precoded without feedback, which cannot allow for the chains' gains.
    """
    size = form.users, form.antennas, spec.seed, float(impaired)
    if isinstance(form, FrameFormat):
        flaws = Impairments.draw(*size, form.sps)
    else:
        flaws = Impairments.draw_wideband(*size, room.sample_rate, room.carrier_offset)
    if even_chains:
        flaws.chains[:] = 1
    noise_power *= noise_bandwidth(form)

    if isinstance(form, FrameFormat):
        timing = spec.coherence * form.sps, _CHANGE_AT_SYMBOL * form.sps
        flat = FlatMixer(spec.truth(), flaws.chains, *timing)
        return Air(flat, flaws, pulse.transparent(form.sps), spec.seed, noise_power, amplitude)
    assert isinstance(form, Layout)
    mixer = multipath(form, spec, room, flaws.chains)
    return Air(mixer, flaws, Resampler(256, 48, taper), spec.seed, noise_power, amplitude)


def noise_bandwidth(form: Waveform) -> float:
    """The noise power of a sample over that of a symbol or a cell, at the same signal power."""
    if isinstance(form, Layout):
        return form.size / len(form.used)
    return form.samples // form.symbols


def multipath(layout: Layout, spec: ChannelSpec, room: Room, chains: np.ndarray) -> Multipath:
    rate, hold = room.sample_rate, spec.coherence * layout.period
    if room.doppler_hz:
        hold = layout.samples // steps_a_frame(room.doppler_hz * layout.samples / rate)
    paths: Paths
    if spec.file and room.doppler_hz:
        raise SettingError("a channel file brings its own changes; leave out the Doppler")
    if spec.file:
        spec.file.require_usable()
        paths = FilePaths(spec.file, rate, layout.size, layout.used[-1] / layout.size)
    else:
        motion = room.delay_spread * rate, room.doppler_hz * hold / rate
        paths = RayleighPaths(layout.users, layout.antennas, spec.seed, *motion)
    return Multipath(
        paths, chains, room.skew * rate, hold, bool(room.doppler_hz), _CHANGE_AT_SAMPLE
    )


def payload_frequencies(form: Waveform) -> np.ndarray:
    """In cycles a sample."""
    return form.data / form.size if isinstance(form, Layout) else np.zeros(1)


def first_channel(form: Waveform, spec: ChannelSpec, room: Room) -> np.ndarray:
    """What a transmitter without feedback precodes for: the first draw, through even chains."""
    if not isinstance(form, Layout):
        return spec.truth().read(0, 1)[0]
    mixer = multipath(form, spec, room, np.ones(form.antennas))
    return mixer.response(0, payload_frequencies(form))

"""What rate this machine holds."""

import math
import time
from dataclasses import dataclass

import numpy as np

from ..channels.models import Rayleigh
from ..coding.constellations import Modulation
from ..common.faults import log
from ..common.process import all_cores
from ..link.pacing import USUAL_PAUSE_SECONDS, automatic_delay, feedback_frames
from ..link.seeded_payload import Payload, SeededSource
from ..link.settings import TransmitterSettings
from ..link.transmitter import Transmitter
from ..precoding.methods import each_of, is_users
from ..precoding.precoder import Precoder
from ..simulation.loop import ClosedLoop
from ..simulation.settings import LoopSettings
from ..traffic.routes import Traffic
from ..waveforms.interface import Waveform

SAFE_SHARE = 0.5
"""Of the framed rate, on the air: reports, the sink and the scheduler need the rest."""
_LINK_SHARE = 0.7  # of the rate at which the work on a link would fill a core
_WARM_FRAMES = 12  # in which tables are made, and precoders are first used
_TRIAL_SECONDS = 0.3
_BATCH = 8192
_BATCH_VALUES = 2**22


@dataclass(frozen=True)
class LinkRates:
    """Samples a second that this host should hold, with some time to spare."""

    transmitter_sample_rate: float
    receiver_sample_rate: float  # of one user, on one core
    all_receivers_sample_rate: float  # of all users at once, on all cores
    both_ends_sample_rate: float
    cores: int
    frame_symbols: int
    frame_seconds: (
        float  # from here on, at the wanted rate, or at the transmitter's if that is less
    )
    max_delay_seconds: float  # the shortest delay limit that leaves room for this host's pauses
    csi_age_seconds: float


def link_rates(
    settings: LoopSettings, traffic: Traffic, seconds: float, wanted: float = math.inf
) -> LinkRates:
    """Times both ends of the closed loop, reports and packets included, and leaves out the air."""
    loop, users = ClosedLoop(settings, traffic), settings.waveform.users
    for _ in range(settings.feedback_frames + _WARM_FRAMES):
        loop.step()
    spent, deadline = [loop.step_seconds], time.perf_counter() + seconds
    while time.perf_counter() < deadline:
        loop.step()
        spent.append(loop.step_seconds)
    sending, _, receiving = np.mean(spent, axis=0).tolist()
    cores, samples = all_cores(), _LINK_SHARE * settings.waveform.samples
    transmitter, receivers = samples / sending, samples / receiving * min(cores, users)
    both = min(transmitter, receivers, cores * samples / (sending + receiving))
    frame = settings.waveform.samples / min(wanted, transmitter)
    pause = float(np.percentile(np.array(spent)[:, 0], 99)) - sending
    delay = automatic_delay(frame, max(pause, USUAL_PAUSE_SECONDS))
    timing = settings.waveform.symbols, frame, delay, frame * feedback_frames(frame, delay)
    return LinkRates(transmitter, samples / receiving * users, receivers, both, cores, *timing)


def precode_rate(
    precoder: Precoder, users: int, antennas: int, per_symbol: bool, seconds: float
) -> float:
    """Vectors a second through `precode`, on fresh symbols and Rayleigh channels."""
    channels, payload = Rayleigh(users, antennas, 0), Payload(range(users), precoder.order, 0)
    most = min(_BATCH, _BATCH_VALUES // (users * antennas)) if per_symbol else _BATCH
    done, spent, batch = 0, 0.0, 16
    deadline = time.perf_counter() + seconds
    while done == 0 or time.perf_counter() < deadline:
        symbols = (
            Modulation(precoder.order, precoder.family).points().take(payload.values(done, batch))
        )
        channel = channels.read(done, batch) if per_symbol else channels.read(done, 1)[0]
        start = time.perf_counter()
        precoder.precode(channel, symbols)
        elapsed = time.perf_counter() - start
        done, spent = done + batch, spent + elapsed
        batch = min(most, 4 * batch) if elapsed < seconds / 20 else batch
    return done / spent


def served_at_once(waveform: Waveform, settings: TransmitterSettings) -> int:
    """Returns about how many users a frame serves."""
    overloads = not waveform.settings.adapts and "zf" not in each_of(settings.method)
    if settings.schedule == "all" or overloads:
        return waveform.users
    return min(waveform.users, waveform.antennas)


def warn_if_too_slow(link: Transmitter, sample_rate: float) -> bool:
    """Times each method on a few frames, and tells whether it has warned.

    A method that fails does so here, before any radio opens.
    """
    waveform, (unit, scale) = link.waveform, link.waveform.rate_unit
    too_slow = False
    for method in link.methods.names:
        served = served_at_once(waveform, link.settings)
        possible = framed_rate(waveform, link.precoder(method), _TRIAL_SECONDS, served)
        if SAFE_SHARE * possible < sample_rate:
            own = is_users(method)
            log.warning(
                "this machine precodes about %.0f %s with %s at this size, too few for a steady "
                "%.0f; lower the rate or %s",
                *(possible * scale / 1e3, unit, method, sample_rate * scale / 1e3),
                "speed the method up, as its batched form can" if own else "add threads",
            )
            too_slow = True
    return too_slow


def framed_rate(
    waveform: Waveform, precoder: Precoder, seconds: float, served: int = 2**31
) -> float:
    """Samples a second framed, precoded and shaped, with a new Rayleigh channel each frame."""
    modulator = waveform.modulator(None)
    source = SeededSource(waveform)
    points = waveform.modulation.points()
    channels = Rayleigh(waveform.users, waveform.antennas, 0)
    everyone = [user < served for user in range(waveform.users)]
    carriers = len(waveform.carriers)
    frames, start = 0, time.perf_counter()
    while frames == 0 or time.perf_counter() < start + seconds:
        contents, values, *_ = source.fill(frames, everyone)
        channel = channels.read(frames * carriers, carriers)[:, :served]
        modulator.modulate(contents, channel, points.take(values), precoder)
        frames += 1
    return frames * waveform.samples / (time.perf_counter() - start)

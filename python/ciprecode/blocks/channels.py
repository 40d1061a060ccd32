"""The simulated channels as blocks: a flat one for bare symbols, and the air for frames."""

import numpy as np

from ..channels.air import Air
from ..channels.room import Room
from ..channels.spec import MOST_COHERENCE, ChannelSpec
from ..common import checks
from ..precoding.runs import Runs, span
from ..simulation.propagation import simulated_air
from ..simulation.scenario import FlatChannel, noise_power_at
from ..waveforms.interface import Waveform
from ..waveforms.kinds import make_waveform
from ..waveforms.settings import WaveformSettings
from .base import CALLED_PRODUCE, Block, Ports, Spool, scatter, stack, vector_of

_STEP = 2048  # samples; it fits the buffers of the stock blocks that may come before a room


class mimo_channel_cc(Block):
    """Takes Nt antenna streams and a stream of (K, Nt) matrices, and gives K of H x + noise.

    Each matrix lasts `coherence` symbols. `noise_power` is each user's, beside a symbol's 1.

    >>> channel = mimo_channel_cc(users=5, antennas=4, noise_power=1e-3)
    """

    def __init__(
        self,
        users: int = 10,
        antennas: int = 8,
        *,
        coherence: int = 1,
        noise_power: float = 1e-3,
        seed: int = 0,
    ) -> None:
        users, antennas = self._shape = checks.size(users, antennas)
        super().__init__(
            [np.complex64] * antennas + [vector_of(users * antennas)], [np.complex64] * users
        )
        self._coherence = checks.whole("coherence", coherence)
        self._channel = FlatChannel(seed)
        self.set_noise_power(noise_power)
        self.watch_inputs(antennas)
        self.reserve(2**15)

    def set_noise_power(self, noise_power: float) -> None:
        self._noise_power = checks.number("noise_power", noise_power, least=0)

    def general_work(self, inputs: Ports, outputs: Ports) -> int:
        *antennas, matrices = inputs
        start, hold = self.nitems_written(0), self._coherence
        count = min(len(outputs[0]), *map(len, antennas), len(matrices) * hold - start % hold)
        first, lengths = span(start, count, hold)
        channel = Runs(matrices[: len(lengths)].reshape(-1, *self._shape), lengths)
        scatter(
            self._channel.receive(channel, stack(antennas, count), start, self._noise_power),
            outputs,
        )
        for port in range(len(antennas)):
            self.consume(port, count)
        self.consume(len(antennas), (start + count) // hold - first)
        return count


class air_cc(Block):
    """Works in whole frames or steps, so that its output does not depend on how buffers are cut."""

    def __init__(self, waveform: Waveform, air: Air, step: int = 0) -> None:
        super().__init__([np.complex64] * waveform.antennas, [np.complex64] * waveform.users)
        self._air, self._frame_samples = air, step or waveform.samples
        self._spools = [Spool() for _ in range(waveform.users)]
        self.reserve(4 * waveform.samples)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if any(self._spools) else self._frame_samples] * ninputs

    def general_work(self, inputs: Ports, outputs: Ports) -> int:
        if not any(self._spools):
            received = self._air.carry(stack(inputs, self._frame_samples))
            for spool, samples in zip(self._spools, received, strict=True):
                spool.put(samples)
            self.consume_each(self._frame_samples)
        for user, (spool, port) in enumerate(zip(self._spools, outputs, strict=True)):
            samples = spool.take(len(port))
            port[: len(samples)] = samples
            self.produce(user, len(samples))
        return CALLED_PRODUCE


class room_cc(air_cc):
    """Carries Nt streams of OFDM samples through a simulated room to K users' imperfect radios.

    `snr_db` holds for a `transmitter_c` at its default back-off. `delay_spread` is in seconds. Each
    user has a clock of its own, so the outputs have slightly different rates.

    >>> room = room_cc(users=2, antennas=2, snr_db=25, doppler_hz=0.5)
    """

    def __init__(
        self,
        users: int = 10,
        antennas: int = 8,
        *,
        snr_db: float = 30.0,
        sample_rate: float = 2e6,
        delay_spread: float = 200e-9,
        doppler_hz: float = 0.0,
        seed: int = 0,
    ) -> None:
        self._waveform = own = make_waveform(WaveformSettings(users, antennas, waveform="ofdm"))
        spec = ChannelSpec(users, antennas, seed, MOST_COHERENCE)
        room = Room(sample_rate, delay_spread, doppler_hz=doppler_hz)
        amplitude = own.modulator(None).gain
        super().__init__(
            own, simulated_air(own, spec, room, noise_power_at(snr_db), amplitude), _STEP
        )

    def set_snr_db(self, snr_db: float) -> None:
        self._air.noise_power = noise_power_at(snr_db) * self._waveform.noise_bandwidth

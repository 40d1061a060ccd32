"""The closed loop without a radio. Only the simulated air knows the true channel."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks
from ..blocks.air import air_cc
from ..blocks.receiver import receiver_c
from ..blocks.transmitter import transmitter_c
from ..csi.latest import Latest
from ..link.air import Air, Impairments
from ..link.frame import FRAME_NUMBERS, FrameFormat
from ..link.receiver import Frame
from ..link.scenario import Scenario, simulate
from ..link.score import Score
from ..precoding.runs import Runs
from . import parts
from .runner import Flowgraph

FEEDBACK_FRAMES = 2  # a report on frame n shapes frame n + 2
DEFAULT_COHERENCE_FRAMES = 4


class _SteppedTransmitter(transmitter_c):
    """A simulation has no clock, so it waits until all that it sent has been answered. That makes
    the feedback delay fixed, and the run repeatable."""

    all_answered: Callable[[int, int], bool]
    block_frames: int

    def _wait_for_turn(self) -> bool:
        self._feed.refresh()
        if self.all_answered(self._slot, self._feed.messages):
            return True
        self._feed.wait(0.001)
        return False

    def _served(self, csi: Latest) -> np.ndarray:
        """Each block of fading is a new placement of the rig, and starts with pilots alone."""
        block_start = (self._slot - self._slot % self.block_frames) % FRAME_NUMBERS
        return csi.known & (csi.measured_at >= block_start * self._form.symbols)


class _SteppedReceiver(receiver_c):
    """Loses no report to a socket that is still connecting."""

    transmitter: transmitter_c

    def _feed_back(self, frame: Frame) -> None:
        if frame.number + FEEDBACK_FRAMES >= self.transmitter._limit:
            return  # it could shape no frame, and would race the transmitter's end
        while not self._try_to_send(frame) and not self.transmitter._stopped:
            time.sleep(0.001)


class FramedLoopback(Flowgraph):
    def __init__(
        self,
        scenario: Scenario,
        form: FrameFormat,
        symbols: int,
        impaired: bool = True,
        backoff_db: float | None = None,
        threads: int = 1,
    ) -> None:
        super().__init__()
        spec = scenario.channel
        block_frames = _block_frames(scenario, form)
        payload_frames = math.ceil(checks.whole("symbols", symbols) / len(form.payload))
        blocks = math.ceil(payload_frames / (block_frames - FEEDBACK_FRAMES))
        frames = payload_frames + FEEDBACK_FRAMES * blocks
        self.symbols = payload_frames * len(form.payload)
        self._scenario, self._form, self._block_frames = scenario, form, block_frames

        self._transmitter = transmitter = _SteppedTransmitter(
            **parts.frame_options(form),
            method=scenario.method,
            solver=scenario.solver,
            threads=threads,
            backoff_db=backoff_db,
            frames=frames,
            csi_address=parts.ANY_LOCAL_PORT,
            csi_max_age=0,
        )
        transmitter.all_answered, transmitter.block_frames = self._all_answered, block_frames
        flaws = Impairments.draw(form.users, form.antennas, spec.seed, float(impaired))
        gain = transmitter._shaper.gain
        self._air = Air(form, spec.truth(), spec.coherence, flaws, scenario.noise_power, gain)
        self._air_block = air_cc(form, self._air)
        self.connect_ports(transmitter, self._air_block, form.antennas)

        cluster_frames = math.ceil(spec.cluster_symbols(frames * form.symbols) / form.symbols)
        self._receivers = []
        for user in range(form.users):
            receiver = _SteppedReceiver(
                user, **parts.frame_options(form), csi_address=transmitter.csi_address()
            )
            receiver.transmitter, receiver._score = transmitter, Score(form, user, cluster_frames)
            self.connect((self._air_block, user), receiver)
            self._receivers.append(receiver)
        self.watched += [transmitter, self._air_block, *self._receivers]

    def _all_answered(self, frames_sent: int, reports_read: int) -> bool:
        return (
            self._air_block.frames == frames_sent
            and [receiver._samples for receiver in self._receivers] == self._air.emitted
            and sum(receiver._reports for receiver in self._receivers) == reports_read
        )

    def figures(self) -> dict[str, Any]:
        sent = self._transmitter.statistics()
        per_user = [receiver.statistics() for receiver in self._receivers]
        if not self.interrupted and not math.isnan(self._ended_at):
            for (
                user
            ) in per_user:  # a receiver cannot know of frames before its first or after its last
                user["missed_frames"] = sent["frames"] - user["frames"]
        return parts.pool_receivers(per_user) | {
            "symbols": sent["symbols"],
            "feasible_fraction": parts.feasible_fraction(sent),
            "symbols_per_second": sent["symbols"] / self.seconds,
            "overhead": self._form.overhead,
            "transmitter": sent,
        }

    def ideal_ber(self) -> float | None:
        """The symbol-rate chain's BER with true CSI, on the same channels and payload."""
        form, length = self._form, len(self._form.payload)
        errors = symbols = 0
        for slot in range(self._transmitter.statistics()["frames"]):
            if slot % self._block_frames >= FEEDBACK_FRAMES:
                index = slot * form.symbols // self._scenario.channel.coherence
                channel = Runs.held(self._air.effective_channels(index, 1)[0], length)
                errors += int(simulate(self._scenario, slot * length, length, channel)[0].sum())
                symbols += length
        return errors / (symbols * form.users * form.modulation.bits) if symbols else None


def _block_frames(scenario: Scenario, form: FrameFormat) -> int:
    spec = scenario.channel
    if not spec.perfect_csi:
        raise ValueError(
            "with --framed the receivers measure the CSI; leave out its error and delay"
        )
    frames, rest = divmod(spec.coherence, form.symbols)
    least = 1 if spec.doppler else FEEDBACK_FRAMES + 1
    if rest or frames < least:
        raise ValueError(
            f"with --framed, --coherence must be {least} or more whole frames of {form.symbols} "
            f"symbols, such as {max(least, frames) * form.symbols}"
        )
    return 2**62 if spec.doppler else frames

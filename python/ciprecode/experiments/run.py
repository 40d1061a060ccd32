"""What `simulate` returns: a run's figures, and its arrays."""

from typing import Any, NamedTuple

import numpy as np

from ..common.faults import suggestion
from ..link.receiver import Reception
from ..link.transmitter import FramePlan
from ..simulation.loop import ClosedLoop
from ..simulation.scenario import Batch


class Arrays(NamedTuple):
    """A run's signals. With frames, all but `samples` have a further first axis for those.

    `sent` and `received` are (vectors, K) symbols, the second as they are decided. A user who is
    not served is sent 0, and what nobody heard is NaN. `samples` is (samples, Nt). `channel` and
    `known_channel` are (vectors, K, Nt), or in a frame (subcarriers, K, Nt). In a frame, each
    user's known rows have its receiver's phase and delay, and are scaled for a noise power of 1.
    """

    sent: np.ndarray
    received: np.ndarray
    samples: np.ndarray
    channel: np.ndarray
    known_channel: np.ndarray


class Run(dict[str, Any]):
    """The keys of `loopback --json`, which are attributes too. The main ones are declared here.

    Intervals hold 95 %. `per_user` and `transmitter` are such records again.

    >>> run = simulate(users=2, antennas=2, symbols=100)
    >>> run.bits, run.per_user[0]["bits"]
    (400, 200)
    """

    users: int
    antennas: int
    modulation: str
    method: str
    snr_db: float
    seed: int
    symbols: int
    ber: float | None
    ber_interval: list[float]
    bit_errors: int
    bits: int
    feasible_fraction: float | None
    papr_db: float | None
    out_of_band_db: float | None
    per_user: list["Run"]
    # With frames:
    frames: int
    missed_frames: int
    transmitter: "Run"
    # With packets:
    packets: int
    packet_loss: float | None
    goodput_bits_per_second: float
    goodput_interval: list[float] | None  # in bits a sample
    # With in_turn:
    comparison: list["Run"]

    arrays: Arrays

    @classmethod
    def of(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return cls({name: cls.of(each) for name, each in value.items()})
        return list(map(cls.of, value)) if isinstance(value, list) else value

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __getattr__(self, name: str) -> Any:
        if name in self:
            return self[name]
        hint = "; give arrays=True" if name == "arrays" else suggestion(name, self)
        raise AttributeError(f"this run has no {name}{hint}")


def join_batches(batches: list[Batch]) -> Arrays:
    parts = ((own.sent, own.received, own.x, *own.matrices()) for own in batches)
    return Arrays(*(np.ascontiguousarray(np.concatenate(own)) for own in zip(*parts, strict=True)))


class FrameCollector:
    """Keeps the arrays of each frame that a loop sends."""

    def __init__(self, loop: ClosedLoop) -> None:
        self._loop, loop.on_frame = loop, self._add
        self._frames: list[Arrays] = []

    def hear(self, heard: list[tuple[int, Reception]]) -> None:
        for user, own in heard:
            if own.frame.symbols is not None and own.frame.number < len(self._frames):
                self._frames[own.frame.number].received[:, user] = own.frame.symbols

    def arrays(self) -> Arrays:
        sent, received, samples, *channels = zip(*self._frames, strict=True)
        return Arrays(
            np.array(sent),
            np.array(received),
            np.concatenate(samples).copy(),
            *map(np.array, channels),
        )

    def _add(self, plan: FramePlan, samples: np.ndarray) -> None:
        truth, served = self._loop.true_channel(len(self._frames)), plan.contents.served
        sent = np.zeros((len(plan.symbols), truth.shape[1]), np.complex64)
        known = np.full(truth.shape, np.nan, np.complex64)
        sent[:, served], known[:, served] = plan.symbols, plan.channel / plan.noise_power**0.5
        self._frames.append(Arrays(sent, np.full_like(sent, np.nan), samples.copy(), truth, known))

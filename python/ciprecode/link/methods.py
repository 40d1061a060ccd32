"""A framed transmitter's methods: their precoders, their schedules, and their taking turns."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..coding import ldpc
from ..coding.constellations import Modulation
from ..common import checks
from ..mac.adaptation.proportional_fair import AUTOMATIC, Limits, Scheduler
from ..mac.adaptation.schedule import Everyone, InTurn, Schedule
from ..mac.source import Source
from ..precoding.methods import (
    check_method,
    each_of,
    has_receive,
    is_users,
    makes_own_samples,
    named,
)
from ..precoding.precoder import Precoder, as_decided
from ..waveforms.interface import Waveform
from ..waveforms.ofdm.fields import WITH_RECEIVE
from .comparison import Comparison
from .settings import TransmitterSettings

_MARGIN_WITHOUT_RETRIES_DB = 2.0  # since one failed word then costs a packet


class Methods:
    """One method, or several that take the frames in turn and are compared."""

    def __init__(self, waveform: Waveform, settings: TransmitterSettings) -> None:
        self._link = waveform, settings
        self.names = self._wanted = _checked_names(settings.method, *self._link)
        self.comparison: Comparison | None = None

    def set(self, method: str) -> None:
        """Takes one method, or several with commas between. Any thread may call it."""
        self._wanted = _checked_names(method, *self._link)

    def change_link(self, waveform: Waveform, settings: TransmitterSettings) -> None:
        self._link = waveform, settings

    def follow(self) -> bool:
        """Takes up what was set, and tells whether the schedule and comparison must start anew."""
        before, self.names = self.names, self._wanted
        both = self.names + before
        return self.names != before and (len(both) > 2 or any(map(has_receive, both)))

    def of_frame(self, number: int) -> str:
        return self.names[number % len(self.names)]

    def distorts_alone(self, number: int) -> bool:
        """Tells whether this frame's method makes its own samples, and another does not."""
        if len(self.names) == 1:
            return False
        whole = list(map(makes_own_samples, self.names))
        return whole[number % len(whole)] and not all(whole)

    def schedule(self, snrs: Callable[[], np.ndarray]) -> Schedule:
        turns = range(len(self.names))
        each = [_make_schedule(*self._link, partial(self.of_frame, turn), snrs) for turn in turns]
        return InTurn(each) if len(each) > 1 else each[0]

    def compare(self, source: Source) -> None:
        """Starts a new comparison of this source's frames, if several methods take turns."""
        (waveform, settings), self.comparison = self._link, None
        if len(self.names) > 1:
            self.comparison = Comparison(
                self.names, waveform.samples, settings.payload == "packets"
            )
        on_outcome = self.comparison.add_outcome if self.comparison else None
        source.report_outcomes(on_outcome, len(self.names))


class Precoders:
    """Makes each precoder when it is first needed. One thread alone may use them."""

    def __init__(self, settings: TransmitterSettings, threads: int) -> None:
        self._solver, self._threads = settings.solver, threads
        self._made: dict[Modulation, Precoder] = {}

    def get(self, modulation: Modulation, method: str, noise_power: float) -> Precoder:
        if modulation not in self._made:
            self._made[modulation] = Precoder(
                modulation.order,
                method,
                self._solver,
                threads=self._threads,
                family=modulation.family,
            )
        precoder = self._made[modulation]
        if precoder.method is not method or precoder.noise_power != noise_power:
            precoder.method, precoder.noise_power = method, noise_power
        return precoder

    def trial(
        self, method: str, modulation: Modulation, channel: np.ndarray, symbols: np.ndarray
    ) -> np.ndarray:
        """Returns what users get without noise, for matrices that share the vectors evenly."""
        lengths = np.full(len(channel), len(symbols) // len(channel))
        result = self.get(modulation, method, 1.0).precode(channel, symbols, lengths=lengths)
        heard = result.x.reshape(len(channel), -1, channel.shape[2]) @ channel.transpose(0, 2, 1)
        if result.gain is None or not has_receive(method):
            return heard
        decided = as_decided(method, modulation, heard.reshape(symbols.shape), result.gain)
        return (decided * result.gain[:, None]).reshape(heard.shape)


def _make_schedule(
    waveform: Waveform,
    settings: TransmitterSettings,
    method: Callable[[], str],
    snrs: Callable[[], np.ndarray],
) -> Schedule:
    """Makes the schedule for one method, which is looked up each time since it can change."""
    if not waveform.carries_packets:
        raise checks.SettingError(
            "packets need the OFDM waveform; frame format 1 has no room for them"
        )
    if waveform.vectors * waveform.modulation.bits < ldpc.LENGTH:
        raise checks.SettingError(
            f"a frame must hold a word of {ldpc.LENGTH} bits; raise frame_symbols"
        )
    if settings.schedule == "all" and not waveform.settings.adapts:
        return Everyone(waveform.users, waveform.modulation, settings.code_rate)
    kinds = AUTOMATIC if waveform.settings.adapts else [waveform.modulation]
    kinds = [kind for kind in kinds if kind in WITH_RECEIVE or not has_receive(method())]
    limits = Limits(
        [kind for kind in kinds if waveform.vectors * kind.bits >= ldpc.LENGTH],
        list(ldpc.RATES) if settings.code_rate == "auto" else [settings.code_rate],
        everyone=settings.schedule == "all",
        may_overload=lambda: method() != "zf",
        margin_db=0 if settings.retries else _MARGIN_WITHOUT_RETRIES_DB,
        is_users_method=lambda: is_users(method()),
    )
    own = Precoders(settings, threads=1)
    return Scheduler(
        waveform.users,
        waveform.antennas,
        waveform.vectors,
        limits,
        lambda *trial: own.trial(method(), *trial),
        snrs,
    )


def _checked_names(text: str, waveform: Waveform, settings: TransmitterSettings) -> tuple[str, ...]:
    """Returns the methods that take the frames in turn, and refuses any that cannot."""
    users, antennas = waveform.users, waveform.antennas
    users = min(users, antennas) if settings.schedule == "fair" else users
    qam = waveform.modulation.is_qam or waveform.settings.adapts
    names = each_of(named(text))
    if len(names) > 1 and not waveform.carries_packets:
        raise checks.SettingError("methods can take turns only with the OFDM waveform")
    names = tuple(check_method(name, users, antennas, qam) for name in names)
    for name in names:
        if (has_receive(name) or makes_own_samples(name)) and not waveform.carries_packets:
            raise checks.SettingError(
                f"{name} needs more than single-carrier frames offer; give --waveform ofdm"
            )
        if has_receive(name) and waveform.modulation not in WITH_RECEIVE:
            raise checks.SettingError(
                f"a method with a `receive` cannot send {waveform.modulation} in frames; choose "
                f"one of {', '.join(map(str, WITH_RECEIVE))}"
            )
    return names

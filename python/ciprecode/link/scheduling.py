"""The schedule that a transmitter's settings ask for."""

from collections.abc import Callable

import numpy as np

from .. import checks
from ..coding import ldpc
from ..mac.scheduler import AUTOMATIC, Limits, Scheduler
from ..mac.schedules import Everyone, Schedule
from ..precoding.loading import LoadedMethod
from ..precoding.methods import check_method, is_users
from ..waveforms.interface import Waveform
from .precoders import Precoders
from .settings import TransmitterSettings

_MARGIN_WITHOUT_RETRIES_DB = 2.0  # since one failed word then costs a packet


def make_schedule(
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


def methods_of(text: str, waveform: Waveform, settings: TransmitterSettings) -> tuple[str, ...]:
    """Returns the methods that take the frames in turn, and refuses any that cannot."""
    users, antennas = waveform.users, waveform.antennas
    users = min(users, antennas) if settings.schedule == "fair" else users
    qam = waveform.modulation.is_qam or waveform.settings.adapts
    is_list = isinstance(text, str) and not isinstance(text, LoadedMethod)
    names = [name.strip() for name in text.split(",")] if is_list else [text]
    if len(names) > 1 and not waveform.carries_packets:
        raise checks.SettingError("methods can take turns only with the OFDM waveform")
    return tuple(check_method(name, users, antennas, qam) for name in names)

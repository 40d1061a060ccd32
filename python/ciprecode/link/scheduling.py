"""The schedule that a transmitter's settings ask for."""

from .. import checks
from ..coding import ldpc
from ..mac.scheduler import AUTOMATIC, Limits, Scheduler
from ..mac.schedules import Everyone, Schedule
from ..mac.trials import Precode
from ..precoding.methods import check_method
from ..waveforms.interface import Waveform
from .settings import TransmitterSettings


def make_schedule(waveform: Waveform, settings: TransmitterSettings, precode: Precode) -> Schedule:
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
    )
    return Scheduler(waveform.users, waveform.antennas, waveform.vectors, limits, precode)


def check_for_link(method: str, waveform: Waveform, settings: TransmitterSettings) -> str:
    """Refuses a method that cannot precode every frame that the schedule may make."""
    users = (
        min(waveform.users, waveform.antennas) if settings.schedule == "fair" else waveform.users
    )
    qam = waveform.modulation.is_qam or waveform.settings.adapts
    return check_method(method, users, waveform.antennas, qam)

"""Each user's recent figures, from the receivers' states. See docs/rig.md."""

import time
from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np

from ..csi.status import Status, Totals
from .packets import loss
from .verdicts import Knowledge, verdict

if TYPE_CHECKING:
    from .transmitter import Transmitter

VERSION = 1
STATUS_SECONDS = 0.5
PICTURES = "points", "gains_db"
_SILENT_SECONDS = 2.0
_RECENT = 5  # states
_MOST_CARRIERS = 8  # that are looked at for a verdict
_FIGURES = "snr_db", "ber", "frame_loss", "word_loss", "packet_loss", "goodput", "carrier_offset"

_WITH_UNITS = {
    "goodput": "goodput_bits_per_second",
    "carrier_offset": "carrier_offset_hz",
    "csi_age": "csi_age_seconds",
}

Figures = dict[str, Any]


class Overview:
    """Figures are in seconds, hertz and bits a second, and so are None without a sample rate."""

    def __init__(self) -> None:
        self._states: dict[int, deque[Status]] = {}
        self._heard_at: dict[int, float] = {}

    def hear(self, status: Status) -> None:
        states = self._states.get(status.user) or deque(maxlen=_RECENT)
        if states and status.totals.samples < states[-1].totals.samples:  # it has restarted
            states = deque(maxlen=_RECENT)
        if states and status.totals.samples == states[-1].totals.samples:
            states.pop()
        states.append(status)
        self._heard_at[status.user], self._states[status.user] = time.monotonic(), states

    def of_receivers(self, bits: int, sample_rate: float | None) -> Figures:
        """`bits` are those of a symbol."""
        users = [self._user(user, sample_rate) for user in sorted(self._states)]
        return _with_verdicts(users, bits, None)

    def of_rig(self, link: "Transmitter", sample_rate: float | None) -> Figures:
        form, csi, statistics = link.form, link.csi, link.statistics()
        users = [self._user(user, sample_rate) for user in range(form.users)]
        for user, own in enumerate(users):
            reporting = (
                csi.reported[user] and time.monotonic() - csi.arrived[user] < _SILENT_SECONDS
            )
            if reporting and own["state"] == "silent":  # it sends reports, and no status
                power, noise = np.mean(np.abs(csi.matrix[user]) ** 2), csi.noise_power[user]
                own["state"] = "locked"
                own["snr_db"] = float(10 * np.log10(power / noise)) if power and noise else None
            if own["state"] == "locked":
                frames = statistics["csi_age_frames"][user]
                own["csi_age"] = sample_rate and frames and frames * form.samples / sample_rate
                own["csi_error_db"] = statistics["channel_change_db"][user]
        served = [
            own["user"] for own in users if own["state"] == "locked" and csi.known[own["user"]]
        ]
        channel = csi.matrix[served, :: -(-csi.matrix.shape[1] // _MOST_CARRIERS)]
        rates = statistics.get("code_rates")
        settings = link.precoder.method, rates, link.predicts
        known = Knowledge(served, channel.transpose(1, 0, 2), link.moving_users(), *settings)
        return _with_verdicts(users, form.modulation.bits, known) | {
            "condition": known.condition(),
            **{name: statistics[name] for name in ("frames", "clipped_samples", "underflows")},
        }

    def _user(self, user: int, sample_rate: float | None) -> Figures:
        own: Figures = {"user": user, "state": "silent", "points": [], "gains_db": []}
        own |= dict.fromkeys((*_FIGURES, "csi_age", "csi_error_db"))
        states = list(self._states.get(user, ()))
        if not states or time.monotonic() - self._heard_at[user] > _SILENT_SECONDS:
            return own
        newest = states[-1]
        before = states[0].totals if len(states) > 1 else Totals()
        recent = Totals(*(max(a - b, 0) for a, b in zip(newest.totals, before, strict=True)))
        if not newest.locked:
            return own | {"state": "no lock"}
        if recent.words and sample_rate and recent.samples:
            own["goodput"] = 8 * recent.delivered_bytes * sample_rate / recent.samples
        return own | {
            "state": "locked",
            "snr_db": newest.snr_db,
            "ber": _share(recent.bit_errors, recent.bits),
            "frame_loss": _share(recent.missed_frames, recent.frames + recent.missed_frames),
            "word_loss": _share(recent.failed_words, recent.words),
            "packet_loss": loss(recent.packets, recent.lost_packets, recent.failed_words),
            "carrier_offset": sample_rate and newest.carrier_offset * sample_rate,
            "points": np.round(newest.points.astype(complex).view(float), 2).tolist(),
            "gains_db": np.round(newest.gains_db.astype(float), 1).tolist(),
        }


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def _with_verdicts(users: list[Figures], bits: int, known: Knowledge | None) -> Figures:
    for own in users:
        own["verdict"], own["advice"] = verdict(own, bits, known)
        own |= {name: own[plain] for plain, name in _WITH_UNITS.items()}
    return {"format_version": VERSION, "users": users}

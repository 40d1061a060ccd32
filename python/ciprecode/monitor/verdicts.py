"""What limits a user, in plain words. See docs/rig.md."""

from typing import NamedTuple

import numpy as np

from .metrics import UserFigures

_POOR_BER, _POOR_WORDS, _POOR_PACKETS, _POOR_FRAMES = 1e-2, 0.25, 0.01, 0.25
_QUIET_DB, _DB_A_BIT = 20.0, 3.0  # the SNR from which noise is not the limit, with QPSK
_ALIKE = 0.9  # the squared correlation of two rows
_POOR_CONDITION = 100.0

ADVICE = {
    "silent": "its receiver is silent: it has stopped, or its reports do not arrive",
    "no lock": "its receiver hears no frames: check frequency, rate and gain",
    "missed frames": "it misses many frames: check the gain, underflows and overflows",
    "moving": "its channel moves too fast: {cures}",
    "noise": "noise: raise the gains, or move it closer",
    "alike": "its channel is too like that of {other}: move them apart",
    "too many": "too many users for the antennas: {cures}",
    "unclear": "errors with no clear cause: look for clipping, interference or too much gain",
}


class TransmitterView(NamedTuple):
    """What only the transmitter knows."""

    users: list[int]  # that are being served
    channel: np.ndarray  # (subcarriers, these users, antennas)
    moving: list[int]
    method: str
    code_rates: list[str] | None  # for every user, with packets
    predicts: bool

    def condition(self) -> float | None:
        """Returns the median condition number across the band, without the users' own gains."""
        if not self.users:
            return None
        singular = np.linalg.svd(self._directions(), compute_uv=False)
        return float(np.median(singular[:, 0] / np.maximum(singular[:, -1], 1e-9)))

    def twin(self, user: int) -> int | None:
        if user not in self.users or self.channel.shape[2] == 1:
            return None
        rows, place = self._directions(), self.users.index(user)
        likeness = np.mean(np.abs(rows @ rows[:, place, :, None].conj()) ** 2, axis=(0, 2))
        likeness[place] = 0
        return self.users[likeness.argmax()] if likeness.max() > _ALIKE else None

    def _directions(self) -> np.ndarray:
        rows = self.channel.astype(complex)
        return rows / np.maximum(np.linalg.norm(rows, axis=2, keepdims=True), 1e-300)


def verdict(own: UserFigures, bits: int, view: TransmitterView | None) -> tuple[str, str]:
    """Returns a key of ADVICE and its text. The key is "good", or "" while nothing is known."""
    name, other = _cause(own, bits, view), "the others together"
    if view and (twin := view.twin(own.user)) is not None:
        other = f"user {twin}"
    if name == "unclear" and not view:
        return name, "errors that are not from noise: the transmitter's table names the cause"
    return name, ADVICE.get(name, "").format(
        other=other, cures=view and _cures(name, own.user, bits, view)
    )


def _cures(name: str, user: int, bits: int, view: TransmitterView) -> str:
    """Lists what may help, without anything that is in use already."""
    cures = {
        "keep the room still": True,
        "lower the delay limit": True,
        "add --predict": not view.predicts,
    }
    if name == "too many":
        cures = {
            "serve fewer": True,
            "use ci-fast": view.method not in ("ci-triage", "ci-fast"),
            "use QPSK": bits > 2,
            "use code rate 1/2": bool(view.code_rates and view.code_rates[user] != "1/2"),
        }
    return ", or ".join(cure for cure, is_open in cures.items() if is_open)


def _cause(own: UserFigures, bits: int, view: TransmitterView | None) -> str:
    if own.state != "locked":
        return own.state
    # With packets a raw BER of a few per cent is normal, and retries mend a few failed words.
    coded = own.word_loss is not None
    poor = (own.ber or 0) > _POOR_BER
    if coded:
        lost = (own.packet_loss or 0) > _POOR_PACKETS and bool(own.word_loss)
        poor = lost or (own.word_loss or 0) > _POOR_WORDS
    if view and own.user in view.moving and poor:
        return "moving"
    if not poor:
        if (own.frame_loss or 0) > _POOR_FRAMES:
            return "missed frames"
        return "good" if coded or own.ber is not None else ""
    if view and view.twin(own.user) is not None:
        return "alike"
    if (own.snr_db or 0) < _QUIET_DB + _DB_A_BIT * (bits - 2):
        return "noise"
    if view and len(view.users) > view.channel.shape[2]:
        return "too many"
    return "alike" if view and (view.condition() or 0) > _POOR_CONDITION else "unclear"

"""Each user's recent figures, from the states that the receivers report. See docs/rig.md."""

import time
from collections import deque

import numpy as np

from ..coding.constellations import MODULATIONS
from ..common.figures import share
from ..common.settings import pick
from ..csi.wire.status import Status, Totals
from ..link.transmitter import Transmitter
from ..mac.metrics import PacketMetrics, goodput
from .metrics import LinkFigures, RadioFigures, UserFigures
from .verdicts import verdict
from .view import TransmitterView, lost_share

STATUS_SECONDS = 0.5
_SILENT_SECONDS = 2.0
_USUAL_DISTORTION = 1e-4  # of a good radio, which nothing mends
_USELESS_CSI = 100  # the error of a user's CSI over its signal, once it is served without
_RECENT = 5  # states
_MOST_CARRIERS = 8  # that are looked at for a verdict


class Monitor:
    """Keeps each receiver's last few states, and works out what happened between them."""

    def __init__(self) -> None:
        self._states: dict[int, deque[Status]] = {}
        self._heard_at: dict[int, float] = {}

    def hear(self, status: Status) -> None:
        states = self._states.get(status.user) or deque(maxlen=_RECENT)
        if states and status.totals.samples < states[-1].totals.samples:  # it has restarted
            states = deque(maxlen=_RECENT)
        if states and status.totals.samples == states[-1].totals.samples:
            states.pop()  # no samples have come, so it is no sign of life
        else:
            self._heard_at[status.user] = time.monotonic()
        states.append(status)
        self._states[status.user] = states

    def at_receivers(self, bits: int, sample_rate: float | None) -> LinkFigures:
        """Returns what the receivers alone can tell, for symbols of this many bits."""
        users = [self._user(user, sample_rate) for user in sorted(self._states)]
        return LinkFigures(_judged(users, bits, None))

    def at_transmitter(self, link: Transmitter, sample_rate: float | None) -> LinkFigures:
        """Returns the figures of all users, with what the transmitter knows of their channels."""
        waveform, csi, sent = link.waveform, link.feedback.csi, link.metrics()
        users = [self._user(user, sample_rate) for user in range(waveform.users)]
        for user, own in enumerate(users):
            reporting = (
                csi.reported[user] and time.monotonic() - csi.arrived[user] < _SILENT_SECONDS
            )
            if reporting and own.state == "silent":  # it sends reports, and no status
                power, noise = np.mean(np.abs(csi.matrix[user]) ** 2), csi.noise_power[user]
                own.state = "locked"
                own.snr_db = float(10 * np.log10(power / noise)) if power and noise else None
            if own.state == "locked":
                frames = sent.csi_age_frames[user]
                own.csi_age_seconds = (
                    sample_rate and frames and frames * waveform.samples / sample_rate
                )
                own.csi_error_db = sent.channel_change_db[user]
            if sent.served.served_frames[user]:
                own.modulation = sent.served.modulations[user]
                own.frame_share = sent.served.frame_shares[user]
        heard = [own for own in users if own.state == "locked" and csi.known[own.user]]
        numbers = [own.user for own in heard]
        stride = -(-csi.matrix.shape[1] // _MOST_CARRIERS)
        channel = csi.matrix[numbers, ::stride].transpose(1, 0, 2)
        without_csi = link.packets.schedule.without_csi if link.packets else []
        adapts = waveform.settings.adapts or link.settings.schedule == "fair"
        view = TransmitterView(
            users=numbers,
            channel=channel,
            lost_share=_lost_share(channel, heard, without_csi) if adapts and heard else 0.0,
            prefix_needed=lambda user: waveform.prefix_needed(csi.matrix[user]),
            row_errors=waveform.row_noise * csi.noise_power[numbers],
            snrs_db=[own.snr_db for own in heard],
            moving=link.feedback.movement.costly,
            without_csi=without_csi,
            unreachable=link.packets.schedule.unreachable if link.packets else [],
            chains_drift=link.feedback.movement.chains_drift(),
            method=link.methods.names[0],
            code_rates=sent.queues.code_rates if sent.queues else None,
            predicts=link.feedback.predicts,
            scheduled=link.settings.schedule == "fair",
            adapts=waveform.settings.adapts,
        )
        own_figures = {"condition": view.condition(), "dead_antennas": view.dead_antennas()}
        radio = pick(
            RadioFigures,
            sent.faults | own_figures,
            frames=sent.frames,
            served_users=sent.served_users,
        )
        return LinkFigures(_judged(users, waveform.modulation.bits, view), radio)

    def _user(self, user: int, sample_rate: float | None) -> UserFigures:
        states = list(self._states.get(user, ()))
        if not states or time.monotonic() - self._heard_at[user] > _SILENT_SECONDS:
            return UserFigures(user)
        newest = states[-1]
        if not (
            newest.locked or (len(states) > 1 and newest.totals.frames > states[-2].totals.frames)
        ):
            return UserFigures(user, "no lock", health=newest.health)
        unserved = newest.unserved_frames
        if unserved is not None and len(states) > 1:
            unserved -= states[0].unserved_frames or 0
        before = states[0].totals if len(states) > 1 else Totals()
        recent = Totals(*(max(a - b, 0) for a, b in zip(newest.totals, before, strict=True)))
        rates = goodput(recent.delivered_bytes, recent.samples, sample_rate)
        packets = pick(PacketMetrics, recent._asdict(), **rates)
        return UserFigures(
            user,
            "locked",
            newest.snr_db,
            ber=share(recent.bit_errors, recent.bits),
            frame_loss=share(recent.missed_frames, recent.frames + recent.missed_frames),
            word_loss=share(recent.failed_words, recent.words),
            packet_loss=packets.packet_loss,
            goodput_bits_per_second=packets.goodput_bits_per_second if recent.words else None,
            carrier_offset_hz=sample_rate and newest.carrier_offset * sample_rate,
            modulation=newest.modulation or None,
            frame_share=None
            if unserved is None
            else share(recent.frames - unserved, recent.frames),
            health=newest.health,
            points_modulation=newest.modulation,
            points=np.round(newest.points.astype(complex).view(float), 2).tolist(),
            gains_db=np.round(newest.gains_db.astype(float), 1).tolist(),
        )


def _lost_share(channel: np.ndarray, users: list[UserFigures], without_csi: list[int]) -> float:
    def power(level_db: float | None) -> float:
        return 0.0 if level_db is None else 10 ** (min(max(level_db, -100), 100) / 10)

    snrs = [power(own.health.undistorted_snr_db) or power(own.snr_db) or 1.0 for own in users]
    harms = np.array([power(own.csi_error_db) + power(own.health.distortion_db) for own in users])
    harms += np.where([own.user in without_csi for own in users], _USELESS_CSI, 0)
    if not channel.any(axis=(0, 2)).all():
        return 0.0
    return lost_share(channel, 1 / np.array(snrs) + _USUAL_DISTORTION, harms)


def _judged(users: list[UserFigures], bits: int, view: TransmitterView | None) -> list[UserFigures]:
    for own in users:
        own.verdict, own.advice = verdict(
            own, MODULATIONS[own.modulation].bits if own.modulation else bits, view
        )
    return users

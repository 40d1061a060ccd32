"""The transmit level at which noise and distortion together do least harm. See docs/ofdm.md."""

import numpy as np
from scipy import fft, special

from ..csi.wire.status import Health

MOST_LEAKAGE_DB = -36.0  # a decibel under the promise, since a measurement scatters
_LEVELS_DB = np.arange(-45, -2.9, 0.5)  # of the mean antenna's power, under full scale
_POWERS = 10 ** (_LEVELS_DB / 10)
_OVERSAMPLING, _STRETCH = 4, 1024
_USED_BAND = 13 / 32  # of the sample rate, to either side
_USUAL_LEAKAGE, _LEAST_CLIPPING = 0.15, 3e-4  # of the distortion; and from when that is measured
_MEMORY = 8  # looks
_LOOK_SAMPLES = 2**16
_SETTLING_FRAMES = 24  # until most of the frames in a receiver's status have the new level
_KEPT_STEPS = 64  # for which what was heard at a level is believed
_WORTH_A_STEP = 0.02
_SLOPES = 3.0, 1.0  # dB of distortion for a dB of level, below and above the levels tried


def clipping_distortion(powers: np.ndarray) -> np.ndarray:
    """Returns the distortion over the power of Gaussian samples whose envelope is limited to 1."""
    ratio = 1 / np.maximum(powers, 1e-3)
    kept = -np.expm1(-ratio)
    gain = kept + np.sqrt(np.pi * ratio) / 2 * special.erfc(np.sqrt(ratio))
    return np.maximum(kept / gain**2 - 1, 0)


def band_powers(samples: np.ndarray, limit: float = 1.0) -> tuple[float, float]:
    """Returns the power in the band and in an adjacent one, of (T, Nt) samples whose envelope is
    limited at four times their rate.
    """
    count, half = len(samples), len(samples) // 2
    spectrum = fft.fft(samples.T)
    wide = np.zeros((samples.shape[1], _OVERSAMPLING * count), np.complex64)
    wide[:, :half], wide[:, half - count :] = spectrum[:, :half], spectrum[:, half:]
    fine = _OVERSAMPLING * fft.ifft(wide)
    fine *= np.hanning(fine.shape[1]).astype(np.float32) / np.maximum(abs(fine) / limit, 1)
    powers = (abs(fft.fft(fine)) ** 2).sum(axis=0)
    places = abs(fft.fftfreq(len(powers), 1 / _OVERSAMPLING))
    inside, beside = (float(powers[abs(places - n) <= _USED_BAND].sum()) for n in (0, 1))
    return inside, beside / 2


class AutomaticBackoff:
    """Foresees its own clipping, and learns any other distortion from what the receivers say."""

    def __init__(self, antennas: int, frame_samples: int, gain: float) -> None:
        """`gain` is the amplitude of all antennas together to start with."""
        self._antennas, self._period = antennas, max(_LOOK_SAMPLES // frame_samples, 1)
        self._place = int(abs(_POWERS * antennas - gain**2).argmin())
        self._clipping = clipping_distortion(_POWERS)  # at each level
        self._looks = self._frames = self._steps = 0
        self._leakage, self._leaked_share = 0.0, _USUAL_LEAKAGE
        self._changed_at: int | None = None
        self._heard: dict[int, tuple[float, float]] = {}  # each user's noise and distortion
        self._others: dict[int, tuple[float, int]] = {}  # at a level: other distortion in dB, when

    @property
    def gain(self) -> float:
        return float(_POWERS[self._place] * self._antennas) ** 0.5

    @property
    def adjacent_channel_db(self) -> float | None:
        return float(10 * np.log10(self._leakage + 1e-12)) if self._looks else None

    def look(self, samples: np.ndarray, gain: float) -> None:
        """Takes the (T, Nt) samples of a frame with a payload, which went out at this gain."""
        self._frames += 1
        if self._frames % self._period and self._looks >= _MEMORY:
            return
        stretch, level = samples[-_STRETCH:], gain**2 / self._antennas
        shares = np.mean(abs(stretch) ** 2, axis=0) / level
        inside, beside = band_powers(stretch)
        if not inside:
            return
        self._looks += 1
        weight, parts = 1 / min(self._looks, _MEMORY), shares / shares.sum()
        curve = clipping_distortion(np.outer(_POWERS, shares)) @ parts
        self._clipping = self._clipping + weight * (curve - self._clipping)
        self._leakage += weight * (beside / inside - self._leakage)
        if (now := float(clipping_distortion(level * shares) @ parts)) > _LEAST_CLIPPING:
            self._leaked_share += (beside / inside / now - self._leaked_share) / (2 * _MEMORY)

    def hear(self, user: int, frame: int, health: Health) -> None:
        """Takes the status of a receiver that has reported on this frame."""
        snr_db, distortion_db = health.undistorted_snr_db, health.distortion_db
        settled = frame >= (self._changed_at or 0) + _SETTLING_FRAMES
        if settled and None not in (snr_db, distortion_db):
            levels = np.clip(np.array([snr_db, distortion_db]), -100, 100)
            self._heard[user] = 10 ** (-levels[0] / 10), 10 ** (levels[1] / 10)

    def choose(self, frame: int, snrs: np.ndarray) -> None:
        """Sets the level from this frame on. The reports' SNRs serve until a status comes."""
        self._changed_at = self._changed_at and min(self._changed_at, frame)  # after a restart
        allowed = self._leaked_share * self._clipping <= 10 ** (MOST_LEAKAGE_DB / 10)
        allowed[0] = True
        if self._heard:
            noises, distortions = np.array(list(self._heard.values())).T
            self._learn(float(np.median(distortions)))
        elif self._changed_at is None and snrs.any():
            noises, self._changed_at = 1 / snrs[snrs > 0], frame
        else:
            if self._changed_at is None and frame >= _SETTLING_FRAMES:  # perhaps too weak to hear
                self._place = int(allowed.sum()) - 1
            return
        self._heard = {}
        harm = np.outer(_POWERS[self._place] / _POWERS, noises)
        costs = np.log(harm + (self._clipping + self._other_distortion())[:, None]).mean(axis=1)
        costs[~allowed] = np.inf
        if costs.min() < costs[self._place] - _WORTH_A_STEP:
            self._place, self._changed_at = int(costs.argmin()), frame

    def _learn(self, distortion: float) -> None:
        self._steps += 1
        level = 10 * np.log10(max(distortion - self._clipping[self._place], 1e-5))
        before = self._others.get(self._place, (level, 0))[0]
        self._others[self._place] = (level + before) / 2, self._steps
        oldest = self._steps - _KEPT_STEPS
        self._others = {place: own for place, own in self._others.items() if own[1] > oldest}

    def _other_distortion(self) -> np.ndarray | float:
        """Estimates the distortion besides clipping at each level, and hopefully at lower ones."""
        if not (places := sorted(self._others)):
            return 0.0
        tried = _LEVELS_DB[places]
        levels = np.interp(_LEVELS_DB, tried, [self._others[place][0] for place in places])
        levels += _SLOPES[0] * np.minimum(_LEVELS_DB - tried[0], 0)
        levels += _SLOPES[1] * np.maximum(_LEVELS_DB - tried[-1], 0)
        return 10 ** (levels / 10)

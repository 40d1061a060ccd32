"""The predictor on Jakes' channel, made here, with each report's own gain, phase and delay."""

import numpy as np
import pytest
from gnuradio.ciprecode.csi.prediction import make_predictor, refit

from support.arrays import rayleigh

CARRIERS = np.delete(np.arange(-12, 13), 12)
HORIZON, NOISE = 10, 10**-3.5


def jakes(rng, frames, cycles):
    shifts = cycles * np.cos(rng.uniform(0, np.pi, 60))
    gains = np.exp(-0.1j * np.outer(CARRIERS, rng.exponential(size=60)))[..., None] * rayleigh(
        rng, 60, 8
    )
    return (
        np.einsum("tp,spn->tsn", np.exp(2j * np.pi * np.outer(np.arange(frames), shifts)), gains)
        / 60**0.5
    )


def error(guess, truth):
    """On each subcarrier, but for a common factor."""
    overlap = abs((guess.conj() * truth).sum(axis=1)) ** 2
    return np.mean(1 - overlap / (abs(guess) ** 2).sum(axis=1) / (abs(truth) ** 2).sum(axis=1))


def errors_db(rng, truth, lost=(), restart_at=10**9):
    """For each frame, of the prediction and of the newest report."""
    predictor, rows = make_predictor(CARRIERS, 8), []
    for frame in range(len(truth) - HORIZON - 1):
        if frame not in lost:
            own = 10 ** rng.uniform(-1, 1) * np.exp(
                1j * (rng.uniform(0, 7) + rng.uniform(-0.2, 0.2) * CARRIERS)
            )
            newest = (truth[frame] + NOISE**0.5 * rayleigh(rng, len(CARRIERS), 8)) * own[:, None]
            predictor.add(frame % restart_at, newest.astype("c8"), NOISE * abs(own[0]) ** 2)
        refit([predictor], frame % restart_at + HORIZON)
        predicted, claimed = predictor.predict(frame % restart_at + HORIZON)
        claimed /= np.mean(abs(newest) ** 2)
        wanted = truth[frame + HORIZON] + truth[frame + HORIZON + 1]
        rows.append([error(predicted, wanted), error(newest, wanted), claimed + 1e-9])
    return 10 * np.log10(rows)


@pytest.mark.parametrize(("cycles", "most_db"), [(0, -43), (0.004, -25), (0.01, -17)])
def test_it_learns_the_channel_and_knows_its_error(rng, cycles, most_db):
    predicted, newest, claimed = errors_db(rng, jakes(rng, 300, cycles))[150:].mean(axis=0)
    assert predicted < min(most_db, newest - 8)
    assert cycles == 0 or claimed == pytest.approx(predicted, abs=3)


@pytest.mark.parametrize("cycles", [0.0002, 0.0004, 0.001])
def test_a_drift_near_the_noise_is_predicted_early_and_late(rng, cycles):
    predicted, newest, _ = errors_db(rng, jakes(rng, 220, cycles)).T
    for stretch in np.split(predicted - newest, [20, 70, 120])[1:]:
        assert stretch.mean() < -3


@pytest.mark.parametrize("cycles", [0, 0.004, 0.05])
@pytest.mark.parametrize("mishap", ["none", "jump", "lost", "long loss", "restart"])
def test_it_is_no_worse_than_the_newest_report(rng, cycles, mishap):
    truth = jakes(rng, 200, cycles)
    if mishap == "jump":
        truth[100:] = jakes(rng, 100, cycles)
    lost = {"lost": (90, 100, 101), "long loss": range(80, 100)}.get(mishap, ())
    predicted, newest, _ = errors_db(rng, truth, lost, 100 if mishap == "restart" else 10**9).T
    excess = np.convolve(predicted - newest, np.ones(5) / 5, "valid")
    assert excess.max() < 1

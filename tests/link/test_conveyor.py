"""Frames that a second thread precodes, beside those that one thread makes in turn."""

import threading

import numpy as np
import pytest
from gnuradio.ciprecode.link.transmitter import Transmitter
from gnuradio.ciprecode.radio.conveyor import Conveyor
from gnuradio.ciprecode.radio.pacing import Pacer
from gnuradio.ciprecode.waveforms.choice import make_waveform

from support.arrays import rayleigh

FORM = make_waveform(5, 4, waveform="ofdm", frame_symbols=300)
CHANNEL = rayleigh(np.random.default_rng(0), 5, 4)


@pytest.fixture
def link():
    return Transmitter(FORM, "ci-triage", channel=CHANNEL)


@pytest.fixture
def conveyor(link):
    """All frames are due at once, and none is late."""
    conveyor = Conveyor(link, frames=6)
    conveyor.pacer = Pacer(1e-6, 10.0)
    conveyor.start()
    yield conveyor
    conveyor.stop()


def test_they_are_the_same_and_in_order(conveyor):
    taken, threads = [], set(threading.enumerate())
    while not conveyor.finished:
        taken.append(conveyor.take())
    assert set(threading.enumerate()) - threads
    alone = Transmitter(FORM, "ci-triage", channel=CHANNEL)
    expected = [*map(alone.frame, range(6)), alone.silence()]
    assert np.array_equal([frame.samples.result() for frame in taken], expected)
    assert [frame.air_time is None for frame in taken] == [False] + [True] * 6


def test_an_error_in_the_second_thread_comes_out(link, conveyor):
    link.precoder.method = "zf"
    with pytest.raises(ValueError, match="zf cannot serve 5 users"):
        conveyor.take().samples.result()


def test_a_new_noise_power_waits_for_the_next_frame(link):
    alone, draft = Transmitter(FORM, "ci-triage", channel=CHANNEL), link.draft(0)
    link.set_noise_power(1.0)
    assert np.array_equal(link.render(draft), alone.frame(0))
    assert not np.array_equal(link.frame(1), alone.frame(1))

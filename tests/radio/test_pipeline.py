"""Frames that a second thread precodes, beside those that one thread makes in turn."""

import threading

import numpy as np
import pytest
from gnuradio.ciprecode import register_method
from gnuradio.ciprecode.link.pacing import Pacer
from gnuradio.ciprecode.radio.pipeline import FramePipeline

from support.arrays import rayleigh
from support.signals import make_waveform, transmitter_for

WAVEFORM = make_waveform(5, 4, waveform="ofdm", frame_symbols=300)
CHANNEL = rayleigh(np.random.default_rng(0), 5, 4)


@pytest.fixture
def link():
    return transmitter_for(WAVEFORM, "ci-triage", CHANNEL)


@pytest.fixture
def pipeline(link):
    """All frames are due at once, and none is late."""
    pipeline = FramePipeline(link, frames=6)
    pipeline.pacer = Pacer(1e-6, 10.0)
    pipeline.start()
    yield pipeline
    pipeline.stop()


def test_they_are_the_same_and_in_order(pipeline):
    taken, threads = [], set(threading.enumerate())
    while not pipeline.finished:
        taken.append(pipeline.take())
    assert set(threading.enumerate()) - threads
    alone = transmitter_for(WAVEFORM, "ci-triage", CHANNEL)
    expected = [*map(alone.frame, range(6)), alone.silence()]
    assert np.array_equal([frame.samples.result() for frame in taken], expected)
    assert [frame.air_time is None for frame in taken] == [False] + [True] * 6


def test_an_error_in_the_second_thread_comes_out(link, pipeline):
    register_method("broken", lambda *given: 1 / 0)
    link.methods.set("broken")
    with pytest.raises(ValueError, match="ZeroDivisionError"):
        pipeline.take().samples.result()


def test_a_new_noise_power_waits_for_the_next_frame(link):
    alone, plan = transmitter_for(WAVEFORM, "ci-triage", CHANNEL), link.plan(0)
    link.set_noise_power(1.0)
    assert np.array_equal(link.render(plan), alone.frame(0))
    assert not np.array_equal(link.frame(1), alone.frame(1))

"""Methods in turn, against each method alone in the same still room."""

import numpy as np
import pytest
from gnuradio.ciprecode.link.comparison import Comparison

from support.loops import goodputs, packet_loop

LINK = {"users": 6, "antennas": 4, "order": 4, "schedule": "all"}


def test_each_method_keeps_its_own_code_rates_and_goodput():
    loop = packet_loop(method="ci-fast,rzf", **LINK)
    goodputs(loop, 240)
    for own in loop.transmitter.metrics().comparison:
        alone = packet_loop(method=own.method, **LINK)
        goodputs(alone, 120)
        counts = alone.metrics().receivers.packets
        assert own.word_loss == pytest.approx(counts.failed_words / counts.words, abs=0.03)
        # Words count here even if their packet is given up later, as many of RZF's are.
        ratio = own.goodput_bits_per_sample / counts.goodput_bits_per_sample
        assert 0.95 < ratio < 1.05 + 2 * counts.packet_loss
        assert own.goodput_interval[0] < own.goodput_bits_per_sample < own.goodput_interval[1]


def test_intervals_cover_the_truth_however_long_the_run(rng):
    covered = 0
    for _ in range(60):
        comparison = Comparison(("a", "b"), 1000, coded=True)
        for number, failed in enumerate(rng.binomial(10, np.tile([0.3, 0.05], 200)).tolist()):
            comparison.add_frame(number, 1)
            comparison.add_outcome(number, failed, 10, 100 * (10 - failed))
        first, second = comparison.metrics()
        covered += first.goodput_interval[0] < 5.6 < first.goodput_interval[1]
        covered += second.word_loss_interval[0] < 0.05 < second.word_loss_interval[1]
    assert (first.frames, second.frames) == (200, 200)
    assert 108 <= covered < 120

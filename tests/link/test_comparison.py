"""Methods in turn, against each method alone in the same still room."""

import numpy as np
import pytest
from gnuradio.ciprecode.link.comparison import Comparison
from gnuradio.ciprecode.mac.arq.send_queue import Outcome
from gnuradio.ciprecode.mac.source import ShadowQueue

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
        whole_packets = 8 * counts.delivered_bytes / (121 * alone.settings.waveform.samples)
        assert own.goodput_bits_per_sample == pytest.approx(whole_packets, rel=0.05)
        assert own.goodput_interval[1] < 1.2 * own.goodput_interval[0]


def test_a_method_whose_packets_all_die_has_no_goodput():
    shadow = ShadowQueue(retries=0)
    earned = [shadow.replay(Outcome(n, 6, 119, 0b011111, 0), 1500) for n in range(200)]
    assert 0 <= sum(earned) < 1500
    shadow = ShadowQueue(retries=0)
    earned = [shadow.replay(Outcome(n, 6, 119, 0b111111, 0), 1500) for n in range(200)]
    assert sum(earned) == pytest.approx(200 * 6 * (119 - 3 - 7), rel=0.01)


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

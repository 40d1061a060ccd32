import pytest
from gnuradio.ciprecode.link.pacing import Pacer, feedback_frames


def test_pacer_keeps_its_lead_and_skips_whole_frames_after_a_stall():
    now = 100.0
    pacer = Pacer(frame_seconds=0.25, max_delay=1.0)
    pacer.follow(lambda: now)
    assert pacer.claim() == (0, 100.75)
    assert pacer.wait_seconds() == 0.25
    now += 0.9  # absorbed by the lead
    assert pacer.claim() == (0, None)
    now = 103.1
    assert pacer.claim() == (10, 103.75)
    with pytest.raises(ValueError, match="less than two frames"):
        Pacer(0.25, 0.4)


def test_an_automatic_lead_shrinks_to_what_the_host_holds_and_backs_off():
    now, pacer = 0.0, Pacer(0.004, "auto")
    pacer.follow(lambda: now)

    def run(seconds, lateness):
        nonlocal now
        end, skipped = now + seconds, 0
        while now < end:
            now += max(pacer.wait_seconds(), 0) + lateness * (round(now / 0.004) % 50 == 0)
            skipped += pacer.claim()[0]
        return skipped

    assert run(30, 0.01) == 0
    assert 0.014 < (settled := pacer.max_delay) < 0.03
    assert run(0.21, 0.05) > 0
    assert pacer.max_delay > 1.5 * settled
    run(10, 0.05)
    assert run(20, 0.05) == 0
    fixed = Pacer(0.004, 0.1)
    fixed.back_off()
    assert fixed.max_delay == pytest.approx(0.1)


@pytest.mark.parametrize(("frames_made", "pauses"), [(10, [4, 8, 16]), (1, [4, 4, 4])])
def test_the_pause_doubles_only_if_the_radio_is_late_while_we_are_not(frames_made, pauses):
    now, pacer = 0.0, Pacer(1 / 128, 9 / 128)
    pacer.follow(lambda: now)
    stamp = pacer.claim()[1]
    for pause in pauses:
        for _ in range(frames_made - 1):
            pacer.claim()
        now = stamp + 1 / 256
        pacer.radio_was_late()
        skipped, stamp = pacer.claim()
        assert skipped == pause


def test_a_late_frame_wins_back_the_whole_lead_and_its_report_costs_no_pause():
    now, pacer = 0.0, Pacer(1 / 128, 4 / 128)
    pacer.follow(lambda: now)
    stamp = pacer.claim()[1]
    now = stamp - 1 / 256
    assert not pacer.has_missed(stamp)
    now = stamp + 1 / 256
    assert pacer.has_missed(stamp)
    assert pacer.claim() == (3, stamp + 4 / 128)
    now = stamp + 5 / 128 - 1 / 256
    pacer.radio_was_late()
    assert pacer.claim() == (0, None)


@pytest.mark.parametrize(("max_delay", "frames"), [(0.014, 4), (0.015, 5), (0.1, 26), ("auto", 4)])
def test_a_report_is_as_old_as_the_limit_and_the_receivers_work(max_delay, frames):
    assert feedback_frames(0.004, max_delay) == frames

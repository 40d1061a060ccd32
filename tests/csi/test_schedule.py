import numpy as np
from gnuradio.ciprecode.csi.lockstep import GAP_SECONDS, Lockstep
from gnuradio.ciprecode.csi.update import Update, csi_faults
from hypothesis import given
from hypothesis import strategies as st

from support.arrays import rayleigh


def add(schedule, update, now=0.0):
    schedule.add(update, np.ones(len(update.matrices), bool), now)


def drain(schedule, step):
    parts = []
    while (runs := schedule.take(step)) is not None:
        parts.append(np.repeat(runs.matrices, runs.lengths, axis=0))
    return parts


@given(seed=st.integers(0, 2**32), by_rows=st.booleans(), step=st.integers(1, 70))
def test_any_order_of_arrival_gives_the_same_channel(seed, by_rows, step):
    rng, truth, updates = np.random.default_rng(seed), np.zeros((200, 2, 2), np.complex64), []
    for user in (0, 1) if by_rows else (None,):
        start = 0
        while start < 100:
            matrices = rayleigh(rng, rng.integers(1, 6), 1 if by_rows else 2, 2)
            update = Update(matrices, start, int(rng.integers(1, 9)), user)
            truth[start : update.end, update.rows] = np.repeat(matrices, update.hold, axis=0)
            updates += [update] * rng.integers(1, 3)
            start = update.end
    schedule, parts = Lockstep(2, 2, csi_faults()), []
    for index in rng.permutation(len(updates)):
        add(schedule, updates[index])
        parts += drain(schedule, step)
    assert np.array_equal(np.concatenate(parts)[:100], truth[:100])


def test_a_stray_index_does_not_outrun_a_live_sender(rng):
    schedule, matrix = Lockstep(2, 2, csi_faults()), rayleigh(rng, 1, 2, 2)
    add(schedule, Update(matrix, 1000))
    for symbol in range(20):
        now = symbol * GAP_SECONDS
        add(schedule, Update(matrix, symbol), now)
        assert len(drain(schedule, 10)) == 1
        assert not schedule.skip_gap(now + GAP_SECONDS / 2)


def test_a_long_jump_is_followed_once_confirmed(rng):
    schedule, matrix = Lockstep(2, 2, csi_faults()), rayleigh(rng, 1, 2, 2)
    add(schedule, Update(matrix, 10**7))
    assert not schedule.skip_gap(10.0)
    add(schedule, Update(matrix, 10**7 + 1))
    assert schedule.skip_gap(10.0)
    assert schedule.take(10**8).vectors == 10**7 + 1
    assert np.array_equal(schedule.take(5).matrices, matrix)


def test_a_slow_user_is_waited_for(rng):
    schedule = Lockstep(2, 2, csi_faults())
    for start in (0, 10):
        add(schedule, Update(rayleigh(rng, 10, 1, 2), start, user=0))
    assert not schedule.skip_gap(100.0)
    assert schedule.take(5) is None

import numpy as np
from gnuradio.ciprecode.link.error_rates import ErrorCounter
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats


@given(seed=st.integers(0, 2**32), cluster=st.integers(1, 50), cut=st.integers(1, 199))
def test_a_tally_does_not_depend_on_cuts(seed, cluster, cut):
    errors = np.random.default_rng(seed).binomial(2, 0.1, (200, 3)).astype(np.uint8)
    whole, pieces = ErrorCounter(3, 2, cluster), ErrorCounter(3, 2, cluster)
    whole.add(0, errors)
    pieces.add(0, errors[:cut])
    pieces.add(cut, errors[cut:])
    assert (pieces.total(), pieces.per_user()) == (whole.total(), whole.per_user())
    assert whole.total().bit_errors == errors.sum()


def test_independent_errors_give_clopper_and_pearsons_interval(rng):
    errors, tally = (rng.random((20_000, 1)) < 0.01).astype(np.uint8), ErrorCounter(1, 1, 1)
    tally.add(0, errors)
    exact = stats.binomtest(int(errors.sum()), len(errors)).proportion_ci()
    np.testing.assert_allclose(tally.total().ber_interval, exact, rtol=1e-3)


def test_intervals_cover_when_errors_cluster(rng):
    def covers(cluster):
        rates = np.repeat(rng.exponential(0.02, 60), 500)
        tally = ErrorCounter(1, 1, cluster)
        tally.add(0, (rng.random(len(rates)) < rates)[:, None].astype(np.uint8))
        low, high = tally.total().ber_interval
        return low <= 0.02 <= high

    assert 0.9 < np.mean([covers(500) for _ in range(300)]) < 0.99
    assert np.mean([covers(1) for _ in range(100)]) < 0.7

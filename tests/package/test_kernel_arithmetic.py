"""The link's kernels against plain NumPy and plain Python."""

import numpy as np
import pytest
from gnuradio.ciprecode import _kernel
from gnuradio.ciprecode.coding import convolutional, soft_bits
from gnuradio.ciprecode.coding.constellations import MODULATIONS
from gnuradio.ciprecode.common.seeded import Purpose, Sequence
from gnuradio.ciprecode.csi.reports import Reports
from gnuradio.ciprecode.csi.update import MalformedError, Update, csi_faults, usable
from gnuradio.ciprecode.csi.wire import native_format
from hypothesis import given
from hypothesis import strategies as st

from support.arrays import rayleigh
from support.words import fragments_in, split

every_instruction_set = pytest.mark.parametrize("name", _kernel.instruction_sets())
CARRIERS = np.delete(np.arange(-12, 13), [5, 12]).astype(float)
BINS = CARRIERS.astype(int) % 32


def singles(rng, *shape):
    return rayleigh(rng, *shape).astype(np.complex64)


@given(st.integers(0, 2**62), st.integers(0, 2**63), st.integers(0, 11))
def test_random_words_are_numpys(seed, start, count):
    stock = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(2, 5))).advance(start)
    assert np.array_equal(
        Sequence(seed, Purpose.NOISE, 5).words(start, count), stock.random_raw(count)
    )


def moving_reports(rng, name, antennas, frames=40):
    """Returns a predictor and its reports, which have no gain, phase or delay to take out."""
    steady, drift = rayleigh(rng, 2, len(CARRIERS), antennas)
    drift -= (
        steady * (np.sum(steady.conj() * drift, axis=1) / np.sum(abs(steady) ** 2, axis=1))[:, None]
    )
    predictor, stored = _kernel.Predictor(CARRIERS, antennas, 37, 1, name), []
    for frame in range(frames):
        rows = steady + 0.01 * frame * drift + 0.003 * rayleigh(rng, *steady.shape)
        predictor.add(frame, rows.astype(np.complex64), 1e-5)
        stored.insert(0, rows * predictor.turns()[:, None])
    return predictor, np.array(stored), rows


@every_instruction_set
@pytest.mark.parametrize("antennas", [2, 3, 8])
def test_a_prediction_is_the_weighted_sum_of_the_reports(rng, name, antennas):
    predictor, stored, newest = moving_reports(rng, name, antennas)
    weights = rayleigh(rng, 5)
    predictor.keep(42, (weights.tolist(), 3, 0.25))
    rows, error = predictor.predict(42)
    expected = np.tensordot(weights, stored[:15:3], 1) * predictor.turns().conj()[:, None]
    np.testing.assert_allclose(rows, expected, atol=1e-4)
    assert error == pytest.approx(0.25 * np.mean(abs(newest) ** 2), rel=1e-4)

    others = singles(rng, 3, len(CARRIERS), antennas)
    channel = _kernel.expect([predictor, None], others, [9, 0, 2.0], [2, 1], [3, 5], 4, 42, 6)
    spread = (2 * np.arange(6) + 1) * len(CARRIERS) // 12
    np.testing.assert_allclose(channel[:, 0], 3 * rows[spread] / (2 + error) ** 0.5, atol=1e-4)
    np.testing.assert_allclose(channel[:, 1], 5 * others[1, spread] / 2, rtol=1e-6)


def test_products_and_wieners_filter(rng):
    predictor, stored, _ = moving_reports(rng, "portable", 3)
    flat = stored.reshape(len(stored), -1)
    products, ages = flat.conj() @ flat.T, [0, 1, 4, 6, 8]
    sums = np.array([[np.trace(products[a : a + 20, b : b + 20]) for b in ages] for a in ages])
    found = predictor.sum_products(ages, 20)
    np.testing.assert_allclose(found / found[0, 0], sums / sums[0, 0], atol=1e-6)

    norms = products.diagonal().real[:32] ** 0.5
    likeness = products[:32, :32].real / np.outer(norms, norms)
    change = {lag: -2 * np.log(likeness.diagonal(lag).mean()) for lag in (1, 2, 4, 8, 16)}
    lag = next(lag for lag in (2, 4, 8, 16) if change[lag] >= 4 * change[1] or lag == 16)
    speed, lags = (change[lag] - change[1]) / (lag**2 - 1), np.arange(32)
    noise = max((change[1] - speed) / 2, predictor.report_error)
    between = np.exp(-speed * (lags[:, None] - lags) ** 2 / 2) + noise * np.eye(32)
    weights = np.linalg.solve(between, np.exp(-speed * (lags + 3.5) ** 2 / 2))
    expected = np.tensordot(weights, stored[:32], 1) * predictor.turns().conj()[:, None]
    np.testing.assert_allclose(predictor.predict(42)[0], expected, atol=1e-4)


def test_a_report_is_laid_over_the_one_before(rng):
    predictor, rows = _kernel.Predictor(CARRIERS, 2, 16, 1, "portable"), singles(rng, 23, 2)
    predictor.add(0, rows, 0)
    before, turns = predictor.turns(), np.exp(1j * (2 + 0.3 * CARRIERS))
    predictor.add(1, (7 * rows * turns[:, None]).astype(np.complex64), 0)
    np.testing.assert_allclose(predictor.turns(), before / turns, atol=1e-5)


@given(
    st.lists(st.tuples(st.integers(0, 150), st.integers(0, 255)), max_size=2), st.integers(-9, 2)
)
def test_the_short_way_for_a_report_gives_what_the_decoder_gives(damage, more):
    carriers, rows = np.array([-2, -1, 1, 2]), np.arange(1, 13).reshape(1, 4, 1, 3).astype("c8")
    message = bytearray(native_format.encode(Update(rows, 60, 20, 1, 0.5, carriers, b"answer!")))
    for place, value in damage:
        message[place] = value
    message, answers = bytes(message + bytes(2))[: len(message) + more], ([], [])
    short, long = (
        Reports(2, 3, csi_faults(), carriers, 20, 0.2, True, lambda *own, to=to: not to.append(own))
        for to in answers
    )
    if taken := short.take(message, 1.0):
        try:
            update = native_format.decode(message)
        except MalformedError:
            pytest.fail("it took a malformed message")
        long.add(update, usable(update.matrices), 1.0)
    assert taken or damage or more
    assert answers[0] == answers[1]
    for name in ("matrix", "frames", "known", "reported", "arrived", "noise_power"):
        assert np.array_equal(getattr(short, name), getattr(long, name))


def sinrs_of_rzf(channel):
    """Each user has its own loss to the loading, and all share the rest of the error."""
    users = channel.shape[1]
    inverses = users * np.linalg.inv(
        channel @ channel.conj().swapaxes(1, 2) + users * np.eye(users)
    )
    lost = inverses.diagonal(axis1=1, axis2=2).real
    return -10 * np.log10(1 / (1 / ((lost**2).mean(axis=0) + (lost - lost**2).mean()) - 1))


def test_the_sinrs_and_the_greedy_order(rng):
    channel, weights = 5 * singles(rng, 3, 7, 4), rng.uniform(1, 2, 7)
    order = _kernel.greedy_order(channel, list(range(7)), weights, -1)
    for count in range(1, 5):

        def worth(users):
            rows = channel[:, users].astype(complex)
            inverse = np.linalg.inv(rows @ rows.conj().swapaxes(1, 2) + 2 * np.eye(len(users)))
            error = 2 * np.trace(inverse, axis1=1, axis2=2).real.mean()
            return weights[users].sum() * np.log(len(users) / error)

        before = order[: count - 1]
        assert order[count - 1] == max(
            set(range(7)) - set(before), key=lambda k: worth([*before, k])
        )
    assert order[4:] == sorted(order[4:], key=lambda user: -weights[user])
    for size, found in zip(
        (1, 4, 6), _kernel.prefix_sinrs_db(channel, order, (1, 4, 6)), strict=True
    ):
        expected = sinrs_of_rzf(channel[:, order[:size]].astype(complex))
        np.testing.assert_allclose(found[:size], expected, atol=1e-6)
    alone = -10 * np.log10(np.mean(1 / np.sum(abs(channel) ** 2, axis=2), axis=0))
    np.testing.assert_allclose(_kernel.alone_sinrs_db(channel), alone, atol=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_the_best_offer_is_that_of_a_whole_search(seed):
    rng, sizes = np.random.default_rng(seed), (1, 2, 4, 5)
    table, chances, rates = *rng.uniform(size=(2, 3, 40)), rng.integers(1, 5, (3, 40))
    formula, shared = rng.uniform(-5, 25, (4, 5)), rng.normal(size=(3, 6))
    shares, weights, waiting, (gains, evenings) = (
        *rng.uniform(size=(3, 5)),
        rng.uniform(size=(2, 2)),
    )
    offers = []
    for kind, (row, size) in ((kind, own) for kind in range(3) for own in enumerate(sizes)):
        sinrs = formula[row, :size] + shared[kind, size] + shares[:size] * (size > 2)
        if size > 2 and kind == 1:
            sinrs += gains[row - 2] - evenings[row - 2] * (
                formula[row, :size] - formula[row, :size].mean()
            )
        places = np.clip(np.rint((sinrs + 1) / 0.5), 0, 39).astype(int)
        expected = np.minimum(table[kind, places], waiting[:size])
        worth = expected @ weights[:size] * (1 if chances[kind, places[0]] >= 0.3 else 1e-6)
        offers.append((worth, kind, *sinrs, *rates[kind, places], *expected))
    overload = 2, 1, shares, gains, evenings
    worth, kind, *lists = _kernel.best_offer(
        (table, chances, rates, -1, 0.5), formula, sizes, shared, overload, weights, waiting, 0.3
    )
    assert (worth, kind, *np.concatenate(lists)) == pytest.approx(
        max(offers, key=lambda offer: offer[0])
    )


@given(
    st.lists(
        st.tuples(st.binary(min_size=5, max_size=300), st.sampled_from([-1, -1, 0, 9])), max_size=6
    ),
    st.integers(1, 5),
    st.sampled_from([20, 119, 200]),
)
def test_pieces_fill_words_in_order_and_are_joined_again(packets, words, size):
    first = 2**15 - 2
    given = [(first + n, data, n % 3, len(data), own) for n, (data, own) in enumerate(packets)]
    octets, cuts, count, _ = _kernel.pack_pieces(given, words, size, first)
    each = split(octets, size)
    assert [word[:3] for word in each] == [first.to_bytes(3, "little")] * words
    expected = [
        (
            word,
            (first + n) % 2**15,
            len(given[n][1]) - 4,
            start,
            given[n][1][start:stop],
            given[n][4],
        )
        for word, n, start, stop in cuts.tolist()
    ]
    found = [
        (n, *own[:4], -1 if own[4] is None else own[4])
        for n, word in enumerate(each)
        for own in fragments_in(word)
    ]
    assert found == expected
    whole, sent = b"".join(own[1][own[2] :] for own in given), b"".join(own[4] for own in found)
    assert whole.startswith(sent)
    assert count == len({own[1] for own in found})
    if sent != whole:  # then no word has room for another fragment
        assert len(sent) + 9 * len(found) >= words * (size - 3 - 9)
    pieces, malformed = _kernel.unpack_pieces([(n, word, first) for n, word in enumerate(each)])
    assert (b"".join(own[3] for own in pieces), malformed) == (sent, [])
    assert all(given[own[0] - first][1].startswith(own[3], own[2]) for own in pieces)


@every_instruction_set
@pytest.mark.parametrize("kind", ["8psk", "32psk", "16qam", "64qam", "256qam"])
def test_bit_distances_are_those_to_the_nearest_points(rng, name, kind):
    modulation, symbols = MODULATIONS[kind], singles(rng, 37)
    found = _kernel.bit_distances(symbols, *soft_bits._constellation(modulation)[:3], name)
    points, values = modulation.points(), np.arange(modulation.order)
    squares = abs(symbols[:, None] - points) ** 2
    for bit, own in zip(reversed(range(modulation.bits)), found.T, strict=True):
        ones = values >> bit & 1 == 1
        nearer = squares[:, ones].min(axis=1) - squares[:, ~ones].min(axis=1)
        if modulation.is_qam:  # in half steps, which is exact beside an edge
            half = abs(points.real).min()
            np.testing.assert_allclose(
                own[abs(own) < 1], (nearer / 4 / half**2)[abs(own) < 1], atol=1e-3
            )
            assert np.array_equal(own > 0, nearer > 0)
        else:
            np.testing.assert_allclose(own, nearer / 2, atol=1e-5)


def test_soft_bits_follow_the_counts(rng):
    totals, prior, counts = *rng.uniform(1, 50, (2, 24, 2)), rng.integers(300, size=(24, 2))
    both = 0.75 * totals + counts + prior
    ratios = np.clip(np.log(both[:, :1] / both[:, 1:]), 1 / 16, 2) * [1, -1]
    information = _kernel.learn_soft_bits(
        totals, prior, counts, 0.75, 2, 16, soft := np.zeros((24, 2), "i2")
    )
    assert np.array_equal(soft, np.rint(16 * ratios))
    assert information == pytest.approx(
        1 - np.sum(counts * np.log2(1 + np.exp(-ratios))) / counts.sum()
    )


def test_rows_are_despread_and_smoothed(rng):
    cells, code, scrambler = singles(rng, 32, 16), singles(rng, 3, 3), singles(rng, 23, 3)
    raw, delay = _kernel.measure_rows(cells, CARRIERS, 4, code, scrambler)
    plain, near = (
        cells[BINS, 4:7] @ code.conj() * scrambler.conj(),
        np.flatnonzero(np.diff(CARRIERS) == 1),
    )
    turn = np.angle(np.vdot(plain[near + 1], plain[near]))
    assert delay == pytest.approx(turn * 32 / (2 * np.pi), abs=1e-4)
    np.testing.assert_allclose(raw, plain * np.exp(1j * turn * CARRIERS)[:, None], atol=1e-3)

    shapes = np.linalg.qr(rng.normal(size=(23, 23)))[0]
    terms = rayleigh(rng, 23, 3) * np.where(np.arange(23) < 5, 9, 0.1)[:, None]
    rows, price, worth = _kernel.smooth_rows(shapes.T @ terms, shapes, 1e-4, 0.1, 3)
    powers = np.mean(abs(terms) ** 2, axis=1)
    assert (price, worth) == pytest.approx((3 * powers[-6:].mean(), np.sum(powers[:5] - price)))
    np.testing.assert_allclose(rows, shapes[:5].T @ terms[:5], atol=1e-9)


def test_references_give_the_payloads_delay_and_gain(rng):
    points, known = MODULATIONS["64qam"].points(), np.exp(1j * rng.uniform(0, 7, 23)).astype("c8")
    sent = points[rng.integers(64, size=(23, 16))]
    sent[:, 2] = known
    cells = np.zeros((32, 16), np.complex64)
    cells[BINS] = sent * (0.3 - 2j) * np.exp(-2j * np.pi * 1.37 * CARRIERS / 32)[:, None]
    delay, level = _kernel.fit_references(cells, CARRIERS[::4], 2, known[::4], 0.5, 3, 57)
    assert (delay, level) == pytest.approx((1.37, 0.3 - 2j), abs=1e-4)
    payload = _kernel.take_payload(cells, CARRIERS, 3, 13, delay, level)
    np.testing.assert_allclose(payload, sent[:, 3:].ravel(), atol=1e-3)
    grid = payload.reshape(23, 13)
    gain = (1.02 + 0.01j) * (1 + 0.03j * (np.arange(13) - 6) / 13)
    pushed = (np.where(abs(grid.real) > 1, 2 * grid, grid) * gain).astype("c8")
    _kernel.level_by_inner_points(pushed, 1, 8, 2 * abs(points.real).min())
    np.testing.assert_allclose(*(each[abs(grid.real) < 1] for each in (pushed, grid)), atol=6e-3)


@pytest.mark.parametrize(("name", "side"), [("64qam", 8), ("8psk", 0)])
def test_the_gain_is_followed_by_a_second_order_loop(rng, name, side):
    points = MODULATIONS[name].points()
    shapes = np.linalg.qr(np.vander(CARRIERS, 3, increasing=True))[0].T
    terms, slopes = shapes.sum(axis=1) + 0j, np.zeros(3)
    gains = 1 + np.outer(1j + CARRIERS / 20, np.arange(40)) / 100
    sent = points[rng.integers(len(points), size=(23, 40))]
    heard = (gains * sent + 0.01 * rayleigh(rng, 23, 40)).astype("c8")
    found, step = heard.copy(), 2 * abs(points.real).min() if side else 1
    ring = sorted(points.tolist(), key=np.angle)
    powers = _kernel.follow_gain(found, shapes, terms, side, step, ring, 0.3, 0.02)
    for time, column in enumerate(heard.T):
        gain = terms @ shapes
        np.testing.assert_allclose(found[:, time], column / gain, atol=1e-4)
        np.testing.assert_allclose(powers[:, time], abs(gain) ** 2, rtol=1e-4)
        error = shapes @ (sent[:, time].conj() * (column - gain * sent[:, time]))
        slopes = slopes + 0.02 * error
        terms = terms + 0.3 * error + slopes


def test_references_are_beams_to_one_user(rng):
    channel, values, cells = singles(rng, 23, 2, 3), singles(rng, 23), np.zeros((32, 9, 3), "c8")
    _kernel.beam_references(cells, channel, [2, 5], 6, 4, BINS, values, 2, 1.5)
    expected = np.zeros_like(cells)
    for place, (symbol, first) in enumerate([(6, 2), (7, 1)]):
        rows = channel[first::4, place]
        norms = np.linalg.norm(rows, axis=1, keepdims=True)
        beams = rows.conj() / norms * np.minimum(2 / norms, 1.5)
        expected[BINS[first::4], symbol] = beams * values[first::4, None]
    np.testing.assert_allclose(cells, expected, atol=1e-5)


def test_the_header_is_the_code_repeated_on_its_cells(rng):
    bits, beams, cells = (
        "".join(map(str, rng.integers(2, size=30))),
        singles(rng, 3, 23, 2),
        np.zeros((32, 6, 2), "c8"),
    )
    _kernel.write_header(cells, 2, BINS, beams, bits)
    levels = (1 - 2.0 * np.resize(convolutional.encode(bits), 2 * 69)) * 0.5**0.5
    np.testing.assert_allclose(
        cells[BINS, 2:5].swapaxes(0, 1), levels.view(complex).reshape(3, 23, 1) * beams, atol=1e-6
    )

    heard, opening, descrambler, beamed = (
        singles(rng, 32, 6),
        singles(rng, 23),
        singles(rng, 3, 23),
        rayleigh(rng, 23),
    )
    soft = _kernel.header_soft_bits(heard, CARRIERS, opening, descrambler, 72, beamed, 0.25)
    reference = 0.25 * heard[BINS, 1] * opening + 0.75 * beamed
    each = (heard[BINS, 2:5].T * descrambler * reference.conj()).astype(complex).ravel().view(float)
    np.testing.assert_allclose(
        soft, np.bincount(np.arange(138) % 72, each) / abs(each).max(), atol=1e-5
    )


def test_qam_vectors_share_a_gain_and_are_counted(rng):
    x, gain, margin = singles(rng, 7, 2), np.array([1, 2, 0, 4, 3, 3, 0.5]), rng.normal(size=7)
    shared = np.repeat([(3 / (1 + 1 / 4 + 1 / 16)) ** 0.5, (3 / (2 / 9 + 4)) ** 0.5], [4, 3])
    amplitudes = np.divide(shared, gain, where=gain > 0, out=np.zeros(7))
    expected = x * amplitudes[:, None], shared, margin * amplitudes
    _kernel.share_qam_gain(x, gain, margin, [4, 0, 3])
    for found, own in zip((x, gain, margin), expected, strict=True):
        np.testing.assert_allclose(found, own, rtol=1e-6)
    counts = _kernel.add_up(margin, np.arange(7, dtype="i4"), gain > 1, margin < 0)
    assert counts == (np.sum(margin > 0), 1, 21, np.sum(gain > 1), np.sum(margin < 0))

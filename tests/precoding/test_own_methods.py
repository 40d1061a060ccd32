"""A user's own function as a method."""

import numpy as np
import pytest
from gnuradio.ciprecode import Precoder, qam_points, register_method
from gnuradio.ciprecode.precoding.methods import METHODS

from support.arrays import achieved_margin, psk, rayleigh


@pytest.fixture(autouse=True)
def forget_methods(monkeypatch):
    before = dict(METHODS)
    yield
    METHODS.clear()
    METHODS.update(before)


def zero_forcing(channel, symbols, noise_power):
    return 1e200 * symbols @ np.swapaxes(np.linalg.pinv(channel), -1, -2)


@pytest.mark.parametrize("batched", [False, True])
def test_a_users_zero_forcing_matches_zf(rng, batched):
    register_method("mine", zero_forcing, batched=batched)
    channels, lengths = rayleigh(rng, 4, 3, 5), [30, 7, 0, 30]
    symbols = qam_points(64)[rng.integers(64, size=(67, 3))]
    mine, ours = (
        Precoder(64, method, power=3, family="qam").precode(channels, symbols, lengths=lengths)
        for method in ("mine", "zf")
    )
    for name in ("x", "gain", "margin"):
        np.testing.assert_allclose(getattr(mine, name), getattr(ours, name), atol=1e-4)

    symbols = psk(rng, 8, 4, 3)
    mine, ours = (Precoder(8, method).precode(channels, symbols) for method in ("mine", "zf"))
    np.testing.assert_allclose(mine.x, ours.x, atol=1e-5)
    np.testing.assert_allclose(
        mine.margin, achieved_margin(channels, symbols, mine.x, 8), atol=1e-5
    )


def test_it_gets_active_users_and_the_noise_for_a_power_of_one(rng):
    calls = []

    def spoiler(channel, symbols, noise_power):
        calls.append((channel.shape, symbols.shape, noise_power))
        channel[:], symbols[:] = np.nan, np.nan
        return np.ones((len(symbols), 4))

    register_method("mine", spoiler)
    symbols = psk(rng, 4, 5, 3) * [1, 0, 1]
    result = Precoder(4, "mine", power=2, noise_power=0.1).precode(rayleigh(rng, 3, 4), symbols)
    assert calls == [((2, 4), (5, 2), pytest.approx(0.05))]
    np.testing.assert_allclose(result.x, 0.5**0.5, rtol=1e-6)
    assert np.isfinite(result.margin).all()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return symbols", r"line 2: .*shape \(6, 2\).*\(6, 3\)"),
        ("return None", "line 2: .*no array of numbers"),
        ("return np.full((6, 3), np.nan)", "line 2: .*NaN"),
        ("return np.linalg.inv(channel)", "line 3: LinAlgError"),
        ("raise SystemExit(0)", "line 3: SystemExit"),
        ("return (", "line 3: SyntaxError"),
    ],
)
def test_a_failure_names_the_users_file_and_line(rng, tmp_path, body, message):
    path = tmp_path / "mine.py"
    path.write_text(f"import numpy as np\ndef f(channel, symbols, noise_power):\n    {body}\n")
    with pytest.raises(ValueError, match=f"{path}, {message}"):
        Precoder(4, f"{path}:f").precode(rayleigh(rng, 2, 3), psk(rng, 4, 6, 2))


def test_wrong_names_say_what_is_wrong(tmp_path):
    (path := tmp_path / "mine.py").write_text("def precode(*arguments): ...")
    for name, message in {
        f"{path}": "names no function",
        f"{path}:other": "no function other; it has precode",
        "absent.py:f": "there is no file absent.py",
        "absent_package.module:f": "No module named",
    }.items():
        with pytest.raises(ValueError, match=message):
            Precoder(method=name)
    with pytest.raises(ValueError, match="built-in"):
        register_method("ci", zero_forcing)

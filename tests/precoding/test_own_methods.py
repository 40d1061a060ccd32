"""A user's own function as a method."""

import os
import pickle
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio.ciprecode import Precoder, qam_points, register_method
from gnuradio.ciprecode.precoding.methods import METHODS, fingerprint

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


def turned(name):
    """Returns the factor by which a method turns a symbol."""
    precoder = name if isinstance(name, Precoder) else Precoder(method=name)
    return complex(np.round(precoder.precode([[1]], [[1], [1]]).x[0, 0], 3))


def write(folder, **files):
    for name, text in files.items():
        (path := folder / f"{name.replace('__', '/')}.py").parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        os.utime(path, (1e9, 1e9))  # so that Python's own cache would take an edit for the old file


WAYS_TO_IMPORT = {
    "at the top": "import helper\ndef f(h, s, n): return s * helper.TURN",
    "in the call": "def f(h, s, n):\n from helper import TURN\n return s * TURN",
    "by name in the call": "import importlib\n"
    "def f(h, s, n): return s * importlib.import_module('helper').TURN",
    "through a package": "from pack.inner import TURN\ndef f(h, s, n): return s * TURN",
    "by a computed name": "m = __import__('hel' + 'per')\ndef f(h, s, n): return s * m.TURN",
    "from another folder": "import sys\nsys.path.insert(0, __file__[:-7] + 'lib')\n"
    "def f(h, s, n):\n import other\n return s * other.TURN",
}


@pytest.mark.parametrize("way", WAYS_TO_IMPORT)
def test_each_method_has_its_own_helpers_as_they_were_when_it_was_named(tmp_path, way):
    def set_turn(folder, turn):
        write(tmp_path / folder, helper=f"TURN = {turn}", lib__other="from helper import TURN")
        write(
            tmp_path / folder, pack__inner="from .last import *", pack__last="from helper import *"
        )
        write(tmp_path / folder, mine=WAYS_TO_IMPORT[way])
        return Precoder(method=f"{tmp_path / folder}/mine.py:f")

    first, second = set_turn("v1", "+1"), set_turn("v2", "-1")
    edited = set_turn("v1", "1j")
    assert list(map(turned, (first, second, edited, first))) == [1, -1, 1j, 1]
    assert len({fingerprint(each.method)[-8:] for each in (first, second, edited)}) == 3
    assert Precoder(method=str(edited.method)).method is edited.method
    assert "helper" not in sys.modules

    travelling = pickle.dumps(first.method)
    (tmp_path / "v1").rename(tmp_path / "gone")
    assert turned(pickle.loads(travelling)) == 1


def test_a_module_that_the_program_imported_is_shared_until_it_is_edited(tmp_path, monkeypatch):
    write(tmp_path, lab_method="TURN = +1\ndef f(h, s, n): return s * TURN")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "lab_method", __import__("lab_method"))
    sys.modules["lab_method"].TURN = 1j
    assert turned("lab_method:f") == 1j
    write(tmp_path, lab_method="TURN = -1\ndef f(h, s, n): return s * TURN")
    assert turned("lab_method:f") == -1


def test_a_file_beside_it_hides_no_library_and_a_helpers_failure_names_its_line(tmp_path):
    mine = "import colorsys, helper\ndef f(h, s, n): return helper.g(colorsys.ONE_THIRD)"
    write(tmp_path, mine=mine, colorsys="raise SystemExit", helper="def g(x):\n return x / 0")
    with pytest.raises(ValueError, match=r"helper\.py, line 2: ZeroDivisionError"):
        turned(f"{tmp_path}/mine.py:f")


def test_threads_never_call_it_at_once():
    work = np.zeros((2, 1), complex)

    def keeps_a_work_array(channel, symbols, noise_power):
        work[:] = symbols
        time.sleep(0.001)
        return work.copy()

    register_method("mine", keeps_a_work_array)
    sent = [[[1j**n], [1j**n]] for n in range(16)]
    with ThreadPoolExecutor(4) as pool:
        got = list(pool.map(lambda s: Precoder(method="mine").precode([[1]], s).x, sent))
    np.testing.assert_allclose(got, sent, atol=1e-6)


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize(("antennas", "transposed"), [(3, False), (3, True), (5, True)])
def test_weights_in_place_of_x_are_refused_when_their_shape_fits(
    rng, batched, antennas, transposed
):
    def weights(channel, symbols, noise_power):
        return np.swapaxes(np.linalg.pinv(channel), -1, -1 - transposed)

    register_method("mine", weights, batched=batched)
    with pytest.raises(ValueError, match=r"return symbols @ W\.T"):
        Precoder(method="mine").precode(rayleigh(rng, 3, antennas), psk(rng, 4, 3, 3))


def test_a_class_or_an_objects_method_can_be_named(tmp_path):
    mine = """
class Network:
    def __init__(self, turn=-1): self.turn = turn
    def __call__(self, h, s, n): return s * self.turn
    def other(self, h, s, n): return -s * self.turn
class Plain:
    def precode(self, h, s, n): return s
class Needy:
    def __init__(self, size): ...
trained = Network(1j)
"""
    write(tmp_path, mine=mine)
    names = "Network", "Network.other", "trained", "trained.other", "Plain.precode"
    assert [turned(f"{tmp_path}/mine.py:{name}") for name in names] == [-1, 1, 1j, -1j, 1]
    for name, message in {
        "Plain": "Plain.METHOD",
        "Plain.typo": "it has precode",
        "Needy": "missing 1 required",
    }.items():
        with pytest.raises(ValueError, match=message):
            turned(f"{tmp_path}/mine.py:{name}")

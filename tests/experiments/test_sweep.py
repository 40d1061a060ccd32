"""`sweep`, `load_results` and `plot` from Python."""

import json
import os
import signal
import sys
from functools import partial

import numpy as np
import pandas
import pytest
from gnuradio.ciprecode import load_results, plot, register_method, simulate, sweep
from gnuradio.ciprecode.precoding.user_code import checksum_of
from matplotlib.figure import Figure
from scipy import stats

from support.arrays import ROOT, rayleigh
from support.commands import background, cli, cli_json, finish, run, wait_until

SMALL = {"users": 3, "antennas": 4, "max_symbols": 4000, "errors": 10**9}
WORDS = "sweep --users 3 --antennas 4 --max-symbols 4000 --errors 1e9"
LOADED = f"{ROOT}/examples/my_precoder.py:precode"


def rzf(channel, symbols, noise_power, alpha=1.0):
    gram = channel @ channel.conj().T + alpha * len(channel) * noise_power * np.eye(len(channel))
    return symbols @ np.linalg.solve(gram, channel).conj()


def test_functions_lambdas_and_names_give_the_commands_numbers():
    register_method("registered", rzf)
    methods = {
        "mine": rzf,
        "lambda": lambda h, s, n: rzf(h, s, n),
        "named": "registered",
        "ours": "rzf",
    }
    table = sweep(**SMALL, snr_db=np.array([5, 10]), method=methods, workers=2)
    printed = cli_json(WORDS, "--snr-db 5,10 --method rzf")["points"]
    assert table.method.tolist() == list(np.repeat(list(methods), 2))
    assert table.bit_errors.tolist() == [row["bit_errors"] for row in printed] * 4


def test_a_parameter_is_an_axis_of_the_methods_that_have_it():
    table = sweep(**SMALL, snr_db=5, method=[rzf, "zf"], parameter={"alpha": [0, 1]})
    assert table.method.tolist() == ["rzf", "rzf", "zf"]
    assert table.alpha.tolist()[:2] == [0, 1]
    assert table.bit_errors[0] == table.bit_errors[2] > table.bit_errors[1]
    printed = cli_json(WORDS, "--snr-db 5 --parameter alpha=0,1 --method", f"{LOADED},zf")["points"]
    assert [row["bit_errors"] for row in printed] == table.bit_errors.tolist()
    alone = cli_json(WORDS, "--snr-db 5 --method", f"{LOADED}:alpha=0")["points"]
    assert alone == printed[:1]


def test_a_value_is_never_evaluated(tmp_path):
    (tmp_path / "m.py").write_text("def f(h, s, n, a):\n    print(repr(a))\n    return s\n")
    said = cli("loopback --users 1 --antennas 1 --symbols 1 --method m.py:f:a=1+1", cwd=tmp_path)
    assert "'1+1'" in said.stdout
    assert "did you mean alpha" in cli(WORDS, "--method", f"{LOADED}:alfa=2", status=2).stderr


def test_any_list_is_an_axis_and_an_array_reaches_the_workers(rng):
    link = {"channel": rayleigh(rng, 2, 2), "packets": True, "method": "rzf"}
    table = sweep(**link, code_rate=["1/2", "5/6"], max_symbols=20_000, workers=2)
    each = [simulate(**link, code_rate=rate, symbols=20_000) for rate in table.code_rate]
    assert table.goodput_bits_per_second.tolist() == [own.goodput_bits_per_second for own in each]
    assert table.goodput_bits_per_second.is_unique


def test_it_resumes_in_another_python_unless_the_function_has_changed(tmp_path):
    program = """
import sys
import numpy as np
from gnuradio import ciprecode
WEIGHTS = np.full(2, float(sys.argv[1]))
def helper(s): return s * WEIGHTS
method = {"mine": lambda h, s, n: helper(s)}
print(len(ciprecode.sweep(users=2, antennas=2, max_symbols=10, out="r.csv", method=method)))
"""
    lines = []
    for weight in (1, 1, 2):
        assert run([sys.executable, "-c", program, str(weight)], cwd=tmp_path).stdout == "1\n"
        lines.append(len((tmp_path / "r.csv").read_text().splitlines()))
    assert lines == [2, 2, 3]
    assert [name[:5] for name in set(load_results(tmp_path / "r.csv").method)] == ["mine@"] * 2


def test_a_checksum_follows_all_that_a_function_holds():
    class Network:
        def __init__(self, weights):
            self.weights = weights

        def __call__(self, h, s, n):
            return s @ self.weights

    def closure(scale):
        return lambda h, s, n: scale * s

    def variants():
        made = [Network(np.eye(2)), Network(2 * np.eye(2)), Network(np.eye(3)).__call__]
        return [*made, closure(1), closure(2), rzf, partial(rzf, alpha=2), partial(rzf, alpha=3)]

    sums = list(map(checksum_of, variants()))
    assert sums == list(map(checksum_of, variants()))
    assert len(set(sums)) == len(sums)


def test_seeds_share_a_row_whose_interval_covers_the_rooms(tmp_path):
    link = {"users": 2, "antennas": 2, "snr_db": 12, "schedule": "fair", "modulation": "auto"}
    (row,) = sweep(**link, seed=range(5), max_symbols=20_000, out=tmp_path / "r.csv").itertuples()
    each = load_results(tmp_path / "r.csv", each_seed=True).goodput_bits_per_second
    wanted = stats.t.interval(0.95, 4, each.mean(), stats.sem(each))
    assert (row.goodput_low_bits_per_second, row.goodput_high_bits_per_second) == pytest.approx(
        wanted
    )
    assert row.goodput_bits_per_second == pytest.approx(each.mean())


def test_the_interval_of_seeds_holds_the_ber_of_all_rooms():
    link = {"users": 1, "antennas": 1, "snr_db": 3, "coherence": 500, "max_symbols": 500}
    truth = (1 - (1 + 2 / 10**0.3) ** -0.5) / 2  # QPSK in Rayleigh fading
    rows = [sweep(**link, seed=range(n, n + 12)).iloc[0] for n in range(0, 240, 12)]
    assert sum(row.ber_low < truth < row.ber_high for row in rows) >= 17
    assert np.median([row.ber_high / row.ber_low for row in rows]) < 5


def test_ctrl_c_keeps_the_finished_points_and_leaves_no_worker(tmp_path):
    program = f"""
import os, pathlib, time
from gnuradio import ciprecode
def stuck(h, s, n):
    pathlib.Path("{tmp_path}/pid").write_text(str(os.getpid()))
    time.sleep(100)
link = dict(users=2, antennas=2, max_symbols=10, workers=2)
table = ciprecode.sweep(**link, method=[stuck, "zf"], out="{tmp_path}/r.csv")
print(table.method.tolist(), table.attrs, os.path.exists("/proc/" + open("{tmp_path}/pid").read()))
"""
    with background([sys.executable, "-c", program]) as process:
        results = tmp_path / "r.csv"
        wait_until(
            lambda: (tmp_path / "pid").exists() and results.exists() and "zf" in results.read_text()
        )
        process.send_signal(signal.SIGINT)
        assert finish(process) == "['zf'] {'interrupted': True} False\n"


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_every_stored_file_loads_and_plots(version):
    path = ROOT / f"tests/data/results-{version}.csv"
    header, *lines = (line.split(",") for line in path.read_text().splitlines())
    table = load_results(path)
    assert table.ber.tolist() == [float(line[header.index("ber")]) for line in lines]
    axes = plot(table, y="bits", ax=Figure().subplots())
    assert sorted(y for line in axes.lines for y in line.get_ydata()) == sorted(table.bits)


def test_a_plot_goes_on_the_users_axes_with_the_users_labels():
    table = sweep(**SMALL, snr_db=0, method=[rzf, "zf"], parameter={"alpha": [0.1, 1, 10]})
    axes = Figure().subplots()
    assert plot(table, "alpha", "ber", axes, labels={"rzf": "_Mine"}) is axes
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["_Mine", "zf"]
    assert axes.lines[0].get_xydata().tolist() == table[["alpha", "ber"]][:3].values.tolist()
    assert list(axes.lines[1].get_ydata()) == [table.ber[3]] * 2
    with pytest.raises(ValueError, match="did you mean papr_db"):
        plot(table, y="papr", ax=axes)


def test_a_figure_fits_a_column_and_has_no_type_3_font(tmp_path):
    figure = "--plot-columns 1 --label Ours --label Theirs --plot"
    cli(
        WORDS,
        "--snr-db 0,5 --method ci,zf",
        figure,
        tmp_path / "f.pdf",
        "--out",
        tmp_path / "r.csv",
    )
    pdf = (tmp_path / "f.pdf").read_bytes()
    assert b"/Type3" not in pdf and b"/FontFile2" in pdf and b"/MediaBox [ 0 0 252 " in pdf
    assert load_results(tmp_path / "r.csv").method.tolist() == ["Ours"] * 2 + ["Theirs"] * 2
    cli("sweep --label Renamed --out", tmp_path / "r.csv", "--plot", tmp_path / "f.svg")
    assert "Renamed" in (tmp_path / "f.svg").read_text()


def test_the_notebook_runs_and_is_stored_without_outputs(tmp_path):
    cells = json.loads((ROOT / "examples/function_to_figure.ipynb").read_text())["cells"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    run([sys.executable, "-c", code], cwd=tmp_path, env=os.environ | {"MPLBACKEND": "agg"})
    assert len(load_results(tmp_path / "notebook.csv")) == 18
    assert b"/FontFile2" in (tmp_path / "ber.pdf").read_bytes()


@pytest.mark.parametrize("how", ["cfg.precode", "lambda h, s, n: cfg.rzf(h, s, cfg.ALPHA * n)"])
def test_a_value_set_in_a_module_reaches_the_workers_and_the_key(how, tmp_path, monkeypatch):
    (tmp_path / "cfg.py").write_text(
        "import numpy as np\nALPHA = 1\n"
        "def rzf(h, s, n): return s @ np.linalg.solve(h @ h.conj().T + n * np.eye(2), h).conj()\n"
        "def precode(h, s, n): return rzf(h, s, ALPHA * n)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cfg", raising=False)
    cfg = __import__("cfg")
    link = {"users": 2, "antennas": 2, "coherence": 20, "method": eval(how, {"cfg": cfg})}
    rest = {"max_symbols": 2000, "errors": 10**6, "workers": 2, "out": tmp_path / "r.csv"}
    bers = []
    for cfg.ALPHA in (1, 300):
        bers.append(sweep(snr_db=[10, 11], **link, **rest).ber[0])
        assert bers[-1] == simulate(snr_db=10, symbols=2000, **link).ber
    assert bers[0] < bers[1]


def test_a_fixed_parameter_is_not_swept():
    def precode(channel, symbols, noise_power, alpha=1):
        return symbols @ channel.conj()

    methods = {"open": precode, "fixed": partial(precode, alpha=30)}
    table = sweep(method=methods, parameter={"alpha": [1, 2]}, max_symbols=100, workers=1)
    assert table.method.tolist() == ["open", "open", "fixed"]


def test_altered_tables_do_not_mislead(tmp_path, caplog):
    table = sweep(users=2, antennas=2, snr_db=[0, 3], seed=[0, 1], max_symbols=2000, workers=1)
    both = pandas.concat([table.assign(room="a"), table.assign(room="b")])
    assert [line.get_label() for line in plot(both).lines] == ["room a", "room b"]
    assert not caplog.text
    plot(both.drop(columns="room"), labels={"CI": "Mine"})
    assert "several points at one snr_db" in caplog.text and "no method CI" in caplog.text
    assert plot(table).collections and not plot(table.assign(ber=table.ber / 10)).collections
    table.to_csv(tmp_path / "t.csv")
    with pytest.raises(ValueError, match="read_csv"):
        plot(tmp_path / "t.csv")

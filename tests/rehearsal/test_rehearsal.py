"""The real commands on the simulated air, each in a process of its own."""

import json
import re
import signal
from contextlib import ExitStack
from pathlib import Path

import pytest
import zmq
from gnuradio.ciprecode import load_csi

from support.commands import cli, cli_background, cli_json, finish, free_address, wait_until
from support.figures import texts_in


@pytest.fixture
def rig(tmp_path):
    text = cli("rig").stdout.replace("tcp://127.0.0.1:5555", free_address())
    text = text.replace("[link]", f'[link]\nair_address = "{free_address()}"', 1)
    (path := tmp_path / "rig.toml").write_text(text.replace('"1 MHz"', '"500 kHz"'))
    return path


def test_one_command_carries_files(rig, rng, tmp_path):
    (tmp_path / "in").write_bytes(data := rng.bytes(400_000))
    files = "--send-file 1=in --save-file 1=out --record-csi run.csi --log log"
    result = cli_json("rehearse --rig", rig, files, cwd=tmp_path)
    assert (tmp_path / "out").read_bytes() == data
    assert result["receive"]["missed_frames"] <= 2
    assert result["air"]["elapsed_seconds"] > 0.8 * result["air"]["simulated_seconds"]
    assert load_csi(tmp_path / "run.csi").channel.shape[1:] == (48, 2, 2)
    assert json.loads((tmp_path / "log").read_text().splitlines()[-1])["users"][1]["snr_db"] > 15


def test_any_part_can_start_first_stop_freeze_and_come_back(rig, tmp_path):
    log = tmp_path / "log"
    commands = {
        "transmit": ["transmit --sink air --log", log],
        "receive": ["receive --source air"],
        "air": ["air"],
    }

    def logged():
        return list(map(json.loads, log.read_text().split("\n")[:-1])) if log.exists() else []

    def wait_for_packets():
        before = len(logged()) + 5  # the figures cover the last two seconds
        wait_until(
            lambda: any(all(own["goodput"] for own in now["users"]) for now in logged()[before:])
        )

    with ExitStack() as stack:

        def start(name):
            return stack.enter_context(cli_background(*commands[name], "--rig", rig))

        running = {name: start(name) for name in commands}
        wait_for_packets()
        for name in commands:
            running[name].send_signal(signal.SIGINT if name == "transmit" else signal.SIGKILL)
            running[name].wait()
            running[name] = start(name)
            wait_for_packets()
        running["receive"].send_signal(signal.SIGSTOP)
        frames = logged()[-1]["frames"]
        wait_until(lambda: logged()[-1]["frames"] > frames + 100)
        running["receive"].send_signal(signal.SIGCONT)
        wait_for_packets()


def test_a_slow_host_is_named_and_drops_nothing():
    link = "rehearse --users 2 --antennas 2 --rate 200M --delay-spread 0 --seconds 7 --json"
    result = cli(link)
    assert "since this host is too slow" in result.stderr
    heard = json.loads(result.stdout)["receive"]
    assert heard["frames"] > 200
    assert heard["missed_frames"] <= 2


def test_a_wrong_end_is_refused_and_nonsense_harms_nobody(rig):
    with cli_background("air --rig", rig) as air:
        assert (
            "the air has --rate 5"
            in cli("receive --source air --rate 1M --rig", rig, status=1).stderr
        )
        address = re.search('air_address = "(.*)"', rig.read_text())[1]
        with zmq.Context() as context, context.socket(zmq.DEALER) as stranger:
            stranger.linger, stranger.rcvtimeo = 0, 30_000
            stranger.connect(address)
            for parts in (
                [b""],
                [b"[" * 9999, b""],
                [b'{"format_version": 1, "kind": "hello"}', b""],
            ):
                stranger.send_multipart(parts)
                assert json.loads(stranger.recv_multipart()[0])["kind"] == "refused"
        assert cli_json("transmit --sink air --seconds 0.5 --rig", rig)["frames"] > 2
        air.send_signal(signal.SIGINT)
        finish(air, 130)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_the_end_of_a_rehearsal_ends_all_of_it(rig, tmp_path, ending):
    with cli_background("rehearse --rig", rig, "--log", log := tmp_path / "log") as process:
        wait_until(lambda: log.exists() and "locked" in log.read_text())
        parts = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        process.send_signal(ending)
        finish(process, 130 if ending == signal.SIGINT else -ending)

    def is_gone(pid):
        try:
            return not Path(f"/proc/{pid}/cmdline").read_bytes()
        except OSError:
            return True

    assert len(parts) == 3
    wait_until(lambda: all(map(is_gone, parts)))


def test_a_part_that_fails_ends_the_rehearsal_with_its_cause(rig):
    assert (
        "there is no file absent.py"
        in cli("rehearse --method absent.py:f --rig", rig, status=2).stderr
    )


def test_methods_in_turn_match_separate_runs(tmp_path):
    run = "rehearse --users 5 --antennas 4 --snr-db 20 --rate 2M --seconds 2 --method"
    turns = cli_json(run, "ci-fast,rzf --plot turns.svg", cwd=tmp_path)["transmit"]["comparison"]
    for own in turns:
        assert own["ber"] == pytest.approx(cli_json(run, own["method"])["receive"]["ber"], rel=0.15)
        assert own["ber_interval"][1] < 1.5 * own["ber_interval"][0]
    assert turns[0]["ber"] < turns[1]["ber"] / 1.5
    assert turns[0]["ber_interval"][1] < turns[1]["ber_interval"][0]
    assert {"ci-fast", "rzf", "Bit error rate"} <= texts_in(tmp_path / "turns.svg")

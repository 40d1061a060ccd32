"""Files as packets: nothing of the user's is replaced, and nothing false is called complete."""

import os
import resource
import signal
import sys

import pytest
from gnuradio.ciprecode.traffic.files import FileReceiver, FileSender

from support.commands import cli, cli_background, cli_json, finish, run, wait_until

LINK = "loopback --users 2 --antennas 2"


def packets_of(sender):
    packets = []
    wait_until(lambda: sender.feed(lambda p: packets.append(p) or True) or sender.finished)
    return packets


def saved(receiver, packets):
    for packet in packets:
        receiver.take(packet)
    receiver.close()
    return receiver


@pytest.fixture
def source(rng, tmp_path):
    (tmp_path / "in").write_bytes(rng.bytes(10_000))
    return tmp_path / "in"


@pytest.mark.parametrize("lost", [None, 0, 1, 3])
def test_a_file_is_complete_only_with_every_packet(source, tmp_path, lost):
    packets = [p for place, p in enumerate(packets_of(FileSender(source))) if place != lost]
    receiver = saved(FileReceiver(tmp_path / "out"), packets)
    assert receiver.complete == (tmp_path / "out").exists() == (lost is None)
    kept = tmp_path / ("out" if lost is None else "out.part")
    assert not kept.exists() if lost == 0 else source.read_bytes().startswith(kept.read_bytes())


def test_a_wrong_byte_fails_the_checksum(source, tmp_path):
    first, *rest = packets_of(FileSender(source))
    receiver = saved(FileReceiver(tmp_path / "out"), [first[:-1] + bytes([first[-1] ^ 1]), *rest])
    assert "checksum is wrong" in receiver.verdict()
    assert not (tmp_path / "out").exists()


def test_a_file_that_is_sent_anew_starts_over(source, tmp_path):
    packets = packets_of(FileSender(source))
    assert saved(FileReceiver(tmp_path / "out"), packets[:2] + packets).complete
    assert (tmp_path / "out").read_bytes() == source.read_bytes()


def test_a_source_that_is_named_like_the_part_survives(source, tmp_path):
    data, part = source.read_bytes(), source.rename(tmp_path / "movie.part")
    cli(LINK, "--send-file", part, "--save-file", tmp_path / "movie")
    assert part.read_bytes() == (tmp_path / "movie").read_bytes() == data


def test_an_existing_file_or_link_is_refused(source, tmp_path):
    (tmp_path / "link").symlink_to("nowhere")
    for path in (source, tmp_path / "link"):
        with pytest.raises(FileExistsError, match="name a new file"):
            FileReceiver(path)


def test_two_runs_that_save_to_one_path(source, tmp_path):
    (tmp_path / "other").write_bytes(b"other" * 3000)
    first, second = FileReceiver(tmp_path / "out"), FileReceiver(tmp_path / "out")
    ours, theirs = (packets_of(FileSender(path)) for path in (source, tmp_path / "other"))
    second.take(theirs[0])
    wait_until((tmp_path / "out.part").exists)
    assert saved(first, ours).complete
    assert not saved(second, theirs[1:]).complete
    assert "stays in out.part" in second.verdict()
    assert (tmp_path / "out").read_bytes() == source.read_bytes()
    assert (tmp_path / "out.part").read_bytes() == b"other" * 3000


@pytest.mark.parametrize("size", [1000, 9_000_000, 9_000_001])
def test_a_source_that_changes_is_not_complete(tmp_path, size):
    (path := tmp_path / "in").write_bytes(bytes(9_000_000))  # more than is read ahead
    os.utime(path, (0, 0))
    sender = FileSender(path)
    with path.open("r+b") as file:
        file.write(b"new")
        file.truncate(size)
    receiver = saved(FileReceiver(tmp_path / "out"), packets_of(sender))
    assert "changed" in sender.trouble
    assert "changed" in receiver.verdict()
    assert not (tmp_path / "out").exists()


def test_a_full_disk_is_named(source, tmp_path):
    code = f"import resource as r; r.setrlimit({resource.RLIMIT_FSIZE}, (5000, 5000))\n"
    code += "import sys; from gnuradio.ciprecode.cli import main; sys.exit(main())"
    files = "--send-file", source, "--save-file", tmp_path / "out"
    result = run([sys.executable, "-Bc", code, *LINK.split(), *files], status=1)
    assert "writing out.part failed: File too large" in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("ending", ["data", "signal"])
def test_idle_pipes_hold_up_nobody(source, tmp_path, ending):
    os.mkfifo(pipe := tmp_path / "pipe")
    os.mkfifo(log := tmp_path / "log")
    files = "--send-file", pipe, "--send-file", source, *["--log", log] * (ending == "signal")
    saves = "--save-file", tmp_path / "piped", "--save-file", tmp_path / "out"
    with cli_background(LINK, *files, *saves) as process:
        wait_until((tmp_path / "out").exists)
        if ending == "signal":
            process.send_signal(signal.SIGINT)
            assert b"goodput" in log.read_bytes()
            finish(process, 130)
        else:
            pipe.write_bytes(b"at last")
            finish(process)
            assert (tmp_path / "piped").read_bytes() == b"at last"


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("rig --out mine", "mine"),
        ("csi record mine --seconds 0.1 --address ipc://csi", "mine"),
        ("csi keys .", "sender.key"),
        ("sweep --out mine", "mine"),
        ("paper --quick --out .", "triage.pdf"),
        ("paper --quick --out .", "feasibility_exact.csv"),
        ("transmit --out .", "antenna3.sigmf-data"),
        ("transmit --out . --modulation 16qam", "gain.sigmf-data"),
        ("loopback --framed --log mine", "mine"),
    ],
)
def test_no_command_spoils_a_file_that_is_not_its_own(tmp_path, command, name):
    (tmp_path / name).write_text("precious")
    cli(command, cwd=tmp_path, status=1)
    assert (tmp_path / name).read_text() == "precious"


def test_the_same_seed_gives_the_same_packets(source):
    def outcome():
        result = cli_json("loopback --users 6 --antennas 4 --snr-db 15 --symbols 4e4 --packets")
        return result["per_user"], result["transmitter"]["retries"]

    assert outcome() == outcome()

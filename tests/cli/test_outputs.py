"""What commands write: a failed start leaves nothing, and a full or slow disk is never hidden."""

import io
import sys
import threading

import pytest
from gnuradio.ciprecode.common import outputs

from support.arrays import ROOT
from support.commands import cli, cli_background, free_address, run, words

LINK = "--users 2 --antennas 2"
MIB = bytes(2**20)


def files_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def with_room_for(size, *parts, cwd):
    """Runs a command that must fail, where no file can grow beyond this size."""
    code = f"import resource as r; r.setrlimit(r.RLIMIT_FSIZE, ({size}, {size}))\n"
    code += "import sys; from gnuradio.ciprecode.cli import main; sys.exit(main())"
    return run([sys.executable, "-Bc", code, *words(*parts)], status=1, cwd=cwd).stderr


@pytest.mark.parametrize(
    "command",
    [
        f"loopback {LINK} --record-csi r.csi --send-file missing",
        f"loopback {LINK} --record-csi r.csi --send-file mine.py --save-file out --log mine.py",
        f"loopback {LINK} --waveform ofdm --record-csi r.csi --method mine.py:broken",
        f"transmit {LINK} --out capture --send-file missing",
        f"transmit {LINK} --out capture --method mine.py:broken",
        f"transmit {LINK} --out capture --csi-address ipc://csi --csi-timeout 0.1",
        f"transmit {LINK} --record-csi r.csi --csi-address ipc://csi --send-file missing",
        f"receive --input {ROOT}/tests/data/ofdm-file-1 --save-file out --log mine.py",
        "csi record r.csi --seconds 0.1 --address ipc://csi",
    ],
)
def test_a_start_that_fails_leaves_no_file(tmp_path, command):
    (tmp_path / "mine.py").write_text("def broken(*arguments):\n    raise ValueError('a bug')\n")
    cli(command, cwd=tmp_path, status=1)
    assert [name for name in files_in(tmp_path) if not name.endswith(".pyc")] == ["mine.py"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"loopback {LINK} --packets --symbols 1e4 --record-csi r", "the recording r ends early"),
        (f"loopback {LINK} --packets --symbols 1e4 --method ci --log r", "the log r is incomplete"),
        (f"transmit {LINK} --symbols 1e4 --out r", "the capture in r ends early"),
        (f"transmit {LINK} --symbols 1e4 --framed --out r", "the capture in r ends early"),
    ],
)
def test_a_full_disk_fails_the_command(tmp_path, command, message):
    size = 100 if "--log" in command else 3000
    assert f"{message}: File too large" in with_room_for(size, command, cwd=tmp_path)


@pytest.mark.parametrize("command", ["csi record r", "transmit --framed --record-csi r"])
def test_a_full_disk_fails_a_recording_from_a_socket(tmp_path, command):
    address = free_address()
    listen = "--address"
    if command.startswith("transmit"):
        listen = "--rate 200k --max-delay 1 --seconds 2 --no-csi-bind --csi-address"
    with cli_background("csi send --rate 1000 --address", address):
        cli("csi inspect --count 1 --seconds 60", address)  # the sender is up
        said = with_room_for(1000, command, listen, address, cwd=tmp_path)
    assert "the recording r ends early: File too large" in said


@pytest.mark.parametrize(
    "command",
    [
        *(f"csi export {ROOT}/tests/data/recording-1.csi out.{end}" for end in ("npz", "mat")),
        f"loopback {LINK} --packets --symbols 1e4 --record-csi r",
        f"transmit {LINK} --symbols 1e4 --out r",
    ],
)
def test_a_disk_that_is_full_from_the_start_keeps_no_empty_file(tmp_path, command):
    assert "File too large" in with_room_for(0, command, cwd=tmp_path)
    assert files_in(tmp_path) == []


def test_a_writer_gives_up_on_a_stuck_disk_before_memory_fills():
    class Disk(io.BytesIO):
        taken = 0

        def write(self, data):
            free.wait()
            self.taken += len(data)

    free, disk = threading.Event(), Disk()
    writer = outputs.BackgroundWriter(lambda: disk)
    for _ in range(200):
        writer.write(MIB)
    free.set()
    writer.finish()
    writer.wait()
    assert writer.trouble == "it takes data too slowly"
    assert disk.taken == 65 * len(MIB)  # the one that passed 64 MiB was the last

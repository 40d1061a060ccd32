"""The parts of a radio's set-up and recovery that no virtual device can show."""

import time
from types import SimpleNamespace

import pmt
import pytest
from gnuradio import blocks, ciprecode, gr
from gnuradio.ciprecode.radio.usrp import installation
from gnuradio.ciprecode.radio.usrp.device import require_common_pps

from support.commands import wait_until


def boards(*have_pps):
    """A board without a pulse keeps the time that it last latched."""
    start = time.monotonic() - 0.95

    def last_pps(board):
        return SimpleNamespace(
            get_real_secs=lambda: have_pps[board] * int(time.monotonic() - start)
        )

    return SimpleNamespace(get_num_mboards=lambda: len(have_pps), get_time_last_pps=last_pps)


def test_a_board_without_pps_is_named():
    require_common_pps(boards(True, True, True))
    with pytest.raises(OSError, match=r"motherboard 2 \(addr2\) does not see the PPS"):
        require_common_pps(boards(True, True, False))


def test_images_and_rules_are_looked_for(tmp_path, monkeypatch):
    monkeypatch.delenv("UHD_IMAGES_DIR", raising=False)
    for look, names in [
        (installation.udev_rules, ["lib/udev/rules.d/60-uhd-host.rules"]),
        (
            installation.images,
            [f"usr/share/uhd/images/usrp_b2{n}" for n in ("00_fw.hex", "10_fpga.bin")],
        ),
    ]:
        for name in names:
            with pytest.raises(FileNotFoundError):
                look(tmp_path)
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).touch()
        assert look(tmp_path).startswith(str(tmp_path))


def test_a_flood_of_late_reports_is_counted_without_being_read(monkeypatch):
    sender, graph, read = ciprecode.transmitter_c(1, 1, csi_address=""), gr.top_block(), []
    monkeypatch.setattr(pmt, "write_string", lambda message: read.append(1) or "time_error")
    graph.connect(sender, blocks.null_sink(gr.sizeof_gr_complex))
    for _ in range(5000):
        sender.to_basic_block()._post(pmt.intern("radio"), pmt.PMT_T)
    graph.start()
    try:
        wait_until(lambda: sender.statistics()["late_packets"] == 5000)
    finally:
        graph.stop()
        graph.wait()
    assert len(read) == 1

"""UDP on real sockets: every datagram that is dropped is counted."""

import json
import socket

from gnuradio.ciprecode.common.faults import Faults
from gnuradio.ciprecode.traffic.datagrams import DatagramInlet, DatagramOutlet

from support.commands import cli_background, finish, free_address, wait_until


def free_port():
    return int(free_address().rpartition(":")[2])


def test_what_overflows_the_socket_or_the_queue_is_counted():
    port, dropped, taken = free_port(), [], []
    inlet = DatagramInlet(str(port), lambda cause, count: dropped.append(count))
    with socket.socket(type=socket.SOCK_DGRAM) as own:
        for _ in range(500):
            own.sendto(bytes(60_000), ("127.0.0.1", port))
    inlet.feed(lambda datagram: len(taken) < 2 and not taken.append(datagram))
    inlet.close()
    assert (len(taken), sum(dropped)) == (2, 498)


def test_what_nobody_takes_is_counted(caplog):
    faults = Faults()
    outlet = DatagramOutlet(str(free_port()), faults)
    for size in (1, 1, 65_535, 1):
        outlet.take(bytes(size))
    outlet.close()
    assert faults.counts["dropped_datagrams"] == 4
    assert "nothing listens" in caplog.text


def test_a_summary_accounts_for_every_datagram(tmp_path):
    port, log = free_port(), tmp_path / "log"
    options = f"--udp-in {port} --udp-out {free_port()} --json --log"
    with cli_background("loopback --users 2 --antennas 2", options, log) as process:
        wait_until(lambda: log.exists() and log.stat().st_size)
        with socket.socket(type=socket.SOCK_DGRAM) as own:
            for _ in range(5000):
                own.sendto(bytes(1400), ("127.0.0.1", port))
        size = log.stat().st_size
        wait_until(lambda: log.stat().st_size > size)
        process.terminate()
        result = json.loads(finish(process, 130))
    parts = [result[f"{name}packets"] for name in ("", "lost_", "refused_", "queued_")]
    assert result["offered_packets"] == sum(parts) == 5000
    assert min(result["refused_packets"], result["packets"]) > 0
    assert result["dropped_datagrams"] == result["packets"]

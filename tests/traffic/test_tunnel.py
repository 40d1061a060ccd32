"""IP through TUN interfaces, against Linux's own ping and TCP in namespaces of our own."""

import hashlib
import os
import shlex
import struct
import sys
from ipaddress import ip_address
from pathlib import Path
from types import SimpleNamespace

import pytest
from gnuradio.ciprecode.common.faults import Faults
from gnuradio.ciprecode.traffic import tunnel

from support.arrays import ROOT
from support.commands import CIPRECODE, cli, cli_json, run
from support.virtual_radio import isolated

needs_tun = pytest.mark.skipif(
    not os.access("/dev/net/tun", os.W_OK), reason="this host offers no /dev/net/tun"
)
TRANSMIT = "transmit --users 2 --antennas 2 --sink null --seconds 0.1 --tun ci0"


def datagram(destination, port=9, size=300):
    to, udp = ip_address(destination), struct.pack(">4H", port, 9, 8 + size, 0) + bytes(size)
    if to.version == 4:
        return struct.pack(">BxH5xB6x", 0x45, 20 + len(udp), 17) + to.packed + udp
    return struct.pack(">B3xHB17x", 0x60, len(udp), 17) + to.packed + udp


class Link:
    """An inlet with no interface, a clock of ours, and a link that takes packets when told."""

    def __init__(self, monkeypatch, addresses=()):
        monkeypatch.setattr(tunnel, "attach", lambda *_: -1)
        monkeypatch.setattr(tunnel, "time", SimpleNamespace(monotonic=lambda: self.now))
        self.now, self.refused, self.faults = 0.0, [], Faults(*tunnel.FAULTS)
        source = SimpleNamespace(
            runs_short=lambda _: len(self._sent) < self._room, refuse=self.refused.append
        )
        self.inlet = tunnel.TunInlet("ci0", [0, 1], list(addresses), source, self.faults)
        self.inlet.read = lambda user: None

    def offer(self, *packets):
        for packet in packets:
            self.inlet.sort(packet, self.now)

    def take(self, user, room=1000):
        self._sent, self._room = [], room
        self.inlet.queues[user].feed(lambda packet: self._sent.append(packet) or True)
        return self._sent


def test_the_end_of_an_address_names_the_user(monkeypatch):
    link = Link(monkeypatch)
    places = "10.77.0.2 fd77::2 10.77.0.3 fd77::3 10.77.0.4 fd77::103 224.0.0.2 ff02::2"
    link.offer(*(packets := list(map(datagram, places.split()))))
    assert (link.take(0), link.take(1)) == (packets[:2], packets[2:4])
    assert link.faults.counts["packets_for_no_user"] == 4


def test_the_longest_given_network_wins(monkeypatch):
    link = Link(monkeypatch, [(0, "10.0.0.0/8"), (1, "10.1.0.0/16"), (1, "fd00::9")])
    link.offer(*(packets := list(map(datagram, ["10.2.0.3", "10.1.0.2", "fd00::9", "11.0.0.2"]))))
    assert (link.take(0), link.take(1)) == (packets[:1], packets[1:3])


def test_a_user_without_a_given_address_keeps_its_usual_one(monkeypatch):
    link = Link(monkeypatch, [(0, "10.77.0.50")])
    link.offer(*(packets := list(map(datagram, ["10.77.0.50", "10.77.0.3", "10.77.0.2"]))))
    assert (link.take(0), link.take(1)) == (packets[:1], packets[1:2])
    with pytest.raises(ValueError, match="host bits"):
        Link(monkeypatch, [(0, "10.77.0.2/24")])


def test_a_rig_file_with_an_interface_is_rehearsed_with_test_packets(tmp_path):
    (tmp_path / "rig.toml").write_text(cli("rig").stdout.replace("# tun =", "tun ="))
    figures = cli_json("rehearse --seconds 4 --rig", tmp_path / "rig.toml")
    assert figures["receive"]["packets"] > 0


@pytest.mark.parametrize("destination", ["10.77.0.2", "fd77::2"])
def test_malformed_packets_are_counted(monkeypatch, destination):
    link, whole = Link(monkeypatch), datagram(destination)
    link.offer(*(whole[:size] for size in range(len(whole))), whole + b"x", b"\x50" + whole[1:])
    assert link.faults.counts["malformed_packets"] == len(whole) + 2
    assert not link.take(0)


def test_a_small_flow_passes_a_flood_whose_queue_stays_short(monkeypatch):
    link, flood, small = Link(monkeypatch), datagram("10.77.0.2"), datagram("10.77.0.2", port=7)
    sent = 0
    for link.now in (step / 100 for step in range(1000)):
        link.offer(*[flood] * 4, small)
        sent += len(taken := link.take(0, room=2))
        assert small in taken
    waiting = len(link.take(0))
    assert waiting <= 4 * 51  # half a second's
    assert sent + waiting + len(link.refused) == 5000
    assert len(link.refused) == link.faults.counts["congestion_drops"]


def test_a_small_packet_goes_before_many_downloads(monkeypatch):
    link, small = Link(monkeypatch), datagram("10.77.0.2", size=56)
    link.offer(*(datagram("10.77.0.2", port, 1400) for port in range(20, 28)), small)
    assert link.take(0, room=1) == [small]


@needs_tun
def test_ping_and_tcp_cross_the_rehearsed_link(tmp_path):
    (tmp_path / "file").write_bytes(data := os.urandom(300_000))
    fetch = (
        "import hashlib, sys, urllib.request as r; "
        "print(hashlib.md5(r.build_opener(r.ProxyHandler({})).open(sys.argv[1]).read()).hexdigest())"
    )
    steps = f"""
        python -m http.server --bind :: 80 &
        for to in 10.77.0.2 10.77.0.3 fd77::2 fd77::3; do ping -c 3 -i 0.2 -w 30 $to; done
        until ss -ltn | grep -q ':80 '; do sleep 0.1; done
        ip netns exec user0 python -c "{fetch}" http://10.77.0.1/file & first=$!
        ip netns exec user1 python -c "{fetch}" http://[fd77::1]/file
        wait $first
        for user in 0 1; do ip netns exec user$user grep ci0 /proc/net/dev; done
    """
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    command = ["bash", ROOT / "examples/ip_rehearsal.sh", "bash", "-ec", steps]
    out = run(command, cwd=tmp_path, env=environment).stdout
    assert out.count(hashlib.md5(data).hexdigest()) == 2
    over_the_air = [int(line.split()[1]) for line in out.splitlines() if "ci0:" in line]
    assert len(over_the_air) == 2 and min(over_the_air) > len(data)


@needs_tun
@pytest.mark.parametrize("made", ["true", "ip tuntap add dev ci0 mode tun"])
def test_the_errors_command_mends_it(made):
    transmit = f"{shlex.join(map(str, CIPRECODE))} {TRANSMIT}"
    error = run(isolated("sh", "-c", f"{made} && {transmit}"), 1).stderr
    cure = error[error.index("sudo") :].strip().replace("sudo ", "")
    run(isolated("sh", "-c", f"{made} && {cure} && {transmit}"))


@needs_tun
@pytest.mark.skipif(os.geteuid() != 0, reason="only root can play another user")
@pytest.mark.parametrize(("owner", "status"), [(65534, 0), (65533, 1)])
def test_an_ordinary_user_attaches_to_its_own_interface(owner, status):
    program = (
        "import os, sys; from gnuradio.ciprecode.traffic.tunnel import attach; "
        "sys.excepthook = lambda _, error, __: print(error, file=sys.stderr); "
        "os.setuid(65534); attach('ci0', '10.77.0.1/24')"
    )
    steps = (
        "mount -t tmpfs none /dev/net && mknod -m 666 /dev/net/tun c 10 200 && "
        f"ip tuntap add dev ci0 mode tun user {owner} && ip link set ci0 up && "
        f'{sys.executable} -c "{program}"'
    )
    result = run(isolated("unshare", "--mount", "sh", "-c", steps), status)
    assert ("is another user's; run: sudo ip link delete" in result.stderr) == bool(status)

"""Cuts the power of a socket's peer, and prints what the socket makes of it.

Loopback is taken down, so this must run in a network namespace of its own. Its arguments are the
namespace of its caller and the name of a scene.
"""

import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import zmq
from gnuradio.ciprecode import CsiPublisher, receiver_c
from gnuradio.ciprecode.common.faults import Faults
from gnuradio.ciprecode.csi.wire.decoders import Format
from gnuradio.ciprecode.csi.wire.endpoint import Endpoint
from gnuradio.ciprecode.csi.wire.listener import Listener
from zmq.utils.monitor import recv_monitor_message

from support.commands import wait_until

ADDRESS = "tcp://127.0.0.1:5555"


def loopback(state):
    subprocess.run(["ip", "link", "set", "lo", state], check=True)


class Peer:
    """A stock ZMQ socket that binds, on a host that can lose power."""

    def __init__(self, kind):
        self.socket = zmq.Context().socket(kind)
        self.accepted = self.socket.get_monitor_socket(zmq.EVENT_ACCEPTED)
        self.socket.bind(ADDRESS)

    def lose_power(self):
        """Leaves loopback down. With no linger, no FIN waits to be sent when it comes up."""
        descriptor = int(recv_monitor_message(self.accepted)["value"])
        with socket.fromfd(descriptor, socket.AF_INET, socket.SOCK_STREAM) as connection:
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        time.sleep(0.3)  # for the last acknowledgement, whose loss would give the cut away
        loopback("down")
        self.socket.disable_monitor()
        self.socket.context.destroy(linger=0)


def listener(kind, peer_kind):
    faults = Faults()
    ours = Listener(Endpoint(ADDRESS, kind, bind=False), Format().decoder(faults), faults)

    def hears(peer):
        if peer.socket.poll(0, zmq.POLLOUT):
            peer.socket.send(b"CSI")
        return ours.read_message() == b"CSI"

    first = Peer(peer_kind)
    wait_until(lambda: hears(first), 0.05)
    first.lose_power()
    while ours.read_message():
        pass
    loopback("up")
    second = Peer(peer_kind)
    wait_until(lambda: hears(second) and faults.counts["csi_disconnects"], 0.05)
    return dict(faults.counts)


def idle_publisher():
    first, ours = Peer(zmq.PULL), CsiPublisher(ADDRESS, bind=False, format="raw", timeout=30)
    ours.send([[1]])
    first.socket.recv()
    first.lose_power()
    loopback("up")
    second = Peer(zmq.PULL)
    wait_until(lambda: second.accepted.poll(0))
    ours.send([[2]])
    return np.frombuffer(second.socket.recv(), np.complex64).real.tolist()


def busy_receiver():
    first, block = Peer(zmq.PULL), receiver_c(csi_address=ADDRESS, csi_bind=False)
    wait_until(lambda: block._publisher.try_send(b"first"))
    first.socket.recv()
    first.lose_power()
    wait_until(lambda: not block._publisher.try_send(b"stale"), 0.1)
    loopback("up")
    second = Peer(zmq.PULL)
    wait_until(lambda: block._publisher.try_send(b"fresh"))
    return second.socket.recv().decode()


SCENES = {
    "pull": lambda: listener("pull", zmq.PUSH),
    "sub": lambda: listener("sub", zmq.PUB),
    "idle publisher": idle_publisher,
    "busy receiver": busy_receiver,
}

if str(Path("/proc/self/ns/net").readlink()) == sys.argv[1]:
    sys.exit("this takes loopback down, so it needs a network namespace of its own")
print(SCENES[sys.argv[2]]())

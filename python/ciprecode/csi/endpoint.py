"""Where a socket is, and how it is attached."""

import errno
import re
from dataclasses import dataclass

import zmq

from ..checks import SettingError

DEFAULT_ADDRESS = "tcp://127.0.0.1:5555"
QUEUED_MESSAGES = 8  # in ZMQ, for each peer; with the message limit, this bounds its memory
_IDLE_SECONDS, _PROBES = 2, 5  # a second apart
SILENT_SECONDS = _IDLE_SECONDS + _PROBES  # after which a peer's host counts as gone
_LOCAL = re.compile(r"tcp://(127\.[\d.]+|localhost|lo|\[::1\]|::1):|ipc://")


@dataclass(frozen=True)
class Endpoint:
    address: str
    kind: str
    bind: bool
    keys: str = ""  # a folder of CURVE keys

    @property
    def exposed(self) -> bool:
        return self.bind and not self.keys and not _LOCAL.match(self.address)

    @property
    def peer_action(self) -> str:
        """What the other end must do with the address, for advice to the user."""
        return "connects to" if self.bind else "binds"

    def attach(self, socket: zmq.Socket) -> str:
        """Binds or connects, and returns the address with any wildcard port filled in."""
        advice = f"write it like {DEFAULT_ADDRESS} or ipc:///tmp/csi"
        match = re.fullmatch(r"tcp://.+:(\d+|\*)|ipc://.+", str(self.address))
        if not match or ((match[1] or "").isdigit() and int(match[1]) > 65535):
            raise SettingError(f"{self.address!r} is not a CSI address; {advice}")
        # Only then: with it, `*` would bind more than the user asked for.
        socket.ipv6 = self.address.startswith("tcp://") and self.address.count(":") > 2
        # A host that loses power closes nothing. A live one answers these, however busy it is.
        socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, _IDLE_SECONDS
        socket.tcp_keepalive_intvl, socket.tcp_keepalive_cnt = 1, _PROBES
        try:
            if not self.bind:
                socket.connect(self.address)
                return self.address
            socket.bind(self.address.replace("//localhost:", "//127.0.0.1:"))
            return socket.getsockopt_string(zmq.LAST_ENDPOINT)
        except zmq.ZMQError as error:
            if error.errno == errno.EADDRINUSE:
                advice = "stop the other program, choose another port, or let only one side bind"
            verb = "bind" if self.bind else "connect to"
            raise OSError(
                f"cannot {verb} {self.address}: {zmq.strerror(error.errno)}; {advice}"
            ) from error

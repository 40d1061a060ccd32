"""Where a socket is, how it is attached, and the CURVE keys that say who may use it."""

import errno
import re
from dataclasses import dataclass
from pathlib import Path

import zmq
import zmq.auth
from zmq.utils import z85

from ...common.faults import SettingError

DEFAULT_ADDRESS = "tcp://127.0.0.1:5555"
QUEUED_MESSAGES = 8  # in ZMQ, for each peer; with the message limit, this bounds its memory
_IDLE_SECONDS, _PROBES = 2, 5  # a second apart
SILENT_SECONDS = _IDLE_SECONDS + _PROBES  # after which a peer's host counts as gone
_LOCAL = re.compile(r"tcp://(127\.[\d.]+|localhost|lo|\[::1\]|::1):|ipc://")

_TRANSMITTER, _SENDER = "transmitter", "sender"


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


def make_keys(folder: str | Path) -> None:
    folder = Path(folder)
    if any(folder.glob("*.key*")):
        raise FileExistsError(f"{folder} already holds keys; name a new folder")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    try:
        for role in (_TRANSMITTER, _SENDER):
            secret = folder / f"{role}.key_secret"
            secret.touch(mode=0o600, exist_ok=False)  # before anything secret is in it
            zmq.auth.create_certificates(str(folder), role)
    except OSError:  # half a set would block the next try
        for path in folder.glob("*.key*"):
            path.unlink()
        raise


def _load(folder: str, own_role: str, peer_role: str) -> tuple[bytes, bytes, bytes]:
    """Returns our public and secret key, and the peer's public key."""
    own, peer = Path(folder, f"{own_role}.key_secret"), Path(folder, f"{peer_role}.key")
    try:
        public, secret = zmq.auth.load_certificate(own)
        keys = public, secret or b"", zmq.auth.load_certificate(peer)[0]
        if any(len(key) != 40 for key in keys):
            raise ValueError("a key is damaged")
    except (OSError, ValueError, IndexError) as error:
        raise ValueError(
            f"cannot load {own} and {peer} ({error}); make them with `ciprecode csi keys`"
        ) from error
    return keys


def secure_sender(socket: zmq.Socket, folder: str) -> None:
    keys = _load(folder, _SENDER, _TRANSMITTER)
    socket.curve_publickey, socket.curve_secretkey, socket.curve_serverkey = keys


class Gate:
    """Lets only the holder of the sender's key reach a listening socket.

    It answers ZMQ's authentication requests (ZAP) when polled, so it needs no thread.
    """

    def __init__(self, socket: zmq.Socket, folder: str) -> None:
        socket.curve_publickey, socket.curve_secretkey, sender = _load(
            folder, _TRANSMITTER, _SENDER
        )
        socket.curve_server = True
        self._sender = z85.decode(sender)
        self.requests = socket.context.socket(zmq.REP)
        self.requests.bind("inproc://zeromq.zap.01")

    def answer(self) -> None:
        while self.requests.poll(0):
            version, request, *_, key = self.requests.recv_multipart()
            status = b"200" if key == self._sender else b"400"
            self.requests.send_multipart([version, request, status, b"", b"", b""])

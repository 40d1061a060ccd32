"""CURVE keys: who may send CSI, and to whom."""

from pathlib import Path

import zmq
import zmq.auth
from zmq.utils import z85

_TRANSMITTER, _SENDER = "transmitter", "sender"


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
    """Our public and secret key, and the peer's public key."""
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

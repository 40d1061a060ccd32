"""The channel source block, which also publishes the transmitter's copy."""

import queue
import threading
import time
from contextlib import suppress
from functools import partial

from ..channels.files.channel_file import ChannelFile, Reading
from ..channels.spec import ChannelSpec
from ..common import checks
from ..common.settings import keywords, pick
from ..csi.recordings.as_channel import open_channel
from ..csi.wire.endpoint import DEFAULT_ADDRESS
from ..csi.wire.publisher import CsiPublisher, matrices_per_message
from .base import DONE, WAIT_SECONDS, Block, Ports, vector_of

_BUFFER_MESSAGES = 8
_UNSENT_MESSAGES = 3 * _BUFFER_MESSAGES  # more than can pile up while the output fills


class csi_publisher_c(Block):
    """Streams true (K, Nt) matrices, and sends their estimates to `csi_address` unless it is empty.

    Each lasts `coherence` symbols. They come from `channel_file`, or fade with `doppler` in cycles
    a symbol. The estimates are `csi_delay` symbols old, with an error of `csi_error_db`.

    >>> csi = csi_publisher_c(users=5, antennas=4, csi_address="tcp://127.0.0.1:*")
    """

    def __init__(
        self,
        users: int = 10,
        antennas: int = 8,
        *,
        coherence: int = 1,
        doppler: float = 0.0,
        channel_file: str | ChannelFile = "",
        variable: str = "",
        axes: str = "",
        normalize: bool = False,
        csi_error_db: float | None = None,
        csi_delay: int = 0,
        seed: int = 0,
        csi_address: str = DEFAULT_ADDRESS,
        csi_socket: str = "push",
        csi_bind: bool = True,
        csi_format: str = "native",
        csi_keys: str = "",
        pick_users: str = "",
        pick_antennas: str = "",
        columns: str = "",
        skip_bad: bool = False,
    ) -> None:
        users, antennas = checks.size(users, antennas)
        file = channel_file if isinstance(channel_file, ChannelFile) else None
        if channel_file and not isinstance(channel_file, ChannelFile):
            file = open_channel(channel_file, users, antennas, **keywords(pick(Reading, locals())))
        self._spec = pick(ChannelSpec, locals())
        super().__init__([], [vector_of(users * antennas)])
        self._truth, self._estimate = self._spec.truth(), self._spec.estimate()
        self._message_matrices = min(4096, matrices_per_message(users, antennas))
        self.reserve(_BUFFER_MESSAGES * self._message_matrices)

        self._address, self._indexed = csi_address, csi_format == "native"
        self._make_publisher = partial(
            CsiPublisher, socket=csi_socket, bind=csi_bind, format=csi_format, keys=csi_keys
        )
        self._publisher: CsiPublisher | None = None
        self._open()  # here, so that a port in use raises at once
        self._outbox: queue.Queue = queue.Queue()
        self._queued = self._sent = 0  # matrices
        self._sender: threading.Thread | None = None
        self._stopping = threading.Event()
        self._reader: Block | None = None

    def csi_address(self) -> str:
        """Returns the address, with the port that was chosen if it was given as `*`."""
        return self._address

    def end_with(self, reader: Block) -> None:
        """Ends when that block does, for a flowgraph in which no stream joins the two."""
        self._reader = reader

    def _open(self) -> None:
        if self._address and self._publisher is None:
            self._publisher = self._make_publisher(self._address, timeout=WAIT_SECONDS)
            self._address = self._publisher.address

    def on_start(self) -> None:
        self._open()
        self._outbox, self._queued, self._sent = queue.Queue(), 0, 0
        self._stopping.clear()
        self._sender = threading.Thread(target=self.guarded, args=(self._send_all,), daemon=True)
        self._sender.start()

    def on_stop(self) -> None:
        self._stopping.set()
        if self._sender:
            self._sender.join()
        if self._publisher:
            self._publisher.close()
            self._publisher = None

    def _send_all(self) -> None:
        """Sends in a thread of its own, since work() must go on filling its output to be ended."""
        item = None
        while self._publisher and not self._stopping.is_set():
            with suppress(queue.Empty, TimeoutError):
                first, matrices = item = item or self._outbox.get(timeout=WAIT_SECONDS)
                hold = self._spec.coherence
                index = first * hold if self._indexed else None
                self._publisher.send(matrices, first_symbol=index, symbols_per_matrix=hold)
                self._sent, item = self._sent + len(matrices), None

    def general_work(self, inputs: Ports, outputs: Ports) -> int:
        if self._reader and self._reader.stopped:
            return DONE
        if self._queued - self._sent > _UNSENT_MESSAGES * self._message_matrices:
            time.sleep(WAIT_SECONDS / 10)
            return self.come_back()
        first, count = self.nitems_written(0), min(len(outputs[0]), self._message_matrices)
        truth = self._truth.read(first, count)
        outputs[0][:count] = truth.reshape(count, -1)
        if self._publisher:
            self._queued += count
            self._outbox.put(
                (first, truth if self._spec.perfect_csi else self._estimate.read(first, count))
            )
        return count

"""What makes a Python block safe and quick. The reasons are in docs/architecture.md."""

import ctypes
import math
import mmap
import time
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..common import process
from ..common.faults import log
from .inputs import InputWatch
from .lifetime import keep_while_connected

DONE = -1  # gr.WORK_DONE is refused by the gateway
CALLED_PRODUCE = -2
WAIT_SECONDS = 0.02  # the longest that work() sleeps, so that stopping stays prompt
_REPORT_SECONDS = 0.25
_WAKE = pmt.intern("wake")

Ports = list[np.ndarray]
_capsule_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def vector_of(length: int) -> np.dtype:
    return np.dtype((np.complex64, (length,)))


def _as_array(capsule: object, dtype: np.dtype, items: int) -> np.ndarray:
    interface = {
        "data": (_capsule_address(capsule, None), False),
        "typestr": dtype.base.str,
        "shape": (items, *dtype.shape),
        "version": 3,
    }
    return np.asarray(SimpleNamespace(__array_interface__=interface))


class Block(gr.basic_block):
    """An exception would hang a flowgraph. Here it is logged, kept in `error`, and ends it."""

    def __init__(
        self, inputs: Sequence[Any], outputs: Sequence[Any], report_port: str = ""
    ) -> None:
        name = f"ciprecode_{type(self).__name__}"
        super().__init__(name=name, in_sig=list(inputs), out_sig=list(outputs))
        keep_while_connected(self)
        process.use_one_blas_thread()
        self.error: Exception | None = None
        self._input_types = [np.dtype(kind) for kind in inputs]
        self._output_types = [np.dtype(kind) for kind in outputs]
        self.stopped = False
        self._input_watch: InputWatch | None = None
        self._report_port, self._reported_at = report_port, -math.inf
        self.set_tag_propagation_policy(gr.TPP_DONT)
        if report_port:
            self.message_port_register_out(pmt.intern(report_port))
        if not inputs:
            self.listen("wake", self._ignore)

    def watch_inputs(self, streams: int) -> None:
        """Logs from now on which input holds up the others."""
        self._input_watch = InputWatch(type(self).__name__, streams)

    def listen(self, port: str, handler: Callable[[Any], None]) -> None:
        def named(message: Any) -> None:  # GNU Radio looks a handler up by its name
            self.guarded(lambda: handler(message))

        named.__name__ = f"_on_port_{port}"
        setattr(self, named.__name__, named)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), named)

    def reserve(self, items: int, exactly: bool = False) -> None:
        """Sizes the output buffers in whole pages, which spares the user GNU Radio's warning."""
        for port, dtype in enumerate(self._output_types):
            grain = mmap.PAGESIZE // math.gcd(mmap.PAGESIZE, dtype.itemsize)
            size = grain * math.ceil(max(4, min(items, 2**24 // dtype.itemsize)) / grain)
            small = size * dtype.itemsize < 2**16  # than the default
            (self.set_max_output_buffer if exactly and small else self.set_min_output_buffer)(
                port, size
            )

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if not self.needs_input():
            return [0] * ninputs
        if self._input_watch:
            return self._input_watch.forecast(noutput_items, ninputs)
        return [1] * ninputs

    def needs_input(self) -> bool:
        """Tells whether the next call needs input. A subclass may have work without any."""
        return True

    def handle_general_work(
        self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        """Replaces the stock wrapper, which defines a class for each port in each call."""
        if self.error is None:
            if self._input_watch and self.needs_input() and not self._input_watch.ready(available):
                return 0
            try:
                return self.general_work(
                    list(map(_as_array, inputs, self._input_types, available)),
                    list(map(_as_array, outputs, self._output_types, [room] * len(outputs))),
                )
            except Exception as error:
                self._fail(error)
        return DONE

    def start(self) -> bool:
        self.guarded(self.on_start)
        self.stopped = False
        return True

    def stop(self) -> bool:
        if self._input_watch:
            self._input_watch.stop(self.nitems_read(0) if self.detail() else 0)
        self.guarded(self.on_stop)
        self.stopped = True
        return True

    def on_start(self) -> None:
        """Lets a subclass open what it needs. It is called again after `unlock()`."""

    def on_stop(self) -> None:
        """Lets a subclass release what it holds when the flowgraph stops."""

    def guarded(self, action: Callable[[], object]) -> None:
        try:
            action()
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        if self.error is None:
            expected = isinstance(error, ValueError | OSError)
            log.error("%s stopped: %s", self.name(), error, exc_info=None if expected else error)
            self.error = error

    def come_back(self) -> int:
        """Has GNU Radio call a source again at once, in place of letting it sleep for 250 ms."""
        self.gateway.to_basic_block()._post(_WAKE, pmt.PMT_T)
        return 0

    def _ignore(self, message: Any) -> None:
        pass

    def statistics(self) -> dict[str, Any]:
        """Returns the figures so far, by the names that docs/blocks.md lists."""
        return dict(self._input_watch.faults.counts) if self._input_watch else {}

    def report(self, now: bool = False) -> None:
        """Publishes `statistics()` a few times a second."""
        if now or time.monotonic() - self._reported_at >= _REPORT_SECONDS:
            self._reported_at = time.monotonic()
            if self.is_heard(self._report_port):
                self.message_port_pub(pmt.intern(self._report_port), pmt.to_pmt(self.statistics()))

    def is_heard(self, port: str) -> bool:
        return not pmt.is_null(self.message_subscribers(pmt.intern(port)))


class Spool:
    """Items that wait for room in an output buffer."""

    def __init__(self) -> None:
        self._items: np.ndarray = np.empty(0, np.complex64)

    def __len__(self) -> int:
        return len(self._items)

    def put(self, items: np.ndarray) -> None:
        self._items = np.concatenate([self._items, items]) if len(self) else items

    def take(self, room: int) -> np.ndarray:
        taken, self._items = self._items[:room], self._items[room:]
        return taken


def stack(ports: Ports, count: int) -> np.ndarray:
    """Returns the first items of all ports as a (count, ports) array."""
    return np.array([port[:count] for port in ports]).T


def scatter(columns: np.ndarray, ports: Ports, start: int = 0) -> None:
    """Writes each column to its port. Further ports are left alone."""
    for column, port in zip(columns.T, ports, strict=False):
        port[start : start + len(column)] = column

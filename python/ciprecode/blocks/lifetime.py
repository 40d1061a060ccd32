"""Keeps a Python block alive for as long as a flowgraph holds it, and no longer.

A flowgraph owns only a block's C++ half, and crashes if Python frees the other. GNU Radio gives no
notice when a flowgraph lets go, so the owners of the C++ half are counted before each collection.
"""

import ctypes
import gc
import weakref
from typing import Any

_CONTROL_BLOCK_BYTES = 64  # at most


class _Watch:
    def __init__(self, block: Any) -> None:
        self.block = weakref.ref(block)
        self.held: Any = None
        self._owners = _owner_count(block.gateway)
        self._alone = self._owners.value if self._owners is not None else 0

    def update(self) -> None:
        if (block := self.block()) is None:
            _watches.discard(self)
        else:
            in_a_graph = self._owners is None or self._owners.value > self._alone
            self.held = block if in_a_graph else None


_watches: set[_Watch] = set()


def keep_while_connected(block: Any) -> None:
    block._itself = block  # in a cycle, nothing but a collection can free it
    _watches.add(_Watch(block))


def _owner_count(gateway: Any) -> ctypes.c_int | None:
    """The use count of its shared_ptr. None for an unknown layout: the block is then kept."""
    # After Python's header, pybind11 stores the object's address, and then the shared_ptr.
    words = (ctypes.c_size_t * 3).from_address(id(gateway) + object.__basicsize__)
    address, pointer, control = words
    if address != pointer or not 0 < pointer - control <= _CONTROL_BLOCK_BYTES:
        return None
    return ctypes.c_int.from_address(control + ctypes.sizeof(ctypes.c_void_p))


def _before_collection(phase: str, info: dict[str, int], watches: set[_Watch] = _watches) -> None:
    if phase == "start":
        for watch in list(watches):
            watch.update()


gc.callbacks.append(_before_collection)

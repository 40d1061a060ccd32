"""The Qt monitor block."""

import json
from typing import Any

from ..faults import Faults
from . import pdus
from .base import Block
from .monitor_window import MonitorWindow


class qt_monitor(Block):
    """Shows what comes from `monitor` ports. Make it after the QApplication."""

    def __init__(self, title: str = "") -> None:
        self._window, self._faults = MonitorWindow(str(title)), Faults("bad_messages")
        super().__init__([], [])
        self.listen("monitor", self._on_figures)

    def qwidget(self) -> MonitorWindow:
        return self._window

    def _on_figures(self, message: Any) -> None:
        try:
            self._window.offer(json.loads(pdus.bytes_of(message) or b""))
        except (ValueError, TypeError, KeyError, OverflowError):
            self._faults.note("bad_messages", "the monitor takes only what a monitor port gives")

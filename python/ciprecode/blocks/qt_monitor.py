"""The Qt monitor block and its widgets: constellations, the channels, and a table."""

import json
import math
from collections import deque
from typing import Any

from PyQt5.QtCore import QPointF, QRectF, Qt, QTimer
from PyQt5.QtGui import QColor, QPainter, QPen, QPolygonF
from PyQt5.QtWidgets import (
    QApplication,
    QGridLayout,
    QHeaderView,
    QLabel,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ..common.faults import Faults
from ..common.figures import Figures
from ..monitor import wording
from ..monitor.metrics import PICTURES
from . import pdus
from .base import Block

_REFRESH_MS = 200
_REMEMBERED = 4  # updates whose points are drawn
_LARGEST = 1e6
_REACH = 2.2  # of a constellation, from its centre
_ROW_PIXELS, _MOST_ROWS = 19, 16
_GRID, _TROUBLE = QColor("#c8c8c8"), QColor("#c62828")


def _colour(user: int) -> QColor:
    return QColor.fromHsv((210 + 137 * user) % 360, 230, 170)


def _drawable(own: Figures) -> Figures:
    """Returns a user's figures in a form that can be drawn. A log's lines have no pictures."""
    own = (
        own | {name: str(own[name]) for name in ("verdict", "advice")} | {"user": int(own["user"])}
    )
    wording.cells(own)
    points, gains = ([float(value) for value in own.get(name) or ()] for name in PICTURES)
    if len(points) % 2 or not all(abs(value) < _LARGEST for value in points + gains):
        raise ValueError("these are no points or gains")
    return own | {"points": points, "gains_db": gains}


class _Plot(QWidget):
    """Draws a list of numbers for each user."""

    def __init__(self, least_width: int) -> None:
        super().__init__()
        self.values: dict[int, list[float]] = {}
        self.setMinimumSize(least_width, 260)

    def paintEvent(self, event: Any) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.Antialiasing)
            painter.fillRect(self.rect(), Qt.white)
            if any(self.values.values()):
                self.draw(painter)
            else:
                painter.setPen(Qt.darkGray)
                painter.drawText(self.rect(), Qt.AlignCenter, "nothing received yet")

    def draw(self, painter: QPainter) -> None:
        raise NotImplementedError


class _Constellations(_Plot):
    def draw(self, painter: QPainter) -> None:
        def size_with(across: int) -> float:
            return min(self.width() / across, self.height() / math.ceil(len(self.values) / across))

        across = max(range(1, len(self.values) + 1), key=size_with)
        size = size_with(across)
        left = (self.width() - across * size) / 2
        top = (self.height() - math.ceil(len(self.values) / across) * size) / 2
        for place, (user, parts) in enumerate(self.values.items()):
            box = QRectF(left + place % across * size, top + place // across * size, size, size)
            box.adjust(2, 2, -2, -2)
            centre, scale = box.center(), box.width() / (2 * _REACH)
            painter.setPen(_GRID)
            painter.drawRect(box)
            painter.drawLine(QPointF(box.left(), centre.y()), QPointF(box.right(), centre.y()))
            painter.drawLine(QPointF(centre.x(), box.top()), QPointF(centre.x(), box.bottom()))
            pairs = zip(parts[::2], parts[1::2], strict=True)
            points = [
                QPointF(x * scale, -y * scale) for x, y in pairs if max(abs(x), abs(y)) < _REACH
            ]
            painter.setPen(QPen(_colour(user), 1.8))
            painter.drawPoints(QPolygonF([centre + point for point in points]))
            painter.setPen(Qt.black)
            painter.drawText(box.adjusted(3, 0, 0, 0), Qt.AlignLeft, str(user))


class _Gains(_Plot):
    def draw(self, painter: QPainter) -> None:
        levels = [level for gains in self.values.values() for level in gains]
        low, high = 5 * math.floor(min(levels) / 5 - 0.1), 5 * math.ceil(max(levels) / 5 + 0.1)
        box = QRectF(self.rect()).adjusted(34, 10, -8, -22)

        def at(share: float, level: float) -> QPointF:
            height = box.height() * (level - low) / (high - low)
            return QPointF(box.left() + share * box.width(), box.bottom() - height)

        for level in range(low, high + 1, 5 * math.ceil((high - low) / 40)):
            painter.setPen(_GRID)
            painter.drawLine(at(0, level), at(1, level))
            painter.setPen(Qt.black)
            painter.drawText(QRectF(0, at(0, level).y() - 9, 29, 18), Qt.AlignRight, str(level))
        below = QRectF(box.left(), box.bottom() + 3, box.width(), 18)
        painter.drawText(below, Qt.AlignLeft, "lowest subcarrier")
        painter.drawText(below, Qt.AlignRight, "highest")
        for user, gains in self.values.items():
            gains = gains * 2 if len(gains) == 1 else gains  # a single carrier is flat
            painter.setPen(QPen(_colour(user), 1.5))
            line = [at(place / (len(gains) - 1), level) for place, level in enumerate(gains)]
            painter.drawPolyline(QPolygonF(line))


class MonitorWindow(QWidget):
    def __init__(self, title: str) -> None:
        super().__init__()
        self._offered: deque[Figures] = deque(maxlen=256)
        self._users: dict[int, Figures] = {}
        self._points: dict[int, deque[list[float]]] = {}
        self._constellations, self._gains = _Constellations(660), _Gains(320)
        self.table = QTableWidget(0, len(wording.HEADINGS))
        self.table.setHorizontalHeaderLabels(wording.HEADINGS)
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.Stretch)
        self.table.horizontalHeader().setMinimumSectionSize(20)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setMinimumSectionSize(_ROW_PIXELS)
        self.table.verticalHeader().setDefaultSectionSize(_ROW_PIXELS)
        self.table.setEditTriggers(QTableWidget.NoEditTriggers)
        self.table.setMinimumWidth(1130)
        self.notes = QLabel("\n\n")
        heading = QLabel((f"{title}: " if title else "") + "Each user's received symbols")
        heading.setTextFormat(Qt.PlainText)
        self.notes.setTextFormat(Qt.PlainText)

        layout = QGridLayout(self)
        layout.addWidget(heading, 0, 0)
        layout.addWidget(QLabel("Each user's channel: SNR in dB across the band"), 0, 1)
        layout.addWidget(self._constellations, 1, 0)
        layout.addWidget(self._gains, 1, 1)
        layout.addWidget(self.table, 2, 0, 1, 2)
        layout.addWidget(self.notes, 3, 0, 1, 2)
        layout.setColumnStretch(0, 2)
        layout.setColumnStretch(1, 1)
        layout.setRowStretch(1, 1)
        self._fit_table()
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(_REFRESH_MS)

    def offer(self, recent: Figures) -> None:
        """Takes figures from any thread. It raises for wrong ones, since Qt's thread must not."""
        users = [_drawable(own) for own in recent["users"]]
        wording.summary(recent)
        self._offered.append(recent | {"users": users})

    def _refresh(self) -> None:
        if not self._offered:
            return
        while self._offered:
            recent = self._offered.popleft()
            for own in recent["users"]:
                self._users[own["user"]] = own
                self._points.setdefault(own["user"], deque(maxlen=_REMEMBERED)).append(
                    own["points"]
                )
        users = dict(sorted(self._users.items()))
        self._constellations.values = {k: [x for p in self._points[k] for x in p] for k in users}
        self._gains.values = {user: own["gains_db"] for user, own in users.items()}
        self._fill_table(list(users.values()))
        advice = wording.advice({"users": users.values()})
        self.notes.setText("\n".join([wording.summary(recent), *advice, "", ""][:3]))
        self.update()

    def _fill_table(self, users: list[Figures]) -> None:
        if self.table.rowCount() != len(users):
            self.table.setRowCount(len(users))
            self._fit_table()
        for row, own in enumerate(users):
            for column, text in enumerate(wording.cells(own)):
                item = QTableWidgetItem(text)
                item.setTextAlignment(Qt.AlignCenter)
                item.setToolTip(own["advice"])
                if not column or own["advice"]:
                    item.setForeground(_TROUBLE if column else _colour(own["user"]))
                self.table.setItem(row, column, item)

    def _fit_table(self) -> None:
        rows = min(max(self.table.rowCount(), 2), _MOST_ROWS)
        head = self.table.horizontalHeader().sizeHint().height()
        self.table.setFixedHeight(head + rows * _ROW_PIXELS + 4)
        QTimer.singleShot(_REFRESH_MS, self._fit_window)  # once the layouts have followed

    def _fit_window(self) -> None:
        """Enlarges the window, since GRC's scroll area would open far too small."""
        window = self.window()
        needed = (self.parentWidget() or self).minimumSizeHint()
        needed.scale(needed.width() + 50, needed.height() + 50, Qt.IgnoreAspectRatio)
        screen = QApplication.primaryScreen().availableSize()
        window.resize(window.size().expandedTo(needed.boundedTo(screen)))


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

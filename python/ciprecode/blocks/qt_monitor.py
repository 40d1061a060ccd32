"""The Qt monitor block and its widgets: constellations, the channels, and a table."""

import cmath
import json
import math
import time
from collections import deque
from collections.abc import Iterable
from typing import Any

from PyQt5.QtCore import QPointF, QRect, QRectF, Qt, QTimer
from PyQt5.QtGui import QColor, QPainter, QPen, QPolygonF
from PyQt5.QtWidgets import (
    QApplication,
    QGridLayout,
    QHeaderView,
    QLabel,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ..coding.constellations import MODULATIONS, Modulation, half_step
from ..common.faults import Faults
from ..common.figures import Figures
from ..monitor import wording
from ..monitor.metrics import PICTURES
from ..monitor.recent import STATUS_SECONDS
from . import pdus
from .base import Block

_REFRESH_MS = 200
_REMEMBERED = 4  # updates whose points are drawn
_LARGEST = 1e6
_REACH = 2.2  # of a constellation, from its centre
_ROW_PIXELS, _MOST_ROWS = 17, 16
_HISTORY = 120  # updates
_GOODPUT_STEPS = 0.05, 0.2, 1, 2, 5, 10, 20, 50  # Mbit/s between two lines
_GRID, _EDGE, _TROUBLE = QColor("#c8c8c8"), QColor("#404040"), QColor("#c62828")


def _hue(user: int) -> int:
    return (210 + 137 * user) % 360


def _colour(user: int) -> QColor:
    return QColor.fromHsv(_hue(user), 230, 170)


def _drawable(own: Figures) -> Figures:
    """Returns a user's figures in a form that can be drawn. A log's lines have no pictures."""
    own = (
        own | {name: str(own[name]) for name in ("verdict", "advice")} | {"user": int(own["user"])}
    )
    wording.cells(own)
    points, gains = ([float(value) for value in own.get(name) or ()] for name in PICTURES[:2])
    if len(points) % 2 or not all(abs(value) < _LARGEST for value in points + gains):
        raise ValueError("these are no points or gains")
    kind = MODULATIONS.get(own.get("points_modulation") or "")
    hues = [round(phase) % 360 for phase in own.get("sent_phases") or ()]
    if not kind or kind.is_qam or 2 * len(hues) != len(points):
        hues = [_hue(own["user"])] * (len(points) // 2)
    dots = list(zip(points[::2], points[1::2], hues, strict=True))
    return own | {"points": dots, "gains_db": gains, "points_modulation": kind}


def decision_edges(modulation: Modulation | None) -> list[tuple[complex, complex]]:
    """Returns the ends of each line between two symbols' regions, within a constellation's box."""
    if modulation is None:
        return []
    if modulation.is_qam:
        half, step = math.isqrt(modulation.order) // 2, 2 * half_step(modulation.order)
        levels = [n * step for n in range(1 - half, half)]
        return [
            (turn * complex(x, -_REACH), turn * complex(x, _REACH))
            for x in levels
            for turn in (1, 1j)
        ]
    rays = (
        complex(point) * cmath.exp(1j * math.pi / modulation.order) for point in modulation.points()
    )
    return [(0j, _REACH * ray / max(abs(ray.real), abs(ray.imag))) for ray in rays]


def _spot(centre: QPointF, right: float, up: float) -> QPointF:
    return QPointF(centre.x() + right, centre.y() - up)


class _Plot(QWidget):
    """Draws a list of numbers for each user."""

    when_empty = "nothing received yet"

    def __init__(self, least_width: int, least_height: int) -> None:
        super().__init__()
        self.values: dict[int, list[Any]] = {}
        self.setMinimumSize(least_width, least_height)

    def paintEvent(self, event: Any) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.Antialiasing)
            painter.fillRect(self.rect(), Qt.white)
            if any(self.values.values()):
                self.draw(painter)
            else:
                painter.setPen(Qt.darkGray)
                painter.drawText(self.rect(), Qt.AlignCenter, self.when_empty)

    def draw(self, painter: QPainter) -> None:
        raise NotImplementedError


class _Constellations(_Plot):
    modulations: dict[int, Modulation | None]

    def draw(self, painter: QPainter) -> None:
        def size_with(across: int) -> float:
            return min(self.width() / across, self.height() / math.ceil(len(self.values) / across))

        across = max(range(1, len(self.values) + 1), key=size_with)
        size = size_with(across)
        left = (self.width() - across * size) / 2
        top = (self.height() - math.ceil(len(self.values) / across) * size) / 2
        for place, (user, dots) in enumerate(self.values.items()):
            box = QRectF(left + place % across * size, top + place // across * size, size, size)
            box.adjust(2, 2, -2, -2)
            centre, scale = box.center(), box.width() / (2 * _REACH)
            painter.setPen(_GRID)
            painter.drawRect(box)
            painter.setPen(_EDGE)
            for ends in decision_edges(self.modulations.get(user)):
                painter.drawLine(*[_spot(centre, scale * z.real, scale * z.imag) for z in ends])
            by_hue: dict[int, list[QPointF]] = {}
            for x, y, hue in dots:
                if max(abs(x), abs(y)) < _REACH:
                    by_hue.setdefault(hue, []).append(_spot(centre, scale * x, scale * y))
            for hue, points in by_hue.items():
                painter.setPen(QPen(QColor.fromHsv(hue, 240, 200), 2))
                painter.drawPoints(QPolygonF(points))
            painter.setPen(Qt.black)
            painter.drawText(box.adjusted(3, 0, 0, 0), Qt.AlignLeft, str(user))


class _Chart:
    """A grid with labelled levels and two words below, on which lines can be drawn."""

    def __init__(
        self, painter: QPainter, area: QRect, span: tuple[float, float], ends: tuple[str, str]
    ) -> None:
        self._painter, self._span = painter, span
        self._box = box = QRectF(area).adjusted(34, 10, -8, -22)
        below = QRectF(box.left(), box.bottom() + 3, box.width(), 18)
        painter.setPen(Qt.black)
        painter.drawText(below, Qt.AlignLeft, ends[0])
        painter.drawText(below, Qt.AlignRight, ends[1])

    def mark(self, level: float, text: str) -> None:
        painter, left = self._painter, self._at(0, level)
        painter.setPen(_GRID)
        painter.drawLine(left, self._at(1, level))
        painter.setPen(Qt.black)
        painter.drawText(QRectF(0, left.y() - 9, 29, 18), Qt.AlignRight, text)

    def line(self, pen: QPen, points: Iterable[tuple[float, float]]) -> None:
        """Joins points, each of which is a share of the width and a level."""
        self._painter.setPen(pen)
        self._painter.drawPolyline(QPolygonF([self._at(*point) for point in points]))

    def _at(self, share: float, level: float) -> QPointF:
        box, (low, high) = self._box, self._span
        height = box.height() * (level - low) / (high - low)
        return QPointF(box.left() + share * box.width(), box.bottom() - height)


class _Gains(_Plot):
    def draw(self, painter: QPainter) -> None:
        levels = [level for gains in self.values.values() for level in gains]
        low, high = 5 * math.floor(min(levels) / 5 - 0.1), 5 * math.ceil(max(levels) / 5 + 0.1)
        chart = _Chart(painter, self.rect(), (low, high), ("lowest subcarrier", "highest"))
        for level in range(low, high + 1, 5 * math.ceil((high - low) / 40)):
            chart.mark(level, str(level))
        for user, gains in self.values.items():
            gains = gains * 2 if len(gains) == 1 else gains  # a single carrier is flat
            points = ((place / (len(gains) - 1), level) for place, level in enumerate(gains))
            chart.line(QPen(_colour(user), 1.5), points)


class _Goodput(_Plot):
    when_empty = "no packets, so no goodput"

    def draw(self, painter: QPainter) -> None:
        history = self.values[0]
        step = next((n for n in _GOODPUT_STEPS if max(history) < 5 * n), max(history) / 5)
        chart = _Chart(painter, self.rect(), (0, 5 * step), ("a minute ago", "now"))
        for rate in (n * step for n in range(6)):
            chart.mark(rate, f"{rate:.3g}")
        points = ((1 - age / _HISTORY, rate) for age, rate in enumerate(reversed(history)))
        chart.line(QPen(_colour(0), 2), points)


class MonitorWindow(QWidget):
    def __init__(self, title: str) -> None:
        super().__init__()
        self._offered: deque[Figures] = deque(maxlen=256)
        self._users: dict[int, Figures] = {}
        self._points: dict[int, deque[list[tuple[float, float, int]]]] = {}
        self._constellations, self._gains = _Constellations(460, 400), _Gains(320, 150)
        self._goodput, self.total = _Goodput(320, 150), QLabel()
        self.total.setStyleSheet("font-size: 15pt; font-weight: bold")
        self._history: deque[tuple[float, int]] = deque(maxlen=_HISTORY)  # Mbit/s, and users
        self._noted_at = 0.0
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
        heading = QLabel(
            (f"{title}: " if title else "") + "Each user's received symbols, and the decision edges"
        )
        heading.setTextFormat(Qt.PlainText)
        self._key = QLabel()
        self.notes.setTextFormat(Qt.PlainText)

        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Expanding)
        layout = QGridLayout(self)
        layout.addWidget(heading, 0, 0)
        pictures = QVBoxLayout()
        pictures.addWidget(self._constellations, 1)
        pictures.addWidget(self._key)
        layout.addLayout(pictures, 1, 0, 3, 1)
        layout.addWidget(self.total, 0, 1)
        layout.addWidget(self._goodput, 1, 1)
        layout.addWidget(QLabel("Each user's channel: SNR in dB across the band"), 2, 1)
        layout.addWidget(self._gains, 3, 1)
        layout.addWidget(self.table, 4, 0, 1, 2)
        layout.addWidget(self.notes, 5, 0, 1, 2)
        for place in (0, 1):
            layout.setColumnStretch(place, 1)
            layout.setRowStretch(1 + 2 * place, 1)
        self._fit_table()
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(_REFRESH_MS)

    def offer(self, recent: Figures) -> None:
        """Takes figures from any thread. It raises for wrong ones, since Qt's thread must not."""
        users = [_drawable(own) for own in recent["users"]]
        wording.summary(recent)
        if not all(abs(float(own.get("goodput") or 0)) < 1e15 for own in users):
            raise ValueError("this is no goodput")
        served = {"served_users": int(recent["served_users"])} if "served_users" in recent else {}
        self._offered.append(recent | {"users": users} | served)

    def _refresh(self) -> None:
        if not self._offered:
            return
        while self._offered:
            recent = self._offered.popleft()
            for own in recent["users"]:
                before = self._users.get(own["user"], own)
                if before["points_modulation"] != own["points_modulation"]:
                    del self._points[own["user"]]
                self._users[own["user"]] = own
                self._points.setdefault(own["user"], deque(maxlen=_REMEMBERED)).append(
                    own["points"]
                )
        users = dict(sorted(self._users.items()))
        self._constellations.values = {k: [x for p in self._points[k] for x in p] for k in users}
        self._gains.values = {user: own["gains_db"] for user, own in users.items()}
        self._constellations.modulations = {k: own["points_modulation"] for k, own in users.items()}
        coloured = any(len({dot[2] for dot in own["points"]}) > 1 for own in users.values())
        self._key.setText("A point's colour tells which symbol was sent" if coloured else "")
        self._show_total(recent.get("served_users"))
        self._fill_table(list(users.values()))
        advice = wording.advice({"users": users.values()})
        self.notes.setText("\n".join([wording.summary(recent), *advice, "", ""][:3]))
        self.update()

    def _show_total(self, served: int | None) -> None:
        rates = [own["goodput"] for own in self._users.values() if own.get("goodput") is not None]
        if time.monotonic() - self._noted_at > 0.9 * STATUS_SECONDS:  # each receiver may tell
            self._noted_at = time.monotonic()
            self._history.append((sum(rates) / 1e6, served or 0))
        self._goodput.values = {0: [rate for rate, _ in self._history] if rates else []}
        parts = [f"{sum(rates) / 1e6:.1f} Mbit/s in all"] if rates else []
        if served is not None:
            lately = [count for _, count in self._history][-_REMEMBERED:]
            parts.append(f"users at once: {sum(lately) / len(lately):.0f}")
        self.total.setText(", ".join(parts))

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

"""Any column of the table against time, with a line for each track."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Container
from napari.viewer import Viewer
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QSizePolicy, QWidget

from ..layers.convert import label_colours

_TICKS = 6  # along an axis, at most
_DIMMED = 0.45  # the opacity of the other tracks, beside a selected one
_ON_LIGHT = 160  # by so many percent colours are darkened in a light theme
_BESIDE = 4  # screen pixels from the end of a track to its label
_GRAB = 12  # screen pixels within which a click picks a point


class TimePlot(Container):
    """`on_picked` gets the label and the frame of a point that was clicked."""

    def __init__(self, viewer: Viewer, on_picked: Callable[[int, int], None]) -> None:
        super().__init__(labels=False)
        self._viewer = viewer
        self._table: Mapping[str, np.ndarray] = {}
        self._times = np.empty(0, int)
        self._wanted = ""
        self.column = ComboBox(choices=lambda _: self._numeric(), tooltip="What to plot.")
        self.column.native.activated.connect(self._on_chosen)
        self.column.changed.connect(self._draw)
        self.chart = Chart(on_picked)
        self.append(self.column)
        self.native.layout().addWidget(self.chart, 1)
        self.margins = (4, 0, 4, 0)

    @property
    def is_open(self) -> bool:
        return self.native.parent() is not None

    def open(self) -> None:
        if not self.is_open:
            self._viewer.window.add_dock_widget(self, name="Over time", area="bottom")
        self.native.parent().show()

    def show_table(
        self, table: Mapping[str, np.ndarray], times: np.ndarray, parents: dict[int, int]
    ) -> None:
        """`times` holds the frame of each row."""
        self._table, self._times, self.chart.parents = table, times, parents
        self.column.reset_choices()
        if self._wanted in self.column.choices:  # The table is empty while it is measured anew.
            self.column.value = self._wanted
        self._draw()

    def _numeric(self) -> list[str]:
        names = [name for name, column in self._table.items() if column.dtype.kind in "iuf"]
        return [n for n in names if n not in ("label", "parent") and not n.startswith("plane")]

    def _on_chosen(self, _: int) -> None:
        self._wanted = self.column.value

    def _draw(self) -> None:
        points = np.empty((0, 3))
        if self.column.value in self._table:
            points = np.c_[self._table["label"], self._times, self._table[self.column.value]]
            points = points[np.isfinite(points[:, 2])]
        self.chart.points = points[np.lexsort((points[:, 1], points[:, 0]))]
        self.chart.update()


class Chart(QWidget):
    """`points` has rows of (label, frame, value), in that order. Dots join mother and daughter."""

    def __init__(self, on_picked: Callable[[int, int], None]) -> None:
        super().__init__()
        self._on_picked = on_picked
        self.points = np.empty((0, 3))
        self.parents: dict[int, int] = {}
        self.selected: set[int] = set()
        self.frame: float | None = None
        self.axis_title, self.finest = "frame", 1  # of the horizontal axis, and its least step
        self.setMinimumSize(420, 160)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setToolTip("Click a point to go to that object and frame.")

    def on_screen(self, values: np.ndarray) -> np.ndarray:
        """(frame, value) rows as (x, y)."""
        (low, high), box = self._limits(), self._box()
        shares = (values - low) / (high - low)
        return (box.left(), box.bottom()) + shares * (box.width(), -box.height())

    def paintEvent(self, event: Any) -> None:
        if not len(self.points):
            return
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_axes(painter)
            labels, starts = np.unique(self.points[:, 0].astype(int), return_index=True)
            places = np.split(self.on_screen(self.points[:, 1:]), starts[1:])
            lines = {
                label: [QPointF(x, y) for x, y in line.tolist()]
                for label, line in zip(labels.tolist(), places, strict=True)
            }
            for label in sorted(lines, key=self.selected.__contains__):
                colour = self._colour(label)
                if mother := lines.get(self.parents.get(label, 0)):
                    painter.setPen(QPen(colour, 1, Qt.PenStyle.DotLine))
                    painter.drawLine(mother[-1], lines[label][0])
                painter.setPen(QPen(colour, 3 if label in self.selected else 1))
                painter.drawPolyline(QPolygonF(lines[label]))
                painter.drawEllipse(lines[label][-1], 1.5, 1.5)
            for label, box in self.captions({k: line[-1] for k, line in lines.items()}).items():
                painter.setPen(self._colour(label))
                painter.drawText(box.bottomLeft(), str(label))

    def captions(self, ends: dict[int, QPointF]) -> dict[int, QRectF]:
        """Where to write the labels beside these ends of tracks. Selected ones have first choice.

        One that would cover another is left out.
        """
        boxes: dict[int, QRectF] = {}
        for label in sorted(ends, key=lambda label: label not in self.selected):
            box = QRectF(self.fontMetrics().tightBoundingRect(str(label)))
            box.moveCenter(ends[label] + QPointF(_BESIDE + box.width() / 2, 0))
            if not any(map(box.intersects, boxes.values())):
                boxes[label] = box
        return boxes

    def _colour(self, label: int) -> QColor:
        """That of the track's outlines."""
        colour: QColor = QColor.fromRgbF(*label_colours([label])[0])
        colour.setAlphaF(_DIMMED if self.selected and label not in self.selected else 1)
        is_light = self.palette().windowText().color().lightnessF() < 0.5
        return colour.darker(_ON_LIGHT) if is_light else colour

    def mousePressEvent(self, event: Any) -> None:
        if len(self.points):
            at = event.pos()
            gaps = np.hypot(*(self.on_screen(self.points[:, 1:]) - (at.x(), at.y())).T)
            if gaps.min() < _GRAB:
                label, frame, _ = self.points[gaps.argmin()]
                self._on_picked(int(label), int(frame))

    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        low, high = self.points[:, 1:].min(axis=0), self.points[:, 1:].max(axis=0)
        spare = np.where(high > low, (0, 0.05 * (high - low)[1]), 1)
        return low - spare, high + spare

    def _box(self) -> QRectF:
        letter, line = self.fontMetrics().averageCharWidth(), self.fontMetrics().height()
        return QRectF(self.rect()).adjusted(9 * letter, line / 2, -5 * letter, -2.4 * line)

    def _paint_axes(self, painter: QPainter) -> None:
        (low, high), box, line = self._limits(), self._box(), self.fontMetrics().height()
        ink, align = self.palette().windowText().color(), Qt.AlignmentFlag
        painter.setPen(ink)
        painter.drawPolyline(QPolygonF([box.topLeft(), box.bottomLeft(), box.bottomRight()]))
        below = QRectF(box.left(), box.bottom() + 1.2 * line, box.width(), line)
        painter.drawText(below, align.AlignCenter, self.axis_title)
        for tick in _ticks(low[0], high[0], self.finest):
            x = self.on_screen(np.array([tick, low[1]]))[0]
            painter.drawText(
                QRectF(x - 40, box.bottom() + 2, 80, line), align.AlignCenter, f"{tick:g}"
            )
        for tick in _ticks(low[1], high[1], 0):
            y = self.on_screen(np.array([low[0], tick]))[1]
            painter.drawText(
                QRectF(0, y - line / 2, box.left() - 5, line), align.AlignRight, f"{tick:g}"
            )
        if self.frame is not None and low[0] <= self.frame <= high[0]:
            x = self.on_screen(np.array([self.frame, low[1]]))[0]
            painter.setPen(QPen(ink, 1, Qt.PenStyle.DashLine))
            painter.drawLine(QPointF(x, box.top()), QPointF(x, box.bottom()))


def _ticks(low: float, high: float, finest: float) -> np.ndarray:
    """Round numbers between two limits."""
    rough = max((high - low) / _TICKS, finest)
    power = 10 ** np.floor(np.log10(rough))
    step = next(power * digit for digit in (1, 2, 5, 10) if power * digit >= rough)
    return step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0.0

"""Lines painted over the canvas. They need no layer, and napari redraws nothing for them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from qtpy.QtCore import QPointF, Qt
from qtpy.QtGui import QColor, QPainter, QPainterPath, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

_LINE = 2.0  # screen pixels


class Figure(NamedTuple):
    """Lines of (x, y) from the canvas's middle. A `fill` makes rings of them, and tints them."""

    lines: list[np.ndarray]
    colour: QColor
    fill: QColor | None = None
    width: float = 0.0
    dashed: bool = False


class Overlay:
    """Groups of figures by name, over whatever widget `canvas` returns."""

    def __init__(self, canvas: Callable[[], QWidget | None]) -> None:
        self.canvas = canvas
        self._sheet: _Sheet | None = None
        self._is_hidden = False

    def hide(self, hidden: bool) -> None:
        """Hide every figure for now, or show them again."""
        self._is_hidden = hidden
        if self._sheet is not None:
            self._sheet.setVisible(any(self._sheet.groups.values()) and not hidden)

    def show(self, name: str, figures: list[Figure]) -> None:
        if self._sheet is None:
            if not figures or (canvas := self.canvas()) is None:
                return
            self._sheet = _Sheet(canvas)
        sheet = self._sheet
        if figures or sheet.groups.get(name):
            sheet.groups[name] = figures
            if (canvas := sheet.parentWidget()) is not None:
                sheet.resize(canvas.size())
            self.hide(self._is_hidden)
            sheet.update()


class _Sheet(QWidget):
    def __init__(self, canvas: Any) -> None:
        super().__init__()
        self.setParent(canvas)
        self.groups: dict[str, list[Figure]] = {}
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent")

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.translate(self.width() / 2, self.height() / 2)
        for figure in (figure for group in self.groups.values() for figure in group):
            path = QPainterPath()
            for line in figure.lines:
                path.addPolygon(QPolygonF([QPointF(x, y) for x, y in line.tolist()]))
                if figure.fill is not None:
                    path.closeSubpath()
            if figure.fill is not None:
                painter.fillPath(path, figure.fill)
            pen = QPen(figure.colour, max(figure.width, _LINE))
            pen.setCapStyle(Qt.PenCapStyle.RoundCap)
            pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
            if path.elementCount() == 1:  # A lone point has no stroke.
                path.lineTo(path.currentPosition() + QPointF(0.01, 0))
            if figure.dashed:  # over black, so that it shows on any image
                painter.strokePath(path, QPen(QColor("black"), pen.widthF()))
                pen.setDashPattern([2.0, 3.0])
            painter.strokePath(path, pen)
        painter.end()

"""A legend for a colormap. napari 0.6.2 has none, and later ones name no unit."""

from typing import Any

import numpy as np
from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QColor, QLinearGradient, QPainter
from qtpy.QtWidgets import QWidget

_STOPS = np.linspace(0, 1, 32)
_HEIGHT = 12  # screen pixels


class ColourBar(QWidget):
    """`labels` stand at its start, middle and end. It is blank while it has none."""

    def __init__(self) -> None:
        super().__init__()
        self.labels: list[str] = []
        self.colours = np.empty((0, 4))
        self.setFixedHeight(_HEIGHT + self.fontMetrics().height() + 2)

    def show_scale(self, colormap: Any, limits: Any, unit: str, gamma: float = 1.0) -> None:
        self.colours, (low, high) = colormap.map(_STOPS**gamma), limits
        self.labels = [number(low), number((low + high) / 2), f"{number(high)} {unit}".strip()]
        self.update()

    def clear(self) -> None:
        self.labels = []
        self.update()

    def paintEvent(self, event: Any) -> None:
        if not self.labels:
            return
        bar, align = QRectF(0, 0, self.width(), _HEIGHT), Qt.AlignmentFlag
        gradient = QLinearGradient(bar.topLeft(), bar.topRight())
        for stop, colour in zip(_STOPS.tolist(), self.colours.tolist(), strict=True):
            gradient.setColorAt(stop, QColor.fromRgbF(*colour))
        with QPainter(self) as painter:
            painter.fillRect(bar, Qt.GlobalColor.black)
            painter.fillRect(bar, gradient)
            painter.setPen(self.palette().windowText().color())
            below = QRectF(self.rect()).adjusted(0, _HEIGHT + 1, 0, 0)
            sides = align.AlignLeft, align.AlignHCenter, align.AlignRight
            for side, label in zip(sides, self.labels, strict=True):
                painter.drawText(below, side, label)


def number(value: float) -> str:
    """Three digits, and no exponent for the thousands that intensities run to."""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e6 else f"{value:.3g}"

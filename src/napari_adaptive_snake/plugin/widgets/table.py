"""The table of measurements, in a dock of its own."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from magicgui.widgets import Container, Label
from napari.viewer import Viewer
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QTableView

from ...core.contour import Contour
from ...core.formats import write_table
from ...core.measurements import join_tables, measure
from ..layers.grid import Grid, Plane
from ..work.runner import Runner
from .dialogs import ask_to_save
from .panel import Status, side_by_side

_UNITS = {
    "area": "{}²",
    "perimeter": "{}",
    "length": "{}",
    "centroid_row": "{}",
    "centroid_column": "{}",
    "mean_curvature": "1/{}",
}


class MeasurementTable(Container):
    """Measures in a worker, since intensities may have to be read from disk."""

    def __init__(self, viewer: Viewer, status: Status) -> None:
        super().__init__(labels=False)
        self._viewer, self._status = viewer, status
        self._runner = Runner(self.native)
        self._name = ""
        self.columns: dict[str, np.ndarray] = {}
        self._caption = Label()
        self.save_button = status.button("Save as CSV…", "Save the whole table.", self._save)
        header = side_by_side(self.save_button, self._caption)
        header.native.layout().addStretch()
        self.append(header)
        self.view = QTableView()
        if (row_numbers := self.view.verticalHeader()) is not None:
            row_numbers.hide()
        self.native.layout().addWidget(self.view)
        self.margins = (4, 0, 4, 0)

    @property
    def is_open(self) -> bool:
        return self.native.parent() is not None

    def measure(self, name: str, contours: list[Contour], grid: Grid) -> None:
        planes: dict[Plane, list[Contour]] = {}
        for contour in contours:
            planes.setdefault(contour.plane, []).append(contour)
        tables = []

        def steps() -> Iterator[None]:
            for plane in sorted(planes):
                tables.append(measure(planes[plane], grid.pixels(plane), spacing=grid.spacing))
                yield

        def show(error: Exception | None) -> None:
            self.save_button.enabled = error is None
            with self._status.reporting():
                if error is not None:
                    raise error
                self._name = name
                self._fill(_with_units(join_tables(tables), grid.unit))
                self._caption.value = f"“{name}”, measured on “{grid.name}”"

        self.clear()
        self._caption.value = "Measuring…"
        self._open()
        self._runner.start(steps(), show)

    def clear(self) -> None:
        self.cancel()
        self._fill({})
        self._caption.value = ""
        self.save_button.enabled = False

    def cancel(self) -> None:
        self._runner.abandon()

    def _open(self) -> None:
        if not self.is_open:
            self._viewer.window.add_dock_widget(self, name="Measurements", area="bottom")
        self.native.parent().show()

    def _fill(self, columns: dict[str, np.ndarray]) -> None:
        self.columns = columns
        model = _Columns(columns)
        self.view.setModel(model)
        self._model = model  # The view does not own it.
        self.view.resizeColumnsToContents()

    def _save(self) -> None:
        if path := ask_to_save(self.save_button, f"{self._name} measurements", {"Table": ".csv"}):
            write_table(path, self.columns)
            self._status.say(f"Saved the table to {path.name}.")


class _Columns(QAbstractTableModel):
    """Formats only the cells in view, so a table of any length opens at once."""

    def __init__(self, columns: dict[str, np.ndarray]) -> None:
        super().__init__()
        self._names, self._columns = list(columns), list(columns.values())

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self._columns[0]) if self._columns else 0

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self._columns)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        value = self._columns[index.column()][index.row()]
        if isinstance(value, float):
            return "" if np.isnan(value) else f"{value:.5g}"
        return str(value)

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        if role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal:
            return self._names[section]
        return None


def _with_units(table: dict[str, np.ndarray], unit: str) -> dict[str, np.ndarray]:
    return {
        f"{name} [{_UNITS[name].format(unit)}]" if name in _UNITS else name: column
        for name, column in table.items()
        if name != "name" or any(column)
    }

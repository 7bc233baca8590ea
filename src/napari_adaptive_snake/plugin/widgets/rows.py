"""Measurements as a Qt model with a row for each object, changed one object at a time."""

from bisect import bisect_left, insort
from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt

from ...core.document.entry import Key

Row = dict[str, Any]

_UNITS = {
    "area": "{}²",
    "volume": "{}³",
    "surface_area": "{}²",
    "perimeter": "{}",
    "length": "{}",
    **dict.fromkeys(("axis_major_length", "axis_minor_length"), "{}"),
    **dict.fromkeys(("feret_diameter_max", "feret_diameter_min"), "{}"),
    **dict.fromkeys(("nucleus_area", "cytoplasm_area"), "{}²"),
    "centroid_slice": "{}",
    "centroid_row": "{}",
    "centroid_column": "{}",
    "mean_curvature": "1/{}",
}
_FEW = 50  # changes, up to which the rows are moved one by one and the view keeps its place


class MeasuredRows(QAbstractTableModel):
    """Formats only the cells in view, so a table of any length opens at once."""

    def __init__(self) -> None:
        super().__init__()
        self.unit = "px"
        self._names: list[str] = []
        self._rows: dict[Key, Row] = {}
        self._order: list[Key] = []  # always ascending
        self._by: str | None = None
        self._is_descending = False

    def clear(self) -> None:
        self.beginResetModel()
        self._names, self._rows, self._order = [], {}, []
        self.endResetModel()

    def change(self, rows: dict[Key, Row | None]) -> None:
        """Replace or add some rows, and delete those that are None."""
        names = list(self._names)
        for row in filter(None, rows.values()):
            before = -1
            for name in (name for name in row if name != "name" or row[name]):
                if name not in names:
                    names.insert(before + 1, name)
                before = names.index(name)
        if names == self._names and len(rows) <= _FEW:
            for key in rows:
                self._change_one(key, rows[key])
            return
        self.beginResetModel()
        self._names = names
        self._rows = {key: row for key, row in (self._rows | rows).items() if row is not None}
        self._order = sorted(self._rows, key=self._rank)
        self.endResetModel()

    def key_at(self, row: int) -> Key:
        return self._order[self._flipped(row, len(self._order))]

    def row_of(self, key: Key) -> int | None:
        if key not in self._rows:
            return None
        return self._flipped(self._place(key), len(self._order))

    def columns(self) -> dict[str, np.ndarray]:
        """The whole table, in the order shown and under the headings shown."""
        rows = [self._rows[self.key_at(row)] for row in range(len(self._order))]
        return {
            self._heading(name): np.array([row.get(name, _blank(name)) for row in rows])
            for name in self._names
        }

    def as_text(self, rows: list[int]) -> str:
        """Some rows under their headings, with every digit, as a spreadsheet pastes them."""
        lines = [list(map(self._heading, self._names))]
        for row in (self._rows[self.key_at(index)] for index in rows):
            lines.append([_text(row.get(name, ""), "") for name in self._names])
        return "".join("\t".join(" ".join(c.split()) for c in line) + "\n" for line in lines)

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self._order)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self._names)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        return _text(
            self._rows[self.key_at(index.row())].get(self._names[index.column()], ""), ".5g"
        )

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        is_heading = (
            role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        )
        return self._heading(self._names[section]) if is_heading and self._names else None

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self.beginResetModel()
        self._by = self._names[column] if 0 <= column < len(self._names) else None
        self._is_descending = self._by is not None and order == Qt.SortOrder.DescendingOrder
        self._order.sort(key=self._rank)
        self.endResetModel()

    def _change_one(self, key: Key, row: Row | None) -> None:
        if (shown := self.row_of(key)) is not None:
            self.beginRemoveRows(QModelIndex(), shown, shown)
            del self._order[self._place(key)], self._rows[key]
            self.endRemoveRows()
        if row is not None:
            self._rows[key] = row
            shown = self._flipped(self._place(key), len(self._order) + 1)
            self.beginInsertRows(QModelIndex(), shown, shown)
            insort(self._order, key, key=self._rank)
            self.endInsertRows()

    def _rank(self, key: Key) -> tuple[Any, ...]:
        """Blanks come last, whichever way the table is sorted."""
        value = self._rows[key].get(self._by or "", "")
        is_blank = value == "" or value != value
        return is_blank != self._is_descending, 0 if is_blank else value, key

    def _place(self, key: Key) -> int:
        return bisect_left(self._order, self._rank(key), key=self._rank)

    def _flipped(self, index: int, count: int) -> int:
        return count - 1 - index if self._is_descending else index

    def _heading(self, name: str) -> str:
        return f"{name} [{_UNITS[name].format(self.unit)}]" if name in _UNITS else name


def _blank(name: str) -> Any:
    return {"name": "", "category": "", "parent": 0}.get(name, np.nan)


def _text(value: Any, digits: str) -> str:
    if isinstance(value, float):
        is_large = digits and 1e5 <= abs(value) < 1e12  # A sum reads better whole.
        return "" if np.isnan(value) else format(value, ".0f" if is_large else digits)
    return str(value)

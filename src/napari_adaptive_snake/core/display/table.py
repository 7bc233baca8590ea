"""Measurements with a row for each object, which follow its edits and stay sorted."""

from typing import Any

import numpy as np

from ..document.entry import Key

Measures = dict[str, Any]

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


class SortedRows:
    """Cells are formatted only when they are asked for, so a table of any length opens at once.

    Attributes
    ----------
    names : list of str
        Those of the columns.
    keys : list
        Those of the objects, in the order shown.
    """

    def __init__(self) -> None:
        self.unit = "px"
        self.names: list[str] = []
        self.keys: list[Key] = []
        self._rows: dict[Key, Measures] = {}
        self._by, self._is_descending = "", False

    def clear(self) -> None:
        self.names, self.keys, self._rows = [], [], {}

    def change(self, rows: dict[Key, Measures | None]) -> None:
        """Replace or add some rows, and delete those that are None."""
        for row in filter(None, rows.values()):
            before = -1
            for name in (name for name in row if name != "name" or row[name]):
                if name not in self.names:
                    self.names.insert(before + 1, name)
                before = self.names.index(name)
        self._rows = {key: row for key, row in (self._rows | rows).items() if row is not None}
        self.sort(self._by, self._is_descending)

    def sort(self, by: str, descending: bool) -> None:
        """By a column, or else by slice and label. Blanks come last either way."""
        self._by, self._is_descending = by, descending and bool(by)
        values = {key: self._rows[key].get(by, "") for key in sorted(self._rows)}
        known = {key: value for key, value in values.items() if value == value and value != ""}
        self.keys = sorted(known, key=known.__getitem__, reverse=self._is_descending)
        self.keys += [key for key in values if key not in known]

    def heading(self, name: str) -> str:
        return f"{name} [{_UNITS[name].format(self.unit)}]" if name in _UNITS else name

    def cell(self, row: int, column: int) -> str:
        return _text(self._rows[self.keys[row]].get(self.names[column], ""), ".5g")

    def columns(self) -> dict[str, np.ndarray]:
        """The whole table, in the order shown and under the headings shown."""
        rows = [self._rows[key] for key in self.keys]
        return {
            self.heading(name): np.array([row.get(name, _blank(name)) for row in rows])
            for name in self.names
        }

    def as_text(self, rows: list[int]) -> str:
        """Some rows under their headings, with every digit, as a spreadsheet pastes them."""
        lines = [list(map(self.heading, self.names))]
        for row in (self._rows[self.keys[index]] for index in rows):
            lines.append([_text(row.get(name, ""), "") for name in self.names])
        return "".join("\t".join(" ".join(c.split()) for c in line) + "\n" for line in lines)


def _blank(name: str) -> Any:
    return {"name": "", "category": "", "parent": 0}.get(name, np.nan)


def _text(value: Any, digits: str) -> str:
    if isinstance(value, float):
        is_large = digits and 1e5 <= abs(value) < 1e12  # A sum reads better whole.
        return "" if np.isnan(value) else format(value, ".0f" if is_large else digits)
    return str(value)

"""Tables with a row for each vertex: napari's, ImageJ's, ours and those that people make."""

from collections.abc import Iterator
from itertools import groupby, islice
from typing import Any

import numpy as np

from ..contour import Contour
from ..errors import InputError
from . import limits, shapes
from .conventions import CENTRES, CORNERS, axes_in_use, from_xy
from .numerals import looks_numeric, parse_numbers
from .table_layout import Layout, find_layout, is_remark
from .table_writer import FORMULA
from .text import decode

_FLAGS = dict.fromkeys(("1", "true", "yes", "y", "wahr", "vrai", "verdadero"), True)
_FLAGS |= dict.fromkeys(("0", "false", "no", "n", "falsch", "faux", "falso"), False)
_KINDS = {"polygon": True, "rectangle": True, "ellipse": True, "path": False, "line": False}


def recognises(excerpt: bytes, whole: bool) -> bool:
    text = decode(excerpt, excerpt=True)
    layout = find_layout(text)
    rows = [cells for _, cells in islice(layout.rows(text), 200) if not is_remark(cells)]
    rows = rows if whole else rows[:-1]
    fits = [
        all(looks_numeric(_cell(cells, layout.columns[role])) for role in "xy")
        and (layout.headings or len(cells) == 2)
        for cells in rows
    ]
    return 2 * sum(map(bool, fits)) >= len(rows) and (bool(layout.headings) or len(rows) > 2)


def read(data: bytes, axes: str | None) -> Iterator[Contour]:
    text = decode(data)
    limits.check_vertices(text.count("\n") - 1)
    table = _Table(text, find_layout(text))
    if not table.rows:
        return
    xy = table.numbers(table.layout.columns["x"], table.layout.columns["y"])
    planes = table.planes(axes)
    order = table.numbers(table.layout.columns["order"]) if table.has("order") else None
    unlabelled: dict[Any, int] = {}
    previous = None
    for rows in _groups(table, xy, planes):
        first = rows[0]
        if order is not None and len(set(order[rows, 0])) == len(rows):
            rows = sorted(rows, key=order[:, 0].__getitem__)
        kind = table.cell(first, "kind").lower()
        if kind and kind not in _KINDS:
            raise InputError(f"Line {table.lines[first]} has an unknown shape type, {kind!r}.")
        closed = table.flag(first, "closed", _KINDS.get(kind, len(rows) > 2))
        is_hole = table.flag(first, "hole", False)
        # ImageJ saves a selection as a bare list, and a ring there is an area selection.
        points = from_xy(xy[rows], CORNERS if closed and not table.layout.headings else CENTRES)
        if kind == "ellipse":
            points = _ellipse(points, table.lines[first])

        label_text = table.cell(first, "label")
        label = _whole_number(label_text)
        name = table.cell(first, "name") or (label_text if label is None else "")
        contour_text = table.cell(first, "contour")
        name = name or ("" if looks_numeric(contour_text) else contour_text)
        if not label and is_hole and not label_text and previous:
            label = previous
        elif not label:
            key = label_text if label is None and label_text else first
            label = unlabelled.setdefault(key, -1 - len(unlabelled))
        previous = label
        category = table.cell(first, "category")
        yield Contour(
            points, closed, is_hole, label, name=name, category=category, plane=planes[first]
        )


class _Table:
    """The rows that hold vertices.

    `sections` counts the repeated headers above each row, and `blocks` the empty rows.
    """

    def __init__(self, text: str, layout: Layout) -> None:
        self.layout = layout
        self.rows: list[list[str]] = []
        self.lines: list[int] = []
        self.sections: list[int] = []
        self.blocks: list[int] = []
        section = block = 0
        for line, cells in layout.rows(text):
            if is_remark(cells):
                block += 1
            elif layout.is_header(cells):
                section += 1
            elif len(cells) > (len(layout.headings) or 2):
                raise InputError(
                    f"Line {line} has {len(cells)} cells where {len(layout.headings) or 2} belong. "
                    "If its numbers have decimal commas, separate the columns with semicolons."
                )
            else:
                self.rows.append(cells)
                self.lines.append(line)
                self.sections.append(section)
                self.blocks.append(block)

    def has(self, role: str) -> bool:
        return role in self.layout.columns

    def cell(self, row: int, role: str) -> str:
        text = _cell(self.rows[row], self.layout.columns[role]) if self.has(role) else ""
        return text[1:] if text.startswith("'") and FORMULA.match(text) else text

    def column(self, index: int) -> list[str]:
        return [_cell(cells, index) for cells in self.rows]

    def numbers(self, *columns: int) -> np.ndarray:
        cells = [cell for column in columns for cell in self.column(column)]
        values = parse_numbers(cells, self.lines * len(columns), self.layout.delimiter)
        return values.reshape(len(columns), -1).T

    def flag(self, row: int, role: str, default: bool) -> bool:
        text = self.cell(row, role)
        number = _whole_number(text)
        value = _FLAGS.get(text.lower() if number is None else str(number))
        if text and value is None:
            raise InputError(f"Line {self.lines[row]} has {text!r} under {role}. Use 1 or 0.")
        return default if value is None else value

    def planes(self, axes: str | None) -> list[tuple[int, ...]]:
        if self.layout.planes:
            indices = self._indices(self.layout.planes)
            return [tuple(index for index in row if index >= 0) for row in indices.tolist()]
        if not self.has("time") and not self.has("depth"):
            return [()] * len(self.rows)
        positions = np.zeros((len(self.rows), 2), int)
        for axis, role in enumerate(("time", "depth")):
            if self.has(role):
                indices = self._indices([self.layout.columns[role]])[:, 0].clip(0)
                from_one = self.layout.heading(role) in ("frame", "slice") and indices.min() > 0
                positions[:, axis] = indices - from_one
        used = axes_in_use([tuple(positions.max(axis=0))], axes)
        return [tuple(row) for row in positions[:, used].tolist()]

    def _indices(self, columns: list[int]) -> np.ndarray:
        values = self.numbers(*columns).clip(-2, limits.LABEL + 1)
        indices = np.rint(values)
        wrong = (np.abs(values - indices) > 1e-3) | (indices < -1) | (indices > limits.LABEL)
        for row, column in np.argwhere(wrong)[:1]:
            raise InputError(
                f"Line {self.lines[row]} has {self.rows[row][columns[column]]} under "
                f"{self.layout.headings[columns[column]]}, which is not the index of a plane."
            )
        return indices.astype(int)


def _groups(table: _Table, xy: np.ndarray, planes: list[tuple[int, ...]]) -> list[list[int]]:
    """The rows of each contour."""
    columns = table.layout.columns
    roles = [role for role in ("contour", "label", "hole") if table.has(role)]
    if not table.has("contour") and not table.has("label"):
        roles += [role for role in ("name", "category") if table.has(role)]
        if table.has("index") and len(set(table.column(columns["index"]))) < len(xy):
            roles.append("index")
    keys = [_filled_down(table.column(columns[role]), role) for role in roles]
    groups: dict[tuple[Any, ...], list[int]] = {}
    for row, key in enumerate(zip(table.sections, planes, *keys, strict=True)):
        groups.setdefault(key, []).append(row)
    if len(groups) > 1 or table.has("contour") or table.has("label"):
        return list(groups.values())

    _refuse_unknown_grouping(table)
    # An empty row means nothing, unless each block of rows is a ring that returns to its start.
    blocks = [list(rows) for _, rows in groupby(range(len(xy)), table.blocks.__getitem__)]
    if all(len(rows) > 3 and (xy[rows[0]] == xy[rows[-1]]).all() for rows in blocks):
        return blocks
    return list(groups.values())


def _filled_down(cells: list[str], role: str) -> list[str]:
    """People give a contour's number on its first row only, as do merged cells."""
    if role != "hole":
        for row in range(1, len(cells)):
            cells[row] = cells[row] or cells[row - 1]
    return cells


def _refuse_unknown_grouping(table: _Table) -> None:
    """Joining several outlines into one ring would be a silent misreading."""
    for index, heading in enumerate(table.layout.headings):
        if index in table.layout.columns.values():
            continue
        cells = table.column(index)
        runs = [len(list(run)) for _, run in groupby(cells)]
        if len(runs) == len(set(cells)) > 1 and min(runs) > 2:
            raise InputError(
                f"Column {heading!r} seems to tell several contours apart. Rename it to contour, "
                "or remove it if all the rows make one outline."
            )


def _ellipse(box: np.ndarray, line: int) -> np.ndarray:
    if len(box) != 4:
        raise InputError(f"The ellipse on line {line} needs the 4 corners of its box.")
    return shapes.ellipse(box.mean(axis=0), (box[1] - box[0]) / 2, (box[3] - box[0]) / 2)


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _whole_number(text: str) -> int | None:
    digits, _, decimals = text.replace(",", ".").partition(".")
    if digits.isdecimal() and len(digits) < 11 and decimals in ("", "0", "00"):
        return int(digits) if int(digits) <= limits.LABEL else None
    return None

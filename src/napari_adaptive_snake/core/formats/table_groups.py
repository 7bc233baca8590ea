"""Which rows of a table make one contour. Whatever could part them is honoured or named."""

import numpy as np

from ..errors import InputError
from .notices import warn
from .table_cells import MISSING, Column, VertexRows

_RING = 3  # The fewest rows that make one.
_NAMES = ("name", "category")


class _Groups:
    """Rows in the order of their groups, and where each group starts."""

    def __init__(self, rows: np.ndarray, keys: list[np.ndarray]) -> None:
        self.rows = rows
        keys = [key for key in keys if key.min() < key.max()]
        self.starts = self._changes(keys)
        # Only the first row of each run is sorted: there are few, unless the rows are shuffled.
        first = np.flatnonzero(self.starts)
        if keys and len(first) > 1:
            order = np.lexsort([key[rows[first]] for key in keys])
            lengths = np.diff(first, append=len(rows))[order]
            shift = first[order] - (np.cumsum(lengths) - lengths)
            self.rows = rows[np.arange(len(rows)) + np.repeat(shift, lengths)]
            self.starts = self._changes(keys)

    def _changes(self, keys: list[np.ndarray]) -> np.ndarray:
        changes = np.arange(len(self.rows)) == 0
        for key in keys:
            ordered = key.take(self.rows)
            changes[1:] |= ordered[1:] != ordered[:-1]
        return changes

    def breaks(self, key: np.ndarray) -> np.ndarray:
        """Where a key changes inside a group."""
        return self._changes([key]) & ~self.starts

    def pieces(self, breaks: np.ndarray) -> np.ndarray:
        """The lengths of the pieces into which the breaks would cut the groups that they touch."""
        group = np.cumsum(self.starts)
        first = np.flatnonzero(self.starts | breaks)
        return np.diff(first, append=len(group))[np.isin(group[first], group[breaks])]

    def listed(self) -> list[np.ndarray]:
        """The rows of each group, in order of first appearance."""
        first = np.flatnonzero(self.starts)
        ends = np.r_[first[1:], len(self.rows)]
        order = np.argsort(self.rows[first])
        return [self.rows[a:b] for a, b in np.c_[first, ends][order].tolist()]


def group_rows(table: VertexRows, rows: np.ndarray, planes: np.ndarray) -> list[np.ndarray]:
    """The rows of each contour, in the order of its vertices."""
    keys = [planes, _count_before(table.headers, len(table))]
    names = () if is_numbered(table) else _NAMES
    for role in "contour", "label", "kind", "image", "hole", *names:
        if column := table.column(role):
            keys.append(column.codes if role == "hole" else filled_down(column))
    index = table.column("index")
    if index and not is_numbered(table) and (np.diff(index.codes) == 0).any():
        keys.append(index.codes)
    groups = _Groups(rows, keys)
    _part_by_names(table, groups)
    _part_at_restarts(table, groups)
    _part_at_gaps(table, groups)
    _part_by_other_columns(table, groups)
    listed = groups.listed()
    if table.column("order"):
        order = table.numbers(table.layout.columns["order"])
        for at, own in enumerate(listed):
            steps = order[own]
            if (steps[1:] < steps[:-1]).any() and len(set(steps)) == len(own):
                listed[at] = own[np.argsort(steps)]
    return listed


def is_numbered(table: VertexRows) -> bool:
    return bool(table.column("contour") or table.column("label"))


def filled_down(column: Column) -> np.ndarray:
    """People give a contour's number on its first row only, as do merged cells."""
    if "" not in column.values:
        return column.codes
    given = column.codes != column.values.index("")
    return column.codes[np.maximum.accumulate(np.arange(len(given)) * given)]


def _count_before(marks: list[int], length: int) -> np.ndarray:
    steps = np.zeros(length + 1, np.int32)
    steps[marks] = 1
    return np.cumsum(steps[:-1], dtype=np.int32)


def _part_by_names(table: VertexRows, groups: _Groups) -> None:
    """Numbers may start again for each class. But a slip in one row must not cut a ring."""
    for role in _NAMES:
        column = table.column(role)
        if column and (breaks := groups.breaks(filled_down(column))).any():
            pieces = groups.pieces(breaks)
            if pieces.min() >= _RING or pieces.max() == 1:
                groups.starts |= breaks
            else:
                warn(
                    f"The {role} changes inside a contour, on line "
                    f"{table.lines[groups.rows[breaks].min()]}. The first was kept."
                )


def _part_at_restarts(table: VertexRows, groups: _Groups) -> None:
    """A count of the rows that starts again, as when pandas joins tables, starts a contour."""
    for index in table.layout.counters:
        values, codes = table.columns[index]
        if all(value.isdecimal() and len(value) < 16 for value in values):
            counts = np.array(list(map(int, values)))[codes[groups.rows]]
            inner = ~groups.starts & (np.diff(counts, prepend=0) != 1)
            if (counts[inner | groups.starts] == counts.min()).all():
                groups.starts |= inner & (np.diff(counts, prepend=0) < 0)
    returns = ~groups.starts & (np.diff(groups.rows, prepend=0) != 1)
    if returns.any() and not table.column("order") and groups.pieces(returns).min() >= _RING:
        groups.starts |= returns
        warn(
            f"The contour on line {table.lines[groups.rows[returns].min()]} has the number or name "
            "of an earlier one. They were kept apart."
        )


def _part_at_gaps(table: VertexRows, groups: _Groups) -> None:
    if not table.gaps:
        return
    breaks = groups.breaks(_count_before(table.gaps, len(table)))
    pieces = groups.pieces(breaks)
    if (pieces == 1).all():  # Every other line is empty, or none is.
        return
    line = table.lines[groups.rows[breaks].min()]
    first = np.flatnonzero(groups.starts | breaks)
    ends = (table.xy[groups.rows[at]] for at in (first, np.r_[first[1:], len(breaks)] - 1))
    if pieces.min() > _RING and np.array_equal(*ends):  # Each returns to its start.
        groups.starts |= breaks
    elif table.column("contour"):
        return
    elif pieces.min() >= _RING:
        groups.starts |= breaks
        warn(f"An empty line or a comment, as before line {line}, was taken to part two contours.")
    else:
        warn(
            f"An empty line or a comment, as before line {line}, was ignored, since it leaves too "
            "few rows for a ring. If it parts contours, add a contour column."
        )


def _part_by_other_columns(table: VertexRows, groups: _Groups) -> None:
    """A column that we do not know, and that repeats its values, may number the contours."""
    known = {*table.layout.columns.values(), *table.layout.planes}
    for index, (values, codes) in table.columns.items():
        if index in known or len(values) == len(table) or len({*values} - {*MISSING}) < 2:
            continue
        codes = filled_down(Column(values, codes))
        breaks = groups.breaks(codes)
        if not breaks.any():
            continue
        heading = repr(table.layout.headings[index] or index + 1)
        pieces = groups.pieces(breaks)
        group = np.cumsum(groups.starts)
        touched = np.isin(group, group[breaks])
        distinct = len(np.unique((group * len(values) + codes[groups.rows])[touched]))
        if distinct == len(pieces) and pieces.min() >= _RING:
            if not is_numbered(table):
                raise InputError(
                    f"Column {heading} seems to tell several contours apart. Rename it to "
                    "contour, or remove it if all the rows make one outline."
                )
            groups.starts |= breaks
            warn(f"Column {heading} was taken to part contours that have the same number.")
        elif 2 * distinct <= pieces.sum():
            warn(f"Column {heading} was ignored. If it tells contours apart, call it contour.")

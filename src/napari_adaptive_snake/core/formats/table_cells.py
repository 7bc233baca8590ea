"""A table's text as columns. It is read in pieces, so that no string is kept for each cell."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .numerals import parse_numbers
from .table_layout import Layout, is_remark

MISSING = ("", "NA", "NaN", "nan", "<NA>")
"""How pandas, R and NumPy spell an empty cell."""

_PIECE = 1 << 18  # Letters. The cells of a piece this long stay in the processor's cache.


class Column(NamedTuple):
    """The distinct cells, and which of them each row has."""

    values: list[str]
    codes: np.ndarray


class _NotPlain(Exception):
    """Some coordinate is not spelt as Python spells numbers."""


class VertexRows:
    """The rows that hold vertices.

    Attributes
    ----------
    xy : (N, 2) array
    columns : dict
        Every other column, by its index.
    lines : (N,) array
        Where each row is in the file.
    headers, gaps : list of int
        The rows that follow a repeated header or a row of missing values, and those that follow
        an empty row or a comment.
    """

    def __init__(self, text: str, layout: Layout) -> None:
        self.layout = layout
        self._width = len(layout.headings) or 2
        self._xy = layout.columns["x"], layout.columns["y"]
        try:
            self._read(text, plain=layout.delimiter != ";")  # There a point may mark thousands.
        except _NotPlain:
            self._read(text, plain=False)

    def __len__(self) -> int:
        return len(self.lines)

    def column(self, role: str) -> Column | None:
        index = self.layout.columns.get(role)
        return None if index is None else self.columns[index]

    def numbers(self, index: int) -> np.ndarray:
        values, codes = self.columns[index]
        first = np.empty(len(values), int)
        first[codes[::-1]] = self.lines[::-1]
        return parse_numbers(values, first.tolist(), self.layout.delimiter)[codes]

    def _read(self, text: str, plain: bool) -> None:
        self.headers: list[int] = []
        self.gaps: list[int] = []
        others = [index for index in range(self._width) if index not in self._xy]
        seen: dict[int, dict[str, int]] = {i: defaultdict(count().__next__) for i in others}
        codes: dict[int, list[np.ndarray]] = {i: [np.empty(0, np.int32)] for i in others}
        lines, xy = [np.empty(0, np.int32)], [np.empty((0, 2))]
        spelt: tuple[list[str], list[str]] = [], []
        line, rows = self.layout.first_line, 0
        for piece in _pieces(text, self.layout.start(text)):
            length = piece.count("\n")
            cells = self._even_cells(piece, length) if plain else None
            numbers = self._plain_xy(cells) if cells else None
            if cells is None or numbers is None:
                cells, at = self._cells(piece, line, rows)
                if plain and (numbers := self._plain_xy(cells)) is None:
                    raise _NotPlain
            else:
                at = np.arange(line + 1, line + 1 + length, dtype=np.int32)
            if numbers is None:
                for kept, index in zip(spelt, self._xy, strict=True):
                    kept += cells[index]
            else:
                xy.append(numbers)
            for index in others:
                codes[index].append(_coded(cells[index], seen[index]))
            lines.append(at)
            line, rows = line + length, rows + len(at)
        self.lines = np.concatenate(lines)
        self.columns = {i: _stripped(list(seen[i]), np.concatenate(codes.pop(i))) for i in others}
        self.xy = np.concatenate(xy)
        if rows and not plain:
            both = spelt[0] + spelt[1], self.lines.tolist() * 2
            self.xy = parse_numbers(*both, self.layout.delimiter).reshape(2, -1).T

    def _even_cells(self, piece: str, length: int) -> list[Sequence[str]] | None:
        """The columns of a piece that is nothing but full rows, as programs write them."""
        delimiter, step = self.layout.delimiter, self._width + 1
        if '"' in piece or "#" in piece:
            return None
        cells = piece.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
        if len(cells) != length * step + 1 or cells[step - 1 :: step].count("\n") != length:
            return None
        if delimiter == " " and ("\t" in piece or cells.count("") > 1):
            return None
        return [cells[index:-1:step] for index in range(self._width)]

    def _plain_xy(self, cells: list[Sequence[str]]) -> np.ndarray | None:
        try:
            xy = np.stack([np.array(cells[index], float) for index in self._xy], axis=1)
        except ValueError:
            return None
        underscored = any("_" in "".join(cells[index]) for index in self._xy)
        return xy if np.isfinite(xy).all() and not underscored else None

    def _cells(self, piece: str, line: int, before: int) -> tuple[list[Sequence[str]], np.ndarray]:
        """The columns of any piece, and the line of each row."""
        rows: list[list[str]] = []
        lines = []
        counters = self.layout.counters
        for number, cells in self.layout.rows(piece, line):
            if is_remark(cells):
                self.gaps.append(before + len(rows))
            elif self.layout.is_header(cells) or all(
                cell in MISSING or index in counters for index, cell in enumerate(cells)
            ):
                self.headers.append(before + len(rows))
            elif len(cells) > self._width:
                raise InputError(
                    f"Line {number} has {len(cells)} cells where {self._width} belong. If its "
                    "numbers have decimal commas, separate the columns with semicolons."
                )
            else:
                rows.append(cells + [""] * (self._width - len(cells)))
                lines.append(number)
        return list(zip(*rows, strict=True)) or [()] * self._width, np.array(lines, np.int32)


def _pieces(text: str, start: int) -> Iterator[str]:
    """Whole lines, never cut inside quotation marks."""
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        if text.count('"', start, end) % 2:
            quotes = 1
            while quotes % 2 and end < len(text):
                line, end = end, text.find("\n", end) + 1 or len(text)
                quotes += text.count('"', line, end)
        yield text[start:end] + "\n" * (text[end - 1] != "\n")
        start = end


def _coded(cells: Sequence[str], seen: dict[str, int]) -> np.ndarray:
    if cells and cells[0] == cells[-1] and cells.count(cells[0]) == len(cells):
        return np.full(len(cells), seen[cells[0]], np.int32)
    return np.fromiter(map(seen.__getitem__, cells), np.int32, len(cells))


def _stripped(values: list[str], codes: np.ndarray) -> Column:
    distinct: dict[str, int] = {}
    merged = [distinct.setdefault(value.strip(), len(distinct)) for value in values]
    return Column(list(distinct), np.array(merged, np.int32)[codes])

"""Numbers as spreadsheets write them, with either decimal mark and with thousands marks."""

import re
from collections.abc import Sequence

import numpy as np

from ..errors import InputError

_SPACES = "'’ \xa0\u202f\u2009"  # noqa: RUF001
_NUMBER = {
    mark: re.compile(
        rf"[+\-−]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_SPACES}]\d{{3}})+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {
    mark: str.maketrans({mark: ".", "−": "-"} | dict.fromkeys(other + _SPACES))
    for mark, other in (".,", ",.")
}


def looks_numeric(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def parse_numbers(cells: Sequence[str], lines: Sequence[int], delimiter: str) -> np.ndarray:
    """The cells as numbers. They share one decimal mark, which most cells give away."""
    misfit = {
        mark: next((i for i, cell in enumerate(cells) if not pattern.fullmatch(cell)), None)
        for mark, pattern in _NUMBER.items()
    }
    marks = [mark for mark, index in misfit.items() if index is None]
    if not marks:
        index = next((i for i, cell in enumerate(cells) if not looks_numeric(cell)), None)
        if index is not None:
            found = repr(cells[index][:40]) if cells[index] else "an empty cell"
            raise InputError(f"Line {lines[index]} has {found} where a number belongs.")
        comma, point = (index or 0 for index in misfit.values())
        raise InputError(
            f"Line {lines[comma]} has {cells[comma]} but line {lines[point]} has {cells[point]}. "
            "Use one decimal mark throughout."
        )
    mark = marks[0] if len(marks) == 1 else _likely_mark(cells, lines, delimiter)
    return np.array([float(cell.translate(_PLAIN[mark])) for cell in cells])


def _likely_mark(cells: Sequence[str], lines: Sequence[int], delimiter: str) -> str:
    """Decide for cells like 1,234, whose mark may be the decimal one or stand for thousands."""
    usual = "," if delimiter == ";" else "."
    unusual = "." if usual == "," else ","
    doubtful = [index for index, cell in enumerate(cells) if unusual in cell]
    if not doubtful:
        return usual
    if len(doubtful) == len(cells):
        # Three decimals throughout, unless that would shrink the whole drawing to a speck.
        values = [float(cell.translate(_PLAIN[unusual])) for cell in cells]
        if max(np.ptp(half) for half in np.array_split(values, 2) if len(half)) > 10:
            return unusual
    raise InputError(
        f"Line {lines[doubtful[0]]} has {cells[doubtful[0]]}, where {unusual!r} could mark "
        f"decimals or thousands. Save the numbers with {usual!r} for decimals and no thousands "
        "mark."
    )

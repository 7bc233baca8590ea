"""Cellpose's outlines text: x,y,x,y,... on a line for each object, at the centres of pixels."""

import re
from collections.abc import Iterator

import numpy as np
import shapely

from ..errors import InputError
from . import limits
from .conventions import CENTRES, from_xy
from .drawing import Shape

_NUMBER = re.compile(r"[^,;\s\"]+")
_LINE = re.compile(r"-?\d+(?:,-?\d+){5,}")


def recognises(excerpt: str, name: str) -> bool:
    """By Cellpose's name for the file, or else by lines that cannot be the rows of a table."""
    if re.search(r"_cp_outlines\.(txt|csv)(\.gz)?$", name.lower()):
        return True
    lines = excerpt.split()
    lines = lines if excerpt.endswith("\n") else lines[:-1] or lines
    if not lines or not all(_LINE.fullmatch(line) and line.count(",") % 2 for line in lines):
        return False
    return len({line.count(",") for line in lines}) > 1 or all(
        shapely.polygons(np.array(line.split(","), float).reshape(-1, 2)).is_valid for line in lines
    )


def read(text: str) -> Iterator[Shape]:
    """An object's label is its line, since Cellpose leaves one empty for a tiny mask."""
    limits.check_vertices((text.count(",") + text.count("\n")) // 2)
    for number, line in enumerate(text.split("\n"), 1):
        cells = _NUMBER.findall(line)
        try:
            xy = np.array(cells, float).reshape(-1, 2)
        except ValueError:
            raise InputError(
                f"Line {number} is not pairs of numbers, x,y,x,y,... as Cellpose writes them."
            ) from None
        if cells:
            yield Shape(from_xy(xy, CENTRES), len(xy) > 2, label=number)

"""Tables for spreadsheets: measurements, and contours with a row for each vertex."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.contour import Contour, Plane
from ..geometry.measurements import plane_columns
from .conventions import CENTRES, to_xy
from .disk import PathLike, replacing
from .drawing import ImageInfo

FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
"""Text that a spreadsheet would run. It is written behind an apostrophe, which reading removes."""


def write_table(path: PathLike, table: Mapping[str, Any]) -> None:
    """Save columns of equal length as CSV, or with tabs if the name ends in .tsv or .txt.

    NaN is an empty cell. Text that starts like a formula gets an apostrophe, so it stays text.
    """
    with replacing(path) as stream:
        stream.write(_encode(table, Path(path).suffix.lower()))


def write(contours: list[Contour], suffix: str, info: ImageInfo) -> bytes:
    each: dict[str, Any] = {
        "contour": range(1, len(contours) + 1),
        "label": [contour.label for contour in contours],
        **_planes([contour.plane for contour in contours], info),
        "closed": [int(contour.closed) for contour in contours],
        "hole": [int(contour.is_hole) for contour in contours],
    }
    for text in "name", "category":
        if any(getattr(contour, text) for contour in contours):
            each[text] = [getattr(contour, text) for contour in contours]
    counts = np.array([len(contour.points) for contour in contours], dtype=int)
    table = {name: np.repeat(np.array(values, object), counts) for name, values in each.items()}
    points = np.vstack([np.empty((0, 2)), *(contour.points for contour in contours)])
    table["x"], table["y"] = to_xy(points, CENTRES).T
    return _encode(table, suffix)


def _planes(planes: list[Plane], info: ImageInfo) -> dict[str, Any]:
    """Numbered columns, unless depth comes before time: readers would take them the usual way."""
    if info.axes and re.search("Z.*T", info.axes.plane_names) and all(planes):
        positions = [info.position_of(plane) for plane in planes]
        return {"t": [at.time or 0 for at in positions], "z": [at.depth or 0 for at in positions]}
    return plane_columns(planes)


def _encode(table: Mapping[str, Any], suffix: str) -> bytes:
    columns = [np.asarray(column).tolist() for column in table.values()]
    if len(set(map(len, columns))) > 1:
        raise InputError("The columns of a table must be equally long.")
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter="\t" if suffix in (".tsv", ".txt") else ",")
    writer.writerow(map(_cell, table))
    writer.writerows(zip(*(map(_cell, column) for column in columns), strict=True))
    text = buffer.getvalue()
    # Excel needs the byte-order mark to show accents; plain ASCII is left plain for scripts.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if FORMULA.match(value) else value
    return "" if value != value else value

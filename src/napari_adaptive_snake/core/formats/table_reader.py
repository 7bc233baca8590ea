"""Tables with a row for each vertex: napari's, ImageJ's, ours and those that people make."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import shapely

from ..errors import InputError
from . import limits, shapes
from .axes import Indices, Position, StoredPlane
from .conventions import CENTRES, CORNERS, from_xy
from .drawing import ImageInfo, Shape
from .notices import warn
from .numerals import looks_numeric
from .table_cells import MISSING, VertexRows
from .table_groups import filled_down, group_rows, is_numbered
from .table_layout import CENTROIDS, find_layout, is_remark
from .table_writer import FORMULA

_FLAGS = dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "vrai", "verdadero"), True)
_FLAGS |= dict.fromkeys(("0", "false", "f", "no", "n", "falsch", "faux", "falso"), False)
_KINDS = {"polygon": True, "rectangle": True, "ellipse": True}
_KINDS |= dict.fromkeys(("path", "line", "point", "points"), False)
_ROLES = ("contour", "label", "name", "category", "kind", "closed", "hole")


def recognises(excerpt: str, whole: bool) -> bool:
    layout = find_layout(excerpt)
    rows = [cells for _, cells in islice(layout.rows(excerpt[layout.start(excerpt) :], 0), 200)]
    rows = [cells for cells in (rows if whole else rows[:-1]) if not is_remark(cells)]
    xy = layout.columns["x"], layout.columns["y"]
    fits = [
        all(index < len(cells) and looks_numeric(cells[index]) for index in xy)
        and (layout.headings or len(cells) == 2)
        for cells in rows
    ]
    return 2 * sum(map(bool, fits)) >= len(rows) and (bool(layout.headings) or len(rows) > 2)


def read(text: str, file_name: str, info: ImageInfo) -> Iterator[Shape]:
    limits.check_vertices(text.count("\n") - 1)
    table = VertexRows(text, find_layout(text, file_name))
    return _shapes(table, info) if len(table) else iter(())


def _shapes(table: VertexRows, info: ImageInfo) -> Iterator[Shape]:
    layout = table.layout
    points = from_xy(table.xy, CORNERS if layout.marks == "QuPath" else CENTRES)
    if (units := table.column("unit")) and (foreign := {*units.values} - {"", "px"}):
        raise InputError(f"Its points are in {min(foreign)}, not in pixels. Convert them.")
    if layout.marks == CENTROIDS and {"Area", "X", "Y"} <= set(layout.headings):
        warn("Its X and Y were taken as pixels. ImageJ writes them in the image's unit, if any.")
    places, place_of = _places(table)
    chosen = _rows_of_image(table, info)
    if tracks := table.column("track"):  # Many rows of one track in one frame are its outline.
        _, counts = np.unique(np.c_[tracks.codes, place_of][chosen], axis=0, return_counts=True)
        if counts.min() >= 3 and ("time" in layout.columns or layout.planes):
            columns = layout.columns | {"label": layout.columns["track"]}
            table.layout = layout = replace(layout, marks="", columns=columns)
    groups = list(chosen[:, None]) if layout.marks else group_rows(table, chosen, place_of)
    firsts = np.array([rows[0] for rows in groups])
    cells = zip(*(_cells(table, role, firsts) for role in _ROLES), strict=True)
    unsure = not is_numbered(table) and not table.column("closed") and not table.column("kind")
    unlabelled: dict[str | int, int] = {}
    previous, track_of = 0, _tracks(table, firsts)
    for rows, first, own in zip(groups, firsts.tolist(), cells, strict=True):
        contour, named, name, category, kind, closed_cell, hole_cell = own
        line, kind = table.lines[first], kind.lower()
        if kind and kind not in _KINDS:
            raise InputError(f"Line {line} has an unknown shape type, {kind!r}.")
        closed = _flag(closed_cell, "closed", line, _KINDS.get(kind, len(rows) > 2))
        is_hole = _flag(hole_cell, "hole", line, False)
        vertices = points.take(rows, axis=0)
        if kind == "ellipse":
            vertices = _ellipse(vertices, line)
        if closed and not layout.headings:  # ImageJ saves an area selection as a bare list.
            vertices = vertices - CORNERS
        if closed and unsure and (doubt := _doubt(vertices, category)):
            unsure = False
            warn(
                f"The rows from line {line} on were joined into a ring{doubt}. If they are "
                "separate points, add a contour column that numbers them."
            )

        named = "" if named in MISSING else named
        label = _whole_number(named)
        name = name or (named if label is None else "")
        name = name or ("" if contour.isdecimal() or looks_numeric(contour) else contour)
        if first in track_of:
            label = track_of[first]
        elif not label and is_hole and not named and previous:
            label = previous
        elif not label:
            key = named if label is None and named and not layout.marks else first
            label = unlabelled.setdefault(key, -1 - len(unlabelled))
        previous = label
        place = places[place_of[first]]
        if kind.startswith("point"):
            for point in vertices:
                yield Shape(point[None], False, False, max(label, 0), name, category, place)
        else:
            yield Shape(vertices, closed, is_hole, label, name, category, place)


def _tracks(table: VertexRows, rows: np.ndarray) -> dict[int, int]:
    """The label of each row that is in a track. If the tracks count from 0, they are one higher."""
    numbers = zip(rows.tolist(), map(_whole_number, _cells(table, "track", rows)), strict=True)
    tracks = {row: number for row, number in numbers if number is not None}
    shift = int(0 in tracks.values())
    return {row: number + shift for row, number in tracks.items()}


def _doubt(ring: np.ndarray, category: str) -> str:
    """Why rows that nothing numbers may be clicks, and not the vertices of a ring."""
    if category:
        return " for each class"
    area = shapely.polygons(ring)
    if area.is_valid:
        return ""
    # A traced outline may touch itself, but it covers its area only once.
    covered = shapely.make_valid(area).area
    return " that crosses itself" if abs(covered - area.area) > 0.01 * covered else ""


def _rows_of_image(table: VertexRows, info: ImageInfo) -> np.ndarray:
    column = table.column("image")
    names = [name for name in column.values if name] if column else []
    if len(names) == 1 and "." in names[0] and not looks_numeric(names[0]):
        info.compare(names[0])
    if column is None or len(names) < 2:
        return np.arange(len(table))
    if info.name and not all(map(looks_numeric, names)):
        return np.flatnonzero(filled_down(column) == column.values.index(info.among(names)))
    heading = table.layout.headings[table.layout.columns["image"]]
    warn(f"Column {heading!r} names {len(names):,} images. The contours of all were read.")
    return np.arange(len(table))


def _cells(table: VertexRows, role: str, rows: np.ndarray) -> list[str]:
    column = table.column(role)
    if column is None:
        return [""] * len(rows)
    values = [v[1:] if v.startswith("'") and FORMULA.match(v) else v for v in column.values]
    return [values[code] for code in column.codes[rows].tolist()]


def _flag(text: str, role: str, line: int, default: bool) -> bool:
    if text in MISSING:
        return default
    word = text.lower()
    value = _FLAGS.get(word if word in _FLAGS else str(_whole_number(text)))
    if value is None:
        raise InputError(f"Line {line} has {text!r} under {role}. Use 1 or 0.")
    return value


def _places(table: VertexRows) -> tuple[list[StoredPlane], np.ndarray]:
    """The distinct places, and which of them each row has."""
    layout = table.layout
    roles = [role for role in ("time", "depth") if role in layout.columns]
    columns = layout.planes or [layout.columns[role] for role in roles]
    if not columns:
        first = Position(0, 0, implied=True) if layout.marks == "QuPath" else Indices()
        return [first], np.zeros(len(table), np.int8)
    indices = np.stack([_indices(table, column) for column in columns], axis=1)
    changes = np.r_[True, (indices[1:] != indices[:-1]).any(axis=1)]
    distinct, codes = np.unique(indices[changes], axis=0, return_inverse=True)
    codes = codes.ravel()[np.cumsum(changes) - 1]
    if layout.planes:
        planes = [tuple(index for index in row if index >= 0) for row in distinct.tolist()]
        return [Indices(plane, as_stored=layout.from_napari) for plane in planes], codes
    distinct = distinct.clip(0)
    from_one = [layout.heading(role) in ("frame", "slice") for role in roles]
    if not {"particle", "mass", "POSITION_X"} & set(layout.headings):  # trackpy and TrackMate
        distinct -= np.array(from_one) & (distinct.min(axis=0) > 0)
    unsaid = {"time": 0, "depth": 0} if layout.marks == "QuPath" else {}
    named = [unsaid | dict(zip(roles, row, strict=True)) for row in distinct.tolist()]
    return [Position(at.get("time"), at.get("depth")) for at in named], codes


def _indices(table: VertexRows, column: int) -> np.ndarray:
    values = table.numbers(column).clip(-2, limits.LABEL + 1)
    indices = np.rint(values)
    is_centroid = table.layout.marks == CENTROIDS and column == table.layout.columns.get("depth")
    wrong = (np.abs(values - indices) > 1e-3) & (not is_centroid)
    wrong |= (indices < -1) | (indices > limits.LABEL)
    for row in np.flatnonzero(wrong)[:1]:
        cells, codes = table.columns[column]
        raise InputError(
            f"Line {table.lines[row]} has {cells[codes[row]]} under "
            f"{table.layout.headings[column]}, which is not the index of a plane."
        )
    return indices.astype(np.int32)


def _ellipse(box: np.ndarray, line: int) -> np.ndarray:
    if len(box) != 4:
        raise InputError(f"The ellipse on line {line} needs the 4 corners of its box.")
    return shapes.ellipse(box.mean(axis=0), (box[1] - box[0]) / 2, (box[3] - box[0]) / 2)


def _whole_number(text: str) -> int | None:
    """Also as pandas and R may write one: 7.0, or 1e+05."""
    digits, _, power = text.partition("e+")
    digits, _, decimals = digits.replace(",", ".").partition(".")
    if not digits.isdecimal() or len(digits) > 10 or decimals not in ("", "0", "00"):
        return None
    if power and not (power.isdecimal() and len(power) == 2):
        return None
    number = int(digits) * 10 ** int(power or 0)
    return number if number <= limits.LABEL else None

"""Find the table in a text file: its delimiter, its header and what each column means."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from ..errors import InputError
from .notices import warn
from .numerals import looks_numeric

# The headings for each role, as `_heading` simplifies them. An earlier one wins.
_ROLES = {
    "x": ("x", "column", "col", "xcoordinate", "xcoord", "xposition", "positionx", "posx"),
    "y": ("y", "row", "ycoordinate", "ycoord", "yposition", "positiony", "posy"),
    "contour": (
        *("contour", "contourid", "ring", "ringid", "outline", "polygon", "polygonid"),
        *("roi", "roiid", "shape", "shapeid", "curve", "path", "id"),
    ),
    "label": ("label", "labelid", "object", "objectid", "cell", "cellid", "objectnumber"),
    "track": ("trackid", "track", "trackn", "tid", "particle", "trajectory"),
    "unit": ("unit",),
    "name": ("name", "roiname"),
    "category": ("category", "class", "classification"),
    "closed": ("closed", "isclosed"),
    "hole": ("hole", "ishole"),
    "kind": ("shapetype",),
    "order": ("vertexindex", "vertex", "vertexid", "pointindex", "order"),
    "image": ("image", "imagename", "imageid", "imagenumber", "file", "filename"),
    "time": ("t", "frame"),
    "depth": ("z", "slice"),
}
# The headings of x and y in tables with a row for each object: ours, and those of scikit-image,
# CellProfiler, QuPath, ImageJ and ilastik.
_CENTROIDS = {
    "centroidcolumn": "centroidrow",
    "centroid1": "centroid0",
    "centroidx": "centroidy",
    "xcentroid": "ycentroid",
    "centerx": "centery",
    "centrex": "centrey",
    "locationcenterx": "locationcentery",
    "areashapecenterx": "areashapecentery",
    "xm": "ym",
    "centeroftheobject0": "centeroftheobject1",
}
# Headings that a tracker or a detector writes, with a row for each spot.
_OF_SPOTS = {*_ROLES["track"], "mass", "quality", "spotid"}
_SIZES = {"area", "radius", "diameter"}  # Likewise, unless the rows are numbered as contours.
CENTROIDS = "centroids"
_PIXELS = ("", "px", "pix", "pixel", "pixels")
_QUPATH_POINTS = {"x", "y", "c", "z", "t", "class", "name", "color"}
_LINES_BEFORE_TABLE = 100
_DELIMITERS = ("\t", ";", ",", "|", " ")

Row = tuple[int, list[str]]
"""The number of a line, and its cells."""


@dataclass(frozen=True)
class Layout:
    """`columns` maps roles to indices; `headings` is empty for a bare list of x and y.

    `marks` names the program whose table of separate points this is, if it is one, or is
    `CENTROIDS`.
    """

    delimiter: str
    first_line: int
    headings: list[str]
    columns: dict[str, int]
    planes: list[int]
    marks: str = ""

    @property
    def from_napari(self) -> bool:
        return self.heading("x").startswith("axis")

    @property
    def counters(self) -> list[int]:
        """The columns that number the rows: those of vertices, and the index of pandas or R."""
        named = [self.columns[role] for role in ("order", "index") if role in self.columns]
        return named + [
            index
            for index, heading in enumerate(self.headings)
            if re.fullmatch(r"(Unnamed: \d+)?", heading)
        ]

    def heading(self, role: str) -> str:
        return _heading(self.headings[self.columns[role]])[0] if self.headings else role

    def start(self, text: str) -> int:
        """Where in the text the rows begin."""
        at = 0
        for _ in range(self.first_line):
            at = text.find("\n", at) + 1 or len(text)
        return at

    def rows(self, text: str, lines_before: int) -> Iterator[Row]:
        """The rows in a piece of text. An empty row has no cells."""
        reader = _reader(io.StringIO(text), self.delimiter)
        try:
            for cells in reader:
                yield lines_before + reader.line_num, _trimmed(cells)
        except csv.Error:
            line = lines_before + reader.line_num
            raise InputError(f"A quotation mark before line {line} is never closed.") from None

    def is_header(self, cells: list[str]) -> bool:
        """A header that comes again, as when files are joined, or a row of units below one."""
        units = [cells[i].lower().strip("()[]") for i in self._xy if i < len(cells)]
        again = cells == self.headings or ["", *cells] == self.headings
        if self.marks == CENTROIDS and len(units) == 2:  # TrackMate has four rows of headings.
            if all(re.fullmatch(r"[nuµμmc]m|micro\w+|inch", unit) for unit in units):
                raise InputError(f"Its points are in {units[0]}, not in pixels. Convert them.")
            again = again or units == ["x", "y"]
        return again or (len(units) == 2 and set(units) <= set(_PIXELS[1:]))

    @property
    def _xy(self) -> tuple[int, int]:
        return self.columns["x"], self.columns["y"]


def find_layout(text: str, file_name: str = "") -> Layout:
    """The first line that names both coordinates, or else a list of bare pairs."""
    lines = [line[:10_000] for line in text[:1_000_000].split("\n")[:_LINES_BEFORE_TABLE]]
    for number, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            cells = _split(line.removeprefix("#"), delimiter)
            if not (layout := _headed(cells, delimiter, number)):
                continue
            below = [row for row in lines[number + 1 :] if row.strip()]
            if _has_row_names(below, layout):
                layout = _headed(["", *cells], delimiter, number) or layout
            if delimiter != " " or _starts_table(below, len(layout.headings)):
                marks = layout.marks or _marks(layout, line, below, file_name)
                return replace(layout, marks=marks)
    layout = _bare(lines)
    if layout is None:
        raise InputError(
            "It has no columns called x and y, or row and column, and is not a list of x y pairs."
        )
    return layout


def is_remark(cells: list[str]) -> bool:
    """An empty row or a comment. Errors like #N/A and colours like #ff0000 are neither."""
    if not cells or re.match(r"#+(\s|$)", cells[0]):
        return True
    return bool(re.match(r"#[A-Za-z][a-z]", cells[0])) and not any(map(looks_numeric, cells))


def _has_row_names(lines: list[str], layout: Layout) -> bool:
    """R's write.table and pandas' to_string put no heading above the names of the rows."""
    lines = lines[:5]
    rows = [_split(line, layout.delimiter) for line in lines]
    if not rows or not all(rows) or max(map(len, rows)) != len(layout.headings) + 1:
        return False
    names = [cells[0] for cells in rows]
    counted = any(names[:3] == [str(n + i) for i in range(len(rows))][:3] for n in (0, 1))
    quoted = all(re.match(r'"[^"]*"', line) and not line.endswith('"') for line in lines)
    # Among commas, one cell too many is more often a decimal comma.
    return quoted or (counted and (layout.delimiter != "," or lines[0].startswith('"')))


def _marks(layout: Layout, header: str, lines: list[str], file_name: str) -> str:
    """Whose table of separate points this is, if anyone's."""
    names = {_heading(cell)[0] for cell in layout.headings}
    if names <= _QUPATH_POINTS and (layout.delimiter == "\t" or "-points." in file_name):
        # QuPath ends its header with a tab, but not its rows. A spreadsheet drops that tab.
        tabbed = header.endswith("\t") and all(
            line.count("\t") < header.count("\t") for line in lines
        )
        if tabbed or {"class", "color"} & names or "-points." in file_name:
            return "QuPath"
    if "contour" in layout.columns:
        return ""
    if layout.from_napari and "kind" not in layout.columns:
        return "napari"
    # ImageJ's Results have a space above their row numbers, and its counters a column of their own.
    headings = set(layout.headings)
    counted = "Counter" in headings or {"Type", "Slice"} <= headings
    counted = counted or header.startswith(f" {layout.delimiter}")
    return "ImageJ" if counted and layout.delimiter != " " and "X" in layout.headings else ""


def _starts_table(lines: list[str], width: int) -> bool:
    """Tell a header with spaces between its headings from a title that mentions x and y."""
    cells = next((_split(line, " ") for line in lines if line.strip()), [])
    return len(cells) == width and sum(map(looks_numeric, cells)) >= 2


def _headed(cells: list[str], delimiter: str, line: int) -> Layout | None:
    headings = [_heading(cell) for cell in cells]
    names = [name for name, _ in headings]
    if {"X", "x", "y"} <= set(cells) and "Y" not in cells:  # R reads a blank heading as X.
        names[cells.index("X")] = "index"
    columns = {}
    for role, aliases in _ROLES.items():
        if alias := next((alias for alias in aliases if alias in names), None):
            columns[role] = names.index(alias)
    planes = _numbered(names, "plane")
    if len(axes := _numbered(names, r"axis(?=\d)")) >= 2:  # napari's Shapes and Points
        *planes, columns["y"], columns["x"] = axes
        if "index" in names:
            shapes = "kind" in columns
            columns = {r: i for r, i in columns.items() if shapes or r in ("x", "y", "name")}
            columns["contour"] = names.index("index")
    are_spots = bool(_OF_SPOTS & set(names)) and not {"order", "closed", "kind"} & set(columns)
    are_spots &= "contour" not in columns or names[columns["contour"]] == "id"
    are_spots |= bool(_SIZES & set(names)) and not {"contour", "order", "kind"} & set(columns)
    if "x" not in columns or "y" not in columns:
        if not (centroids := _centroid_columns(names)):
            return None
        columns, are_spots = columns | centroids, True
    if not are_spots:
        columns = {role: i for role, i in columns.items() if role not in ("track", "unit")}
    if "index" in names and columns.get("contour") != names.index("index"):
        columns["index"] = names.index("index")
    for role in "x", "y":
        name, unit = headings[columns[role]]
        if unit not in _PIXELS:
            raise InputError(f"Column {cells[columns[role]]!r} is not in pixels. Convert it.")
        if names.count(name) > 1:
            raise InputError(
                f"It has several columns called {name}. Put the contours below one another, with "
                "a contour column."
            )
    return Layout(delimiter, line + 1, cells, columns, planes, CENTROIDS if are_spots else "")


def _centroid_columns(names: list[str]) -> dict[str, int]:
    choices = [
        {"depth": "centroid0", "y": "centroid1", "x": "centroid2"},
        {"depth": "centroidslice", "y": "centroidrow", "x": "centroidcolumn"},
        *({"x": x, "y": y} for x, y in _CENTROIDS.items()),
    ]
    found = next((choice for choice in choices if set(choice.values()) <= set(names)), {})
    return {role: names.index(name) for role, name in found.items()}


def _bare(lines: list[str]) -> Layout | None:
    """Pairs of numbers. Lines above them may be a title, but not a header of their own."""
    for number, line in enumerate(lines):
        for delimiter in "\t", ";", "|", " ", ",":
            cells = _split(line, delimiter)
            if len(cells) < 2 or not all(map(looks_numeric, cells)):
                continue
            if len(cells) > 2:
                return None
            if cells == ["0", "1"] and not number:
                warn(
                    "The first line, 0 and 1, was read as a vertex. If those are the column names "
                    "from pandas, call the columns x and y, or row and column."
                )
            first = number
            for above in reversed(range(number)):
                cells = _split(lines[above], delimiter)
                if is_remark(cells):
                    continue
                if len(cells) > 2 or not any(map(looks_numeric, cells)):
                    if len(cells) == 2 and delimiter != " ":
                        return None
                    break
                first = above  # A damaged pair is not a title: reading it names the fault.
            return Layout(delimiter, first, [], {"x": 0, "y": 1}, [])
    return None


def _numbered(names: list[str], stem: str) -> list[int]:
    found = [(len(n), n, i) for i, n in enumerate(names) if re.fullmatch(rf"{stem}\d*", n)]
    return [index for *_, index in sorted(found)]


def _heading(cell: str) -> tuple[str, str]:
    """A heading without case and punctuation, and the unit that follows it."""
    match = re.fullmatch(
        r"(.+?)\s*(?:[(\[](.*)[)\]]|[ _](px|pixels?|[nuµμmc]m|microns?))", cell.lower().strip()
    )
    name, unit = (match[1], match[2] or match[3] or "") if match else (cell.lower(), "")
    return re.sub(r"[\W_]", "", name), unit.strip()


def _reader(lines: Iterator[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _split(line: str, delimiter: str) -> list[str]:
    return _trimmed(next(_reader(iter([line]), delimiter), []))


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells

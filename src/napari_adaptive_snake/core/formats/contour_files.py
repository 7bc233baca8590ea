"""Choose the format of a contour file by its extension, and then by what it holds."""

from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..geometry.contour import Contour
from ..geometry.polygons import listed, numbered
from ..settings import Settings
from . import archive, cellpose, coco, geojson, imagej, labelme, limits, table_reader, table_writer
from .axes import Indices, Position, StackAxes, planes_of
from .disk import PathLike, naming, read_bytes, read_start, replacing
from .drawing import ImageInfo, Shape
from .settings_file import record_in
from .text import decode, parse_json

_JSON, _TABLES = (".geojson", ".json"), (".csv", ".tsv", ".txt")
_PLAIN = (*_JSON, ".roi", ".zip", *_TABLES)
COCO = ".coco.json"
READ_SUFFIXES = (*_PLAIN, ".gz")
WRITE_SUFFIXES = _PLAIN

_EXCERPT = 1 << 16


def read_contours(
    path: PathLike, *, axes: str | StackAxes | None = None, image: str | None = None
) -> list[Contour]:
    """Read outlines, paths and points: ImageJ, GeoJSON, COCO, LabelMe, Cellpose or a table.

    Parameters
    ----------
    path : path
        Ends in .geojson, .json, .roi, .zip, .csv, .tsv or .txt, and perhaps then in .gz.
    axes : str, optional
        The axes that the image has before rows and columns, such as "Z", "TZ" or "TZC". ImageJ
        and QuPath store both a time and a depth; by default, a plane has those on which some
        object is past the first index.
    image : str, optional
        The image's file name, if the file holds the contours of several images.

    Returns
    -------
    list of Contour
        In (row, column) with integers at pixel centres, each object with a label from 1.

    Raises
    ------
    InputError
        If the file is missing, foreign, damaged, ambiguous or past a limit.
    """
    with naming("read", path):
        info = ImageInfo(StackAxes.parse(axes), image)
    return read_onto(path, info)


def read_onto(path: PathLike, info: ImageInfo, *, implied_planes: bool = True) -> list[Contour]:
    """Without `implied_planes`, a QuPath file that names no plane gives none, not the first."""
    return read_with_record(path, info, implied_planes=implied_planes)[0]


def read_with_record(
    path: PathLike, info: ImageInfo, *, implied_planes: bool = True
) -> tuple[list[Contour], dict[str, Any]]:
    """As `read_onto`, with our own member of a GeoJSON file. It is empty if there is none."""
    with naming("read", path):
        shapes, vertices = [], 0
        record: dict[str, Any] = {}
        for shape in _parse(Path(path), info, record):
            vertices += len(shape.points)
            limits.check_vertices(vertices)
            shapes.append(shape)
        places = [shape.place for shape in shapes]
        if not implied_planes:
            places = [Indices() if isinstance(p, Position) and p.implied else p for p in places]
        planes = planes_of(places, info.axes)
        return [
            Contour(*s[:3], label, name=s.name, category=s.category, plane=plane, parent=s.parent)
            for s, label, plane in zip(shapes, _labels(shapes), planes, strict=True)
        ], record


def write_contours(
    path: PathLike,
    contours: Iterable[Contour],
    *,
    settings: Settings | None = None,
    axes: str | StackAxes | None = None,
    image: str | None = None,
    shape: tuple[int, int] | None = None,
) -> None:
    """Write contours in the format that the extension names. GeoJSON keeps everything.

    A file that is already there is replaced in one step, or left as it was.

    Parameters
    ----------
    path : path
        Ends in .geojson, .json, .coco.json, .roi, .zip, .csv, .tsv or .txt.
    contours : iterable of Contour
        Of one image, which may be a stack.
    settings : Settings, optional
        Recorded in GeoJSON. The other formats have no place for them.
    axes : str, optional
        The axes that the planes index, such as "T" or "ZC". By default a lone index is depth,
        and two are time and depth.
    image, shape : str and (rows, columns), optional
        The image's file name and size, which GeoJSON and COCO record.
    """
    with naming("write", path):
        info = ImageInfo(StackAxes.parse(axes), image, shape)
    write_onto(path, contours, info, settings)


def is_geojson(path: PathLike) -> bool:
    """Whether that is the format in which a file of this name is written."""
    name = f".{Path(path).name.lower()}"
    return name.endswith(_JSON) and not name.endswith(COCO)


def write_onto(
    path: PathLike,
    contours: Iterable[Contour],
    info: ImageInfo,
    settings: Settings | None = None,
    document: dict[str, Any] | None = None,
) -> None:
    """Only GeoJSON has a place for the settings, and for the record of a `document`."""
    with naming("write", path):
        suffix, contours = _suffix(Path(path), WRITE_SUFFIXES), _writable(contours)
        if is_geojson(path):
            data = geojson.write(contours, settings, info, document)
        elif suffix in _JSON:
            data = coco.write(contours, info)
        elif suffix in _TABLES:
            data = table_writer.write(contours, suffix, info)
        else:
            data = (archive.write if suffix == ".zip" else imagej.write_one)(contours, info)
    with replacing(path) as stream:
        stream.write(data)


def holds_contours(path: PathLike) -> bool:
    """Whether a file is meant to hold contours, even if it is damaged. Quick; never raises."""
    try:
        file = Path(path)
        suffix = _suffix(_unpacked(file), _PLAIN)
        if not file.is_file():
            return False
        if suffix in (".roi", ".geojson"):
            return True
        excerpt = read_start(file, _EXCERPT)
        if suffix == ".zip":
            return archive.recognises(file, excerpt)
        text, whole = decode(excerpt, excerpt=True), len(excerpt) < _EXCERPT
        if suffix == ".json":
            return any(form.recognises(text) for form in (geojson, coco, labelme))
        return cellpose.recognises(text, file.name) or table_reader.recognises(text, whole)
    except Exception:  # napari offers us every file that is dropped on it.
        return False


def _unpacked(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _suffix(path: Path, known: tuple[str, ...]) -> str:
    if path.suffix.lower() not in known:
        raise InputError(f"The name of a contour file ends in one of {', '.join(known)}.")
    return path.suffix.lower()


def _parse(path: Path, info: ImageInfo, record: dict[str, Any]) -> Iterator[Shape]:
    """The shapes of a file. Our own member of it is put into `record`."""
    name = _unpacked(path).name
    suffix = _suffix(Path(name), _PLAIN)
    if suffix == ".zip":
        return archive.read(read_bytes(path), info)
    if suffix == ".roi":
        return imagej.read([(Path(name).stem, imagej.decode(read_bytes(path)))], info, lone=True)
    text = decode(read_bytes(path))
    if suffix in _TABLES:
        if cellpose.recognises(text[:_EXCERPT], name):
            return cellpose.read(text)
        return table_reader.read(text, name, info)
    document = parse_json(text)
    if coco.is_coco(document):
        return coco.read(document, info)
    if labelme.is_labelme(document):
        return labelme.read(document, info)
    record |= record_in(document) or {}
    return geojson.read(document, info)


def _labels(shapes: list[Shape]) -> Iterator[int]:
    """Number the objects that the file gave no label."""
    taken = {shape.label for shape in shapes}
    free = (label for label in count(1) if label not in taken)
    given: dict[int, int] = {}
    for shape in shapes:
        if shape.label == 0 or (shape.label < 0 and shape.label not in given):
            given[shape.label] = next(free)
        yield given.get(shape.label, shape.label)


def _writable(contours: Iterable[Contour]) -> list[Contour]:
    """Numbered contours. What could not be read back is refused now, while it still exists."""
    contours = listed(contours)
    limits.check_vertices(sum(len(contour.points) for contour in contours))
    if not all(0 <= n < limits.LABEL for c in contours for n in (c.label, c.parent, *c.plane)):
        raise InputError(f"Labels and planes must be at least 0 and below {limits.LABEL:,}.")
    return numbered(contours)

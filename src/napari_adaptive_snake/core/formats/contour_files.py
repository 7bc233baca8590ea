"""Choose the format of a contour file by its extension."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path

from ..contour import Contour
from ..errors import InputError
from ..polygons import listed, numbered
from ..settings import Settings
from . import archive, geojson, imagej, limits, table_reader, table_writer
from .disk import PathLike, naming, read_bytes, replacing

_JSON, _TABLES = (".geojson", ".json"), (".csv", ".tsv", ".txt")
READ_SUFFIXES = (*_JSON, ".roi", ".zip", *_TABLES)
WRITE_SUFFIXES = READ_SUFFIXES

_EXCERPT = 1 << 16


def read_contours(path: PathLike, *, axes: str | None = None) -> list[Contour]:
    """Read outlines, paths and points from an ImageJ, GeoJSON or table file.

    Parameters
    ----------
    path : path
        Ends in .geojson, .json, .roi, .zip, .csv, .tsv or .txt.
    axes : {"T", "Z", "TZ"}, optional
        The axes that the image has before rows and columns. ImageJ and QuPath store both a time
        and a depth; by default, a plane has those on which some object is past the first index.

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
        _check_axes(axes)
        contours, vertices = [], 0
        for contour in _parse(suffix_of(path), read_bytes(Path(path)), axes):
            vertices += len(contour.points)
            limits.check_vertices(vertices)
            contours.append(contour)
        return _labelled(contours)


def write_contours(
    path: PathLike,
    contours: Iterable[Contour],
    *,
    settings: Settings | None = None,
    axes: str | None = None,
) -> None:
    """Write contours in the format that the extension names. GeoJSON keeps everything.

    A file that is already there is replaced in one step, or left as it was.

    Parameters
    ----------
    path : path
        Ends in .geojson, .json, .roi, .zip, .csv, .tsv or .txt.
    contours : iterable of Contour
    settings : Settings, optional
        Recorded in GeoJSON. The other formats have no place for them.
    axes : {"T", "Z", "TZ"}, optional
        The axes that the planes index. QuPath takes a lone index as depth unless this is "T".
    """
    with naming("write", path):
        _check_axes(axes)
        suffix, contours = suffix_of(path), _writable(contours)
        if suffix in _JSON:
            data = geojson.write(contours, settings, axes)
        elif suffix in _TABLES:
            data = table_writer.write(contours, suffix)
        else:
            data = archive.write(contours) if suffix == ".zip" else imagej.write_one(contours)
    with replacing(path) as stream:
        stream.write(data)


def holds_contours(path: PathLike) -> bool:
    """Whether a file is meant to hold contours, even if it is damaged. Quick; never raises."""
    try:
        file, suffix = Path(path), suffix_of(path)
        if not file.is_file():
            return False
        if suffix in (".roi", ".geojson"):
            return True
        with file.open("rb") as stream:
            excerpt = stream.read(_EXCERPT)
        if suffix == ".zip":
            return archive.recognises(file, excerpt)
        if suffix == ".json":
            return geojson.recognises(excerpt)
        return table_reader.recognises(excerpt, whole=len(excerpt) < _EXCERPT)
    except Exception:  # napari offers us every file that is dropped on it.
        return False


def suffix_of(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in READ_SUFFIXES:
        raise InputError(f"The name of a contour file ends in one of {', '.join(READ_SUFFIXES)}.")
    return suffix


def _check_axes(axes: str | None) -> None:
    if axes not in (None, "T", "Z", "TZ"):
        raise InputError(f"axes must be T, Z or TZ; got {axes!r}.")


def _parse(suffix: str, data: bytes, axes: str | None) -> Iterator[Contour]:
    if suffix in _JSON:
        return geojson.read(data, axes)
    if suffix in _TABLES:
        return table_reader.read(data, axes)
    if suffix == ".zip":
        return archive.read(data, axes)
    return imagej.read([("", imagej.decode(data))], axes)


def _labelled(contours: list[Contour]) -> list[Contour]:
    """Number the objects that the file gave no label.

    Parsers mark the parts of such an object with a shared negative label, or a lone part with 0.
    """
    taken = {contour.label for contour in contours}
    free = (label for label in count(1) if label not in taken)
    given: dict[int, int] = {}
    for index, contour in enumerate(contours):
        if contour.label <= 0:
            if contour.label == 0 or contour.label not in given:
                given[contour.label] = next(free)
            contours[index] = replace(contour, label=given[contour.label])
    return contours


def _writable(contours: Iterable[Contour]) -> list[Contour]:
    """Numbered contours. What could not be read back is refused now, while it still exists."""
    contours = listed(contours)
    limits.check_vertices(sum(len(contour.points) for contour in contours))
    if not all(0 <= n < limits.LABEL for c in contours for n in (c.label, c.parent, *c.plane)):
        raise InputError(f"Labels and planes must be at least 0 and below {limits.LABEL:,}.")
    return numbered(contours)

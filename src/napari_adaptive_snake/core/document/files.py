"""A whole document in a file. GeoJSON keeps all of outlines, and PLY all of surfaces."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats import notices
from ..formats.axes import Indices, planes_of
from ..formats.contour_files import is_geojson, read_onto, read_with_record, write_onto
from ..formats.disk import PathLike, naming
from ..formats.drawing import ImageInfo
from ..formats.settings_file import settings_in
from ..geometry.contour import Contour, Plane
from ..geometry.polygons import by_object
from .document import OUTLINES, SURFACES, Document, Slot
from .entry import Entry
from .records import Record, document_from, slots_in, to_record

_FEATURES: dict[str, Callable[[Contour], object]] = {
    "the lineage": lambda contour: contour.parent,
    "classes": lambda contour: contour.category,
    "names": lambda contour: contour.name,
    "holes": lambda contour: contour.is_hole,
    "paths and points": lambda contour: not contour.closed,
    "slices": lambda contour: any(contour.plane),
}
FACTS = "marks, what is checked or doubtful, and deleted numbers"
"""What only GeoJSON and PLY have a place for."""


def read_document(path: PathLike, info: ImageInfo | None = None) -> Document:
    """The document in any file of outlines, or in a PLY file of ours. It has no history."""
    if Path(path).suffix.lower() == ".ply":
        return read_solids(path)[0]
    info = info or ImageInfo()
    contours, member = read_with_record(path, info)
    bare = {key: Entry.of(parts, key) for key, parts in by_object(contours).items()}
    with naming("read", path):
        if "document" in member:
            record = _onto(member["document"], str(member.get("axes", "")), info)
            document = document_from(record, slots_in(record, bare))
        else:
            document = Document.of({key: Slot(entry) for key, entry in bare.items()}, OUTLINES)
    with suppress(InputError):  # It has none, or none that this release knows.
        document.settings = settings_in(member)
    return document


def write_outlines(path: PathLike, document: Document, info: ImageInfo | None = None) -> list[str]:
    """Save in the format that the name ends in, and return what that leaves out."""
    info, slots = info or ImageInfo(), document.slots()
    contours = [part for slot in slots.values() if slot.entry for part in slot.entry.contours]
    record = to_record(document, slots, whole=False)
    record.pop("settings", None)  # They have a place of their own.
    write_onto(path, contours, info, document.settings, record)
    if is_geojson(path):
        return []
    # COCO makes several slices into several images, and then cannot be read back whole.
    kept = [replace(contour, parent=0) for contour in contours]
    with notices.collected(), suppress(InputError):
        kept = read_onto(path, info)
    lost = [n for n, has in _FEATURES.items() if any(map(has, contours)) > any(map(has, kept))]
    if {contour.label for contour in contours} != {contour.label for contour in kept}:
        lost.append("the objects' numbers")
    return [*lost, FACTS]


def write_solids(
    path: PathLike,
    document: Document,
    spacing: Sequence[float],
    shape: tuple[int, ...],
    unit: str = "",
    directions: Any = None,
) -> list[str]:
    """As `write_outlines`, for the surfaces of a volume."""
    from ..formats.surface_files import check_suffix, write_surfaces

    slots, suffix = document.slots(), check_suffix(path)
    entries = [slot.entry for slot in slots.values() if slot.entry]
    surfaces = [surface for entry in entries for surface in entry.solid.surfaces]
    record = to_record(document, slots, whole=False)
    write_surfaces(path, surfaces, spacing, shape, unit, record, directions)
    if suffix == ".ply":
        return []
    lost = {".stl": ["the objects' numbers"], ".obj": []}.get(suffix, ["the meshes"])
    return [*lost, *["classes"] * any(entry.category for entry in entries), FACTS]


def read_solids(path: PathLike) -> tuple[Document, tuple[float, ...]]:
    """The document in a PLY file of ours, and the spacing that it was saved with."""
    from ..formats.surface_files import read_ply
    from .solids import bare_entries

    file = read_ply(path)
    bare = bare_entries(file.surfaces)
    if file.record is None:
        return Document.of({key: Slot(e) for key, e in bare.items()}, SURFACES), file.spacing
    with naming("read", path):
        return document_from(file.record, slots_in(file.record, bare)), file.spacing


def _onto(record: Record, axes: str, info: ImageInfo) -> Record:
    """A record with its slices moved as those of the file's contours are."""
    try:
        rows = [(tuple(map(int, plane)), *rest) for plane, *rest in record["slots"]]
    except (LookupError, OverflowError, TypeError, ValueError):
        return record  # Reading it will say so.
    planes: list[Plane] = planes_of([Indices(row[0], axes) for row in rows], info.axes)
    return record | {"slots": [(on, *row[1:]) for on, row in zip(planes, rows, strict=True)]}

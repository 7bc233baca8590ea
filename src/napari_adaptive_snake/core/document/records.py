"""The one way in which a document is written down, for a saved file and for a journal alike.

A record is JSON: the document's kind and settings, and a list of [plane, label, slot]. A slot of
null was never used. A file holds the contours or meshes in its own format, where other programs
find them, so its record leaves them out. Defaults are left out too.
"""

import base64
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats import limits
from ..geometry.contour import Contour
from ..settings import Settings
from .document import SURFACES, Document, Slot, Slots
from .entry import BaseEntry, Entry, Key

VERSION = 2
Record = dict[str, Any]

_FACTS = {field.name: field.default for field in fields(BaseEntry)}
_OF_CONTOUR = {
    field.name: field.default
    for field in fields(Contour)
    if field.name not in ("points", "plane", "label")  # The last two are those of its slot.
}
_READABLE = 64  # points, up to which they are written as plain numbers


def to_record(document: Document, slots: Mapping[Key, Slot | None], *, whole: bool) -> Record:
    """Some slots of a document. Unless `whole`, without the objects' contours and meshes."""
    settings = {} if document.settings is None else {"settings": asdict(document.settings)}
    rows = [to_row(key, slot, whole=whole) for key, slot in slots.items()]
    return {"version": VERSION, "kind": document.kind, **settings, "slots": rows}


def to_row(key: Key, slot: Slot | None, *, whole: bool) -> list[Any]:
    """One of a record's "slots"."""
    return [list(map(int, key[0])), int(key[1]), slot and _slot_values(slot, whole)]


def slots_in(record: Record, given: Mapping[Key, Any] | None = None) -> Slots:
    """The slots of a record. `given` holds the bare entries of the file that it came in."""
    with _checking():
        if record["version"] > VERSION:
            raise InputError("A later release wrote it. Update napari-adaptive-snake.")
        slots: Slots = {key: Slot(entry) for key, entry in (given or {}).items()}
        for plane, label, values in record["slots"]:
            key = tuple(map(_index, plane)), _index(label)
            if values is None:
                slots[key] = None
                continue
            entry = None if given is None else given.get(key)
            if "entry" in values and (given is None or entry is not None):
                read = _solid if record["kind"] == SURFACES else outline_from
                entry = read(values["entry"], key, entry)
            rejected = outline_from(values["rejected"], key) if "rejected" in values else None
            slots[key] = Slot(entry, frozenset(map(str, values.get("dismissed", ()))), rejected)
        return slots


def document_from(record: Record, slots: Slots) -> Document:
    with _checking():
        settings = Settings().updated(**record["settings"]) if "settings" in record else None
        return Document.of(slots, str(record["kind"]), settings)


@contextmanager
def _checking() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, zlib.error):
        raise InputError("Its record of marks and numbers is damaged.") from None


def _slot_values(slot: Slot, whole: bool) -> Record:
    values: Record = {"dismissed": sorted(slot.dismissed)} if slot.dismissed else {}
    if slot.entry is not None:
        write = _outline_values if isinstance(slot.entry, Entry) else _solid_values
        values["entry"] = write(slot.entry, whole)
    if slot.rejected is not None:
        values["rejected"] = _outline_values(slot.rejected, whole=True)
    return values


def _unusual(thing: Any, defaults: Record) -> Record:
    """The attributes that differ from their defaults, as plain Python values."""
    values = {name: type(usual)(getattr(thing, name)) for name, usual in defaults.items()}
    return {name: value for name, value in values.items() if value != defaults[name]}


def _given(values: Record, defaults: Record) -> Record:
    return {name: type(usual)(values.get(name, usual)) for name, usual in defaults.items()}


def _outline_values(entry: Entry, whole: bool) -> Record:
    values = _unusual(entry, _FACTS)
    values |= {"contours": list(map(_contour_values, entry.contours))} if whole else {}
    values |= {"seed": list(map(_contour_values, entry.seed))} if entry.seed else {}
    marks = {"include": entry.include, "exclude": entry.exclude}
    return values | {name: _packed(points) for name, points in marks.items() if len(points)}


def outline_from(values: Record, key: Key, bare: Entry | None = None) -> Entry:
    entry = Entry.of(
        bare.contours if bare else map(_contour, values["contours"]),
        key,
        seed=Entry.of(map(_contour, values.get("seed", ())), key).contours,
        include=_unpacked(values.get("include", []), 2),
        exclude=_unpacked(values.get("exclude", []), 2),
        **_given(values, _FACTS),
    )
    if not entry.contours:
        raise ValueError("an object without contours")
    return entry


def _contour_values(contour: Contour) -> Record:
    return {"points": _packed(contour.points), **_unusual(contour, _OF_CONTOUR)}


def _contour(values: Record) -> Contour:
    return Contour(_unpacked(values["points"], 2), **_given(values, _OF_CONTOUR))


def _solid_values(entry: Any, whole: bool) -> Record:
    solid = entry.solid
    values = _unusual(entry, _FACTS) | {"name": entry.name, "category": entry.category}
    values["seeds"] = [[_packed(seed.points), bool(seed.painted)] for seed in solid.seeds]
    values["marks"] = [[m.kind, _packed(m.points), float(m.radius)] for m in solid.marks]
    if whole:
        values["surfaces"] = [[_packed(s.vertices), _packed(s.faces)] for s in solid.surfaces]
    return values


def _solid(values: Record, key: Key, bare: Any = None) -> Any:
    from ..surface.marks import VolumeMark  # Planes need none of these.
    from ..surface.seeds import VolumeSeed
    from ..surface.solid import Solid
    from ..surface.surfaces import Surface
    from .solids import SolidEntry

    label = key[1]
    meshes = (
        Surface(_unpacked(vertices, 3), _unpacked(faces, 3).astype(int), label)
        for vertices, faces in (() if bare else values["surfaces"])
    )
    solid = Solid(
        label,
        bare.solid.surfaces if bare else tuple(meshes),
        tuple(
            VolumeSeed(label, _unpacked(at, 3), bool(painted)) for at, painted in values["seeds"]
        ),
        tuple(
            VolumeMark(kind, _unpacked(at, 3), float(radius))
            for kind, at, radius in values["marks"]
        ),
    )
    return SolidEntry(solid, str(values["name"]), str(values["category"]), **_given(values, _FACTS))


def _packed(points: np.ndarray) -> Any:
    """Exact either way: as numbers, or as little-endian doubles, deflated and in base 64."""
    if len(points) <= _READABLE:
        return points.tolist()
    return {"zlib": base64.b64encode(zlib.compress(points.astype("<f8").tobytes(), 1)).decode()}


def _unpacked(value: Any, ndim: int) -> np.ndarray:
    if isinstance(value, dict):
        packed = base64.b64decode(value["zlib"])
        value = np.frombuffer(zlib.decompressobj().decompress(packed, limits.UNPACKED_BYTES), "<f8")
    elif isinstance(value, str):  # as the first journals have them
        value = np.frombuffer(base64.b64decode(value), "<f8")
    points = np.array(value, float).reshape(-1, ndim)
    if not np.isfinite(points).all():
        raise ValueError("not finite")
    return points


def _index(value: Any) -> int:
    if not isinstance(value, int) or not 0 <= value <= limits.LABEL:
        raise ValueError("no index")
    return value

"""GeoJSON as QuPath reads and writes it. With our own members added, it keeps everything."""

import json
import re
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..contour import Contour
from ..errors import InputError
from ..polygons import by_object
from ..settings import Settings
from . import limits
from .conventions import CORNERS, axes_in_use, from_xy, time_and_depth, to_xy
from .settings_file import MEMBER, new_record, record_in
from .shapes import split_by_kind
from .text import decode, parse_json

_SIMPLE = ("Point", "LineString", "Polygon")
_GEOMETRIES = (*_SIMPLE, *(f"Multi{kind}" for kind in _SIMPLE))
_TYPES = (*_GEOMETRIES, "GeometryCollection", "Feature", "FeatureCollection")
_SIGNATURE = re.compile(rf'"type"\s*:\s*"({"|".join(_TYPES)})"|"coordinates"\s*:\s*\[\s*\[')

_Json = dict[str, Any]


def recognises(excerpt: bytes) -> bool:
    text = decode(excerpt, excerpt=True)
    try:
        document = parse_json(text)
    except InputError:  # It is damaged, or longer than the excerpt.
        return bool(_SIGNATURE.search(text))
    first = document[0] if isinstance(document, list) and document else document
    return isinstance(first, dict) and first.get("type") in _TYPES


def read(data: bytes, axes: str | None) -> Iterator[Contour]:
    text = decode(data)
    limits.check_vertices(text.count("[") // 4)  # Refuses the hopeless before parsing them.
    document = parse_json(text)
    ours = record_in(document) is not None
    shapes = list(_shapes(document, {}, 0))
    positions = [_position(geometry) for geometry, _ in shapes]
    used = axes_in_use(positions, axes) if any("plane" in shape for shape, _ in shapes) else []
    for number, (geometry, properties) in enumerate(shapes):
        try:
            attributes = {
                "name": _text(properties.get("name")),
                "category": _category(properties.get("classification")),
                "plane": tuple(positions[number][axis] for axis in used),
            } | (_our_attributes(properties) if ours else {})
            contours = list(_contours(geometry["type"], geometry.get("coordinates"), attributes))
        except InputError as error:
            raise InputError(f"In shape {number + 1}: {error}") from None
        if "label" in attributes or geometry["type"] == "MultiPoint":
            yield from contours
        else:
            yield from (replace(contour, label=-1 - number) for contour in contours)


def _shapes(node: Any, properties: _Json, depth: int) -> Iterator[tuple[_Json, _Json]]:
    """Each geometry, wherever it is nested, with the properties of its feature."""
    if depth > limits.NESTING:
        raise InputError(f"It nests deeper than {limits.NESTING} levels, the limit.")
    kind = node.get("type") if isinstance(node, dict) else None
    if isinstance(node, list):
        for item in node:
            yield from _shapes(item, properties, depth + 1)
    elif kind in _GEOMETRIES:
        yield node, properties
    elif kind == "Feature":
        own = node["properties"] if isinstance(node.get("properties"), dict) else {}
        if "geometry" not in node:
            raise InputError('A Feature has no "geometry".')
        yield from _shapes(node["geometry"] or [], own, depth + 1)
        yield from _shapes(own.get("childObjects") or [], {}, depth + 1)
    elif kind in ("FeatureCollection", "GeometryCollection"):
        member = "features" if kind == "FeatureCollection" else "geometries"
        if not isinstance(node.get(member), list):
            raise InputError(f'A {kind} has no list of "{member}".')
        for item in node[member]:
            if isinstance(item, dict) and "plane" in node:
                item.setdefault("plane", node["plane"])
            yield from _shapes(item, properties, depth + 1)
    else:
        found = "" if kind is None else f", not {kind!r:.40}"
        raise InputError(
            f'It is not GeoJSON, which has a "type" such as FeatureCollection or Polygon{found}.'
        )


def _contours(kind: str, coordinates: Any, attributes: _Json) -> Iterator[Contour]:
    if not isinstance(coordinates, list):
        raise InputError(f'The {kind} has no list of "coordinates".')
    if kind.startswith("Multi"):
        for part in coordinates:
            yield from _contours(kind.removeprefix("Multi"), part, attributes)
    elif kind == "Polygon":
        for index, ring in enumerate(coordinates):
            yield Contour(_points(ring, kind), is_hole=index > 0, **attributes)
    elif coordinates:
        positions = [coordinates] if kind == "Point" else coordinates
        yield Contour(_points(positions, kind), closed=False, **attributes)


def _points(positions: Any, kind: str) -> np.ndarray:
    try:
        xy = np.array(positions, dtype=float)
    except (TypeError, ValueError, OverflowError):
        xy = np.empty(0)
    if xy.ndim != 2 or xy.shape[1] < 2:
        raise InputError(f"Its coordinates are not the [x, y] numbers that make a {kind}.")
    return from_xy(xy[:, :2], CORNERS)


def _position(geometry: _Json) -> tuple[int, int]:
    plane = geometry.get("plane")
    if not isinstance(plane, dict):
        return 0, 0
    return _index(plane.get("t", 0), "plane"), _index(plane.get("z", 0), "plane")


def _our_attributes(properties: _Json) -> _Json:
    attributes: _Json = {}
    if properties.get("label"):
        attributes["label"] = _index(properties["label"], "label")
    if properties.get("parent"):
        attributes["parent"] = _index(properties["parent"], "parent")
    if isinstance(properties.get("plane"), list):
        attributes["plane"] = tuple(_index(index, "plane") for index in properties["plane"])
    return attributes


def _index(value: Any, what: str) -> int:
    if not isinstance(value, int | float) or not 0 <= value <= limits.LABEL or value % 1:
        raise InputError(f"A {what} must be a whole number, 0 or more; got {value!r:.40}.")
    return int(value)


def _category(classification: Any) -> str:
    """QuPath has a name, or the names of a derived class, or just a string."""
    if isinstance(classification, dict):
        classification = classification.get("name", classification.get("names"))
    if isinstance(classification, list):
        return ": ".join(map(_text, classification))
    return _text(classification)


def _text(value: Any) -> str:
    text = str(value) if isinstance(value, str | int | float) else ""
    return text.encode(errors="replace").decode()  # JSON can spell half of a surrogate pair.


def write(contours: list[Contour], settings: Settings | None, axes: str | None) -> bytes:
    """A FeatureCollection with a feature on each line."""
    features = [
        json.dumps(feature, separators=(",", ":"))
        for parts in by_object(contours).values()
        for feature in _features(parts, axes)
    ]
    head = f'{{"type":"FeatureCollection",\n"{MEMBER}":{json.dumps(new_record(settings))},\n'
    return (head + '"features":[\n' + ",\n".join(features) + "\n]}\n").encode()


def _features(parts: list[Contour], axes: str | None) -> Iterator[_Json]:
    """A feature for the object's area, one for each path, and one for its points."""
    first = parts[0]
    plane = tuple(map(int, first.plane))
    properties: _Json = {"objectType": "annotation", "label": int(first.label), "plane": plane}
    if first.parent:
        properties["parent"] = int(first.parent)
    if first.name:
        properties["name"] = first.name
    if first.category:
        # Some versions of QuPath refuse a class that has no colour.
        colour = zlib.crc32(first.category.encode(errors="replace")).to_bytes(4)[:3]
        properties["classification"] = {"name": first.category, "color": list(colour)}

    # Shift first: rounding in the shift could spoil rings that were valid before it.
    shifted = [replace(part, points=to_xy(part.points, CORNERS)) for part in parts]
    polygons, paths, points = split_by_kind(shifted)
    areas = [[[*ring.tolist(), ring[0].tolist()] for ring in rings] for rings in polygons]
    groups = [
        ("Polygon", areas),
        *(("LineString", [path.tolist()]) for path in paths),
        ("Point", [point.tolist() for point in points]),
    ]
    time, depth = time_and_depth(plane, axes)
    for kind, items in groups:
        if not items:
            continue
        geometry: _Json = {"type": f"Multi{kind}", "coordinates": items}
        if len(items) == 1:
            geometry = {"type": kind, "coordinates": items[0]}
        if time or depth:
            geometry["plane"] = {"c": -1, "z": depth, "t": time}
        yield {"type": "Feature", "geometry": geometry, "properties": properties}

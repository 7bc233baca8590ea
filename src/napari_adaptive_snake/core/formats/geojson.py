"""GeoJSON as QuPath reads and writes it. With our own members added, it keeps everything."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..errors import InputError
from ..geometry.contour import Contour
from ..geometry.polygons import by_object
from ..settings import Settings
from . import limits
from .axes import Indices, Position, StoredPlane
from .conventions import CORNERS, class_colour, from_pairs, json_index, to_xy
from .drawing import ImageInfo, Shape, json_text
from .settings_file import MEMBER, new_record, record_in
from .shapes import split_by_kind
from .text import parse_json

_SIMPLE = ("Point", "LineString", "Polygon")
_GEOMETRIES = (*_SIMPLE, *(f"Multi{kind}" for kind in _SIMPLE))
_TYPES = (*_GEOMETRIES, "GeometryCollection", "Feature", "FeatureCollection")
_SIGNATURE = re.compile(rf'"type"\s*:\s*"({"|".join(_TYPES)})"|"coordinates"\s*:\s*\[\s*\[')

_NUMBER = "[1-9][0-9]{0,8}"
_EMPTY: tuple[list[Any], ...] = ([], [[]])

_METADATA = {"label": "adaptive_snake.label", "parent": "adaptive_snake.parent"}
"""QuPath drops the properties that it does not know, but keeps an object's `metadata`."""

_Json = dict[str, Any]


def recognises(text: str) -> bool:
    try:
        document = parse_json(text)
    except InputError:  # It is damaged, or longer than the excerpt.
        return bool(_SIGNATURE.search(text))
    first = document[0] if isinstance(document, list) and document else document
    return isinstance(first, dict) and first.get("type") in _TYPES


class _Item(NamedTuple):
    """A geometry, the properties of its feature, and what it shares with the rest of its object."""

    geometry: _Json
    properties: _Json
    owner: int


def read(document: Any, info: ImageInfo | None = None) -> Iterator[Shape]:
    record = record_in(document)
    if record and info and isinstance(image := record.get("image"), dict):
        info.compare(*map(image.get, ("name", "height", "width")))
    owners: dict[Any, int] = {}
    items = list(_items(document, {}, 0, 0))
    any_plane = any("plane" in item.geometry for item in items)
    for number, (geometry, properties, owner) in enumerate(items, 1):
        try:
            attributes = {
                "label": 0 if geometry["type"] == "MultiPoint" else -owner,
                "name": json_text(properties.get("name")),
                "category": _category(properties.get("classification")),
                "place": _place(geometry, properties, any_plane),
            }
            if record:
                attributes |= _our_attributes(properties, record)
            elif numbers := _numbers_in(properties.get("metadata")):
                # A copy that was made in QuPath has the metadata of its original.
                part = numbers.get("label"), attributes["place"], "Polygon" in geometry["type"]
                is_copy = part[2] and owners.setdefault(part, owner) != owner
                attributes |= {} if is_copy else numbers
            shapes = list(_shapes(geometry["type"], geometry.get("coordinates"), attributes))
        except InputError as error:
            raise InputError(f"In shape {number}: {error}") from None
        turned = properties.get("reversed") if record else None
        turned = {i for i in turned if isinstance(i, int)} if isinstance(turned, list) else set()
        for index, shape in enumerate(shapes):
            yield shape._replace(points=shape.points[::-1]) if index in turned else shape


def _items(node: Any, properties: _Json, owner: int, depth: int) -> Iterator[_Item]:
    """Each geometry, wherever it is nested. Those of one feature have one owner."""
    if depth > limits.NESTING:
        raise InputError(f"It nests deeper than {limits.NESTING} levels, the limit.")
    kind = node.get("type") if isinstance(node, dict) else None
    if isinstance(node, list):
        for item in node:
            yield from _items(item, properties, owner, depth + 1)
    elif kind in _GEOMETRIES:
        yield _Item(node, properties, owner or id(node))
    elif kind == "Feature":
        own = node["properties"] if isinstance(node.get("properties"), dict) else {}
        if "geometry" not in node:
            raise InputError('A Feature has no "geometry".')
        if json_text(node.get("id")).startswith("Path"):  # How QuPath 0.2 marks its objects.
            own.setdefault("objectType", node["id"])
        yield from _items(node["geometry"] or [], own, id(node), depth + 1)
        yield from _items(own.get("childObjects") or [], {}, 0, depth + 1)
    elif kind in ("FeatureCollection", "GeometryCollection"):
        member = "features" if kind == "FeatureCollection" else "geometries"
        if not isinstance(node.get(member), list):
            raise InputError(f'A {kind} has no list of "{member}".')
        for item in node[member]:
            if isinstance(item, dict) and "plane" in node:
                item.setdefault("plane", node["plane"])
            yield from _items(item, properties, owner, depth + 1)
    else:
        found = "" if kind is None else f", not {kind!r:.40}"
        raise InputError(
            f'It is not GeoJSON, which has a "type" such as FeatureCollection or Polygon{found}. '
            "Nor is it COCO or LabelMe."
        )


def _shapes(kind: str, coordinates: Any, attributes: _Json) -> Iterator[Shape]:
    if not isinstance(coordinates, list):
        raise InputError(f'The {kind} has no list of "coordinates".')
    if kind.startswith("Multi"):
        for part in coordinates:
            yield from _shapes(kind.removeprefix("Multi"), part, attributes)
    elif kind == "Polygon":
        for index, ring in enumerate(coordinates):
            if ring not in _EMPTY and coordinates[0] not in _EMPTY:
                yield Shape(from_pairs(ring, CORNERS), is_hole=index > 0, **attributes)
    elif coordinates not in _EMPTY:
        positions = [coordinates] if kind == "Point" else coordinates
        yield Shape(from_pairs(positions, CORNERS), closed=False, **attributes)


def _place(geometry: _Json, properties: _Json, any_plane: bool) -> StoredPlane:
    """QuPath leaves out the plane if it is the first, and has -1 for any channel."""
    plane = geometry.get("plane")
    if isinstance(plane, dict):
        time, depth = (json_index(plane.get(axis, 0), "plane") for axis in "tz")
        channel = plane.get("c", -1)
        return Position(time, depth, None if channel == -1 else json_index(channel, "channel"))
    if any_plane or "objectType" in properties or "object_type" in properties:
        return Position(0, 0, implied=not any_plane)
    return Indices()


def _our_attributes(properties: _Json, record: _Json) -> _Json:
    attributes: _Json = {
        name: json_index(properties[name], name)
        for name in ("label", "parent")
        if properties.get(name)
    }
    if isinstance(properties.get("plane"), list):
        plane = tuple(json_index(index, "plane") for index in properties["plane"])
        attributes["place"] = Indices(plane, json_text(record.get("axes")))
    return attributes


def _numbers_in(metadata: Any) -> _Json:
    given = metadata if isinstance(metadata, dict) else {}
    texts = {name: json_text(given.get(key)) for name, key in _METADATA.items()}
    return {name: int(text) for name, text in texts.items() if re.fullmatch(_NUMBER, text)}


def _category(classification: Any) -> str:
    """QuPath has a name, or the names of a derived class, or just a string."""
    if isinstance(classification, dict):
        classification = classification.get("name", classification.get("names"))
    if isinstance(classification, list):
        return ": ".join(map(json_text, classification))
    return json_text(classification)


def write(
    contours: list[Contour],
    settings: Settings | None,
    info: ImageInfo,
    document: _Json | None = None,
) -> bytes:
    """A FeatureCollection with a feature on each line."""
    features = [
        json.dumps(feature, separators=(",", ":"))
        for parts in by_object(contours).values()
        for feature in _features(parts, info)
    ]
    record = new_record(settings, info.axes)
    if info.shape:
        height, width = map(int, info.shape)
        record["image"] = {"name": info.name or "", "width": width, "height": height}
    if document:
        record["document"] = document
    head = f'{{"type":"FeatureCollection",\n"{MEMBER}":{json.dumps(record)},\n'
    return (head + '"features":[\n' + ",\n".join(features) + "\n]}\n").encode()


def _features(parts: list[Contour], info: ImageInfo) -> Iterator[_Json]:
    """A feature for the object's area, one for each path, and one for its points."""
    first = parts[0]
    plane = tuple(map(int, first.plane))
    properties: _Json = {"objectType": "annotation", "label": int(first.label), "plane": plane}
    if first.parent:
        properties["parent"] = int(first.parent)
    properties["metadata"] = {
        k: str(properties[n]) for n, k in _METADATA.items() if n in properties
    }
    if first.name:
        properties["name"] = first.name
    if first.category:
        # Some versions of QuPath refuse a class that has no colour.
        colour = class_colour(first.category, info.classes.get(first.category))
        properties["classification"] = {"name": first.category, "color": list(colour)}

    # Shift first: rounding in the shift could spoil rings that were valid before it.
    shifted = [replace(part, points=to_xy(part.points, CORNERS)) for part in parts]
    polygons, paths, points = split_by_kind(shifted)
    areas, turned = _wound(polygons)
    groups = [
        ("Polygon", areas),
        *(("LineString", [path.tolist()]) for path in paths),
        ("Point", [point.tolist() for point in points]),
    ]
    at = info.position_of(plane)
    for kind, items in groups:
        if not items:
            continue
        geometry: _Json = {"type": f"Multi{kind}", "coordinates": items}
        if len(items) == 1:
            geometry = {"type": kind, "coordinates": items[0]}
        if at.time or at.depth:
            geometry["plane"] = {"c": -1, "z": at.depth or 0, "t": at.time or 0}
        own = {"reversed": turned} if kind == "Polygon" and turned else {}
        yield {"type": "Feature", "geometry": geometry, "properties": properties | own}


def _wound(polygons: list[list[np.ndarray]]) -> tuple[list[Any], list[int]]:
    """Outlines counterclockwise and holes clockwise, as the standard asks, and which were turned.

    Reading turns those back, so that every vertex keeps its place.
    """
    areas: list[Any] = []
    turned: list[bool] = []
    for rings in polygons:
        areas.append([])
        for index, ring in enumerate(rings):
            turned.append(shapely.linearrings(ring).is_ccw == (index > 0))
            areas[-1].append(np.vstack([ring, ring[:1]])[:: -1 if turned[-1] else 1].tolist())
    return areas, np.flatnonzero(turned).tolist()

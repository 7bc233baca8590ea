"""COCO's instance annotations, from which detectors and segmenters are trained."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ..errors import InputError
from ..geometry.contour import Contour, Plane
from ..geometry.polygons import by_object, enclosed, polygons_in, to_contours, to_polygons
from ..geometry.raster import from_labels
from . import limits, shapes
from .axes import Indices
from .conventions import CORNERS, from_pairs, json_index, to_xy
from .disk import naming, read_bytes, replacing
from .drawing import ImageInfo, Shape, json_text
from .notices import warn
from .settings_file import MEMBER, new_record, record_in
from .text import decode, parse_json

_Json = dict[str, Any]
_NO_CLASS = "object"


def recognises(excerpt: str) -> bool:
    """The list of images comes first as a rule, and may be longer than the excerpt."""
    return bool(
        re.search(r'"(images|annotations)"\s*:\s*\[', excerpt)
        and re.search(r'"(file_name|segmentation|bbox|categories)"\s*:', excerpt)
    )


def is_coco(document: Any) -> bool:
    if not isinstance(document, dict) or "features" in document:
        return False
    return isinstance(document.get("annotations"), list)


def read(document: _Json, info: ImageInfo) -> Iterator[Shape]:
    ours = record_in(document)
    images = {json_text(image.get("id")): image for image in _items(document, "images")}
    classes = {json_text(c.get("id")): c.get("name") for c in _items(document, "categories")}
    annotations = _items(document, "annotations")
    for annotation in annotations:
        images.setdefault(json_text(annotation.get("image_id")), {})
    names = {key: json_text(image.get("file_name")) or key for key, image in images.items()}
    distinct = dict.fromkeys(names.values())
    chosen = info.among(distinct) if len(distinct) > 1 else next(iter(distinct), "")
    image = next((images[key] for key, name in names.items() if name == chosen), {})
    sizes = () if image.get("size_is_extent") else (image.get("height"), image.get("width"))
    info.compare(image.get("file_name"), *sizes)

    crowds = 0
    for number, annotation in enumerate(annotations, 1):
        key = json_text(annotation.get("image_id"))
        if names[key] != chosen:
            continue
        category = json_text(classes.get(json_text(annotation.get("category_id"))))
        own: _Json = {"label": -number, "category": category}
        try:
            if ours:
                plane = images[key].get("plane")
                plane = [json_index(i, "plane") for i in plane] if isinstance(plane, list) else []
                own = {
                    "label": json_index(annotation.get("label", 0), "label") or -number,
                    "name": json_text(annotation.get("name")),
                    "category": "" if category == _NO_CLASS else category,
                    "place": Indices(tuple(plane), json_text(ours.get("axes"))),
                }
            is_crowd = annotation.get("iscrowd") in (1, "1")
            for ring, is_hole in _rings(annotation, info):
                if is_crowd and not is_hole:
                    crowds += 1
                    own["label"] = -len(annotations) - crowds
                yield Shape(ring, True, is_hole, **own)
            if is_crowd:
                warn(
                    "Some annotations are crowds, which cover many objects. Each patch of a crowd "
                    "was read as one object: split those that are several."
                )
        except InputError as error:
            raise InputError(f"In annotation {number}: {error}") from None


def classes_in(path: Path) -> dict[str, int]:
    """The number of each category, if the file is COCO."""
    if not path.name.lower().endswith((".json", ".json.gz")):
        return {}
    with naming("read", path):
        document = parse_json(decode(read_bytes(path)))
        items = _items(document, "categories") if is_coco(document) else []
    return {json_text(c.get("name")): c["id"] for c in items if isinstance(c.get("id"), int)}


def numbered_classes(names: Iterable[str], known: Mapping[str, int]) -> dict[str, int]:
    """Known classes keep their numbers, used or not. Others follow in the order of their names."""
    new = sorted(set(names) - set(known), key=lambda name: (name == _NO_CLASS, name))
    return {**known, **{name: n for n, name in enumerate(new, max(known.values(), default=0) + 1)}}


def _items(document: _Json, member: str) -> list[_Json]:
    items = document.get(member, [])
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f'Its "{member}" are not a list of objects, as COCO has them.')
    return items


def _rings(annotation: _Json, info: ImageInfo) -> list[tuple[np.ndarray, bool]]:
    """From polygons, from a run-length mask, or failing both from the box."""
    area = annotation.get("segmentation")
    if isinstance(area, dict):
        return _run_length_rings(area, info)
    if not isinstance(area, list | None):
        raise InputError('Its "segmentation" is neither polygons nor a mask.')
    if area and not isinstance(area[0], list):
        area = [area]
    rings = [from_pairs(_paired(flat), CORNERS) for flat in area or [] if flat != []]
    if not rings:
        box = from_pairs(_paired(annotation.get("bbox")), 0)
        if len(box) != 2:
            raise InputError('Its "bbox" is not x, y, width and height.')
        return [(shapes.rectangle(box[0] - CORNERS, box[1]), False)]
    if len(rings) > 1:  # They stand for their union, which is how a hole is spelt.
        union = shapely.union_all([enclosed(ring) for ring in rings])
        if len(polygons_in(union)) != len(rings):
            return [(ring.points, ring.is_hole) for ring in to_contours(union)]
    return [(ring, False) for ring in rings]


def _paired(flat: Any) -> Any:
    if not isinstance(flat, list) or len(flat) % 2:
        raise InputError("It has no polygon or box of the form x, y, x, y, ...")
    return list(zip(flat[::2], flat[1::2], strict=True))


def _run_length_rings(mask: _Json, info: ImageInfo) -> list[tuple[np.ndarray, bool]]:
    """Runs of background and object alternate down the columns. Only the object's are unpacked."""
    counts, size = mask.get("counts"), mask.get("size")
    counts = _unpacked_counts(counts) if isinstance(counts, str) else counts
    if not isinstance(counts, list) or not isinstance(size, list) or len(size) != 2:
        raise InputError('Its mask has no "counts" and "size".')
    height, width = (json_index(length, "size") for length in size)
    info.compare("", height, width)
    runs = np.array([json_index(run, "run") for run in counts], int)
    if runs.sum() != height * width:
        raise InputError("The runs of its mask do not add up to the mask's size.")
    if not runs[1::2].any():
        return []
    skipped = int(runs[0] // height)
    runs[0] -= skipped * height
    runs = runs[: len(runs) // 2 * 2]
    runs = np.r_[runs, -runs.sum() % height]
    limits.check_memory(8 * int(runs.sum()))
    columns = np.repeat((np.arange(len(runs)) % 2).astype(np.uint8), runs).reshape(-1, height)
    offset = np.array([0, skipped])
    return [(ring.points + offset, ring.is_hole) for ring in from_labels(columns.T)]


def _unpacked_counts(text: str) -> list[int]:
    """Each letter from "0" on has five bits of a signed number, and a sixth if more follow."""
    counts: list[int] = []
    value = shift = 0
    for letter in text:
        bits = ord(letter) - ord("0")
        if not 0 <= bits < 64 or shift > 60:
            raise InputError("Its mask is damaged.")
        value, shift = value | (bits & 31) << shift, shift + 5
        if bits < 32:
            value -= (bits >> 4) << shift
            counts.append(value + (counts[-2] if len(counts) > 2 else 0))  # It is a difference.
            value = shift = 0
    return counts


def write(contours: list[Contour], info: ImageInfo) -> bytes:
    """Each plane is an image of its own, and each class a category."""
    if not all(contour.closed for contour in contours):
        raise InputError("COCO holds only areas, not paths or points. Save as .geojson instead.")
    height, width = info.shape or _extent(contours)
    images: dict[Plane, int] = {} if contours else {(): 1}
    objects = by_object(contours)
    classes = numbered_classes((p[0].category or _NO_CLASS for p in objects.values()), info.classes)
    annotations: list[_Json] = []
    for (plane, label), parts in objects.items():
        area = shapely.transform(shapely.MultiPolygon(to_polygons(parts)), _shifted)
        if area.is_empty:
            raise InputError(f"Object {label} encloses nothing, and COCO holds only areas.")
        left, top, right, bottom = area.bounds
        rings = [shapely.get_coordinates(piece)[:-1] for piece in _without_holes(area)]
        annotations.append(
            {
                "id": len(annotations) + 1,
                "image_id": images.setdefault(plane, len(images) + 1),
                "category_id": classes[parts[0].category or _NO_CLASS],
                "segmentation": [ring.ravel().tolist() for ring in rings],
                "area": area.area,
                "bbox": [left, top, right - left, bottom - top],
                "iscrowd": 0,
                "label": int(label),
                "name": parts[0].name,
            }
        )
    image = {"file_name": info.name or "", "width": int(width), "height": int(height)}
    image |= {} if info.shape else {"size_is_extent": True}
    return _encode(
        [{"id": key, **image, "plane": list(map(int, plane))} for plane, key in images.items()],
        classes,
        annotations,
        new_record(None, info.axes),
    )


def join(paths: Iterable[Path], target: Path, known: Mapping[str, int]) -> None:
    """Gather files that we wrote into one, as training wants it."""
    images: list[_Json] = []
    annotations: list[_Json] = []
    for path in paths:
        with naming("read", path):
            try:
                document = json.loads(read_bytes(path))
                names = {item["id"]: item["name"] for item in document["categories"]}
                for item in document["annotations"]:
                    item["id"] = len(annotations) + 1
                    item["image_id"] += len(images)
                    item["category_id"] = names[item["category_id"]]
                    annotations.append(item)
                images += [item | {"id": item["id"] + len(images)} for item in document["images"]]
            except (KeyError, TypeError, ValueError):
                raise InputError("It was changed since it was written. Add --redo.") from None
    classes = numbered_classes((item["category_id"] for item in annotations), known)
    for item in annotations:
        item["category_id"] = classes[item["category_id"]]
    with replacing(target) as stream:
        stream.write(_encode(images, classes, annotations, new_record(None)))


def _encode(
    images: list[_Json], classes: dict[str, int], annotations: list[_Json], record: _Json
) -> bytes:
    document = {
        "info": {"description": "Outlines from napari-adaptive-snake"},
        MEMBER: record,
        "licenses": [],
        "images": images,
        "categories": [{"id": key, "name": n, "supercategory": ""} for n, key in classes.items()],
        "annotations": annotations,
    }
    return json.dumps(document, separators=(",", ":")).encode() + b"\n"


def _shifted(points: np.ndarray) -> np.ndarray:
    return to_xy(points, CORNERS)


def _extent(contours: list[Contour]) -> np.ndarray:
    warn("COCO records the image's size, which is not known. The outlines' extent stands for it.")
    ends = [np.zeros(2), *(contour.points.max(axis=0) + CORNERS for contour in contours)]
    return np.ceil(np.max(ends, axis=0))


def _without_holes(area: shapely.Geometry) -> Iterator[shapely.Polygon]:
    """COCO's polygons have no holes, so cut through each, between two columns of pixels if it can.

    A hole too thin to be cut is filled: it covers no pixel.
    """
    waiting = polygons_in(area)[::-1]
    while waiting:
        polygon = waiting.pop()
        spans = [ring.bounds[::2] for ring in polygon.interiors]
        spans = sorted((low, high) for low, high in spans if high - low > 1e-6)
        if not spans:
            yield shapely.Polygon(polygon.exterior)
            continue
        low, high = spans[len(spans) // 2]
        cut = round((low + high) / 2) if high - low > 1 else (low + high) / 2
        left, top, right, bottom = polygon.bounds
        for start, end in (left - 1, cut), (cut, right + 1):
            waiting += polygons_in(polygon & shapely.box(start, top - 1, end, bottom + 1))

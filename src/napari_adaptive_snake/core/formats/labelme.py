"""LabelMe's JSON: the shapes of one image, each with a class and perhaps a group."""

import base64
import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.raster import from_labels
from . import shapes
from .conventions import CORNERS, from_pairs
from .drawing import ImageInfo, Shape, json_text


def recognises(excerpt: str) -> bool:
    return bool(re.search(r'"shapes"\s*:', excerpt) and re.search('"(points|imagePath)"', excerpt))


def is_labelme(document: Any) -> bool:
    if not isinstance(document, dict) or not isinstance(document.get("shapes"), list):
        return False
    return "imagePath" in document or any(
        isinstance(item, dict) and "points" in item for item in document["shapes"]
    )


def read(document: dict[str, Any], info: ImageInfo) -> Iterator[Shape]:
    """Shapes with the same class and group are one object, as in LabelMe's own exports."""
    info.compare(*map(document.get, ("imagePath", "imageHeight", "imageWidth")))
    groups: dict[tuple[str, str | int], int] = {}
    for number, item in enumerate(document["shapes"], 1):
        try:
            if not isinstance(item, dict):
                raise InputError('It has no "points".')
            category, group = json_text(item.get("label")), json_text(item.get("group_id"))
            label = groups.setdefault((category, group or number), -number)
            for shape in _parts(item, label):
                yield shape._replace(category=category)
        except InputError as error:
            raise InputError(f"In shape {number}: {error}") from None


def _parts(item: dict[str, Any], label: int) -> Iterator[Shape]:
    if item.get("points") == []:
        return
    kind = json_text(item.get("shape_type")).strip().lower() or "polygon"
    points = from_pairs(item.get("points"), CORNERS)
    if kind in ("point", "points"):
        yield from (Shape(point[None], closed=False) for point in points)
    elif kind in ("line", "linestrip"):
        yield Shape(points, closed=False, label=label)
    elif kind == "rectangle" and len(points) == 2:
        yield Shape(shapes.rectangle(points.min(axis=0), np.ptp(points, axis=0)), label=label)
    elif kind == "circle" and len(points) == 2:
        radius = np.hypot(*(points[1] - points[0]))
        yield Shape(shapes.ellipse(points[0], *np.eye(2) * radius), label=label)
    elif kind in ("polygon", "rectangle", "rotation", "oriented_rectangle"):
        yield Shape(points, label=label)
    elif kind == "mask":
        corner = np.floor(points[0] + CORNERS)
        for ring in from_labels(_mask(item.get("mask"))):
            yield Shape(ring.points + corner, True, ring.is_hole, label)
    else:
        raise InputError(f"A {kind[:40]!r} of {len(points)} points is no shape of LabelMe's.")


def _mask(encoded: Any) -> np.ndarray:
    import PIL.Image

    try:
        picture = PIL.Image.open(io.BytesIO(base64.b64decode(encoded)), formats=["PNG"])
        return (np.asarray(picture.convert("L")) > 0).astype(np.uint8)
    except (OSError, SyntaxError, TypeError, ValueError, PIL.Image.DecompressionBombError):
        raise InputError("Its mask is damaged.") from None

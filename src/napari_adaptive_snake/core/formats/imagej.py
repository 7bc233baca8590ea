"""ImageJ selections as contours and back. roifile handles the bytes."""

import math
import re
import struct
from collections.abc import Iterable, Iterator
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from ..errors import InputError
from ..geometry.contour import Contour, Plane
from ..geometry.polygons import by_object
from . import limits, shapes
from .axes import Indices, Page, Position, StackAxes, StoredPlane
from .conventions import CENTRES, CORNERS, checked, class_colour, from_xy, to_xy
from .drawing import ImageInfo, Shape
from .notices import warn

MAGIC = b"Iout"

_POLYGONS = (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)
_LINES = (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE, ROI_TYPE.ANGLE)
# The steps of a composite's path, from java.awt.geom.PathIterator, and their numbers of points.
_MOVE, _LINE, _CLOSE = 0, 1, 4
_POINTS_IN_STEP = {_MOVE: 1, _LINE: 1, 2: 2, 3: 3, _CLOSE: 0}
_HEADER = 64
_PAGE_IN_NAME = re.compile(r"(\d{4,6})-\d{4,6}-\d{4}")  # The ROI Manager's page-row-column.
_MOST_GROUPS = 255
_LABEL, _CATEGORY = "adaptive_snake_label", "adaptive_snake_category"


def decode(data: bytes) -> ImagejRoi:
    if not data.startswith(MAGIC):
        raise InputError("It is not an ImageJ ROI.")
    try:
        if _stated_size(data) <= len(data):
            return ImagejRoi.frombytes(data)
    except (ValueError, TypeError, struct.error):
        pass
    raise InputError("The ImageJ ROI is damaged or cut short.")


def _stated_size(data: bytes) -> int:
    """Where the headers say the file ends. roifile would drop a cut-off name or plane."""
    (second,) = struct.unpack_from(">i", data, _HEADER - 4)
    if second <= 0:
        return _HEADER
    name, letters, properties, length = struct.unpack_from(">16x2i16x2i", data, second)
    return max(second + _HEADER, name + 2 * letters, properties + 2 * length)


def read(
    rois: Iterable[tuple[str, ImagejRoi]], info: ImageInfo, *, lone: bool = False
) -> Iterator[Shape]:
    """The shapes of ROIs, each given with its file's name. That names it, unless it is `lone`."""
    rois = [item for item in rois if item[1].subtype not in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE)]
    limits.check_vertices(sum(roi.n_coordinates for _, roi in rois))
    seen = set()
    for number, (file, roi) in enumerate(rois):
        properties = dict(line.partition(": ")[::2] for line in roi.props.splitlines())
        label = _label(properties.get(_LABEL, ""))
        place = _place(roi, "" if label else roi.name or file, info.axes)
        attributes = {
            "name": roi.name or ("" if label or lone else file),
            "category": unquote(properties.get(_CATEGORY, ""))
            or (f"Group {roi.group}" if roi.group else ""),
            "place": place,
        }
        # A ROI that was copied in ImageJ has the label of the original, but is a new object.
        key = (place, label, roi.roitype in _LINES, roi.roitype == ROI_TYPE.POINT)
        label = 0 if key in seen else label
        seen.add(key)
        if roi.roitype == ROI_TYPE.POINT:
            yield from _points(roi, attributes | {"label": label}, info.axes)
        else:
            yield from _curves(roi, attributes | {"label": label or -1 - number})


def _label(text: str) -> int:
    return int(text) if text.isdecimal() and len(text) < 11 and int(text) <= limits.LABEL else 0


def _place(roi: ImagejRoi, name: str, axes: StackAxes | None) -> StoredPlane:
    """ImageJ counts from 1, and has 0 for "any"."""
    positions = roi.t_position, roi.z_position, roi.c_position
    time, depth, channel = (n - 1 if n > 0 else None for n in positions)
    if time is not None or depth is not None:
        return Position(time, depth, channel)
    if roi.position > 0:
        # On a hyperstack ImageJ shows a lone position as a slice, or else a frame, if there is one.
        index = roi.position - 1
        if axes and len(axes.names) > 1:
            for role, place in ("Z", Position(0, index)), ("T", Position(index, 0)):
                if axes.size(role) != 1 and not 0 < axes.size(role) <= index:
                    return place
        return Page(index)
    if match := _PAGE_IN_NAME.match(name):
        known = axes and (axes.sizes or not axes.names)
        if 0 < int(match[1]) <= (math.prod(axes.sizes) if axes and known else math.inf):
            return Page(int(match[1]) - 1)
    return Indices() if channel is None else Position(channel=channel)


def _points(roi: ImagejRoi, attributes: dict[str, Any], axes: StackAxes | None) -> Iterator[Shape]:
    """Each point of a multi-point selection can lie on a page of its own."""
    points = from_xy(np.asarray(roi.coordinates()), CENTRES)
    pages = [0] * len(points) if roi.counter_positions is None else roi.counter_positions.tolist()
    if (roi.t_position > 0 or roi.z_position > 0) and not (axes and axes.sizes):
        if len(set(pages)) == 1:  # Without the hyperstack's size, the ROI's own position says more.
            pages = [0] * len(points)
        else:
            warn(
                "ImageJ's points count the pages of a hyperstack, through all its channels. Open "
                "them with their image to get their slices and frames."
            )
    for point, page in zip(points, pages, strict=True):
        own: dict[str, Any] = {"place": Page(page - 1)} if page else {}
        yield Shape(point[None], closed=False, **attributes | own)


def _curves(roi: ImagejRoi, attributes: dict[str, Any]) -> Iterator[Shape]:
    if roi.multi_coordinates is not None:
        rings = [from_xy(ring, CORNERS) for ring in _subpaths(roi.multi_coordinates)]
        for polygon in shapes.even_odd(rings):
            for index, ring in enumerate(polygon):
                yield Shape(ring, is_hole=index > 0, **attributes)
    elif roi.roitype in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        yield Shape(from_xy(_boxed_shape(roi), CORNERS), **attributes)
    elif roi.roitype in _POLYGONS + _LINES:
        closed = roi.roitype in _POLYGONS
        points = from_xy(np.asarray(roi.coordinates()), CORNERS if closed else CENTRES)
        if roi.options & ROI_OPTIONS.SPLINE_FIT and len(points) > 2:
            points = shapes.spline(points, closed)
        if len(points):
            yield Shape(points, closed, **attributes)
    else:
        raise InputError(f"It has an ImageJ ROI of an unknown type, {roi.roitype.value}.")


def _boxed_shape(roi: ImagejRoi) -> np.ndarray:
    if roi.subpixelrect:
        box = [[roi.xd, roi.yd], [roi.widthd, roi.heightd]]
    else:
        box = [[roi.left, roi.top], [roi.right - roi.left, roi.bottom - roi.top]]
    low, size = checked(np.array(box, dtype=float))
    if roi.roitype == ROI_TYPE.OVAL:
        return shapes.ellipse(low + size / 2, *np.diag(size / 2))
    return shapes.rectangle(low, size, roi.rounded_rect_arc_size)


def _subpaths(path: np.ndarray) -> list[np.ndarray]:
    """The rings of a composite. roifile's own reader stops at curved steps."""
    limits.check_vertices(len(path) // 4)
    values = checked(path).tolist()
    rings: list[list[list[float]]] = []
    at = vertices = 0
    while at < len(values):
        step = values[at]
        end = at + 1 + 2 * _POINTS_IN_STEP.get(step, len(values))
        if end > len(values) or (step != _MOVE and not rings):
            raise InputError("The path of a composite ImageJ ROI is damaged.")
        points = [values[i : i + 2] for i in range(at + 1, end, 2)]
        if step == _MOVE:
            rings.append([])
        elif len(points) > 1:
            points = shapes.bezier(np.array([rings[-1][-1], *points])).tolist()
        rings[-1] += points
        vertices += len(points)
        limits.check_vertices(vertices)
        at = end
    return [np.array(ring) for ring in rings]


def write_one(contours: list[Contour], info: ImageInfo) -> bytes:
    """A .roi file: one object, or the points of one plane."""
    points = [c.points for c in contours if not c.closed and len(c.points) == 1]
    if len(points) == len(contours) > 1 and len({c.plane for c in contours}) == 1:
        roi = _from_points(ROI_TYPE.POINT, np.vstack(points), CENTRES)
        return _placed(roi, contours[0].plane, info).tobytes()
    rois = write_all(contours, info)
    if len(rois) != 1:
        raise InputError(
            f"A .roi file holds one selection, and there are {len(rois)}. Save as .zip instead."
        )
    return rois[0][1]


def write_all(contours: list[Contour], info: ImageInfo) -> list[tuple[str, bytes]]:
    """The name and the bytes of each ROI. An object with holes or parts is one composite."""
    out = []
    for (plane, label), parts in by_object(contours).items():
        # roifile miscounts letters that take two UTF-16 units.
        name = "".join(letter if letter <= "\uffff" else "\ufffd" for letter in parts[0].name)
        for roi in _selections(parts):
            roi.name = name
            roi.props = f"{_LABEL}: {label}\n"
            if category := parts[0].category:
                roi.props += f"{_CATEGORY}: {quote(category)}\n"
                own = re.fullmatch(r"Group ([0-9]{1,3})", category)  # as it was read
                number = int(own[1]) if own else info.classes.get(category, 0)
                roi.group = number if 0 < number <= _MOST_GROUPS else 0
                roi.stroke_color = bytes([255, *class_colour(category, info.classes.get(category))])
            # ImageJ reads a slice from names like 0001-0002-0003, so ours have no such form.
            automatic = f"object {label}" + "".join(f"_{index + 1}" for index in plane)
            out.append((name or automatic, _placed(roi, plane, info).tobytes()))
    return out


def _selections(parts: list[Contour]) -> Iterator[ImagejRoi]:
    polygons, paths, points = shapes.split_by_kind(parts)
    rings = [ring for polygon in polygons for ring in polygon]
    if len(rings) == 1:
        yield _from_points(ROI_TYPE.POLYGON, rings[0], CORNERS)
    elif rings:
        yield _composite(rings)
    for path in paths:
        yield _from_points(ROI_TYPE.POLYLINE, path, CENTRES)
    if points:
        yield _from_points(ROI_TYPE.POINT, np.array(points), CENTRES)


def _from_points(kind: ROI_TYPE, points: np.ndarray, origin: float) -> ImagejRoi:
    roi = ImagejRoi.frompoints(to_xy(points, origin), name="")
    roi.roitype, roi.options = kind, ROI_OPTIONS.SUB_PIXEL_RESOLUTION
    return roi


def _composite(rings: list[np.ndarray]) -> ImagejRoi:
    rings = [to_xy(ring, CORNERS) for ring in rings]
    steps = [np.c_[np.r_[_MOVE, np.full(len(ring) - 1, _LINE)], ring] for ring in rings]
    path = np.concatenate([np.r_[ring.ravel(), _CLOSE] for ring in steps]).astype(np.float32)
    roi = ImagejRoi(roitype=ROI_TYPE.RECT, shape_roi_size=len(path), multi_coordinates=path)
    corners = np.vstack(rings)
    roi.left, roi.top = map(int, np.floor(corners.min(axis=0)))
    roi.right, roi.bottom = map(int, np.ceil(corners.max(axis=0)))
    return roi


def _placed(roi: ImagejRoi, plane: Plane, info: ImageInfo) -> ImagejRoi:
    """A plain stack has one position; a hyperstack has channel, slice and frame."""
    axes = info.axes or StackAxes()
    if len(plane) > max(2, len(axes.plane_axes)) or (plane and len(axes.stacked) > 2):
        raise InputError("ImageJ has only time and depth for planes. Save as .geojson instead.")
    if len(plane) == 1 and len(axes.names) <= 1:
        roi.position = plane[0] + 1
    elif plane:
        at = info.position_of(plane)
        roi.t_position, roi.z_position = (at.time or 0) + 1, (at.depth or 0) + 1
        roi.c_position = 0 if at.channel is None else at.channel + 1
    return roi

"""Prompts: what is known of an object besides the image, drawn into the planes of a window."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ..numerics.compilation import brief, routine
from .window import DRAWN, EARLIER, EXCLUDED, OTHER_AREAS, OTHER_POINTS, POINTS, SIDE, View

NO_POINTS, NO_EDGES = np.empty((0, 2)), np.empty((0, 4))
SEEDED, FINISHED = 0.3, 1.0  # the weight with which a neighbour's area is drawn
ON_A_POINT = 1.2  # the height of a plane of points within a sample of one

_SPOT = 12.0  # the radius in samples over which a point fades, so that it is felt from afar
_SPOT_RUN = 32  # samples of a row that hold a spot, and fill whole vectors
_SPECK = 8.0  # an area under this many samples across is marked by a point as well
_SCANS = 4  # lines through each row of samples, for smooth edges


class Prompt(NamedTuple):
    """Points to include and exclude, a drawn shape, and an earlier outline.

    Areas are (N, 4) edges, from (y, x) to (y, x), as `edges_of` gives.
    """

    include: np.ndarray = NO_POINTS
    exclude: np.ndarray = NO_POINTS
    drawn: np.ndarray = NO_EDGES
    earlier: np.ndarray = NO_EDGES


class Crowd(NamedTuple):
    """The seeds or outlines of all objects. Those of number k have edges from `starts[k]` on."""

    anchors: np.ndarray
    boxes: np.ndarray
    edges: np.ndarray
    starts: np.ndarray
    weight: float

    def divided(self, count: int, weight: float) -> tuple["Crowd", "Crowd"]:
        """The first so many, and the rest with a weight of their own."""
        anchors, boxes, edges, starts, own = self
        first = Crowd(anchors[:count], boxes[:count], edges, starts[: count + 1], own)
        return first, Crowd(anchors[count:], boxes[count:], edges, starts[count:], weight)


NO_CROWD = Crowd(NO_POINTS, NO_EDGES, NO_EDGES, np.zeros(1, np.int64), SEEDED)


def edges_of(areas: Sequence[shapely.Geometry] | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges of some areas with the inside on their left, and where those of each start."""
    if not shapely.area(areas).any():
        return NO_EDGES, np.zeros(len(areas) + 1, np.int64)
    parts, area = shapely.get_parts(shapely.orient_polygons(areas), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    joined = ring[:-1] == ring[1:]
    starts = np.searchsorted(area[part[ring[:-1][joined]]], np.arange(len(areas) + 1))
    return np.hstack([points[:-1], points[1:]])[joined], starts.astype(np.int64)


def anchors_of(shapes: np.ndarray) -> np.ndarray:
    """A point of each shape, as near its middle as may be."""
    middles = shapely.centroid(shapes)
    astray = ~shapely.intersects(shapes, middles)
    if astray.any():
        middles[astray] = shapely.point_on_surface(shapes[astray])
    return shapely.get_coordinates(middles)


def crowd_of(shapes: np.ndarray, weight: float) -> Crowd:
    """From an array of points and areas, none of them empty."""
    if not len(shapes):
        return NO_CROWD
    return Crowd(anchors_of(shapes), shapely.bounds(shapes), *edges_of(shapes), weight)


def draw(
    planes: np.ndarray, view: View, prompt: Prompt, crowd: Crowd, own: tuple[int, int]
) -> None:
    """Add an object's prompt to a window, and all of the crowd but the range that is its `own`."""
    _draw(planes, view.frame, prompt, crowd, own)


Frame = tuple[float, float, float]


@routine
def cross(plane: np.ndarray, frame: Frame, edges: np.ndarray, weight: float) -> None:
    """Note where rows enter and leave an area. `sweep` then turns that into its coverage."""
    top, left, step = frame
    height, width = plane.shape
    for k in range(len(edges)):
        y0 = ((edges[k, 0] - top) / step + 0.5) * _SCANS - 0.5
        y1 = ((edges[k, 2] - top) / step + 0.5) * _SCANS - 0.5
        x0, x1 = (edges[k, 1] - left) / step + 0.5, (edges[k, 3] - left) / step + 0.5
        change = weight / _SCANS if y1 > y0 else -weight / _SCANS
        first = int(np.ceil(min(max(min(y0, y1), 0.0), height * _SCANS)))
        for scan in range(first, int(np.ceil(min(max(y0, y1, 0.0), height * _SCANS)))):
            x = max(x0 + (scan - y0) * (x1 - x0) / (y1 - y0), 0.0)
            if x < width:
                column = int(x)
                plane[scan // _SCANS, column] += change * (column + 1 - x)
                if column + 1 < width:
                    plane[scan // _SCANS, column + 1] += change * (x - column)


@routine
def sweep(plane: np.ndarray) -> None:
    # Column by column, since the sums along one row would each wait for the last.
    for column in range(1, plane.shape[1]):
        for row in range(plane.shape[0]):
            plane[row, column] += plane[row, np.uintp(column - 1)]
    for row in range(plane.shape[0]):
        for column in range(plane.shape[1]):
            plane[row, column] = min(plane[row, column], np.float32(1))


@brief
def cover(plane: np.ndarray, frame: Frame, edges: np.ndarray) -> None:
    """Fill an empty plane with the share of each sample that an area covers."""
    if len(edges):
        cross(plane, frame, edges, np.float64(1))
        sweep(plane)


@routine
def _spot(plane: np.ndarray, frame: Frame, y: float, x: float) -> None:
    y, x = (y - frame[0]) / frame[2], (x - frame[1]) / frame[2]
    if -_SPOT < y < SIDE + _SPOT and -_SPOT < x < SIDE + _SPOT:
        left, two = min(max(int(x - _SPOT), 0), SIDE - _SPOT_RUN), np.float32(2)
        for row in range(max(int(y - _SPOT), 0), min(int(y + _SPOT) + 1, SIDE)):
            line, down, start = plane[row, left:], np.float32(row - y), np.float32(left - x)
            for i in range(_SPOT_RUN):
                across = start + np.float32(i)
                distance = np.sqrt(down * down + across * across)
                height = (np.float32(_SPOT) - distance) * np.float32(4 / _SPOT) / (two + distance)
                line[i] = height if height > line[i] else line[i]


@brief
def _draw(
    planes: np.ndarray, frame: Frame, prompt: Prompt, crowd: Crowd, own: tuple[int, int]
) -> None:
    for plane, points in ((POINTS, prompt.include), (EXCLUDED, prompt.exclude)):
        for k in range(len(points)):
            _spot(planes[plane], frame, points[k, 0], points[k, 1])
    for plane, edges in ((DRAWN, prompt.drawn), (EARLIER, prompt.earlier)):
        cover(planes[plane], frame, edges)

    top = left = np.inf
    bottom = right = -np.inf
    for k in range(len(prompt.drawn)):
        top, bottom = min(top, prompt.drawn[k, 0]), max(bottom, prompt.drawn[k, 0])
        left, right = min(left, prompt.drawn[k, 1]), max(right, prompt.drawn[k, 1])
    if len(prompt.drawn) and max(bottom - top, right - left) < _SPECK * frame[2]:
        _spot(planes[POINTS], frame, (top + bottom) / 2, (left + right) / 2)

    top, left = frame[0] - _SPOT * frame[2], frame[1] - _SPOT * frame[2]
    span, boxes = (SIDE + 2 * _SPOT) * frame[2], crowd.boxes
    for k in range(len(boxes)):
        in_rows = boxes[k, 2] > top and boxes[k, 0] < top + span
        if (
            not own[0] <= k < own[1]
            and in_rows
            and boxes[k, 3] > left
            and boxes[k, 1] < left + span
        ):
            _spot(planes[OTHER_POINTS], frame, crowd.anchors[k, 0], crowd.anchors[k, 1])
            edges = crowd.edges[crowd.starts[k] : crowd.starts[k + 1]]
            cross(planes[OTHER_AREAS], frame, edges, crowd.weight)
    sweep(planes[OTHER_AREAS])

"""Whatever the user drew, as valid areas and paths in the curve's coordinates."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..errors import InputError
from ..field.grid import Grid
from ..geometry.contour import Contour
from ..geometry.polygons import by_object, cropped, polygons_in, to_polygons
from ..geometry.raster import from_labels
from ..settings import Settings

_CLICK_RADIUS = 1.5  # units of scale
_LEAST_AREA = 1.0  # a smaller ring counts as a click
_FARTHEST = 1e9  # pixels


class Seed(NamedTuple):
    """One connected area or one path, and the contour whose label and name it passes on.

    `mark` is what the user meant by it: the shape itself, or the point of a click.
    """

    shape: shapely.Polygon | shapely.LineString
    source: Contour
    mark: shapely.Geometry


def read_seeds(
    seeds: Any, shape: tuple[int, int], settings: Settings
) -> tuple[list[list[Contour]], list[list[float]]]:
    """The contours of each object, checked against the image, and the box round each. In pixels."""
    objects = list(by_object(_contours(seeds, shape)).values())
    if not objects:
        raise InputError("There are no seeds. Draw a shape in or around each object.")
    if len({parts[0].plane for parts in objects}) > 1:
        raise InputError("The seeds lie on several slices. Segment one slice at a time.")
    boxes = _bounding_boxes(objects)
    for parts, box in zip(objects, boxes, strict=True):
        label = parts[0].label
        if not 0 < label < 2**31:
            raise InputError(f"A seed has the label {label}. Labels go from 1 to 2³¹ - 1.")
        if all(part.is_hole for part in parts):
            raise InputError(f"Seed {label} is only a hole. Add the outline around it.")
        if settings.preset != "edges" and any(_is_path(part) for part in parts):
            raise InputError(
                f'Seed {label} is an open path. Close it, or use the preset "edges" to snap it.'
            )
        top, left, bottom, right = box
        if max(-top, -left, bottom, right) > _FARTHEST:
            raise InputError(f"Seed {label} has coordinates far beyond any image. Check its unit.")
        if min(bottom, right) < -0.5 or top > shape[0] - 0.5 or left > shape[1] - 0.5:
            raise _outside(label, shape)
    return objects, boxes


def _bounding_boxes(objects: list[list[Contour]]) -> list[list[float]]:
    points = np.concatenate([part.points for parts in objects for part in parts])
    starts = np.cumsum([0, *(sum(len(part.points) for part in parts) for parts in objects[:-1])])
    return np.hstack([pick.reduceat(points, starts) for pick in (np.minimum, np.maximum)]).tolist()


def place_seeds(objects: list[list[Contour]], grid: Grid) -> list[Seed]:
    """Repair the shapes and clip them to the image. A click becomes a small disc."""
    seeds = []
    rings, (discs, middles) = _sound_rings(objects, grid), _sound_clicks(objects, grid)
    for parts, ring, disc, middle in zip(objects, rings, discs, middles, strict=True):
        shape, mark = (disc, middle) if ring is None else (ring, ring)
        if shape is not None:
            seeds.append(Seed(shape, parts[0], mark))
            continue
        scaled = [replace(part, points=part.points * grid.pixel) for part in parts]
        areas = to_polygons(scaled)
        paths = [shapely.LineString(part.points) for part in scaled if _is_path(part)]
        clicks = [p for p in scaled if not _is_path(p) and not (p.closed and areas)]
        if clicks or sum(area.area for area in areas) < _LEAST_AREA:
            marks = [shapely.multipoints(p.points).convex_hull for p in clicks] or areas
            areas = polygons_in(shapely.union_all([*areas, *_dabs(marks)]))
        shapes = [piece for shape in areas + paths for piece in _clipped(shape, grid)]
        if not shapes:
            raise _outside(parts[0].label, grid.image.shape)
        points = [shapely.Point(p.points[0]) for p in clicks if (p.points == p.points[0]).all()]
        for shape in shapes:
            lone = points and shape.area <= np.pi * _CLICK_RADIUS**2
            seeds.append(Seed(shape, parts[0], min(points, key=shape.distance) if lone else shape))
    return seeds


def _sound_rings(objects: list[list[Contour]], grid: Grid) -> np.ndarray:
    """The polygon of each object that is one ring and needs no repair, else None. All at once."""
    plain = np.flatnonzero([len(p) == 1 and p[0].closed and len(p[0].points) > 3 for p in objects])
    found = np.full(len(objects), None)
    if len(plain):
        rings = [objects[k][0].points for k in plain]
        points = np.concatenate(rings) * grid.pixel
        owners = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
        polygons = shapely.polygons(shapely.linearrings(points, indices=owners))
        is_sound = shapely.is_valid(polygons) & (shapely.area(polygons) >= _LEAST_AREA)
        is_sound[owners[((points < grid.low) | (points > grid.high)).any(axis=1)]] = False
        found[plain[is_sound]] = polygons[is_sound]
    return found


def _sound_clicks(objects: list[list[Contour]], grid: Grid) -> np.ndarray:
    """Likewise the discs, and the points, of the objects that are one click well inside."""
    plain = np.flatnonzero([len(p) == 1 and len(p[0].points) == 1 for p in objects])
    found = np.full((2, len(objects)), None)
    if len(plain):
        points = np.concatenate([objects[k][0].points for k in plain]) * grid.pixel
        is_inside = np.minimum(points - grid.low, grid.high - points).min(axis=1) > _CLICK_RADIUS
        middles = shapely.points(points[is_inside])
        found[:, plain[is_inside]] = _dabs(middles), middles
    return found


def _dabs(marks: Any) -> np.ndarray:
    return shapely.buffer(marks, _CLICK_RADIUS, quad_segs=3)


def _contours(seeds: Any, shape: tuple[int, int]) -> list[Contour]:
    if isinstance(seeds, Contour):
        return [seeds]
    if len(getattr(seeds, "shape", ())) == 2:
        if tuple(seeds.shape) == shape and (shape[1] != 2 or seeds.dtype.kind != "f"):
            return from_labels(np.asarray(seeds))
        if seeds.shape[1] != 2:
            raise InputError(
                f"The seeds have shape {tuple(seeds.shape)}. Pass a label image of shape {shape}, "
                "or (N, 2) rings of (row, column) points."
            )
        seeds = [seeds]
    if not isinstance(seeds, Iterable) or isinstance(seeds, str | bytes):
        raise InputError("Seeds must be (N, 2) rings, Contours or a label image.")
    seeds = list(seeds)
    if seeds and all(
        isinstance(p, tuple | list) and len(p) == 2 and np.isscalar(p[0]) for p in seeds
    ):
        seeds = [seeds]
    contours, all_bare = [], not any(isinstance(seed, Contour) for seed in seeds)
    for number, seed in enumerate(seeds, 1):
        try:
            label = number if all_bare else 0
            contours.append(seed if isinstance(seed, Contour) else Contour(seed, label=label))
        except InputError as error:
            raise InputError(f"Seed {number}: {error}") from None
    return contours


def _is_path(contour: Contour) -> bool:
    return not contour.closed and bool((contour.points != contour.points[0]).any())


def _clipped(shape: shapely.Geometry, grid: Grid) -> list[shapely.Geometry]:
    inside = cropped(shape, grid.low, grid.high)
    if inside is shape:
        return [shape]
    if isinstance(shape, shapely.Polygon):
        return polygons_in(inside)
    return _stretches_inside(shapely.get_coordinates(shape), grid)


def _stretches_inside(path: np.ndarray, grid: Grid) -> list[shapely.LineString]:
    """Cut a path where it leaves the image. shapely would also cut it where it crosses itself."""
    start, along = path[:-1], np.diff(path, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = (grid.low - start) / along, (grid.high - start) / along
    enter = np.nanmax(np.minimum(low, high), axis=1, initial=0)
    leave = np.nanmin(np.maximum(low, high), axis=1, initial=1)
    stretches: list[list[np.ndarray]] = []
    joined = False
    for k in np.flatnonzero(along.any(axis=1)):
        if enter[k] < leave[k]:
            if enter[k] > 0 or not joined:
                stretches.append([start[k] + enter[k] * along[k]])
            stretches[-1].append(start[k] + leave[k] * along[k])
        joined = enter[k] < leave[k] == 1
    return [shapely.LineString(points) for points in stretches]


def _outside(label: int, shape: tuple[int, int]) -> InputError:
    return InputError(
        f"Seed {label} lies outside the image, which has {shape[0]} rows and {shape[1]} columns. "
        "Move it onto the image, and check that its points are (row, column)."
    )

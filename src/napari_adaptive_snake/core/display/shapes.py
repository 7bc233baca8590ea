"""Contours as vertices along all of an image's axes, the way napari's layers hold them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.contour import Contour
from ..geometry.polygons import by_object, to_polygons
from ..geometry.raster import from_labels, to_mask
from .holes import join_rings, split_rings
from .slices import Axes

_MAX_LABEL_PIXELS = 2**29  # in one slice


def vertex_lists(contours: Iterable[Contour]) -> list[tuple[np.ndarray, Contour]]:
    """One for each path and each piece of an object with its holes, beside a contour of it."""
    shapes: list[tuple[np.ndarray, Contour]] = []
    for parts in by_object(contours).values():
        rings = [part for part in parts if part.closed]
        if any(ring.is_hole for ring in rings):
            shapes += [(join_rings(polygon), rings[0]) for polygon in to_polygons(rings)]
        else:
            shapes += [(ring.points, ring) for ring in rings]
        shapes += [(part.points, part) for part in parts if not part.closed]
    return shapes


def to_vectors(contours: Iterable[Contour], axes: Axes) -> np.ndarray:
    """Every edge as a vector. Vectors need no triangulation, so they redraw at once."""
    edges = [np.empty((0, 2, axes.ndim))]
    for contour in contours:
        path = axes.lift(contour.points, contour.plane)
        path = np.vstack([path, path[:1]]) if contour.closed else path
        edges.append(np.stack([path[:-1], np.diff(path, axis=0)], axis=1))
    return np.concatenate(edges)


def to_label_image(contours: list[Contour], axes: Axes, shape: tuple[int, ...]) -> np.ndarray:
    """A label image as large as the image. Only the pixels under objects are ever written."""
    too_large = InputError("The image is too large for a Labels layer. Save the outlines instead.")
    plane_shape = tuple(shape[axis] for axis in axes.displayed)
    if plane_shape[0] * plane_shape[1] > _MAX_LABEL_PIXELS:
        raise too_large
    objects = by_object(contours)
    dtype = np.promote_types(np.uint16, np.min_scalar_type(max((n for _, n in objects), default=0)))
    try:
        labels = np.zeros(shape, dtype)
    except MemoryError:
        raise too_large from None
    slices = np.moveaxis(labels, axes.displayed, (-2, -1))
    for (plane, label), parts in objects.items():
        window, mask = to_mask(parts, plane_shape)
        slices[plane][window][mask] = label
    return labels


def from_shapes(
    shapes: Sequence[np.ndarray], kinds: Sequence[str], identities: list[dict[str, Any]], axes: Axes
) -> list[list[Contour]]:
    """The contours of each shape. One that cuts across slices, or encloses nothing, has none.

    `kinds` holds napari's shape types, or "point".
    """
    converted: list[list[Contour]] = []
    for vertices, kind, identity in zip(shapes, kinds, identities, strict=True):
        plane = axes.plane_of(vertices)
        points = np.asarray(vertices, float)[:, axes.displayed]
        closed = kind not in ("point", "line", "path")
        if plane is None:
            rings = []
        elif closed:
            rings = split_rings(ellipse(points) if kind == "ellipse" else points)
        else:
            rings = [(points, False)]
        converted.append(
            [Contour(ring, closed, hole, plane=plane or (), **identity) for ring, hole in rings]
        )
    return converted


def from_label_image(
    labels: np.ndarray, axes: Axes, only: frozenset[int] | None
) -> tuple[list[np.ndarray], list[dict[str, Any]]]:
    """The painted regions of every slice as polygons, and the label of each."""
    slices = np.moveaxis(labels, axes.displayed, (-2, -1))
    contours = []
    for plane in np.ndindex(slices.shape[:-2]):
        painted = slices[plane]
        if only is not None:
            painted = np.where(np.isin(painted, list(only)), painted, 0)
        if painted.any():
            contours += [replace(contour, plane=plane) for contour in from_labels(painted)]
    shapes = vertex_lists(contours)
    polygons = [axes.lift(points, source.plane) for points, source in shapes]
    return polygons, [{"label": source.label} for _, source in shapes]


def ellipse(corners: np.ndarray) -> np.ndarray:
    """napari keeps an ellipse as the corners of its box, which may be rotated or sheared."""
    radii = (corners[[1, 3]] - corners[0]) / 2
    count = int(np.clip(8 * np.sqrt(np.abs(radii).max()), 24, 1024))  # within about 0.1 px
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return corners.mean(axis=0) + np.column_stack([np.cos(angles), np.sin(angles)]) @ radii


def exact(contours: Iterable[Contour], originals: Iterable[Contour]) -> list[Contour]:
    """Contours read from a layer, with the exact points back in each unchanged object."""
    sources = by_object(originals)
    restored = []
    for key, parts in by_object(contours).items():
        source = sources.get(key)
        if source and _vertices(source) == _vertices(parts):
            name, category = parts[0].name, parts[0].category
            parts = [replace(part, name=name, category=category) for part in source]
        restored += parts
    return restored


def _vertices(parts: list[Contour]) -> set[complex]:
    points = np.concatenate([part.points for part in parts]).astype(np.float32, order="C")
    return set(points.view(np.complex64).ravel().tolist())

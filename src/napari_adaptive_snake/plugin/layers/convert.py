"""Contours as layer data, and layer data as contours. Needs neither a viewer nor Qt."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.geometry.contour import Contour
from ...core.geometry.polygons import by_object, numbered, to_polygons
from ...core.geometry.raster import from_labels, to_mask
from .holes import can_be_filled, join_rings, split_rings
from .slicing import Axes
from .tags import role_of

LayerData = tuple[Any, dict[str, Any], str]

NEW_SHAPE = {"label": 0, "name": "", "category": "", "parent": 0}
"""The features of a shape that the user adds: it belongs to no object yet."""

SEED_STYLE = {"edge_color": "#00e5ff", "face_color": "#00e5ff40"}

POINT_STYLE = {"face_color": "transparent", "border_color": "#00e5ff", "border_width": 0.15}
"""A ring, through which the smallest object still shows."""

DOUBTFUL_COLOUR = (1.0, 0.15, 0.1, 1.0)

PALETTE = (  # no red or orange, which would pass for doubtful
    (1.0, 0.88, 0.1, 1.0),
    (1.0, 0.4, 0.85, 1.0),
    (0.35, 1.0, 0.4, 1.0),
    (0.45, 0.65, 1.0, 1.0),
    (0.75, 0.55, 1.0, 1.0),
    (0.1, 0.95, 0.9, 1.0),
    (1.0, 0.85, 0.75, 1.0),
    (0.65, 0.75, 0.1, 1.0),
    (0.0, 0.65, 0.5, 1.0),
)
_BY_LABEL = 5  # colours. The others are for objects that touch.
_MAX_LABEL_PIXELS = 2**29  # in one slice


def label_colours(labels: Sequence[int] | np.ndarray) -> np.ndarray:
    return np.array(PALETTE)[(np.asarray(labels, int) - 1) % _BY_LABEL]


def line_width(size: float) -> float:
    """A width, in image pixels, that shows on a drawing of this size and hides little of it."""
    return float(np.clip(size / 300, 0.4, 2.0))


def to_shapes(contours: Iterable[Contour], axes: Axes) -> LayerData:
    """A Shapes layer, coloured by label. A shape that napari would tint wrongly stays clear."""
    shapes = _vertex_lists(contours)
    sources = [source for _, source in shapes]
    options: dict[str, Any] = {"ndim": axes.ndim, **_features(sources)}
    if shapes:
        colours = label_colours([source.label for source in sources])
        faces = colours.copy()
        faces[:, 3] = [0.25 * (ring.closed and can_be_filled(points)) for points, ring in shapes]
        options |= {
            "shape_type": ["polygon" if source.closed else "path" for source in sources],
            "edge_color": colours,
            "face_color": faces,
            "edge_width": line_width(_extent([points for points, _ in shapes])),
            "opacity": 1.0,
        }
    return [axes.lift(points, source.plane) for points, source in shapes], options, "shapes"


def to_points(marks: list[Contour], axes: Axes) -> LayerData:
    """A Points layer of one-point contours."""
    data = np.vstack([axes.lift(mark.points, mark.plane) for mark in marks])
    return data, POINT_STYLE | _features(marks), "points"


def to_vertices(contours: list[Contour], axes: Axes) -> LayerData:
    """Every vertex as a dot, which shows where the metric asks for many."""
    size = 2.2 * line_width(_extent([contour.points for contour in contours]))
    data = np.vstack([axes.lift(contour.points, contour.plane) for contour in contours])
    return data, {"size": size, "face_color": "white", "border_color": "black"}, "points"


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
            rings = split_rings(_ellipse(points) if kind == "ellipse" else points)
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
    shapes = _vertex_lists(contours)
    polygons = [axes.lift(points, source.plane) for points, source in shapes]
    return polygons, [{"label": source.label} for _, source in shapes]


def identify(count: int, features: Any, metadata: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The label, name and category of each shape. Unlabelled ones are numbered in order.

    A "label" column counts only in the plugin's own layers: elsewhere it often holds a class.
    """
    columns = {name: list(features[name]) for name in NEW_SHAPE if name in features}
    if role_of(metadata) != "outlines":
        columns.pop("label", None)
        columns.pop("parent", None)
    labels, parents = (
        [_as_label(value) for value in columns.pop(name, [0] * count)]
        for name in ("label", "parent")
    )
    blank = Contour(np.zeros((1, 2)))
    return [
        {"label": mark.label}
        | ({"parent": parents[i]} if parents[i] else {})
        | {name: column[i] for name, column in columns.items() if isinstance(column[i], str)}
        for i, mark in enumerate(numbered(replace(blank, label=label) for label in labels))
    ]


def _as_label(value: Any) -> int:
    return int(value) if isinstance(value, int | float | np.number) and 1 <= value < 2**32 else 0


def _vertex_lists(contours: Iterable[Contour]) -> list[tuple[np.ndarray, Contour]]:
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


def _features(contours: list[Contour]) -> dict[str, Any]:
    features = {
        name: np.array([getattr(c, name) for c in contours], object if blank == "" else int)
        for name, blank in NEW_SHAPE.items()
    }
    return {"features": features, "feature_defaults": dict(NEW_SHAPE)}


def _extent(shapes: list[np.ndarray]) -> float:
    return float(np.ptp(np.vstack(shapes), axis=0).max())


def _ellipse(corners: np.ndarray) -> np.ndarray:
    """napari keeps an ellipse as the corners of its box, which may be rotated or sheared."""
    radii = (corners[[1, 3]] - corners[0]) / 2
    count = int(np.clip(8 * np.sqrt(np.abs(radii).max()), 24, 1024))  # within about 0.1 px
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return corners.mean(axis=0) + np.column_stack([np.cos(angles), np.sin(angles)]) @ radii

"""Contours as layer data, in the plugin's colours, and what a layer's features say of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.display.holes import can_be_filled
from ...core.display.shapes import vertex_lists
from ...core.display.slices import Axes
from ...core.geometry.contour import Contour
from ...core.geometry.polygons import numbered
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


def label_colours(labels: Sequence[int] | np.ndarray) -> np.ndarray:
    return np.array(PALETTE)[(np.asarray(labels, int) - 1) % _BY_LABEL]


def line_width(size: float) -> float:
    """A width, in image pixels, that shows on a drawing of this size and hides little of it."""
    return float(np.clip(size / 300, 0.4, 2.0))


def to_shapes(contours: Iterable[Contour], axes: Axes) -> LayerData:
    """A Shapes layer, coloured by label. A shape that napari would tint wrongly stays clear."""
    shapes = vertex_lists(contours)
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


def _features(contours: list[Contour]) -> dict[str, Any]:
    features = {
        name: np.array([getattr(c, name) for c in contours], object if blank == "" else int)
        for name, blank in NEW_SHAPE.items()
    }
    return {"features": features, "feature_defaults": dict(NEW_SHAPE)}


def _extent(shapes: list[np.ndarray]) -> float:
    return float(np.ptp(np.vstack(shapes), axis=0).max())

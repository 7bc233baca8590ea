"""Size, shape and intensity of outlined objects."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely

from .contour import Contour
from .intensities import intensities
from .polygons import by_object, to_polygons
from .settings import PARAMETERS

_SHAPE_COLUMNS = (
    "area",
    "perimeter",
    "length",
    "centroid_row",
    "centroid_column",
    "circularity",
    "holes",
    "mean_curvature",
)


def measure(
    contours: Iterable[Contour],
    image: Any = None,
    *,
    spacing: Sequence[float] = (1.0, 1.0),
    channel_axis: int | None = None,
    channel_names: Sequence[str] | None = None,
) -> dict[str, np.ndarray]:
    """Measure each object, that is, the contours that share a plane and a label.

    Parameters
    ----------
    contours : iterable of Contour
    image : (H, W) or (H, W, 3 or 4) array, or dict of (H, W) arrays, optional
        One plane, for intensities. A dask or zarr array is read only where the objects are. A
        dict holds the channels by name.
    spacing : (dy, dx)
        Size of a pixel. Lengths, areas, centroids and curvatures are in its unit.
    channel_axis : int, optional
        The axis that holds the image's channels, of which there may be any number.
    channel_names : sequence of str, optional
        By default "intensity" for a grey image, "red", "green" and "blue" for a colour image,
        and "channel_0", "channel_1" and so on along a `channel_axis`.

    Returns
    -------
    dict of arrays, a row per object, ready for ``pandas.DataFrame``
        A measure that an object does not have, such as the area of a path, is NaN.

        - ``label`` and ``name``; ``category``, ``parent`` and ``plane`` if any object has one.
          Several plane axes give ``plane_0``, ``plane_1`` and so on; -1 stands for no plane.
        - ``area``, without the holes, and ``perimeter``, with theirs: both of the polygon
          itself, not of its pixels. ``length`` of open paths, if there are any.
        - ``centroid_row`` and ``centroid_column``, from the centre of the first pixel.
        - ``circularity``, 4π area / perimeter², and the number of ``holes``.
        - ``mean_curvature``: all turning, left or right, per unit of length. It is 1/r on a
          circle and 2π / perimeter on any convex outline, however the vertices are spaced.
        - ``mean_NAME``, ``sum_NAME``, ``min_NAME``, ``max_NAME`` and ``std_NAME`` for each
          channel, over the finite pixels whose centres the object covers. The standard deviation
          divides by their number. ``mean_intensity`` is the mean of the channels' means.

    Examples
    --------
    >>> square = Contour([[0, 0], [0, 10], [10, 10], [10, 0]])
    >>> measure([square], spacing=(0.5, 0.5))["area"]
    array([25.])
    """
    pixel = np.array(PARAMETERS["spacing"].checked("spacing", spacing))
    objects = list(by_object(contours).values())
    firsts = [parts[0] for parts in objects]

    table = {"label": np.array([first.label for first in firsts], dtype=int)}
    table |= plane_columns([first.plane for first in firsts])
    table["name"] = np.array([first.name for first in firsts], dtype=str)
    if any(first.category for first in firsts):
        table["category"] = np.array([first.category for first in firsts], dtype=str)
    if any(first.parent for first in firsts):
        table["parent"] = np.array([first.parent for first in firsts], dtype=int)

    shapes = [_shape(parts, pixel) for parts in objects]
    for column in _SHAPE_COLUMNS:
        table[column] = np.array([shape.get(column, np.nan) for shape in shapes], dtype=float)
    table["holes"] = table["holes"].astype(int)
    if np.isnan(table["length"]).all():
        del table["length"]
    if image is None:
        return table
    return table | intensities(objects, image, channel_axis, channel_names)


def plane_columns(planes: Sequence[tuple[int, ...]]) -> dict[str, np.ndarray]:
    """A column for each axis of the planes. A plane that lacks the outer axes has -1 there."""
    depth = max(map(len, planes), default=0)
    padded = np.array([(-1,) * (depth - len(plane)) + plane for plane in planes], dtype=int)
    return {"plane" if depth == 1 else f"plane_{axis}": padded[:, axis] for axis in range(depth)}


def join_tables(tables: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The rows of several tables in one. A column that a table lacks is NaN or empty there."""
    blanks: dict[str, Any] = {}
    for table in sorted(tables, key=len, reverse=True):
        for name, column in table.items():
            blank = {"U": "", "i": -1}.get(column.dtype.kind, np.nan)
            blanks.setdefault(name, 0 if name == "parent" else blank)
    return {
        name: np.concatenate([t.get(name, np.full(len(t["label"]), blank)) for t in tables])
        for name, blank in blanks.items()
    }


def _shape(parts: list[Contour], pixel: np.ndarray) -> dict[str, float]:
    region = shapely.transform(shapely.MultiPolygon(to_polygons(parts)), lambda p: p * pixel)
    rings = shapely.get_rings(shapely.get_parts(region))
    paths = [part.points * pixel for part in parts if not part.closed and len(part.points) > 1]
    lines = shapely.MultiLineString(paths)

    row = {"holes": float(len(rings) - len(region.geoms))}
    if region.area:
        row["area"], row["perimeter"] = region.area, region.length
        row["circularity"] = 4 * np.pi * region.area / region.length**2
    if paths:
        row["length"] = lines.length
    if region.length + lines.length:
        turning = sum(_turning(shapely.get_coordinates(ring), closed=True) for ring in rings)
        turning += sum(_turning(path, closed=False) for path in paths)
        row["mean_curvature"] = turning / (region.length + lines.length)

    if region.area or lines.length:
        centre = shapely.get_coordinates((region if region.area else lines).centroid)[0]
    else:
        centre = np.concatenate([part.points for part in parts]).mean(axis=0) * pixel
    row["centroid_row"], row["centroid_column"] = centre
    return row


def _turning(points: np.ndarray, closed: bool) -> float:
    """The integral of |curvature| along a polyline: the sum of the angles between its edges."""
    edges = np.diff(points, axis=0) @ [1, 1j]
    edges = edges[edges != 0]
    if closed:
        edges = np.r_[edges, edges[:1]]
    return float(np.abs(np.angle(edges[1:] * edges[:-1].conj())).sum())

"""Size, shape and intensity of outlined objects."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..settings import PARAMETERS
from .contour import Contour
from .intensities import Channels, intensities
from .nuclei import nucleus_columns
from .polygons import by_object
from .shape import SHAPE_COLUMNS, shape_of

_BORDER = 0.25  # pixels. An outline that rests on the outermost centres may be smoothed off them.


def measure(
    contours: Iterable[Contour],
    image: Any = None,
    *,
    spacing: Sequence[float] | np.ndarray = (1.0, 1.0),
    channel_axis: int | None = None,
    channel_names: Sequence[str] | None = None,
    nuclei: Iterable[Contour] | None = None,
) -> dict[str, np.ndarray]:
    """Measure each object, that is, the contours that share a plane and a label.

    Parameters
    ----------
    contours : iterable of Contour
        Outlines with their holes, paths and points.
    image : (H, W) or (H, W, 3 or 4) array, or dict of (H, W) arrays, optional
        One plane, for intensities. A dask or zarr array is read only where the objects are. A
        dict holds the channels by name.
    spacing : (dy, dx), or (2, 2) array
        Size of a pixel. Lengths, areas, centroids and curvatures are in its unit. For sheared
        pixels, give the matrix that takes (row, column) to that unit.
    channel_axis : int, optional
        The axis that holds the image's channels, of which there may be any number.
    channel_names : sequence of str, optional
        By default "intensity" for a grey image, "red", "green" and "blue" for a colour image,
        and "channel_0", "channel_1" and so on along a `channel_axis`.
    nuclei : iterable of Contour, optional
        Each joins the row of the object that covers most of it, if that is more than half.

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
        - ``axis_major_length``, ``axis_minor_length``, ``orientation`` and ``eccentricity`` of the
          ellipse with the same second moments; ``solidity``; and ``feret_diameter_max`` and
          ``feret_diameter_min``. They are as in scikit-image, but of the polygon.
        - ``touches_border``, with an image: whether it reaches the middle of an outermost pixel.
        - ``mean_NAME``, ``sum_NAME``, ``min_NAME``, ``max_NAME`` and ``std_NAME`` for each
          channel, over the finite pixels whose centres the object covers. The standard deviation
          divides by their number. ``mean_intensity`` is the mean of the channels' means.
        - With `nuclei`: their number, ``nuclei``; the largest one's ``nucleus_label``;
          ``nucleus_area`` and ``cytoplasm_area``; the intensities of both parts, such as
          ``nucleus_mean_NAME``; and ``nucleus_to_cytoplasm_NAME``, the ratio of their means.

    Examples
    --------
    >>> square = Contour([[0, 0], [0, 10], [10, 10], [10, 0]])
    >>> measure([square], spacing=(0.5, 0.5))["area"]
    array([25.])
    """
    pixel = _pixel(spacing)
    objects = list(by_object(contours).values())
    firsts = [parts[0] for parts in objects]

    table = {"label": np.array([first.label for first in firsts], dtype=int)}
    table |= plane_columns([first.plane for first in firsts])
    table["name"] = np.array([first.name for first in firsts], dtype=str)
    if any(first.category for first in firsts):
        table["category"] = np.array([first.category for first in firsts], dtype=str)
    if any(first.parent for first in firsts):
        table["parent"] = np.array([first.parent for first in firsts], dtype=int)

    shapes = [shape_of(parts, pixel) for parts in objects]
    for column in SHAPE_COLUMNS:
        table[column] = np.array([shape.get(column, np.nan) for shape in shapes], dtype=float)
    table["holes"] = table["holes"].astype(int)
    if np.isnan(table["length"]).all():
        del table["length"]
    channels = None if image is None else Channels.of(image, channel_axis, channel_names)
    if channels is not None:
        table["touches_border"] = np.array([_touches(o, channels.shape) for o in objects], int)
        table |= intensities(objects, channels)
    if nuclei is not None:
        table |= nucleus_columns(objects, nuclei, channels, abs(np.linalg.det(pixel)))
    return table


def plane_columns(planes: Sequence[tuple[int, ...]]) -> dict[str, np.ndarray]:
    """A column for each axis of the planes. A plane that lacks the outer axes has -1 there."""
    depth = max(map(len, planes), default=0)
    padded = np.array([(-1,) * (depth - len(plane)) + plane for plane in planes], dtype=int)
    return {"plane" if depth == 1 else f"plane_{axis}": padded[:, axis] for axis in range(depth)}


def join_tables(tables: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The rows of several tables in one. A column that a table lacks is NaN or empty there.

    A missing plane is -1, and a missing mother, nucleus or check is 0.
    """
    blanks: dict[str, Any] = {}
    for table in sorted(tables, key=len, reverse=True):
        for name, column in table.items():
            blank = "" if column.dtype.kind == "U" else np.nan
            blank = -1 if name.startswith(("plane", "frame")) else blank
            blanks.setdefault(name, 0 if name in ("parent", "nucleus_label", "checked") else blank)
    return {
        name: np.concatenate([t.get(name, np.full(len(t["label"]), blank)) for t in tables])
        for name, blank in blanks.items()
    }


def _pixel(spacing: Any) -> np.ndarray:
    """The matrix from (row, column) to lengths."""
    if not (isinstance(spacing, np.ndarray) and spacing.shape == (2, 2)):
        return np.diag(PARAMETERS["spacing"].checked("spacing", spacing))
    if not 0 < abs(np.linalg.det(spacing)) < np.inf:
        raise InputError("A matrix for spacing must give a pixel an area.")
    return spacing.astype(float)


def _touches(parts: list[Contour], shape: tuple[int, ...]) -> bool:
    points = np.concatenate([part.points for part in parts])
    return bool((points <= _BORDER).any() or (points >= np.subtract(shape, 1) - _BORDER).any())

"""The size and shape of one object, from its polygon and not from its pixels."""

import numpy as np
import shapely

from .contour import Contour
from .polygons import to_polygons

_SQUARE = 1e-4  # the cosine between axes that a file in single precision means as a right angle
SHAPE_COLUMNS = (
    *("area", "perimeter", "length", "centroid_row", "centroid_column"),
    *("circularity", "holes", "mean_curvature"),
    *("axis_major_length", "axis_minor_length", "orientation", "eccentricity", "solidity"),
    *("feret_diameter_max", "feret_diameter_min"),
)


def upright(steps: np.ndarray) -> np.ndarray:
    """A square matrix with the lengths and angles of another's columns, but no turn or flip.

    It is diagonal unless they are sheared.
    """
    lengths = np.linalg.norm(steps, axis=0)
    cosines = (steps / lengths).T @ (steps / lengths)
    if np.allclose(cosines, np.eye(len(lengths)), atol=_SQUARE):
        return np.diag([float(f"{length:.12g}") for length in lengths])
    return np.linalg.cholesky(cosines).T * lengths


def shape_of(parts: list[Contour], pixel: np.ndarray) -> dict[str, float]:
    """`pixel` is the matrix from (row, column) to lengths. What an object lacks is left out."""
    region = shapely.transform(shapely.MultiPolygon(to_polygons(parts)), lambda p: p @ pixel.T)
    rings = shapely.get_rings(shapely.get_parts(region))
    paths = [part.points @ pixel.T for part in parts if not part.closed and len(part.points) > 1]
    lines = shapely.MultiLineString(paths)

    row = {"holes": float(len(rings) - len(region.geoms))}
    if region.area:
        row["area"], row["perimeter"] = region.area, region.length
        row["circularity"] = 4 * np.pi * region.area / region.length**2
        row["solidity"] = region.area / region.convex_hull.area
        row |= _ellipse(region) | _ferets(region)
    if paths:
        row["length"] = lines.length
    if region.length + lines.length:
        turning = sum(_turning(shapely.get_coordinates(ring), closed=True) for ring in rings)
        turning += sum(_turning(path, closed=False) for path in paths)
        row["mean_curvature"] = turning / (region.length + lines.length)

    if region.area or lines.length:
        centre = shapely.get_coordinates((region if region.area else lines).centroid)[0]
    else:
        centre = np.concatenate([part.points for part in parts]).mean(axis=0) @ pixel.T
    row["centroid_row"], row["centroid_column"] = centre
    return row


def _turning(points: np.ndarray, closed: bool) -> float:
    """The integral of |curvature| along a polyline: the sum of the angles between its edges."""
    edges = np.diff(points, axis=0) @ [1, 1j]
    edges = edges[edges != 0]
    if closed:
        edges = np.r_[edges, edges[:1]]
    return float(np.abs(np.angle(edges[1:] * edges[:-1].conj())).sum())


def _ellipse(region: shapely.MultiPolygon) -> dict[str, float]:
    """The one with the same second moments, summed over triangles from the centroid to each edge.

    Its orientation is the angle from the rows' axis to the major axis, between -π/2 and π/2.
    """
    centre, moments = shapely.get_coordinates(region.centroid), np.zeros((2, 2))
    for ring in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(region))):
        corners = shapely.get_coordinates(ring) - centre
        a, b = corners[:-1], corners[1:]
        areas = (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2  # Negative around a hole.
        moments += sum((areas * corner.T) @ corner for corner in (a, b, a + b)) / 12
    least, most = np.linalg.eigvalsh(moments / region.area).clip(0)
    return {
        "axis_major_length": 4 * most**0.5,
        "axis_minor_length": 4 * least**0.5,
        "orientation": np.arctan2(2 * moments[0, 1], moments[0, 0] - moments[1, 1]) / 2,
        "eccentricity": (1 - least / most) ** 0.5,
    }


def _ferets(region: shapely.MultiPolygon) -> dict[str, float]:
    """By rotating callipers: each edge of the convex hull, and the corner opposite it."""
    hull = shapely.get_coordinates(shapely.orient_polygons(region.convex_hull)) @ [1, 1j]
    corners, edges = hull[:-1], np.diff(hull)
    headings = np.unwrap(np.angle(edges))
    far = np.searchsorted(np.r_[headings, headings + 2 * np.pi], headings + np.pi)
    # With its neighbours, in case rounding or a parallel edge makes one of those the opposite one.
    opposite = corners[(far[:, None] + (-1, 0, 1)) % len(corners)]
    widths = ((opposite - corners[:, None]) / (edges / np.abs(edges))[:, None]).imag.max(axis=1)
    spans = [np.abs(opposite - ends[:, None]).max() for ends in (corners, hull[1:])]
    return {"feret_diameter_max": max(spans), "feret_diameter_min": widths.min()}

"""Measures of the outlines that a run has found."""

import numpy as np
import shapely

import napari_adaptive_snake as nas

ZETA = 2.5  # the longest edge over the shortest, in the metric


def vertex_count(result: nas.Result) -> int:
    return sum(len(contour.points) for contour in result.contours)


def edge_lengths(contour: nas.Contour) -> np.ndarray:
    return np.hypot(*(np.roll(contour.points, -1, axis=0) - contour.points).T)


def metric_lengths(contour: nas.Contour, field: nas.MetricField) -> np.ndarray:
    """The Riemannian length of each edge over δ, worked out here without the snake's help."""
    edges = (np.roll(contour.points, -1, axis=0) - contour.points)[:, None]
    points = contour.points[:, None] + edges * (np.arange(32)[:, None] + 0.5) / 32
    at = tuple(np.clip(points.round(), 0, np.subtract(field.mu1.shape, 1)).astype(int).T)
    across = (field.normal[at].swapaxes(0, 1) * edges).sum(axis=2) ** 2
    along = np.maximum((edges**2).sum(axis=2) - across, 0)
    lengths = np.sqrt(field.mu1[at].T * across + field.mu2[at].T * along).mean(axis=1)
    return lengths * ZETA / field.settings.l_max


def share_below_delta(result: nas.Result, image: np.ndarray) -> float:
    """The share of the edges that the paper's rule alone would have contracted."""
    field = nas.compute_metric(image, settings=result.settings)
    return float(np.mean(np.concatenate([metric_lengths(c, field) for c in result.contours]) < 1))


def mean_error(result: nas.Result, truth: list[np.ndarray]) -> float:
    """Mean distance in pixels from the found outlines, along their edges, to the true ones."""
    found = [shapely.LinearRing(contour.points) for contour in result.contours]
    points = np.concatenate(
        [shapely.line_interpolate_point(ring, np.arange(0, ring.length, 0.5)) for ring in found]
    )
    rims = shapely.multilinestrings([shapely.LinearRing(ring) for ring in truth])
    return float(shapely.distance(points, rims).mean())


def parts_found(result: nas.Result, truth: list[np.ndarray]) -> int:
    """How many true shapes have an outline that matches them with an IoU above a half."""
    found = np.array([shapely.Polygon(contour.points) for contour in result.contours])
    shapes = np.array([shapely.Polygon(ring) for ring in truth])[:, None]
    shared = shapely.area(shapely.intersection(shapes, found))
    return int((2 * shared > shapely.area(shapely.union(shapes, found))).any(axis=1).sum())

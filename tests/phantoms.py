"""Images with known outlines, and ways to compare results with them."""

import numpy as np
import shapely
from scipy import ndimage

from napari_adaptive_snake.core.geometry.polygons import by_object, to_polygons


def circle(centre, radius, n=24):
    turn = np.linspace(0, 2 * np.pi, n, endpoint=False)
    return np.asarray(centre) + radius * np.c_[np.sin(turn), np.cos(turn)]


def frame(size):
    return np.array([[0.04, 0.04], [0.04, 0.96], [0.96, 0.96], [0.96, 0.04]]) * size


def disc(centre, radius, size=200):
    y, x = np.ogrid[:size, :size]
    return np.clip(radius + 0.5 - np.hypot(y - centre[0], x - centre[1]), 0, 1)


def photo(cover, noise=0.03, blur=1.0, seed=0):
    """What a camera makes of a coverage map."""
    grain = np.random.default_rng(seed).standard_normal(np.shape(cover))
    return 0.2 + 0.6 * ndimage.gaussian_filter(np.asarray(cover, float), blur) + noise * grain


def still_life(size):
    """A flower, a disc and a dot, through optics that blur by size/200; and their outlines."""
    unit = size / 200
    y, x = np.ogrid[:size, :size]
    turn = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    cover, outlines = 0, []
    for centre, radius, petals in (((70, 70), 38, 11), ((140, 145), 30, 0), ((160, 45), 6, 0)):
        centre = np.multiply(centre, unit)
        dy, dx = y - centre[0], x - centre[1]
        reach = unit * (radius + petals * np.cos(4 * np.arctan2(dy, dx)))
        cover = cover + np.clip(reach + 0.5 - np.hypot(dy, dx), 0, 1)
        ring = circle((0, 0), unit, len(turn)) * (radius + petals * np.cos(4 * turn))[:, None]
        outlines.append(centre + ring)
    return photo(cover, blur=unit), outlines


def errors(contours, rings):
    """Mean and largest distance between contours and true rings, both ways, along the edges."""
    ours = shapely.MultiLineString([np.vstack([c.points, c.points[:1]]) for c in contours])
    truth = shapely.MultiLineString([np.vstack([ring, ring[:1]]) for ring in rings])
    along = np.linspace(0, 1, 1500)
    gaps = np.concatenate(
        [
            shapely.distance(shapely.line_interpolate_point(a, along, normalized=True), b)
            for a, b in ((ours, truth), (truth, ours))
        ]
    )
    return gaps.mean(), gaps.max()


def iou(found, cover):
    found, truth = np.asarray(found) > 0, np.asarray(cover) > 0.5
    return (found & truth).sum() / (found | truth).sum()


def vertices(result):
    return sum(len(contour.points) for contour in result.contours)


def areas(result):
    """Each label's area as shapely geometry."""
    objects = by_object(result.contours)
    return {label: shapely.union_all(to_polygons(parts)) for (_, label), parts in objects.items()}


def same_contours(first, second, tolerance=0.0):
    return len(first.contours) == len(second.contours) and all(
        a.points.shape == b.points.shape and np.abs(a.points - b.points).max() <= tolerance
        for a, b in zip(first.contours, second.contours, strict=True)
    )

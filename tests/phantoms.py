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
    ours, truth = edges_of([c.points for c in contours]), edges_of(rings)
    gaps = np.concatenate([distances(ours, truth), distances(truth, ours)])
    return gaps.mean(), gaps.max()


def edges_of(rings):
    return np.vstack([np.stack([ring, np.roll(ring, -1, axis=0)], axis=1) for ring in rings])


def distances(edges, others, count=1500):
    """From evenly spaced points on some edges to the nearest of the others."""
    reached = np.r_[0, np.hypot(*(edges[:, 1] - edges[:, 0]).T).cumsum()]
    places = np.interp(np.linspace(0, reached[-1], count), reached, np.arange(len(reached)))
    index = np.minimum(places.astype(int), len(edges) - 1)
    starts, ends = edges[index, 0], edges[index, 1]
    points = shapely.points(starts + (places - index)[:, None] * (ends - starts))
    tree = shapely.STRtree(shapely.linestrings(others))
    return tree.query_nearest(points, return_distance=True, all_matches=False)[1]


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


def cell_with_nucleus():
    """A bright disc of radius 10 in a grey one of 45, both round (80, 80), with noise."""
    distance = np.hypot(*(np.indices((160, 160)) - 80))
    image = np.clip(10.5 - distance, 0, 1) + np.clip(45.5 - distance, 0, 1)
    return image + np.random.default_rng(0).normal(0, 0.05, image.shape)

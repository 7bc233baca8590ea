"""Signed curvature along an outline."""

from typing import NamedTuple

import numpy as np

from .contour import Contour


class Profile(NamedTuple):
    """The curvature of each edge, and how far along the contour its middle lies."""

    distance: np.ndarray
    curvature: np.ndarray


def curvature_profile(contour: Contour, matrix: np.ndarray) -> Profile:
    """Positive where the object is convex. `matrix` takes pixels to lengths.

    A polygon turns at its vertices only. Each turn is spread over the stretch of the vertex, and
    averaged over four vertices, so that a very short edge does not read as a sharp bend.
    """
    points = contour.points @ matrix.T
    edges = np.diff(np.vstack([points, points[:1]]) if contour.closed else points, axis=0) @ (1, 1j)
    lengths = np.abs(edges)
    ahead = np.roll(edges, -1)
    turns, stretches = np.angle(ahead * edges.conj()), (lengths + np.abs(ahead)) / 2
    if not contour.closed:
        turns[-1:] = stretches[-1:] = 0
    elif (turns.sum() < 0) != contour.is_hole:
        turns = -turns
    both = np.array([turns, stretches])
    both += np.roll(both, 1, axis=1)
    beside = np.pad(both, [(0, 0), (1, 1)], "wrap" if contour.closed else "constant")
    turns, stretches = 2 * both + beside[:, 2:] + beside[:, :-2]
    return Profile(np.cumsum(lengths) - lengths / 2, turns / np.maximum(stretches, 1e-12))

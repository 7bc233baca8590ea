"""What lies inside and around a guessed outline.

It is measured as membership, which is 0 around the object and 1 inside it.
"""

from typing import NamedTuple

import numpy as np

from .guess import Guess, mean, project
from .rays import DIRECTIONS, Fan


class Traits(NamedTuple):
    """For each seed. From `noise` on, all are shares of the contrast or of the area."""

    membership: np.ndarray  # (seed, ray, sample)
    past: np.ndarray  # (seed, ray, sample): how many samples beyond the guess
    radius: np.ndarray  # (seed, ray): the guess
    direction: np.ndarray  # the mix of channels
    outside: np.ndarray
    slope: np.ndarray  # of the lighting
    contrast: np.ndarray
    noise: np.ndarray
    mottle: np.ndarray  # the inside's standard deviation, less the noise
    grain: np.ndarray  # its typical deviation, which a few specks do not change
    unrest: np.ndarray  # how much the outside varies
    hollow: np.ndarray  # how much of the guess looks like the outside
    closure: np.ndarray  # how many rays end at an edge or at another seed


def measure(fan: Fan, guess: Guess) -> Traits:
    sample = np.arange(len(fan.radii))
    past, radius = sample - guess.paths[..., None], np.maximum(fan.radii[guess.paths], 1)
    within = (((past < -1) | (sample == 0)) & fan.seen) * (sample + np.float32(1))
    beyond = (past > 1) & (past < 10) & fan.seen
    sees_beyond = np.asarray(beyond.any(axis=-1))
    direction = guess.direction if len(fan.values) == 1 else _discriminant(fan, within, beyond)
    profiles = project(fan, direction)
    slope = _lighting(mean(profiles, beyond, -1), mean(fan.radii, beyond, -1), sees_beyond)
    profiles -= ((slope @ DIRECTIONS.T)[..., None] * fan.radii).astype(np.float32)
    outside = _outside(mean(profiles, beyond, -1), sees_beyond, mean(profiles, within))
    profiles -= outside[:, None, None]
    solid = within * (profiles > 0.15 * mean(profiles, within)[:, None, None])
    contrast = np.maximum(mean(profiles, solid), 1e-6)
    membership = profiles / contrast[:, None, None]

    around_edge = ((past > -8) & (past < 10) & fan.seen)[..., 1:-1]
    noise = 0.9 * _quantile(np.abs(np.diff(membership, 2)), around_edge, 0.5)
    # Rays crowd the centre, which would otherwise outvote the body of the object.
    body = (solid > 0) & (fan.radii >= np.minimum(0.4 * radius, radius - 3)[..., None])
    typical = _quantile(membership, body, 0.5)[:, None, None]
    ends = ((mean(membership, beyond, -1) < 0.6) & sees_beyond) | (fan.room < 4 * radius + 24)
    return Traits(
        *(membership, past, radius, direction, outside, slope, contrast, noise),
        mottle=np.sqrt(np.maximum(mean((membership - 1) ** 2, solid) - noise**2, 0)),
        grain=1.5 * _quantile(np.abs(membership - typical), body, 0.5),
        unrest=1.5 * _quantile(np.abs(membership), beyond, 0.5),
        hollow=1 - solid.sum(axis=(1, 2)) / (within.sum(axis=(1, 2)) + 1e-12),
        closure=ends.mean(axis=1),
    )


def _quantile(values: np.ndarray, chosen: np.ndarray, q: float) -> np.ndarray:
    """For each seed, a quantile of its chosen values; 0 if there are none."""
    ordered = np.sort(np.where(chosen, values, np.inf).reshape(len(values), -1))
    counts = chosen.reshape(len(values), -1).sum(axis=1)
    return np.where(counts, ordered[np.arange(len(values)), (q * counts).astype(int)], 0)


def _outside(heights: np.ndarray, known: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """The level around each object, from one height on each ray.

    Neighbours fill some directions, so it is read from the emptier ones, unless many rays agree
    on a higher plateau: then the object lies on that, and what is lower is something else.
    """
    low = _quantile(heights, known, 0.2)
    span = (inside - low)[:, None]
    alike = np.abs(heights[..., None] - heights[:, None]) < 0.025 * span[..., None]
    plateau = (alike & known[:, None]).sum(axis=2) >= heights.shape[1] // 3
    plateau &= (
        known & (heights > low[:, None] + 0.2 * span) & (heights < low[:, None] + 0.85 * span)
    )
    return np.where(plateau.any(axis=1), _quantile(heights, plateau, 0.5), low)


def _lighting(heights: np.ndarray, distances: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The slope of a plane through one point on each ray, if a plane explains those points."""
    basis = np.concatenate([distances[..., None] * DIRECTIONS, np.ones((*known.shape, 1))], -1)
    weighted = (basis * known[..., None]).swapaxes(1, 2)
    plane = np.linalg.solve(weighted @ basis + 1e-6 * np.eye(3), weighted @ heights[..., None])
    unexplained = mean((heights - (basis @ plane)[..., 0]) ** 2, known, -1)
    varied = mean((heights - mean(heights, known, -1)[:, None]) ** 2, known, -1)
    return plane[:, :2, 0] * ((unexplained < 0.1 * varied) & (known.mean(axis=1) > 0.6))[:, None]


def _discriminant(fan: Fan, within: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    """Fisher's direction: the mix of channels that best tells the inside from the outside."""
    channels, seeds = fan.values.shape[:2]
    centres, scatter = [], np.zeros((seeds, channels, channels))
    for weights in (within, beyond):
        centres.append(mean(fan.values, weights))
        spread = fan.values - centres[-1][..., None, None]
        spread = spread.reshape(channels, seeds, -1).swapaxes(0, 1)
        share = weights.reshape(seeds, 1, -1) / (weights.sum(axis=(1, 2))[:, None, None] + 1e-12)
        scatter += (spread * share) @ spread.swapaxes(1, 2)
    scatter += (0.3 * np.trace(scatter, axis1=1, axis2=2) + 1e-9)[:, None, None] * np.eye(channels)
    direction = np.linalg.solve(scatter, (centres[0] - centres[1]).T[..., None])[..., 0]
    return direction / (np.linalg.norm(direction, axis=1, keepdims=True) + 1e-12) / channels**0.5

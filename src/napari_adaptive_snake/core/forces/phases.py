"""From a guessed outline to a seed's two phases: what is inside, what is outside, and the level
between them at which the edge is steepest.

Everything is measured as membership, which is 0 around the object and 1 inside it.
"""

from typing import NamedTuple

import numpy as np

from .guess import Guess, mean, project
from .model import GAIN, MODEL, RAYS, record_guess
from .rays import DIRECTIONS, Fan, sideways

_TEXTURED = 0.06  # spread of membership inside an object, beyond what noise explains
_SOFTENING = 1.2
_SOFTEST = 0.35
_TETHER = 32.0
_CLUTTER = (0.25, 0.08)  # share of odd surroundings tolerated around sure and unsure objects

_APART = np.minimum(np.arange(RAYS), RAYS - np.arange(RAYS))
_BELL = np.exp(-0.5 * (_APART / 2) ** 2)
_AROUND = (_BELL / _BELL.sum())[np.subtract.outer(np.arange(RAYS), np.arange(RAYS))]


class Phases(NamedTuple):
    """Models for some seeds, each with its contrast. The rest are shares, of it or of the area."""

    models: np.ndarray
    contrast: np.ndarray
    noise: np.ndarray
    grain: np.ndarray  # how much the inside varies
    unrest: np.ndarray  # how much the outside varies
    hollow: np.ndarray  # how much of the guess looks like the outside
    lost: np.ndarray  # true where the seed lies on background or on mere noise


def learn(fan: Fan, guess: Guess) -> Phases:
    """Fit a model for each seed of a fan."""
    channels, sample = len(fan.values), np.arange(len(fan.radii))
    past = sample - guess.paths[..., None]
    within = (((past < -1) | (sample == 0)) & fan.seen) * (sample + np.float32(1))
    beyond = (past > 1) & (past < 10) & fan.seen
    direction = guess.direction if channels == 1 else _discriminant(fan, within, beyond)
    profiles = project(fan, direction)
    radius = np.maximum(fan.radii[guess.paths], 1)
    slope = _lighting(profiles, beyond, fan.radii)
    profiles = profiles - ((slope @ DIRECTIONS.T)[..., None] * fan.radii).astype(np.float32)
    # Neighbours fill some directions, so the outside is read from the emptier ones.
    outside = _quantile(mean(profiles, beyond, -1), beyond.any(axis=-1), 0.2)
    profiles -= outside[:, None, None]
    solid = within * (profiles > 0.15 * mean(profiles, within)[:, None, None])
    hollow = 1 - solid.sum(axis=(1, 2)) / (within.sum(axis=(1, 2)) + 1e-12)
    contrast = np.maximum(mean(profiles, solid), 1e-6)
    membership = profiles / contrast[:, None, None]

    bends = np.abs(np.diff(membership, 2))
    noise = 0.9 * _quantile(bends, ((past > -8) & (past < 10) & fan.seen)[..., 1:-1], 0.5)
    unrest = 1.5 * _quantile(np.abs(membership), beyond, 0.5)
    texture = np.sqrt(np.maximum(mean((membership - 1) ** 2, solid) - noise**2, 0))
    # Rays crowd the centre, which would otherwise outvote the body of the object.
    body = (solid > 0) & (fan.radii >= np.minimum(0.4 * radius, radius - 3)[..., None])
    typical = _quantile(membership, body, 0.5)[:, None, None]
    grain = 1.5 * _quantile(np.abs(membership - typical), body, 0.5)
    # Something long and thin on a quiet background is all edge, which is no sign of texture.
    slender = (radius.max(axis=1) > 2.5 * np.sort(radius)[:, RAYS // 4]) & (unrest < 0.2)
    slender &= radius.min(axis=1) < 5
    textured = (grain**2 - noise**2 > _TEXTURED**2) & ~slender

    fallen = (mean(membership, beyond, -1) < 0.6) & beyond.any(axis=-1)
    closure = (fallen | (fan.room < 4 * radius + 24)).mean(axis=1)
    on_background = (closure < 0.2) & (mean(membership > 0.5, fan.seen * fan.radii**2) > 0.5)
    lost = on_background | (contrast < 1e-4) | (noise > 1.3 * (1 - hollow) ** 2)
    # A flat object on a quiet background can be trusted to the force, wherever that leads.
    unsure = textured | (unrest > 0.15 + 1.5 * noise) & ~slender
    level = _edge_level(membership, past, fan.seen)
    level = 0.5 + (level - 0.5) * np.where(unsure, 1, 0.4)[:, None]
    zone = (past > 2) & (fan.radii < 2 * radius[..., None] + 6) & fan.seen
    even = sideways(membership)
    odd = (even > level.mean(axis=1)[:, None, None] - 0.25) & (np.abs(even - 1) > 0.25)
    if channels == 1:
        # A glowing or mottled object ends where its dim parts do, outside its steepest slope.
        softness = np.minimum(_SOFTENING * texture * textured, _SOFTEST)
        level = level - (softness + np.median(softness))[:, None] / 2

    models = np.zeros(len(level), MODEL)
    models["weights"][:, :channels] = direction / contrast[:, None]
    models["offset"], models["gain"] = outside / contrast, GAIN
    record_guess(
        models, slice(None), fan.centres, radius, 0.6 * fan.extents, np.clip(level, 0.05, 0.8)
    )
    models["slope"], models["core"] = slope / contrast[:, None], 1.5 * unsure
    models["tether"] = (
        _TETHER * np.maximum(mean(odd, zone) - np.take(_CLUTTER, unsure), 0) * ~slender
    )
    return Phases(models, contrast, noise, grain, unrest, hollow, lost)


def _quantile(values: np.ndarray, chosen: np.ndarray, q: float) -> np.ndarray:
    """For each seed, a quantile of its chosen values; 0 if there are none."""
    ordered = np.sort(np.where(chosen, values, np.inf).reshape(len(values), -1))
    counts = chosen.reshape(len(values), -1).sum(axis=1)
    return np.where(counts, ordered[np.arange(len(values)), (q * counts).astype(int)], 0)


def _lighting(profiles: np.ndarray, beyond: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The slope of a plane through the surroundings of each seed, if a plane explains them."""
    heights, weight = mean(profiles, beyond, -1), np.asarray(beyond.any(axis=-1))
    basis = np.concatenate(
        [mean(radii, beyond, -1)[..., None] * DIRECTIONS, np.ones((*weight.shape, 1))], axis=-1
    )
    weighted = (basis * weight[..., None]).swapaxes(1, 2)
    plane = np.linalg.solve(weighted @ basis + 1e-6 * np.eye(3), weighted @ heights[..., None])
    unexplained = mean((heights - (basis @ plane)[..., 0]) ** 2, weight, -1)
    varied = mean((heights - mean(heights, weight, -1)[:, None]) ** 2, weight, -1)
    return plane[:, :2, 0] * ((unexplained < 0.1 * varied) & (weight.mean(axis=1) > 0.6))[:, None]


def _discriminant(fan: Fan, within: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    """Fisher's direction: the mix of channels that best tells the inside from the outside."""
    channels, seeds = fan.values.shape[:2]
    centres, scatter = [], np.zeros((seeds, channels, channels))
    for weights in (within, beyond):
        centres.append(mean(fan.values, weights))
        spread = (
            (fan.values - centres[-1][..., None, None]).reshape(channels, seeds, -1).swapaxes(0, 1)
        )
        share = weights.reshape(seeds, 1, -1) / (weights.sum(axis=(1, 2))[:, None, None] + 1e-12)
        scatter += (spread * share) @ spread.swapaxes(1, 2)
    scatter += (0.3 * np.trace(scatter, axis1=1, axis2=2) + 1e-9)[:, None, None] * np.eye(channels)
    direction = np.linalg.solve(scatter, (centres[0] - centres[1]).T[..., None])[..., 0]
    return direction / (np.linalg.norm(direction, axis=1, keepdims=True) + 1e-12) / channels**0.5


def _edge_level(membership: np.ndarray, past: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """For each ray, the membership where the edge is steepest. It follows uneven lighting."""
    near = (past[..., 1:] > -2) & (past[..., 1:] <= 2) & seen[..., 1:] & seen[..., :-1]
    falls = np.maximum(-np.diff(membership), 0) * near
    level = mean((membership[..., :-1] + membership[..., 1:]) / 2, falls, -1)
    trust = np.minimum(falls.sum(axis=-1), 1) ** 2
    overall = mean(level, trust, -1)[:, None]
    local = ((level - overall) * trust) @ _AROUND / (trust @ _AROUND + 0.05)
    return 0.5 + 0.7 * (overall - 0.5) + local

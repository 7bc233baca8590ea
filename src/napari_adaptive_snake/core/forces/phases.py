"""From the traits of a guessed object to its force: the level of its outline, and how far the
curve may stray from the guess."""

from typing import NamedTuple

import numpy as np

from .guess import Guess, mean
from .model import GAIN, MODEL, RAYS, record_guess
from .rays import Fan, sideways
from .traits import Traits, measure

_TEXTURED = 0.06  # grain beyond what noise explains
_SOFTENING, _SOFTEST = 1.2, 0.35  # how far the level falls for each unit of mottle, and at most
_TETHER = 32.0
_CLUTTER = (0.25, 0.08)  # share of odd surroundings tolerated around sure and unsure objects

_APART = np.minimum(np.arange(RAYS), RAYS - np.arange(RAYS))
_BELL = np.exp(-0.5 * (_APART / 2) ** 2)
_AROUND = (_BELL / _BELL.sum())[np.subtract.outer(np.arange(RAYS), np.arange(RAYS))]


class Phases(NamedTuple):
    """Models for some seeds, and the `Traits` by which two attempts at a seed are compared."""

    models: np.ndarray
    contrast: np.ndarray
    noise: np.ndarray
    grain: np.ndarray
    unrest: np.ndarray
    hollow: np.ndarray
    closure: np.ndarray
    lost: np.ndarray  # the seed has found nothing but noise or background

    @classmethod
    def blank(cls, seeds: int) -> "Phases":
        kinds = [MODEL] + [float] * (len(cls._fields) - 2) + [bool]
        return cls(*(np.zeros(seeds, kind) for kind in kinds))

    def take(self, seeds: np.ndarray, found: "Phases", which: np.ndarray | slice) -> None:
        """Adopt some of what was found for these seeds."""
        for kept, new in zip(self, found, strict=True):
            kept[seeds[which]] = new[which]


def learn(fan: Fan, guess: Guess) -> Phases:
    """Fit a model for each seed of a fan."""
    t, channels = measure(fan, guess), len(fan.values)
    # Something long and thin on a quiet background is all edge, which is no sign of texture.
    widths = np.sort(t.radius)
    slender = (widths[:, -1] > 2.5 * widths[:, RAYS // 4]) & (widths[:, 0] < 5) & (t.unrest < 0.2)
    textured = (t.grain**2 - t.noise**2 > _TEXTURED**2) & ~slender
    # A flat object on a quiet background can be trusted to the force, wherever that leads.
    unsure = textured | (t.unrest > 0.15 + 1.5 * t.noise) & ~slender

    level = 0.5 + (_edge_level(t, fan.seen) - 0.5) * np.where(unsure, 1, 0.4)[:, None]
    clutter = np.maximum(_clutter(t, fan, level.mean(axis=1)) - np.take(_CLUTTER, unsure), 0)
    if channels == 1:
        # A glowing or mottled object ends where its dim parts do, outside its steepest slope.
        softness = np.minimum(_SOFTENING * t.mottle * textured, _SOFTEST)
        level -= (softness + np.median(softness))[:, None] / 2

    models = np.zeros(len(level), MODEL)
    models["weights"][:, :channels] = t.direction / t.contrast[:, None]
    models["offset"], models["slope"] = t.outside / t.contrast, t.slope / t.contrast[:, None]
    models["gain"], models["core"] = GAIN, 1.5 * unsure
    models["tether"] = _TETHER * clutter * ~slender
    level = np.clip(level, 0.05, 0.8)
    record_guess(models, slice(None), fan.centres, t.radius, 0.6 * fan.extents, level)

    lost = (t.contrast < 1e-4) | (t.noise > 1.3 * (1 - t.hollow) ** 2)
    return Phases(models, t.contrast, t.noise, t.grain, t.unrest, t.hollow, t.closure, lost)


def _edge_level(t: Traits, seen: np.ndarray) -> np.ndarray:
    """For each ray, the membership where the edge is steepest, smoothed round the outline."""
    near = (t.past[..., 1:] > -2) & (t.past[..., 1:] <= 2) & seen[..., 1:] & seen[..., :-1]
    falls = np.maximum(-np.diff(t.membership), 0) * near
    level = mean((t.membership[..., :-1] + t.membership[..., 1:]) / 2, falls, -1)
    trust = np.minimum(falls.sum(axis=-1), 1) ** 2 * (level > 0)
    overall = mean(level, trust, -1)[:, None]
    local = ((level - overall) * trust) @ _AROUND / (trust @ _AROUND + 0.05)
    return 0.5 + 0.7 * (overall - 0.5) + local


def _clutter(t: Traits, fan: Fan, level: np.ndarray) -> np.ndarray:
    """The share of the surroundings that is like neither the background nor the object."""
    zone = (t.past > 2) & (fan.radii < 2 * t.radius[..., None] + 6) & fan.seen
    even = sideways(t.membership)
    return mean((even > level[:, None, None] - 0.25) & (np.abs(even - 1) > 0.25), zone)

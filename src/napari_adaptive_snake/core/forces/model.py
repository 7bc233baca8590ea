"""The force at one point of the curve: a push along the outward normal, from -1 to 1.

A preset supplies feature channels, which follow the metric's three in each tile, and one MODEL
for each seed, which says how to read them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..compiled import inner
from ..field.tiles import Place, Window, interpolate
from ..settings import Settings

REGION, FLOW, USER = range(3)
FEATURES = 3  # the first feature channel
RAYS = 32

MODEL = np.dtype(
    [
        ("weights", "f8", 3),  # features -> membership: 0 around the object, 1 inside it
        ("offset", "f8"),
        ("gain", "f8"),  # push per unit of membership
        ("shaped", "?"),  # whether a first guess of the outline follows
        ("centre", "f8", 2),
        ("radius", "f8", RAYS + 1),  # the guess, by direction; the last repeats the first
        ("rim", "f8", RAYS + 1),  # how far the seed itself reaches
        ("level", "f8", RAYS + 1),  # the membership at which the outline lies
        ("leash", "f8"),  # how much that level rises past both the guess and the seed
        ("core", "f8"),  # the push well inside the guess, whatever the image says
        ("drift", "f8"),  # FLOW only: the push far from any edge
    ],
    align=True,
)


class Drive(NamedTuple):
    """What a preset hands to the snake.

    `features(window, patch)` gives `channels` planes for a window of the grid, where `patch` is
    that window's pixels with the metric's margin. It may also read cached pixels up to `margin`
    cells further out. `contrast` is the height of the steps that the curve is after, in the
    grid's units. `settings` has the preset's own values filled in. `tidy(seed, polygons)` may
    drop pieces and holes from what a seed has found.
    """

    kind: int
    models: np.ndarray
    channels: int
    features: Callable[[Window, np.ndarray], list[np.ndarray]]
    margin: int
    contrast: float
    settings: Settings
    tidy: Callable[[int, list[shapely.Polygon]], list[shapely.Polygon]] | None = None


@inner
def clamp(value: float, limit: float) -> float:
    """Within ±limit. NaN, which is missing data, gives -limit."""
    return min(value, limit) if value > -limit else -limit


@inner
def membership(model: Any, data: np.ndarray, at: Place) -> float:
    total = -model.offset
    for channel in range(data.shape[3] - FEATURES):
        total += model.weights[channel] * interpolate(data, at, FEATURES + channel)
    return total


@inner
def bearing(model: Any, y: float, x: float) -> tuple[float, float]:
    """How far out a point is, where 1 is on the first guess, and the outline's level there."""
    if not model.shaped:
        return 1.0, model.level[0]
    y, x = y - model.centre[0], x - model.centre[1]
    turn = (np.arctan2(y, x) / (2 * np.pi) + 1) * RAYS
    ray, past = int(turn) % RAYS, turn - int(turn)
    radius = model.radius[ray] + past * (model.radius[ray + 1] - model.radius[ray])
    level = model.level[ray] + past * (model.level[ray + 1] - model.level[ray])
    rim = model.rim[ray] + past * (model.rim[ray + 1] - model.rim[ray])
    distance = np.sqrt(y * y + x * x)
    astray = min(max(0.0, 4 * ((distance - 1) / max(radius, rim) - 1)), 1.0)
    return distance / radius, level + model.leash * astray


@inner
def region_push(model: Any, inside: float, out: float, level: float) -> float:
    """The two-phase force, given the membership and the point's bearing."""
    push = clamp(model.gain * (inside - level), 1.0)
    return clamp(push + model.core * min(max(0.0, 5 * (0.8 - out)), 1.0), 1.0)


@inner
def flow_push(model: Any, data: np.ndarray, at: Place, ny: float, nx: float, out: float) -> float:
    """Gradient vector flow, plus a balloon that fades near edges."""
    push = ny * interpolate(data, at, FEATURES) + nx * interpolate(data, at, FEATURES + 1)
    balloon = model.drift + model.core * min(max(0.0, 5 * (0.9 - out)), 1.0)
    return clamp(push + balloon * (1 - interpolate(data, at, FEATURES + 2)), 1.0)

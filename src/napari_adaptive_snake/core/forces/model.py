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
GAIN = 3.0  # full push within a third of the contrast from the outline's level

MODEL = np.dtype(
    [
        ("weights", "f8", 3),  # features -> membership: 0 around the object, 1 inside it
        ("offset", "f8"),
        ("gain", "f8"),  # push per unit of membership
        ("centre", "f8", 2),
        ("slope", "f8", 2),  # of the lighting, about the centre
        ("usual", "f8"),  # the membership at which the outline lies
        ("shaped", "?"),  # whether there is a first guess at the outline
        ("radius", "f8", RAYS + 1),  # the guess, by direction; the last repeats the first
        ("range", "f8", RAYS + 1),  # how far the curve goes before the tether pulls
        ("level", "f8", RAYS + 1),  # the same as `usual`, by direction
        ("tether", "f8"),  # how fast that level rises past the range
        ("core", "f8"),  # the push inside the guess, whatever the image says
        ("drift", "f8"),  # FLOW only: the push far from any edge
    ],
    align=True,
)


class Drive(NamedTuple):
    """What a preset hands to the snake.

    `features(window)` gives `channels` planes, and reads pixels up to `margin` cells past the
    window. `contrast` is the height of the steps that the curve is after, in the grid's units.
    `settings` has the preset's own values filled in. `tidy(seed, polygons)` may drop pieces and
    holes from what a seed has found.
    """

    kind: int
    models: np.ndarray
    channels: int
    features: Callable[[Window], list[np.ndarray]]
    margin: int
    contrast: float
    settings: Settings
    tidy: Callable[[int, list[shapely.Polygon]], list[shapely.Polygon]] | None = None


def record_guess(
    models: np.ndarray,
    which: np.ndarray | slice,
    centres: np.ndarray,
    radius: np.ndarray,
    rims: np.ndarray,
    level: np.ndarray,
) -> None:
    """Store (seed, ray) guesses in some models. The range covers both the guess and `rims`."""
    models["shaped"][which], models["centre"][which] = True, centres
    models["usual"][which] = level.mean(axis=1)
    for name, values in (("radius", radius), ("range", np.maximum(radius, rims)), ("level", level)):
        models[name][which] = values[:, np.arange(RAYS + 1) % RAYS]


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
def _turns(y: float, x: float) -> float:
    """arctan2 in turns, from 0 to 1, within a third of a degree and several times faster."""
    slope = min(abs(y), abs(x)) / (max(abs(y), abs(x)) + 1e-30)
    turns = slope * (0.125 + 0.0435 * (1 - slope))
    turns = 0.25 - turns if abs(y) > abs(x) else turns
    turns = 0.5 - turns if x < 0 else turns
    return 1 - turns if y < 0 else turns


@inner
def bearing(model: Any, y: float, x: float) -> tuple[float, float]:
    """How far out a point is, where 1 is on the first guess, and the outline's level there."""
    y, x = y - model.centre[0], x - model.centre[1]
    tilt = model.slope[0] * y + model.slope[1] * x
    if not model.shaped:
        return 1.0, model.usual + tilt
    turn = _turns(y, x) * RAYS
    ray, past = int(turn) & (RAYS - 1), turn - int(turn)
    radius = model.radius[ray] + past * (model.radius[ray + 1] - model.radius[ray])
    free = model.range[ray] + past * (model.range[ray + 1] - model.range[ray])
    level = model.level[ray] + past * (model.level[ray + 1] - model.level[ray])
    distance = np.sqrt(y * y + x * x)
    out = distance / radius
    # What was learned along the guess holds there, and fades towards the centre and far away.
    level = model.usual + (level - model.usual) * min(out, 2 / max(out, 1.0), 1.0)
    level += tilt if tilt > 0 else tilt / max(0.5 * out, 1.0)
    return out, level + model.tether * max(0.0, (distance - 1) / free - 1) ** 2


@inner
def _core_push(model: Any, out: float) -> float:
    return model.core * min(max(0.0, 5 * (0.9 - out)), 1.0)


@inner
def region_push(model: Any, inside: float, out: float, level: float) -> float:
    """The two-phase force, given the membership and the point's bearing."""
    return clamp(clamp(model.gain * (inside - level), 1.0) + _core_push(model, out), 1.0)


@inner
def flow_push(model: Any, data: np.ndarray, at: Place, ny: float, nx: float, out: float) -> float:
    """Gradient vector flow, plus a balloon that fades near edges."""
    push = ny * interpolate(data, at, FEATURES) + nx * interpolate(data, at, FEATURES + 1)
    drift = model.drift * (1 - interpolate(data, at, FEATURES + 2))
    return clamp(clamp(push + drift, 1.0) + _core_push(model, out), 1.0)

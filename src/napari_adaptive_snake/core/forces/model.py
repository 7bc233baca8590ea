"""The force at one point of the curve: a push along the outward normal, from -1 to 1.

A preset supplies feature channels, which follow the metric's three in each tile, and one MODEL
for each seed, which says how to read them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..field.tiles import TileArrays, TilePosition, Window, interpolate
from ..numerics.compilation import inner
from ..settings import Settings

REGION, FLOW, USER = range(3)
# Channels are NumPy integers, since numba compiles a function anew for each plain one.
FEATURES: Any = np.int64(3)  # the first feature channel
FEATURE_COUNT = 3  # the most that a model reads
RAYS = 32  # directions in which a first guess is known; a power of two, so that a mask wraps them
GAIN = 3.0  # full push within a third of the contrast from the outline's level

# A guided model's map holds the distance to the guide's outline, positive inside, and a local
# two-phase model: the outline's level, the push for each unit above it, and the most that it gives.
DISTANCE, LEVEL, SLOPE, TRUST, MAP_CHANNELS = np.arange(5)
NO_MAPS = np.zeros((0, MAP_CHANNELS), np.float32)
MAP_MARGIN = 3.0  # samples of the guide on each side of the outline that a map covers
_SLACK = 1.25  # such samples by which a fully trusted image may move the outline

MODEL = np.dtype(
    [
        # From the features to a membership, which is 0 around the object and 1 inside it.
        ("weights", "f8", FEATURE_COUNT),
        ("offset", "f8"),
        ("gain", "f8"),  # push per unit of membership; if guided, its trust over its contrast
        ("centre", "f8", 2),
        ("slope", "f8", 2),  # of the lighting, about the centre
        ("level", "f8"),  # the membership at which the outline lies
        ("has_guess", "?"),  # FLOW only: whether there is a first guess at the outline
        ("radius", "f8", RAYS + 1),  # the guess, by direction; the last repeats the first
        ("inflation", "f8"),  # the push inside the guess, whatever the image says
        ("balloon", "f8"),  # FLOW only: the push far from any edge
        ("sample", "f8"),  # the size of the guide's samples, at least 1; 0 without a map
        ("curvature", "f8"),  # the mean along the guide's outline
        ("start", "i8"),  # where its map lies among the maps
        ("shape", "i8", 2),
        ("origin", "f8", 2),
        ("step", "f8"),
    ],
    align=True,
)

# Shares of a first guess: where its push ends, and over what it fades before that.
_INFLATION_ENDS, _INFLATION_FADES = 0.9, 0.2

# The cells above and below a point, and how far past them it lies.
MapPlace = tuple[np.uintp, np.uintp, float, float]
_ARCTAN_BEND = 0.0435  # turns: the best quadratic term for the arctangent of a slope up to 1
_LAST_CELL = 1.001  # a place stays this far from the end of a map, so that it has a next cell


class ExternalForce(NamedTuple):
    """What a preset hands to the snake: the force that the image exerts on the curve.

    `features(window)` gives `channels` planes. `contrast` is the height of the steps that the
    curve is after, in the grid's units. `settings` has the preset's own values filled in.
    `tidy(seed, polygons)` may drop pieces and holes from what a seed has found. `starts` are shapes
    to evolve in place of the seeds, `maps` belong to guided models, and `confidence` is the
    guide's, for each seed. `extents()` gives boxes that the seeds' curves will stay in.
    """

    kind: int
    models: np.ndarray
    channels: int
    features: Callable[[Window], list[np.ndarray]]
    contrast: float
    settings: Settings
    tidy: Callable[[int, list[shapely.Polygon]], list[shapely.Polygon]] | None = None
    starts: np.ndarray | None = None
    maps: np.ndarray = NO_MAPS
    confidence: np.ndarray | None = None
    extents: Callable[[], np.ndarray] | None = None


@inner
def clamp(value: float, limit: float) -> float:
    """Within ±limit. NaN, which is missing data, gives -limit."""
    return min(value, limit) if value > -limit else -limit


@inner
def membership(model: Any, tiles: TileArrays, at: TilePosition) -> float:
    total = -model.offset
    for feature in range(FEATURE_COUNT):
        if FEATURES + feature < tiles.channels:
            total += model.weights[feature] * interpolate(tiles, at, FEATURES + feature)
    return total


@inner
def _turns(y: float, x: float) -> float:
    """arctan2 in turns, from 0 to 1, within a third of a degree and several times faster."""
    slope = min(abs(y), abs(x)) / (max(abs(y), abs(x)) + 1e-30)
    turns = slope * (1 / 8 + _ARCTAN_BEND * (1 - slope))
    turns = 0.25 - turns if abs(y) > abs(x) else turns
    turns = 0.5 - turns if x < 0 else turns
    return 1 - turns if y < 0 else turns


@inner
def relative_radius(model: Any, y: float, x: float) -> float:
    """How far out a point is, where 1 is on the first guess."""
    if not model.has_guess:
        return 1.0
    y, x = y - model.centre[0], x - model.centre[1]
    turn = _turns(y, x) * RAYS
    ray, past = int(turn) & (RAYS - 1), turn - int(turn)
    radius = model.radius[ray] + past * (model.radius[ray + 1] - model.radius[ray])
    return np.sqrt(y * y + x * x) / radius


@inner
def region_push(model: Any, inside: float, y: float, x: float) -> float:
    """The two-phase force, given the membership."""
    tilt = model.slope[0] * (y - model.centre[0]) + model.slope[1] * (x - model.centre[1])
    return clamp(model.gain * (inside - model.level - tilt), 1.0)


@inner
def on_map(model: Any, y: float, x: float) -> MapPlace:
    """Find a point on a guided model's map. Beyond the map, its border holds."""
    rows, columns = model.shape[0], model.shape[1]
    y = min(max((y - model.origin[0]) / model.step, 0.0), rows - _LAST_CELL)
    x = min(max((x - model.origin[1]) / model.step, 0.0), columns - _LAST_CELL)
    above = model.start + int(y) * columns + int(x)
    return np.uintp(above), np.uintp(above + columns), y - int(y), x - int(x)


@inner
def mapped(maps: np.ndarray, at: MapPlace, channel: int) -> float:
    (i, j, down, across), one = at, np.uintp(1)
    above = maps[i, channel] + across * (maps[i + one, channel] - maps[i, channel])
    below = maps[j, channel] + across * (maps[j + one, channel] - maps[j, channel])
    return above + down * (below - above)


@inner
def guided_push(model: Any, maps: np.ndarray, inside: float, y: float, x: float) -> float:
    """Towards the guide's outline; near it, towards the image's edge, as far as that is trusted."""
    at = on_map(model, y, x)
    distance, trust = mapped(maps, at, DISTANCE), mapped(maps, at, TRUST)
    push = 2 * (distance - trust * clamp(distance, _SLACK * model.sample)) / (1 + model.sample)
    if trust > 0:
        push += clamp(mapped(maps, at, SLOPE) * (inside - mapped(maps, at, LEVEL)), trust)
    return clamp(push, 1.0)


@inner
def flow_push(
    model: Any, tiles: TileArrays, at: TilePosition, ny: float, nx: float, out: float
) -> float:
    """Gradient vector flow, plus a balloon that fades near edges."""
    push = ny * interpolate(tiles, at, FEATURES) + nx * interpolate(tiles, at, FEATURES + 1)
    balloon = model.balloon * (1 - interpolate(tiles, at, FEATURES + 2))
    inflation = model.inflation * min(max(0.0, (_INFLATION_ENDS - out) / _INFLATION_FADES), 1.0)
    return clamp(clamp(push + balloon, 1.0) + inflation, 1.0)

"""Where the fronts of different seeds meet.

Each front presses a little way into the other, so they leave no gap, and together they slide to
the visible boundary. The thin overlap is cut away when the outlines are finished.
"""

from typing import Any

import numpy as np

from ..compiled import inner
from ..field.tiles import locate
from ..forces.model import DISTANCE, REGION, bearing, clamp, mapped, membership
from .index import gather
from .mesh import NONE, Mesh
from .physics import World
from .topology import Point

# In units of scale:
_HAIRLINE = 0.75  # a gap between guided fronts that is closed
_OVERLAP = 0.35  # by which two fronts press into each other

_ACROSS_VALLEY = 3.0  # samples of the guide, on either side
_STIFFNESS = 2.0  # push for each unit of gap
_STRONGEST_CLAIM = 0.5  # the push with which a front can drive a rival back
# What counts in a claim without a guide, and the most that each term may be:
_FADING, _MOST_FADING = 3.0, 0.2
_LIKENESS, _MOST_LIKENESS = 2.0, 0.6


@inner
def gather_rivals(mesh: Mesh, edge: int, reach: float) -> int:
    """Put the edges of other groups within reach of an edge into `mesh.found`, and count them."""
    v, count = mesh.vertices, 0
    start, end = v[edge], v[v[edge].next]
    top, bottom = min(start.y, end.y) - reach, max(start.y, end.y) + reach
    for k in range(
        gather(mesh, top, min(start.x, end.x) - reach, bottom, max(start.x, end.x) + reach)
    ):
        mesh.found[count] = mesh.found[k]
        count += v[mesh.found[k]].group != start.group
    return count


@inner
def nearest_rival(
    v: np.ndarray, rivals: np.ndarray, y: float, x: float, reach: float
) -> tuple[float, int]:
    """The distance to the nearest of some edges, negative behind it, and that edge."""
    least, offset, nearest = reach * reach, 1.0, NONE
    for edge in rivals:
        start, end = v[edge], v[v[edge].next]
        dy, dx, py, px = end.y - start.y, end.x - start.x, y - start.y, x - start.x
        squared = dy * dy + dx * dx + 1e-18
        along = min(max(0.0, (py * dy + px * dx) / squared), 1.0)
        apart = (py - along * dy) ** 2 + (px - along * dx) ** 2
        if apart < least + 1e-9:
            # Two edges tie at their shared corner. The one facing the point knows the side.
            outward = (py * dx - px * dy) / np.sqrt(squared)
            if apart < least - 1e-9 or abs(outward) > abs(offset):
                least, offset, nearest = apart, outward, edge
    return np.sqrt(least) if offset >= 0 else -np.sqrt(least), nearest


@inner
def is_seam(world: World, own: Any, rival: Any, point: Point) -> bool:
    """Whether the guide leaves no more than a hairline here between two objects. It is closed."""
    if not (own.reach and rival.reach):
        return False
    ours = mapped(own, world.maps, point[0], point[1], DISTANCE)
    return ours + mapped(rival, world.maps, point[0], point[1], DISTANCE) > -_HAIRLINE


@inner
def _fading(world: World, model: Any, point: Point, normal: Point, span: float) -> float:
    """By how much the membership falls, from so far behind a point to so far ahead."""
    tiles, dy, dx = world.tiles, span * normal[0], span * normal[1]
    behind = membership(model, tiles.data, locate(tiles, point[0] - dy, point[1] - dx))
    return behind - membership(model, tiles.data, locate(tiles, point[0] + dy, point[1] + dx))


@inner
def pressure(world: World, own: Any, rival: Any, point: Point, normal: Point, gap: float) -> float:
    """The most that a front may push at a point, so near to a rival. Both are MODEL records.

    It gains ground where the guide gives it the place; between plain objects, a valley may move
    that by one of the guide's samples. Without a guide, it does so while the rival is further from
    home, its object fades ahead, or the place is more like its own inside.
    """
    (y, x), tiles = point, world.tiles
    claim = clamp(bearing(rival, y, x) - bearing(own, y, x), 1.0)
    fading = _fading(world, own, point, normal, np.float64(1))
    if own.reach and rival.reach:
        claim = mapped(own, world.maps, y, x, DISTANCE) - mapped(rival, world.maps, y, x, DISTANCE)
        # A step fades on a wider view as well. A valley has risen again.
        wide = abs(_fading(world, own, point, normal, _ACROSS_VALLEY * own.reach))
        fading -= clamp(fading, wide)
        valley = clamp(min(own.gain, rival.gain) * fading / _MOST_FADING, 1.0)
        claim += valley * (own.reach + rival.reach)
    elif world.physics[0].force == REGION and not (own.reach or rival.reach):
        at = locate(tiles, y, x)
        likeness = abs(membership(rival, tiles.data, at) - 1)
        likeness -= abs(membership(own, tiles.data, at) - 1)
        claim += _FADING * clamp(fading, _MOST_FADING) + _LIKENESS * clamp(likeness, _MOST_LIKENESS)
    return _STIFFNESS * (gap + _OVERLAP) + clamp(claim, _STRONGEST_CLAIM)

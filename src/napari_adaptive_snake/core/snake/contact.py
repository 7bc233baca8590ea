"""Where the fronts of different seeds meet.

Each front presses a little way into the other, so they leave no gap, and together they slide to
the visible boundary. The thin overlap is cut away when the outlines are finished.
"""

from typing import Any

import numpy as np

from ..field.tiles import TileArrays, locate
from ..forces.model import DISTANCE, REGION, clamp, mapped, membership, on_map, relative_radius
from ..numerics.compilation import inner, routine
from .index import gather
from .mesh import NONE, Mesh
from .physics import World
from .topology import Point

# In units of scale:
_CLOSED_GAP = 0.75  # a gap between guided fronts that is closed
_OVERLAP = 0.35  # by which two fronts press into each other

_ACROSS_VALLEY = 3.0  # samples of the guide, on either side
_STIFFNESS = 2.0  # push for each unit of gap
_MOST_ADVANTAGE = 0.5  # the push with which a front can move a competitor back
# What counts in that advantage without a guide, and the most that each term may be:
_FADING, _MOST_FADING = 3.0, 0.2
_LIKENESS, _MOST_LIKENESS = 2.0, 0.6


@inner
def gather_competitors(mesh: Mesh, edge: int, reach: float) -> int:
    """Put the edges of other groups within reach of an edge into `mesh.found`, and count them."""
    v, count = mesh.vertices, 0
    start, end = v[edge], v[v[edge].next]
    top, bottom = min(start.y, end.y) - reach, max(start.y, end.y) + reach
    left, right = min(start.x, end.x) - reach, max(start.x, end.x) + reach
    for k in range(gather(mesh, top, left, bottom, right)):
        mesh.found[np.uintp(count)] = mesh.found[k]
        count += v[mesh.found[k]].group != start.group
    return count


@inner
def nearest_competitor(
    v: np.ndarray, competitors: np.ndarray, y: float, x: float, reach: float
) -> tuple[float, int]:
    """The distance to the nearest of some edges, negative behind it, and that edge."""
    least, offset, nearest = reach * reach, 1.0, NONE
    for edge in competitors:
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
def _fading(tiles: TileArrays, model: Any, point: Point, normal: Point, span: float) -> float:
    """By how much the membership falls, from so far behind a point to so far ahead."""
    fall = 0.0
    for sign in (-1.0, 1.0):
        y, x = point[0] + sign * span * normal[0], point[1] + sign * span * normal[1]
        fall -= sign * membership(model, tiles, locate(tiles, y, x))
    return fall


@routine
def contact_push(
    world: World, own: Any, other: Any, point: Point, normal: Point, gap: float, push: float
) -> float:
    """What is left of a front's push at a point so near to a competitor. Both are MODEL records.

    It advances where the guide gives it the place; between plain objects, a valley may move that
    by one of the guide's samples. Without a guide, it does so while the competitor is further from
    its seed, its object fades ahead, or the place is more like its own inside.
    """
    (y, x), tiles, most = point, world.tiles, _STIFFNESS * (gap + _OVERLAP)
    is_guided = own.sample and other.sample
    if is_guided:
        ours = mapped(world.maps, on_map(own, y, x), DISTANCE)
        theirs = mapped(world.maps, on_map(other, y, x), DISTANCE)
        push, advantage = 1.0 if ours + theirs > -_CLOSED_GAP else push, ours - theirs
    else:
        advantage = clamp(relative_radius(other, y, x) - relative_radius(own, y, x), 1.0)
    if push <= most - _MOST_ADVANTAGE:
        return push

    trust = min(own.gain, other.gain)
    if is_guided and trust:
        fading = _fading(tiles, own, point, normal, np.float64(1))
        # A step fades on a wider view as well. A valley has risen again.
        wide = abs(_fading(tiles, own, point, normal, _ACROSS_VALLEY * own.sample))
        valley = clamp(trust * (fading - clamp(fading, wide)) / _MOST_FADING, 1.0)
        advantage += valley * (own.sample + other.sample)
    elif world.physics[0].force == REGION and not (own.sample or other.sample):
        at, fading = locate(tiles, y, x), _fading(tiles, own, point, normal, np.float64(1))
        likeness = abs(membership(other, tiles, at) - 1) - abs(membership(own, tiles, at) - 1)
        advantage += _FADING * clamp(fading, _MOST_FADING) + _LIKENESS * clamp(
            likeness, _MOST_LIKENESS
        )
    return min(push, most + clamp(advantage, _MOST_ADVANTAGE))

"""What the metric and the force add up to along an edge."""

import math

import numpy as np

from ..field.equations import G_XX, G_YX, G_YY
from ..field.tiles import locate, value
from ..forces.model import (
    FLOW,
    REGION,
    USER,
    flow_push,
    guided_push,
    membership,
    region_push,
    relative_radius,
)
from ..numerics.compilation import inner
from .contact import contact_push, gather_competitors, nearest_competitor
from .mesh import GIVEN, NONE, PATH, Mesh
from .physics import World, square_at

_OVERHANG = 1.5  # curves run this far past the border and are then clipped, which keeps corners
_SAMPLE_STEP = 1.5  # units of scale; a longer one could pass over a thin line
_NEAREST, _FARTHEST = 2.0, 8.0  # the range of distances within which competitors are looked for
_RETREAT = 2.0  # the strongest inward push, which the border exerts
_PEAK = 0.65  # how much one high push counts, beside the spread of all


@inner
def integrate(mesh: Mesh, world: World, edge: int) -> None:
    """Measure an edge by the midpoint rule.

    The force is shared between the ends by how near each is. At rest, that centres the edge on
    the outline, where forces at the vertices alone would leave it a chord on the inside.
    """
    v, physics, tiles = mesh.vertices, world.physics[0], world.tiles
    start, end = v[edge], v[v[edge].next]
    model, closed = world.models[np.uintp(start.seed)], start.group != PATH
    dy, dx = end.y - start.y, end.x - start.x
    span = max(np.sqrt(dy * dy + dx * dx), 1e-12)
    ny, nx = dx / span, -dy / span
    samples = max(2, math.ceil(span * (1 / _SAMPLE_STEP)))
    if physics.force == USER:
        samples = GIVEN * math.ceil(samples / GIVEN)
    reach, competitors = np.inf, 0
    if physics.competitors and closed:
        reach = 2 * physics.longest_step / max(start.stretch, 1.0)  # both may take a step
        # A guided curve starts near its end, and needs no long steps.
        reach = _NEAREST if model.sample else min(max(reach, _NEAREST), _FARTHEST)
        competitors = gather_competitors(mesh, edge, reach)

    share, least_gap, highest = 1 / samples, reach, -np.inf
    length = stretch = total = moment = squares = 0.0
    for k in range(samples):
        t = (k + 0.5) * share
        y, x = start.y + t * dy, start.x + t * dx
        at = locate(tiles, y, x)
        down, across = np.int64(at.down > 0.5), np.int64(at.across > 0.5)
        yy, xx = value(tiles, at, down, across, G_YY), value(tiles, at, down, across, G_XX)
        mixed = 2 * ny * nx * value(tiles, at, down, across, G_YX)
        length += np.sqrt(np.float32(max(nx * nx * yy - mixed + ny * ny * xx, 0.0)))
        stretch = max(stretch, ny * ny * yy + mixed + nx * nx * xx)

        if physics.force == REGION:
            inside = membership(model, tiles, at)
            if model.sample:
                push = guided_push(model, world.maps, inside, y, x)
                push += physics.tension * model.curvature
            else:
                push = region_push(model, inside, y, x)
        elif physics.force == FLOW:
            push = flow_push(model, tiles, at, ny, nx, relative_radius(model, y, x))
        else:
            push = start.given[k * GIVEN // samples]
        if closed:
            inside = min(
                y - physics.low[0], x - physics.low[1], physics.high[0] - y, physics.high[1] - x
            )
            push = max(min(push + physics.balloon, inside + _OVERHANG), -_RETREAT)

        if competitors:
            gap, competitor = nearest_competitor(v, mesh.found[:competitors], y, x, reach)
            least_gap = min(least_gap, gap)
            if gap < _NEAREST and competitor != NONE:
                other = world.models[v[competitor].seed]
                push = max(contact_push(world, model, other, (y, x), (ny, nx), gap, push), -1.0)
        total += push
        moment += push * t
        squares += push * push
        highest = max(highest, push)

    start.gap, start.square = least_gap, square_at(locate(tiles, start.y, start.x))
    start.ny, start.nx = ny, nx
    start.span, start.length = span, length * share * span
    if not tiles.wanted[0]:  # or it is measured again, and must then look as far for competitors
        start.stretch = np.sqrt(max(stretch, 1e-6))
    start.push_start, start.push_end = (total - moment) * span * share, moment * span * share
    # A long edge can lie across the mouth of a thin branch, which shows only as one high push.
    spread = np.sqrt(max(squares * share - (total * share) ** 2, 0.0))
    start.misfit = max(spread, _PEAK * (highest - total * share))

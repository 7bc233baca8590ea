"""Damped motion along the normal, in steps that are bounded in the metric."""

from typing import Any

import numpy as np

from ..forces.model import clamp
from ..numerics.compilation import inner
from .contact import gather_competitors
from .index import is_far_from_cuts, is_free, is_in_band, refile
from .mesh import NONE, PATH, Mesh, disturb
from .physics import World
from .remesh import ENOUGH_FOR_TWO
from .topology import obstacle, reconnect

_INERTIA = 0.4  # the share of its velocity that a vertex keeps for an iteration
# A vertex's gain falls when it turns back or is blocked, and recovers while it goes on.
_TURNED, _BLOCKED, _RECOVERY, _LEAST_GAIN = 0.5, 0.4, 1.25, 0.05
_OF_EDGES = 0.35  # the longest step, as a share of the vertex's two edges; more would fold them
_INTO_COMPETITOR = 0.4  # units of scale that a step may go past half the gap to a competitor
_LEAST_DWELL = 0.02  # of an iteration, however stiff the curve
_SETTLING = 0.2  # under a weaker force, a vertex may slide along the curve ...
_MOST_SLIDE = 0.3  # ... by this share of its long edge ...
_AMPLE = 1.1  # ... until the short one has so many δ
_CONTACT, _NUDGE = 0.5, 0.05  # a competitor this near is woken by a step this long


@inner
def _curvature(v: np.ndarray, i: int, shortest: float) -> float:
    """The curvature at a vertex: positive where convex, and exact on a regular polygon."""
    after = v[i]
    if after.prev == NONE or after.next == NONE:
        return 0.0
    before = v[after.prev]
    turn = np.sqrt((after.ny - before.ny) ** 2 + (after.nx - before.nx) ** 2)
    turn = np.copysign(turn, before.ny * after.nx - before.nx * after.ny)
    return turn / max(0.5 * (before.span + after.span), shortest)


@inner
def _dwell(world: World, square: int, iteration: int, share: float) -> float:
    """Count a share of this iteration towards the dwell time of a square of the image."""
    dwell = world.dwell
    dwell[square, 0] += share if dwell[square, 1] != iteration else 0.0
    dwell[square, 1] = iteration
    return dwell[square, 0] / world.physics[0].dwell_limit


@inner
def plan(mesh: Mesh, world: World, i: int) -> None:
    """Work out the step of a vertex from the forces on it. Nothing moves yet."""
    v, physics = mesh.vertices, world.physics[0]
    here = v[i]
    is_end = here.prev == NONE or here.next == NONE
    before = here if here.prev == NONE else v[here.prev]
    after = before if here.next == NONE else here
    on_image = min(max(here.y, physics.low[0]), physics.high[0])  # where its dwell time counts
    if not (is_free(mesh, before) and is_free(mesh, after) and is_in_band(mesh, here.y, on_image)):
        here.step_y = here.step_x = 0
        here.idle -= 1  # this iteration does not count towards its sleep
        return
    force = (0.0 if here.prev == NONE else before.push_end) + (
        0.0 if here.next == NONE else here.push_start
    )
    force /= 0.5 * (before.span if is_end else before.span + after.span)

    # Tension is -κ and bending is d²κ/ds²: properties of the curve, whatever its sampling.
    back, ahead = max(before.span, physics.l_min), max(after.span, physics.l_min)
    stiffness = 0.0
    if not is_end:
        kappa = _curvature(v, i, physics.l_min)
        rise = (_curvature(v, here.next, physics.l_min) - kappa) / ahead
        rise += (_curvature(v, here.prev, physics.l_min) - kappa) / back
        force += physics.bending * 2 * rise / (back + ahead) - physics.tension * kappa
        # How fast these forces answer a step, by which the step is damped to stay stable.
        stiffness = (3 * physics.tension + 8 * physics.bending / (back * ahead)) / (back * ahead)

    if force * here.velocity < 0:
        here.velocity, here.gain = 0.0, max(_TURNED * here.gain, _LEAST_GAIN)
    else:
        here.gain = min(_RECOVERY * here.gain, 1.0)
    here.velocity = clamp(_INERTIA * here.velocity + force, 1.0)

    reach = physics.longest_step / max(before.stretch, after.stretch)
    gap = max(min(before.gap, after.gap), 0.0)
    reach = min(reach, _OF_EDGES * (back + ahead), _INTO_COMPETITOR + 0.5 * gap)
    # Friction grows in a place where the curve keeps moving, so that every run comes to rest.
    # A stiff curve is slow without being restless, so its dwell time counts for less.
    share = min(max(2 / (1 + stiffness * reach), _LEAST_DWELL), 1.0)
    # Nor is a front restless that waits at a cut between bands.
    share = share if is_far_from_cuts(mesh, here.y) else 0.0
    here.dwell = _dwell(world, after.square, mesh.tally[0].iterations + 1, share)
    freedom = min(max(0.0, 2 - here.dwell), 1.0)
    reach *= here.gain * freedom
    resting = here.pinned or abs(here.velocity) * reach < physics.tolerance
    step = 0.0 if resting else here.velocity * reach / (1 + stiffness * reach)
    ny, nx = before.ny + after.ny, before.nx + after.nx
    step /= np.sqrt(ny * ny + nx * nx) + 1e-12
    here.step_y, here.step_x = step * ny, step * nx

    # An edge that is too short, beside one with length to spare, takes some from it.
    short, long = min(before.length, after.length), max(before.length, after.length)
    if (
        short < physics.delta
        and short + long > ENOUGH_FOR_TWO * physics.delta
        and abs(force) < _SETTLING
    ):
        wanted = min(_AMPLE * physics.delta, 0.5 * (short + long))
        slide = freedom * min(_MOST_SLIDE, (wanted - short) / long)
        towards = v[here.next if after.length > before.length else here.prev]
        here.step_y += slide * (towards.y - here.y)
        here.step_x += slide * (towards.x - here.x)


@inner
def move(mesh: Mesh, physics: Any, i: int) -> None:
    """Take the planned step, or reconnect with whatever is in the way."""
    v = mesh.vertices
    here = v[i]
    if here.group != PATH:
        # The proximity test: the other side may be closing in as fast, so look two steps ahead.
        target = here.y + 2 * here.step_y, here.x + 2 * here.step_x
        if not is_in_band(mesh, here.y, target[0]):
            here.idle = 0
            return
        hit = obstacle(mesh, i, target)
        if hit != NONE:
            if not reconnect(mesh, i, hit):
                here.gain *= _BLOCKED
                here.idle = 0
            return
    here.y += here.step_y
    here.x += here.step_x
    for edge in (here.prev, i):
        if edge != NONE and v[edge].next != NONE:
            refile(mesh, edge)
            disturb(mesh, edge)
    is_near = (
        physics.competitors and here.group != PATH and min(here.gap, v[here.prev].gap) < _CONTACT
    )
    if is_near and abs(here.step_y) + abs(here.step_x) > _NUDGE:
        for k in range(gather_competitors(mesh, i, _CONTACT)):
            disturb(mesh, mesh.found[k])

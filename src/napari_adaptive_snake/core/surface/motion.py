"""Motion along the normal, as far as the force keeps its sign, and never past a contour."""

from typing import Any

import numpy as np

from .compilation import inner, routine
from .mesh import AWAKE, TriangleMesh, before, tip, turn, wake_ring
from .physics import freedom, place
from .sampling import BrickArrays, push
from .vectors import Vector, along, cross, dot, load, measured, minus, store, unit

_REACH = 0.5  # of the mean edge: the paper's δ/2
_EVENING = 0.5  # how far a vertex slides towards the middle of its neighbours
_EVEN_ENOUGH = 0.1  # of the mean edge: a shorter slide is not worth waking anyone
_ZERO = (0.0, 0.0, 0.0)
_MOST_LEAD = 0.6  # the share by which leading or lagging changes a step
_STRIDES = 1.5  # longer edges do not lengthen a step


@routine
def orient(mesh: TriangleMesh, i: int) -> None:
    """Work out the normal and the curvature of a vertex from its neighbours."""
    v = mesh.vertices
    p, normal, pull, squares = load(v[i].at), _ZERO, _ZERO, 1e-12
    h = start = np.int64(v[i].edge)
    edge = minus(load(v[tip(mesh, h)].at), p)
    while True:
        following = minus(load(v[mesh.corners[before(h)]].at), p)
        normal = along(normal, cross(edge, following), 1.0)
        pull, squares = along(pull, edge, 1.0), squares + dot(edge, edge)
        h, edge = turn(mesh, h), following
        if h == start:
            break
    normal = unit(normal)
    store(v[i].normal, normal)
    v[i].curvature = -4 * dot(pull, normal) / squares  # exact on a sphere


@routine
def _mean_push(
    mesh: TriangleMesh, bricks: BrickArrays, i: int, shift: Vector, alone: bool
) -> float:
    """The push on the faces around a vertex, or on the vertex alone, if they were shifted.

    Each face is read at its Gauss point nearest the vertex, which centres it on the contour.
    """
    v = mesh.vertices
    p, total, weights = load(v[i].at), 0.0, 0.0
    h = start = np.int64(v[i].edge)
    while True:
        a, b = minus(load(v[tip(mesh, h)].at), p), minus(load(v[mesh.corners[before(h)]].at), p)
        weight = np.sqrt(dot(cross(a, b), cross(a, b))) + 1e-12
        point = along(along(p, shift, 1.0), along(a, b, 1.0), 0.0 if alone else 1 / 6)
        total, weights = total + weight * push(bricks, point, v[i].group), weights + weight
        h = turn(mesh, h)
        if alone or h == start:
            return total / weights


@routine
def plan(mesh: TriangleMesh, bricks: BrickArrays, physics: Any, i: int) -> None:
    """Work out the step of a vertex from the forces on it. Nothing moves yet."""
    v = mesh.vertices
    here = v[i]
    p, normal, misses = load(here.at), load(here.normal), bricks.wanted[1]
    slide, weights, spans, curvatures, count = _ZERO, 1e-12, 1e-12, 0.0, 0
    h = start = np.int64(here.edge)
    while True:
        other = v[tip(mesh, h)]
        edge = minus(load(other.at), p)
        span = np.sqrt(dot(edge, edge)) + 1e-12
        weight = 1.0 if here.travelling else _stretch(here, other, edge) / span
        slide, weights = along(slide, edge, weight), weights + weight
        spans, curvatures, count = spans + span, curvatures + other.curvature, count + 1
        h = turn(mesh, h)
        if h == start:
            break
    span = spans / count

    # Tension is -κ and bending is its Laplacian. Both ease as the vertex gives way to them.
    laplace = 4 / max(span, physics.l_min) ** 2
    inner_force = physics.balloon - physics.tension * here.curvature
    inner_force += physics.bending * laplace * (curvatures / count - here.curvature)
    stiffness = 2 * laplace * (physics.tension + 2 * physics.bending * laplace)
    alone = here.travelling
    force = here.unmet = _mean_push(mesh, bricks, i, _ZERO, alone) + inner_force
    sign, free = np.copysign(1.0, force), freedom(bricks, p)

    # A vertex that leads its neighbours takes shorter steps, which keeps a front smooth.
    lead = min(max(sign * here.curvature * span / 4, -_MOST_LEAD), _MOST_LEAD)
    reach = _REACH * min(max(span, physics.l_min), physics.stride * _STRIDES) * (1 - lead)
    reach = reach if alone else min(reach, physics.probe)
    distance, arrived = 0.0, False
    while distance < reach and not arrived:
        ahead = min(distance + physics.probe, reach)
        there = _mean_push(mesh, bricks, i, along(_ZERO, normal, sign * ahead), alone)
        there += inner_force - sign * stiffness * ahead
        arrived = sign * there <= 0
        if arrived:
            ahead -= (ahead - distance) * abs(there) / (abs(force - there) + 1e-12)
        distance, force = ahead, there
    if bricks.wanted[1] != misses:
        mesh.awake[i] = AWAKE
        return

    slide = along(_ZERO, along(slide, normal, -dot(slide, normal)), _EVENING / weights)
    is_even = dot(slide, slide) * free**2 < (_EVEN_ENOUGH * span) ** 2
    here.travelling = not arrived and distance * free > physics.tolerance
    if distance * free > physics.tolerance or not is_even:
        store(here.step, along(along(_ZERO, slide, free), normal, sign * distance * free))
        mesh.awake[i] = AWAKE
    elif alone and arrived:
        mesh.awake[i] = AWAKE  # its faces have yet to be centred


@inner
def _stretch(a: Any, b: Any, edge: Vector) -> float:
    """The length of an edge in the metric at its ends."""
    return 0.5 * (measured(a.metric, edge) + measured(b.metric, edge))


@inner
def move(mesh: TriangleMesh, bricks: BrickArrays, physics: Any, i: int) -> None:
    here = mesh.vertices[i]
    step = load(here.step)
    if dot(step, step) > 0:
        place(bricks, here, along(load(here.at), step, 1.0), mesh.tally[0].iterations)
        store(here.step, _ZERO)
        if dot(step, step) > (3 * physics.tolerance) ** 2:
            wake_ring(mesh, i)

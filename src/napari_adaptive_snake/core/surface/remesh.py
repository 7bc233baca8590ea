"""Keep every edge between δ and ζδ in the metric, by splitting, contracting and flipping."""

from typing import Any

import numpy as np

from ..field.equations import ZETA
from .compilation import inner, routine
from .mesh import (
    AWAKE,
    NONE,
    TriangleMesh,
    are_joined,
    before,
    can_contract,
    contract,
    flip,
    split,
    tip,
    turn,
    wake_ring,
)
from .physics import freedom, place, tread
from .sampling import BrickArrays, read_metric
from .vectors import Vector, along, cross, dot, load, measured, minus, store, unit

_SEEN_FROM_ENDS = 6.0  # units; on a longer edge, the ends miss a contour in the middle
_SMOOTH = 0.75  # cosine between normals. An edge that turns more holds the shape, and stays.
_UPRIGHT = 0.3  # cosine by which a face may turn in a contraction or a flip
_FLIP_GAIN = 0.9  # the other diagonal must be this much shorter, or the two would alternate
_MOST_SAG = 0.3  # units of scale by which a new vertex may leave its edge
_NEARLY = 0.9  # of the longest edge: a contraction must not make one that is soon split


@inner
def _length(p: Vector, g: np.ndarray, other: Any) -> float:
    edge = minus(load(other.at), p)
    return 0.5 * (measured(g, edge) + measured(other.metric, edge))


@inner
def _longest(physics: Any, a: Any, b: Any, span: float) -> float:
    """How long an edge may be in the metric. A passing front need not resolve what it passes."""
    short = physics.stride if a.travelling or b.travelling else ZETA * physics.l_min
    return np.inf if span < short else ZETA * physics.delta


@routine
def remesh(
    mesh: TriangleMesh, bricks: BrickArrays, physics: Any, i: int, scratch: np.ndarray
) -> None:
    """Make the most needed change, if any, to the edges of a vertex."""
    v = mesh.vertices
    here = v[i]
    p, misses = load(here.at), bricks.wanted[1]
    if here.held or not freedom(bricks, p):
        return
    h = start = np.int64(here.edge)
    long = short = np.int64(NONE)
    most, least = 0.0, physics.delta
    while True:
        other = v[tip(mesh, h)]
        if not other.measured:
            return
        edge = minus(load(other.at), p)
        span, length = np.sqrt(dot(edge, edge)), _length(p, here.metric, other)
        if span > _SEEN_FROM_ENDS:
            read_metric(bricks, along(p, edge, 0.5), scratch)
            length = max(length, 0.5 * (length + measured(scratch, edge)))
        if length > _longest(physics, here, other, span) and span > most and not other.held:
            long, most = h, span
        if length < least and _may_go(physics, here, other, span):
            short, least = h, length
        h = turn(mesh, h)
        if h == start:
            break
    if bricks.wanted[1] != misses:
        mesh.awake[i] = AWAKE
        return
    if long != NONE:
        _split(mesh, bricks, physics, long)
    elif short == NONE or not _contract(mesh, bricks, physics, short, scratch):
        while not _flip(mesh, h):
            h = turn(mesh, h)
            if h == start:
                return
    tread(bricks, p, mesh.tally[0].iterations)


@inner
def _may_go(physics: Any, a: Any, b: Any, span: float) -> bool:
    smooth = dot(load(a.normal), load(b.normal)) > _SMOOTH
    return not b.held and (smooth or span < physics.l_min)


@inner
def _middle(a: Any, b: Any) -> tuple[Vector, Vector]:
    """The middle of the arc between two vertices, and the normal there."""
    edge = minus(load(b.at), load(a.at))
    normal = unit(along(load(a.normal), load(b.normal), 1.0))
    sag = dot(edge, minus(load(b.normal), load(a.normal))) / 8
    # Normals at a crease or a corner promise an arc that is not there.
    sag = min(max(sag, -_MOST_SAG), _MOST_SAG) * max(dot(load(a.normal), load(b.normal)), 0.0)
    return along(along(load(a.at), edge, 0.5), normal, sag), normal


@routine
def _split(mesh: TriangleMesh, bricks: BrickArrays, physics: Any, h: int) -> None:
    a, b = mesh.vertices[mesh.corners[h]], mesh.vertices[tip(mesh, h)]
    p, normal = _middle(a, b)
    i = split(mesh, h)
    new = mesh.vertices[i]
    place(bricks, new, p, mesh.tally[0].iterations)
    store(new.normal, normal)
    new.group, new.travelling = a.group, a.travelling or b.travelling
    new.curvature = 0.5 * (a.curvature + b.curvature)
    misses = bricks.wanted[1]
    read_metric(bricks, p, new.metric)
    new.measured = bricks.wanted[1] == misses
    wake_ring(mesh, i)


@routine
def _contract(
    mesh: TriangleMesh, bricks: BrickArrays, physics: Any, h: int, metric: np.ndarray
) -> bool:
    """Contract an edge, unless that folds a face or makes an edge that would be split again."""
    v, i, t = mesh.vertices, mesh.corners[h], np.int64(mesh.twins[h])
    a, b = v[i], v[tip(mesh, h)]
    p, normal = _middle(a, b)
    edge = minus(load(a.at), load(b.at))
    is_crumb = dot(edge, edge) < 0.25 * physics.l_min**2
    for k in range(6):
        metric[k] = 0.5 * (a.metric[k] + b.metric[k])
    for start in (h, t):
        old, e = load(v[mesh.corners[start]].at), turn(mesh, start)
        while not is_crumb and turn(mesh, e) != start:
            other = v[tip(mesh, e)]
            q, r = load(other.at), load(v[mesh.corners[before(e)]].at)
            was, now = cross(minus(q, old), minus(r, old)), cross(minus(q, p), minus(r, p))
            upright = _UPRIGHT * np.sqrt(dot(now, now))
            if dot(now, normal) < upright and dot(now, unit(was)) < 2 * upright:
                return False
            span = np.sqrt(dot(minus(q, p), minus(q, p)))
            if _length(p, metric, other) > _NEARLY * _longest(physics, a, other, span):
                return False
            e = turn(mesh, e)
    if not can_contract(mesh, h):
        return False
    contract(mesh, h)
    place(bricks, a, p, mesh.tally[0].iterations)
    store(a.normal, normal)
    for k in range(6):
        a.metric[k] = metric[k]
    a.measured, a.travelling = True, a.travelling or b.travelling
    wake_ring(mesh, i)
    return True


@inner
def _flip(mesh: TriangleMesh, h: int) -> bool:
    """Take the other diagonal if it is shorter in the metric, and so follows the surface better."""
    v = mesh.vertices
    i, j = mesh.corners[h], tip(mesh, h)
    if j < i and mesh.awake[j]:
        return False  # the other end has tried
    k, m = mesh.corners[before(h)], mesh.corners[before(np.int64(mesh.twins[h]))]
    a, b, c, d = load(v[i].at), load(v[j].at), load(v[k].at), load(v[m].at)
    if v[i].travelling or v[j].travelling:
        new, old = np.sqrt(dot(minus(c, d), minus(c, d))), np.sqrt(dot(minus(a, b), minus(a, b)))
    else:
        new, old = _length(c, v[k].metric, v[m]), _length(a, v[i].metric, v[j])
    if new > _FLIP_GAIN * old or v[j].held:
        return False
    left, right = unit(cross(minus(d, a), minus(c, a))), unit(cross(minus(c, b), minus(d, b)))
    first, second = cross(minus(b, a), minus(c, a)), cross(minus(d, a), minus(b, a))
    facing = unit(along(first, second, 1.0))
    if min(dot(left, facing), dot(right, facing)) < _SMOOTH or are_joined(mesh, k, m):
        return False
    flip(mesh, h)
    mesh.awake[i] = mesh.awake[j] = mesh.awake[k] = mesh.awake[m] = AWAKE
    return True

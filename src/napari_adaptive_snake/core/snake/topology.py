"""Collisions and reconnection.

Curves of one group never cross, not even within an iteration: a vertex moves only through empty
space, and edges are swapped only across empty space. Where a move is barred, swapping two edges
splits a ring, fuses two, closes a hole or cuts off a fold.
"""

from typing import Any

import numpy as np

from ..numerics.compilation import inner, routine
from .index import gather, is_free, refile, withdraw
from .mesh import NONE, PATH, Mesh, disturb

Point = tuple[float, float]


@inner
def position(vertex: Any) -> Point:
    return vertex.y, vertex.x


@inner
def distance(a: Point, b: Point) -> float:
    return np.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2)


@inner
def side(a: Point, b: Point, c: Point) -> float:
    """Twice the signed area of a triangle: positive if c is left of the line from a to b."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


@inner
def _meet(a: Point, b: Point, c: Point, d: Point) -> bool:
    """Whether two segments cross or touch."""
    rows = (max(a[0], b[0]) >= min(c[0], d[0])) & (max(c[0], d[0]) >= min(a[0], b[0]))
    if not rows & (max(a[1], b[1]) >= min(c[1], d[1])) & (max(c[1], d[1]) >= min(a[1], b[1])):
        return False
    return side(a, b, c) * side(a, b, d) <= 0 and side(c, d, a) * side(c, d, b) <= 0


@inner
def _within(a: Point, b: Point, c: Point, point: Point) -> bool:
    """Whether a point is inside a triangle. It is quickest for one with a sharp corner at a."""
    first = side(a, b, point)
    return first * side(c, a, point) > 0 and first * side(b, c, point) > 0


@inner
def _gather_around(mesh: Mesh, a: Point, b: Point, c: Point, d: Point) -> int:
    top, bottom = min(a[0], b[0], c[0], d[0]), max(a[0], b[0], c[0], d[0])
    return gather(mesh, top, min(a[1], b[1], c[1], d[1]), bottom, max(a[1], b[1], c[1], d[1]))


@inner
def obstacle(mesh: Mesh, i: int, target: Point) -> int:
    """An edge of its own group that vertex i or its two edges would hit on the way, or NONE."""
    v = mesh.vertices
    before, after = v[i].prev, v[i].next
    a, here, b = position(v[before]), position(v[i]), position(v[after])
    for k in range(_gather_around(mesh, a, here, b, target)):
        edge = mesh.found[k]
        if v[edge].group != v[i].group or edge == i:
            continue
        start = position(v[edge])
        if edge != after and _within(b, here, target, start):
            return edge
        if edge != before and (
            _within(a, here, target, start) or _meet(here, target, start, position(v[v[edge].next]))
        ):
            return edge
    return NONE


@inner
def _can_swap(mesh: Mesh, first: int, second: int) -> bool:
    """Whether the quadrilateral between two edges is simple and empty."""
    v = mesh.vertices
    first_end, second_end = v[first].next, v[second].next
    a, b, c, d = (
        position(v[first]),
        position(v[first_end]),
        position(v[second]),
        position(v[second_end]),
    )
    if first_end != second and second_end != first and _meet(a, d, c, b):
        return False
    for k in range(_gather_around(mesh, a, b, c, d)):
        edge = mesh.found[k]
        if v[edge].group != v[first].group or edge in (first, second):
            continue
        end = v[edge].next
        p, q = position(v[edge]), position(v[end])
        if edge != second_end and end != first and _meet(a, d, p, q):
            return False
        if edge != first_end and end != second and _meet(c, b, p, q):
            return False
        if edge != first_end and edge != second_end and _within(a, b, c, p) != _within(a, c, d, p):
            return False
    return True


@routine
def swap(mesh: Mesh, first: int, second: int) -> bool:
    """Let two edges trade their ends, if nothing is in the way. Rings under 3 vertices vanish.

    Swapping an edge with the next one removes the vertex between them.
    """
    v, tally = mesh.vertices, mesh.tally[0]
    if not (is_free(mesh, v[first]) and is_free(mesh, v[second])):
        return False
    if v[first].group != PATH and not _can_swap(mesh, first, second):
        return False
    v[first].next, v[second].next = v[second].next, v[first].next
    for edge in (first, second):
        v[v[edge].next].prev = edge
        if v[v[edge].next].next != edge:
            refile(mesh, edge)
            disturb(mesh, edge)
            continue
        gone = edge
        while v[gone].alive:
            withdraw(mesh, gone)
            v[gone].alive = False
            mesh.spare_vertices[tally.spare_vertices] = gone
            tally.spare_vertices += 1
            gone = v[gone].next
    return True


@inner
def reconnect(mesh: Mesh, i: int, hit: int) -> bool:
    """Join vertex i to the stretch that it ran into, by the swap that adds the least length."""
    v = mesh.vertices
    if not is_free(mesh, v[hit]):
        return False
    least, first, second = np.inf, i, hit
    for own in (i, v[i].prev):
        for other in (hit, v[hit].prev):
            a, b = position(v[own]), position(v[v[own].next])
            c, d = position(v[other]), position(v[v[other].next])
            added = distance(a, d) + distance(c, b) - distance(a, b) - distance(c, d)
            if own != other and added < least:
                least, first, second = added, own, other
    if not swap(mesh, first, second):
        return False
    low, high = v[first].seed, v[second].seed
    while mesh.fused[low] != low or mesh.fused[high] != high:
        low, high = mesh.fused[low], mesh.fused[high]
    mesh.fused[max(low, high)] = min(low, high)
    return True

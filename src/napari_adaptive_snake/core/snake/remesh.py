"""Splitting and contracting edges, to keep their lengths between δ and ζδ in the metric."""

from typing import Any

import numpy as np

from ..field.equations import ZETA
from ..numerics.compilation import inner
from .index import is_free, refile
from .mesh import NONE, PATH, Mesh, disturb, has_room
from .topology import distance, position, side, swap

FEWEST = 8  # vertices that contraction leaves on a ring, so that a small seed can still grow
_MISFIT = 0.45  # an edge whose force varies this much straddles a detail that the metric missed
_SHORTEST_MISFIT = 3.0  # shorter edges are split by their length in the metric alone
_NEARLY = 0.8  # of that misfit: an edge that was joined from such would soon be split
ENOUGH_FOR_TWO = 2.05  # δ: a stretch this long can hold two edges that are long enough
# The dwell time at which contraction stops, and that of the shortest edges.
_MOST_DWELL, _MOST_DWELL_SHORT = 1.5, 2.5
_SHARP = 0.3  # the cosine of the turn at a sharp corner
_PUSHED, _TRAVELLING = 0.3, 0.7  # pushes on an edge that tries to move, and on one at full speed
_TIP = 0.2  # of the chord between its neighbours: a vertex this far ahead leads the front
_BULGE = 0.45  # of the fineness: a vertex this far from that chord holds the shape


@inner
def remesh(mesh: Mesh, physics: Any) -> None:
    """Look once at each edge that starts at an awake vertex."""
    v = mesh.vertices
    for k in range(mesh.tally[0].awake):
        i = mesh.awake[k]
        edge = v[i]
        if not edge.alive or edge.stale or edge.next == NONE or not has_room(mesh):
            continue
        if not is_free(mesh, edge):
            continue
        misfit = edge.misfit > _MISFIT and edge.span > _SHORTEST_MISFIT * physics.fineness
        too_long = edge.length > ZETA * physics.delta and edge.span > 2 * physics.shortest_edge
        # Contraction stops where the curve has dwelt for long, so no cycle with splits can last.
        fresh = edge.dwell < (
            _MOST_DWELL_SHORT if edge.span < physics.shortest_edge else _MOST_DWELL
        )
        if too_long or misfit or _drags_a_tip(v, physics, i):
            _split(mesh, i)
        elif edge.length < physics.delta and fresh:
            first, second = _loss(mesh, physics, i), _loss(mesh, physics, edge.next)
            if min(first, second) < np.inf:
                doomed = i if first <= second else edge.next
                swap(mesh, v[doomed].prev, doomed)


@inner
def _drags_a_tip(v: np.ndarray, physics: Any, i: int) -> bool:
    """Whether a long edge ends at a sharp corner that is trying to move, and holds it back."""
    edge = v[i]
    if edge.span < _SHORTEST_MISFIT * physics.fineness or edge.group == PATH:
        return False
    for other in (v[edge.prev], v[edge.next]):
        sharp = edge.ny * other.ny + edge.nx * other.nx < _SHARP
        pushed = other.push_start + other.push_end > _PUSHED * other.span
        if sharp and pushed and edge.span > 2 * other.span:
            return True
    return False


@inner
def _split(mesh: Mesh, i: int) -> None:
    v, tally = mesh.vertices, mesh.tally[0]
    tally.spare_vertices -= 1
    j = mesh.spare_vertices[tally.spare_vertices]
    start, new, end = v[i], v[j], v[v[i].next]
    new.y, new.x = 0.5 * (start.y + end.y), 0.5 * (start.x + end.x)
    new.velocity, new.gain = 0.5 * (start.velocity + end.velocity), max(start.gain, end.gain)
    new.seed, new.group, new.dwell = start.seed, start.group, start.dwell
    new.alive, new.pinned = True, False
    new.prev, new.next = i, start.next
    start.next = end.prev = j
    for edge in (i, j):
        refile(mesh, edge)
        disturb(mesh, edge)


@inner
def _loss(mesh: Mesh, physics: Any, i: int) -> float:
    """The length of the edge that removing vertex i would leave; infinite if it must stay.

    A vertex stays where a split would soon bring it back, so the two never undo each other.
    """
    v = mesh.vertices
    vertex = v[i]
    if vertex.prev == NONE or vertex.next == NONE or vertex.stale or v[vertex.prev].stale:
        return np.inf
    before = v[vertex.prev]
    joined = before.length + vertex.length
    if min(before.span, vertex.span) < physics.shortest_edge:
        return joined
    a, b = position(before), position(v[vertex.next])
    chord = distance(a, b)
    push = (before.push_end + vertex.push_start) / (0.5 * (before.span + vertex.span))
    bulge = -side(a, b, position(vertex)) / (chord + 1e-12)
    if abs(push) > _TRAVELLING:
        # A travelling front needs no exact shape, but it does need the tip that leads it.
        if bulge * push > _TIP * chord:
            return np.inf
    elif joined > ENOUGH_FOR_TWO * physics.delta or abs(bulge) > _BULGE * physics.fineness:
        return np.inf
    would_split = max(before.misfit, vertex.misfit) > _NEARLY * _MISFIT
    if would_split and chord > _SHORTEST_MISFIT * physics.fineness:
        return np.inf
    j = i
    for _ in range(FEWEST):
        if v[j].next == NONE:
            break
        if not is_free(mesh, v[j]):  # the ring cannot be counted past its band
            return np.inf
        j = v[j].next
        if j == i:
            return np.inf
    return joined

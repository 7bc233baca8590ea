"""The curves as linked vertices in flat arrays, with the list of those that are awake.

Vertex i also stands for the edge from it to `next`. An object lies to the left of its edges, so
an edge (dy, dx) has the outward normal (dx, -dy), and holes run the other way round.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..compiled import inner, kernel

NONE = -1
GIVEN = 4  # samples of a user's force along each edge

VERTEX = np.dtype(
    [
        ("y", "f8"),
        ("x", "f8"),
        ("next", "i8"),
        ("prev", "i8"),
        ("seed", "i4"),  # whose force it feels
        ("group", "i4"),  # curves of one group fuse; others are rivals; NONE for open paths
        ("alive", "?"),
        ("pinned", "?"),
        ("listed", "?"),  # in Mesh.awake
        ("stale", "?"),  # the edge has changed since it was measured
        ("calm", "i4"),  # iterations since it was last disturbed
        ("velocity", "f4"),  # along the normal, as a share of the longest step
        ("gain", "f4"),  # falls when the vertex oscillates
        ("step_y", "f4"),
        ("step_x", "f4"),
        ("wear", "f4"),  # time spent near here, as a share of Physics.patience
        ("span", "f4"),  # the edge's Euclidean length
        ("ny", "f4"),  # its outward normal
        ("nx", "f4"),
        ("length", "f4"),  # its length in the metric
        ("stretch", "f4"),  # the most that the metric magnifies a step across it
        ("push_start", "f4"),  # the force along it, shared between its ends
        ("push_end", "f4"),
        ("misfit", "f4"),  # how much that force varies
        ("gap", "f4"),  # distance to the nearest rival
        ("given", "f4", GIVEN),
        ("cells", "i4", 4),  # where the spatial index holds the edge
        ("visit", "i8"),
    ],
    align=True,
)

TALLY = np.dtype(
    [
        ("iterations", "i8"),
        ("remeshed", "?"),  # in this iteration
        ("informed", "?"),  # stale edges hold the user's force
        ("indexed", "?"),
        ("awake", "i8"),
        ("spare_vertices", "i8"),
        ("spare_entries", "i8"),
        ("visit", "i8"),
        ("per_cell", "f8"),
    ],
    align=True,
)

_ENTRY_RESERVE = 4096  # more than one change to the mesh can use


class Mesh(NamedTuple):
    """`spare` is a stack of unused vertices. The last four arrays are the spatial index."""

    vertices: np.ndarray
    tally: np.ndarray
    awake: np.ndarray
    spare: np.ndarray
    fused: np.ndarray  # for each seed, a lower seed that it has fused with, or itself
    buckets: np.ndarray
    entries: np.ndarray
    found: np.ndarray


class Curve(NamedTuple):
    points: np.ndarray
    seed: int
    group: int


def build(curves: Sequence[Curve], fused: np.ndarray, cell: float, pin_ends: bool) -> Mesh:
    """A mesh with every vertex awake. `cell` is the width of the spatial index's cells."""
    sizes = np.array([len(curve.points) for curve in curves], int)
    last = np.cumsum(sizes) - 1
    first = last - sizes + 1
    v = np.zeros(sizes.sum(), VERTEX)
    v["y"], v["x"] = np.concatenate([np.empty((0, 2))] + [curve.points for curve in curves]).T
    v["seed"] = np.repeat([curve.seed for curve in curves], sizes)
    v["group"] = np.repeat([curve.group for curve in curves], sizes)
    v["next"], v["prev"] = np.arange(1, len(v) + 1), np.arange(-1, len(v) - 1)
    is_open = v["group"][first] == NONE
    v["next"][last], v["prev"][first] = (
        np.where(is_open, NONE, first),
        np.where(is_open, NONE, last),
    )
    v["pinned"][first[is_open]] = v["pinned"][last[is_open]] = pin_ends
    v["alive"] = v["listed"] = v["stale"] = True
    v["gain"] = 1
    tally = np.zeros(1, TALLY)
    tally["awake"], tally["per_cell"] = len(v), 1 / cell
    nothing = np.empty(0, np.int64)
    awake, fused = np.arange(len(v), dtype=np.int64), fused.astype(np.int64)
    return enlarged(Mesh(v, tally, awake, nothing, fused, nothing, nothing, nothing))


def enlarged(mesh: Mesh) -> Mesh:
    """The same curves with room to grow, and an empty spatial index."""
    used, tally = len(mesh.vertices), mesh.tally[0]
    capacity = max(2 * used, 512)
    vertices = np.zeros(capacity, VERTEX)
    vertices[:used] = mesh.vertices
    unused = np.flatnonzero(~vertices["alive"])[::-1]
    awake, spare, found = np.empty((3, capacity), np.int64)
    awake[:used], spare[: len(unused)] = mesh.awake, unused
    buckets = np.full(1 << (2 * capacity).bit_length(), NONE, np.int32)
    entries = np.empty((4 * capacity + 2 * _ENTRY_RESERVE, 3), np.int32)
    entries[:, 2] = np.arange(len(entries))
    tally["spare_vertices"], tally["spare_entries"] = len(unused), len(entries)
    tally["indexed"] = False
    return Mesh(vertices, mesh.tally, awake, spare, mesh.fused, buckets, entries, found)


def curves(mesh: Mesh) -> list[Curve]:
    """Every curve, in order along it. A curve's seed is the lowest that it has fused with."""
    v = mesh.vertices
    order, starts = np.empty((2, len(v) + 1), np.int64)
    count = _trace(v, np.zeros(len(v), bool), order, starts)
    order, starts = order[: starts[count]], starts[: count + 1]
    points = np.stack([v["y"][order], v["x"][order]], axis=1)
    seeds = roots(mesh)[v["seed"][order[starts[:-1]]]]
    groups = v["group"][order[starts[:-1]]].tolist()
    return list(map(Curve, np.split(points, starts[1:-1]), seeds.tolist(), groups))


def roots(mesh: Mesh) -> np.ndarray:
    """For each seed, the lowest seed that it has fused with."""
    lowest = mesh.fused
    while (lowest[lowest] != lowest).any():
        lowest = lowest[lowest]
    return lowest


@kernel
def _trace(v: np.ndarray, seen: np.ndarray, order: np.ndarray, starts: np.ndarray) -> int:
    count = size = 0
    for first in range(len(v)):
        inside_path = v[first].group == NONE and v[first].prev != NONE
        if v[first].alive and not seen[first] and not inside_path:
            starts[count] = size
            count += 1
            i = first
            while i != NONE and not seen[i]:
                seen[i] = True
                order[size] = i
                size += 1
                i = v[i].next
    starts[count] = size
    return count


@inner
def has_room(mesh: Mesh) -> bool:
    tally = mesh.tally[0]
    return tally.spare_vertices > 0 and tally.spare_entries > _ENTRY_RESERVE


@inner
def wake(mesh: Mesh, i: int) -> None:
    vertex, tally = mesh.vertices[i], mesh.tally[0]
    vertex.calm = 0
    if not vertex.listed:
        vertex.listed = True
        mesh.awake[tally.awake] = i
        tally.awake += 1


@inner
def disturb(mesh: Mesh, edge: int) -> None:
    """Have an edge measured again, and wake both its ends."""
    mesh.vertices[edge].stale = True
    wake(mesh, edge)
    wake(mesh, mesh.vertices[edge].next)

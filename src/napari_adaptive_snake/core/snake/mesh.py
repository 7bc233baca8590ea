"""The curves as linked vertices in flat arrays, with the list of those that are awake.

Vertex i also stands for the edge from it to `next`. An object lies to the left of its edges, so
an edge (dy, dx) has the outward normal (dx, -dy), and holes run the other way round.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..numerics.compilation import inner, kernel

NONE: Any = np.uint32(2**32 - 1)  # Links are unsigned, so numba need not test them for a sign.
PATH = -1  # the group of open paths
GIVEN = 4  # samples of a user's force along each edge

VERTEX = np.dtype(
    [
        ("y", "f8"),
        ("x", "f8"),
        ("next", "u4"),
        ("prev", "u4"),
        ("seed", "i4"),  # whose force it feels
        ("group", "i4"),  # curves of one group fuse; others are competitors
        ("alive", "?"),
        ("pinned", "?"),
        ("listed", "?"),  # in Mesh.awake
        ("stale", "?"),  # the edge has changed since it was measured
        ("idle", "i1"),  # iterations since it was last disturbed
        ("velocity", "f4"),  # along the normal, as a share of the longest step
        ("gain", "f4"),  # falls when the vertex oscillates
        ("step_y", "f4"),
        ("step_x", "f4"),
        ("dwell", "f4"),  # time spent near here, as a share of Physics.patience
        ("span", "f4"),  # the edge's Euclidean length
        ("ny", "f4"),  # its outward normal
        ("nx", "f4"),
        ("length", "f4"),  # its length in the metric
        ("stretch", "f4"),  # the most that the metric magnifies a step across it
        ("push_start", "f4"),  # the force along it, shared between its ends
        ("push_end", "f4"),
        ("misfit", "f4"),  # how much that force varies
        ("gap", "f4"),  # distance to the nearest competitor
        ("given", "f4", GIVEN),
        ("square", "u4"),  # of the image, whose dwell time it shares
        ("box", "f4", 4),  # round the edge, in cells of the spatial index
    ],
    align=True,
)

TALLY = np.dtype(
    [
        ("iterations", "i8"),
        ("remeshed", "?"),  # in this iteration
        ("informed", "?"),  # stale edges hold the user's force
        ("indexed", "?"),
        ("full", "?"),  # the last run stopped for want of room
        ("awake", "i8"),
        ("spare_vertices", "i8"),
        ("spare_entries", "i8"),
        ("per_cell", "f8"),
        ("band_top", "i8"),  # a band's first row of cells
        ("band_rows", "i8"),  # how many it may change; 0 for the whole mesh
        ("band_gap", "i8"),  # how many lie between two bands
    ],
    align=True,
)

_LEAST_CAPACITY = 512  # vertices, so that a small object seldom has to stop for more
_ENTRIES = 6  # of the spatial index for each vertex, as an edge is filed in several cells
_ENTRY = np.dtype([("edge", "u4"), ("next", "u4")], align=True)
ENTRY_RESERVE = 4096  # more than one change to the mesh can use


class Mesh(NamedTuple):
    """The tally says how much of `awake` and of the two stacks of spares is in use.

    The last four arrays are the spatial index.
    """

    vertices: np.ndarray
    tally: np.ndarray
    awake: np.ndarray
    spare_vertices: np.ndarray
    fused: np.ndarray  # for each seed, a lower seed that it has fused with, or itself
    buckets: np.ndarray
    entries: np.ndarray
    spare_entries: np.ndarray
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
    is_open = v["group"][first] == PATH
    v["next"][last], v["prev"][first] = (
        np.where(is_open, NONE, first),
        np.where(is_open, NONE, last),
    )
    v["pinned"][first[is_open]] = v["pinned"][last[is_open]] = pin_ends
    v["alive"] = v["listed"] = v["stale"] = True
    v["gain"] = 1
    tally = np.zeros(1, TALLY)
    tally["awake"], tally["per_cell"] = len(v), 1 / cell
    return _with_room(v, tally, np.arange(len(v)), fused.astype(np.int64))


def enlarged(mesh: Mesh) -> Mesh:
    """The same curves with room to grow, and an empty spatial index."""
    return _with_room(mesh.vertices, mesh.tally.copy(), mesh.awake, mesh.fused)


def _with_room(old: np.ndarray, tally: np.ndarray, listed: np.ndarray, fused: np.ndarray) -> Mesh:
    capacity = max(2 * len(old), _LEAST_CAPACITY)
    vertices = np.zeros(capacity, VERTEX)
    vertices.view(np.uint8)[: old.nbytes] = old.view(np.uint8)  # NumPy would go field by field
    unused = np.flatnonzero(~vertices["alive"])[::-1]
    awake, spare = np.empty((2, capacity), np.uint32)
    awake[: len(old)], spare[: len(unused)] = listed, unused
    buckets = np.full(2 * [1 << (capacity.bit_length() + 3) // 2], NONE)
    entries = np.empty(_ENTRIES * capacity + 2 * ENTRY_RESERVE, _ENTRY)
    spare_entries = np.arange(len(entries) - 1, -1, -1, dtype=np.uint32)
    tally["spare_vertices"], tally["spare_entries"] = len(unused), len(entries)
    tally["indexed"] = tally["full"] = False
    found = np.empty(len(entries), np.uint32)
    return Mesh(vertices, tally, awake, spare, fused, buckets, entries, spare_entries, found)


def curves(mesh: Mesh) -> list[Curve]:
    """Every curve, in order along it. A curve's seed is the lowest that it has fused with."""
    v = mesh.vertices
    points, starts = np.empty((len(v), 2)), np.empty((len(v) + 1, 3), np.int64)
    count = _trace(v, np.zeros(len(v), bool), points, starts)
    firsts, seeds, groups = starts[: count + 1].T.tolist()
    survivors = roots(mesh.fused)[seeds[:-1]].tolist()
    return [Curve(points[firsts[k] : firsts[k + 1]], survivors[k], groups[k]) for k in range(count)]


def roots(fused: np.ndarray) -> np.ndarray:
    """For each seed, the lowest seed that it has fused with."""
    while (fused[fused] != fused).any():
        fused = fused[fused]
    return fused


@kernel
def _trace(v: np.ndarray, seen: np.ndarray, points: np.ndarray, starts: np.ndarray) -> int:
    """A row of `starts` gives a curve's first point, its seed and its group."""
    count = size = 0
    for first in range(len(v)):
        inside_path = v[first].group == PATH and v[first].prev != NONE
        if v[first].alive and not seen[first] and not inside_path:
            starts[count, 0], starts[count, 1] = size, v[first].seed
            starts[count, 2] = v[first].group
            count += 1
            i = np.uint32(first)
            while i != NONE and not seen[i]:
                seen[i] = True
                points[size, 0], points[size, 1] = v[i].y, v[i].x
                size += 1
                i = v[i].next
    starts[count, 0] = size
    return count


@inner
def has_room(mesh: Mesh) -> bool:
    tally = mesh.tally[0]
    return tally.spare_vertices > 0 and tally.spare_entries > ENTRY_RESERVE


@inner
def wake(mesh: Mesh, i: int) -> None:
    vertex, tally = mesh.vertices[i], mesh.tally[0]
    vertex.idle = 0
    if not vertex.listed:
        vertex.listed = True
        mesh.awake[np.uintp(tally.awake)] = i
        tally.awake += 1


@inner
def disturb(mesh: Mesh, edge: int) -> None:
    """Have an edge measured again, and wake both its ends."""
    mesh.vertices[edge].stale = True
    wake(mesh, edge)
    wake(mesh, mesh.vertices[edge].next)

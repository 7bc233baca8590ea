"""Sound surfaces around the owned nodes of a lattice, by marching tetrahedra.

Each surface is the zero level of a function that is linear in every tetrahedron. So it is closed,
manifold and never crosses itself; and as no two such functions are positive together, it never
crosses another. Only owned nodes are stored, so the cost follows the objects, not their box.
"""

from collections.abc import Callable
from functools import cache
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from .mesh import Packed
from .sampling import RIVALRY
from .volume import check_memory

_CORNERS = np.array(list(product((0, 1), repeat=3)))
_LEAST_DEPTH = 0.05  # keeps vertices off the nodes, where faces would have no area
_NODE_BYTES, _CUBE_BYTES = 400.0, 2000.0  # that filling and meshing take at their peaks
_DIRECTIONS = 3**3  # from a node to its neighbours and itself. An edge is named by both.
_JITTER = 1e-4  # of an edge, so that no four vertices lie in one plane


class Nodes(NamedTuple):
    """Distinct (N, 3) whole-numbered nodes, and the group that owns each."""

    at: np.ndarray
    groups: np.ndarray


def filled(runs: np.ndarray) -> np.ndarray:
    """Every node of some runs along the last axis."""
    lengths = runs[:, 3] - runs[:, 2]
    check_memory(_NODE_BYTES * lengths.sum(), "The inside of this surface", "Lower detail.")
    nodes = np.repeat(runs[:, :3], lengths, axis=0)
    nodes[:, 2] += np.arange(len(nodes)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return nodes


class Index:
    """Finds nodes by a single number. There is room for two more on every side."""

    def __init__(self, at: np.ndarray) -> None:
        self._low, self._shape = at.min(axis=0) - 2, np.ptp(at, axis=0) + 5
        self.strides = np.array([self._shape[1] * self._shape[2], self._shape[2], 1])

    def keys(self, at: np.ndarray) -> np.ndarray:
        return (at - self._low) @ self.strides

    def nodes(self, keys: np.ndarray) -> np.ndarray:
        return np.stack(np.unravel_index(keys, self._shape), axis=-1) + self._low


def look_up(keys: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The value of each wanted key among sorted keys, or 0."""
    found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[found] == wanted, values[found], 0)


def distinct(keys: np.ndarray) -> np.ndarray:
    """Sorted, and each once."""
    keys = np.sort(keys, axis=None)
    return keys[np.r_[True, keys[1:] != keys[:-1]][: len(keys)]]


def surfaces(
    nodes: Nodes,
    step: np.ndarray,
    origin: np.ndarray,
    depth: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
) -> Packed:
    """Wrap the nodes of each group. Node n lies at origin + n × step.

    `depth(points, groups)` says how far inside a group's object points are, from -1 to 1. It
    places the surface between the nodes; without it the surface runs half way.
    """
    if not len(nodes.at):
        return Packed.new(np.zeros((0, 3)), np.zeros((0, 3)), 0)
    index = Index(nodes.at)
    order = np.argsort(keys := index.keys(nodes.at))
    keys, groups, offsets = keys[order], nodes.groups[order], _CORNERS @ index.strides
    cubes = distinct(keys[:, None] - offsets)
    owners = look_up(keys, groups, cubes + offsets[:, None]).T
    mixed = (owners != owners[:, :1]).any(axis=1)
    cubes, owners = cubes[mixed], owners[mixed]
    check_memory(_CUBE_BYTES * len(cubes), "Mending this surface", "Lower detail.")

    # An edge is named by its owned end and its direction. Peel off one group of each cube in turn.
    table, counts = _table()
    edges = []
    while len(cubes):
        own = owners == owners.max(axis=1, keepdims=True)
        cases = np.packbits(own, axis=1, bitorder="little")[:, 0]
        ends = table[cases][np.arange(table.shape[1]) < counts[cases, None]]
        starts = np.repeat(cubes, counts[cases])[:, None] + offsets[ends[..., 0]]
        edges.append(starts * _DIRECTIONS + ends[..., 1])
        owners = np.where(own, 0, owners)
        cubes, owners = cubes[left := owners.any(axis=1)], owners[left]
    names, faces = np.unique(np.concatenate(edges), return_inverse=True)
    inner = index.nodes(names // _DIRECTIONS)
    outer = inner + np.stack(np.unravel_index(names % _DIRECTIONS, (3, 3, 3)), axis=-1) - 1
    own, rival = (look_up(keys, groups, index.keys(ends)) for ends in (inner, outer))

    start, end = origin + inner * step, origin + outer * step
    within, beyond = np.ones((2, len(names)))
    if depth is not None:
        within = np.maximum(depth(start, own), _LEAST_DEPTH)
        beyond = depth(end, np.where(rival > 0, rival, own))
        beyond = np.maximum(np.where(rival > 0, beyond, -beyond), _LEAST_DEPTH)
    share = within / (within + np.where(rival > 0, RIVALRY, 1) * beyond)
    share += np.random.default_rng(0).uniform(-_JITTER, _JITTER, len(share))
    return Packed.new(start + share[:, None] * (end - start), faces.reshape(-1, 3), own)


@cache
def _table() -> tuple[np.ndarray, np.ndarray]:
    """For each pattern of owned corners: faces as (owned corner, direction), and their number."""
    table, counts = np.zeros((256, 12, 3, 2), np.int8), np.zeros(256, int)
    patterns = np.arange(256)[:, None] >> np.arange(8) & 1
    for a, b, _ in permutations((1, 2, 4)):  # Kuhn's six tetrahedra, which fit from cube to cube
        corners = np.array([0, a, a + b, 7])
        for owned in list(product((False, True), repeat=4))[1:-1]:
            edges = np.array(list(product(corners[list(owned)], corners[~np.array(owned)])))
            cases = np.flatnonzero((patterns[:, corners] == owned).all(axis=1))
            for face in [edges] if len(edges) == 3 else [edges[[0, 1, 3]], edges[[0, 3, 2]]]:
                start, end = _CORNERS[face[:, 0]], _CORNERS[face[:, 1]]
                middles = start + end
                facing = np.linalg.det([*(middles[1:] - middles[0]), end[0] - start[0]])
                named = np.c_[face[:, 0], (end - start + 1) @ (9, 3, 1)]
                table[cases, counts[cases]] = named if facing > 0 else named[::-1]
                counts[cases] += 1
    return table, counts

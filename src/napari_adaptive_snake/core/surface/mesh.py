"""Closed triangle meshes as half-edges, and the three operations that keep them manifold.

Half-edge h belongs to face h // 3 and starts at `corners[h]`; `twins[h]` runs the other way in
the face beside it. Faces turn anticlockwise about the outward normal, in (slice, row, column).
"""

from typing import Any, NamedTuple

import numpy as np

from .compilation import inner, kernel
from .volume import check_memory

NONE = -1
AWAKE = 2  # undisturbed iterations before a vertex sleeps

VERTEX = np.dtype(
    [
        ("at", "f8", 3),
        ("normal", "f4", 3),
        ("step", "f4", 3),
        ("metric", "f4", 6),
        ("curvature", "f4"),  # the sum of the principal ones; positive where convex
        ("unmet", "f4"),  # the force that was left when it last planned a step
        ("edge", "i4"),  # a half-edge that starts here, or NONE if the vertex is gone
        ("group", "i4"),  # the surfaces of one group may fuse
        ("mark", "i8"),
        ("measured", "?"),  # whether `metric` is that of its place
        ("travelling", "?"),  # its last step met nothing
        ("held", "?"),  # it may not change, and nor may an edge between two such
    ],
    align=True,
)
TALLY = np.dtype([(name, "i8") for name in ("vertices", "edges", "marks", "iterations")])
_LEAST_SPARE = 4096  # vertices
_EDGE_BYTES = 48  # of the half-edges that come with each


class TriangleMesh(NamedTuple):
    """New vertices and faces go at the end; `packed` closes the gaps that removed ones leave."""

    vertices: np.ndarray
    awake: np.ndarray
    corners: np.ndarray
    twins: np.ndarray
    tally: np.ndarray


class Packed(NamedTuple):
    """A mesh without gaps or half-edges, for NumPy to work on."""

    vertices: np.ndarray
    awake: np.ndarray
    faces: np.ndarray

    @classmethod
    def new(cls, points: np.ndarray, faces: np.ndarray, groups: np.ndarray | int) -> "Packed":
        vertices = np.zeros(len(points), VERTEX)
        vertices["at"], vertices["group"] = points, groups
        return cls(vertices, np.full(len(points), AWAKE, np.uint8), faces.astype(np.int32))

    @property
    def points(self) -> np.ndarray:
        return np.ascontiguousarray(self.vertices["at"])

    @property
    def groups(self) -> np.ndarray:
        return np.ascontiguousarray(self.vertices["group"])

    def only(self, kept: np.ndarray) -> "Packed":
        """The part on some of the vertices, which must make up whole surfaces."""
        numbers = np.cumsum(kept, dtype=np.int32) - np.int32(1)
        faces = numbers[self.faces[kept[self.faces[:, 0]]]]
        return Packed(self.vertices.compress(kept), self.awake[kept], faces)


def joined(parts: list[Packed]) -> Packed:
    starts = np.cumsum([0] + [len(part.vertices) for part in parts]).tolist()
    return Packed(
        np.concatenate([part.vertices for part in parts], dtype=VERTEX),
        np.concatenate([part.awake for part in parts]),
        np.concatenate([part.faces + start for part, start in zip(parts, starts, strict=False)]),
    )


def unpacked(part: Packed, iterations: int) -> TriangleMesh:
    """Half-edges for closed surfaces, with room to grow."""
    count, edges = len(part.vertices), part.faces.size
    room = count + _LEAST_SPARE
    check_memory(
        2 * (count + room) * (VERTEX.itemsize + _EDGE_BYTES), "This surface", "Lower detail."
    )
    mesh = TriangleMesh(
        np.zeros(count + room, VERTEX),
        np.zeros(count + room, np.uint8),
        np.empty(edges + 6 * room, np.int32),
        np.empty(edges + 6 * room, np.int32),
        np.array([(count, edges, 0, iterations)], TALLY),
    )
    mesh.vertices[:count], mesh.awake[:count] = part.vertices, part.awake
    mesh.corners[:edges] = part.faces.ravel()
    _link(mesh, np.full(count, NONE, np.int32), np.empty(edges, np.int32))
    return mesh


def packed(mesh: TriangleMesh) -> Packed:
    count = mesh.tally["vertices"][0]
    whole = Packed(mesh.vertices[:count], mesh.awake[:count], live_faces(mesh))
    return whole.only(whole.vertices["edge"] != NONE)


def live_faces(mesh: TriangleMesh) -> np.ndarray:
    faces = mesh.corners[: mesh.tally["edges"][0]].reshape(-1, 3)
    return faces.compress(faces[:, 0] != NONE, axis=0)


@inner
def after(h: int) -> int:
    return h - 2 if h % 3 == 2 else h + 1


@inner
def before(h: int) -> int:
    return h + 2 if h % 3 == 0 else h - 1


@inner
def turn(mesh: TriangleMesh, h: int) -> Any:
    """The next half-edge from the same vertex."""
    return np.int64(mesh.twins[before(h)])


@inner
def tip(mesh: TriangleMesh, h: int) -> Any:
    return np.int64(mesh.corners[after(h)])


@inner
def _pair(mesh: TriangleMesh, a: int, b: int) -> None:
    mesh.twins[a], mesh.twins[b] = b, a


@kernel
def _link(mesh: TriangleMesh, first: np.ndarray, others: np.ndarray) -> None:
    for h in range(len(others)):
        others[h], first[mesh.corners[h]] = first[mesh.corners[h]], h
    for i in range(len(first)):
        mesh.vertices[i].edge, mesh.vertices[i].mark = first[i], 0
    for h in range(len(others)):
        back = np.int64(first[tip(mesh, h)])
        while back != NONE and tip(mesh, back) != mesh.corners[h]:
            back = np.int64(others[back])
        mesh.twins[h] = back


@inner
def wake_ring(mesh: TriangleMesh, i: int) -> None:
    h = start = np.int64(mesh.vertices[i].edge)
    mesh.awake[i] = AWAKE
    while True:
        mesh.awake[tip(mesh, h)] = AWAKE
        h = turn(mesh, h)
        if h == start:
            return


@inner
def split(mesh: TriangleMesh, h: int) -> int:
    """Put a new vertex on an edge, and return it."""
    tally, t = mesh.tally[0], np.int64(mesh.twins[h])
    middle, new = tally.vertices, tally.edges
    tally.vertices, tally.edges = middle + 1, new + 6
    for old, face in ((h, new), (t, new + 3)):
        side, end = after(old), tip(mesh, old)
        mesh.corners[face], mesh.corners[face + 1] = middle, end
        mesh.corners[face + 2], mesh.corners[side] = mesh.corners[before(old)], middle
        _pair(mesh, face + 1, np.int64(mesh.twins[side]))
        _pair(mesh, face + 2, side)
        mesh.vertices[end].edge = face + 1
    _pair(mesh, h, new + 3)
    _pair(mesh, t, new)
    mesh.vertices[middle].edge = new
    return middle


@inner
def can_contract(mesh: TriangleMesh, h: int) -> bool:
    """Whether the ends share only the two neighbours beside the edge, and are no tetrahedron."""
    tally, shared, neighbours = mesh.tally[0], 0, 0
    tally.marks += 1
    for start in (h, np.int64(mesh.twins[h])):
        e = start
        while True:
            other = mesh.vertices[tip(mesh, e)]
            shared += other.mark == tally.marks
            other.mark = tally.marks
            neighbours += 1
            e = turn(mesh, e)
            if e == start:
                break
    return shared == 2 and neighbours > 6


@inner
def contract(mesh: TriangleMesh, h: int) -> None:
    """Remove an edge and the vertex at its tip."""
    t, kept, gone = np.int64(mesh.twins[h]), mesh.corners[h], tip(mesh, h)
    e = turn(mesh, t)
    while e != t:
        mesh.corners[e] = kept
        e = turn(mesh, e)
    for side in (h, t):
        inward, outward = np.int64(mesh.twins[after(side)]), np.int64(mesh.twins[before(side)])
        _pair(mesh, inward, outward)
        mesh.vertices[mesh.corners[inward]].edge, mesh.vertices[kept].edge = inward, outward
        mesh.corners[side - side % 3] = NONE
    mesh.vertices[gone].edge, mesh.awake[gone] = NONE, 0


@inner
def are_joined(mesh: TriangleMesh, i: int, j: int) -> bool:
    h = start = np.int64(mesh.vertices[i].edge)
    while tip(mesh, h) != j:
        h = turn(mesh, h)
        if h == start:
            return False
    return True


@inner
def flip(mesh: TriangleMesh, h: int) -> None:
    """Replace an edge by the other diagonal of its two faces."""
    t = np.int64(mesh.twins[h])
    c, d = mesh.corners[before(h)], mesh.corners[before(t)]
    beyond_h, beyond_t = np.int64(mesh.twins[after(h)]), np.int64(mesh.twins[after(t)])
    mesh.corners[after(h)], mesh.corners[after(t)] = d, c
    _pair(mesh, h, beyond_t)
    _pair(mesh, t, beyond_h)
    _pair(mesh, after(h), after(t))
    mesh.vertices[mesh.corners[h]].edge, mesh.vertices[mesh.corners[t]].edge = h, t

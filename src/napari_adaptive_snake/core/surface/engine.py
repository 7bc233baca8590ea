"""Runs the compiled loop, and mends the mesh whenever it has come to rest in a tangle."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial import cKDTree

from . import collisions, mending
from .bricks import Bricks
from .iteration import AT_REST, NEEDS_BRICKS, NEEDS_ROOM, evolve
from .mesh import AWAKE, Packed, live_faces, packed, unpacked
from .physics import TENSION

_ROUNDS = 6  # of evolving and mending, before the careful way is taken
_HOPELESS = 2  # rounds after which folds that smoothing cannot undo will only come back
_PREPARATIONS = 16  # each about halves or doubles the number of vertices
_TANGLED = 0.15  # share of buried vertices at which mending does not wait for the last front
_HEAD_START = 10  # iterations, in which a click grows to a radius of about ten units
_LOOK_EVERY = 4  # iterations between looks for buried vertices, while most of the mesh moves
_BESIDE = 0.02  # units outside a vertex at which it is asked whether that is really outside
_STUCK = 0.6  # a force this strong on a resting vertex means that the topology holds it back
_FEW = 0.003  # share of an object's vertices that may stay stuck once it has been mended
_FRAGMENT = 4.0  # cubic units: a smaller surface is noise
_COARSEST, _FINEST = 3.0, 0.8  # units between the nodes of a lattice
_CAREFUL_BATCHES = (1, 1, 2, 4, 4, 8)  # iterations between checks
_PREPARED = 0.2  # remeshing is done once it changes the number of vertices by less than this share
_OF_EDGE, _REFINING = 0.8, 0.75  # a mending lattice's spacing: in edges, and over the last one's
_WIDENING = 1.4  # of the patch that is held still, each time that faces cross again
_SMALL_FRONT, _MOST_PUT_OFF = 10, 3  # under one awake vertex in so many, looks are put off so far


class SurfaceEngine:
    """`divide(mesh, clusters)` is asked for new bricks when groups have grown into each other."""

    def __init__(
        self,
        start: Packed,
        bricks: Bricks,
        physics: np.ndarray,
        limit: int,
        divide: Callable[[Packed, list[np.ndarray]], Bricks] | None,
    ) -> None:
        self.bricks, self._physics, self._limit, self._divide = bricks, physics, limit, divide
        self._mesh = unpacked(start, 0)
        self._scratch = np.zeros(6, np.float32)
        self._unmoved = 0
        self.mendings, self.converged = 0, False

    @property
    def iterations(self) -> int:
        return int(self._mesh.tally["iterations"][0]) - self._unmoved

    def mesh(self) -> Packed:
        """A copy of the surfaces as they stand. They are sound once `run` has ended."""
        return packed(self._mesh)

    def run(self) -> Iterator[None]:
        """Evolve to the end, pausing now and then so that the caller can look, or stop."""
        self._prepare()
        self._inflate()
        for attempt in range(_ROUNDS):
            yield from self._settle(impatient=attempt < _ROUNDS // 2)
            whole = self._without_fragments()
            is_last = attempt == _ROUNDS - 1 or self.iterations >= self._limit
            stuck = self._stuck(whole, is_mended=attempt > 0 and self.converged)
            if is_last or not len(stuck):
                stuck = mending.untangle(whole)
                if not len(stuck) and not len(stuck := self._nested(whole)):
                    self._take(whole)
                    return
                is_last |= attempt >= _HOPELESS
            if is_last:
                break
            self._take(self._rebuilt(whole, stuck))
            self._prepare()
        yield from self._finish_carefully(whole, stuck)

    def _take(self, part: Packed) -> None:
        self._mesh = unpacked(part, self.iterations + self._unmoved)

    def _iterate(self, count: int, moving: bool = True) -> bool:
        """True if the mesh came to rest within so many iterations."""
        until = self.iterations + self._unmoved + count
        while True:
            arrays = self.bricks.arrays
            status = evolve(self._mesh, arrays, self._physics, until, moving, self._scratch)
            if status == NEEDS_BRICKS:
                self.bricks.load_wanted()
            elif status == NEEDS_ROOM:
                self._take(self.mesh())
            else:
                return status == AT_REST

    def _remesh(self) -> None:
        before = self.iterations
        self._iterate(1, moving=False)
        self._unmoved += self.iterations - before

    def _prepare(self) -> None:
        """Bring new surfaces near the lengths that the metric asks for, before they move."""
        for _ in range(_PREPARATIONS):
            count = np.count_nonzero(self._mesh.awake)
            self.bricks.forget_wear()
            self._remesh()
            if abs(np.count_nonzero(self._mesh.awake) - count) <= _PREPARED * count:
                break
        self._take(self.mesh())
        self.bricks.forget_wear()

    def _inflate(self) -> None:
        """Let seeds grow a little before strong tension or stiffness acts, which would end them."""
        physics = self._physics
        if physics["tension"] > TENSION or physics["bending"]:
            self._physics = physics.copy()
            self._physics["tension"], self._physics["bending"] = TENSION, 0
            self._iterate(min(_HEAD_START, self._limit))
            self._physics, whole = physics, self.mesh()
            whole.awake[:] = AWAKE
            self._take(whole)

    def _settle(self, impatient: bool) -> Iterator[None]:
        self.converged, count = False, _LOOK_EVERY
        while not self.converged and self.iterations < self._limit:
            self.converged = self._iterate(min(count, self._limit - self.iterations))
            vertices = self._mesh.vertices[: self._mesh.tally["vertices"][0]]
            awake = np.flatnonzero(self._mesh.awake)
            own, others = _enclosing(vertices, live_faces(self._mesh), awake).T
            vertices["held"][awake] = (own != 0) | ((others > 0) & (self._divide is not None))
            if impatient and len(awake) < _TANGLED * len(vertices) < vertices["held"].sum():
                return
            # A look costs as much as the whole mesh, so a small front goes on for longer.
            count = int(
                np.clip(len(vertices) / (_SMALL_FRONT * len(awake) + 1), 1, _MOST_PUT_OFF)
                * _LOOK_EVERY
            )
            yield

    def _without_fragments(self) -> Packed:
        whole = self.mesh()
        numbers, volumes = mending.components(whole)
        return whole.only((np.abs(volumes) >= _FRAGMENT)[numbers])

    def _stuck(self, whole: Packed, is_mended: bool) -> np.ndarray:
        """The groups that cannot go where they are pushed without a change of topology."""
        vertices, groups = whole.vertices, whole.groups
        own, others = _enclosing(vertices, whole.faces, np.arange(len(vertices))).T
        pressing = np.unique(groups[others > 0])
        if self._divide is not None and len(pressing):
            clusters = mending.clusters(whole, pressing)
            self.bricks, self._divide = self._divide(whole, clusters), None
            return np.union1d(np.concatenate(clusters), self._stuck(whole, is_mended))
        stuck = (np.abs(vertices["unmet"]) > _STUCK) | (whole.awake > 0)
        if is_mended:  # what is still buried is too fine for a lattice, and is left to smoothing
            return np.flatnonzero(np.bincount(groups, stuck) > _FEW * np.bincount(groups))
        return np.unique(groups[stuck | (own != 0)])

    def _nested(self, whole: Packed) -> np.ndarray:
        """Groups with a surface that crosses nothing, yet lies on the wrong side of another."""
        numbers, _ = mending.components(whole)
        chosen = np.unique(numbers, return_index=True)[1]
        faces = whole.faces[np.unique(numbers[whole.faces[:, 0]], return_index=True)[1]]
        corners = whole.points[faces]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        probes = corners.mean(axis=1) + 1e-5 * normals / np.linalg.norm(normals, axis=1)[:, None]
        groups = whole.groups
        own, others = collisions.windings(
            whole.points, whole.faces, groups, probes, groups[chosen]
        ).T
        return np.unique(groups if others.any() else groups[chosen[own != 0]])

    def _rebuilt(self, whole: Packed, groups: np.ndarray) -> Packed:
        edge = mending.typical_edge(whole.only(np.isin(whole.groups, groups)))
        # What one lattice was too coarse to mend, the next must resolve.
        spacing = max(min(_OF_EDGE * edge, _COARSEST * _REFINING**self.mendings), _FINEST)
        self.mendings += 1
        return mending.rebuilt(whole, groups, self.bricks, spacing)

    def _finish_carefully(self, tangled: Packed, groups: np.ndarray) -> Iterator[None]:
        """Start from a sound mesh, and take back any change that makes faces cross."""
        while True:
            sound = self._rebuilt(tangled, groups)
            crossing = sound.faces[collisions.crossings(sound.points, sound.faces) >= 0, 0]
            more = np.union1d(groups, np.r_[sound.groups[crossing], self._nested(sound)])
            if len(more) == len(groups):
                break
            groups = more
        for count in _CAREFUL_BATCHES:
            sound.vertices["held"], widen = False, 1.0
            while True:
                self._take(sound)
                self.bricks.forget_wear()
                self._remesh()
                self._iterate(min(count, max(self._limit - self.iterations, 0)))
                trial = self.mesh()
                corners = trial.points[
                    trial.faces[collisions.crossings(trial.points, trial.faces) >= 0]
                ]
                yield
                if not len(corners) or sound.vertices["held"].all():
                    break
                reach = widen * np.maximum(np.ptp(corners, axis=1).max(axis=1), _FINEST)
                distance, nearest = cKDTree(corners.mean(axis=1)).query(sound.points)
                sound.vertices["held"] |= distance < reach[nearest]
                widen *= _WIDENING
            sound = trial
        sound = self._without_fragments()
        if len(self._nested(sound)):  # a small surface has jumped across another
            sound = self._rebuilt(sound, np.unique(sound.groups))
        self._take(sound)


def _enclosing(vertices: np.ndarray, faces: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """How often its own group, and others, enclose the point just outside some vertices."""
    points, groups = np.ascontiguousarray(vertices["at"]), np.ascontiguousarray(vertices["group"])
    probes = points[chosen] + _BESIDE * vertices["normal"][chosen]
    return collisions.windings(points, faces, groups, probes, groups[chosen])

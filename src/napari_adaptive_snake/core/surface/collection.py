"""The objects of one volume as they are outlined one by one, with every change undoable."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..settings import Settings
from . import collisions
from .evolution import Evolution
from .result import Surface, VolumeResult, as_one, voxel_runs
from .seeds import Seed


class Solid(NamedTuple):
    """One object: its surfaces, and the seeds that they grew from."""

    surfaces: tuple[Surface, ...]
    seeds: tuple[Seed, ...]


class State(NamedTuple):
    """`tried` holds, for the points of each seed that was run, its label and how it was run."""

    solids: dict[int, Solid]
    tried: dict[bytes, tuple[int, Hashable]]

    @property
    def surfaces(self) -> list[Surface]:
        return [s for label in sorted(self.solids) for s in self.solids[label].surfaces]


class Collection:
    """A state is never changed, only replaced, so another thread may work from it."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.state = shape, State({}, {})
        self._undone: list[tuple[State, str]] = []
        self._done: list[tuple[State, str]] = []

    @property
    def next_label(self) -> int:
        """One that no object has, nor had."""
        return max([0, *self.state.solids, *(label for label, _ in self.state.tried.values())]) + 1

    def label_at(self, point: np.ndarray) -> int | None:
        """The object around a point in voxels."""
        return next((n for n, solid in self.state.solids.items() if _holds(solid, point)), None)

    def fresh(self, seeds: Iterable[Seed], recipe: Hashable) -> list[Seed]:
        """Those that have not been run this way, labelled as before, or else with a free label."""
        taken = {*self.state.solids, *(label for label, _ in self.state.tried.values())}
        chosen = []
        seeds = list(seeds)
        spare = max([self.next_label, *(seed.label + 1 for seed in seeds)])
        for seed in seeds:
            label, how = self.state.tried.get(seed.points.tobytes(), (0, None))
            if not label:
                label, spare = (spare, spare + 1) if seed.label in taken else (seed.label, spare)
            if how != recipe:
                chosen.append(replace(seed, label=label))
        return chosen

    def commit(self, state: State, what: str) -> None:
        self._done.append((self.state, what))
        self.state, self._undone = state, []

    def remove(self, label: int) -> None:
        solids = {n: solid for n, solid in self.state.solids.items() if n != label}
        self.commit(self.state._replace(solids=solids), f"deleting object {label}")

    def bring_in(self, surfaces: Sequence[Surface], what: str) -> None:
        """Add earlier work exactly, but for what is here already. Labels that clash are moved."""
        solids, spare = dict(self.state.solids), self.next_label
        spare = max([spare, *(surface.label + 1 for surface in surfaces)])
        for label in sorted({surface.label for surface in surfaces}):
            own = [surface for surface in surfaces if surface.label == label]
            if any(_is_same(own[0], solid.surfaces[0]) for solid in solids.values()):
                continue
            if label in solids:
                label, spare = spare, spare + 1
            own = [replace(surface, label=label) for surface in own]
            seeds = [_seed_in(surface, self.shape) for surface in own if not surface.is_hole]
            solids[label] = Solid(tuple(own), tuple(seeds))
        self.commit(self.state._replace(solids=solids), what)

    def undo(self) -> str | None:
        """What was undone, if anything."""
        return self._move(self._done, self._undone)

    def redo(self) -> str | None:
        return self._move(self._undone, self._done)

    def _move(self, source: list[tuple[State, str]], to: list[tuple[State, str]]) -> str | None:
        if not source:
            return None
        state, what = source.pop()
        to.append((self.state, what))
        self.state = state
        return what


class Growth:
    """Outlines some seeds among the objects of a state. They replace those of their labels.

    An object that the new ones run into is outlined again with them, so that they share a border
    or fuse, as the settings say. Once `steps` has ended, `state` and `result` hold the outcome.
    """

    def __init__(
        self,
        state: State,
        seeds: Sequence[Seed],
        volume: Any,
        spacing: Sequence[float],
        settings: Settings,
        recipe: Hashable = None,
    ) -> None:
        self.state, self._seeds, self._recipe = state, list(seeds), recipe
        self._volume, self._spacing, self._settings = volume, spacing, settings
        self.result: VolumeResult | None = None
        self.iterations = 0

    def steps(self) -> Iterator[None]:
        seeds, others = list(self._seeds), dict(self.state.solids)
        while True:
            for seed in seeds:
                others.pop(seed.label, None)
            run = Evolution(self._volume, seeds, spacing=self._spacing, settings=self._settings)
            for _ in run.steps():
                self.iterations = run.iterations
                yield
            result = run.result()
            met = [solid for solid in others.values() if _meet(solid.surfaces, result.surfaces)]
            if not met:
                break
            seeds += [seed for solid in met for seed in solid.seeds]

        solids = others
        for label in {surface.label for surface in result.surfaces}:
            own = Solid(tuple(s for s in result.surfaces if s.label == label), ())
            fused = (s for s in seeds if result.fused.get(s.label, s.label) == label)
            solids[label] = own._replace(seeds=tuple(replace(s, label=label) for s in fused))
        for label in result.vanished:  # finding nothing this time is no reason to lose it
            if (old := self.state.solids.get(label)) and not _meet(old.surfaces, result.surfaces):
                solids[label] = old
        tried = {seed.points.tobytes(): (seed.label, self._recipe) for seed in self._seeds}
        self.state, self.result = State(solids, self.state.tried | tried), result


def _holds(solid: Solid, point: np.ndarray) -> bool:
    vertices, faces, _ = as_one(solid.surfaces)
    return _encloses(vertices, faces, np.array([point], float))


def _encloses(vertices: np.ndarray, faces: np.ndarray, probes: np.ndarray) -> bool:
    groups, own = np.zeros(len(vertices), np.int32), np.zeros(len(probes), np.int32)
    return bool(collisions.windings(vertices, faces, groups, probes, own).any())


def _meet(old: Sequence[Surface], new: Sequence[Surface]) -> bool:
    """Whether two sound sets of surfaces cross, or one holds part of the other."""
    points, faces, _ = as_one(old)
    low, high = points.min(axis=0), points.max(axis=0)
    near = [s for s in new if ((s.vertices.max(0) > low) & (s.vertices.min(0) < high)).all()]
    if not near:
        return False
    others, other_faces, _ = as_one(near)
    return (
        _encloses(points, faces, others)
        or _encloses(others, other_faces, points)
        or bool((collisions.crossings(*as_one([*old, *near])[:2]) >= 0).any())
    )


def _is_same(a: Surface, b: Surface) -> bool:
    return a.vertices.shape == b.vertices.shape and np.allclose(a.vertices, b.vertices)


def _seed_in(surface: Surface, shape: tuple[int, ...]) -> Seed:
    """A click in the middle of the longest line through a surface."""
    runs = voxel_runs(surface, shape)
    if not len(runs):
        return Seed(surface.label, np.clip(surface.vertices[:1], 0, np.subtract(shape, 1)))
    z, y, first, end = runs[(runs[:, 3] - runs[:, 2]).argmax()]
    return Seed(surface.label, np.array([[z, y, (first + end - 1) / 2]]))

"""The surfaces of one object of a volume, as an entry of a document."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
import shapely

from ..formats.surface_files import storable
from ..geometry.contour import Plane
from ..geometry.polygons import to_polygons
from ..surface.lattice import filled
from ..surface.measurements import measure_surfaces
from ..surface.sections import section
from ..surface.seeds import VolumeSeed
from ..surface.solid import Solid
from ..surface.surfaces import Surface, as_one, separated, voxel_runs
from .document import Document
from .entry import BaseEntry, Key, signature
from .targets import Candidate, Candidates, reach

_PROBES = 2000  # points in an object's box, which tell a share to within a few percent


@dataclass(frozen=True, eq=False)
class SolidEntry(BaseEntry):
    """A document holds one volume, so the plane of every key is empty."""

    solid: Solid
    name: str = ""
    category: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "solid", self.solid._replace(confidence=self.confidence))

    @property
    def key(self) -> Key:
        return (), self.solid.label

    @property
    def vertices(self) -> np.ndarray:
        return self.solid.vertices

    @cached_property
    def signatures(self) -> frozenset[str]:
        return frozenset(signature(seed.points) for seed in self.solid.seeds)

    def moved(self, plane: Plane, label: int | None = None) -> Self:
        label, solid = label or self.label, self.solid
        surfaces = tuple(replace(surface, label=label) for surface in solid.surfaces)
        seeds = tuple(replace(seed, label=label) for seed in solid.seeds)
        return replace(self, solid=solid._replace(label=label, surfaces=surfaces, seeds=seeds))

    def described(self, **texts: Any) -> Self:
        return replace(self, **texts)

    def share_in(self, other: "SolidEntry") -> float:
        """How much of this object's inside lies in another, from 0 to 1."""
        low, high = self.bounds.reshape(2, 3)
        points = np.random.default_rng(0).uniform(low, high, (_PROBES, 3))
        inside = points[self.solid.encloses(points)]
        return float(other.solid.encloses(inside).mean()) if len(inside) else 0.0

    def holding(self, solid: Solid, **changes: Any) -> Self:
        """The same object with other surfaces, which come back from a file bit for bit."""
        vertices, faces, labels = as_one(solid.surfaces)
        surfaces = tuple(separated(storable(vertices), faces, labels))
        solid = solid._replace(surfaces=surfaces, confidence=float(solid.confidence))
        return replace(self, solid=solid, confidence=solid.confidence, **changes)


def bare_entries(surfaces: Iterable[Surface]) -> dict[Key, SolidEntry]:
    """An entry for each label, with exactly these surfaces and nothing else."""
    parts: dict[int, list[Surface]] = {}
    for surface in surfaces:
        parts.setdefault(int(surface.label), []).append(surface)
    return {((), label): SolidEntry(Solid(label, tuple(own))) for label, own in parts.items()}


def surfaces_of(entries: Iterable[SolidEntry]) -> list[Surface]:
    return [surface for entry in entries for surface in entry.solid.surfaces]


def measure_solids(
    entries: Sequence[SolidEntry], volume: Any, spacing: Any
) -> dict[str, np.ndarray]:
    """A row for each of some objects, which are in order of label, with any names and classes."""
    table = measure_surfaces(surfaces_of(entries), volume, spacing=spacing)
    texts = {name: [getattr(entry, name) for entry in entries] for name in ("name", "category")}
    return {"label": table["label"]} | {n: np.array(t) for n, t in texts.items() if any(t)} | table


def put_solids(
    document: Document[SolidEntry], solids: Iterable[Solid], own: Collection[int], **changes: Any
) -> list[SolidEntry]:
    """Put what the outliner returned, within a step. `changes` are for the labels in `own`."""
    made = []
    for solid in solids:
        old = document.get(((), solid.label))
        if solid.surfaces:
            entry = (old or SolidEntry(solid)).holding(
                solid, **changes if solid.label in own else {}
            )
            document.put(entry.key, entry)
            made += [entry] * (solid.label in own)
        elif old is not None:
            document.dismiss(old)
    return made


def own_seeds(entry: SolidEntry, shape: tuple[int, ...]) -> list[VolumeSeed]:
    """What an object grew from, or else its own voxels."""
    if entry.solid.seeds:
        return list(entry.solid.seeds)
    runs = voxel_runs(Surface(*as_one(entry.solid.surfaces)[:2]), shape)
    return [VolumeSeed(entry.label, filled(runs).astype(float), painted=True)] if len(runs) else []


def candidates(
    document: Document[SolidEntry], points: np.ndarray, axis: int, selected: int | None
) -> Candidates:
    """The objects that a gesture in a slice across `axis` may mean, by their sections."""
    position, found = round(points[0, axis]), {}
    box = SimpleNamespace(bounds=(points.min(axis=0), points.max(axis=0)))
    near = document.near((), box, reach(document, ()))
    for entry in filter(None, [*near, document.get(((), selected or 0))]):
        first, last = np.ceil(entry.bounds[axis]), np.floor(entry.bounds[3 + axis])
        nearest = int(np.clip(position, first, last))
        if (area := _area(entry, nearest, axis)).area:
            found[entry.label] = Candidate(area, abs(nearest - position))
    return found


@lru_cache(maxsize=256)  # A stroke asks again at every move of the mouse.
def _area(entry: SolidEntry, position: int, axis: int) -> shapely.Geometry:
    return shapely.MultiPolygon(to_polygons(section(entry.solid.surfaces, position, axis)))

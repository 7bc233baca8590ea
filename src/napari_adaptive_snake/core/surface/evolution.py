"""Surfaces as users see them: one call, or a run that can be watched and stopped."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError
from ..settings import Settings, combined
from . import collisions, mending, physics, tensor
from .bricks import Bricks, check_room
from .engine import SurfaceEngine
from .forces import object_maps, two_phase, vessels, walls
from .forces.force import SurfaceForce
from .grid import VolumeGrid
from .mesh import Packed, joined
from .result import VolumeResult
from .seeds import Ball, VolumeSeed, groups_of, read_seeds
from .surfaces import Surface
from .volume import AxisPlane, Volume, checked_spacing

_FRAME = 0.75  # of the volume along every axis: a seed so wide is a frame ...
_FULL = 0.45  # ... unless it is a mask that fills less of its box, as even a ball does not
_OF_SEED, _OF_PART = 200, 64  # points that are enough to tell which seed a part has grown from


class SurfaceRun:
    """The surfaces of some seeds under a force."""

    def __init__(self, grid: VolumeGrid, seeds: list[VolumeSeed], force: SurfaceForce) -> None:
        self._grid, self._seeds, self.confidence = grid, seeds, force.confidence or {}
        settings = force.settings
        settings = settings.updated(
            merge=settings.preset == "vessels" if settings.merge is None else settings.merge,
            tension=physics.TENSION if settings.tension is None else settings.tension,
            bending=settings.bending or 0.0,
        )
        self.settings = grid.calibrated(settings, grid.step_strength(force.contrast))
        constants = grid.constants(self.settings)
        self._constants = None if settings.sampling == "uniform" else constants

        self._found = np.flatnonzero(force.gains)
        self._groups = groups_of(self._seeds)
        for k in self._found[::-1]:  # a group takes the model of a seed that found something
            if not force.gains[first := self._groups[k] - 1]:
                force.levels[first], force.gains[first] = force.levels[k], force.gains[k]
        if settings.merge:  # bright objects fuse with bright ones, and dark with dark
            for side in (force.gains > 0, force.gains < 0):
                alike = np.flatnonzero(side)
                if len(alike):
                    self._groups[alike] = alike[np.abs(force.gains[alike]).argmax()] + 1
        self._starts = force.starts or self._seeds
        starts = [self._starts[k].surface(grid, self._groups[k]) for k in self._found]
        self._engine = SurfaceEngine(
            joined([Packed.new(np.zeros((0, 3)), np.zeros((0, 3)), 0), *starts]),
            Bricks(grid, force, self._constants),
            physics.derive(grid, self.settings),
            settings.max_iterations,
            None if force.is_divided else self._divided,
        )

    @property
    def iterations(self) -> int:
        return self._engine.iterations

    def steps(self) -> Iterator[None]:
        """Evolve to the end, pausing every few iterations."""
        return self._engine.run()

    def result(self) -> VolumeResult:
        """The surfaces, once `steps` has ended."""
        whole, grid = self._engine.mesh(), self._grid
        numbers, volumes = mending.components(whole)
        parts = [whole.only(numbers == number) for number in np.argsort(-volumes)]
        if self.settings.merge and parts:
            labels, fused = self._merged_labels(parts, int((volumes > 0).sum()))
        else:
            labels = [self._seeds[part.groups[0] - 1].label for part in parts]
            fused = {}
        surfaces = [
            Surface(part.points / grid.voxel, part.faces, label)
            for part, label in zip(parts, labels, strict=True)
        ]
        return VolumeResult(
            sorted(surfaces, key=lambda surface: surface.label),
            self.iterations,
            self._engine.converged,
            self.settings,
            grid.volume.shape,
            tuple(grid.spacing.tolist()),
            tuple(sorted({seed.label for seed in self._seeds} - {*labels, *fused})),
            fused,
        )

    def _divided(self, whole: Packed, clusters: list[np.ndarray]) -> Bricks:
        from .forces.partition import divided  # scikit-image's watershed is slow to import

        force = self._engine.bricks.force
        for groups in clusters:
            centres = {group: self._seeds[group - 1].centre(self._grid) for group in groups}
            force = divided(self._grid, force, whole.only(np.isin(whole.groups, groups)), centres)
        return Bricks(self._grid, force, self._constants)

    def _merged_labels(self, parts: list[Packed], solid: int) -> tuple[list[int], dict[int, int]]:
        """Each solid takes the lowest label among the seeds in it, or else the nearest seed's.

        The parts come largest first, and those after the first `solid` are cavities. With the
        labels comes what has become of those that are gone.
        """
        seeds = [self._starts[k] for k in self._found]
        inside = [seed.inside(self._grid)[:_OF_SEED] for seed in seeds]
        owners = np.repeat([seed.label for seed in seeds], [len(points) for points in inside])
        probes = np.concatenate([*inside, *(part.points[:1] for part in parts[solid:])])
        labels, tree = [0] * len(parts), cKDTree(probes[: len(owners)])
        fused: dict[int, int] = {}
        for k, part in enumerate(parts[:solid]):
            own = np.full(len(probes), part.groups[0])
            holds = collisions.windings(part.points, part.faces, part.groups, probes, own)[:, 0] > 0
            held = owners[holds[: len(owners)]]
            distance, nearest = tree.query(part.points[:: len(part.points) // _OF_PART + 1])
            labels[k] = int(held.min() if len(held) else owners[nearest[distance.argmin()]])
            fused |= dict.fromkeys(held.tolist(), labels[k])
            for cavity in np.flatnonzero(holds[len(owners) :]):
                labels[solid + cavity] = labels[k]
        return labels, {old: new for old, new in fused.items() if old not in labels}


def surveyed(
    volume: Any, spacing: Any, settings: Settings, model: Any, around: Sequence[np.ndarray]
) -> VolumeGrid:
    """A volume, ready to be worked on about some sets of points."""
    sizes, data = checked_spacing(spacing), Volume(volume, settings.contrast_limits)
    guide = None
    if model is not None:
        from ..learning.model import guide_of

        guide = guide_of(model, AxisPlane(data, 0, 0))
    return VolumeGrid(data, sizes, settings.updated(spacing=tuple(sizes[1:])), around, guide)


def prepare(
    volume: Any,
    seeds: Any,
    spacing: Any,
    settings: Settings,
    model: Any = None,
    rivals: Sequence[np.ndarray] = (),
) -> SurfaceRun:
    """A run that can be watched and stopped. `rivals` has points all through other objects."""
    if settings.preset == "edges":
        raise InputError("The edges preset is for single images. Use objects or vessels.")
    tensor.check_supported(settings)
    seeds = read_seeds(seeds, Volume(volume).shape)
    grid = surveyed(volume, spacing, settings, model, [seed.points for seed in seeds])
    for seed in seeds:
        check_room(np.ptp(seed.points, axis=0) / grid.bins)
    return SurfaceRun(
        grid, seeds, _chosen_force(grid, seeds, [Ball.of(r * grid.voxel) for r in rivals])
    )


def _is_frame(seed: VolumeSeed, shape: tuple[int, ...]) -> bool:
    extent = np.ptp(seed.points, axis=0)
    is_full = not seed.painted or len(seed.points) > _FULL * extent.prod()
    return is_full and bool((extent > _FRAME * np.array(shape)).all())


def _chosen_force(grid: VolumeGrid, seeds: list[VolumeSeed], rivals: list[Ball]) -> SurfaceForce:
    if grid.settings.preset == "vessels":
        return vessels.force_of(grid, seeds)
    levels = [two_phase.learn(grid, seed) for seed in seeds]
    # The guide outlines one object for each seed. A frame asks for whatever the volume holds.
    framed = any(_is_frame(seed, grid.volume.shape) for seed in seeds)
    if (framed and any(levels)) or not grid.settings.guide:
        return two_phase.force_of(grid, levels)
    if not grid.guide:
        if found := walls.maps(grid, seeds, np.reshape([r.centre for r in rivals], (-1, 3))):
            return object_maps.force_of(grid, seeds, found)
        if any(levels) and all(found.is_clean for found in levels if found):
            return two_phase.force_of(grid, levels)
    from .forces import guided  # a clean volume needs no network

    return object_maps.force_of(grid, seeds, guided.maps(grid, seeds, rivals))


def segment_volume(
    volume: Any,
    seeds: Any,
    *,
    spacing: Sequence[float] = (1.0, 1.0, 1.0),
    settings: Settings | None = None,
    model: Any = None,
    **options: Any,
) -> VolumeResult:
    """Turn rough seeds into closed surfaces, with vertices where they bend.

    Parameters
    ----------
    volume : (slices, rows, columns) array
        In a NumPy, memory-mapped, dask or zarr array. It is read only around the seeds and where
        the surface goes. NaN and infinite voxels count as missing. A last axis of 3 or 4 colours
        is averaged.
    seeds : (N, 3) arrays, or a label volume
        Points as (slice, row, column), in voxels. One point is a click; of more, their hull is
        the seed: inside an object, around it, or roughly its shape. A label volume keeps its
        labels; other seeds are numbered from 1.
    spacing : (dz, dy, dx)
        Size of a voxel. Lengths among the settings are in its unit.
    settings : Settings, optional
        Values to start from. Keywords override them.
    model : Model, optional
        From `learn`, on a slice of one channel. Its guide takes the place of the shipped one.
    **options
        Any field of `Settings`, such as `preset`, `detail`, `merge` or `sampling`.

    Returns
    -------
    VolumeResult
        The surfaces, with the settings that were used.

    Examples
    --------
    >>> z, y, x = np.mgrid[-16:16, -16:16, -16:16]
    >>> result = segment_volume(z * z + y * y + x * x < 100, [[(16, 16, 16)]])
    >>> round(float(np.linalg.norm(result.surfaces[0].vertices - 16, axis=1).mean()))
    10
    """
    run = prepare(volume, seeds, spacing, combined(settings, options), model)
    for _ in run.steps():
        pass
    return run.result()

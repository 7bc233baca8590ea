"""Surfaces as users see them: one call, or a run that can be watched and stopped."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError
from ..settings import Settings, combined
from . import collisions, mending, physics, tensor
from .bricks import Bricks, check_room
from .cells import Cells
from .engine import Engine
from .forces import claims, two_phase, vessels, walls
from .forces.drive import Drive
from .mesh import Packed, joined
from .result import Surface, VolumeResult
from .seeds import Ball, Seed, groups_of, read_seeds
from .volume import Plane, Volume, checked_spacing

_FRAME = 0.75  # of the volume along every axis: a seed so wide is a frame ...
_FULL = 0.45  # ... unless it is a mask that fills less of its box, as even a ball does not
_OF_SEED, _OF_PART = 200, 64  # points that are enough to tell which seed a part has grown from


class Run:
    """The surfaces of some seeds under a drive."""

    def __init__(self, cells: Cells, seeds: list[Seed], drive: Drive) -> None:
        self._cells, self._seeds, self.confidence = cells, seeds, drive.confidence or {}
        settings = drive.settings
        settings = settings.updated(
            merge=settings.preset == "vessels" if settings.merge is None else settings.merge,
            tension=physics.TENSION if settings.tension is None else settings.tension,
            bending=settings.bending or 0.0,
        )
        self.settings = cells.calibrated(settings, cells.step_strength(drive.contrast))
        constants = cells.constants(self.settings)
        self._constants = None if settings.sampling == "uniform" else constants

        self._found = np.flatnonzero(drive.gains)
        self._groups = groups_of(self._seeds)
        for k in self._found[::-1]:  # a group takes the model of a seed that found something
            if not drive.gains[first := self._groups[k] - 1]:
                drive.levels[first], drive.gains[first] = drive.levels[k], drive.gains[k]
        if settings.merge:  # bright objects fuse with bright ones, and dark with dark
            for side in (drive.gains > 0, drive.gains < 0):
                alike = np.flatnonzero(side)
                if len(alike):
                    self._groups[alike] = alike[np.abs(drive.gains[alike]).argmax()] + 1
        self._starts = drive.starts or self._seeds
        starts = [self._starts[k].surface(cells, self._groups[k]) for k in self._found]
        self._engine = Engine(
            joined([Packed.new(np.zeros((0, 3)), np.zeros((0, 3)), 0), *starts]),
            Bricks(cells, drive, self._constants),
            physics.derive(cells, self.settings),
            settings.max_iterations,
            None if drive.is_divided else self._divided,
        )

    @property
    def iterations(self) -> int:
        return self._engine.iterations

    def steps(self) -> Iterator[None]:
        """Evolve to the end, pausing every few iterations."""
        return self._engine.run()

    def result(self) -> VolumeResult:
        """The surfaces, once `steps` has ended."""
        whole, cells = self._engine.mesh(), self._cells
        numbers, volumes = mending.components(whole)
        parts = [whole.only(numbers == number) for number in np.argsort(-volumes)]
        if self.settings.merge and parts:
            labels, fused = self._merged_labels(parts, int((volumes > 0).sum()))
        else:
            labels = [self._seeds[part.groups[0] - 1].label for part in parts]
            fused = {}
        surfaces = [
            Surface(part.points / cells.voxel, part.faces, label)
            for part, label in zip(parts, labels, strict=True)
        ]
        return VolumeResult(
            sorted(surfaces, key=lambda surface: surface.label),
            self.iterations,
            self._engine.converged,
            self.settings,
            cells.volume.shape,
            tuple(cells.spacing.tolist()),
            tuple(sorted({seed.label for seed in self._seeds} - {*labels, *fused})),
            fused,
        )

    def _divided(self, whole: Packed, clusters: list[np.ndarray]) -> Bricks:
        from .forces.territory import divided  # scikit-image's watershed is slow to import

        drive = self._engine.bricks.drive
        for groups in clusters:
            centres = {group: self._seeds[group - 1].centre(self._cells) for group in groups}
            drive = divided(self._cells, drive, whole.only(np.isin(whole.groups, groups)), centres)
        return Bricks(self._cells, drive, self._constants)

    def _merged_labels(self, parts: list[Packed], solid: int) -> tuple[list[int], dict[int, int]]:
        """Each solid takes the lowest label among the seeds in it, or else the nearest seed's.

        The parts come largest first, and those after the first `solid` are cavities. With the
        labels comes what has become of those that are gone.
        """
        seeds = [self._starts[k] for k in self._found]
        inside = [seed.inside(self._cells)[:_OF_SEED] for seed in seeds]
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
) -> Cells:
    """A volume, ready to be worked on about some sets of points."""
    sizes, data = checked_spacing(spacing), Volume(volume, settings.contrast_limits)
    guide = None
    if model is not None:
        from ..learning.model import guide_of

        guide = guide_of(model, Plane(data, 0, 0))
    return Cells(data, sizes, settings.updated(spacing=tuple(sizes[1:])), around, guide)


def prepare(
    volume: Any,
    seeds: Any,
    spacing: Any,
    settings: Settings,
    model: Any = None,
    rivals: Sequence[np.ndarray] = (),
) -> Run:
    """A run that can be watched and stopped. `rivals` has points all through other objects."""
    if settings.preset == "edges":
        raise InputError("The edges preset is for single images. Use objects or vessels.")
    tensor.check_supported(settings)
    seeds = read_seeds(seeds, Volume(volume).shape)
    cells = surveyed(volume, spacing, settings, model, [seed.points for seed in seeds])
    for seed in seeds:
        check_room(np.ptp(seed.points, axis=0) / cells.bins)
    return Run(cells, seeds, _drive(cells, seeds, [Ball.of(r * cells.voxel) for r in rivals]))


def _is_frame(seed: Seed, shape: tuple[int, ...]) -> bool:
    extent = np.ptp(seed.points, axis=0)
    is_full = not seed.painted or len(seed.points) > _FULL * extent.prod()
    return is_full and bool((extent > _FRAME * np.array(shape)).all())


def _drive(cells: Cells, seeds: list[Seed], rivals: list[Ball]) -> Drive:
    if cells.settings.preset == "vessels":
        return vessels.drive(cells, seeds)
    phases = [two_phase.learn(cells, seed) for seed in seeds]
    # The guide outlines one object for each seed. A frame asks for whatever the volume holds.
    framed = any(_is_frame(seed, cells.volume.shape) for seed in seeds)
    if (framed and any(phases)) or not cells.settings.guide:
        return two_phase.drive(cells, phases)
    if not cells.guide:
        if found := walls.claims(cells, seeds, np.reshape([r.centre for r in rivals], (-1, 3))):
            return claims.drive(cells, seeds, found)
        if any(phases) and all(found.is_clean for found in phases if found):
            return two_phase.drive(cells, phases)
    from .forces import guided  # a clean volume needs no network

    return claims.drive(cells, seeds, guided.claims(cells, seeds, rivals))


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

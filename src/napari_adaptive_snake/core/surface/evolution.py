"""Surfaces as users see them: one call, or a run that can be watched and stopped."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError
from ..settings import Settings, combined
from . import collisions, mending, physics, tensor
from .bricks import Bricks
from .cells import Cells
from .compilation import announce
from .engine import Engine
from .forces import two_phase, vessels
from .forces.drive import Drive
from .mesh import Packed, joined
from .result import Surface, VolumeResult
from .seeds import Seed, read_seeds
from .volume import Volume, checked_spacing

_TENSION = 0.05  # enough to iron out noise; it moves a ball of radius 10 by a hundredth of a unit


class Evolution:
    """A run on a volume. It takes the same arguments as `segment_volume`."""

    def __init__(
        self,
        volume: Any,
        seeds: Any,
        *,
        spacing: Sequence[float] = (1.0, 1.0, 1.0),
        settings: Settings | None = None,
        **options: Any,
    ) -> None:
        data, sizes = Volume(volume), checked_spacing(spacing)
        settings = combined(settings, options).updated(spacing=tuple(sizes[1:]))
        _check(settings)
        self._seeds = read_seeds(seeds, data.shape)
        announce()
        self._cells = cells = Cells(data, sizes, settings, [seed.points for seed in self._seeds])
        drive = _drive(cells, self._seeds)
        settings = drive.settings.updated(
            merge=settings.preset == "vessels" if settings.merge is None else settings.merge,
            tension=_TENSION if settings.tension is None else settings.tension,
            bending=settings.bending or 0.0,
        )
        strength = tensor.step_strength(cells, drive.contrast)
        self.settings, constants = tensor.calibrated(cells, settings, strength)
        self._constants = None if settings.sampling == "uniform" else constants

        self._found = np.flatnonzero(drive.gains)
        self._groups = np.arange(1, len(self._seeds) + 1)
        if settings.merge:  # bright objects fuse with bright ones, and dark with dark
            for side in (drive.gains > 0, drive.gains < 0):
                alike = np.flatnonzero(side)
                if len(alike):
                    self._groups[alike] = alike[np.abs(drive.gains[alike]).argmax()] + 1
        starts = [self._seeds[k].surface(cells, self._groups[k]) for k in self._found]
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

    def preview(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Vertices, faces and the label of each vertex as they stand, cheaply, for display."""
        whole, labels = self._engine.mesh(), np.array([0] + [seed.label for seed in self._seeds])
        return whole.points / self._cells.voxel, whole.faces, labels[whole.groups]

    def result(self) -> VolumeResult:
        """The surfaces, once `steps` has ended."""
        whole, cells = self._engine.mesh(), self._cells
        numbers, volumes = mending.components(whole)
        parts = [whole.only(numbers == number) for number in np.argsort(-volumes)]
        if self.settings.merge and parts:
            labels, present = self._merged_labels(parts, int((volumes > 0).sum()))
        else:
            labels = [self._seeds[part.groups[0] - 1].label for part in parts]
            present = set(labels)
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
            tuple(seed.label for seed in self._seeds if seed.label not in present),
        )

    def _divided(self, whole: Packed, groups: np.ndarray) -> Bricks:
        from .forces.territory import divided  # scikit-image's watershed is slow to import

        centres = {g: self._seeds[g - 1].centre(self._cells) for g in np.unique(whole.groups)}
        drive = divided(self._cells, self._engine.bricks.drive, whole, centres)
        return Bricks(self._cells, drive, self._constants)

    def _merged_labels(self, parts: list[Packed], solid: int) -> tuple[list[int], set[int]]:
        """Each solid takes the lowest label among the seeds in it, or else the nearest seed's.

        The parts come largest first, and those after the first `solid` are cavities.
        """
        seeds = [self._seeds[k] for k in self._found]
        inside = [seed.inside(self._cells)[:200] for seed in seeds]
        owners = np.repeat([seed.label for seed in seeds], [len(points) for points in inside])
        probes = np.concatenate([*inside, *(part.points[:1] for part in parts[solid:])])
        labels, present, tree = [0] * len(parts), set(), cKDTree(probes[: len(owners)])
        for k, part in enumerate(parts[:solid]):
            own = np.full(len(probes), part.groups[0])
            holds = collisions.windings(part.points, part.faces, part.groups, probes, own)[:, 0] > 0
            held = owners[holds[: len(owners)]]
            distance, nearest = tree.query(part.points[:: len(part.points) // 64 + 1])
            labels[k] = int(held.min() if len(held) else owners[nearest[distance.argmin()]])
            present |= {labels[k], *held.tolist()}
            for cavity in np.flatnonzero(holds[len(owners) :]):
                labels[solid + cavity] = labels[k]
        return labels, present


def _check(settings: Settings) -> None:
    if settings.preset == "edges":
        raise InputError("The edges preset is for single images. Use objects or vessels.")
    tensor.check_supported(settings)


def _drive(cells: Cells, seeds: list[Seed]) -> Drive:
    if cells.settings.preset == "vessels":
        return vessels.drive(cells, seeds)
    phases = [two_phase.learn(cells, seed) for seed in seeds]
    return two_phase.drive(cells, phases)


def segment_volume(
    volume: Any,
    seeds: Any,
    *,
    spacing: Sequence[float] = (1.0, 1.0, 1.0),
    settings: Settings | None = None,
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
        the seed, inside an object or around it. A label volume keeps its labels; other seeds are
        numbered from 1.
    spacing : (dz, dy, dx)
        Size of a voxel. Lengths among the settings are in its unit.
    settings : Settings, optional
        Values to start from. Keywords override them.
    **options
        Any field of `Settings`, such as `preset`, `detail`, `merge` or `sampling`.

    Examples
    --------
    >>> z, y, x = np.mgrid[-16:16, -16:16, -16:16]
    >>> result = segment_volume(z * z + y * y + x * x < 100, [[(16, 16, 16)]])
    >>> round(float(np.linalg.norm(result.surfaces[0].vertices - 16, axis=1).mean()))
    10
    """
    run = Evolution(volume, seeds, spacing=spacing, settings=settings, **options)
    for _ in run.steps():
        pass
    return run.result()

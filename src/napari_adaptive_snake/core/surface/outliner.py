"""One object at a time, in a volume that stays the same from click to click.

Nothing is kept from one call to the next, so a result depends on the arguments alone.
"""

from collections.abc import Generator, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from ..errors import InputError
from ..settings import Settings
from . import corrections, splitting, tracing, voxels
from .edit import Edit
from .evolution import prepare, surveyed
from .marks import VolumeMark, added, constraints_of, read_mark
from .seeds import VolumeSeed, checked_labels
from .solid import Solid, near
from .volume import Box, Volume, checked_spacing

_RIM = 3  # voxels around an object that an edit works on, so that its box never cuts it
_SEAM = 3.0  # shortest sides of a voxel: a gap up to this wide is filled by a merge
_SAME_OBJECT = 0.5  # the IoU above which two things are one
_NEIGHBOURHOOD, _PROBES = 2, 500  # sizes within which an object is a rival; points that find it
_TRACED_RADII, _CORRECTED_SIZES = 2.0, 0.3  # how far an object may grow beyond its marks


class VolumeOutliner:
    """Makes and mends objects. Finished ones, the `neighbours`, are walls for the others.

    Methods that return a list give every object that has changed, the edited ones first. One
    without surfaces is gone.
    """

    def __init__(self, volume: Any, spacing: Any, settings: Settings, model: Any = None) -> None:
        self._volume, self._settings, self._model = volume, settings, model
        self._whole, self._spacing = Box.of(Volume(volume).shape), checked_spacing(spacing)
        self._aspect = self._spacing / self._spacing.min()

    def outline(self, seeds: Sequence[VolumeSeed], neighbours: Iterable[Solid] = ()) -> list[Solid]:
        """The objects at some seeds. A seed that finds nothing new has none."""
        steps = self.steps(seeds, neighbours)
        while True:
            try:
                next(steps)
            except StopIteration as end:
                return end.value

    def steps(
        self, seeds: Sequence[VolumeSeed], neighbours: Iterable[Solid] = ()
    ) -> Generator[int, None, list[Solid]]:
        """As `outline`, pausing now and then to give the number of iterations so far."""
        labels = {seed.label for seed in seeds}
        others = {s.label: s for s in near(neighbours, self._whole) if s.label not in labels}
        seeds = [seed for seed in seeds if not self._is_taken(seed, others.values())]
        if not seeds:
            return []
        run = prepare(
            self._volume,
            seeds,
            self._spacing,
            self._settings,
            self._model,
            self._rivals(seeds, others.values()),
        )
        for _ in run.steps():
            yield run.iterations
        result, changed = run.result(), {}
        for label in sorted({surface.label for surface in result.surfaces}):
            own = (s for s in seeds if result.fused.get(s.label, s.label) == label)
            solid = Solid(
                label,
                tuple(surface for surface in result.surfaces if surface.label == label),
                tuple(replace(seed, label=label) for seed in own),
                confidence=run.confidence.get(label, 1.0),
            )
            for new in self._placed(solid, others.values(), bool(result.settings.merge)):
                changed[new.label] = new
                if new.label in others:
                    others[new.label] = new
        return list(changed.values())

    def mend(self, solid: Solid, mark: VolumeMark, neighbours: Iterable[Solid] = ()) -> list[Solid]:
        """An object that obeys one more mark, and the neighbours that the mark took from."""
        if mark.kind == "trace" and not solid.surfaces:
            neighbours = list(neighbours)
            solid = self._begun(VolumeSeed(solid.label, mark.points), mark, neighbours)
        edit = self._edit(solid._replace(marks=added(solid.marks, mark)))
        solid, box, aspect, before, covered = (
            edit.solid,
            edit.box,
            self._aspect,
            edit.before,
            edit.covered,
        )
        if mark.kind == "trace":
            depth = tracing.traced(edit, afresh=not before.any() or _is_only_traced(solid))
            mask = depth > 0
        else:
            if mark.kind in ("paint", "erase"):
                mask = before | covered if mark.belongs else before & ~covered
            else:
                mask = corrections.corrected(edit)
            depth = np.where(
                ndimage.maximum_filter(mask != before, 3), voxels.smoothed(mask), edit.depth
            )

        others = [other for other in near(neighbours, box) if other.label != solid.label]
        walls, changed = self._walls(others, box), []
        if mark.belongs and (walls & covered).any():
            for k, other in enumerate(others):
                theirs = voxels.inside(other.surfaces, box)
                if (theirs & covered).any():
                    taken = theirs & mask & (constraints_of(other.marks, box, aspect) <= 0)
                    # To swallow a neighbour is to merge, which the user did not ask for.
                    if mark.kind == "include" and taken.sum() > _SAME_OBJECT * theirs.sum():
                        taken &= corrections.dab(edit)
                    taken |= theirs & covered
                    walls &= ~taken
                    others[k] = self._without(other, taken, box)
                    changed.append(others[k])
        if (mask & walls & ~before).any():
            mask = voxels.touching(mask & (before | ~walls), before | (edit.constraints > 0))
        if mark.kind != "trace" and (mask == before).all():
            return [solid, *changed]
        return [self._wrapped(solid, voxels.signed(depth, mask), box, others), *changed]

    def split(self, solid: Solid, points: Any, next_label: int) -> list[Solid]:
        """The parts along a stroke in a slice, or at a click on a neck. The largest comes first."""
        stroke, box = read_mark("exclude", points, self._whole.shape), self._box(solid.vertices)
        depth = voxels.depth_of(solid.surfaces, box, self._aspect)
        parts = splitting.divided(depth > 0, box, stroke, self._aspect)
        if len(parts) < 2:
            return [solid]
        solids = []
        for label, part in zip(
            [solid.label, *range(next_label, next_label + len(parts) - 1)], parts, strict=True
        ):
            at_cut = ndimage.maximum_filter((depth > 0) & ~part, 3)
            own = np.where(at_cut, np.minimum(voxels.smoothed(part), depth), depth)
            solids.append(
                Solid(
                    label,
                    voxels.wrapped(voxels.signed(own, part), box, label),
                    confidence=solid.confidence,
                )
            )
        return solids

    def merge(self, solids: Sequence[Solid], neighbours: Iterable[Solid] = ()) -> Solid:
        """Several objects as one, with the first one's label. A narrow seam is filled."""
        first, labels = solids[0], {solid.label for solid in solids}
        if len(labels) < 2:
            return first
        box = self._box(np.vstack([solid.vertices for solid in solids]), _SEAM)
        others = [other for other in near(neighbours, box) if other.label not in labels]
        depths = [voxels.depth_of(solid.surfaces, box, self._aspect) for solid in solids]
        masks = [depth > 0 for depth in depths]
        seam = splitting.seam(masks, self._aspect, _SEAM) & ~self._walls(others, box)
        mask = np.any([seam, *masks], axis=0)
        depth = np.where(ndimage.maximum_filter(seam, 3), voxels.smoothed(mask), np.max(depths, 0))
        merged = Solid(
            first.label,
            seeds=tuple(replace(seed, label=first.label) for s in solids for seed in s.seeds),
            marks=tuple(m for s in solids for m in s.marks if m.kind in ("include", "paint")),
            confidence=min(solid.confidence for solid in solids),
        )
        return self._wrapped(merged, voxels.signed(depth, mask), box, others)

    def painted(self, labels: Any, neighbours: Iterable[Solid] = ()) -> list[Solid]:
        """The objects of a label volume, voxel for voxel, but for what others hold already."""
        if (shape := tuple(np.shape(labels))) != self._whole.shape:
            raise InputError(f"The labels have shape {shape}; the volume has {self._whole.shape}.")
        labels, neighbours, solids = checked_labels(labels), list(neighbours), []
        for label, at in ndimage.value_indices(labels, ignore_value=0).items():
            box = self._box(np.transpose(at))
            others = near(neighbours, box)
            mask = (labels[box.slices()] == label) & ~self._walls(others, box)
            solids.append(self._wrapped(Solid(int(label)), voxels.smoothed(mask), box, others))
        return [solid for solid in solids if solid.surfaces]

    def _box(self, points: np.ndarray, margin: float = 0.0) -> Box:
        box = Box.around(points, margin / self._aspect + _RIM).within(self._whole)
        voxels.check_room(box)
        return box

    def _walls(self, others: Sequence[Solid], box: Box) -> np.ndarray:
        return voxels.inside([surface for other in others for surface in other.surfaces], box)

    def _rivals(self, seeds: Sequence[VolumeSeed], others: Iterable[Solid]) -> list[np.ndarray]:
        """Points all through each of the objects that are near enough to matter to some seeds."""
        rivals, centres = [], np.array([seed.points.mean(axis=0) for seed in seeds])
        for other in others:
            box = Box.around(other.vertices)
            size = np.multiply(box.shape, self._aspect).max() / self._aspect
            around = box.grown(_NEIGHBOURHOOD * size)
            if ((centres > around.low) & (centres < around.high)).all(axis=1).any():
                points = np.random.default_rng(0).uniform(box.low, box.high - 1, (_PROBES, 3))
                rivals.append(points[other.encloses(points)])
        return [points for points in rivals if len(points)]

    def _begun(self, seed: VolumeSeed, ring: VolumeMark, neighbours: Sequence[Solid]) -> Solid:
        """What the image makes of a first ring, if that agrees with it. One ring shows no depth."""
        if self._settings.preset == "objects":
            plain = VolumeOutliner(
                self._volume, self._spacing, self._settings.updated(merge=False), self._model
            )
            for solid in plain.outline([seed], neighbours):
                box = self._box(np.vstack([solid.vertices, ring.points])).slice(*ring.slice)
                found, drawn = voxels.inside(solid.surfaces, box), ring.mask(box, self._aspect)
                if (found & drawn).sum() > _SAME_OBJECT * (found | drawn).sum():
                    return solid._replace(seeds=(seed,), confidence=1.0)
        return Solid(seed.label, seeds=(seed,))

    def _edit(self, solid: Solid) -> Edit:
        """With room for all that the newest mark may change."""
        mark, points = solid.marks[-1], np.vstack([solid.vertices, solid.marks[-1].points])
        if mark.kind == "trace":
            points = np.vstack([points, *(m.points for m in solid.marks if m.kind == "trace")])
            margin = _TRACED_RADII * tracing.radius_of(solid.marks, self._aspect)
        elif mark.kind in ("paint", "erase"):
            margin = mark.radius
        else:
            margin = _CORRECTED_SIZES * np.ptp(points * self._aspect, axis=0).max()
        given = self._volume, self._spacing, self._settings, self._model, [points]
        return Edit(solid, self._box(points, margin), self._aspect, partial(surveyed, *given))

    def _is_taken(self, seed: VolumeSeed, others: Iterable[Solid]) -> bool:
        around = near(others, Box.around(seed.points))
        return any(other.encloses(seed.points).all() for other in around)

    def _wrapped(self, solid: Solid, depth: np.ndarray, box: Box, others: Sequence[Solid]) -> Solid:
        """The object with the voxels of a depth, and a surface that stays clear of others."""
        if others:
            theirs = [surface for other in others for surface in other.surfaces]
            clear = -voxels.depth_of(theirs, box, self._aspect) - voxels.SHALLOW
            depth = voxels.signed(np.minimum(depth, clear), depth > 0)
        return solid._replace(surfaces=voxels.wrapped(depth, box, solid.label))

    def _without(self, solid: Solid, taken: np.ndarray, where: Box) -> Solid:
        """A neighbour that has lost some voxels."""
        box = self._box(solid.vertices)
        depth, cut = voxels.depth_of(solid.surfaces, box, self._aspect), where.moved(taken, box)
        anchors = (constraints_of(solid.marks, box, self._aspect) > 0) | box.marked(solid.anchors)
        mask = corrections.without(depth > 0, cut, anchors)
        depth = np.minimum(
            depth, -voxels.smoothed(cut) + np.where(ndimage.maximum_filter(cut, 3), 0, np.inf)
        )
        return self._wrapped(solid, voxels.signed(depth, mask), box, [])

    def _placed(self, solid: Solid, neighbours: Iterable[Solid], merge: bool) -> list[Solid]:
        """A new object among the finished ones: it fuses with those it meets, or gives way."""
        others = near(neighbours, Box.around(solid.vertices))
        met = [other for other in others if other.meets(solid)]
        if not met:
            return [solid]
        if merge:
            gone = [Solid(other.label) for other in met[1:]]
            return [self.merge([*met, solid], others), *gone]
        box = self._box(solid.vertices)
        depth = voxels.depth_of(solid.surfaces, box, self._aspect)
        mask = corrections.without(depth > 0, self._walls(met, box), box.marked(solid.anchors))
        return [self._wrapped(solid, voxels.signed(depth, mask), box, met)] if mask.any() else []


def _is_only_traced(solid: Solid) -> bool:
    """Whether an object began as a ring, and has had several rings and nothing else."""
    is_ring = len(solid.seeds) == 1 and not solid.seeds[0].painted
    is_ring = is_ring and np.array_equal(solid.seeds[0].points, solid.marks[0].points)
    return is_ring and len(solid.marks) > 1 and all(mark.kind == "trace" for mark in solid.marks)

"""One object at a time, in a volume that stays the same from click to click.

Nothing is kept from one call to the next, so a result depends on the arguments alone.
"""

from collections.abc import Generator, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from ..errors import InputError
from ..settings import Settings
from . import corrections, splitting, tracing, voxels
from .evolution import Evolution
from .marks import Mark, added, pinned, read_mark
from .seeds import Seed, checked_labels
from .solid import Solid, near
from .volume import Box, Volume, checked_spacing

_RIM = 3  # voxels around an object that an edit works on, so that its box never cuts it
_SEAM = 3.0  # shortest sides of a voxel: a gap up to this wide is filled by a merge


class Outliner:
    """Makes and mends objects. Finished ones, the `neighbours`, are walls for the others.

    Methods that return a list give every object that has changed, the edited ones first. One
    without surfaces is gone.
    """

    def __init__(
        self, volume: Any, spacing: Sequence[float], settings: Settings, model: Any = None
    ) -> None:
        self._volume, self._settings, self._model = volume, settings, model
        self._whole, self._spacing = Box.of(Volume(volume).shape), checked_spacing(spacing)
        self._aspect = self._spacing / self._spacing.min()

    def outline(self, seeds: Sequence[Seed], neighbours: Iterable[Solid] = ()) -> list[Solid]:
        """The objects at some seeds. A seed that finds nothing new has none."""
        steps = self.steps(seeds, neighbours)
        while True:
            try:
                next(steps)
            except StopIteration as end:
                return end.value

    def steps(
        self, seeds: Sequence[Seed], neighbours: Iterable[Solid] = ()
    ) -> Generator[int, None, list[Solid]]:
        """As `outline`, pausing now and then to give the number of iterations so far."""
        labels = {seed.label for seed in seeds}
        others = {s.label: s for s in near(neighbours, self._whole) if s.label not in labels}
        seeds = [seed for seed in seeds if not self._is_taken(seed, others.values())]
        if not seeds:
            return []
        run = Evolution(
            self._volume,
            seeds,
            spacing=tuple(self._spacing),
            settings=self._settings,
            model=self._model,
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
            )
            for new in self._placed(solid, others.values(), bool(result.settings.merge)):
                changed[new.label] = new
                if new.label in others:
                    others[new.label] = new
        return list(changed.values())

    def mend(self, solid: Solid, mark: Mark, neighbours: Iterable[Solid] = ()) -> list[Solid]:
        """An object that obeys one more mark, and the neighbours that the mark took from."""
        aspect, marks = self._aspect, added(solid.marks, mark)
        points = np.vstack([solid.vertices, mark.points])
        reach = (
            mark.radius
            if mark.kind in ("paint", "erase")
            else np.ptp(points * aspect, axis=0).max() / 2
        )
        box = self._box(points, reach)
        others = [other for other in near(neighbours, box) if other.label != solid.label]
        depth, ink = voxels.depth_of(solid.surfaces, box, aspect), mark.ink(box, aspect)
        before, pins = depth > 0, pinned(marks, box, aspect)
        if not solid.surfaces and mark.kind == "trace":
            solid = solid._replace(seeds=(Seed(solid.label, mark.points),))
        solid = solid._replace(marks=marks)

        if mark.kind == "trace":
            is_traced = any(np.array_equal(s.points, marks[0].points) for s in solid.seeds[:1])
            earlier = voxels.distance(~before, aspect) - voxels.distance(before, aspect)
            depth = tracing.Body(marks, aspect).depth(box, None if is_traced else earlier)
            mask = voxels.touching(np.where(pins, pins > 0, depth > 0), pins > 0)
        elif mark.kind in ("paint", "erase"):
            mask = before | ink if mark.belongs else before & ~ink
        elif mark.belongs:
            gain = corrections.unaided(before, box, mark, aspect) & (pins >= 0)
            mask = before | voxels.touching(gain, ink)
        else:
            anchors = (pins > 0) | self._anchors(solid, box)
            cut = corrections.cut_off(before, box, mark, aspect, anchors)
            cut = corrections.unaided(before, box, mark, aspect) if cut is None else cut
            mask = corrections.without(before, (cut | ink) & (pins <= 0), anchors)

        changed = []
        for other in others:
            theirs = voxels.inside(other.surfaces, box)
            if mark.belongs and (theirs & ink).any():
                mask &= ~theirs | ink | (pinned(other.marks, box, aspect) <= 0)
                changed.append(self._without(other, mask, box))
            else:
                mask &= ~theirs
        if (mask == before).all() and solid.surfaces:
            return [solid, *changed]
        near_change = ndimage.maximum_filter(mask != before, 3)
        if mark.kind != "trace":
            depth = np.where(near_change, voxels.smoothed(mask), depth)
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
            solids.append(Solid(label, voxels.wrapped(voxels.signed(own, part), box, label)))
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

    def _anchors(self, solid: Solid, box: Box) -> np.ndarray:
        return box.marked(np.reshape([seed.points.mean(axis=0) for seed in solid.seeds], (-1, 3)))

    def _is_taken(self, seed: Seed, others: Iterable[Solid]) -> bool:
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
        anchors = (pinned(solid.marks, box, self._aspect) > 0) | self._anchors(solid, box)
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
        mask = corrections.without(depth > 0, self._walls(met, box), self._anchors(solid, box))
        return [self._wrapped(solid, voxels.signed(depth, mask), box, met)] if mask.any() else []

"""A run over many seeds in a volume, as one edit of its document."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from ..geometry.contour import Plane
from ..settings import Settings
from ..surface.outliner import VolumeOutliner
from ..surface.seeds import VolumeSeed
from ..surface.solid import Solid
from ..wording import count, several
from .document import Document
from .entry import signature
from .jobs import Job, Pixels
from .solids import SolidEntry, put_solids


class VolumeJob(Job):
    """Outlines the seeds that need it in the volume `frame` of an image.

    A seed is run again only if the recipe has changed, and the user has not corrected or deleted
    its object. `forced` runs it anyway.
    """

    def __init__(
        self,
        image: Pixels,
        document: Document[SolidEntry],
        settings: Settings,
        recipe: str,
        *,
        frame: Plane,
        spacing: Sequence[float],
        seeds: Sequence[VolumeSeed],
        forced: bool = False,
    ) -> None:
        super().__init__(image, settings)
        self._document, self._recipe, self._given, self._forced = document, recipe, seeds, forced
        self._voxels, self._spacing = image.pixels(frame), spacing
        self._solids: list[Solid] = []
        self._plan()

    def put(self) -> list[SolidEntry]:
        if not self.finished:
            return []
        if self._revision != self._document.revision:  # What the user did meanwhile comes first.
            self._plan()
            self._solids = self._outliner.outline(self.seeds, self._neighbours)
        labels = {seed.label for seed in self.seeds}
        with self._document.step("the run"):
            fresh = {"recipe": self._recipe, "checked": False}
            return put_solids(self._document, self._solids, labels, **fresh)

    def summary(self, made: list[SolidEntry]) -> tuple[str, bool]:
        if not self.finished:
            return "Stopped. Nothing has changed yet; Continue goes on.", False
        found = {signature(seed.points) for solid in self._solids for seed in solid.seeds}
        lost = [seed.label for seed in self.seeds if signature(seed.points) not in found]
        what = f"object {made[0].label}" if len(made) == 1 else count(len(made), "object")
        text = f"Outlined {what}, {sum(len(entry.vertices) for entry in made):,} vertices."
        return text + (f" {several('Seed', lost)} found nothing new." if lost else ""), bool(lost)

    @cached_property
    def _outliner(self) -> VolumeOutliner:
        return VolumeOutliner(self._voxels, self._spacing, self.settings, self.model)

    def _plan(self) -> None:
        document = self._document
        self._revision, entries, dismissed = (
            document.revision,
            document.entries(),
            document.dismissed(),
        )
        owners = {origin: entry for entry in entries for origin in entry.signatures}
        again, new = [], []
        for seed in self._given:
            if (owner := owners.get(origin := signature(seed.points))) is None:
                new += [seed] * (self._forced or ((), origin) not in dismissed)
            elif self._forced or not (owner.checked or owner.recipe == self._recipe):
                again.append(replace(seed, label=owner.label))
        labels = document.free_labels([seed.label for seed in new])
        self.seeds = again + [replace(seed, label=labels[seed.label]) for seed in new]
        self._neighbours = [entry.solid for entry in entries]

    def _work(self) -> Iterator[None]:
        steps = self._outliner.steps(self.seeds, self._neighbours)
        try:
            while True:
                self.activity = f"Growing… {next(steps):,} iterations"
                yield
        except StopIteration as end:
            self._solids = end.value

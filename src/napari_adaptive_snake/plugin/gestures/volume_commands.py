"""What each gesture, key and button does to the surfaces, and what the widget then says."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.settings import Settings
from ...core.surface.collection import Growth
from ...core.surface.seeds import Seed
from ..layers.picture import ChosenImage
from ..layers.volume import read_seeds
from ..volume_session import VolumeSession
from ..volume_workspace import Outcome, VolumeWorkspace
from ..widgets.summary import count


class VolumeCommands:
    """Points are (slice, row, column) in voxels. `pointer` is one such point, or None."""

    def __init__(
        self,
        workspace: VolumeWorkspace,
        picture: Callable[[], ChosenImage],
        settings: Callable[[ChosenImage], Settings],
        say: Callable[..., None],
    ) -> None:
        self._workspace, self._settings, self._say = workspace, settings, say
        self.picture = picture

    def outline(self, points: np.ndarray) -> None:
        """A click selects the object under it. A loop over the selected one outlines it again."""

        def work(session: VolumeSession, grow: Any) -> Outcome | None:
            under = session.objects.label_at(points.mean(axis=0))
            if len(points) == 1 and under:
                session.selected = under
                self._say(f"Selected object {under}.")
                return None
            again = under if under == session.selected else None
            return grow([Seed(again or session.objects.next_label, points)])

        self._run(work)

    def include(self, points: np.ndarray) -> None:
        """One more seed of the selected object."""

        def work(session: VolumeSession, grow: Any) -> Outcome:
            label = self._meant(session, None)
            return grow([*session.objects.state.solids[label].seeds, Seed(label, points)])

        self._run(work)

    def exclude(self, points: np.ndarray) -> None:
        """A rival seed, which takes that part as an object of its own."""

        def work(session: VolumeSession, grow: Any) -> Outcome:
            if not (label := session.objects.label_at(points.mean(axis=0))):
                raise InputError("Click in the part of a surface that is another object.")
            rival = Seed(session.objects.next_label, points)
            return grow([*session.objects.state.solids[label].seeds, rival], merge=False)

        self._run(work)

    split = exclude

    def outline_again(self, pointer: np.ndarray | None = None) -> None:
        self._run(lambda s, grow: grow(s.objects.state.solids[self._meant(s, pointer)].seeds))

    def delete(self, pointer: np.ndarray | None = None) -> None:
        def work(session: VolumeSession, _: Any) -> None:
            session.objects.remove(label := self._meant(session, pointer))
            self._say(f"Deleted object {label}.")

        self._run(work)

    def undo(self, pointer: np.ndarray | None = None) -> None:
        self._run(lambda s, _: self._said("Undid", s.objects.undo(), "Nothing to undo."))

    def redo(self, pointer: np.ndarray | None = None) -> None:
        self._run(lambda s, _: self._said("Redid", s.objects.redo(), "Nothing to redo."))

    def run(self, layer: Any, selection: frozenset[int] | None) -> None:
        """Outline the seeds of a layer that have not had their turn with these settings."""
        picture = self.picture()
        seeds, recipe = read_seeds(layer, picture, selection), self._recipe(picture)

        def work(session: VolumeSession, grow: Any) -> Outcome | None:
            if fresh := session.objects.fresh(seeds, recipe if selection is None else object()):
                return grow(fresh)
            self._say("Every seed has had its turn. Add seeds or change a setting.")
            return None

        self._run(work)

    def _said(self, verb: str, what: str | None, otherwise: str) -> None:
        self._say(f"{verb} {what}." if what else otherwise)

    def _recipe(self, picture: ChosenImage) -> Hashable:
        return picture.source, picture.slicing.sizes, self._settings(picture)

    def _meant(self, session: VolumeSession, pointer: np.ndarray | None) -> int:
        label = session.selected or (pointer is not None and session.objects.label_at(pointer[0]))
        if not label:
            raise InputError("Click an object to select it first.")
        return label

    def _run(self, work: Callable[[VolumeSession, Any], Outcome | None]) -> None:
        picture = self.picture()
        session, settings = self._workspace.session(picture), self._settings(picture)
        voxels, recipe = picture.pixels(picture.slicing.current_plane), self._recipe(picture)

        def grow(seeds: list[Seed], **changes: Any) -> Outcome:
            state, used = session.objects.state, settings.updated(**changes)
            growth = Growth(state, seeds, voxels, picture.slicing.sizes, used, recipe)
            return growth, lambda: self._put(session, growth, {seed.label for seed in seeds})

        self._workspace.edit(session, lambda: work(session, grow))

    def _put(self, session: VolumeSession, growth: Growth, labels: set[int]) -> None:
        result = growth.result
        assert result is not None
        lost = sorted(labels & set(result.vanished))
        if len(lost) == len(labels):
            raise InputError("Found nothing there. Try a loop around the object.")
        found = sorted({result.fused.get(label, label) for label in labels - set(lost)})
        what = f"object {found[0]}" if len(found) == 1 else count(len(found), "object")
        session.objects.commit(growth.state, f"outlining {what}")
        session.selected, session.settings = found[0] if len(found) == 1 else None, result.settings
        vertices = sum(len(s.vertices) for s in result.surfaces if s.label in found)
        text = f"Outlined {what}, {vertices:,} vertices."
        if not result.converged:
            text += " Still moving: raise the iteration limit under Snake settings."
        if lost:
            text += f" {count(len(lost), 'seed')} found nothing."
        self._say(text, bool(lost) or not result.converged)

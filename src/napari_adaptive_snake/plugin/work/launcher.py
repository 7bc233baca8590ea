"""What each button that starts a run starts it from: a layer of seeds, or the objects so far."""

from collections.abc import Callable
from typing import Any

from napari.components import ViewerModel

from ...core.document.batch import SeedRun
from ...core.document.document import CELLS
from ...core.document.drawn import take_painted
from ...core.document.jobs import CellGrowth, Segmentation
from ...core.errors import InputError
from ...core.geometry.contour import Contour
from ...core.settings import Settings
from ...core.tracking.jobs import Propagation, Tracking
from ...core.wording import count
from ..gestures.commands import Commands, EditContext
from ..layers.drawing import read_drawing
from ..layers.lookup import id_of
from ..layers.picture import ChosenImage
from ..layers.volume import painted_volume, read_seeds
from ..session import Session
from ..widgets.inputs import Inputs
from ..widgets.runs import Runs
from ..workspace import Workspace


class Launcher:
    """A layer of seeds is only ever read. Those that the user selected are run regardless."""

    def __init__(
        self,
        viewer: ViewerModel,
        workspace: Workspace,
        inputs: Inputs,
        commands: Commands,
        runs: Runs,
        say: Callable[[str], None],
    ) -> None:
        self._viewer, self._workspace, self._inputs = viewer, workspace, inputs
        self._commands, self._runs, self._say, self._seeds = commands, runs, say, inputs.seeds

    def run(self) -> None:
        """Outline the seeds that have no object yet, each on its own slice or in the volume."""
        picture, settings, session, recipe = self.begin()
        layer, selection = self._seeds.checked_layer(), self._seeds.selection
        forced, skipped = selection is not None, 0
        job: Any
        if picture.is_volume:
            from ...core.document.volume_job import VolumeJob

            slicing, seeds = picture.slicing, read_seeds(layer, picture, selection)
            where: Any = {"frame": slicing.current_plane, "spacing": slicing.sizes, "seeds": seeds}
            job = VolumeJob(picture, session.document, settings, recipe, forced=forced, **where)
            is_needed = bool(job.seeds)
        else:
            batch = SeedRun(session.document, recipe)
            if id_of(layer) != session.view.id:
                drawn, skipped = self._drawn(session, layer)
                batch.take_seeds(drawn, forced=forced)
            elif entries := _outlines(session, forced):
                batch.take_outlines(entries, forced=forced)
            else:
                raise InputError("There are no seeds. Press Outline and click, or start New seeds.")
            job, is_needed = Segmentation(picture, batch, settings), bool(batch.seeds)
        if is_needed:
            self._runs.start(job, session, [id_of(layer)], skipped)
        else:
            self._say(
                "Every seed has had its turn. Add seeds or change a setting, or select some and "
                "tick “Only the selected”."
            )

    def propagate(self, along: int, directions: tuple[int, ...]) -> None:
        """Carry the seeds of the displayed slice, or else its outlines, through the stack."""
        picture, settings, session, recipe = self.begin()
        layer, batch = self._seeds.checked_layer(), SeedRun(session.document, recipe, follows=True)
        here, (seeds, skipped) = session.here, self._drawn(session, layer)
        only_selected = id_of(layer) == session.view.id and bool(self._seeds.selection)
        outlines = [entry for entry in _outlines(session, only_selected) if entry.key[0] == here]
        planes = {seed.plane for seed in seeds}
        if outlines and here not in planes:
            batch.carry(outlines)
            skipped = 0
        else:
            start = planes.pop() if len(planes) == 1 else here
            batch.carry(batch.take_seeds(seed for seed in seeds if seed.plane == start))
        if not batch.seeds:
            raise InputError("This slice has no seeds or outlines. Go to the one to start from.")
        job = Propagation(picture, batch, settings, along, _length(picture, along), directions)
        self._runs.start(job, session, [id_of(layer)], skipped)

    def track(self, along: int, entering: bool = False) -> None:
        """Follow the seeds or outlines of the displayed frame to the last, with their lineage."""
        picture, settings, session, recipe = self.begin()
        seeds, skipped = self._drawn(session, self._seeds.layer)
        shape = _length(picture, along), *picture.slicing.plane_shape
        where: Any = {"here": session.here, "along": along, "shape": shape, "seeds": seeds}
        where |= {"selected": session.view.selected, "models": self._workspace.models}
        job = Tracking(picture, session.document, settings, recipe, entering=entering, **where)
        self._runs.start(job, session, [], skipped)

    def grow_cells(self, source: Session | None) -> None:
        """Outline the cell around each of some nuclei, in a layer of cells."""
        self._workspace.settle()
        picture = self._inputs.picture()
        sets = filter(None, [source, *reversed(self._workspace.sessions)])
        fitting = (s for s in sets if s.document.kind != CELLS and s.fits(picture))
        if (nuclei := next((s for s in fitting if len(s.document)), None)) is None:
            raise InputError("Outline the nuclei first. Then choose the channel of the cells.")
        cells = self._workspace.session(picture, CELLS)
        cells.ticked = self._inputs.channels.ticked
        cells.open_layer(selected=True)
        seeds, settings = cells.at_home(nuclei.document.contours()), self._inputs.settings(picture)
        self._runs.start(CellGrowth(picture, cells.document, seeds, settings), cells, [])

    def take_labels(self) -> None:
        """Make the painted labels into objects, with no run."""
        picture, _, session, _ = self.begin()
        layer, selection = self._seeds.checked_layer(), self._seeds.selection
        if picture.is_volume:
            painted: Any = painted_volume(layer, picture.slicing, selection)
        else:
            painted = self._drawn(session, layer)[0]

        def work(at: EditContext) -> str:
            made = (
                at.notes.add_labels(painted)
                if picture.is_volume
                else take_painted(at.document, painted)
            )
            return f"Made {count(len(made), session.noun)}, just as painted."

        self._commands.do(work)

    def begin(self) -> tuple[ChosenImage, Settings, Session, str]:
        """What any run needs, once the edits before it have ended. The last is its recipe."""
        picture = self._inputs.picture()
        self._workspace.settle()
        settings, session = self._inputs.settings(picture), self._workspace.session(picture)
        return picture, settings, session, session.recipe(picture, settings)

    def _drawn(self, session: Session, layer: Any) -> tuple[list[Contour], int]:
        """The seeds in a layer other than the outlines, and how many shapes could not be used."""
        if layer is None or id_of(layer) == session.view.id:
            return [], 0
        drawing = read_drawing(layer, session.picture.slicing, self._seeds.selection)
        return session.at_home(drawing.chosen), drawing.skipped


def _length(picture: ChosenImage, along: int) -> int:
    return picture.slicing.shape[picture.slicing.axes.stacked[along]]


def _outlines(session: Session, only_selected: bool) -> list[Any]:
    if only_selected:
        return list(filter(None, map(session.document.get, session.view.selected)))
    return session.document.entries()

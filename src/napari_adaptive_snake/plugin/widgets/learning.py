"""Find the rest: its button, the slider for more or fewer, and the fold of the model in use."""

from typing import Any

from magicgui.widgets import ComboBox, Label, Slider
from napari.components import ViewerModel

from ...core.document.learning_job import LearningJob, SearchJob
from ...core.errors import InputError
from ...core.learning import FAINTEST, THRESHOLD
from ...core.wording import count
from ..layers import region
from ..layers.picture import ChosenImage
from ..session import Session
from .dialogs import ask_to_open, ask_to_save
from .form import Rows
from .panel import PROMINENT, Fold, Status, side_by_side

WHOLE, VIEW, DRAWN = "whole image", "this view", "drawn region"
_NOTCHES = 100  # of the slider, from a confidence of 1 to one of 0


class LearningControls:
    """The model in use is `workspace.models.current`, for every image in the viewer."""

    def __init__(self, viewer: ViewerModel, snake: Any) -> None:
        self._viewer, self._snake, self._models = viewer, snake, snake.workspace.models
        self._search: tuple[SearchJob, Session] | None = None
        self._threshold, self._moves = THRESHOLD, 0
        button = snake.status.button
        self.find_button = button(
            "Find the rest",
            "Learn from the outlines that you made, corrected or kept, and outline all objects "
            "like them. About five are enough. Yours never change.",
            self.find,
        )
        self.find_button.native.setStyleSheet(PROMINENT)
        self.slider = Slider(
            value=_notch(THRESHOLD),
            min=1,
            max=_notch(FAINTEST),
            readout=False,
            tooltip="Take in only the surest finds, or doubtful ones too.",
        )
        self.amount = side_by_side(Label(value="Fewer"), self.slider, Label(value="More"))
        self.amount.native.hide()
        self.place = ComboBox(choices=(WHOLE, VIEW, DRAWN), tooltip="Where Find the rest looks.")
        self.in_use = Status()
        self.learn_button = button(
            "Learn only", "Add this image's outlines to the model, with no search.", self.learn
        )
        self.reset_button = button(
            "Use shipped", "Forget the examples, and go back to the model as shipped.", self._reset
        )
        self.open_button = button("Open…", "Use a model that was saved.", self._open)
        self.save_button = button("Save…", "Keep it for another day, or a batch.", self._save)
        self.fold = Fold(
            "Model",
            self.in_use,
            Rows([("Search", self.place)]),
            side_by_side(self.learn_button, self.reset_button),
            side_by_side(self.open_button, self.save_button),
        )
        self.slider.changed.connect(self._slide)
        self.place.changed.connect(self._on_place)
        snake.runs.switched.connect(self.find_button.native.setDisabled)
        snake.inputs.turned.connect(self._show)

    def find(self) -> None:
        picture, settings, session = self._begin()
        within = None
        if self.place.value == VIEW:
            within = region.in_view(
                self._viewer, picture.slicing, self._snake.canvas_guard.canvas()
            )
        elif self.place.value == DRAWN:
            within = region.drawn(self._viewer, picture.slicing)
        learning = picture, session.document, session.here, settings, self._models
        self._search = (
            SearchJob(*learning, region=within, threshold=lambda: self._threshold),
            session,
        )
        self._snake.runs.start(*self._search, [])

    def learn(self) -> None:
        picture, settings, session = self._begin()
        job = LearningJob(picture, session.document, session.here, settings, self._models)
        self._snake.runs.start(job, session, [])

    def _begin(self) -> tuple[ChosenImage, Any, Session]:
        picture, settings, session, _ = self._snake.launcher.begin()
        if picture.is_volume:
            raise InputError("It learns from outlines in slices. Choose “this slice” first.")
        return picture, settings, session

    def _slide(self, notch: int) -> None:
        self._threshold, self._moves = 1 - notch / _NOTCHES, self._moves + 1
        if self._search is not None and (finds := self._search[0].finds) is not None:
            move = self._moves

            def take() -> list[int] | None:  # Only the last of the moves that wait is made.
                return finds.take(self._threshold) if move == self._moves else None

            self._snake.workspace.edit(self._search[1], take, self._say_taken)

    def _say_taken(self, labels: list[int] | None) -> None:
        if labels is not None:
            self._snake.status.say(
                f"{count(len(labels), 'find')}, at least {self._threshold:.0%} sure."
            )

    def _on_place(self, place: str) -> None:
        if place == DRAWN:
            with self._snake.status.reporting():
                region.start_drawing(self._viewer, self._snake.picture().slicing)
                self._snake.status.say("Draw the region, then press Find the rest.")

    def _open(self) -> None:
        if path := ask_to_open(self.open_button, "Models (*.npz)"):
            self._models.open(path)
            self._say_changed(f"Clicks and Find the rest now use {path.name}.")

    def _save(self) -> None:
        if path := ask_to_save(self.save_button, "model", {"Model": ".npz"}):
            self._models.save(path)
            self._say_changed(f"Saved the model as {path.name}.")

    def _reset(self) -> None:
        self._models.use(None)
        self._say_changed("Back to the shipped model. The outlines stay as they are.")

    def _say_changed(self, message: str) -> None:
        self._snake.status.say(message)
        self._snake.workspace.changed.emit()

    def _show(self, session: Session | None, picture: ChosenImage | None) -> None:
        model, (name, description) = self._models.current, self._models.described()
        if self._search is not None and self._search[1] not in self._snake.workspace.sessions:
            self._search = None
        finds = self._search[0].finds if self._search and self._search[1] is session else None
        self.amount.native.setHidden(finds is None or finds.model is not model)
        self.find_button.native.setHidden(picture is not None and picture.is_volume)
        self.save_button.enabled = self.reset_button.enabled = model is not None
        self.fold.offer(picture is not None or model is not None)
        self.fold.set_title(f"Model: {name}")
        self.in_use.say(description)


def _notch(threshold: float) -> int:
    return round(_NOTCHES * (1 - threshold))

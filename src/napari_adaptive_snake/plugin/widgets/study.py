"""The Study fold: a folder of images, one after the other, and one table of them all."""

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from napari.viewer import Viewer

from ...core.document.classes import Classes
from ...core.errors import InputError
from ...core.formats import notices
from ...core.study.folder import Item
from ...core.study.results import ResultsFolder
from ...core.study.study import Study, StudyImage
from ...core.wording import count
from ..gestures.bindings import NEXT_KEYS, PREVIOUS_KEYS
from ..study import OpenImage
from ..work import compilation
from ..work.runner import Runner, timer
from .dialogs import ask_for_folder
from .panel import Fold, Status, side_by_side
from .study_list import StudyList

_RETRY_MS = 30
_FIND, _STOP = "Find in all", "Stop"


class _Stopped(BaseException):
    """No failure of the image in hand."""


class StudyControls:
    def __init__(self, viewer: Viewer, snake: Any) -> None:
        self._viewer, self._snake, self._status = viewer, snake, snake.status
        self.study: Study | None = None
        self.image = OpenImage(viewer, snake.workspace, snake.inputs, snake.status)
        self._index = self._wanted = 0
        self._keys: list[str] = []
        self._finder, self._measurer = Runner(snake.native), Runner(snake.native)
        self._is_stopping, self._finished, self._done = False, list[Item](), ""
        self._going, self._choosing = (timer(snake.native, f) for f in (self._go, self._choose))

        button = self._status.button
        self.open_button = button(
            "Open a folder…",
            "Go through a folder of images, or a batch's results. Outlines are saved as you go.",
            self._ask,
        )
        self.previous_button = button("◀", "The image before. Key: Page Up", lambda: self.step(-1))
        self.next_button = button("▶", "The next image. Key: Page Down", lambda: self.step(1))
        self.find_button = button(
            _FIND,
            "Run the model on the other images, while you go on. Corrected ones are left alone.",
            self.find_in_all,
        )
        self.table_button = button("Export table", "Measure all images in one table.", self.export)
        self.progress, self.list = Status(), StudyList()
        self.list.clicked.connect(lambda index: self.go_to(index.row()))
        steps = side_by_side(self.open_button, self.previous_button, self.next_button)
        whole = side_by_side(self.find_button, self.table_button)
        self.fold = Fold("Study", steps, whole, self.progress)
        self.fold.body.native.layout().insertWidget(1, self.list)
        self._parts = self.list, whole.native, self.previous_button.native, self.next_button.native
        snake.native.destroyed.connect(lambda: setattr(self, "_is_stopping", True))
        self.image.saved.connect(self._on_saved)
        snake.inputs.turned.connect(lambda *_: self._choosing.start(0))
        for control in snake.form.controls.values():
            control.changed.connect(lambda: self._choosing.start(0))
        snake.classes.on_renamed = self._rename_class
        self._show()

    @property
    def busy(self) -> bool:
        """With anything but the search of other images."""
        return self._going.isActive() or self.image.busy or self._measurer.running

    @property
    def is_finding(self) -> bool:
        return self._finder.running

    def open(self, path: Path) -> None:
        if self.study is not None:
            self._keep()  # It may be the one that is about to be read.
        study = Study(path)
        try:
            study.results.prepare()
        except InputError as error:  # The microscope's drive may be read-only.
            self._status.say(f"{error} Choose a folder for the results.", problem=True)
            if (elsewhere := ask_for_folder(self.open_button, "Keep the results in")) is None:
                return
            (study := Study(path, ResultsFolder(elsewhere))).results.prepare()
        self.close()
        self.study, chosen, snake = study, study.choices, self._snake
        if chosen.current or study.results.count():  # A new study begins with what is set now.
            snake.form.set(chosen.settings)
            snake.workspace.classes = Classes(chosen.classes)
        self._bind_keys()
        study.lend_model(snake.workspace.models)
        self.fold.toggle.setChecked(True)
        self._index = study.last_index()
        self.go_to(self._index)

    def close(self) -> None:
        """The layers stay, as any image's."""
        if self.study is not None:
            self._keep()
        self._is_stopping = True
        for runner in self._finder, self._measurer:
            runner.abandon()
        for name in self._keys:
            self._viewer.bind_key(name, None, overwrite=True)
        self._going.stop()
        self.study, self._keys, self.image.visit = None, [], None
        self._show()

    def step(self, by: int) -> None:
        wanted = (self._wanted if self._going.isActive() else self._index) + by
        if self.study is not None and 0 <= wanted < len(self.study.items):
            self.go_to(wanted)
        else:
            self._status.say(f"This is the {'first' if by < 0 else 'last'} image.")

    def go_to(self, index: int) -> None:
        """As soon as the edit or the run in hand has ended."""
        self._wanted = index
        self._going.start(0)

    def find_in_all(self) -> None:
        if self.is_finding:
            self._is_stopping = True
            return
        study = self._keep()
        if study.choices.model is None:
            raise InputError(
                "There is no model yet. Outline a few objects and press Find the rest."
            )
        here = None if self.image.visit is None else self.image.visit.item
        spared, self._is_stopping = None if self.image.is_blank else here, False

        def pulse(_: float = 0) -> None:
            if self._is_stopping or not threading.main_thread().is_alive():
                raise _Stopped

        def steps() -> Iterator[None]:
            with suppress(_Stopped):
                compilation.wait_for(compilation.CURVES, pulse)
                for item, _, self._done in study.finding(here, spared, pulse):
                    self._finished.append(item)
                    pulse()
                    yield

        self._done = "starting"
        self._finder.start(steps(), self._on_found, self._on_finding)
        self._show()

    def export(self) -> None:
        said = ["Measuring…"]

        def end(error: Exception | None) -> None:
            self._show()
            with self._status.reporting():
                if error is not None:
                    raise error
                self._status.say(" ".join(said), problem=len(said) > 1)

        self._measurer.start(self._keep().exporting(said), end, lambda: self._status.say(said[0]))

    def _ask(self) -> None:
        if path := ask_for_folder(self.open_button, "Open a study"):
            self.open(path)

    def _keep(self) -> Study:
        """Save the open image's work, the model, and what is chosen."""
        study, workspace = self.study, self._snake.workspace
        assert study is not None
        workspace.settle()
        self.image.save()
        study.choose(self.image.choices(study.choices), workspace.models)
        return study

    def _choose(self) -> None:
        """At once, since a window may close with no notice. `_keep` reports what goes wrong."""
        if self.study is not None and self.image.visit is not None:
            with suppress(InputError):
                chosen = self.image.choices(self.study.choices)
                self.study.choose(chosen, self._snake.workspace.models)

    def _go(self) -> None:
        snake, study = self._snake, self.study
        if snake.runs.running or snake.workspace.busy or study is None:
            self._going.start(_RETRY_MS)
            return
        pen = snake.tool.pen
        with self._status.reporting(), notices.collected() as warnings:
            if self.image.visit is not None:
                self._keep()
            backwards, self._index = self._wanted == self._index - 1, self._wanted
            item = study.items[self._index]
            try:
                visit = study.visit(self._index, backwards)
            except InputError as error:  # The next key goes on past it.
                study.failures[item.name] = str(error)
                raise
            self._index = study.items.index(visit.item)
            left = self.image.show(visit, study.choices)
            self._choose()
            if pen is not None or visit.documents:
                snake.tool.turn_on(*filter(None, [pen]))
            warnings, study.warnings = [*filter(None, [left]), *study.warnings, *warnings], []
            text = f"Image {self._index + 1:,} of {len(study.items):,}. {self._advice(visit)}"
            self._status.say(" ".join([text, *warnings]), problem=bool(warnings))
        study.forget_states()
        self._show(self._index)

    def _advice(self, visit: StudyImage) -> str:
        if doubtful := sum(document.doubtful_count for document in visit.documents):
            return f"{doubtful:,} doubtful, in red. N goes to the next."
        if visit.documents:
            return "Page Down goes on."
        if self._snake.workspace.models.current is None:
            return "Outline about five objects, then press Find the rest."
        return "It is being searched." if self.is_finding else f"Press Find the rest, or {_FIND}."

    def _on_saved(self) -> None:
        if self.study is not None and self.image.visit is not None:
            self.study.forget_states(self.image.visit.item)
            self._show()

    def _on_finding(self) -> None:
        finished, self._finished = self._finished, []
        visit = self.image.visit
        if visit and visit.item in finished and self.image.is_blank and not self._going.isActive():
            self.go_to(self._index)
        self._show()

    def _on_found(self, error: Exception | None) -> None:
        self._on_finding()
        with self._status.reporting():
            if error is not None:
                raise error
            if self.study is not None and (failures := self.study.failures):
                name, why = next(iter(failures.items()))
                raise InputError(f"{count(len(failures), 'image')} failed. {name}: {why}")
            if not (self._is_stopping or self._snake.running):
                self._status.say("All images are searched. Page Down goes through them.")

    def _rename_class(self, old: str, new: str) -> None:
        if self.study is not None and self.image.visit is not None:
            self._keep().rename_class(old, new, self.image.visit.item)

    def _bind_keys(self) -> None:
        def action(by: int) -> Callable[[Any], None]:
            return lambda _: self.step(by)

        for names, by in (NEXT_KEYS, 1), (PREVIOUS_KEYS, -1):
            for name in names:
                with suppress(ValueError):  # The key is taken.
                    self._viewer.bind_key(name, action(by))
                    self._keys.append(name)

    def _show(self, current: int | None = None) -> None:
        study = self.study
        for part in self._parts:
            part.setVisible(study is not None)
        self.list.show_study(study, current)
        self.find_button.text = _STOP if self.is_finding else _FIND
        self.progress.say(f"Finding: {self._done}…")
        self.progress.native.setVisible(self.is_finding)
        place = f": {self._index + 1:,} of {len(study.items):,}" if study else ""
        self.fold.set_title(f"Study{place}")

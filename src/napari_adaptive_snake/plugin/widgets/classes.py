"""Classes: a number key, a colour, a name and a count for each."""

from collections import Counter
from collections.abc import Callable
from functools import partial

from magicgui.widgets import Label, LineEdit

from ...core.document.classes import counts
from ...core.formats.conventions import MOST_CLASSES, class_colour
from ...core.wording import several
from ..gestures.commands import Commands, EditContext
from ..gestures.tool import Tool
from ..session import Session
from ..workspace import Workspace
from .panel import Fold, Status, side_by_side

_KEY_STYLE = "QPushButton {{ background: rgb{}; color: black; font-weight: bold; }}"


class ClassControls:
    """It lists the named classes, and one more. `on_renamed` gets an old name and the new."""

    def __init__(
        self, workspace: Workspace, commands: Commands, tool: Tool, status: Status
    ) -> None:
        self._workspace, self._commands = workspace, commands
        self._tool, self._status = tool, status
        self.on_renamed: Callable[[str, str], None] = lambda *_: None
        self.fields = [LineEdit() for _ in range(MOST_CLASSES)]
        self.counts = [Label() for _ in self.fields]
        self._rows = []
        for number, (field, count) in enumerate(zip(self.fields, self.counts, strict=True), 1):
            hint = f"Give the selected object this class. Key: {number}. 0 takes its class away."
            key = status.button(str(number), hint, partial(self.classify, number))
            key.native.setStyleSheet(_KEY_STYLE.format(class_colour("", number)))
            key.native.setFixedWidth(30)
            field.native.setPlaceholderText(f"class {number}")
            field.native.editingFinished.connect(partial(self._on_typed, number))
            self._rows.append(side_by_side(key, field, count))
        for number in range(MOST_CLASSES + 1):
            tool.keys[str(number)] = self._action(number)
        self.fold = Fold("Classes", *self._rows)
        self.show(None)

    def classify(self, number: int) -> None:
        """The selected objects, or else the one under the pointer. 0 is no class."""
        name, pointer = self._workspace.classes.name_of(number), self._tool.pointer()
        self.fold.toggle.setChecked(True)

        def work(at: EditContext) -> str:
            labels = at.meant(pointer)
            at.document.classify([(at.plane, label) for label in labels], name)
            what = f"“{name}”" if name else "in no class"
            text = at.done(labels[0], f"{several('Object', labels)}: {what}.")
            at.select()  # so that pointing at the next object is enough
            return text

        self._commands.do(work)

    def show(self, session: Session | None) -> None:
        self.fold.offer(session is not None and session.view.id is not None)
        classes = self._workspace.classes
        if session is not None and not self._workspace.queue.busy:
            classes.adopt(session.document)
        tally = counts(session.document) if session else Counter()
        last = max((number for number, name in enumerate(classes.names, 1) if name), default=0)
        for index, name in enumerate(classes.names):
            self._rows[index].native.setVisible(index <= last)
            self.counts[index].value = f"{tally[name]:,}" if name else ""
            if not self.fields[index].native.isModified():
                self.fields[index].value = name
        if session is not None and session.view.use_classes(classes.names):
            self._workspace.show(session)

    def _action(self, number: int) -> Callable[[object], None]:
        def classify(_: object) -> None:
            with self._status.reporting():
                self.classify(number)

        return classify

    def _on_typed(self, number: int) -> None:
        field, classes = self.fields[number - 1], self._workspace.classes
        old = classes.names[number - 1]
        field.native.setModified(False)
        with self._status.reporting():
            classes.rename(number, field.value)
            if old and (new := classes.names[number - 1]) != old:
                for session in self._workspace.sessions:
                    self._workspace.edit(session, partial(session.document.rename_class, old, new))
                self.on_renamed(old, new)
        self._workspace.changed.emit()

"""Classes: a number key, a colour, a name and a count for each."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

from magicgui.widgets import Label, LineEdit

from ...core.errors import InputError
from ...core.formats.conventions import MOST_CLASSES, class_colour
from ...core.wording import several
from ..gestures.commands import Commands, Place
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
        self._workspace, self._commands, self._tool, self._status = (
            workspace,
            commands,
            tool,
            status,
        )
        self.on_renamed: Callable[[str, str], None] = lambda *_: None
        self.fields = [LineEdit() for _ in range(MOST_CLASSES)]
        self.counts = [Label() for _ in self.fields]
        self._rows, self._names = [], [""] * MOST_CLASSES
        for number, (field, count) in enumerate(zip(self.fields, self.counts, strict=True), 1):
            hint = f"Give the selected object this class. Key: {number}. 0 takes its class away."
            key = status.button(str(number), hint, partial(self.classify, number))
            key.native.setStyleSheet(_KEY_STYLE.format(class_colour("", number)))
            key.native.setFixedWidth(30)
            field.native.setPlaceholderText(f"class {number}")
            field.native.editingFinished.connect(partial(self._on_typed, number - 1))
            self._rows.append(side_by_side(key, field, count))
        for number in range(MOST_CLASSES + 1):
            tool.keys[str(number)] = self._action(number)
        self.fold = Fold("Classes", *self._rows)
        self.show(None)

    @property
    def names(self) -> tuple[str, ...]:
        """By number key. Those that are not in use are empty."""
        return tuple(self._names)

    @names.setter
    def names(self, names: Sequence[str]) -> None:
        self._names = [*names, *[""] * MOST_CLASSES][:MOST_CLASSES]
        for field, name in zip(self.fields, self.names, strict=True):
            field.value = name

    def classify(self, number: int) -> None:
        """The selected objects, or else the one under the pointer. 0 is no class."""
        name, pointer = "", self._tool.pointer()
        if number:
            self._name(number - 1, name := self.names[number - 1] or f"class {number}")
            self.fold.toggle.setChecked(True)

        def work(at: Place) -> str:
            labels = at.meant(pointer)
            at.document.classify([(at.plane, label) for label in labels], name)
            at.select()  # so that pointing at the next object is enough
            return f"Gave {several('object', labels)} " + (
                f"the class {name}." if name else "no class."
            )

        self._commands.do(work)

    def show(self, session: Session | None) -> None:
        self.fold.offer(session is not None and session.view.id is not None)
        counts = Counter(
            entry.category for entry in (session.document.entries() if session else ())
        )
        for name in sorted(
            counts.keys() - {"", *self.names}
        ):  # from a file, or from napari's table
            if "" in self.names and not self._workspace.queue.busy:
                self._name(self.names.index(""), name)
        last = max((number for number, name in enumerate(self.names, 1) if name), default=0)
        for index, name in enumerate(self.names):
            self._rows[index].native.setVisible(index <= last)
            self.counts[index].value = f"{counts[name]:,}" if name else ""
        if session is not None and session.view.use_classes(self.names):
            self._workspace.show(session)

    def _action(self, number: int) -> Callable[[object], None]:
        def classify(_: object) -> None:
            with self._status.reporting():
                self.classify(number)

        return classify

    def _name(self, index: int, name: str) -> None:
        self._names[index] = self.fields[index].value = name

    def _on_typed(self, index: int) -> None:
        old, new = self.names[index], self.fields[index].value.strip()
        new = new or (old and f"class {index + 1}")
        with self._status.reporting():
            if new != old and new in self.names:
                self._name(index, old)
                raise InputError(f"There is a class “{new}” already.")
            self._name(index, new)
            if old and new != old:
                for session in self._workspace.sessions:
                    keys = [e.key for e in session.document.entries() if e.category == old]
                    self._workspace.edit(
                        session, partial(session.document.describe, keys, category=new)
                    )
                self.on_renamed(old, new)
            self._workspace.changed.emit()

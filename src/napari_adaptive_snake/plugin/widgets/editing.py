"""The buttons that take up a pen, and the fold that lists the gestures."""

from functools import partial

from magicgui.widgets import CheckBox, FloatSpinBox, Label, PushButton
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy

from ..gestures.bindings import BRUSHES, OUTLINE, PENS, listing
from ..gestures.commands import Commands
from ..gestures.tool import RADII, Tool
from ..session import Session
from .form import Rows
from .panel import PROMINENT, Fold, Status, side_by_side

_PRESSED = "QPushButton:checked { background: #2f6fd0; color: white; }"
_PENS = {
    "O": ("Outline", "Click an object, or drag a loop around it."),
    "T": ("Trace", "Draw round an object. The loop is kept as you draw it."),
    "B": ("Brush", "Paint onto the selected object. [ and ] change the size."),
    "E": ("Eraser", "Erase from the selected object. [ and ] change the size."),
}


class EditingControls:
    """The fold shows once the image has a layer of objects."""

    def __init__(self, commands: Commands, tool: Tool, status: Status) -> None:
        self._commands, self._tool, self._status = commands, tool, status
        self._flags: int | None = None
        self.pens: dict[str, PushButton] = {}
        for key, (text, hint) in _PENS.items():
            button = self.pens[key] = status.button(
                text, f"{hint} Key: {key}", partial(self._take, key)
            )
            button.native.setCheckable(True)
            button.native.setStyleSheet(_PRESSED + PROMINENT * (PENS[key] == OUTLINE))
        self.radius = FloatSpinBox(value=commands.radius, min=RADII[0], max=RADII[1], step=0.5)
        self.radius.changed.connect(tool.resize)
        self._size = Rows([("Radius [px]", self.radius)])
        self.previews = CheckBox(
            value=True,
            text="Preview under the pointer",
            tooltip="Show the outline that a click would make. W steps to the whole or a part.",
        )
        self.previews.native.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.previews.changed.connect(tool.preview.enable)
        self.undo_button = status.button("Undo", "Take back the last edit.", commands.undo)
        self.redo_button = status.button("Redo", "Make that edit again.", commands.redo)
        self.doubtful_button = status.button(
            "", "Go to the next object that is worth a look. They are red.", commands.next_doubtful
        )
        rows = "".join(
            f"<tr><td><b>{k}</b>&nbsp;&nbsp;</td><td>{m}</td></tr>" for k, m in listing()
        )
        self.keys = Label(
            value=f"<table>{rows}</table>", tooltip="Wherever a click works, so does a stroke."
        )
        self.keys.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        pens = side_by_side(*(self.pens[key] for key in "TBE"))
        buttons = side_by_side(self.undo_button, self.redo_button, self.doubtful_button)
        self.fold = Fold("Correct", pens, self._size, buttons, self.previews, self.keys)
        self.fold.toggle.setChecked(True)
        tool.switched.connect(self._show_pen)
        self._show_pen()
        self.show(None)

    def show(self, session: Session | None) -> None:
        self.fold.offer(session is not None and session.view.id is not None)
        self._doubtful = 0 if session is None else session.document.doubtful_count
        self.show_flags(self._flags)

    def show_flags(self, flags: int | None) -> None:
        """Among tracks, their flags take the place of the doubtful outlines."""
        self._flags = flags
        number, word = (self._doubtful, "doubtful") if flags is None else (flags, "flagged")
        self.doubtful_button.text = f"{number or 'No'} {word}"
        self.doubtful_button.enabled = bool(number)

    def _take(self, key: str) -> None:
        self._tool.toggle(PENS[key])
        self._show_pen()  # A button checks itself even if there is no image to take it to.

    def _show_pen(self) -> None:
        for key, button in self.pens.items():
            button.native.setChecked(PENS[key] == self._tool.pen)
            if PENS[key] == self._tool.pen:
                self._status.say(_PENS[key][1])
        self._size.native.setVisible(self._tool.pen in BRUSHES)
        with self.radius.changed.blocked():
            self.radius.value = self._commands.radius

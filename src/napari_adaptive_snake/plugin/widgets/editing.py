"""The fold that lists the gestures, with buttons for those who prefer them."""

from magicgui.widgets import Label
from qtpy.QtWidgets import QSizePolicy

from ..gestures.bindings import listing
from ..gestures.commands import Commands
from ..session import Session
from .panel import Fold, Status, side_by_side


class EditingControls:
    """It shows once the image has a layer of outlines."""

    def __init__(self, commands: Commands, status: Status) -> None:
        self.undo_button = status.button("Undo", "Take back the last edit.", commands.undo)
        self.redo_button = status.button("Redo", "Make that edit again.", commands.redo)
        self.doubtful_button = status.button(
            "", "Go to the next outline that is worth a look. They are red.", commands.next_doubtful
        )
        rows = "".join(
            f"<tr><td><b>{k}</b>&nbsp;&nbsp;</td><td>{m}</td></tr>" for k, m in listing()
        )
        self.keys = Label(
            value=f"<table>{rows}</table>", tooltip="Wherever a click works, so does a stroke."
        )
        self.keys.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        buttons = side_by_side(self.undo_button, self.redo_button, self.doubtful_button)
        self.fold = Fold("Correct", buttons, self.keys)
        self.fold.toggle.setChecked(True)
        self.show(None)

    def show(self, session: Session | None) -> None:
        self.fold.offer(session is not None and session.view.id is not None)
        doubtful = 0 if session is None else session.document.doubtful_count
        self.doubtful_button.text = f"{doubtful or 'No'} doubtful"
        self.doubtful_button.enabled = bool(doubtful)

"""The parts that both widgets are assembled from."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from magicgui.widgets import Container, Label, ProgressBar, PushButton, Widget
from napari.utils.notifications import notification_manager
from napari.viewer import Viewer
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QScrollArea, QSizePolicy, QToolButton, QVBoxLayout, QWidget

from ...core.errors import InputError
from ..layers.canvas import CanvasGuard
from ..work import compilation

_COMPILING = "Compiling for this computer, the first time only. Clicks that you make now are kept."

PROMINENT = "QPushButton { font-weight: bold; padding: 6px; }"


class Status(Label):
    """What is happening, or what the user should do next."""

    def __init__(self) -> None:
        super().__init__()
        self.native.setWordWrap(True)
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        self.is_problem = False

    def say(self, text: str, problem: bool = False) -> None:
        self.value = text
        if problem != self.is_problem:
            self.is_problem = problem
            bar = "QLabel { border-left: 3px solid #e3a21a; padding-left: 4px; }"
            self.native.setStyleSheet(bar if problem else "")

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Show errors here. Those that the user cannot mend also go on to napari."""
        try:
            yield
        except (InputError, OSError) as error:
            self.say(str(error), problem=True)
        except MemoryError:
            self.say("There is not enough memory. Work on a smaller region.", problem=True)
        except Exception as error:
            self.say(f"Unexpected error; your work is unchanged. {error!r}", problem=True)
            # Raised out of a slot, it would make PyQt abort a viewer that a script opened.
            notification_manager.receive_error(type(error), error, error.__traceback__)

    def button(self, text: str, tooltip: str, action: Callable[[], Any]) -> PushButton:
        """A button whose errors show here."""

        def act() -> None:
            with self.reporting():
                action()

        button = PushButton(text=text, tooltip=f"<p>{tooltip}</p>")
        button.changed.connect(act)
        button.native.setMinimumWidth(50)  # instead of a hint that would widen the dock
        # After a click the keys stay napari's: Space must pan, not press the button again.
        button.native.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        return button


class Fold(QWidget):
    """A titled section that starts closed."""

    def __init__(self, title: str, *contents: Widget) -> None:
        super().__init__()
        self._title = title
        self.body = Container(widgets=contents, labels=False)
        self.body.margins = (4, 0, 0, 4)
        self.toggle = QToolButton()
        self.toggle.setCheckable(True)
        self.toggle.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.toggle.setStyleSheet("QToolButton { border: none; background: transparent; }")
        self.toggle.toggled.connect(self._show)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.toggle)
        layout.addWidget(self.body.native)
        self.show_count(0)
        self._show(False)

    def offer(self, offered: bool) -> None:
        """Show or hide the whole fold. Shown before it has a parent, it would be a window."""
        if not offered or self.parent() is not None:
            self.setVisible(offered)

    def set_title(self, title: str) -> None:
        self._title = title
        self.show_count(0)

    def show_count(self, changed: int) -> None:
        """Say in the title that settings inside differ from their defaults."""
        self.toggle.setText(self._title + (f" ({changed} set)" if changed else ""))

    def _show(self, opened: bool) -> None:
        self.toggle.setArrowType(Qt.ArrowType.DownArrow if opened else Qt.ArrowType.RightArrow)
        self.body.native.setVisible(opened)


class Panel(Container):
    """A dock widget: controls that are always in view, above folds that scroll."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(labels=False)
        self.canvas_guard = CanvasGuard(viewer, self.native)
        self.margins = (6, 4, 6, 4)
        self.status = Status()
        self.notice = Status()
        self.compiled = ProgressBar(max=100)
        self.compiled.native.setMaximumHeight(14)
        self._compilation_timer = QTimer(self.native)
        self._compilation_timer.timeout.connect(self._show_compilation)
        self._compilation: compilation.Compilation | None = None
        self._compilation_timer.start(200)
        self.native_parent_changed.connect(self._on_parent_changed)

    def assemble(self, controls: list[Widget], folds: list[Fold]) -> None:
        self.extend([*controls, self.status, self.notice, self.compiled])
        self.notice.native.hide()
        self.compiled.native.hide()
        page = QWidget()
        layout = QVBoxLayout(page)
        layout.setContentsMargins(0, 0, 0, 0)
        for fold in folds:
            layout.addWidget(fold)
        layout.addStretch()
        scroller = QScrollArea()
        scroller.setWidgetResizable(True)
        scroller.setFrameShape(QScrollArea.Shape.NoFrame)
        scroller.setWidget(page)
        scroller.setMinimumHeight(30)
        self.native.layout().addWidget(scroller, 1)
        # napari adds a stretch below a widget that does not ask for room itself.
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.native.setMinimumWidth(290)

    def watch(self, kernels: compilation.Compilation) -> None:
        """Say so for as long as these are being compiled."""
        if not kernels.ready.is_set():
            self._compilation = kernels
            self._compilation_timer.start(200)

    def cancel(self) -> None:
        """End whatever is running, and leave no trace of it."""
        raise NotImplementedError

    def on_docked(self) -> None:
        """Take up again whatever `on_closed` let go of."""

    def on_closed(self) -> None:
        self.cancel()

    def _on_parent_changed(self) -> None:
        if self.native.parent() is None:  # This is how napari closes a dock widget.
            self.on_closed()
        else:
            self.on_docked()

    def _show_compilation(self) -> None:
        # It starts at the first tick: loading numba would slow the opening of the widget.
        curves = compilation.start()
        self._compilation = self._compilation or curves
        if self._compilation.ready.is_set():
            self._compilation_timer.stop()
        self.notice.say(_COMPILING if self._compilation.compiling else "")
        self.compiled.value = int(100 * self._compilation.progress)
        for widget in self.notice, self.compiled:
            widget.native.setVisible(bool(self.notice.value))


def side_by_side(*controls: Widget) -> Container:
    row = Container(widgets=controls, layout="horizontal", labels=False)
    row.margins = (0, 0, 0, 0)
    return row

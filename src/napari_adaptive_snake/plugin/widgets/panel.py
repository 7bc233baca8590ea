"""The parts that both widgets are assembled from."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from magicgui.widgets import ComboBox, Container, Label, PushButton, Widget
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.notifications import notification_manager
from napari.viewer import Viewer
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QComboBox, QScrollArea, QSizePolicy, QToolButton, QVBoxLayout, QWidget

from ...core.errors import InputError
from ..layers.convert import role_of
from ..layers.gl_context import CanvasGuard
from ..work import compilation

_COMPILING = "Compiling for this computer: about 20 s, the first time only. You can draw meanwhile."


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
            self.say(f"Unexpected error; your seeds are unchanged. {error!r}", problem=True)
            # Raised out of a slot, it would make PyQt abort a viewer that a script opened.
            notification_manager.receive_error(type(error), error, error.__traceback__)

    def button(self, text: str, tooltip: str, action: Callable[[], Any]) -> PushButton:
        """A button whose errors show here."""

        def act() -> None:
            with self.reporting():
                action()

        button = PushButton(text=text, tooltip=f"<p>{tooltip}</p>")
        button.changed.connect(act)
        return button


class LayerChoice(ComboBox):
    """A choice among some of the viewer's layers. It holds their ids, so it keeps none alive."""

    def __init__(self, viewer: ViewerModel, accepts: Callable[[Layer], bool], tooltip: str) -> None:
        self._viewer, self._accepts = viewer, accepts
        super().__init__(choices=self._list, tooltip=f"<p>{tooltip}</p>")
        policy = QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        self.native.setSizeAdjustPolicy(policy)  # long names must not widen the dock
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.layers.events.removed.connect(self._update)
        for layer in viewer.layers:
            self._watch(layer)
        if self.choices:
            self.value = self.choices[0]
        self.choose(viewer.layers.selection.active)

    @property
    def layer(self) -> Any:
        return find(self._viewer, self.value)

    def choose(self, layer: Layer | None) -> None:
        if layer is not None and self._accepts(layer):
            self._update()
            if str(layer.unique_id) in self.choices:
                self.value = str(layer.unique_id)

    def _list(self, _: Any) -> list[tuple[str, str]]:
        layers = list(self._viewer.layers)[::-1]
        return [(layer.name, str(layer.unique_id)) for layer in layers if self._accepts(layer)]

    def _watch(self, layer: Layer) -> None:
        layer.events.name.connect(self._update)

    def _on_inserted(self, event: Any) -> None:
        self._watch(event.value)
        self._update()

    def _update(self, _: Any = None) -> None:
        """List the layers again, and announce a change only if another one is now chosen."""
        before = self.value
        with self.changed.blocked():
            self.reset_choices()
            if before in self.choices:
                self.value = before
        if self.value != before:
            self.changed.emit(self.value)


class ImageChoice(LayerChoice):
    """The image to work on. It follows images as they are opened."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(
            viewer,
            lambda layer: isinstance(layer, Image) and not role_of(layer.metadata),
            "The image to work on. In a stack, or with a channel slider, the slice matters too.",
        )

    def _on_inserted(self, event: Any) -> None:
        super()._on_inserted(event)
        self.choose(event.value)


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
        self._canvas_guard = CanvasGuard(viewer, self.native)
        self.margins = (6, 4, 6, 4)
        self.status = Status()
        self.notice = Status()
        self._compilation = compilation.start()
        self._compilation_timer = QTimer(self.native)
        self._compilation_timer.timeout.connect(self._show_compilation)
        self._compilation_timer.start(200)
        self.native_parent_changed.connect(self._on_parent_changed)

    def assemble(self, controls: list[Widget], folds: list[Fold]) -> None:
        self.extend([*controls, self.status, self.notice])
        self._show_compilation()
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

    def cancel(self) -> None:
        """End whatever is running, and leave no trace of it."""
        raise NotImplementedError

    def _on_parent_changed(self) -> None:
        if self.native.parent() is None:  # This is how napari closes a dock widget.
            self.cancel()

    def _show_compilation(self) -> None:
        if self._compilation.ready.is_set():
            self._compilation_timer.stop()
        self.notice.say(_COMPILING if self._compilation.compiling else "")
        self.notice.native.setVisible(bool(self.notice.value))


def side_by_side(*controls: Widget) -> Container:
    row = Container(widgets=controls, layout="horizontal", labels=False)
    row.margins = (0, 0, 0, 0)
    return row


def find(viewer: ViewerModel, layer_id: str | None) -> Any:
    """The layer with this id, or None once it has been removed."""
    return next((layer for layer in viewer.layers if str(layer.unique_id) == layer_id), None)


@contextmanager
def selection_kept(viewer: ViewerModel) -> Iterator[None]:
    """A new layer takes the selection, and with it the tool, from the user's. Give them back."""
    active = viewer.layers.selection.active
    yield
    if active is not None and active in viewer.layers:
        viewer.layers.selection.active = active


def add_quietly(viewer: ViewerModel, data: Any, options: dict[str, Any], kind: str) -> Any:
    with selection_kept(viewer):
        return getattr(viewer, f"add_{kind}")(data, **options)


def remove_quietly(viewer: ViewerModel, layer_id: str | None) -> None:
    layer = find(viewer, layer_id)
    if layer is not None:
        del viewer.layers[layer.name]

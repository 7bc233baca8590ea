"""The Outline tool: the mouse and the keys on the layer of a document."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from typing import Any, cast

import numpy as np
from napari.components import ViewerModel
from qtpy.QtCore import QObject, QTimer, Signal

from ...core.errors import InputError
from ..layers.camera import camera_of
from ..layers.lookup import find, id_of
from ..workspace import Workspace
from . import bindings, sketch
from .bindings import BRUSHES, HELD, HISTORY_KEYS, KEYS, OUTLINE, PAN_KEY, PENS, Stroke
from .commands import Commands
from .overlay import Overlay
from .preview import Preview

_SLIP = 4  # screen pixels that a hand may move during a click
_LEFT = 1
_NOTCH = 2**0.5  # times by which a key changes the size of the brush
RADII = 0.5, 200.0


class Tool(QObject):
    """It is on for one layer at a time, in place of that layer's pan and zoom mode.

    Choosing another layer or one of napari's tools turns it off. The keys work either way.
    `pen` is what a stroke does with no key held, or None while the tool is off.
    """

    switched = Signal()
    """The pen or the size of the brush has changed."""

    def __init__(
        self,
        viewer: ViewerModel,
        workspace: Workspace,
        commands: Commands,
        overlay: Overlay,
        reporting: Callable[[], AbstractContextManager[None]],
    ) -> None:
        super().__init__(cast(Any, workspace))  # Qt's stubs want a parent of the same class.
        self._viewer, self._workspace, self._commands = viewer, workspace, commands
        self._overlay, self._reporting = overlay, reporting
        self.pen: Stroke | None = None
        self.preview = Preview(viewer, workspace, commands, overlay, reporting)
        self._on: str | None = None
        self._bound: set[str] = set()
        self._viewer_keys: list[str] = []
        self.keys: dict[str, Callable[[Any], Any]] = {
            name: self._action(key.command) for key in KEYS for name in key.names
        }
        """What each key does while the layer of a document is selected."""
        self.keys |= {name: _named(self.toggle, pen) for name, pen in PENS.items()}
        self.keys |= {name: _named(self._step, up) for name, up in bindings.SIZE_KEYS.items()}
        self.keys |= {
            bindings.HIDE_KEY: _hiding(overlay),
            bindings.SMALLER_KEY: lambda _: self.resize(commands.radius / _NOTCH),
            bindings.LARGER_KEY: lambda _: self.resize(commands.radius * _NOTCH),
        }
        self._checking = QTimer(self)
        self._checking.setSingleShot(True)
        self._checking.timeout.connect(self._check)
        workspace.sketch = self._sketch
        workspace.changed.connect(self._bind_layers)
        for emitter in viewer.layers.selection.events.active, viewer.dims.events.ndisplay:
            emitter.connect(self._check_soon)
        # What is painted over the canvas would be left behind by any move.
        for emitter in camera_of(viewer).events, viewer.dims.events.point:
            emitter.connect(workspace.catch_up_soon)
        self.open()

    def turn_on(self, pen: Stroke = OUTLINE) -> None:
        picture = self._commands.picture()
        self._viewer.dims.ndisplay = 2
        layer = self._workspace.session(picture).open_layer(selected=True)
        self.turn_off()
        self._bind_layers()
        layer.visible, layer.mode = True, "pan_zoom"
        layer.mouse_drag_callbacks.append(self._on_drag)
        layer.mouse_move_callbacks.append(self._on_move)
        layer.bind_key(PAN_KEY, _pan, overwrite=True)
        layer.bind_key(bindings.ESCAPE_KEY, self._action("escape"), overwrite=True)
        layer.mouse_pan, layer.cursor = False, "cross"
        self._on, self.pen = id_of(layer), pen
        self.switched.emit()

    def turn_off(self) -> None:
        if self._on is None:
            return
        layer, self._on, self.pen = find(self._viewer, self._on), None, None
        if layer is not None:
            layer.mouse_drag_callbacks.remove(self._on_drag)
            layer.mouse_move_callbacks.remove(self._on_move)
            for name in PAN_KEY, bindings.ESCAPE_KEY:
                layer.bind_key(name, None, overwrite=True)
            if layer.mode == "pan_zoom":
                layer.mouse_pan, layer.cursor = True, "standard"
        self._overlay.show("stroke", [])
        self.preview.clear()
        self.switched.emit()

    def toggle(self, pen: Stroke = OUTLINE) -> None:
        """Take up a pen. Again, it goes back to Outline, and from there turns the tool off."""
        with self._reporting():
            if pen == self.pen == OUTLINE:
                self.turn_off()
            else:
                self.turn_on(OUTLINE if pen == self.pen else pen)

    def resize(self, radius: float) -> None:
        self._commands.radius = float(np.clip(radius, *RADII))
        self.switched.emit()

    def open(self) -> None:
        for key in HISTORY_KEYS:  # so that a run can be undone while the seeds are selected
            for name in key.names:
                with suppress(ValueError):  # The key is taken.
                    self._viewer.bind_key(name, self._history_action(name))
                    self._viewer_keys.append(name)

    def close(self) -> None:
        for name in self._viewer_keys:
            self._viewer.bind_key(name, None, overwrite=True)
        self._viewer_keys = []

    def pointer(self) -> np.ndarray | None:
        """Where the mouse is, as one point for a command."""
        dims, position = self._viewer.dims, self._viewer.cursor.position
        is_on_slice = len(position) == dims.ndim and dims.ndisplay == 2
        return self._commands.picture().points_at([position]) if is_on_slice else None

    def _bind_layers(self) -> None:
        wanted = {i for session in self._workspace.sessions for i in session.view.ids}
        if self._on not in wanted:
            self.turn_off()
        for layer_id in wanted ^ self._bound:
            if (layer := find(self._viewer, layer_id)) is not None:
                bound, mode = layer_id in wanted, layer.events.mode
                for name, action in self.keys.items():
                    layer.bind_key(name, action if bound else None, overwrite=True)
                (mode.connect if bound else mode.disconnect)(self._on_mode)
        self._bound = wanted

    def _on_mode(self, _: Any) -> None:
        self.turn_off()
        self._workspace.catch_up()

    def _check_soon(self, _: Any) -> None:
        self._checking.start(0)  # Not now: a new layer takes the selection for a moment.

    def _check(self) -> None:
        active = self._viewer.layers.selection.active
        if active is None or id_of(active) != self._on or self._viewer.dims.ndisplay == 3:
            self.turn_off()

    def _action(self, command: str) -> Callable[[Any], None]:
        return _named(self._on_key, command)

    def _history_action(self, name: str) -> Callable[[Any], None]:
        def act(viewer: Any) -> None:
            if name == "Control-Y" and not self._workspace.sessions:  # It is still napari's.
                viewer.dims.ndisplay = 5 - viewer.dims.ndisplay
            else:
                self.keys[name](None)

        return act

    def _on_key(self, command: str) -> None:
        with self._reporting():
            if self._workspace.sessions:
                getattr(self._commands, command)(self.pointer())

    def _step(self, larger: bool) -> None:
        with self._reporting():
            if not self.preview.step(larger):
                self._commands.resize(self.pointer(), larger)

    def _sketch(self, session: Any) -> bool:
        self.preview.check()
        return sketch.edits(self._viewer, self._overlay, session)

    def _on_move(self, layer: Any, event: Any) -> None:
        self._workspace.put_off_catching_up()
        if event.is_dragging:
            return
        if self.pen is not None and self.pen in BRUSHES:
            self._show(self.pen, [event.position], aiming=False)
        if self.pen == OUTLINE and not event.modifiers:
            self.preview.follow(event.position)
        else:
            self.preview.clear()

    def _on_drag(self, layer: Any, event: Any) -> Iterator[None]:
        """Paint a stroke and its target as it is drawn, and then give its command."""
        held = frozenset("Control" if key.name == "Meta" else key.name for key in event.modifiers)
        stroke = HELD.get(held) if held else self.pen
        if stroke is None or event.button != _LEFT or layer.mouse_pan:
            return
        start, positions, is_click = np.array(event.pos), [event.position], True
        try:
            while event.type in ("mouse_press", "mouse_move"):
                if event.type == "mouse_move":
                    positions.append(event.position)
                    is_click &= np.abs(event.pos - start).max() <= _SLIP
                self._workspace.put_off_catching_up()
                if stroke != OUTLINE or not is_click:
                    self.preview.clear()
                if self.preview.shown is None:
                    self._show(stroke, positions[:1] if is_click else positions, aiming=True)
                yield
        finally:
            self._overlay.show("stroke", [])
        with self._reporting():
            points = self._commands.picture().points_at(positions[:1] if is_click else positions)
            if stroke == OUTLINE:
                self._commands.outline(points, self.preview.take())
            else:
                getattr(self._commands, stroke.command)(points)

    def _show(self, stroke: Stroke, positions: list[Any], aiming: bool) -> None:
        with suppress(InputError):  # It is said when the button is released.
            at, radius = self._commands.place(), self._commands.radius * (stroke in BRUSHES)
            points = at.picture.points_at(positions)
            label, near = at.aim(stroke.command, points) if aiming else (None, {})
            target = near[label].area if label in near else None
            sketch.stroke(
                self._viewer, self._overlay, at.session, positions, stroke, radius, target
            )


def _named(action: Callable[[Any], None], argument: Any) -> Callable[[Any], None]:
    return lambda _: action(argument)  # napari needs a function with a name


def _pan(layer: Any) -> Iterator[None]:
    """While the key is held, a drag moves the view."""
    cursor, layer.mouse_pan, layer.cursor = layer.cursor, True, "standard"
    yield
    if layer.mode == "pan_zoom" and any(str(key) == PAN_KEY for key in layer.keymap):
        layer.mouse_pan, layer.cursor = False, cursor


def _hiding(overlay: Overlay) -> Callable[[Any], Iterator[None]]:
    def hide(layer: Any) -> Iterator[None]:
        """While the key is held. A layer that is not visible would take no gestures."""
        opacity, layer.opacity = layer.opacity or 1.0, 0.0
        overlay.hide(True)
        yield
        overlay.hide(False)
        layer.opacity = opacity

    return hide

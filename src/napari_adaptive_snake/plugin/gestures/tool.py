"""The Outline tool: the mouse and the keys on a layer of outlines."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from functools import partial
from typing import Any

import numpy as np
from napari.components import ViewerModel
from qtpy.QtCore import QObject, Signal
from qtpy.QtGui import QColor

from ..layers.camera import camera_of
from ..layers.lookup import find, id_of
from ..workspace import Workspace
from .bindings import HISTORY_KEYS, KEYS, PAN_KEY, STROKES, TOOL_KEY
from .commands import Commands
from .overlay import Figure, Overlay
from .sketch import sketch

_SLIP = 4  # screen pixels that a hand may move during a click
_LEFT = 1


class Tool(QObject):
    """It is on for one layer at a time, in place of that layer's pan and zoom mode.

    Choosing another layer or one of napari's tools turns it off. The keys work either way.
    """

    switched = Signal(bool)

    def __init__(
        self,
        viewer: ViewerModel,
        workspace: Workspace,
        commands: Commands,
        overlay: Overlay,
        reporting: Callable[[], AbstractContextManager[None]],
    ) -> None:
        super().__init__()
        self._viewer, self._workspace, self._commands = viewer, workspace, commands
        self._overlay, self._reporting = overlay, reporting
        self._on: str | None = None
        self._bound: set[str] = set()
        self._viewer_keys: list[str] = []
        workspace.sketch = partial(sketch, viewer, overlay)
        workspace.changed.connect(self._bind_layers)
        viewer.layers.selection.events.active.connect(self._on_active)
        # What is painted over the canvas would be left behind by any move.
        for emitter in camera_of(viewer).events, viewer.dims.events.point:
            emitter.connect(self._on_moved)
        self.open()

    @property
    def is_on(self) -> bool:
        return self._on is not None

    def turn_on(self) -> None:
        layer = self._workspace.session(self._commands.picture()).open_layer()
        self.turn_off()
        self._bind_layers()
        self._viewer.layers.selection.active = layer
        layer.visible, layer.mode = True, "pan_zoom"
        self._on = id_of(layer)
        layer.mouse_drag_callbacks.append(self._on_drag)
        layer.bind_key(PAN_KEY, _pan, overwrite=True)
        layer.mouse_pan, layer.cursor = False, "cross"
        self.switched.emit(True)

    def turn_off(self) -> None:
        if self._on is None:
            return
        layer, self._on = find(self._viewer, self._on), None
        if layer is not None:
            layer.mouse_drag_callbacks.remove(self._on_drag)
            layer.bind_key(PAN_KEY, None, overwrite=True)
            if layer.mode == "pan_zoom":
                layer.mouse_pan, layer.cursor = True, "standard"
        self._overlay.show("stroke", [])
        self.switched.emit(False)

    def toggle(self) -> None:
        with self._reporting():
            self.turn_off() if self.is_on else self.turn_on()

    def open(self) -> None:
        for key in HISTORY_KEYS:  # so that a run can be undone while the seeds are selected
            with suppress(ValueError):  # The key is taken.
                self._viewer.bind_key(key.names[0], self._action(key.command))
                self._viewer_keys.append(key.names[0])

    def close(self) -> None:
        for name in self._viewer_keys:
            self._viewer.bind_key(name, None, overwrite=True)
        self._viewer_keys = []

    def _bind_layers(self) -> None:
        wanted = {session.view.id for session in self._workspace.sessions} - {None}
        if self._on not in wanted:
            self.turn_off()
        for layer_id in wanted ^ self._bound:
            if (layer := find(self._viewer, layer_id)) is not None:
                self._bind(layer, layer_id in wanted)
        self._bound = set(filter(None, wanted))

    def _bind(self, layer: Any, bound: bool) -> None:
        actions = {name: self._action(k.command) for k in KEYS for name in k.names}
        for name, action in (actions | {TOOL_KEY: lambda _: self.toggle()}).items():
            layer.bind_key(name, action if bound else None, overwrite=True)
        (layer.events.mode.connect if bound else layer.events.mode.disconnect)(self._on_mode)

    def _on_mode(self, _: Any) -> None:
        self.turn_off()
        self._workspace.catch_up()

    def _on_active(self, event: Any) -> None:
        if event.value is None or id_of(event.value) != self._on:
            self.turn_off()

    def _on_moved(self, _: Any) -> None:
        self._workspace.catch_up_soon()

    def _action(self, command: str) -> Callable[[Any], None]:
        return lambda _: self._on_key(command)  # napari needs a function with a name

    def _on_key(self, command: str) -> None:
        with self._reporting():
            if self._workspace.sessions:
                position, pointer = self._viewer.cursor.position, None
                if len(position) == self._viewer.dims.ndim:
                    pointer = self._commands.picture().grid.to_pixels(np.array([position]))
                getattr(self._commands, command)(pointer)

    def _on_drag(self, layer: Any, event: Any) -> Iterator[None]:
        held = {"Control" if key.name == "Meta" else key.name for key in event.modifiers}
        stroke = next((stroke for stroke in STROKES if stroke.held == held), None)
        if stroke is None or event.button != _LEFT or layer.mouse_pan:
            return
        if self._viewer.dims.ndisplay == 3:
            return
        on_screen, in_world = [np.array(event.pos, float)], [event.position]
        try:
            yield
            while event.type == "mouse_move":
                on_screen.append(np.array(event.pos, float))
                in_world.append(event.position)
                self._overlay.show("stroke", [Figure([np.array(on_screen)], QColor(stroke.colour))])
                yield
        finally:
            self._overlay.show("stroke", [])
        is_click = np.ptp(on_screen, axis=0).max() <= _SLIP
        with self._reporting():
            positions = np.array(in_world[:1] if is_click else in_world)
            points = self._commands.picture().grid.to_pixels(positions)
            getattr(self._commands, stroke.command)(points)


def _pan(layer: Any) -> Iterator[None]:
    """While the key is held, a drag moves the view."""
    cursor, layer.mouse_pan, layer.cursor = layer.cursor, True, "standard"
    yield
    if layer.mode == "pan_zoom" and any(str(key) == PAN_KEY for key in layer.keymap):
        layer.mouse_pan, layer.cursor = False, cursor

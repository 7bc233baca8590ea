"""The Outline tool: the mouse and the keys on a layer of outlines."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from functools import partial
from typing import Any

import numpy as np
from napari.components import ViewerModel
from qtpy.QtCore import QObject, Signal

from ..layers.camera import camera_of
from ..layers.lookup import find, id_of
from ..workspace import Workspace
from .bindings import HISTORY_KEYS, KEYS, TOOL_KEY
from .commands import Commands
from .overlay import Overlay
from .sketch import sketch
from .strokes import follow, release_mouse, take_mouse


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
        self.diverted: Callable[[str], bool] = lambda _: False  # whether an undo was another's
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
        take_mouse(layer, self._on_drag)
        self._on = id_of(layer)
        self.switched.emit(True)

    def turn_off(self) -> None:
        if self._on is None:
            return
        layer, self._on = find(self._viewer, self._on), None
        if layer is not None:
            release_mouse(layer, self._on_drag)
        self._overlay.show("stroke", [])
        self.switched.emit(False)

    def toggle(self) -> None:
        with self._reporting():
            self.turn_off() if self.is_on else self.turn_on()

    def open(self) -> None:
        for key in HISTORY_KEYS:  # so that a run can be undone while the seeds are selected
            with suppress(ValueError):  # The key is taken.
                self._viewer.bind_key(key.names[0], self._history_action(key.command))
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

    def _history_action(self, command: str) -> Callable[[Any], None]:
        return lambda _: None if self.diverted(command) else self._on_key(command)

    def _on_key(self, command: str) -> None:
        with self._reporting():
            if self._workspace.sessions:
                position, pointer = self._viewer.cursor.position, None
                if len(position) == self._viewer.dims.ndim:
                    pointer = self._commands.picture().slicing.to_pixels(np.array([position]))
                getattr(self._commands, command)(pointer)

    def _on_drag(self, layer: Any, event: Any) -> Iterator[None]:
        if self._viewer.dims.ndisplay == 3:
            return
        if drawn := (yield from follow(layer, event, self._overlay)):
            with self._reporting():
                points = self._commands.picture().slicing.to_pixels(drawn[1])
                getattr(self._commands, drawn[0].command)(points)

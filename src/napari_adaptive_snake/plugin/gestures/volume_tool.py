"""The Outline tool on a whole volume: the mouse and the keys on its layer of sections."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from napari.components import ViewerModel
from qtpy.QtCore import QObject, QTimer, Signal

from ..layers.lookup import find, id_of
from ..volume_workspace import VolumeWorkspace
from .bindings import KEYS, TOOL_KEY
from .overlay import Overlay
from .strokes import follow, release_mouse, take_mouse
from .volume_commands import VolumeCommands


class VolumeTool(QObject):
    """As `Tool`, with those of its gestures and keys that mean something in a volume."""

    switched = Signal(bool)

    def __init__(
        self,
        viewer: ViewerModel,
        workspace: VolumeWorkspace,
        commands: VolumeCommands,
        overlay: Overlay,
        reporting: Callable[[], AbstractContextManager[None]],
    ) -> None:
        super().__init__()
        parent: Any = workspace
        self.setParent(parent)
        self._viewer, self._workspace, self._commands = viewer, workspace, commands
        self._overlay, self._reporting = overlay, reporting
        self._on: str | None = None
        self._bound: set[str] = set()
        self._checking = QTimer(self)
        self._checking.setSingleShot(True)
        self._checking.timeout.connect(self._check)
        workspace.changed.connect(self._bind_layers)
        viewer.layers.selection.events.active.connect(self._on_active)
        viewer.dims.events.ndisplay.connect(self._on_active)

    @property
    def is_on(self) -> bool:
        return self._on is not None

    def toggle(self) -> None:
        with self._reporting():
            self.turn_off() if self.is_on else self._turn_on()

    def turn_off(self) -> None:
        if self._on is not None:
            layer, self._on = find(self._viewer, self._on), None
            if layer is not None:
                release_mouse(layer, self._on_drag)
            self.switched.emit(False)

    def _turn_on(self) -> None:
        session = self._workspace.session(self._commands.picture())
        self._viewer.dims.ndisplay = 2
        self._viewer.layers.selection.active = layer = session.layers.outlines_layer()
        self._bind_layers()
        self._on = id_of(layer)
        take_mouse(layer, self._on_drag)
        self.switched.emit(True)

    def _bind_layers(self) -> None:
        layers = [session.layers for session in self._workspace.sessions]
        wanted = {i for own in layers for i in (own.outlines_id, own.surface_id) if i}
        for layer in (find(self._viewer, layer_id) for layer_id in wanted - self._bound):
            if layer is not None:
                layer.bind_key(TOOL_KEY, lambda _: self.toggle(), overwrite=True)
                for key in (key for key in KEYS if hasattr(self._commands, key.command)):
                    for name in key.names:
                        layer.bind_key(name, self._action(key.command), overwrite=True)
        self._bound = wanted

    def _on_active(self, _: Any) -> None:
        self._checking.start(0)  # Not now: a new Surface layer takes the selection for a moment.

    def _check(self) -> None:
        active = self._viewer.layers.selection.active
        if active is None or id_of(active) != self._on or self._viewer.dims.ndisplay == 3:
            self.turn_off()

    def _action(self, command: str) -> Callable[[Any], None]:
        return lambda _: self._on_key(command)  # napari needs a function with a name

    def _on_key(self, command: str) -> None:
        with self._reporting():
            if self._workspace.sessions:
                dims, position, pointer = self._viewer.dims, self._viewer.cursor.position, None
                if len(position) == dims.ndim and dims.ndisplay == 2:
                    pointer = self._commands.picture().slicing.to_pixels(np.array([position]))
                getattr(self._commands, command)(pointer)

    def _on_drag(self, layer: Any, event: Any) -> Iterator[None]:
        if drawn := (yield from follow(layer, event, self._overlay)):
            with self._reporting():
                points = self._commands.picture().slicing.to_pixels(drawn[1])
                getattr(self._commands, drawn[0].command)(points)

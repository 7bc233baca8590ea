"""Taking the mouse on a layer, and following a click or a drag with it."""

from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np
from qtpy.QtGui import QColor

from .bindings import PAN_KEY, STROKES, Stroke
from .overlay import Figure, Overlay

_SLIP = 4  # screen pixels that a hand may move during a click
_LEFT = 1

OnDrag = Callable[[Any, Any], Iterator[None]]


def take_mouse(layer: Any, on_drag: OnDrag) -> None:
    """In place of the layer's pan and zoom mode."""
    layer.visible, layer.mode = True, "pan_zoom"
    layer.mouse_drag_callbacks.append(on_drag)
    layer.bind_key(PAN_KEY, _pan, overwrite=True)
    layer.mouse_pan, layer.cursor = False, "cross"


def release_mouse(layer: Any, on_drag: OnDrag) -> None:
    layer.mouse_drag_callbacks.remove(on_drag)
    layer.bind_key(PAN_KEY, None, overwrite=True)
    if layer.mode == "pan_zoom":
        layer.mouse_pan, layer.cursor = True, "standard"


def follow(
    layer: Any, event: Any, overlay: Overlay
) -> Generator[None, None, tuple[Stroke, np.ndarray] | None]:
    """Paint a stroke as it is drawn. Returns it with its places in the world: one for a click."""
    held = {"Control" if key.name == "Meta" else key.name for key in event.modifiers}
    stroke = next((stroke for stroke in STROKES if stroke.held == held), None)
    if stroke is None or event.button != _LEFT or layer.mouse_pan:
        return None
    on_screen, in_world = [np.array(event.pos, float)], [event.position]
    try:
        yield
        while event.type == "mouse_move":
            on_screen.append(np.array(event.pos, float))
            in_world.append(event.position)
            overlay.show("stroke", [Figure([np.array(on_screen)], QColor(stroke.colour))])
            yield
    finally:
        overlay.show("stroke", [])
    is_click = np.ptp(on_screen, axis=0).max() <= _SLIP
    return stroke, np.array(in_world[:1] if is_click else in_world)


def _pan(layer: Any) -> Iterator[None]:
    """While the key is held, a drag moves the view."""
    cursor, layer.mouse_pan, layer.cursor = layer.cursor, True, "standard"
    yield
    if layer.mode == "pan_zoom" and any(str(key) == PAN_KEY for key in layer.keymap):
        layer.mouse_pan, layer.cursor = False, cursor

"""What is painted over the canvas: a stroke with its target, a preview, and the latest edits."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from qtpy.QtGui import QColor

from ...core.geometry.polygons import to_contours
from ..layers.camera import from_centre, is_tiled, pixel_on_screen
from ..layers.convert import DOUBTFUL_COLOUR
from ..layers.slicing import Slicing
from ..session import Session
from .bindings import Stroke
from .overlay import Figure, Overlay

_MOST_OBJECTS = 50  # Beyond this, painting them costs as much as updating the layer.
_STRUCK_OUT = QColor(0, 0, 0, 170)


def stroke(
    viewer: ViewerModel,
    overlay: Overlay,
    session: Session,
    positions: list[Any],
    kind: Stroke,
    radius: float,
    target: Any,
) -> None:
    """Paint a stroke through places in the world, and tint the area of the object it means."""
    if is_tiled(viewer):
        return
    slicing, colour = Slicing(viewer, session.image), QColor(kind.colour)

    def on_canvas(points: np.ndarray) -> np.ndarray:
        return from_centre(viewer, slicing, points, slicing.current_plane)

    line = on_canvas(slicing.to_pixels(np.array(positions)))
    figures = [Figure([line], colour, width=2 * radius * pixel_on_screen(viewer, slicing))]
    if target is not None:
        tint = QColor(colour.red(), colour.green(), colour.blue(), 70)
        rings = [on_canvas(ring.points) for ring in to_contours(target)]
        figures.insert(0, Figure(rings, QColor("white"), tint))
    overlay.show("stroke", figures)


def preview(viewer: ViewerModel, overlay: Overlay, slicing: Slicing, entry: Any) -> None:
    """Paint the outline that a click would add."""
    plane = slicing.current_plane
    rings = [from_centre(viewer, slicing, contour.points, plane) for contour in entry.contours]
    colour = QColor.fromRgbF(*DOUBTFUL_COLOUR) if entry.doubtful else QColor("white")
    figures = [Figure(rings, colour, QColor(255, 255, 255, 25), dashed=True)]
    overlay.show("preview", [] if is_tiled(viewer) else figures)


def edits(viewer: ViewerModel, overlay: Overlay, session: Session | None) -> bool:
    """Paint a session's waiting changes, or with None clear them. False if that cannot be done."""
    if (
        session is None
        or session.picture.is_volume
        or (canvas := overlay.canvas()) is None
        or not canvas.isVisible()
        or len(session.view.waiting) > _MOST_OBJECTS
        or viewer.dims.ndisplay == 3
        or is_tiled(viewer)
        or session.view.layer is None
        or not session.view.layer.visible
        or session.view.layer.mode != "pan_zoom"
    ):
        overlay.show("edits", [])
        return False
    slicing = Slicing(viewer, session.image)
    if slicing.axes != session.axes:
        return False
    plane = session.plane_at(slicing.current_plane)

    def rings(entry: Any) -> list[np.ndarray]:
        return [from_centre(viewer, slicing, contour.points, plane) for contour in entry.contours]

    waiting = {key: entry for key, entry in session.view.waiting.items() if key[0] == plane}
    replaced = filter(None, map(session.view.shown.get, waiting))
    figures = [Figure(rings(old), _STRUCK_OUT, QColor(0, 0, 0, 60)) for old in replaced]
    for entry in filter(None, waiting.values()):
        red, green, blue, _ = session.view.colour_of(entry)
        tint = QColor.fromRgbF(red, green, blue, 0.25) if entry.contours[0].closed else None
        figures.append(Figure(rings(entry), QColor.fromRgbF(red, green, blue), tint))
    overlay.show("edits", figures)
    return True

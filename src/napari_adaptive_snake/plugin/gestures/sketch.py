"""Edits that a crowded layer does not show yet, painted over the canvas."""

import numpy as np
from napari.components import ViewerModel
from qtpy.QtGui import QColor

from ...core.document.entry import Entry
from ..layers.camera import from_centre, is_tiled
from ..layers.convert import DOUBTFUL_COLOUR, label_colours
from ..layers.slicing import Slicing
from ..session import Session
from .overlay import Figure, Overlay

_MOST_OBJECTS = 50  # Beyond this, painting them costs as much as updating the layer.
_STRUCK_OUT = QColor(0, 0, 0, 170)


def sketch(viewer: ViewerModel, overlay: Overlay, session: Session | None) -> bool:
    """Paint a session's waiting changes, or with None clear them. False if that cannot be done."""
    canvas = None if session is None else overlay.canvas()
    if (
        session is None
        or canvas is None
        or len(session.view.waiting) > _MOST_OBJECTS
        or viewer.dims.ndisplay == 3
        or is_tiled(viewer)
        or session.view.layer.mode != "pan_zoom"
    ):
        overlay.show("edits", [])
        return False
    slicing = Slicing(viewer, session.image)
    if slicing.axes != session.axes:
        return False
    plane, middle = (
        session.plane_at(slicing.current_plane),
        (canvas.width() / 2, canvas.height() / 2),
    )

    def rings(entry: Entry) -> list[np.ndarray]:
        return [from_centre(viewer, slicing, c.points, plane) + middle for c in entry.contours]

    waiting = {key: entry for key, entry in session.view.waiting.items() if key[0] == plane}
    replaced = filter(None, map(session.view.shown.get, waiting))
    figures = [Figure(rings(old), _STRUCK_OUT, QColor(0, 0, 0, 60)) for old in replaced]
    for entry in filter(None, waiting.values()):
        red, green, blue, _ = DOUBTFUL_COLOUR if entry.doubtful else label_colours([entry.label])[0]
        tint = QColor.fromRgbF(red, green, blue, 0.25) if entry.contours[0].closed else None
        figures.append(Figure(rings(entry), QColor.fromRgbF(red, green, blue), tint))
    overlay.show("edits", figures)
    return True

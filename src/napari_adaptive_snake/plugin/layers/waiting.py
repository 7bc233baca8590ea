"""Layers that hold a document with no session: from a file, or left by a closed widget."""

from contextlib import suppress
from typing import Any, NamedTuple

from napari.components import ViewerModel
from napari.layers import Shapes

from ...core.display.shapes import exact
from ...core.document.document import SURFACES, Document
from ...core.document.placing import reconcile
from ...core.errors import InputError
from .drawing import read_outlines
from .lookup import find, id_of, is_image
from .picture import ChosenImage
from .tags import KEY, role_of
from .volume import volume_picture


class Waiting(NamedTuple):
    """`saved` is the revision that is in a file. `was_ours` means that it had a session before."""

    picture: ChosenImage
    document: Document
    saved: int | None
    was_ours: bool


def waiting_in(viewer: ViewerModel, layer: Any) -> Waiting | None:
    """A layer's document with its image, once that is displayed so that the two fit."""
    role = role_of(layer.metadata)
    if role != SURFACES and not (role == "outlines" and isinstance(layer, Shapes)):
        return None
    recorded = layer.metadata[KEY]
    if recorded.get("layer", id_of(layer)) != id_of(layer):
        return None  # A duplicate is the user's own copy.
    layers = list(viewer.layers)
    at = list(map(id_of, layers)).index(id_of(layer))
    image = next(filter(is_image, layers[at::-1] + layers[at:]), None)
    image = find(viewer, recorded["image_id"]) if "image_id" in recorded else image
    picture = None
    with suppress(InputError):
        picture = (volume_picture if role == SURFACES else ChosenImage)(viewer, image)
    if picture is None or recorded.get("frame", picture.frame) != picture.frame:
        return None
    document, saved = recorded.get("document", Document()), recorded.get("saved")
    if role != SURFACES:
        if (contours := read_outlines(layer, picture.slicing)) is None:
            return None
        if layer.ndim < picture.slicing.axes.ndim:  # A flat drawing goes to the displayed slice.
            here, is_saved = picture.slicing.current_plane, saved == document.revision
            document = document.moved(lambda plane: (*here[: len(here) - len(plane)], *plane))
            saved = document.revision if is_saved else None
        reconcile(document, exact(contours, document.contours()))
    return Waiting(picture, document, saved, "layer" in recorded)

"""napari's writer: Shapes and Points layers as one contour file, in their image's pixels."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import napari
import numpy as np
from napari.layers import Image, Points
from napari.utils.notifications import show_warning

from ..core.display.shapes import exact, from_shapes
from ..core.display.slices import Axes
from ..core.document.document import Document
from ..core.document.files import FACTS, write_outlines
from ..core.document.placing import reconcile
from ..core.errors import InputError
from ..core.formats import notices
from ..core.formats.drawing import ImageInfo
from ..core.geometry.contour import Contour
from .axes import image_layers, info_of, picture_axes
from .layers.convert import LayerData, identify
from .layers.lookup import find
from .layers.slicing import world_matrix
from .layers.tags import KEY, originals_of, recorded_settings
from .workspace import OPEN

_PLACEMENT = ("scale", "translate", "rotate", "shear", "affine")


def write_layers(path: str, layers: list[LayerData]) -> list[str]:
    """Save the layers together. Where their labels clash, later layers are numbered on."""
    if lost := saved(Path(path), _save_of(layers)):
        show_warning(lost)
    return [path]


def saved(path: Path, save: Callable[[Path], list[str]]) -> str:
    """Call `save`, show its warnings, and return a sentence on what the file leaves out, if any."""
    with notices.collected() as warnings:
        lost = save(path)
    for warning in warnings:
        show_warning(warning)
    whole = "PLY" if path.suffix.lower() in (".obj", ".stl", ".tif", ".tiff") else "GeoJSON"
    advice = f"The work counts as unsaved until it is saved alone, as {whole}."
    return f"{path.name} leaves out {'; '.join(lost)}. {advice}" if lost else ""


def _save_of(layers: list[LayerData]) -> Callable[[Path], list[str]]:
    """The layer of a session is saved from its document, and others from their shapes."""
    own = layers[0][1].get("metadata", {}).get(KEY, {}) if len(layers) == 1 else {}
    for workspace in OPEN:
        for session in workspace.sessions:
            if session.view.id == own.get("layer", "") and session.name == layers[0][1].get("name"):
                workspace.settle()
                return session.save
    filled = [layer for layer in layers if len(layer[0])]
    image = _image_under(filled[0]) if filled else None
    contours: list[Contour] = []
    upright = True
    for layer in filled:
        drawn, axes = _contours(layer, image)
        upright &= axes.displayed == _picture(axes.ndim, image)
        taken = {contour.label for contour in contours}
        shift = max(taken) if taken & {contour.label for contour in drawn} else 0
        contours += [replace(contour, label=contour.label + shift) for contour in drawn]
    if not contours:
        raise InputError("There is nothing to save: the selected layers are empty.")
    recorded = {recorded_settings(state.get("metadata", {})) for _, state, _ in layers} - {None}
    if not upright:
        show_warning(
            "These shapes were drawn with the axes rolled, which the file cannot record. To open "
            "them in the same place, label the two axes of that view y and x."
        )
    document: Document = Document(contours)
    if "document" in own:
        reconcile(document := own["document"].moved(lambda plane: plane), contours)
    document.settings = recorded.pop() if len(recorded) == 1 else None
    info = info_of(image) if image is not None and upright else ImageInfo()
    is_work = any("document" in state.get("metadata", {}).get(KEY, {}) for _, state, _ in layers)

    def save(path: Path) -> list[str]:
        lost = write_outlines(path, document, info) or [FACTS] * (len(layers) > 1)
        return lost if is_work else []  # A drawing has no marks to lose.

    return save


def _image_under(layer: LayerData) -> Image | None:
    """The image on whose pixels the layer lies, or else the one on which the file would open."""
    if (outlined := _outlined_image(layer)) is not None:
        return outlined
    images = image_layers()
    on_grid = (image for image in images if _to_pixels(layer, image) is None)
    return next(on_grid, images[0] if images else None)


def _outlined_image(layer: LayerData) -> Image | None:
    """The image whose one layer of outlines this is, if it is that and not a copy of it."""
    viewer, state = napari.current_viewer(), layer[1]
    recorded = state.get("metadata", {}).get(KEY, {})
    own = None if viewer is None else find(viewer, recorded.get("layer"))
    if viewer is None or own is None or own.name != state.get("name"):
        return None
    return find(viewer, recorded.get("image_id"))


def _to_pixels(layer: LayerData, image: Image) -> np.ndarray | None:
    """The matrix from the layer's data to the image's, along the last axes. None if they agree."""
    if _outlined_image(layer) is image:  # It may be shifted to show on another channel.
        return None
    data, state, _ = layer
    ndim = np.shape(data[0])[-1]
    own = world_matrix(Points(ndim=ndim, **{key: state[key] for key in _PLACEMENT if key in state}))
    theirs, shared = world_matrix(image), min(ndim, image.ndim)
    own, theirs = (matrix[-shared - 1 :, -shared - 1 :] for matrix in (own, theirs))
    # From 0.7 on, napari draws layers to scale if all their units can be converted.
    if getattr(getattr(napari.current_viewer(), "layers", None), "units", None) is not None:
        units = zip(state.get("units", image.units)[-shared:], image.units[-shared:], strict=True)
        own[:-1] *= [[(1 * unit).to(wanted).magnitude] for unit, wanted in units]
    matrix = np.linalg.solve(theirs, own)
    return None if np.allclose(matrix, np.eye(shared + 1), rtol=0, atol=1e-9) else matrix


def _contours(layer: LayerData, image: Image | None) -> tuple[list[Contour], Axes]:
    data, state, kind = layer
    shapes = [np.array(shape, float, ndmin=2) for shape in data]
    if image is not None and (matrix := _to_pixels(layer, image)) is not None:
        for shape in shapes:
            last = shape[:, 1 - len(matrix) :]
            last[:] = (last @ matrix[:-1, :-1].T + matrix[:-1, -1]).round(9)
    kinds = ["point"] * len(shapes) if kind == "points" else state["shape_type"]
    identities = identify(len(shapes), state.get("features", {}), state.get("metadata", {}))
    if (axes := Axes.drawn_in(shapes, _picture(shapes[0].shape[1], image))) is None:
        raise InputError(
            f"The shapes in “{state.get('name', '')}” do not lie on parallel slices. Save it in "
            "napari's own CSV format."
        )
    converted = from_shapes(shapes, kinds, identities, axes)
    contours = [contour for contours in converted for contour in contours]
    return exact(contours, originals_of(state.get("metadata", {}))), axes


def _picture(ndim: int, image: Image | None) -> tuple[int, int]:
    return picture_axes(image) if image is not None and image.ndim == ndim else (ndim - 2, ndim - 1)

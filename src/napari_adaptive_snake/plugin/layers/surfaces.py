"""Surfaces on show: a Surface layer in 3D display, and their outlines in the slice in 2D."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel

from ...core.errors import InputError
from ...core.formats.surface_files import read_ply
from ...core.surface.result import Surface, as_one
from ...core.surface.sections import section
from .convert import LayerData, label_colours, line_width, to_vectors
from .lookup import add_quietly, find, id_of, remove_quietly
from .picture import ChosenImage, with_index
from .slicing import Axes, Plane, Slicing, placement
from .tags import KEY, tag
from .volume import volume_axes

SURFACES = "surfaces"
_SELECTED = (1.0, 1.0, 1.0, 1.0)


def to_surface(surfaces: Sequence[Surface], axes: Axes, plane: Plane) -> LayerData:
    """A Surface layer, coloured by label. Its values are the labels."""
    vertices, faces, labels = as_one(surfaces)
    options = {"vertex_colors": label_colours(labels), "shading": "smooth"}
    # The canvas has the axes in reverse, which mirrors a mesh.
    return (axes.lift(vertices, plane), faces[:, ::-1], labels.astype(float)), options, "surface"


def read_layer(path: Path, image: Any) -> LayerData:
    """A saved file on the open volume's voxels, or else at the size that it records."""
    surfaces, spacing, *_ = read_ply(path)
    if not surfaces:
        raise InputError(f"{path.name} holds no surfaces.")
    data, options, kind = to_surface(surfaces, Axes(3, (0, 1, 2)), ())
    options |= placement(image, 3) if volume_axes(image) else {"scale": spacing}
    metadata = tag(SURFACES, surfaces=surfaces, volume=True)
    return data, options | {"name": path.stem, "metadata": metadata}, kind


class SurfaceLayers:
    """The two layers of one volume. The Surface layer's metadata holds the exact surfaces."""

    def __init__(self, viewer: ViewerModel, picture: ChosenImage) -> None:
        self._viewer, self._picture = viewer, picture
        self.surface_id: str | None = None
        self.outlines_id: str | None = None
        self._surfaces: list[Surface] = []
        self._selected: int | None = None

    def outlines_layer(self) -> Any:
        """The layer that takes the mouse and the keys. It is added if need be."""
        if (layer := find(self._viewer, self.outlines_id)) is None:
            slicing = self._picture.slicing
            options = {
                "name": f"{slicing.name} sections",
                "vector_style": "line",
                "edge_width": 1.5 * line_width(max(slicing.plane_shape)),
                "opacity": 1.0,
                "metadata": tag("sections"),
            }
            empty = np.empty((0, 2, slicing.axes.ndim))
            layer = add_quietly(self._viewer, empty, options | self._placement(), "vectors")
            self.outlines_id = id_of(layer)
        return layer

    def show(self, surfaces: list[Surface], selected: int | None, record: dict[str, Any]) -> None:
        """`record` goes into the metadata."""
        is_same, self._selected = surfaces == self._surfaces, selected
        self._surfaces = surfaces
        if not is_same:
            # A layer cannot take a mesh and its colours in one step, so a new one takes its place.
            old, slicing = find(self._viewer, self.surface_id), self._picture.slicing
            old_id, self.surface_id = self.surface_id, None
            kept = {"name": f"{slicing.name} surfaces"}
            if old is not None:
                kept = {name: getattr(old, name) for name in ("name", "opacity", "shading")}
            remove_quietly(self._viewer, old_id)
            if surfaces:
                data, options, kind = to_surface(surfaces, slicing.axes, slicing.current_plane)
                options |= (
                    kept
                    | self._placement()
                    | {"metadata": tag(SURFACES, managed=True, volume=True)}
                )
                options["visible"] = self._viewer.dims.ndisplay == 3
                self.surface_id = id_of(add_quietly(self._viewer, data, options, kind))
        if (layer := find(self._viewer, self.surface_id)) is not None:
            layer.metadata[KEY] |= {"surfaces": surfaces, **record}
        self.outlines_layer()
        self.follow_slice()

    def follow_display(self) -> None:
        is_3d = self._viewer.dims.ndisplay == 3
        for layer_id, visible in (self.surface_id, is_3d), (self.outlines_id, not is_3d):
            if (layer := find(self._viewer, layer_id)) is not None:
                layer.visible = visible
        self.follow_slice()

    def follow_slice(self) -> None:
        """Cut the surfaces with the displayed slice, along whichever axis that lies."""
        layer, picture = find(self._viewer, self.outlines_id), self._picture
        try:
            slicing = Slicing(self._viewer, find(self._viewer, picture.image_id))
        except InputError:
            return
        across = [axis for axis in picture.slicing.axes.displayed if axis in slicing.axes.stacked]
        if layer is None or len(across) != 1:
            return
        at = dict(zip(slicing.axes.stacked, slicing.current_plane, strict=True))
        here = tuple(at[axis] for axis in picture.slicing.axes.stacked)
        is_here = with_index(here, picture.slot, 0) == with_index(
            picture.slicing.current_plane, picture.slot, 0
        )
        axis = picture.slicing.axes.displayed.index(across[0])
        contours = section(
            self._surfaces if is_here else [], at[across[0]], axis, slicing.current_plane
        )
        labels = np.repeat([c.label for c in contours], [len(c.points) for c in contours])
        colours = label_colours(labels)
        colours[labels == self._selected] = _SELECTED
        if len(colours) or len(layer.data):
            layer.data = to_vectors(contours, slicing.axes)
        if len(colours):
            layer.edge_color = colours

    def follow_image(self) -> None:
        """Move with the image, if its scale or position has been changed."""
        for layer in (find(self._viewer, i) for i in (self.surface_id, self.outlines_id)):
            for name, value in self._placement().items() if layer is not None else ():
                if not np.array_equal(placement(layer)[name], value):
                    setattr(layer, name, value)

    def remove_outlines(self) -> None:
        layer_id, self.outlines_id = self.outlines_id, None
        remove_quietly(self._viewer, layer_id)

    def _placement(self) -> dict[str, Any]:
        image = find(self._viewer, self._picture.image_id)
        return self._picture.slicing.placement if image is None else placement(image)

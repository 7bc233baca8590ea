"""Surfaces on show: a Surface layer in 3D display, and their outlines in the slice in 2D."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel

from ...core.display.shapes import to_vectors
from ...core.display.slices import Axes
from ...core.document.document import SURFACES, Document
from ...core.document.files import read_solids
from ...core.document.solids import SolidEntry, surfaces_of
from ...core.errors import InputError
from ...core.geometry.contour import Plane
from ...core.surface.sections import section
from ...core.surface.surfaces import as_one
from .convert import LayerData
from .lookup import add_quietly, find, id_of, remove_quietly, selection_kept
from .picture import ChosenImage
from .slicing import placement
from .tags import KEY, tag
from .view import DocumentView
from .volume import volume_axes, volume_picture

_SELECTED = (1.0, 1.0, 1.0, 1.0)


def read_layer(path: Path, image: Any) -> LayerData:
    """A saved file on the open volume's voxels, or else at the size that it records."""
    document, spacing = read_solids(path)
    if not len(document):
        raise InputError(f"{path.name} holds no surfaces.")
    data = _mesh(document.entries(), Axes(3, (0, 1, 2)), ())
    options = placement(image, 3) if volume_axes(image) else {"scale": spacing}
    recorded = {"document": document, "saved": document.revision, "volume": True}
    metadata = tag(SURFACES, document.settings, **recorded)
    return data, options | {"name": path.stem, "shading": "smooth", "metadata": metadata}, "surface"


def _mesh(entries: Sequence[SolidEntry], axes: Axes, plane: Plane) -> tuple[np.ndarray, ...]:
    """The data of a Surface layer. Its values are the labels."""
    vertices, faces, labels = as_one(surfaces_of(entries))
    # The canvas has the axes in reverse, which mirrors a mesh.
    return axes.lift(vertices, plane), faces[:, ::-1], labels.astype(float)


class SurfaceLayers(DocumentView):
    """The two layers of one volume. That of sections takes the mouse."""

    def __init__(self, viewer: ViewerModel, document: Document, picture: ChosenImage) -> None:
        super().__init__(viewer, document)
        self._picture = picture
        self._surface_id: str | None = None
        self._drawn: Any = None

    @property
    def ids(self) -> list[str]:
        return [layer_id for layer_id in (self.id, self._surface_id) if layer_id]

    def create(self, options: dict[str, Any]) -> None:
        options |= {"name": f"{self._picture.slicing.name} sections", "metadata": tag("sections")}
        options |= {"vector_style": "line", "opacity": 1.0}
        empty = np.empty((0, 2, self._picture.slicing.axes.ndim))
        self.id = id_of(self._viewer.add_vectors(empty, **options))

    def release(self) -> None:
        """The Surface layer stays. The sections would no longer follow the slice."""
        if (layer := self.layer) is not None:
            layer.data = layer.data[:0]
            self.discard_soon(self.id)
        self.id = self._surface_id = None

    def update(self) -> None:
        self.collect()
        changes, self.waiting = self.waiting, {}
        self._note(changes)
        if not changes:
            return
        # A layer cannot take a mesh and its colours in one step, so a new one takes its place.
        old, slicing = find(self._viewer, self._surface_id), self._picture.slicing
        options = {"name": f"{slicing.name} surfaces", "shading": "smooth"}
        if old is not None:
            options = {name: getattr(old, name) for name in ("name", "opacity", "shading")}
        with selection_kept(self._viewer):
            old_id, self._surface_id = self._surface_id, None
            remove_quietly(self._viewer, old_id)
        if entries := [self.shown[key] for key in sorted(self.shown)]:
            colours = [self.colours[entry.key] for entry in entries]
            more: dict[str, Any] = {
                "vertex_colors": np.repeat(colours, [len(e.vertices) for e in entries], axis=0),
                "metadata": tag(SURFACES, layer="", volume=True),
                "visible": self._viewer.dims.ndisplay == 3,
            }
            data = _mesh(entries, slicing.axes, slicing.current_plane)
            layer = add_quietly(self._viewer, data, options | more | slicing.placement, "surface")
            self._surface_id = layer.metadata[KEY]["layer"] = id_of(layer)
        self._drawn = None

    def fit_lines(self) -> None:
        if (layer := self.layer) is not None and self._is_zoomed(layer):
            layer.edge_width = self._width

    def follow_slice(self, image: Any) -> None:
        """Cut the surfaces with the displayed slice, along whichever axis that lies."""
        if (layer := self.layer) is None or volume_axes(image) is None:
            return
        now, is_3d = volume_picture(self._viewer, image), self._viewer.dims.ndisplay == 3
        drawn = is_3d, now.across, now.position, now.slicing.current_plane, [*self.selected]
        if self._drawn is None or self._drawn[0] != is_3d:
            for layer_id, visible in (self._surface_id, is_3d), (self.id, not is_3d):
                if (shown := find(self._viewer, layer_id)) is not None:
                    shown.visible = visible
        drawn, self._drawn = self._drawn, drawn
        if drawn == self._drawn or now.across is None:
            return
        entries = self.shown.values() if now.frame == self._picture.frame else ()
        contours = section(surfaces_of(entries), now.position, now.across, (0,))
        flat = to_vectors(contours, Axes(3, tuple(k for k in range(3) if k != now.across)))
        flat[:, 0, now.across] = now.position
        axes, vectors = now.slicing.axes, np.zeros((len(flat), 2, layer.ndim))
        vectors[:, 0] = axes.lift(flat[:, 0], now.slicing.current_plane)
        vectors[:, 1, axes.displayed] = flat[:, 1]
        if len(vectors) or len(layer.data):
            layer.data = vectors
        if len(vectors):
            keys = [((), contour.label) for contour in contours]
            colours = [_SELECTED if key in self.selected else self.colours[key] for key in keys]
            layer.edge_color = np.repeat(colours, [len(c.points) for c in contours], axis=0)
        self.fit_lines()

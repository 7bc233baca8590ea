"""What a session does otherwise in a whole volume. It is imported when one is first needed."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..core.document import solids, targets
from ..core.document.document import Document
from ..core.document.entry import Key
from ..core.document.files import write_solids
from ..core.document.journal import Unsaved
from ..core.document.volume_annotation import VolumeAnnotation
from ..core.geometry.contour import Plane
from ..core.settings import Settings
from ..core.surface.surfaces import to_labels
from .layers.picture import ChosenImage
from .layers.slicing import Slicing, shifted_placement
from .layers.surfaces import SurfaceLayers
from .session import Session
from .work import compilation


class VolumeSession(Session):
    """The surfaces of one volume: of one time point, for all its channels."""

    noun, kernels = "surface", (compilation.CURVES, compilation.SURFACES)
    formats = (
        ("PLY, for mesh programs and this plugin", ".ply"),
        ("OBJ", ".obj"),
        ("STL", ".stl"),
        ("Labels", ".tif"),
    )

    @property
    def name(self) -> str:
        return f"{self.picture.slicing.name} surfaces"

    @property
    def shared_axis(self) -> None:
        """Its sections are drawn anew on whichever channel is shown."""

    def plane_at(self, plane: Plane) -> Plane:
        return ()

    def recovered(self, work: Unsaved) -> Document:
        return work.document

    def in_slice(
        self, picture: ChosenImage, points: np.ndarray, selected: int | None
    ) -> tuple[targets.Candidates, np.ndarray]:
        axis = picture.across or 0
        near = solids.candidates(self.document, points, axis, selected)
        return near, np.delete(points, axis, axis=1)

    def seed_from(self, points: np.ndarray) -> Any:
        return points

    def go_to(self, picture: ChosenImage, key: Key) -> None:
        if (entry := self.document.get(key)) is not None:
            slicing, dims = picture.slicing, self._viewer.dims
            middle = np.rint(entry.solid.surfaces[0].vertices.mean(axis=0, keepdims=True))
            world = slicing.to_world(middle, slicing.current_plane)[0]
            for axis in slicing.axes.displayed:
                dims.set_point(axis + dims.ndim - slicing.axes.ndim, world[axis])

    def to_labels(self) -> tuple[np.ndarray, dict[str, Any]]:
        slicing = self.picture.slicing
        labels = to_labels(solids.surfaces_of(self.document.entries()), slicing.plane_shape)
        corner = slicing.axes.lift(np.zeros((1, 3)), slicing.current_plane)[0]
        return np.expand_dims(labels, slicing.axes.stacked), shifted_placement(self.image, corner)

    def follow_image(self) -> None:
        super().follow_image()
        self.view.follow_slice(self.image)

    def _new_view(self) -> SurfaceLayers:
        return SurfaceLayers(self._viewer, self.document, self.picture)

    def _new_notes(self, picture: ChosenImage, settings: Settings, model: Any) -> VolumeAnnotation:
        voxels, spacing = picture.pixels(picture.slicing.current_plane), picture.slicing.sizes
        return VolumeAnnotation(voxels, spacing=spacing, settings=settings, model=model)

    def _writer(self) -> Callable[[Path], list[str]]:
        size, shape = self.picture.slicing.calibration, self.picture.slicing.plane_shape
        if (image := self.image) is not None:  # It may have been flipped or given a size since.
            size = Slicing(self._viewer, image, self.axes.displayed).calibration
        return lambda path: write_solids(
            path, self.document, size.voxel, shape, size.unit, size.directions
        )

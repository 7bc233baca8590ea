"""One set of outlines in the viewer: its document, its layer and its recovery file."""

from collections.abc import Callable, Hashable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.components import ViewerModel
from qtpy.QtCore import QStandardPaths

from ..core.contour import Contour
from ..core.document.document import Document
from ..core.document.editor import attached
from ..core.document.identity import first_name_of_stack as fingerprint
from ..core.document.journal import Journal
from ..core.settings import Settings
from .layers.lookup import find, id_of
from .layers.outlines import OutlinesLayer
from .layers.picture import ChannelKey, ChosenImage, on_channel, split_from_one, with_index
from .layers.slicing import Plane, full_resolution, placement
from .layers.tags import KEY

if TYPE_CHECKING:
    from ..core.document.annotation import Annotation

OUTLINES, CELLS = "outlines", "cells"


class Session:
    """The outlines of one image, on all its slices and for all its channels.

    Attributes
    ----------
    kind : str
        Tells an image's cells from its other outlines, such as their nuclei.
    picture : ChosenImage
        As it was when the session began or was last edited.
    ticked : list
        The channels that were chosen to outline on.
    record : dict
        How the outlines were made, for the layer's metadata.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        picture: ChosenImage,
        kind: str,
        on_redrawn: Callable[..., None],
        contours: list[Contour] | None = None,
    ) -> None:
        self._viewer, self.picture, self.kind = viewer, picture, kind
        slicing = picture.slicing
        self.axes, self._slot = slicing.axes, picture.slot
        self._images = list(map(id_of, split_from_one(viewer, find(viewer, picture.image_id))))
        self.ticked: list[ChannelKey] = []
        self.record: dict[str, Any] = {}
        self._home = picture.shown.key[1]
        self._choose_home([contour.plane for contour in contours or ()])
        self.document: Document = Document(contours or (), kind)
        self.view = OutlinesLayer(
            viewer,
            self.document,
            self.axes,
            max(slicing.plane_shape),
            lambda *a: on_redrawn(self, *a),
        )
        name = image_names(viewer, picture)[0]
        self.journal = Journal(self.document, recovery_folder(), name)
        self._notes: tuple[Hashable, Annotation] | None = None

    @property
    def image(self) -> Any:
        """The image layer, or another of its channels if it has been removed."""
        layers = (find(self._viewer, i) for i in (self.picture.image_id, *self._images))
        return next((layer for layer in layers if layer is not None), None)

    @property
    def name(self) -> str:
        layer = self.view.layer
        return f"{self.picture.slicing.name} {self.kind}" if layer is None else layer.name

    @property
    def unsaved(self) -> bool:
        """It is kept in the layer, where napari's own Save can reach it."""
        layer = self.view.layer
        return layer is None or bool(self.view.waiting) or layer.metadata[KEY].get("unsaved", False)

    @unsaved.setter
    def unsaved(self, unsaved: bool) -> None:
        if (layer := self.view.layer) is not None:
            layer.metadata[KEY]["unsaved"] = unsaved

    def outlives(self, layer_id: str) -> bool:
        """Whether some of the image is left without this layer."""
        images = {self.picture.image_id, *self._images} - {layer_id}
        return any(find(self._viewer, image) is not None for image in images)

    def belongs_to(self, picture: ChosenImage) -> bool:
        channels = map(id_of, split_from_one(self._viewer, find(self._viewer, picture.image_id)))
        return self.axes == picture.slicing.axes and not {*channels}.isdisjoint(self._images)

    def fits(self, picture: ChosenImage) -> bool:
        """Whether these outlines lie on a picture's pixels, be it another image."""
        layers = {channel.key[0] for channel in picture.channels}
        return self.axes == picture.slicing.axes and not layers.isdisjoint(self._images)

    @property
    def shared_axis(self) -> int | None:
        """The image's channel axis, if its channels share these outlines."""
        return None if self._slot is None or self._home is None else self.axes.stacked[self._slot]

    def settle_on(self, planes: list[Plane]) -> None:
        """Make ready for outlines on these planes, if there are none yet."""
        if not len(self.document):
            self._choose_home(planes)
            self.follow_image()

    def is_laid_out_as(self, picture: ChosenImage) -> bool:
        return self._slot == picture.slot

    def plane_at(self, plane: Plane) -> Plane:
        """Where the outlines of a slice are kept. All channels share those of one."""
        return with_index(plane, self._slot, self._home)

    def at_home(self, contours: list[Contour]) -> list[Contour]:
        return on_channel(contours, self._slot, self._home)

    def annotation(self, picture: ChosenImage, plane: Plane, settings: Settings) -> "Annotation":
        """The slice to edit. The last one is kept, with what it has learned of the image."""
        from ..core.document.annotation import Annotation  # It loads numba, which takes a while.

        key = picture.source, plane, settings
        if self._notes is None or self._notes[0] != key:
            notes = Annotation(
                picture.pixels(plane), settings=settings, channel_axis=picture.channel_axis
            )
            attached(notes, self.document, plane, lambda: None)
            self._notes = key, notes
        return self._notes[1]

    def forget_pixels(self) -> None:
        self._notes = None

    def open_layer(self) -> Any:
        """The layer, which is added when it is first needed."""
        if self.view.id is None:
            options = {"name": self.name, **placement(self.image)}
            self.view.create(options, kind=self.kind, image_id=id_of(self.image))
            self.follow_image()
        return self.view.layer

    def adopt(self, layer: Any) -> None:
        self.view.adopt(layer, kind=self.kind, image_id=id_of(self.image))
        self.follow_image()

    def show(self) -> None:
        """Bring the layer up to date, unless napari is in no state for it."""
        self.view.collect()
        if not self.view.is_in_use and (self.view.id is not None or len(self.document)):
            self.open_layer().metadata[KEY] |= self.record
            if self.view.waiting:
                self.unsaved = True
            self.view.update()

    def follow_image(self) -> None:
        """Keep the layer on the image's pixels, and on the channel that the slider shows."""
        layer, image = self.view.layer, self.image
        if layer is None or image is None or layer.ndim != image.ndim:
            return
        wanted = placement(image)
        if (axis := self.shared_axis) is not None:
            shown = image.world_to_data(self._viewer.dims.point[-image.ndim :])[axis]
            shown = np.clip(np.rint(shown), 0, full_resolution(image).shape[axis] - 1)
            wanted["translate"][axis] += (shown - self._home) * wanted["scale"][axis]
        for name, value in placement(layer).items():
            if not np.array_equal(value, wanted[name]):
                setattr(layer, name, wanted[name])

    def close(self) -> None:
        """Let go of the layer. The recovery file stays for as long as the work is unsaved."""
        if not self.unsaved:
            self.journal.clear()
        self.journal.close()
        self.view.release()

    def _choose_home(self, planes: list[Plane]) -> None:
        """Outlines stay on the channel that they came with. On several, each has its own."""
        if planes and self._slot is not None:
            homes = {plane[self._slot] for plane in planes}
            self._home = homes.pop() if len(homes) == 1 else None


def recovery_folder() -> Path:
    data = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
    return Path(data, "napari-adaptive-snake", "recovery")


def image_names(viewer: ViewerModel, picture: ChosenImage) -> list[str]:
    """The fingerprints of the layers that an image was split into."""
    slicing = picture.slicing
    middle = tuple(slicing.shape[axis] // 2 for axis in slicing.axes.stacked)
    return [
        fingerprint(
            slicing.pixels(middle, full_resolution(layer)), slicing.shape, slicing.axes.displayed
        )
        for layer in split_from_one(viewer, find(viewer, picture.image_id))
    ]

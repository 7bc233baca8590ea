"""One document in the viewer: its layer, its file and its journal."""

import hashlib
from collections.abc import Callable, Hashable
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
from napari.components import ViewerModel
from qtpy.QtCore import QStandardPaths

from ..core.display.picture import ChannelKey, on_channel, with_index
from ..core.display.shapes import to_label_image
from ..core.document import targets
from ..core.document.document import Document
from ..core.document.editor import attached
from ..core.document.entry import Key
from ..core.document.files import write_outlines
from ..core.document.journal import Journal, Unsaved
from ..core.document.marks import is_loop
from ..core.document.models import Models
from ..core.formats.drawing import ImageInfo
from ..core.geometry.contour import Contour, Plane
from ..core.settings import Settings
from .axes import info_of, picture_axes
from .layers.camera import bring_into_view
from .layers.lookup import find, id_of, selection_kept
from .layers.outlines import OutlinesLayer
from .layers.picture import ChosenImage
from .layers.slicing import full_resolution, placement
from .layers.tags import KEY
from .work import compilation

_SISTERS = 4  # sizes of an object, within which its sister is shown with it


class Session:
    """The outlines of one image, on all its slices and for all its channels.

    Attributes
    ----------
    picture : ChosenImage
        As it was when the session began or was last edited.
    ticked : list
        The channels that were chosen to outline on.
    record : dict
        More on how the objects were made, for the layer's metadata.
    saved : int or None
        The revision of the document that is in a file.
    """

    noun = "outline"
    kernels: tuple[str, ...] = (compilation.CURVES,)
    formats = (
        ("GeoJSON, for QuPath and this plugin", ".geojson"),
        ("ImageJ", ".zip"),
        ("COCO", ".coco.json"),
        ("Table", ".csv"),
    )

    def __init__(
        self, viewer: ViewerModel, picture: ChosenImage, document: Document, models: Models
    ) -> None:
        self._viewer, self.picture, self.document, self._models = viewer, picture, document, models
        self.axes, self._slot, self._images = picture.slicing.axes, picture.slot, [*picture.parts]
        self.ticked: list[ChannelKey] = []
        self.record: dict[str, Any] = {}
        self.saved: int | None = document.revision
        self._home = picture.shown.key[1]
        self._choose_home(document)
        self.view: Any = self._new_view()
        self._journal: Journal | None = None
        self._keeping, self._is_closed = Lock(), False
        self._notes: tuple[Hashable, Any] | None = None
        self._asked: Settings | None = None
        self._repaints = 0

    @property
    def image(self) -> Any:
        """The image layer, or another of its channels if it has been removed."""
        layers = (find(self._viewer, i) for i in (self.picture.image_id, *self._images))
        return next((layer for layer in layers if layer is not None), None)

    @property
    def name(self) -> str:
        layer = self.view.layer
        return f"{self.picture.slicing.name} {self.document.kind}" if layer is None else layer.name

    @property
    def unsaved(self) -> bool:
        return self.document.revision != self.saved

    @property
    def here(self) -> Plane:
        """Where the objects of the displayed slice are kept."""
        return self.plane_at(self.picture.slicing.current_plane)

    @property
    def shared_axis(self) -> int | None:
        """The image's channel axis, if its channels share these objects."""
        return None if self._slot is None or self._home is None else self.axes.stacked[self._slot]

    def outlives(self, layer_id: str) -> bool:
        """Whether its own layers, and some of the image, are left without this layer."""
        images = {self.picture.image_id, *self._images} - {layer_id}
        return layer_id not in self.view.ids and any(
            find(self._viewer, i) is not None for i in images
        )

    def belongs_to(self, picture: ChosenImage) -> bool:
        return self._is_like(picture) and not {*picture.parts}.isdisjoint(self._images)

    def fits(self, picture: ChosenImage) -> bool:
        """Whether these objects lie on a picture's pixels, be it another image."""
        layers = {channel.key[0] for channel in picture.channels}
        return self._is_like(picture) and not layers.isdisjoint(self._images)

    def is_laid_out_as(self, picture: ChosenImage) -> bool:
        return self._slot == picture.slot

    def plane_at(self, plane: Plane) -> Plane:
        """Where the objects of a slice are kept. All channels share those of one."""
        return with_index(plane, self._slot, self._home)

    def at_home(self, contours: list[Contour]) -> list[Contour]:
        return on_channel(contours, self._slot, self._home)

    def fitting(self, other: Document) -> Document:
        """Another document of this image, with its objects where they are kept here."""
        if not self.document.slots():
            self._choose_home(other)
            self.follow_image()
        return other.moved(self.plane_at)

    def recovered(self, work: Unsaved) -> Document:
        return self.fitting(work.on_axes(len(self.axes.stacked), self.picture.stacked))

    def notes(self, picture: ChosenImage, settings: Settings, pulse: Callable[[], None]) -> Any:
        """The editor of the displayed slice. The last is kept, with what it knows of the image."""
        for kernels in self.kernels:
            compilation.wait_for(kernels, pulse)
        plane = self.plane_at(picture.slicing.current_plane)
        model = self._models.current
        if self._notes is None or self._notes[0] != (picture.source, plane, settings, model):
            notes = attached(self._new_notes(picture, settings, model), self.document, plane, pulse)
            self._notes = (picture.source, plane, settings, model), notes
        return self._notes[1]

    def editing_with(self, settings: Settings) -> None:
        """Record the settings of an edit, unless a run has recorded them in more detail."""
        if settings != self._asked:
            self.made_with(settings, settings)

    def made_with(self, asked: Settings, used: Settings) -> None:
        """Record the latest settings. `used` has the automatic values too, if they are known."""
        self._asked, self.document.settings = asked, used

    def recipe(self, picture: ChosenImage, settings: Settings) -> str:
        """What differs whenever a run would, and is the same when the image is opened again."""
        facts = picture.used_channels, picture.slicing.sizes, asdict(settings), self._repaints
        learned = "" if (model := self._models.current) is None else model._digest
        return hashlib.blake2b(f"{facts}{learned}".encode(), digest_size=8).hexdigest()

    def forget_pixels(self) -> None:
        self._notes, self._repaints = None, self._repaints + 1

    def in_slice(
        self, picture: ChosenImage, points: np.ndarray, selected: int | None
    ) -> tuple[targets.Candidates, np.ndarray]:
        """The objects that a gesture may mean, and the gesture, in the displayed slice."""
        plane = self.plane_at(picture.slicing.current_plane)
        return targets.candidates(self.document, plane, points, selected), points

    def seed_from(self, points: np.ndarray) -> Any:
        return Contour(points, closed=len(points) == 1 or is_loop(points))

    def go_to(self, picture: ChosenImage, key: Key) -> None:
        """Move the sliders and the camera to an object, and to its sister if she is near."""
        if (entry := self.document.get(key)) is not None:
            mother, size = entry.contours[0].parent, np.ptp(entry.vertices, axis=0).max()
            near = self.document.near(key[0], entry, _SISTERS * size) if mother else [entry]
            points = np.vstack([e.vertices for e in near if e.contours[0].parent == mother])
            bounds = np.r_[points.min(axis=0), points.max(axis=0)]
            bring_into_view(self._viewer, picture.slicing, key[0], bounds, self.shared_axis)

    def to_labels(self) -> tuple[np.ndarray, dict[str, Any]]:
        """A label image, and where it lies."""
        shape = self.picture.slicing.shape
        return to_label_image(self.document.contours(), self.axes, shape), placement(self.image)

    def open_layer(self, selected: bool = False) -> Any:
        """The layer, which is added when it is first needed. It becomes `selected` only if asked.

        The selection then changes once only, as napari repaints its controls at each change.
        """
        if self.view.id is None:
            with nullcontext() if selected else selection_kept(self._viewer):
                self.view.create({"name": self.name, **placement(self.image)})
            self._tag()
        if selected:
            self._viewer.layers.selection.active = self.view.layer
        return self.view.layer

    def adopt(self, layer: Any) -> None:
        self.view.adopt(layer)
        self._tag()

    def show(self) -> None:
        """Bring the layer up to date, unless napari is in no state for it."""
        self.view.collect()
        if not self.view.is_in_use and (self.view.id is not None or len(self.document)):
            self.open_layer()
            self.view.update()
            self._tag()

    def follow_image(self) -> None:
        """Keep the layers on the image's pixels, and on the channel that the slider shows."""
        if (image := self.image) is None:
            return
        wanted = placement(image)
        if (axis := self.shared_axis) is not None:
            shown = image.world_to_data(self._viewer.dims.point[-image.ndim :])[axis]
            shown = np.clip(np.rint(shown), 0, full_resolution(image).shape[axis] - 1)
            wanted["translate"][axis] += (shown - self._home) * wanted["scale"][axis]
        for layer in (find(self._viewer, layer_id) for layer_id in self.view.ids):
            for name, value in placement(layer).items() if layer is not None else ():
                if not np.array_equal(value, wanted[name]):
                    setattr(layer, name, wanted[name])

    def save(self, path: Path) -> list[str]:
        """Write a file, and return what its format leaves out. If nothing, the work is saved."""
        return self.saver()(path)

    def saver(self) -> Callable[[Path], list[str]]:
        """`save` for any thread, and for later: it needs the layers no more."""
        write = self._writer()

        def save(path: Path) -> list[str]:
            revision = self.document.revision
            if not (lost := write(path)):
                self.saved = revision
                self.keep()
            return lost

        return save

    def keep(self) -> None:
        """Bring the journal up to date. There is one for as long as the work is unsaved."""
        with self._keeping:
            if self.unsaved and self._journal is None:
                name, stacked = self.picture.identity().name, self.picture.stacked
                self._journal = Journal(self.document, recovery_folder(), name, stacked)
            if self._journal is not None:
                try:
                    self._journal.record() if self.unsaved else self._journal.clear()
                finally:
                    if self._is_closed:
                        self._journal.close()

    def close(self) -> None:
        """Let go of the layer, and leave in it what another widget needs to go on."""
        self._is_closed = True
        self._tag()
        self.view.release()
        self.keep()

    def _tag(self) -> None:
        settings = self.document.settings
        recorded: dict[str, Any] = {
            "document": self.document,
            "saved": self.saved,
            "frame": self.picture.frame,
        }
        recorded |= self.record | ({} if settings is None else {"settings": asdict(settings)})
        for layer in (find(self._viewer, layer_id) for layer_id in self.view.ids):
            if layer is not None and self.image is not None:
                layer.metadata[KEY] |= recorded | {"image_id": id_of(self.image)}
        self.follow_image()

    def _is_like(self, picture: ChosenImage) -> bool:
        return self.axes == picture.slicing.axes and self.picture.frame == picture.frame

    def _choose_home(self, document: Document) -> None:
        """Outlines stay on the channel that they came with. On several, each has its own."""
        if self._slot is not None and (planes := {key[0] for key in document.slots()} - {()}):
            homes = {plane[self._slot] for plane in planes}
            self._home = homes.pop() if len(homes) == 1 else None

    def _new_view(self) -> Any:
        return OutlinesLayer(self._viewer, self.document, self.axes)

    def _new_notes(self, picture: ChosenImage, settings: Settings, model: Any) -> Any:
        from ..core.document.annotation import Annotation  # It loads numba, which takes a while.

        pixels = picture.pixels(self.plane_at(picture.slicing.current_plane))
        return Annotation(pixels, settings=settings, channel_axis=picture.channel_axis, model=model)

    def _writer(self) -> Callable[[Path], list[str]]:
        is_upright = self.axes.displayed == picture_axes(self.image)
        info = info_of(self.image) if is_upright else ImageInfo()
        info = replace(info, classes=self.view.classes)
        return lambda path: write_outlines(path, self.document, info)


def recovery_folder() -> Path:
    data = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
    return Path(data, "napari-adaptive-snake", "recovery")

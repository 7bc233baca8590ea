"""An image with its channels, whether they are an axis of one layer or layers of their own."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...core.contour import Contour
from ...core.intensities import column_names
from ...core.measurements import measure
from ..axes import axis_names, channel_names
from .lookup import id_of, is_image
from .slicing import Plane, Slicing, full_resolution, world_matrix

_MOST_LOOSE_LAYERS = 8  # More images of one size than this are a data set, not channels.

ChannelKey = tuple[str, int | None]
"""A layer, and an index along its channel axis if it has one."""


class Channel(NamedTuple):
    key: ChannelKey
    name: str
    data: Any


class ChosenImage:
    """The chosen image as it is displayed now. It holds no layer, so a worker may use it.

    Attributes
    ----------
    channels : list of Channel
        All that can be measured.
    shown : Channel
        The chosen layer at the channel that its slider shows.
    slot : int or None
        Where in a plane the channel's index stands, if the channels are an axis.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        image: Image,
        ticked: Sequence[ChannelKey] = (),
        axes: tuple[int, ...] | None = None,
    ) -> None:
        self.slicing = slicing = Slicing(viewer, image, axes)
        self.image_id = id_of(image)
        axis = channel_axis_of(image)
        self.slot = slicing.axes.stacked.index(axis) if axis in slicing.axes.stacked else None
        layers = _alike(viewer, image)
        if len(layers) > _MOST_LOOSE_LAYERS:
            layers = split_from_one(viewer, image)
        if self.slot is None:
            self.channels = [Channel((id_of(x), None), x.name, full_resolution(x)) for x in layers]
            self.shown = next(c for c in self.channels if c.key[0] == self.image_id)
        else:
            count = slicing.shape[slicing.axes.stacked[self.slot]]
            names = channel_names(image) or [f"channel_{index}" for index in range(count)]
            self.channels = [
                Channel((self.image_id, i), n, slicing.data) for i, n in enumerate(names)
            ]
            self.shown = self.channels[min(max(slicing.current_plane[self.slot], 0), count - 1)]
        self.used = [c for c in self.channels if c.key in ticked] or [self.shown]

    @property
    def source(self) -> Hashable:
        """What differs whenever `pixels` would."""
        return self.slicing.axes, *((channel.key, id(channel.data)) for channel in self.used)

    @property
    def measured_on(self) -> Hashable:
        """What differs whenever `measure` would."""
        channels = ((channel.key, channel.name, id(channel.data)) for channel in self.channels)
        return self.shown.key, self.slicing.spacing, self.slicing.unit, *channels

    @property
    def channel_axis(self) -> int | None:
        """That of the arrays from `pixels`."""
        return 0 if len(self.used) > 1 else None

    def pixels(self, plane: Plane) -> Any:
        """One slice of the channels to outline on."""
        planes = [self.read(channel, plane) for channel in self.used]
        return planes[0] if len(planes) == 1 else _Stacked(planes)

    def measure(self, contours: list[Contour], plane: Plane) -> dict[str, np.ndarray]:
        """The table of one slice. Its `mean_intensity` is that of the shown channel."""
        spacing = self.slicing.spacing
        if len(self.channels) == 1:
            return measure(contours, self.read(self.shown, plane), spacing=spacing)
        names = column_names([channel.name for channel in self.channels])
        planes = {n: self.read(c, plane) for n, c in zip(names, self.channels, strict=True)}
        table = measure(contours, planes, spacing=spacing)
        shown = [channel.key for channel in self.channels].index(self.shown.key)
        return table | {"mean_intensity": table[f"mean_{names[shown]}"]}

    def read(self, channel: Channel, plane: Plane) -> Any:
        """One slice of one channel."""
        return self.slicing.pixels(with_index(plane, self.slot, channel.key[1]), channel.data)


def with_index(plane: Plane, slot: int | None, index: int | None) -> Plane:
    """A plane with one of its indices replaced."""
    if slot is None or index is None:
        return plane
    return (*plane[:slot], index, *plane[slot + 1 :])


def on_channel(contours: list[Contour], slot: int | None, index: int | None) -> list[Contour]:
    if slot is None or index is None:
        return contours
    return [replace(contour, plane=with_index(contour.plane, slot, index)) for contour in contours]


def channel_axis_of(image: Image) -> int | None:
    names = axis_names(image)
    return names.index("C") if "C" in names else None


def split_from_one(viewer: ViewerModel, image: Image) -> list[Image]:
    """The layers that are channels of the same image as this one, itself among them.

    napari blends each channel after the first additively, as do users who open them one by one.
    """
    groups: list[list[Image]] = []
    for layer in _alike(viewer, image):
        first = groups[-1][0] if groups else None
        if first is not None and _is_channel_of(layer, first):
            groups[-1].append(layer)
        else:
            groups.append([layer])
    return next(group for group in groups if id_of(image) in map(id_of, group))


def _is_channel_of(layer: Image, first: Image) -> bool:
    if layer.source.path and layer.source.path == first.source.path:
        return True
    # Some readers blend every channel additively, so there another file is another image.
    is_other_file = layer.source.path and first.source.path and first.blending == "additive"
    return layer.blending == "additive" and not is_other_file


def _alike(viewer: ViewerModel, image: Image) -> list[Image]:
    """The grey layers whose pixels lie exactly on this one's."""
    shape, matrix = full_resolution(image).shape, world_matrix(image)
    return [
        layer
        for layer in viewer.layers
        if id_of(layer) == id_of(image)
        or (
            is_image(layer)
            and not (layer.rgb or image.rgb)
            and full_resolution(layer).shape == shape
            and np.allclose(world_matrix(layer), matrix)
        )
    ]


class _Stacked:
    """Planes as one (channels, rows, columns) array, with no copy of them."""

    ndim = 3

    def __init__(self, planes: list[Any]) -> None:
        self._planes = planes
        self.shape = (len(planes), *planes[0].shape)
        self.dtype = np.result_type(*(plane.dtype for plane in planes))

    def __getitem__(self, key: tuple[slice, slice, slice]) -> np.ndarray:
        return np.stack([np.asarray(plane[key[1:]], self.dtype) for plane in self._planes[key[0]]])

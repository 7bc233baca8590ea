"""An image with its channels, whether they are an axis of one layer or layers of their own."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...core.document.document import Document
from ...core.document.identity import Identity, first_name_of_stack, first_name_of_volume
from ...core.geometry.contour import Contour, Plane
from ...core.geometry.intensities import column_names
from ...core.geometry.measurements import measure
from ..axes import axis_names, channel_names, frame_times
from .lookup import id_of, is_image
from .slicing import Axes, LazySlice, Slicing, full_resolution, world_matrix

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
    parts : dict
        The pixels of each layer that the image was split into, by the layer's id.
    is_volume : bool
        It was given three `axes`, so its "slice" is the whole volume at the other sliders.
    across, position : int or None, int
        In a volume: the axis across which the viewer shows a slice, and that slice.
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
        self._times, axis = frame_times(image), channel_axis_of(image)
        self.slot = slicing.axes.stacked.index(axis) if axis in slicing.axes.stacked else None
        alike = _alike(viewer, image)
        parts = _split_from_one(alike, image)
        self.parts = {id_of(layer): full_resolution(layer) for layer in parts}
        layers = [x for x in alike if id_of(x) in self.parts or not _is_other_file(x, image)]
        layers = parts if len(layers) > _MOST_LOOSE_LAYERS else layers
        self.is_volume, dims = axes is not None, viewer.dims
        hidden = [
            k for k, a in enumerate(axes or ()) if a + dims.ndim - image.ndim not in dims.displayed
        ]
        self.across = hidden[0] if len(hidden) == 1 else None
        self.position = round(slicing.to_pixels(np.array([dims.point]))[0, self.across or 0])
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
    def used_channels(self) -> list[int | str]:
        """The channels to outline on, as they are known when the image is opened again."""
        places = {layer_id: place for place, layer_id in enumerate(self.parts)}
        return [places.get(c.key[0], c.name) if c.key[1] is None else c.key[1] for c in self.used]

    @property
    def stacked(self) -> tuple[int, ...]:
        """The places in a plane that are indices of time or depth."""
        sizes = [self.slicing.shape[axis] for axis in self.slicing.axes.stacked]
        return tuple(k for k, size in enumerate(sizes) if size > 1 and k != self.slot)

    @property
    def frame(self) -> tuple[int, ...]:
        """Which volume of its layer this is, whatever the channel. Slices have none."""
        plane = self.slicing.current_plane if self.is_volume else ()
        return tuple(index for k, index in enumerate(plane) if k != self.slot)

    @property
    def measured_on(self) -> Hashable:
        """What differs whenever `measure` would."""
        channels = ((channel.key, channel.name, id(channel.data)) for channel in self.channels)
        sizes = self.slicing.matrix.tobytes(), self.slicing.unit, self._times
        return self.shown.key, *sizes, *channels

    @property
    def channel_axis(self) -> int | None:
        """That of the arrays from `pixels`."""
        return 0 if len(self.used) > 1 else None

    def pixels(self, plane: Plane) -> Any:
        """One slice of the channels to outline on."""
        planes = [self.read(channel, plane) for channel in self.used]
        return planes[0] if len(planes) == 1 else _Stacked(planes)

    def points_at(self, positions: Sequence[Any]) -> np.ndarray:
        """Places in the viewer's world as points of the image, exactly on the displayed slice."""
        points = self.slicing.to_pixels(np.array(positions, float))
        if self.across is not None:
            points[:, self.across] = self.position
        return points

    def identity(self) -> Identity:
        slicing, axes, parts = self.slicing, self.slicing.axes, list(self.parts.values())
        if self.is_volume:
            plane, frame = with_index(slicing.current_plane, self.slot, 0), self.frame
            volumes = [slicing.pixels(plane, data) for data in parts]
            place = [index for k, index in enumerate(plane) if k in self.stacked]
            return Identity(
                volumes, place, lambda: [first_name_of_volume(v, frame) for v in volumes]
            )
        middle = tuple(slicing.shape[axis] // 2 for axis in axes.stacked)
        slices = [slicing.pixels(middle, data) for data in parts]
        if self.slot is not None:  # It may have been split into layers the last time.
            others = tuple(axis for axis in range(axes.ndim) if axis != axes.stacked[self.slot])
            parts.append(LazySlice(slicing.data, Axes(axes.ndim, others), (0,)))
        return Identity(
            parts,
            [sum(n > 1 for n in slicing.shape[axis:]) for axis in axes.displayed],
            lambda: [first_name_of_stack(s, slicing.shape, axes.displayed) for s in slices],
        )

    def measure(self, entries: list[Any], nuclei: Document | None = None) -> dict[str, np.ndarray]:
        """The table of some objects of one slice. `mean_intensity` is that of the shown channel."""
        plane = self.slicing.current_plane if self.is_volume else entries[0].key[0]
        names = column_names([channel.name for channel in self.channels])
        names = names if len(names) > 1 else ["intensity"]
        pixels = {n: self.read(c, plane) for n, c in zip(names, self.channels, strict=True)}
        if self.is_volume:
            from ...core.document.solids import measure_solids

            table = measure_solids(entries, pixels, self.slicing.matrix)
        else:
            contours = [contour for entry in entries for contour in entry.contours]
            image = pixels if len(names) > 1 else pixels["intensity"]
            inner = None
            if nuclei is not None:
                near = {n.key: n for entry in entries for n in nuclei.near(plane, entry)}
                inner = [contour for nucleus in near.values() for contour in nucleus.contours]
            table = measure(contours, image, spacing=self.slicing.matrix, nuclei=inner)
        if self._times is not None and self._times[0] in (stacked := self.slicing.axes.stacked):
            seconds = self._times[1][plane[stacked.index(self._times[0])] :][:1] or [np.nan]
            table["time_s"] = np.repeat(seconds, len(entries))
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


def _split_from_one(alike: list[Image], image: Image) -> list[Image]:
    """The layers that are channels of the same image as this one, itself among them.

    napari blends each channel after the first additively, as do users who open them one by one.
    """
    groups: list[list[Image]] = []
    files = [layer.source.path for layer in alike]
    for layer in alike:
        first = groups[-1][0] if groups else None
        if first is not None and _is_channel_of(layer, first, files):
            groups[-1].append(layer)
        else:
            groups.append([layer])
    return next(group for group in groups if id_of(image) in map(id_of, group))


def _is_channel_of(layer: Image, first: Image, files: list[str | None]) -> bool:
    if not _is_other_file(layer, first):
        return bool(layer.source.path and first.source.path) or layer.blending == "additive"
    # Some readers blend every channel additively, and a file with channels has all of its own.
    is_lone = files.count(layer.source.path) == files.count(first.source.path) == 1
    return is_lone and layer.blending == "additive" and first.blending != "additive"


def _is_other_file(layer: Image, other: Image) -> bool:
    return bool(layer.source.path and other.source.path) and layer.source.path != other.source.path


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

"""An image with its channels: the pixels to outline on, to measure, and to know it by."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np

from ..document.document import Document
from ..document.entry import Key
from ..document.identity import Identity, first_name_of_stack, first_name_of_volume
from ..geometry.contour import Contour, Plane
from ..geometry.intensities import column_names
from ..geometry.measurements import measure
from .slices import Axes, LazySlice, Slices
from .table import Measures

_BATCH = 200  # objects measured between two chances to stop

ChannelKey = tuple[str, int | None]
"""A layer, and an index along its channel axis if it has one."""


class Channel(NamedTuple):
    key: ChannelKey
    name: str
    data: Any


class Picture:
    """The slices of an image whose channels are an axis of one layer, or layers of their own.

    Parameters
    ----------
    slicing : Slices
    image_id : str
        Stands for the chosen layer.
    channels : list of Channel
        All that can be measured.
    ticked : sequence of keys
        Those to outline on. With none, it is the one shown.
    slot : int or None
        Where in a plane the channel's index stands, if the channels are an axis.
    parts : dict
        The pixels of each layer that the image was split into, by the layer's id.
    times : (int, tuple of float) or None
        The axis of time, and each frame's seconds.
    in_view : sequence of int
        The axes that lie in the screen.

    Attributes
    ----------
    shown : Channel
        The chosen layer at the channel that its slider shows.
    across, position : int or None, int
        In a volume: the axis across which the viewer shows a slice, and that slice.
    """

    def __init__(
        self,
        slicing: Slices,
        image_id: str,
        channels: list[Channel],
        ticked: Sequence[ChannelKey],
        slot: int | None,
        parts: dict[str, Any],
        times: tuple[int, tuple[float, ...]] | None,
        in_view: Sequence[int],
    ) -> None:
        self.slicing, self.image_id, self.channels = slicing, image_id, channels
        self.slot, self.parts, self._times = slot, parts, times
        self.is_volume = len(slicing.axes.displayed) == 3
        hidden = [k for k, axis in enumerate(slicing.axes.displayed) if axis not in in_view]
        self.across = hidden[0] if self.is_volume and len(hidden) == 1 else None
        self.position = round(slicing.to_pixels(slicing.slider[None])[0, self.across or 0])
        if slot is None:
            self.shown = next(channel for channel in channels if channel.key[0] == image_id)
        else:
            self.shown = channels[min(max(slicing.current_plane[slot], 0), len(channels) - 1)]
        self.used = [channel for channel in channels if channel.key in ticked] or [self.shown]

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
        """What differs whenever `rows` would."""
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

    def rows(
        self, entries: Iterable[Any], nuclei: Document | None
    ) -> Iterator[dict[Key, Measures]]:
        """The measures of objects that are in order of their slices, some at a time."""
        for _, on_slice in groupby(entries, lambda entry: entry.key[0]):
            while some := list(islice(on_slice, _BATCH)):
                table = self._measure(some, nuclei)
                values = zip(*(column.tolist() for column in table.values()), strict=True)
                rows = (dict(zip(table, row, strict=True)) for row in values)
                yield {entry.key: row for entry, row in zip(some, rows, strict=True)}

    def _measure(self, entries: list[Any], nuclei: Document | None = None) -> dict[str, np.ndarray]:
        """The table of some objects of one slice. `mean_intensity` is that of the shown channel."""
        plane = self.slicing.current_plane if self.is_volume else entries[0].key[0]
        names = column_names([channel.name for channel in self.channels])
        names = names if len(names) > 1 else ["intensity"]
        pixels = {n: self.read(c, plane) for n, c in zip(names, self.channels, strict=True)}
        if self.is_volume:
            from ..document.solids import measure_solids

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


class _Stacked:
    """Planes as one (channels, rows, columns) array, with no copy of them."""

    ndim = 3

    def __init__(self, planes: list[Any]) -> None:
        self._planes = planes
        self.shape = (len(planes), *planes[0].shape)
        self.dtype = np.result_type(*(plane.dtype for plane in planes))

    def __getitem__(self, key: tuple[slice, slice, slice]) -> np.ndarray:
        return np.stack([np.asarray(plane[key[1:]], self.dtype) for plane in self._planes[key[0]]])

"""An image file as planes, volumes or frames, each with the chosen channels last."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.contour import Plane
from ..axes import StackAxes, spell
from ..drawing import ImageInfo
from .lazy import LazyView, view
from .source import Source, unnamed_axes

ALL = "all"
_COLOURS = ("red", "green", "blue", "alpha")


@dataclass(frozen=True, eq=False)
class Stack:
    """The pixels of a file with their named axes. Nothing is read until a part is asked for.

    A plane has an index for each axis that is longer than one, time first, and none for channels.

    Attributes
    ----------
    channels : tuple of int
        The chosen channels. Parts with one have no axis for it; parts with several have it last.
    """

    path: Path
    source: Source
    data: Any
    channels: tuple[int, ...] = (0,)

    @classmethod
    def of_array(cls, pixels: np.ndarray, name: str) -> "Stack":
        """A grey image that is in memory."""
        return cls(Path(name), Source(pixels.shape, unnamed_axes(pixels.ndim), pixels.view), pixels)

    @property
    def axes(self) -> StackAxes:
        stored = [axis for axis, name in enumerate(self.source.axes) if name not in "YXS"]
        return StackAxes(
            "".join(self.source.axes[axis] for axis in stored),
            tuple(self.source.shape[axis] for axis in stored),
            tuple(map(stored.index, self._plane_axes)),
        )

    @property
    def names(self) -> str:
        """A letter for each index of a plane: T, Z, or Q if the file does not tell."""
        return self.axes.plane_names

    @property
    def planes(self) -> tuple[int, ...]:
        return tuple(self.source.shape[axis] for axis in self._plane_axes)

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = (self.source.shape[self.source.axes.index(name)] for name in "YX")
        return rows, columns

    @property
    def info(self) -> ImageInfo:
        return ImageInfo(self.axes, self.path.name, self.shape, self.path.absolute().parent.parts)

    @property
    def channel_names(self) -> list[str]:
        """Of all the channels. Where the file has none, or one twice, they are numbers."""
        count = 1 if self._stored_channels is None else self.source.shape[self._stored_channels]
        names = self.source.channel_names
        numbered = [f"channel_{number}" for number in range(count)]
        if self._has_colours:
            return list(_COLOURS) if self._has_opacity else [*_COLOURS[:3], *numbered[3:]]
        return list(names) if len(set(names)) == len(names) == count and all(names) else numbered

    @property
    def channel_axis(self) -> int | None:
        """What to tell `segment` of a plane: nothing, if it is grey or red, green and blue."""
        is_colour = self._has_colours and self.channels == (0, 1, 2)
        return None if is_colour or len(self.channels) == 1 else -1

    def choosing(self, channels: Sequence[int | str] | str) -> "Stack":
        """The same image with other channels, by number or name. "all" leaves out opacity."""
        names = self.channel_names
        if channels == ALL:
            every = [n for n in range(len(names)) if n < 3 or not self._has_opacity]
            return replace(self, channels=tuple(every))
        folded = [name.casefold() for name in names]
        chosen = []
        for channel in channels:
            if isinstance(channel, str) and channel.casefold() in folded:
                channel = folded.index(channel.casefold())
            if isinstance(channel, str) or not 0 <= channel < len(names):
                raise InputError(
                    f"It has no channel {channel}: they count from 0, and it has "
                    f"{self.channel_count()}.{self.offer_axes('C')}"
                )
            chosen.append(channel)
        return replace(self, channels=tuple(dict.fromkeys(chosen)))

    def channel_count(self) -> str:
        """The number of channels in words, with their names if they have any."""
        names = self.channel_names
        listed = "" if names[0] == "channel_0" else f" ({', '.join(names)})"
        return f"{len(names)} channel{'s' * (len(names) > 1)}{listed}"

    def offer_axes(self, letter: str) -> str:
        """A sentence on --axes, if the file leaves an axis unnamed."""
        axes = self.source.axes
        if "Q" not in axes or letter in axes:
            return ""
        example = letter.join(axes.rsplit("Q", 1))
        return f" The file does not name its axes; you can, such as with --axes {example}."

    def plane(self, plane: Plane = ()) -> Any:
        """(rows, columns), and then channels if several are chosen."""
        self.check(plane, "There is no")
        return self.part(dict(enumerate(plane)))

    def part(self, at: dict[int, int]) -> Any:
        """The planes that have some indices fixed, by their place in a plane. Lazy if it is large.

        With planes of time and depth, `part({0: 3})` is the volume of the fourth frame.
        """
        axes = [axis for place, axis in enumerate(self._plane_axes) if place not in at]
        axes += [self.source.axes.index(name) for name in "YX"]
        fixed = {self._plane_axes[place]: index for place, index in at.items()}
        picks: tuple[int, ...] = ()
        if self._stored_channels is not None and len(self.channels) == 1:
            fixed[self._stored_channels] = self.channels[0]
        elif self._stored_channels is not None:
            axes.append(self._stored_channels)
            if self.channels != tuple(range(self.source.shape[self._stored_channels])):
                picks = self.channels
        fixed = {axis: 0 for axis in range(len(self.source.shape)) if axis not in axes} | fixed
        return view(self.data, self.path, fixed, axes, picks)

    def frame(self, index: int) -> "Stack":
        """The image at one index of its planes' first axis, which it then lacks."""
        at, source = self._plane_axes[0], self.source
        rest = [axis for axis in range(len(source.shape)) if axis != at]
        data = LazyView(self.data, self.path, {at: index}, rest, ())
        axes = source.axes[:at] + source.axes[at + 1 :]
        return replace(self, source=replace(source, shape=data.shape, axes=axes), data=data)

    def time_of(self, plane: Plane) -> float | None:
        """In seconds since the first frame, if the file tells."""
        is_timed = self.names[:1] == "T" and len(self.source.times) == self.planes[0]
        return self.source.times[plane[0]] if is_timed and plane else None

    def along(self, place: int, plane: Plane) -> Iterator[Any]:
        """The planes from one on along one of its indices, such as frames, read one at a time."""
        for index in range(plane[place], self.planes[place]):
            yield self.plane((*plane[:place], index, *plane[place + 1 :]))

    def check(self, plane: Plane, subject: str) -> None:
        if len(plane) != len(self.planes) or any(np.greater_equal(plane, self.planes)):
            last = tuple(size - 1 for size in self.planes)
            has = f"planes {spell((0,) * len(last))} to {spell(last)}" if last else "one plane"
            raise InputError(f"{subject} plane {spell(plane)}, but the image has {has}.")

    @property
    def _plane_axes(self) -> list[int]:
        names, shape = self.source.axes, self.source.shape
        axes = [axis for axis, name in enumerate(names) if name in "TZQ" and shape[axis] > 1]
        return sorted(axes, key=lambda axis: names[axis] != "T")

    @property
    def _stored_channels(self) -> int | None:
        found = (self.source.axes.find(name) for name in "CS")
        return next((axis for axis in found if axis >= 0 and self.source.shape[axis] > 1), None)

    @property
    def _has_opacity(self) -> bool:
        return self._has_colours and self.source.shape[self.source.axes.index("S")] == 4

    @property
    def _has_colours(self) -> bool:
        return self.source.colour and self._stored_channels == self.source.axes.find("S")

"""The named axes of a stack, and the ways in which files say where on them a contour lies.

Axes are letters: T for time, Z for depth, C for channels, S for the samples of a colour, Y and X
for rows and columns, and Q where nothing tells.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..geometry.contour import Plane
from .notices import warn

_WORDS = {
    "T": ("t", "time", "times", "timepoint", "timepoints", "frame", "frames"),
    "Z": ("z", "depth", "slice", "slices", "plane", "planes", "pln"),
    "C": ("c", "ch", "channel", "channels"),
    "S": ("s", "samples", "rgb", "rgba"),
    "Y": ("y", "row", "rows", "height"),
    "X": ("x", "col", "column", "columns", "width"),
}
_LETTERS = {word: letter for letter, words in _WORDS.items() for word in words}
HOW_TO_NAME = "Name them with --axes, or with the layer's axis labels in napari."


def letters(labels: Iterable[object]) -> str:
    """A letter for each label, such as "time (s)" or "z". A repeated or foreign one gives Q."""
    words = [re.findall(r"[a-z]+|$", str(label).lower())[0] for label in labels]
    found = [_LETTERS.get(word, "Q") for word in words]
    return "".join(letter if found.count(letter) == 1 else "Q" for letter in found)


def spell(plane: Plane) -> str:
    return ",".join(map(str, plane))


@dataclass(frozen=True)
class Position:
    """A place by name, as ImageJ's hyperstacks and QuPath store it whatever the image has.

    None is "not said". `implied` marks a first plane that the file names only by its silence.
    """

    time: int | None = None
    depth: int | None = None
    channel: int | None = None
    implied: bool = False


@dataclass(frozen=True)
class Page:
    """ImageJ's count through the channels, then the slices, then the frames, from 0."""

    index: int


@dataclass(frozen=True)
class Indices:
    """Bare indices, with the names of their axes if the file has them.

    `as_stored` says that they follow the image's array, as in napari's own tables.
    """

    plane: Plane = ()
    names: str = ""
    as_stored: bool = False


StoredPlane = Position | Page | Indices


@dataclass(frozen=True)
class StackAxes:
    """The axes that an image has besides rows and columns, in the order of its array.

    Attributes
    ----------
    names : str
        Of T, Z, C and Q.
    sizes : tuple of int
        Empty if they are not known.
    indexed : tuple of int, optional
        The axes for which a plane has an index, in its order. By default all, as in napari. The
        command line leaves out channels and axes of length one.
    channel : int
        Where a contour goes whose file names no channel.
    """

    names: str = ""
    sizes: tuple[int, ...] = ()
    indexed: tuple[int, ...] | None = None
    channel: int = 0

    @classmethod
    def parse(cls, axes: "str | StackAxes | None") -> "StackAxes | None":
        if axes is None or isinstance(axes, StackAxes):
            return axes
        names = re.sub("YXS?$", "", axes.upper()) if isinstance(axes, str) else "?"
        if not axes or letters(names) != names or set(names) - set("TZCQ"):
            raise InputError(f"axes must be of T, Z and C, such as T, Z or TZ; got {axes!r}.")
        return cls(names)

    @property
    def plane_axes(self) -> tuple[int, ...]:
        return tuple(range(len(self.names))) if self.indexed is None else self.indexed

    @property
    def plane_names(self) -> str:
        return "".join(self.names[axis] for axis in self.plane_axes)

    @cached_property
    def roles(self) -> str:
        """The names, with unnamed axes taken as depth and then as time, from the innermost."""
        roles, free = list(self.names), [name for name in "TZ" if name not in self.names]
        for axis in reversed(self.stacked):
            if roles[axis] == "Q" and free:
                roles[axis] = free.pop()
        return "".join(roles)

    @cached_property
    def stacked(self) -> list[int]:
        """The axes along which there are several planes."""
        sizes = self.sizes or (0,) * len(self.names)
        return [axis for axis, name in enumerate(self.names) if name != "C" and sizes[axis] != 1]

    def size(self, role: str) -> int:
        """The length of an axis: 1 if there is none, and 0 if it is not known."""
        if role not in self.roles:
            return 1
        return self.sizes[self.roles.index(role)] if self.sizes else 0

    def position_of(self, plane: Plane) -> Position:
        """A plane by name. One that lacks the outer axes is matched from the innermost."""
        axes = self.plane_axes
        if len(plane) < len(axes):
            axes = tuple(self.stacked)
        at = {self.roles[a]: i for a, i in zip(axes[::-1], plane[::-1], strict=False)}
        if len(plane) > len(self.plane_axes):
            at["T"], at["Z"] = (0, *plane)[-2:]
        return Position(at.get("T"), at.get("Z"), at.get("C"))

    def warn_if_guessed(self) -> None:
        if "Q" in (self.names[axis] for axis in self.stacked) and len(self.stacked) > 1:
            warn(
                "Nothing tells which of the image's axes are time, depth and channels. They were "
                f"taken as {self.roles}YX. {HOW_TO_NAME}"
            )

    def plane_at(self, place: StoredPlane) -> Plane | None:
        """The plane of a place: empty if it names none, and None if the image lacks its axes."""
        if isinstance(place, Page):
            return self._at_page(place.index)
        return self._at_position(place) if isinstance(place, Position) else self._at_indices(place)

    def _plane(self, at: dict[int, int]) -> Plane:
        return tuple(
            at.get(axis, self.channel * (self.names[axis] == "C")) for axis in self.plane_axes
        )

    def _at_position(self, position: Position) -> Plane | None:
        at = {"T": position.time, "Z": position.depth}
        roles = [self.roles[axis] for axis in self.stacked]
        said = set(at.values()) != {None} if roles else any(at.values())
        if not said and (roles or position.channel is None):
            return ()
        if len(roles) == 1 and not (position.time and position.depth):
            at = {roles[0]: position.time or position.depth or 0}  # Often one stands for the other.
        if any(index and role not in roles for role, index in at.items()):
            return None
        for role, noun in ("T", "frame"), ("Z", "slice"):
            if role in roles and at[role] is None:
                warn(f"Some contours name no {noun}, and were put on the first.")
        if not position.implied:
            self.warn_if_guessed()
        if position.channel is not None and not 0 < self.size("C") <= position.channel:
            at["C"] = position.channel
        return self._plane(
            {axis: i for axis, role in enumerate(self.roles) if (i := at.get(role)) is not None}
        )

    def _at_page(self, page: int) -> Plane | None:
        if not self.sizes:
            if len(self.names) > 1:
                warn("Some contours name only a page of the stack, which needs the image's size.")
            return (page,) if self.names else None if page else ()
        if page >= math.prod(self.sizes):
            return self._at_indices(Indices((page,))) if len(self.names) == 1 else None
        order = sorted(range(len(self.names)), key=lambda axis: "QTZC".index(self.roles[axis]))
        at = np.unravel_index(page, [self.sizes[axis] for axis in order])
        return self._plane(dict(zip(order, map(int, at), strict=True)))

    def _at_indices(self, place: Indices) -> Plane | None:
        plane, every = place.plane, list(range(len(self.names)))
        if not plane:
            return ()
        if place.names == self.plane_names:
            return plane
        if len(place.names) == len(plane) and "Q" not in place.names + self.names:
            at = dict(zip(place.names, plane, strict=True))
            return self._at_position(Position(at.get("T"), at.get("Z"), at.get("C")))
        long = [axis for axis in every if not self.sizes or self.sizes[axis] > 1]
        flat = [axis for axis in every if self.names[axis] != "C"]
        time_first = sorted(self.stacked, key=lambda axis: self.names[axis] != "T")
        own = [] if place.as_stored else [list(self.plane_axes), time_first]
        for axes in *own, every, long, flat, self.stacked:
            if len(axes) == len(plane):
                return self._plane(dict(zip(axes, plane, strict=True)))
        return None


def planes_of(places: list[StoredPlane], axes: StackAxes | None) -> list[Plane]:
    """The plane of each place on an image with these axes, or else by the places alone."""
    distinct = list(dict.fromkeys(places))
    alone = _without_image(distinct)
    if axes is None:
        return [alone[place] for place in places]
    planes = {place: axes.plane_at(place) for place in distinct}
    for misfit in (place for place in distinct if planes[place] is None):
        named = {alone[place] for place in distinct} - {()}
        if axes.stacked or len(named) > 1:
            if isinstance(misfit, Indices) and len(misfit.plane) < len(axes.stacked):
                planes[misfit] = misfit.plane  # napari shows it along all the outer axes.
                continue
            if not axes.sizes:  # Only names were given, so the file may know better.
                planes[misfit] = alone[misfit]
                continue
            sizes = " x ".join(map(str, axes.sizes))
            has = f"the axes {axes.names} of {sizes}" if axes.stacked else "one plane"
            raise InputError(
                f"A contour lies on plane {spell(alone[misfit])}, but the image has {has}. Are "
                f"the image's axes mistaken? {HOW_TO_NAME}"
            )
        # The image is one slice that was saved out of the stack on which they were drawn.
        warn(
            f"The contours were drawn on plane {spell(alone[misfit])} of a stack, but the image "
            "has one plane. They were put on it."
        )
        planes[misfit] = axes.plane_at(Position())
    return [planes[place] or () for place in places]


def _without_image(places: list[StoredPlane]) -> dict[StoredPlane, Plane]:
    """Time and depth each count if some contour lies past their first index."""
    positions = [place for place in places if isinstance(place, Position)]
    used = [name for name in ("time", "depth") if any(getattr(p, name) for p in positions)]

    def plane(place: StoredPlane) -> Plane:
        if isinstance(place, Position):
            said = place.time is not None or place.depth is not None
            return tuple(getattr(place, name) or 0 for name in used if said)
        return (place.index,) if isinstance(place, Page) else place.plane

    return {place: plane(place) for place in places}

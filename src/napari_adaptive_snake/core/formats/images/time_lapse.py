"""The frames of a time-lapse: along an axis of one file, or a file each in a folder."""

from dataclasses import replace

from ...errors import InputError
from ...geometry.contour import Plane
from ..axes import StackAxes
from .stack import Stack


class TimeLapse:
    """Time is the first index of a plane.

    `first` is what seeds are drawn on: the whole file, or the first frame of a folder.
    """

    def __init__(self, stack: Stack) -> None:
        source = stack.source
        if not stack.planes:
            raise InputError(
                f"{stack.path} is a single image. Tracking needs a stack, or a folder of frames."
                + stack.offer_axes("T")
            )
        self.is_folder = stack.axes.plane_axes[0] < source.file_axes
        if self.is_folder and stack.names[0] == "Q":
            stack = replace(stack, source=replace(source, axes=source.axes.replace("Q", "T", 1)))
        self.stack, self.count = stack, stack.planes[0]
        self.first = replace(stack.frame(0), path=source.companions[0]) if self.is_folder else stack

    @property
    def axes(self) -> StackAxes | str:
        """Of the planes that `plane_at` gives."""
        return self.stack.names.replace("Q", "Z") if self.is_folder else self.stack.axes

    def time_of(self, seeded: Plane) -> int:
        """The frame of a plane of `first`."""
        return 0 if self.is_folder else seeded[0]

    def plane_at(self, time: int, seeded: Plane) -> Plane:
        """The plane of a frame, at the depth of a plane of `first`."""
        return (time, *(seeded if self.is_folder else seeded[1:]))

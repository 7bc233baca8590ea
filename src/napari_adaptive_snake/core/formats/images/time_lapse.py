"""The frames of a time-lapse: along an axis of one file, or a file each in a folder."""

import re
from collections.abc import Callable
from pathlib import Path

from ...errors import InputError
from ..axes import Plane, StackAxes
from ..disk import naming
from .image_files import IMAGE_SUFFIXES, is_image
from .stack import Stack


class TimeLapse:
    """`first` is the file, or the folder's first. In a file, time is the first index of a plane.

    `opened` opens one file. `skipped` says which of a folder's images are not frames.
    """

    def __init__(
        self, path: Path, opened: Callable[[Path], Stack], skipped: Callable[[Path], bool]
    ) -> None:
        self._opened = opened
        self.files = _frames_in(path, skipped) if path.is_dir() and not is_image(path) else []
        self.first = opened(self.files[0] if self.files else path)
        if not self.files and not self.first.planes:
            raise InputError(
                f"{path} is a single image. Tracking needs a stack, or a folder of frames."
                + self.first.offer_axes("T")
            )
        self.count = len(self.files) or self.first.planes[0]

    @property
    def axes(self) -> StackAxes | str:
        """Of the planes that `plane_at` gives."""
        return "T" + self.first.names.replace("Q", "Z") if self.files else self.first.axes

    def time_of(self, seeded: Plane) -> int:
        """The frame of a plane of `first`."""
        return 0 if self.files else seeded[0]

    def plane_at(self, time: int, seeded: Plane) -> Plane:
        return (time, *(seeded if self.files else seeded[1:]))

    def frame(self, time: int, seeded: Plane) -> tuple[Stack, Plane]:
        """Where to read a frame, at the depth of a plane of `first`."""
        if not self.files:
            return self.first, self.plane_at(time, seeded)
        return self._opened(self.files[time]) if time else self.first, seeded


def _frames_in(folder: Path, skipped: Callable[[Path], bool]) -> list[Path]:
    """In the order of the numbers in their names, so that t2 comes before t10."""
    with naming("read", folder):
        shown = [path for path in folder.iterdir() if not path.name.startswith(".")]
    files = [path for path in shown if is_image(path) and not skipped(path)]
    if len(files) < 2:
        raise InputError(f"{folder} holds fewer than two frames ({', '.join(IMAGE_SUFFIXES)}).")
    if len(kinds := {re.sub(r"\d+", "*", path.name) for path in files}) > 1:
        first, second, *_ = sorted(kinds)
        raise InputError(
            f"{folder} holds both {first} and {second}. Keep only the frames there, with names "
            "that differ only in their numbers."
        )
    return sorted(files, key=lambda path: [int(n) for n in re.findall(r"\d+", path.name)])

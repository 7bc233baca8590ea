"""What all contour formats take and give."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from .axes import Indices, Place, Plane, Position, StackAxes


class Shape(NamedTuple):
    """A contour as a file gives it, before it has its plane and its final label.

    The parts of an object that the file does not number share a negative label, and a lone part
    may have 0.
    """

    points: np.ndarray
    closed: bool = True
    is_hole: bool = False
    label: int = 0
    name: str = ""
    category: str = ""
    place: Place = Indices()
    parent: int = 0


@dataclass(frozen=True)
class Canvas:
    """What is known of the image that contours belong to: its axes, file name and size."""

    axes: StackAxes | None = None
    name: str | None = None
    shape: tuple[int, int] | None = None

    def position_of(self, plane: Plane) -> Position:
        """Without axes, a lone index is depth, and two are time and depth."""
        axes = self.axes or StackAxes()
        if plane:
            axes.warn_if_guessed()
        return axes.position_of(plane)

    def among(self, images: Collection[str]) -> str:
        """Which of the image names in a file is this image's. Folders and extensions may differ."""
        for simplify in _file_name, _stem:
            found = [name for name in images if simplify(name) == simplify(self.name or "")]
            if self.name and len(found) == 1:
                return found[0]
        some = ", ".join(repr(name[:60]) for name in list(images)[:3]) + ", ..." * (len(images) > 3)
        raise InputError(
            f"It holds the contours of {len(images):,} images ({some}), and "
            + (
                f"{self.name!r} is not one of them, or is several."
                if self.name
                else "none was chosen. Open that image first, or pass its name as `image`."
            )
        )


def json_text(value: Any) -> str:
    text = str(value) if isinstance(value, str | int | float) else ""
    return text.encode(errors="replace").decode()  # JSON can spell half of a surrogate pair.


def _file_name(path: str) -> str:
    return PureWindowsPath(path).name.casefold()  # It takes both kinds of slash.


def _stem(path: str) -> str:
    name = _file_name(path)
    stem, _, suffix = name.rpartition(".")
    return stem.removesuffix(".ome") if stem and suffix.isalpha() else name

"""What all contour formats take and give."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..geometry.contour import Plane
from .axes import Indices, Position, StackAxes, StoredPlane
from .notices import warn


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
    place: StoredPlane = Indices()
    parent: int = 0


@dataclass(frozen=True)
class ImageInfo:
    """What is known of the image that contours belong to: its axes, file name and size.

    `folders` lead to the image. `classes` has the numbers that a study or a data set gives them.
    """

    axes: StackAxes | None = None
    name: str | None = None
    shape: tuple[int, int] | None = None
    folders: tuple[str, ...] = ()
    classes: Mapping[str, int] = field(default_factory=dict, compare=False)

    def compare(self, name: Any, height: Any = None, width: Any = None) -> None:
        """Warn if a file says that it was drawn on another image, or at another size."""
        name = json_text(name)
        if name and self.name and _stem(name) != _stem(self.name):
            warn(f"The contours were drawn on {name[:200]}, and this image is {self.name}.")
        is_known = all(isinstance(size, int | float) and size > 0 for size in (height, width))
        if is_known and self.shape and (height, width) != tuple(self.shape):
            warn(
                f"The contours were drawn on an image {width:g} wide and {height:g} high, but "
                f"this one is {self.shape[1]} by {self.shape[0]}. They are not scaled, so they may "
                "miss their objects."
            )

    def position_of(self, plane: Plane) -> Position:
        """Without axes, a lone index is depth, and two are time and depth."""
        axes = self.axes or StackAxes()
        if plane:
            axes.warn_if_guessed()
        return axes.position_of(plane)

    def among(self, images: Collection[str]) -> str:
        """Which of the image names in a file is this image's.

        Extensions may differ. So may folders, except where they tell two of one name apart.
        """
        own = (*self.folders, *PureWindowsPath(self.name or "").parent.parts)
        for simplify in _file_name, _stem:
            found = [name for name in images if simplify(name) == simplify(self.name or "")]
            shared = [_shared_end(own, PureWindowsPath(name).parent.parts) for name in found]
            found = [name for name, n in zip(found, shared, strict=True) if n == max(shared)]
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


def _shared_end(ours: tuple[str, ...], theirs: tuple[str, ...]) -> tuple[int, bool]:
    """How many of the innermost folders agree, and whether those are all that they name."""
    same = [a.casefold() == b.casefold() for a, b in zip(ours[::-1], theirs[::-1], strict=False)]
    return [*same, False].index(False), all(same)


def _file_name(path: str) -> str:
    return PureWindowsPath(path).name.casefold()  # It takes both kinds of slash.


def _stem(path: str) -> str:
    name = _file_name(path)
    stem, _, suffix = name.rpartition(".")
    return stem.removesuffix(".ome") if stem and suffix.isalpha() else name

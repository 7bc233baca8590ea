"""What an image file says about itself, before any pixel is read."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..disk import naming
from ..notices import warn

Series = int | str | None
"""One of the images in a file, such as a position or a well: its number from 0, or its name."""

IN_MEMORY_BYTES = 1 << 26
"""Pixels up to this size are read at once. More are read where they are needed."""

_METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "Å": 1e-10, "inch": 0.0254}
_SPELLINGS = {
    **dict.fromkeys(("um", "μm", "\\u00b5m", "micron", "micrometer", "micrometre"), "µm"),
    **dict.fromkeys(("nanometer", "nanometre"), "nm"),
    **dict.fromkeys(("millimeter", "millimetre"), "mm"),
    **dict.fromkeys(("centimeter", "centimetre"), "cm"),
    **dict.fromkeys(("meter", "metre"), "m"),
    **dict.fromkeys(("angstrom", "å", "\\u00c5"), "Å"),
    **dict.fromkeys(("in", "inche"), "inch"),
    **dict.fromkeys(("pixel", "px", "none"), ""),
}
_SECONDS = {
    **dict.fromkeys(("ns", "nanosecond"), 1e-9),
    **dict.fromkeys(("µs", "μs", "us", "usec", "microsecond"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millisecond"), 1e-3),
    **dict.fromkeys(("s", "sec", "second"), 1),
    **dict.fromkeys(("min", "minute"), 60),
    **dict.fromkeys(("h", "hr", "hour"), 3600),
    **dict.fromkeys(("d", "day"), 86400),
}
_FINEST_PRINT = 0.0254 / 2500  # metres. Printers and office scanners stop at 2400 dots an inch.
_MOST_LISTED = 4


@dataclass(frozen=True)
class Calibration:
    """The height and width of a pixel and the distance between slices, in one unit.

    `unit` is empty if the file gives sizes but no unit. `directions` has a column for each of
    slices, rows and columns: where a step along it leads in the (z, y, x) of the specimen.
    """

    spacing: tuple[float, float]
    unit: str = ""
    depth: float | None = None
    directions: np.ndarray = field(default_factory=lambda: np.eye(3), compare=False, repr=False)

    def __str__(self) -> str:
        return f"{self.spacing[0]:g} x {self.spacing[1]:g} {self.unit}".strip()

    @property
    def voxel(self) -> tuple[float, float, float]:
        """Slices whose distance is not known are as far apart as rows."""
        return self.spacing[0] if self.depth is None else self.depth, *self.spacing

    @property
    def matrix(self) -> np.ndarray:
        """From (slice, row, column) to the specimen's (z, y, x)."""
        return self.directions * self.voxel

    def as_typed(self) -> str:
        sizes = self.voxel if self.depth else dict.fromkeys(self.spacing)
        return f"{' x '.join(f'{size:.12g}' for size in sizes)} {self.unit}".strip()

    @classmethod
    def parse(cls, text: str) -> "Calibration":
        """From such as "0.65 um", or "2 x 0.5 x 0.5 µm" for slices, rows and columns."""
        number = r"(?:\d+[.,]?\d*|[.,]\d+)(?:e-?\d+)?"
        match = re.fullmatch(
            rf"({number}(?:(?:\s*[x×*]\s*|,?\s+){number}){{0,2}})\s*([^\W\d]*)", text
        )
        sizes = [float(n.replace(",", ".")) for n in re.findall(number, match[1])] if match else []
        if match is None or not all(0 < size < math.inf for size in sizes):
            raise InputError(
                f"“{text}” is no pixel size. Type one such as 0.65 µm or 2 x 1 x 1 mm."
            )
        *depth, height, width = sizes * 2 if len(sizes) == 1 else sizes
        return cls((height, width), unit_named(match[2]), depth[0] if depth else None)

    @classmethod
    def of(cls, steps: Mapping[str, tuple[Any, Any]]) -> "Calibration | None":
        """From a size and a unit for each of Z, Y and X. None if they say nothing sound."""
        known = {axis: step for axis in "XYZ" if (step := _step(*steps.get(axis, (0, ""))))}
        if "X" not in known or "Y" not in known:
            return None
        unit, sizes = known["X"][1], {}
        for axis, (size, own) in known.items():
            if own == unit:
                sizes[axis] = size
            elif own in _METRES and unit in _METRES:
                sizes[axis] = float(f"{size * _METRES[own] / _METRES[unit]:.12g}")
        if "Y" not in sizes or (not unit and set(sizes.values()) == {1}):
            return None
        signs = [-1.0 if axis in sizes and float(steps[axis][0]) < 0 else 1.0 for axis in "ZYX"]
        return cls((sizes["Y"], sizes["X"]), unit, sizes.get("Z"), np.diag(signs))

    def along(self, steps: np.ndarray) -> "Calibration":
        """With the directions of the columns of a matrix, unless they span no volume."""
        if not abs(np.linalg.det(steps)) > 0:
            return self
        return replace(self, directions=steps / np.linalg.norm(steps, axis=0))


def scanned(height: float, width: float) -> Calibration | None:
    """From a resolution tag, in metres. One that is coarse enough for paper says nothing."""
    if max(height, width) >= _FINEST_PRINT:
        return None
    sizes = (float(f"{1e6 * size:.7g}") for size in (height, width))
    return Calibration.of({axis: (size, "µm") for axis, size in zip("YX", sizes, strict=True)})


def unit_named(word: object) -> str:
    """The usual symbol of a unit of length, or nothing for pixels."""
    word = str(word or "").strip()
    return _SPELLINGS.get(word.lower().removesuffix("s"), word)


def in_seconds(time: Any, unit: Any) -> float | None:
    """None if it is no number, or no unit of time."""
    unit = str(unit).strip().lower()
    try:
        seconds = float(time) * (_SECONDS.get(unit) or _SECONDS[unit.removesuffix("s")])
    except (KeyError, TypeError, ValueError):
        return None
    return seconds if math.isfinite(seconds) else None


def evenly(frames: int, interval: Any, unit: Any) -> tuple[float, ...]:
    """The times of frames at an interval, or none if that says nothing sound."""
    step = in_seconds(interval, unit) or 0
    return tuple(round(n * step, 9) for n in range(frames)) if step > 0 and frames > 1 else ()


def _step(size: Any, unit: Any) -> tuple[float, str] | None:
    try:
        size = abs(float(size))  # An axis that runs backwards has a negative step.
    except (TypeError, ValueError):
        return None
    return (size, unit_named(unit)) if 0 < size < math.inf else None


@dataclass(frozen=True)
class Source:
    """An image as its file stores it.

    Attributes
    ----------
    shape : tuple of int
    axes : str
        A letter for each axis. See `axes.py`.
    load : function
        Gives the pixels, as an array that may be lazy. A palette adds a last axis of colours.
    colour : bool
        Whether the samples are red, green, blue and perhaps opacity.
    doubt : str
        Why the axes may be mistaken, if there is a reason.
    companions : tuple of Path
        The other files that hold its pixels.
    lossy : bool
        Whether compression has changed the pixels.
    times : tuple of float
        For each frame, the seconds since the first, if the file tells.
    series : tuple of str
        The names of all the images in the file, if this is one of several.
    file_axes : int
        How many of the first axes run through the files of a folder.
    """

    shape: tuple[int, ...]
    axes: str
    load: Callable[[], Any]
    colour: bool = False
    channel_names: tuple[str, ...] = ()
    calibration: Calibration | None = None
    doubt: str = ""
    companions: tuple[Path, ...] = ()
    lossy: bool = False
    times: tuple[float, ...] = ()
    series: tuple[str, ...] = ()
    file_axes: int = 0


def chosen_series(path: Path, names: Sequence[str], series: Series) -> int:
    """The index of the wanted image among those of a file. By default the first, with a warning."""
    listed = ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED)
    holds = f"holds {len(names)} separate images ({listed})" if len(names) > 1 else "has one image"
    if series is None:
        if len(names) > 1:
            warn(f"{path.name} {holds}. Using the first; --series chooses another.")
        return 0
    if isinstance(series, str):
        found = [n for n, name in enumerate(names) if _plain(name) == _plain(series)]
        if len(found) == 1:
            return found[0]
    elif series < max(len(names), 1):
        return series
    raise InputError(f"It {holds}, and --series {series} is not one of them. They count from 0.")


def _plain(name: str) -> str:
    """So that A1 is the well A/1."""
    return name.casefold().replace("/", "")


def needed(module: str, *more: str) -> Any:
    """A library of the `formats` extra, or an InputError that says what to install."""
    try:
        return import_module(module)
    except ImportError:
        packages = " ".join(['"napari-adaptive-snake[formats]"', *more])
        raise InputError(f"Its format needs more packages: pip install {packages}") from None


def unnamed_axes(ndim: int) -> str:
    return ("Q" * ndim + "YX")[-ndim:] if ndim else ""


@contextmanager
def decoding(path: Path) -> Iterator[None]:
    """Each decoder fails on a damaged file in ways of its own. Give them all one form."""
    with naming("read", path):
        try:
            yield
        except (InputError, MemoryError, PermissionError, FileNotFoundError):
            raise
        except (NotImplementedError, ImportError) as error:
            raise InputError(f"Its kind of pixels is not supported ({error}).") from error
        except Exception as error:
            raise InputError(f"It is damaged, cut short or not an image ({error}).") from error

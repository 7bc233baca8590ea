"""What an image file says about itself, before any pixel is read."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..disk import naming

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


@dataclass(frozen=True)
class Calibration:
    """The height and width of a pixel and the distance between slices, in one unit.

    `unit` is empty if the file gives sizes but no unit.
    """

    spacing: tuple[float, float]
    unit: str = ""
    depth: float | None = None

    def __str__(self) -> str:
        return f"{self.spacing[0]:g} x {self.spacing[1]:g} {self.unit}".strip()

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
        return cls((sizes["Y"], sizes["X"]), unit, sizes.get("Z"))


def _step(size: Any, unit: Any) -> tuple[float, str] | None:
    try:
        size = float(size)
    except (TypeError, ValueError):
        return None
    unit = str(unit or "").strip()
    unit = _SPELLINGS.get(unit.lower().removesuffix("s"), unit)
    return (size, unit) if 0 < size < math.inf else None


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

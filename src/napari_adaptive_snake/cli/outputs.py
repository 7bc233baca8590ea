"""The files that a run writes: checked before the work, and written whole."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
import PIL.Image
import tifffile

from ..core.contour import Contour
from ..core.errors import InputError
from ..core.formats import WRITE_SUFFIXES
from ..core.formats.disk import replacing
from ..core.raster import to_labels
from .images import Plane, Stack

TIFF = (".tif", ".tiff")
_SUFFIXES = WRITE_SUFFIXES, (*TIFF, ".png"), (".csv", ".tsv", ".txt"), (".png", ".jpg", ".jpeg")


@dataclass(frozen=True)
class Outputs:
    outlines: Path
    labels: Path | None = None
    measurements: Path | None = None
    overlay: Path | None = None

    @property
    def paths(self) -> list[Path]:
        return [path for path in astuple(self) if path]

    def check(self, inputs: Sequence[Path | None]) -> None:
        for index, (path, suffixes) in enumerate(zip(astuple(self), _SUFFIXES, strict=True)):
            if path:
                check_output(path, suffixes, inputs)
                if any(other and same_file(path, other) for other in astuple(self)[:index]):
                    raise InputError(f"{path} is named for two outputs. Give each its own file.")


def check_output(path: Path, suffixes: Sequence[str], inputs: Sequence[Path | None]) -> None:
    if any(source and same_file(path, source) for source in inputs):
        raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: Its name must end in {', '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: The folder {path.parent} does not exist.")


def same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return first.resolve() == second.resolve()


def check_labels(path: Path, stack: Stack, largest: int) -> None:
    if path.suffix.lower() == ".png" and (stack.planes or largest >= 2**16):
        raise InputError(f"Cannot write {path}: A PNG holds one plane of 16 bits. Use .tif.")


def write_labels(path: Path, stack: Stack, outlines: dict[Plane, list[Contour]]) -> None:
    """A label image of the stack's shape, made one plane at a time."""
    largest = max((c.label for contours in outlines.values() for c in contours), default=0)
    dtype = np.dtype(np.uint16 if largest < 2**16 else np.uint32)
    planes = (
        to_labels(outlines.get(plane, []), stack.shape).astype(dtype)
        for plane in np.ndindex(stack.planes)
    )
    with replacing(path) as stream:
        if path.suffix.lower() == ".png":
            PIL.Image.fromarray(next(planes)).save(stream, "PNG")
            return
        tifffile.imwrite(
            stream,
            planes,
            shape=stack.planes + stack.shape,
            dtype=dtype,
            photometric="minisblack",
            compression="zlib",
            imagej=dtype == np.uint16 and len(stack.planes) <= 2,
            metadata={"axes": f"{stack.axes or stack.names}YX"},
        )

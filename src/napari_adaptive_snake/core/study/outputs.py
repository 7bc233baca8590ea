"""The files that a run writes: checked before the work, and written whole."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

from ..errors import InputError
from ..formats import WRITE_SUFFIXES
from ..formats.conventions import MESH_SUFFIXES

TIFF = (".tif", ".tiff")
_SUFFIXES = (
    (*WRITE_SUFFIXES, *MESH_SUFFIXES),
    (*TIFF, ".png"),
    (".csv", ".tsv", ".txt"),
    (".png", ".jpg", ".jpeg"),
)


@dataclass(frozen=True)
class Outputs:
    outlines: Path | None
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
    # A zarr image is a folder, and whatever lies in it is part of it.
    around = set(map(identity, [path, *path.resolve().parents]))
    if any(source and identity(source) in around for source in inputs):
        raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: Its name must end in {', '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: The folder {path.parent} does not exist.")


def same_file(first: Path, second: Path) -> bool:
    return identity(first) == identity(second)


def identity(path: Path) -> object:
    """The same for every name and link of a file, whether or not it exists yet."""
    try:
        stat = path.stat()
    except OSError:
        return path.resolve()
    return (stat.st_dev, stat.st_ino) if stat.st_ino else path.resolve()

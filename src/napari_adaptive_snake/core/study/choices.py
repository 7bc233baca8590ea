"""What carries over from image to image, and from one sitting to the next."""

import json
import os
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.disk import naming, read_bytes, replacing
from ..formats.images import Calibration
from ..formats.settings_file import MEMBER, new_record, record_in, settings_in
from ..formats.text import decode, parse_json
from ..settings import Settings
from .reading import Reading

FILE = "study.json"


@dataclass(frozen=True)
class Choices:
    """The settings of a study, and all else that its images share.

    Attributes
    ----------
    images : Path
        Their folder.
    classes : tuple of str
        In the order of their number keys. An empty one is not yet named.
    current : str
        The name of the image that was last shown.
    from_napari : bool
        Whether a batch takes these as its defaults.
    """

    images: Path
    settings: Settings = field(default_factory=Settings)
    reading: Reading = field(default_factory=Reading)
    model: Path | None = None
    classes: tuple[str, ...] = ()
    current: str = ""
    from_napari: bool = False

    @property
    def class_numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.classes, 1) if name}

    def sized(self, typed: Calibration | None) -> "Choices":
        """With a pixel size for all images, or else with each image's own."""
        size = typed or Calibration((1.0, 1.0))
        reading = replace(self.reading, spacing_given=bool(typed), unit=size.unit, depth=size.depth)
        reading = replace(reading, spacing_from_file=not typed, else_pixels=True, volume=False)
        return replace(self, reading=reading, settings=self.settings.updated(spacing=size.spacing))

    @classmethod
    def read(cls, results: Path) -> "Choices | None":
        path = results / FILE
        if not path.is_file():
            return None
        with naming("read", path):
            record: Any = record_in(parse_json(decode(read_bytes(path))))
            try:
                reading = {
                    f.name: _tupled(record["reading"].get(f.name, f.default))
                    for f in fields(Reading)
                }
                return cls(
                    _joined(results, record["images"]),
                    settings_in(record),
                    Reading(**reading),
                    record["model"] and _joined(results, record["model"]),
                    tuple(map(str, record["classes"])),
                    str(record["current"]),
                    bool(record["from_napari"]),
                )
            except (AttributeError, KeyError, TypeError):
                raise InputError("It is damaged. Remove it: the outlines do not need it.") from None

    def save(self, results: Path) -> None:
        """It is a settings file too. Its paths are relative, so that a study can be moved."""
        record = new_record(self.settings) | {
            "images": _relative(self.images, results),
            "reading": asdict(self.reading),
            "model": self.model and _relative(self.model, results),
            "classes": self.classes,
            "current": self.current,
            "from_napari": self.from_napari,
        }
        with replacing(results / FILE) as stream:
            stream.write(json.dumps({MEMBER: record}, indent=2).encode() + b"\n")


def _tupled(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _joined(results: Path, path: str) -> Path:
    return Path(os.path.normpath(results.absolute() / path))


def _relative(path: Path, results: Path) -> str:
    try:
        return Path(os.path.relpath(path, results)).as_posix()
    except ValueError:  # It is on another drive.
        return path.absolute().as_posix()

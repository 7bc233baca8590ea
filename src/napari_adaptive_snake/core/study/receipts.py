"""What a study knows of each image: which files a run wrote, from what, and their table."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats import notices
from ..formats.contour_files import read_with_record
from ..formats.disk import naming, replacing
from ..formats.drawing import ImageInfo
from ..formats.images import Calibration, Stack, describe
from ..formats.images.stack import ALL
from .planes import UNTOUCHED
from .task import Report, Task


@dataclass(frozen=True)
class Receipt:
    """
    Attributes
    ----------
    fingerprint, measured : str
        Stand for all that the outlines came from, and for all that the report's table did.
    outputs : list of str
        The files that are up to date with the report.
    written : dict, or None if it is not known
        The digest of each file of outlines as a run left it. Any other content is somebody's work.
    seeded : bool
        Whether the run began from seeds, and not from a model alone.
    """

    fingerprint: str = ""
    measured: str = ""
    outputs: list[str] = field(default_factory=list)
    written: dict[str, str] | None = None
    report: Report = field(default_factory=Report)
    seeded: bool = False

    @classmethod
    def read(cls, path: Path) -> "Receipt":
        """One that is missing or damaged knows nothing."""
        try:
            saved = json.loads(path.read_bytes())
            table = {n: np.array(cells, dtype) for n, (dtype, cells) in saved["table"].items()}
            facts = saved["objects"], saved["warnings"], table, saved["hint"]
            report = Report(*facts, doubtful=saved.get("doubtful", 0))
            marks = saved["fingerprint"], saved.get("measured", "")
            return cls(
                *marks, saved["outputs"], saved.get("written"), report, saved.get("seeded", True)
            )
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return cls()

    def save(self, path: Path) -> None:
        table = {name: [c.dtype.str, c.tolist()] for name, c in self.report.table.items()}
        saved = vars(self) | vars(self.report) | {"table": table}
        del saved["report"]
        with replacing(path) as stream:
            stream.write(json.dumps(saved).encode())

    def is_corrected(self, outlines: Path, own: Path) -> bool:
        """Whether a file is there, and is not as a run left it. `own` is the receipt's file."""
        if not outlines.is_file():
            return False
        if self.written is not None:
            return self.written.get(outlines.name) != digest(outlines)
        # Early receipts had no digests, but were written last.
        if not own.is_file() or outlines.stat().st_mtime_ns > own.stat().st_mtime_ns:
            return True
        try:
            record = read_with_record(outlines, ImageInfo())[1].get("document")
        except InputError:
            return True
        return record is not None and UNTOUCHED not in record


def fingerprint(task: Task) -> str:
    """Changes with anything that could change the outlines."""
    return _hashed(
        task, asdict(task.settings), *(p and digest(p) for p in (task.seeds, task.model))
    )


def measured(task: Task, *files: Path | None) -> str:
    """Changes with anything that could change the table of some files of outlines."""
    return _hashed(task, task.settings.spacing, *(p and digest(p) for p in files))


def digest(path: Path) -> str:
    with naming("read", path):
        if path.is_dir():
            return hashlib.sha256(json.dumps(_stamps(path)).encode()).hexdigest()
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()


def _hashed(task: Task, *more: Any) -> str:
    """The image is judged by its size and date, since reading them all again would take long."""
    series = task.reading.series
    is_well = isinstance(series, str) and (task.image / series).is_dir()
    with naming("read", task.image):
        stamps = _stamps(task.image / str(series) if is_well else task.image)
    return hashlib.sha256(
        json.dumps([_release(), stamps, _meant(task), *more]).encode()
    ).hexdigest()


def _meant(task: Task) -> Any:
    """What the reading comes to for this image. napari and a batch have their own words for it."""
    reading = task.reading
    try:
        with notices.collected():
            source = describe(task.image, axes=reading.axes, series=reading.series)
        stack = reading.by_name(Stack(task.image, source, None).choosing(reading.channels or ALL))
        size = reading.size_of(stack, task.settings) or Calibration((1.0, 1.0))
    except InputError:  # The task will say so, or knows better once it has the pixels.
        return asdict(reading)
    sizes = size.spacing, size.unit, reading.volume and size.depth
    return stack.channels, sizes, source.axes, reading.series, reading.plane, reading.volume


def _stamps(path: Path) -> list[tuple[int, int]]:
    """The size and date of a file, or of each in a folder but for any results there."""
    files = [] if path.is_dir() else [path]
    for folder, inner, names in os.walk(path):
        if ".receipts" in inner:
            inner.clear()
        else:
            files += [Path(folder, name) for name in names if name != ".DS_Store"]
    return [(stat.st_size, stat.st_mtime_ns) for stat in map(Path.stat, sorted(files))]


@cache
def _release() -> str:
    return version("napari-adaptive-snake")

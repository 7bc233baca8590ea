"""A journal of unsaved work, from which it can be had back after a crash.

It is a text file of JSON lines: a heading, then a line for each edit with the objects that it
changed. An edit therefore costs the same however many objects there are, and a line that a crash
cut short loses only that edit. Points are little-endian doubles in base 64, so they are exact.
"""

import base64
import hashlib
import json
import os
import secrets
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from ..contour import Contour
from ..formats.disk import naming, replacing
from .document import Changes, Document
from .entry import Entry, Key

_VERSION = 1
_SAMPLE = 256  # pixels along each axis that go into an image's fingerprint


@dataclass(frozen=True)
class Unsaved:
    """What a journal holds. `kind` tells the sets of outlines of one image apart."""

    path: Path
    kind: str
    time: float
    entries: list[Entry]


class Journal:
    """Keeps a document's edits on disk from the first one until `clear`."""

    def __init__(self, document: Document, folder: Path, image: str, kind: str) -> None:
        self.path = folder / f"{image}-{secrets.token_hex(4)}.jsonl"
        self._document, self._kind, self._is_whole = document, kind, False
        document.changes(self)

    def record(self, *, anyway: bool = False) -> None:
        """Write what has changed since the last call. `anyway` starts the file with no change."""
        if not (changes := self._document.changes(self)) and not anyway:
            return
        is_whole, self._is_whole = self._is_whole and self.path.exists(), False
        with naming("write", self.path):
            if is_whole:
                with self.path.open("ab") as stream:
                    stream.write(_line(changes))
                    stream.flush()
                    os.fsync(stream.fileno())
            else:
                self.path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        if not is_whole:
            heading = json.dumps({"version": _VERSION, "kind": self._kind}).encode() + b"\n"
            with replacing(self.path) as file:
                file.write(heading + _line({e.key: e for e in self._document.entries()}))
        self._is_whole = True

    def clear(self) -> None:
        """The work is saved elsewhere."""
        self._document.changes(self)
        self.path.unlink(missing_ok=True)


def fingerprint(pixels: Any, *more: Any) -> str:
    """A name for an image that is the same whenever it is opened. It reads few pixels."""
    if isinstance(pixels, np.ndarray):
        window = [slice(None, None, max(1, n // _SAMPLE)) for n in pixels.shape[:2]]
    else:  # Strides would read every chunk of a lazy array.
        window = [slice(n // 2, n // 2 + _SAMPLE) for n in pixels.shape[:2]]
    digest = hashlib.blake2b(repr((tuple(pixels.shape), *more)).encode(), digest_size=12)
    digest.update(np.asarray(pixels[tuple(window)]).tobytes())
    return digest.hexdigest()


def find_unsaved(folder: Path, images: Iterable[str], but: Iterable[Path] = ()) -> list[Unsaved]:
    """The journals of some images that hold any object, the oldest first."""
    found = []
    for path in {path for image in images for path in folder.glob(f"{image}-*.jsonl")} - {*but}:
        with suppress(OSError, ValueError, KeyError, TypeError):
            found.append(_read(path))
    return sorted((work for work in found if work.entries), key=lambda work: work.time)


def _read(path: Path) -> Unsaved:
    first, *lines = path.read_bytes().splitlines()
    heading = json.loads(first)
    if heading["version"] != _VERSION:
        raise ValueError("a journal of another version")
    entries: dict[Key, Entry | None] = {}
    with suppress(ValueError, KeyError, TypeError):  # The last line may be cut short.
        for line in lines:
            entries |= dict(map(_decoded, json.loads(line)))
    kept = [entry for entry in entries.values() if entry is not None]
    return Unsaved(path, str(heading["kind"]), path.stat().st_mtime, kept)


def _line(changes: Changes) -> bytes:
    records = [[*key, entry and _encoded(entry)] for key, entry in changes.items()]
    return json.dumps(records, default=np.generic.item).encode() + b"\n"


def _encoded(entry: Entry) -> dict[str, Any]:
    def contour(part: Contour) -> dict[str, Any]:
        values = {field.name: getattr(part, field.name) for field in fields(part)}
        return values | {"points": _text(part.points)}

    return {
        "contours": [contour(part) for part in entry.contours],
        "seed": [contour(part) for part in entry.seed],
        "include": _text(entry.include),
        "exclude": _text(entry.exclude),
        "confidence": entry.confidence,
        "checked": entry.checked,
    }


def _decoded(record: list[Any]) -> tuple[Key, Entry | None]:
    def contour(values: dict[str, Any]) -> Contour:
        values = {name: tuple(v) if isinstance(v, list) else v for name, v in values.items()}
        values["points"] = _points(values["points"])
        return Contour(**values)

    plane, label, values = record
    key = tuple(plane), label
    if values is None:
        return key, None
    return key, Entry.of(
        map(contour, values["contours"]),
        key,
        seed=tuple(map(contour, values["seed"])),
        include=_points(values["include"]),
        exclude=_points(values["exclude"]),
        confidence=float(values["confidence"]),
        checked=bool(values["checked"]),
    )


def _text(points: np.ndarray) -> str:
    return base64.b64encode(points.astype("<f8").tobytes()).decode()


def _points(text: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text), "<f8").reshape(-1, 2)

"""A journal of unsaved work, from which it can be had back after a crash.

It is a text file with a record on each line: first the whole document, then the slots that each
edit changed. An edit therefore costs the same however many objects there are, and a damaged line
loses only itself. A journal is locked for as long as its document is open.
"""

import json
import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..errors import InputError
from ..formats.disk import naming, replacing
from ..geometry.contour import Plane
from .document import Document, Slot, Slots
from .files import read_document
from .records import VERSION, Record, document_from, outline_from, slots_in, to_record, to_row

_SLOTS_IN_A_LINE = 16  # when the whole document is written: little to lose, and few repeats

_compact = json.JSONEncoder(separators=(",", ":")).encode


@dataclass(frozen=True)
class Unsaved:
    """What a journal holds.

    Attributes
    ----------
    stacked : tuple of int or None
        The places in a plane that are indices of time or depth. The others depend on how the
        image was read.
    damaged : int
        The lines that could not be read.
    """

    path: Path
    time: float
    document: Document
    stacked: tuple[int, ...] | None = None
    damaged: int = 0

    def on_axes(self, count: int, stacked: Sequence[int]) -> Document:
        """Its document for the image as it is read now, with `count` indices to a plane."""

        def moved(plane: Plane) -> Plane:
            if len(plane) == count:
                return plane
            at = dict(zip(stacked, (plane[k] for k in self.stacked or ()), strict=False))
            return tuple(at.get(k, 0) for k in range(count))

        return self.document.moved(moved)

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)


class Journal:
    """Keeps a document's edits on disk from the first one until `clear`."""

    def __init__(
        self, document: Document, folder: Path, image: str, stacked: tuple[int, ...] | None = None
    ) -> None:
        self.path = folder / f"{image}-{secrets.token_hex(4)}.jsonl"
        self._document, self._stacked, self._is_whole = document, stacked, False
        self._lock = _lock_of(self.path)

    def record(self) -> None:
        """Write what has changed since the last call, or everything if the file lacks it."""
        is_whole, self._is_whole = self._is_whole and self.path.exists(), False
        if not is_whole:
            self._document.forget(self)
        slots = list(self._document.changed_slots(self).items())
        if is_whole and slots:
            with naming("write", self.path), self.path.open("ab") as stream:
                stream.write(self._line(slots))
                stream.flush()
                os.fsync(stream.fileno())
        elif not is_whole:
            with naming("write", self.path):
                self.path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
                if not self._lock.is_locked:
                    self._lock.acquire()
            with replacing(self.path) as file:
                for start in range(0, len(slots), _SLOTS_IN_A_LINE):
                    file.write(self._line(slots[start : start + _SLOTS_IN_A_LINE]))
        self._is_whole = True

    def clear(self) -> None:
        """The work is saved elsewhere."""
        with suppress(OSError):
            self.path.unlink()
        self.close()

    def close(self) -> None:
        """Leave the file for whoever opens the image next."""
        if self._lock.is_locked:
            _release(self._lock)

    def _line(self, slots: list[Any]) -> bytes:
        record = to_record(self._document, {}, whole=True) | {"stacked": self._stacked}
        del record["slots"]
        # One by one: the encoder holds the GIL, and thousands of objects would stall the window.
        rows = ",".join(_compact(to_row(key, slot, whole=True)) for key, slot in slots)
        return f'{_compact(record)[:-1]},"slots":[{rows}]}}\n'.encode()


def find_unsaved(folder: Path, images: Iterable[str]) -> list[Unsaved]:
    """The journals of some images that nobody is writing and that hold work, the oldest first."""
    found = []
    for path in {path for image in images for path in folder.glob(f"{image}-*")}:
        with suppress(OSError, InputError):
            if path.suffix == ".ply":  # how the first release kept surfaces
                found.append(Unsaved(path, path.stat().st_mtime, read_document(path)))
            elif path.suffix == ".jsonl":
                with _holding(path):
                    found.append(_read(path))
    return sorted((work for work in found if work.document.slots()), key=lambda work: work.time)


def _lock_of(path: Path) -> Any:
    """The system lets go of it when its process dies."""
    return FileLock(path.with_suffix(".lock"), timeout=0, thread_local=False)


def _release(lock: Any) -> None:
    lock.release()
    with suppress(OSError):
        Path(lock.lock_file).unlink()


@contextmanager
def _holding(path: Path) -> Iterator[None]:
    try:
        (lock := _lock_of(path)).acquire()
    except Timeout:
        raise InputError("Its document is open.") from None
    try:
        yield
    finally:
        _release(lock)


def _read(path: Path) -> Unsaved:
    last: Record = {"version": VERSION, "kind": "outlines"}
    slots: Slots = {}
    damaged = 0
    for line in path.read_bytes().splitlines():
        try:
            record = json.loads(line)
            if isinstance(record, list):
                slots |= _first_version(record)
            elif record["version"] == 1:  # its heading
                last["kind"] = record["kind"]
            else:
                slots |= slots_in(record)
                last = record
        except (InputError, LookupError, RecursionError, TypeError, ValueError):
            damaged += 1
    stacked = tuple(last["stacked"]) if isinstance(last.get("stacked"), list) else None
    return Unsaved(path, path.stat().st_mtime, document_from(last, slots), stacked, damaged)


def _first_version(rows: list[Any]) -> Slots:
    """It had only the entries, and took a checked one for sure."""
    slots: Slots = {}
    for plane, label, values in rows:
        entry = values and outline_from(values, (tuple(plane), label))
        entry = replace(entry, confidence=1.0) if entry and entry.checked else entry
        slots[tuple(plane), label] = Slot(entry)
    return slots

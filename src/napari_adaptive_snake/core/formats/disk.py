"""Bounded reads and atomic writes, with errors that name the file."""

import gzip
import os
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError
from . import limits

PathLike = str | os.PathLike[str]

_GZIP = b"\x1f\x8b"
_drafts: set[Path] = set()


@contextmanager
def naming(action: str, path: PathLike) -> Iterator[None]:
    """Turn a refusal by a parser or by the system into an InputError that names the file."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"Cannot {action} "):  # It names a part of this file or folder.
            raise
        raise InputError(f"Cannot {action} {os.fspath(path)}: {error}") from None
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"Cannot {action} {os.fspath(path)}: {cause}.") from error


def read_bytes(path: Path) -> bytes:
    """All that a file holds, unpacked if it is gzip."""
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("It is not a file.")
    if size > limits.FILE_BYTES:
        raise InputError(f"It is larger than {limits.FILE_BYTES // 10**6} MB, the limit.")
    if not size:
        raise InputError("The file is empty.")
    with path.open("rb") as stream:
        if stream.read(2) != _GZIP:
            return path.read_bytes()
    # The size is counted first, in pieces: the one that gzip records is only modulo 4 GB.
    with _unpacking(path) as packed:
        while packed.read(1 << 20):
            limits.check_unpacked(packed.tell())
        packed.seek(0)
        return packed.read()


def read_start(path: Path, size: int) -> bytes:
    with path.open("rb") as stream:
        start = stream.read(size)
    if not start.startswith(_GZIP):
        return start
    with _unpacking(path) as packed:
        return packed.read(size)


@contextmanager
def _unpacking(path: Path) -> Iterator[gzip.GzipFile]:
    try:
        with gzip.GzipFile(path) as packed:
            yield packed
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError("The gzip file is damaged or cut short.") from None


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole and on the disk."""
    with naming("write", path):
        target = Path(path).resolve()
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError("It is read-only, or not a file. Choose another name.")
        draft = target.with_name(f".{secrets.token_hex(8)}.part")
        _drafts.add(draft)
        try:
            with draft.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            with suppress(OSError):  # There is no earlier file, or the drive has no modes.
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
            _drafts.discard(draft)


def discard_drafts() -> None:
    """Remove the files that any thread is still writing, before the process is ended."""
    for draft in list(_drafts):
        with suppress(OSError):
            draft.unlink()

"""Bounded reads and atomic writes, with errors that name the file."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError
from . import limits

PathLike = str | os.PathLike[str]


@contextmanager
def naming(action: str, path: PathLike) -> Iterator[None]:
    """Turn a refusal by a parser or by the system into an InputError that names the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot {action} {os.fspath(path)}: {error}") from None
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"Cannot {action} {os.fspath(path)}: {cause}.") from error


def read_bytes(path: Path) -> bytes:
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("It is not a file.")
    if size > limits.FILE_BYTES:
        raise InputError(f"It is larger than {limits.FILE_BYTES // 10**6} MB, the limit.")
    if not size:
        raise InputError("The file is empty.")
    return path.read_bytes()


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole and on the disk."""
    with naming("write", path):
        target = Path(path).resolve()
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError("It is read-only, or not a file. Choose another name.")
        draft = target.with_name(f".{secrets.token_hex(8)}.part")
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

"""Zip files: ImageJ's RoiSet.zip, and GeoJSON as QuPath compresses it."""

import io
import lzma
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile, ZipInfo

from roifile import ImagejRoi

from ..errors import InputError
from ..geometry.contour import Contour
from . import geojson, imagej, limits
from .drawing import ImageInfo, Shape
from .text import decode, parse_json

# What zipfile raises for damage, for a password and for a method that it lacks.
ZIP_FAULTS = (
    *(BadZipFile, EOFError, OSError, RuntimeError, ValueError, OverflowError),
    *(lzma.LZMAError, struct.error, zlib.error),
)
_SUFFIXES = (".roi", ".geojson")


def recognises(path: Path, excerpt: bytes) -> bool:
    try:
        with ZipFile(path) as archive:
            return bool(_members(archive))
    except ZIP_FAULTS:
        # A cut-off archive has lost its index, but still starts with its first member's name.
        (length,) = struct.unpack_from("<H", excerpt, 26)
        name = excerpt[30 : 30 + length].decode("latin-1")
        return excerpt.startswith(b"PK") and name.lower().endswith(_SUFFIXES)


def read(data: bytes, info: ImageInfo) -> Iterator[Shape]:
    members = _unpack(data)
    rois = [(name.stem, _roi(name, body)) for name, body in members if _is_roi(name)]
    if len(members) > max(len(rois), 1):
        raise InputError("It holds a GeoJSON file among other contours. Unpack it first.")
    if rois or not members:
        return imagej.read(rois, info)
    return geojson.read(parse_json(decode(members[0][1])))


def _is_roi(name: PurePosixPath) -> bool:
    return name.suffix.lower() == ".roi"


def _roi(name: PurePosixPath, data: bytes) -> ImagejRoi:
    try:
        return imagej.decode(data)
    except InputError as error:
        raise InputError(f"In {str(name)!r}: {error}") from None


def _unpack(data: bytes) -> list[tuple[PurePosixPath, bytes]]:
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            members = _members(archive)
            if archive.infolist() and not members:
                raise InputError("It holds no .roi or .geojson files.")
            limits.check_unpacked(sum(member.file_size for member in members))
            # One byte past the stated size reaches the end, where the checksum is tested.
            return [(_name(m), archive.open(m).read(m.file_size + 1)) for m in members]
    except InputError:
        raise
    except ZIP_FAULTS as error:
        if "encrypted" in str(error):
            raise InputError("It is protected by a password. Unpack it first.") from None
        raise InputError("It is not a zip file, or is damaged or cut short.") from None


def _members(archive: ZipFile) -> list[ZipInfo]:
    """The contour files, without the resource forks that macOS adds."""
    return [
        member
        for member in archive.infolist()
        if member.filename.lower().endswith(_SUFFIXES)
        and "__MACOSX" not in _name(member).parts
        and not _name(member).name.startswith("._")
    ]


def _name(member: ZipInfo) -> PurePosixPath:
    return PurePosixPath(member.filename.replace("\\", "/"))


def write(contours: list[Contour], info: ImageInfo) -> bytes:
    """A RoiSet. Its members have distinct names that are safe to unpack, and no date."""
    buffer = io.BytesIO()
    taken: set[str] = set()
    with ZipFile(buffer, "w") as archive:
        for number, (name, data) in enumerate(imagej.write_all(contours, info), 1):
            stem = re.sub(r'^[. ]|[\x00-\x1f<>:"/\\|?*]', "_", name)[:60]
            while stem.casefold() in taken:
                stem += f" ({number})"
            taken.add(stem.casefold())
            archive.writestr(ZipInfo(f"{stem}.roi"), data, ZIP_DEFLATED)
    return buffer.getvalue()

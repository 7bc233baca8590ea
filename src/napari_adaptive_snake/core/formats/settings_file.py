"""The versioned record of settings, alone in a file or as a member of our GeoJSON."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..settings import Settings
from .disk import PathLike, naming, read_bytes, replacing
from .text import decode, parse_json

MEMBER = "adaptive_snake"
VERSION = 1


def read_settings(path: PathLike) -> Settings:
    """The settings in a settings file, or in a GeoJSON file that was written with them."""
    with naming("read", path):
        record = record_in(parse_json(decode(read_bytes(Path(path)))))
        if record is None or not isinstance(record.get("settings"), dict):
            raise InputError(
                "It holds no Adaptive Snake settings. Choose a saved settings file, or a result "
                "saved as GeoJSON."
            )
        return Settings().updated(**record["settings"])


def write_settings(path: PathLike, settings: Settings) -> None:
    """Save settings as JSON. An automatic value is null."""
    with replacing(path) as stream:
        stream.write(json.dumps({MEMBER: new_record(settings)}, indent=2).encode() + b"\n")


def new_record(settings: Settings | None) -> dict[str, Any]:
    return {"version": VERSION} | ({} if settings is None else {"settings": asdict(settings)})


def record_in(document: Any) -> dict[str, Any] | None:
    """Our member of a JSON document, if it has one. A version that we cannot read is refused."""
    if not isinstance(document, dict) or MEMBER not in document:
        return None
    record = document[MEMBER]
    version = record.get("version") if isinstance(record, dict) else None
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise InputError(f'Its "{MEMBER}" member needs a "version", such as {VERSION}.')
    if version > VERSION:
        raise InputError(
            f"It has format version {version}, and this release reads up to {VERSION}. Update "
            "napari-adaptive-snake."
        )
    return record

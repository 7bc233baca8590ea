"""The versioned record of settings, alone in a file or as a member of our GeoJSON."""

import json
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..settings import PARAMETERS, Settings
from .axes import StackAxes
from .disk import PathLike, naming, read_bytes, replacing
from .text import decode, parse_json

MEMBER = "adaptive_snake"
VERSION = 1
_WORDS = {"true": True, "false": False, "auto": None, "null": None, "none": None}


def read_settings(path: PathLike) -> Settings:
    """The settings in a settings file, or in a GeoJSON file that was written with them."""
    with naming("read", path):
        return settings_in(record_in(parse_json(decode(read_bytes(Path(path))))))


def settings_in(record: dict[str, Any] | None) -> Settings:
    if record is None or not isinstance(record.get("settings"), dict):
        raise InputError(
            "It holds no Adaptive Snake settings. Choose a saved settings file, or a result "
            "saved as GeoJSON."
        )
    values = _folded(record["settings"])
    return Settings().updated(**{name: _meant(name, v) for name, v in values.items()})


def write_settings(path: PathLike, settings: Settings) -> None:
    """Save settings as JSON. An automatic value is null."""
    with replacing(path) as stream:
        stream.write(json.dumps({MEMBER: new_record(settings)}, indent=2).encode() + b"\n")


def new_record(settings: Settings | None, axes: StackAxes | None = None) -> dict[str, Any]:
    record: dict[str, Any] = {"version": VERSION}
    if axes and axes.plane_names:
        record["axes"] = axes.plane_names
    return record | ({} if settings is None else {"settings": asdict(settings)})


def record_in(document: Any) -> dict[str, Any] | None:
    """Our member of a JSON document, if it has one. A version that we cannot read is refused."""
    if not isinstance(document, dict):
        return None
    members = _folded({key: value for key, value in document.items() if _fold(key) == MEMBER})
    if not members:
        return None
    record = _folded(members[MEMBER]) if isinstance(members[MEMBER], dict) else {}
    version = _unquoted(record.get("version"))
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise InputError(f'Its "{MEMBER}" member needs a "version", such as {VERSION}.')
    if version > VERSION:
        raise InputError(
            f"It has format version {version}, and this release reads up to {VERSION}. Update "
            "napari-adaptive-snake."
        )
    return record


def _fold(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def _folded(members: dict[str, Any]) -> dict[str, Any]:
    """The members under names in lower case, spelt with underscores."""
    folded: dict[str, Any] = {}
    for name, value in members.items():
        if folded.setdefault(_fold(name), value) is not value:
            raise InputError(f"It gives {_fold(name)} twice, in different spellings. Remove one.")
    return folded


def _meant(name: str, value: Any) -> Any:
    """What a value typed by hand stands for. One that makes no sense is left for the check."""
    if name in PARAMETERS and PARAMETERS[name].choices:
        return value.strip().lower() if isinstance(value, str) else value
    return list(map(_unquoted, value)) if isinstance(value, list) else _unquoted(value)


def _unquoted(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    word = value.strip().lower()
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", word):
        return float(word)
    return _WORDS.get(word, value)

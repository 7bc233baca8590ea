"""OME-Zarr and plain zarr folders, of format 2 or 3."""

import json
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..axes import letters
from .file_names import natural
from .lazy import LazyView
from .source import Calibration, Series, Source, chosen_series, evenly, unnamed_axes

_MARKERS = ("zarr.json", ".zarray", ".zgroup")
_CODECS = ("codecs", "compressor", "filters")


def recognises(path: Path) -> bool:
    return any((path / marker).is_file() for marker in _MARKERS)


def describe(path: Path, series: Series = None) -> Source:
    """The full resolution of the image, or the level of its pyramid that the path names."""
    if not recognises(path):
        raise InputError(f"It is a folder with none of zarr's {', '.join(_MARKERS)}.")
    images = _images(path.absolute())
    if not images:
        raise InputError("It is a zarr group with no image in it.")
    names = series_in(path) if len(images) > 1 else ()
    if names and series is None:
        raise InputError(
            f"It holds {len(names)} images. Name one, such as {path.name}/{names[0]}, or choose it "
            "with --series. A batch does them all."
        )
    folder = _array_folder(images[chosen_series(path, names, series)])
    if "pickle" in json.dumps([_metadata(folder).get(key) for key in _CODECS]).lower():
        raise InputError("Its chunks are pickled, which could run code. They are never opened.")
    import zarr  # Slow to import.

    try:
        array = zarr.open_array(folder, mode="r")
    except ValueError as error:
        if "codec" not in str(error).lower():
            raise
        raise InputError(f"Its compression is not supported ({error}).") from None

    group, pyramid, level = _pyramid_of(folder)
    named = pyramid.get("axes") or ("tczyx" if pyramid else None)  # Early versions had all five.
    named = named or _metadata(folder).get("dimension_names")
    named = named or _attributes(folder).get("_ARRAY_DIMENSIONS") or ()
    entries = [axis if isinstance(axis, dict) else {"name": axis} for axis in named]
    axes = letters(
        axis["type"] if axis.get("type") in ("time", "channel") else axis.get("name")
        for axis in entries
    )
    spatial = [n for n, axis in enumerate(entries) if axis.get("type") == "space"]
    if not {"Y", "X"} <= set(axes) and len(spatial) in (2, 3):  # Their names are free.
        by_place = dict(zip(spatial[::-1], "XYZ", strict=False))
        axes = "".join(by_place.get(n, name) for n, name in enumerate(axes))
    steps: dict[str, Any] = {}
    if len(axes) != array.ndim or not {"Y", "X"} <= set(axes):
        axes = unnamed_axes(array.ndim)
    elif pyramid:
        sizes = [1.0] * array.ndim
        for owner in level, pyramid:
            for step in owner.get("coordinateTransformations") or ():
                sizes = [
                    a * b for a, b in zip(sizes, step.get("scale", [1] * len(sizes)), strict=True)
                ]
        units = [axis.get("unit") for axis in entries]
        steps = dict(zip(axes, zip(sizes, units, strict=True), strict=True))
    channels = (group.get("omero") or {}).get("channels") or ()
    return Source(
        array.shape,
        axes,
        lambda: LazyView(array, path, {}, range(array.ndim), ()),
        colour="S" in axes and array.shape[axes.index("S")] in (3, 4),
        channel_names=tuple(str(channel.get("label") or "") for channel in channels),
        calibration=Calibration.of(steps),
        times=evenly(array.shape[axes.index("T")], *steps["T"]) if "T" in steps else (),
        series=names,
    )


def series_in(path: Path) -> tuple[str, ...]:
    """The paths of a group's images, such as A/1 for a well, or A/1/0 if it has several fields."""
    images = [image.relative_to(path) for image in _images(path)]
    if "plate" in _attributes(path) and len({image.parent for image in images}) == len(images):
        images = [image.parent for image in images]
    return tuple(image.as_posix() for image in images) if len(images) > 1 else ()


def _images(path: Path) -> list[Path]:
    if "shape" in _metadata(path) or _attributes(path).get("multiscales"):
        return [path]
    # A plate lists its wells, and its rows need not be groups.
    members = [path / well["path"] for well in _attributes(path).get("plate", {}).get("wells", ())]
    members = members or [m for m in path.iterdir() if m.name not in ("OME", "tables")]
    members = sorted(filter(recognises, members), key=lambda member: natural(member.as_posix()))
    return [image for member in members for image in _images(member)]


def _array_folder(path: Path) -> Path:
    if "shape" in _metadata(path):
        return path
    level = path / _attributes(path)["multiscales"][0]["datasets"][0]["path"]
    if not recognises(level):
        raise InputError(f"Its full resolution, {level.name}, is missing.")
    return level


def _pyramid_of(folder: Path) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """The attributes of the group that lists an array, its multiscale, and its entry there."""
    for parent in folder.parents[:2]:
        attributes = _attributes(parent)
        for pyramid in attributes.get("multiscales") or ():
            for level in pyramid["datasets"]:
                if parent / level["path"] == folder:
                    return attributes, pyramid, level
    return {}, {}, {}


def _metadata(folder: Path) -> dict[str, Any]:
    return _json(folder / ".zarray") | _json(folder / "zarr.json")


def _attributes(folder: Path) -> dict[str, Any]:
    attributes = _json(folder / "zarr.json").get("attributes") or _json(folder / ".zattrs")
    return attributes | attributes.get("ome", {})


def _json(path: Path) -> dict[str, Any]:
    return json.loads(path.read_bytes()) if path.is_file() else {}

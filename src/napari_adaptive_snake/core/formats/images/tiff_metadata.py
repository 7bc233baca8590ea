"""The pixel size, times, channels and values, as each maker of TIFF files records them."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..notices import warn
from .source import Calibration, evenly, in_seconds, scanned

_Facts = dict[str, Any]
"""Members of a `Source`."""

_METRES_IN_UNIT = {2: 0.0254, 3: 1e-2, 4: 1e-3, 5: 1e-6}  # by the tag ResolutionUnit
_HIGHEST_POLYNOMIAL = 3  # ImageJ's functions 0 to 3 are those of degree 1 to 4.
_SIGNED = [-(2**15), 1]  # How ImageJ stores signed 16-bit values.


def read(tiff: Any, index: int, path: Path) -> _Facts:
    """What the file says of one of its series. A note that is damaged costs only itself."""
    series = tiff.series[index]
    frames = dict(zip(series.axes, series.shape, strict=True)).get("T", 0)
    facts: _Facts = {}
    for kind, reader in _READERS.items():
        if getattr(tiff, f"is_{kind}", False):
            with suppress(AttributeError, LookupError, TypeError, ValueError, SyntaxError):
                facts = reader(tiff, index, frames) | {n: v for n, v in facts.items() if v}
    if not facts.get("calibration"):
        tags = series.keyframe.tags
        metres = _METRES_IN_UNIT.get(tags.valueof("ResolutionUnit", 2), 0)
        facts["calibration"] = scanned(*(metres * _step(tags, axis) for axis in "YX"))
    return facts | {"companions": tuple(path.parent / n for n in facts.get("companions", ()))}


def values(tiff: Any) -> Callable[[np.ndarray], np.ndarray] | None:
    """What turns the stored numbers into those that ImageJ measures, if they differ."""
    metadata = (tiff.imagej_metadata or {}) if tiff.is_imagej else {}
    if "cf" not in metadata or tiff.pages[0].dtype.kind == "f":
        return None
    terms = [metadata[f"c{n}"] for n in range(5) if f"c{n}" in metadata]
    if metadata["cf"] not in range(_HIGHEST_POLYNOMIAL + 1) or not terms:
        warn("ImageJ calibrates this image's values with a curve. They are measured as stored.")
        return None
    if terms == _SIGNED and tiff.pages[0].dtype == np.uint16:
        return lambda stored: (stored.astype(np.int32) + _SIGNED[0]).astype(np.int16)
    return lambda stored: np.polyval(terms[::-1], stored.astype(float)).astype(np.float32)


def _step(tags: Any, axis: str) -> float:
    pixels, length = tags.valueof(f"{axis}Resolution", (0, 1))
    return float(f"{length / pixels:.7g}") if pixels else 0


def _sized(y: Any, x: Any, unit: str, z: Any = None) -> _Facts:
    return {"calibration": Calibration.of({"Z": (z, unit), "Y": (y, unit), "X": (x, unit)})}


def _ome(tiff: Any, index: int, frames: int) -> _Facts:
    if tiff.series[index].kind != "ome":
        return {}
    images = ElementTree.fromstring(tiff.ome_metadata).findall("{*}Image")
    every = [image.findall("{*}Pixels")[0] for image in images]
    if len(every) != len(tiff.series):  # Those whose files are all missing make no series.
        here = Path(tiff.filehandle.dirname)
        every = [p for p in every if not _files(p) or any((here / f).exists() for f in _files(p))]
    pixels = every[index]
    steps = {
        axis: (pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
        for axis in "ZYX"
    }
    taken: dict[int, list[float]] = {}
    for plane in pixels.findall("{*}Plane"):
        if (time := in_seconds(plane.get("DeltaT"), plane.get("DeltaTUnit", "s"))) is not None:
            taken.setdefault(int(plane.get("TheT", 0)), []).append(time)
    times = evenly(frames, pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    if frames and set(taken) == set(range(frames)) and min(taken[frames - 1]) > min(taken[0]):
        times = tuple(round(min(taken[t]) - min(taken[0]), 9) for t in range(frames))
    return {
        "calibration": Calibration.of(steps),
        "channel_names": tuple(c.get("Name", "") for c in pixels.findall("{*}Channel")),
        "companions": _files(pixels),
        "times": times,
    }


def _files(pixels: ElementTree.Element) -> list[str]:
    return sorted({n for i in pixels.findall("{*}TiffData/{*}UUID") if (n := i.get("FileName"))})


def _imagej(tiff: Any, index: int, frames: int) -> _Facts:
    metadata, tags = tiff.imagej_metadata or {}, tiff.series[index].keyframe.tags
    unit = metadata.get("unit")
    steps = {"Z": (metadata.get("spacing", 1), metadata.get("zunit", unit))}
    steps |= {axis: (_step(tags, axis), metadata.get(f"{axis.lower()}unit", unit)) for axis in "YX"}

    # Every page has a label. They name the channels if each slice and frame repeats them.
    labels = metadata["Labels"] if isinstance(metadata.get("Labels"), list) else []
    count = metadata.get("channels") or 1
    names = labels[:count]
    if labels != names * (len(labels) // count):
        names = []
    return {
        "calibration": Calibration.of(steps) if unit else None,
        "channel_names": tuple(name.partition("\n")[0] for name in names),
        "times": evenly(frames, metadata.get("finterval"), metadata.get("tunit", "s")),
    }


def _aperio(tiff: Any, index: int, _: int) -> _Facts:
    (size,) = re.findall(r"\|\s*MPP\s*=\s*([\d.,]+)", tiff.series[index].keyframe.description)
    return _sized(size.replace(",", "."), size.replace(",", "."), "µm")


def _perkin_elmer(tiff: Any, index: int, _: int) -> _Facts:
    notes = [page.aspage().description for page in tiff.series[index]]
    return {"channel_names": tuple(ElementTree.fromstring(n).findtext("Name", "") for n in notes)}


def _zeiss_lsm(tiff: Any, _: int, frames: int) -> _Facts:
    notes = tiff.lsm_metadata
    z, y, x = (float(f"{1e6 * notes[f'VoxelSize{axis}']:.7g}") for axis in "ZYX")
    return _sized(y, x, "µm", z) | {"times": evenly(frames, notes.get("TimeIntervall"), "s")}


def _metamorph_stack(tiff: Any, *_: int) -> _Facts:
    notes = tiff.stk_metadata
    if not notes.get("SpatialCalibration"):
        return {}
    depth = next(iter(notes.get("ZDistance", ())), None)
    return _sized(notes["YCalibration"], notes["XCalibration"], notes["CalibrationUnits"], depth)


def _metamorph(tiff: Any, *_: int) -> _Facts:
    notes = tiff.metaseries_metadata["PlaneInfo"]
    y, x, unit, is_on = (notes[f"spatial-calibration-{n}"] for n in ("y", "x", "units", "state"))
    return _sized(y, x, unit) if is_on else {}


def _micro_manager(tiff: Any, *_: int) -> _Facts:
    size = tiff.pages[0].tags["MicroManagerMetadata"].value["PixelSizeUm"]
    return _sized(size, size, "µm")


def _fei(tiff: Any, *_: int) -> _Facts:
    notes = tiff.fei_metadata["Scan"]
    y, x = (float(f"{1e9 * notes[f'Pixel{side}']:.7g}") for side in ("Height", "Width"))
    return _sized(y, x, "nm")


def _zeiss_sem(tiff: Any, *_: int) -> _Facts:
    notes = tiff.sem_metadata
    size, unit = (notes.get("ap_image_pixel_size") or notes["ap_pixel_size"])[1:]
    return _sized(size, size, unit)


# By tifffile's name for the kind. Of a file that is of several kinds, the earlier counts first.
_READERS: dict[str, Callable[[Any, int, int], _Facts]] = {
    "ome": _ome,
    "imagej": _imagej,
    "svs": _aperio,
    "qpi": _perkin_elmer,
    "lsm": _zeiss_lsm,
    "stk": _metamorph_stack,
    "metaseries": _metamorph,
    "micromanager": _micro_manager,
    "fei": _fei,
    "sem": _zeiss_sem,
}

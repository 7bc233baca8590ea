"""The pixel size and the names of the channels, as ImageJ and OME record them in a TIFF."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from .source import Calibration

_Metadata = tuple[Calibration | None, tuple[str, ...], tuple[Path, ...]]


def read(tiff: Any, path: Path) -> _Metadata:
    """Those two, and the other files of the set. A bare resolution tag is for printing."""
    if tiff.series[0].kind == "ome":
        return _from_ome(tiff.ome_metadata, path)
    return _from_imagej(tiff) if tiff.is_imagej else (None, (), ())


def _from_ome(xml: str, path: Path) -> _Metadata:
    try:
        pixels = ElementTree.fromstring(xml).find("{*}Image/{*}Pixels")
    except ElementTree.ParseError:
        pixels = None
    if pixels is None:
        return None, (), ()
    steps = {
        axis: (pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
        for axis in "ZYX"
    }
    names = tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel"))
    files = {item.get("FileName") for item in pixels.findall("{*}TiffData/{*}UUID")}
    return Calibration.of(steps), names, tuple(sorted(path.parent / f for f in files if f))


def _from_imagej(tiff: Any) -> _Metadata:
    metadata, tags = tiff.imagej_metadata or {}, tiff.series[0].keyframe.tags
    unit = metadata.get("unit")
    steps = {"Z": (metadata.get("spacing", 1), metadata.get("zunit", unit))}
    for axis in "YX":
        pixels, length = tags.valueof(f"{axis}Resolution", (0, 1))
        own = metadata.get(f"{axis.lower()}unit", unit)
        steps[axis] = (float(f"{length / pixels:.7g}") if pixels else 0, own)

    # Every page has a label. They name the channels if each slice and frame repeats them.
    labels = metadata["Labels"] if isinstance(metadata.get("Labels"), list) else []
    count = metadata.get("channels") or 1
    names = labels[:count]
    if labels != names * (len(labels) // count):
        names = []
    calibration = Calibration.of(steps) if unit else None
    return calibration, tuple(name.partition("\n")[0] for name in names), ()

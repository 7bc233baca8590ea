"""DICOM, through pydicom: one file, or a folder with a file for each slice."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .. import limits
from ..notices import warn
from .lazy import joined
from .source import Calibration, Series, Source, chosen_series, decoding, evenly, needed

SUFFIXES = (".dcm", ".dicom", ".ima")

_MAGIC_AT = 128
_EVEN = 0.01  # of the distance between slices, by which it may vary from rounding
_PLACES = 3  # decimals of a millimetre, to which two slices at one place agree


def recognises(path: Path) -> bool:
    """Scanners name their files by number alone, so those are looked into."""
    if path.suffix.lower() in SUFFIXES:
        return True
    if path.suffix[1:].isalpha() or path.name.upper() == "DICOMDIR" or not path.is_file():
        return False
    try:
        with path.open("rb") as stream:
            return stream.read(_MAGIC_AT + 4)[_MAGIC_AT:] == b"DICM"
    except OSError:
        return False


def are_slices(files: Sequence[Path]) -> bool:
    """Whether files have places in a scan, unlike separate radiographs or photographs."""
    try:
        return all("ImagePositionPatient" in _header(path) for path in files)
    except Exception:  # Opening them will say what is wrong.
        return False


def describe(path: Path) -> Source:
    header = _header(path)
    if "Rows" not in header:
        raise InputError("It is a DICOM file without pixels, such as a report or a plan.")
    frames = int(header.get("NumberOfFrames") or 1)
    colour = header.SamplesPerPixel > 1 or header.PhotometricInterpretation == "PALETTE COLOR"
    source = Source(
        (header.Rows, header.Columns) + (3,) * colour,
        "YX" + "S" * colour,
        lambda: _pixels(path),
        colour,
        calibration=_calibration(header),
        lossy=header.get("LossyImageCompression") == "01",
    )
    if frames == 1:
        return source
    positions = [_item(header, "ImagePositionPatient", frame) for frame in range(frames)]
    is_placed = all(positions) and _item(header, "ImageOrientationPatient")
    if is_placed and len(set(map(tuple, positions))) > 1:
        order, axes, calibration = _arranged(header, positions, range(frames))
        return replace(
            source,
            shape=order.shape + source.shape,
            axes=axes + source.axes,
            load=lambda: _pixels(path)[order],
            calibration=calibration,
        )
    times = evenly(frames, header.get("FrameTime"), "ms")
    if len(gaps := np.atleast_1d(header.get("FrameTimeVector", ()))) == frames:
        times = tuple(np.cumsum(gaps.astype(float) / 1000).round(9).tolist())
    axes = ("T" if times else "Q") + source.axes
    return replace(source, shape=(frames, *source.shape), axes=axes, times=times)


def describe_folder(folder: Path, files: Sequence[Path], series: Series) -> Source:
    """One series, with its slices in the order of their positions, whatever their names."""
    groups: dict[str, list[tuple[Path, Any]]] = {}
    for path in files:
        with decoding(path):
            if "Rows" in (header := _header(path)):
                groups.setdefault(header.get("SeriesInstanceUID", ""), []).append((path, header))
    if not groups:
        raise InputError("None of its DICOM files has pixels.")
    every = sorted(groups.values(), key=lambda group: int(group[0][1].get("SeriesNumber") or 0))
    names = tuple(
        f"{header.get('SeriesNumber') or ''} {header.get('SeriesDescription', '')}".strip()
        for (_, header), *_ in every
    )
    paths, headers = zip(*every[chosen_series(folder, names, series)], strict=True)
    first = replace(describe(paths[0]), companions=paths, series=names if len(names) > 1 else ())
    if len(paths) == 1:
        return first
    kinds = {(h.Rows, h.Columns, int(h.get("NumberOfFrames") or 1)) for h in headers}
    tilts = np.array([_item(h, "ImageOrientationPatient") or [0] * 6 for h in headers], float)
    if kinds != {(headers[0].Rows, headers[0].Columns, 1)} or np.ptp(tilts, axis=0).max() > _EVEN:
        raise InputError(
            "Its DICOM files are no slices of one stack: they differ in size or direction, or "
            "have several frames each. Open one of them."
        )
    positions = [_item(header, "ImagePositionPatient") for header in headers]
    numbers = [int(header.get("InstanceNumber") or 0) for header in headers]
    if all(positions) and tilts.any():
        order, axes, calibration = _arranged(headers[0], positions, numbers)
    else:
        warn(f"The files in {folder.name} record no positions. They are in order of their numbers.")
        order, axes, calibration = np.argsort(numbers, kind="stable"), "Q", first.calibration

    def read(at: tuple[int, ...]) -> np.ndarray:
        with decoding(paths[order[at]]):
            return _pixels(paths[order[at]])

    def load() -> Any:
        # Each slice may have a slope of its own, as in PET.
        is_scaled = any(_rescaling(header) != (1, 0) for header in headers)
        dtype = np.float32 if is_scaled else read((0,) * order.ndim).dtype
        return joined(order.shape, first.shape, dtype, read)

    shape, axes = order.shape + first.shape, axes + first.axes
    return replace(first, shape=shape, axes=axes, load=load, calibration=calibration)


def _arranged(
    header: Any, positions: Sequence[Any], numbers: Sequence[int]
) -> tuple[np.ndarray, str, Calibration | None]:
    """The slices by time and depth, their axes, and the voxel that their positions give."""
    corners = np.array(positions, float)
    right, down = np.array(_item(header, "ImageOrientationPatient"), float).reshape(2, 3)
    depths = (corners @ np.cross(right, down)).round(_PLACES)
    places, counts = np.unique(depths, return_counts=True)
    if np.ptp(counts):
        raise InputError("Some of its slices are there more often than others. Some are missing.")
    order = np.lexsort((numbers, depths)).reshape(len(places), -1).T
    calibration = _calibration(header)
    if len(places) > 1 and calibration:
        gaps = np.diff(places)
        step = (corners[order[0, -1]] - corners[order[0, 0]]) / len(gaps)
        calibration = replace(calibration, depth=float(f"{np.linalg.norm(step):.7g}"))
        calibration = calibration.along(np.array([step, down, right]).T[::-1])
        if np.ptp(gaps) > _EVEN * gaps.mean() + 2 * 10**-_PLACES:
            warn(
                f"The slices lie {gaps.min():g} to {gaps.max():g} mm apart, so some may be "
                "missing. They are taken as evenly spaced, and volumes will be wrong."
            )
    return order, "TZ", calibration


def _header(path: Path) -> Any:
    return needed("pydicom").dcmread(path, stop_before_pixels=True)


def _item(header: Any, name: str, frame: int = 0) -> Any:
    """An enhanced file keeps in groups, for each frame or for all, what others have on top."""
    groups = list(header.get("PerFrameFunctionalGroupsSequence", ())[frame : frame + 1])
    groups += header.get("SharedFunctionalGroupsSequence", ())
    items = [member.value for group in groups for member in group if member.VR == "SQ"]
    return next((item[0].get(name) for item in items if item and name in item[0]), header.get(name))


def _calibration(header: Any) -> Calibration | None:
    sizes = _item(header, "PixelSpacing") or header.get("ImagerPixelSpacing")
    if np.size(sizes) != 2:
        return None
    steps = _item(header, "SpacingBetweenSlices"), *sizes
    return Calibration.of({axis: (size, "mm") for axis, size in zip("ZYX", steps, strict=True)})


def _rescaling(header: Any, frame: int = 0) -> tuple[float, float]:
    slope, intercept = (_item(header, f"Rescale{n}", frame) for n in ("Slope", "Intercept"))
    return float(slope or 1), float(intercept or 0)


def _pixels(path: Path) -> np.ndarray:
    """In the scanner's units, such as Hounsfield's."""
    pydicom = needed("pydicom")
    file = pydicom.dcmread(path)
    frames = int(file.get("NumberOfFrames") or 1)
    limits.check_memory(8 * frames * file.Rows * file.Columns)
    try:
        pixels = file.pixel_array
    except RuntimeError as error:
        if "missing dependencies" not in str(error):
            raise
        raise InputError(
            f"Its compression, {file.file_meta.TransferSyntaxUID.name}, needs one more package: "
            "pip install python-gdcm"
        ) from None
    if file.PhotometricInterpretation == "PALETTE COLOR":
        return pydicom.pixels.apply_color_lut(pixels, file)[..., :3]
    slopes, intercepts = np.array([_rescaling(file, n) for n in range(frames)], np.float32).T
    if file.SamplesPerPixel > 1 or ((slopes == 1).all() and not intercepts.any()):
        return pixels
    return (pixels.T * slopes + intercepts).T.astype(np.float32)

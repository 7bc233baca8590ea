"""NIfTI, through nibabel. Its first axis is the columns, as in ITK and 3D Slicer."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from .source import Calibration, Source, evenly, needed

SUFFIXES = (".nii", ".nii.gz")


def describe(path: Path) -> Source:
    image = needed("nibabel").load(path)
    header = image.header
    axes = ("XYZTC" + "QQ")[: len(image.shape)][::-1]
    length, time = (unit if unit != "unknown" else "" for unit in header.get_xyzt_units())
    # The zooms are single precision, and str gives the digits that were meant.
    steps = dict(zip("XYZT", (float(str(zoom)) for zoom in header.get_zooms()), strict=False))
    calibration = Calibration.of({axis: (size, length) for axis, size in steps.items()})
    if calibration and (header["sform_code"] or header["qform_code"]):
        calibration = calibration.along(image.affine[2::-1, 2::-1])
    shape, colour = image.shape[::-1], header.get_data_dtype().names is not None
    source = Source(shape, axes, lambda: _pixels(image), calibration=calibration)
    if "T" in axes:
        source = replace(source, times=evenly(image.shape[3], steps["T"], time))
    return replace(source, shape=(*shape, 3), axes=f"{axes}S", colour=True) if colour else source


def _pixels(image: Any) -> np.ndarray:
    """With the header's slope and intercept. A file that is plain and unscaled is mapped."""
    stored = image.dataobj
    if stored.slope != 1 or stored.inter or image.get_filename().lower().endswith(".gz"):
        limits.check_memory(8 * int(np.prod(image.shape, dtype=np.int64)))
    voxels = np.asanyarray(stored).T
    if voxels.dtype.names:
        return np.stack([voxels[name] for name in voxels.dtype.names[:3]], axis=-1)
    return voxels

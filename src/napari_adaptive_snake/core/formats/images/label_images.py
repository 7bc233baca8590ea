"""Label images and masks: as seeds, and as a picture of the result."""

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import PIL.Image
import tifffile

from ...errors import InputError
from ...geometry.contour import Contour
from ...geometry.raster import from_labels
from .. import limits
from ..disk import naming, replacing
from .image_files import describe, open_image
from .source import Calibration
from .stack import ALL, Stack

_USUAL_WHITES = (2**8 - 1, 2**12 - 1, 2**15 - 1, 2**16 - 1)


def open_labels(path: Path, image: Stack) -> Stack:
    """A label image for all the planes of an image, or one plane of labels."""
    labels = open_image(path, ALL, as_labels=True)
    wanted = image.planes + image.shape
    stored = tuple(size for size in describe(path).shape if size > 1)
    if stored == wanted and (not labels.planes or labels.planes + labels.shape != wanted):
        # Programs save a few planes of labels as channels or colours without meaning to.
        labels = open_image(path, ALL, axes=f"{image.names}YX", as_labels=True)
    if labels.shape != image.shape or labels.planes not in ((), image.planes):
        raise InputError(
            f"The label image {path} has shape {labels.planes + labels.shape}, but the image has "
            f"{wanted}."
        )
    return labels.choosing(range(len(labels.channel_names)))


def read_seeds(path: Path, image: Stack) -> list[Contour]:
    """The outline of each label. In a mask, which has two values, each patch is an object."""
    from scipy import ndimage  # Slow to import, and needed only here.

    labels = open_labels(path, image)
    planes = list(np.ndindex(labels.planes))
    values: set[float] = set()
    for plane in planes:
        pixels = _grey(labels, plane)
        low, high = pixels.min(), pixels.max()
        values |= {float(low), float(high)}
        if len(values) > 2 or ((pixels != low) & (pixels != high)).any():
            values.clear()
            break
    black, white = (min(values), max(values)) if len(values) == 2 else (0, max(values, default=0))

    seeds = []
    for plane in planes:
        pixels = _grey(labels, plane)
        if values:
            pixels, count = ndimage.label(pixels > black, np.ones((3, 3)))
            if count == 1 and black == white % 1 == 0 and white < 2**31:
                pixels *= 1 if white in _USUAL_WHITES else int(white)  # One object, by its label.
        with naming("read", path):
            seeds += [replace(contour, plane=plane) for contour in from_labels(pixels)]
    return seeds


def read_volume(labels: Stack, frame: tuple[int, ...]) -> np.ndarray:
    """The labels of one frame's slices. In a mask, each patch in 3D is an object."""
    from scipy import ndimage

    with naming("read", labels.path):
        limits.check_memory(8 * labels.planes[-1] * math.prod(labels.shape), "Use shapes as seeds.")
    voxels = np.stack([_grey(labels, (*frame, z)) for z in range(labels.planes[-1])])
    black, white = voxels.min(), voxels.max()
    if not ((voxels > black) & (voxels < white)).any():
        patches, count = ndimage.label(voxels > black, np.ones((3, 3, 3)))
        if count != 1 or black or white in _USUAL_WHITES or white % 1:
            return patches
    return (
        voxels.astype(np.int64) if voxels.dtype.kind == "f" and not (voxels % 1).any() else voxels
    )


def _grey(labels: Stack, plane: tuple[int, ...]) -> np.ndarray:
    pixels = np.asarray(labels.plane(plane))
    if pixels.dtype.kind == "f":
        pixels = np.where(np.isnan(pixels), 0, pixels)
    if pixels.ndim == 3:
        pixels = _without_colour(pixels, labels)
    if labels.source.lossy:  # JPEG rings around each patch, with values that are no labels.
        return pixels > pixels.min() / 2 + pixels.max() / 2
    return pixels


def _without_colour(pixels: np.ndarray, labels: Stack) -> np.ndarray:
    """Grey saved as colour, or a mask painted in one colour, perhaps on a clear background."""
    if labels.source.colour and pixels.shape[2] == 4:
        pixels, opacity = pixels[..., :3], pixels[..., 3]
        if np.ptp(opacity):
            opaque = opacity > opacity.max() / 2
            if not np.ptp(pixels[opaque], axis=0).any():
                return opaque
            pixels = pixels * opaque[..., None]
    brightest = pixels.max(axis=2)
    if labels.source.lossy or (pixels == brightest[..., None]).all():
        return brightest
    if np.ptp(pixels[brightest > 0], axis=0).any():
        kind = "is in colour" if labels.source.colour else "has several channels"
        raise InputError(f"{labels.path} {kind}. Seeds need a label image or a mask.")
    return brightest > 0


def check_writable(path: Path, image: Stack, largest: int) -> None:
    if path.suffix.lower() == ".png" and (image.planes or largest >= 2**16):
        raise InputError(f"Cannot write {path}: A PNG holds one plane of 16 bits. Use .tif.")
    with naming("write", path):  # A plane is drawn in 32 bits, converted, and compressed.
        limits.check_memory(10 * math.prod(image.shape), "Leave the label image out.")


def write_labels(
    path: Path,
    image: Stack,
    planes: Iterable[np.ndarray],
    largest: int,
    size: Calibration | None = None,
) -> None:
    """A label image with the image's axes, from its planes one at a time.

    It records the pixel `size` with which the objects were measured, or else the image's.
    """
    dtype = np.dtype(np.uint16 if largest < 2**16 else np.uint32)
    pages = (plane.astype(dtype) for plane in planes)
    names = "".join(image.axes.roles[axis] for axis in image.axes.plane_axes)
    imagej = dtype == np.uint16 and names in ("", "T", "Z", "TZ")
    options: dict[str, Any] = {"metadata": {"axes": f"{names}YX"}}
    if size := size or image.source.calibration:
        options["resolutionunit"] = "NONE"
        options["resolution"] = 1 / size.spacing[1], 1 / size.spacing[0]
        options["metadata"]["unit"] = _in_ascii(size.unit) or "pixel"
        options["metadata"] |= {"spacing": size.depth} if size.depth else {}
    if (steps := np.diff(image.source.times).round(6)).size and not np.ptp(steps):
        options["metadata"]["finterval"] = float(steps[0])
    with replacing(path) as stream:
        if path.suffix.lower() == ".png":
            PIL.Image.fromarray(next(pages)).save(stream, "PNG")
            return
        tifffile.imwrite(
            stream,
            pages,
            shape=image.planes + image.shape,
            dtype=dtype,
            photometric="minisblack",
            compression="zlib",
            imagej=imagej,
            **options,
        )


def _in_ascii(unit: str) -> str:
    """As ImageJ spells it in a file."""
    return "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in unit.replace("µ", "u"))

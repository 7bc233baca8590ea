"""PNG, JPEG and BMP."""

from functools import partial
from pathlib import Path

import numpy as np
from PIL import BmpImagePlugin, Image, ImageSequence, JpegImagePlugin, PngImagePlugin

from ...errors import InputError
from .. import limits
from ..notices import warn
from .colours import from_palette
from .source import Source, scanned

# Pillow's `open` refuses sound files by their number of pixels. We ask the free memory instead.
_READERS: dict[bytes, type] = {
    b"\x89PNG": PngImagePlugin.PngImageFile,
    b"\xff\xd8": JpegImagePlugin.JpegImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
}
_ORIENTATION = 274
_PNG_DEPTH_AT = 24  # The byte with the bits per sample. The next has the colour type.
_PNG_GREY, _PNG_GREY_ALPHA = 0, 4


def describe(path: Path, start: bytes, as_labels: bool) -> Source:
    reader = next((kind for magic, kind in _READERS.items() if start.startswith(magic)), None)
    if reader is None:
        raise InputError(
            "It is cut short or not an image: it does not start as TIFF, PNG, JPEG, BMP or .npy do."
        )
    with reader(path) as picture:
        frames = getattr(picture, "n_frames", 1)
        colour = Image.getmodebase(picture.mode) == "RGB"
        samples = (4 if picture.mode == "RGBA" else 3,)
        if picture.format == "PNG" and _png_header(path)[1] == _PNG_GREY_ALPHA:
            colour = False  # At 16 bits Pillow calls it RGBA.
        across, down = picture.info.get("dpi", (0, 0))
        return Source(
            (frames,) * (frames > 1) + picture.size[::-1] + samples * colour,
            "T" * (frames > 1) + "YX" + "S" * colour,
            partial(_load, reader, path, as_labels),
            colour,
            calibration=scanned(0.0254 / down, 0.0254 / across) if down and across else None,
            lossy=picture.format == "JPEG",
        )


def warn_of_orientation(orientation: object) -> None:
    if orientation in range(2, 9):
        warn(
            "The image's EXIF orientation tag asks for it to be shown turned or mirrored. It is "
            "used as stored, as napari shows it. Seeds drawn on the turned picture will not fit."
        )


def _png_header(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(_PNG_DEPTH_AT + 2)[_PNG_DEPTH_AT:]


def _load(reader: type, path: Path, as_labels: bool) -> np.ndarray:
    with reader(path) as picture:
        frames = getattr(picture, "n_frames", 1)
        size = 1 if picture.mode in ("1", "L", "P") else 4
        limits.check_memory(2 * size * frames * picture.width * picture.height)  # With our copy.
        bits, kind = _png_header(path) if picture.format == "PNG" else (8, None)
        if bits == 16 and kind != _PNG_GREY:  # Pillow would keep only the upper eight.
            if frames > 1:
                raise NotImplementedError("an animated PNG with 16 bits of colour")
            import imagecodecs

            pixels = imagecodecs.png_decode(path.read_bytes())
            samples = 4 if picture.mode == "RGBA" else 3
            return pixels[..., 0] if kind == _PNG_GREY_ALPHA else pixels[..., :samples]
        planes = [_pixels(frame) for frame in ImageSequence.Iterator(picture)]
        pixels = np.stack(planes) if frames > 1 else planes[0]
        warn_of_orientation(picture.getexif().get(_ORIENTATION))
        if picture.mode in ("P", "PA"):
            palette = np.array(picture.getpalette() or [], np.uint8).reshape(-1, 3)
            return from_palette(pixels, palette, as_labels)
        if kind == _PNG_GREY and bits in (2, 4):  # Pillow stretches them to eight.
            return pixels // (255 // (2**bits - 1))
        return pixels.astype(np.uint16, copy=False) if bits == 16 else pixels  # Some give 32.


def _pixels(picture: Image.Image) -> np.ndarray:
    if picture.mode in ("LA", "PA"):
        return np.asarray(picture)[..., 0]
    if picture.mode == "1":
        return np.asarray(picture).view(np.uint8) != 0  # Pillow's true is 255, not NumPy's 1.
    return np.asarray(picture.convert("RGB") if picture.mode in ("CMYK", "YCbCr") else picture)

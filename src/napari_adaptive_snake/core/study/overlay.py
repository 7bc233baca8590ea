"""A picture of the outlines on their image, for checking a result at a glance."""

import colorsys
import math
from functools import reduce
from itertools import cycle
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from ..formats.axes import spell
from ..formats.disk import replacing
from ..formats.images import Stack
from ..geometry.contour import Contour, Plane

_SMALLEST, _LARGEST = 1024, 2048  # The longer side of the picture.
_MOST_PLANES = 16
_OVERSAMPLING = 2  # Pillow's lines are jagged, so they are drawn larger and reduced.
_TINTS = ((0, 1, 0), (1, 0, 1), (0, 1, 1), (1, 1, 0), (1, 0, 0), (0, 0, 1))
_GOLDEN = (math.sqrt(5) - 1) / 2


def write_overlay(path: Path, stack: Stack, outlines: dict[Plane, list[Contour]]) -> None:
    """Several planes are laid side by side; of many, an even selection."""
    planes = list(outlines)
    picks = np.linspace(0, len(planes) - 1, min(len(planes), _MOST_PLANES)).round().astype(int)
    across = math.ceil(math.sqrt(len(picks)))
    side = int(np.clip(max(stack.shape) * across, _SMALLEST, _LARGEST)) // across
    tiles = [_tile(stack, planes[pick], outlines[planes[pick]], side) for pick in picks]
    width, height = tiles[0].size
    sheet = Image.new("RGB", (width * across, height * math.ceil(len(tiles) / across)))
    for index, tile in enumerate(tiles):
        sheet.paste(tile, (index % across * width, index // across * height))
    with replacing(path) as stream:
        sheet.save(stream, "PNG" if path.suffix.lower() == ".png" else "JPEG", quality=92)


def _tile(stack: Stack, plane: Plane, contours: list[Contour], side: int) -> Image.Image:
    shape = np.array(stack.shape)
    size = np.maximum(np.rint(shape * side / shape.max()), 1).astype(int) * _OVERSAMPLING
    stride = max(1, int(shape.max()) // side)
    # The middle pixel of each block stands for it, so that image and outlines stay aligned.
    down, right = (slice(min(stride, length) // 2, None, stride) for length in stack.shape)
    pixels = np.asarray(stack.plane(plane)[down, right])
    shown = _as_bytes(pixels) if stack.channel_axis is None else _composite(pixels)
    picture = Image.fromarray(shown).convert("RGB")
    picture = picture.resize((int(size[1]), int(size[0])), Image.Resampling.NEAREST)

    pen = ImageDraw.Draw(picture)
    for contour in contours:
        # Pillow truncates coordinates, so for it too a pixel spans from one integer to the next.
        xy = [(x, y) for y, x in ((contour.points + 0.5) * size / shape).tolist()]
        colour = colorsys.hsv_to_rgb(contour.label * _GOLDEN % 1, 0.8, 255)
        ink = tuple(map(int, colour))
        pen.line(xy + xy[:1] if contour.closed else xy, ink, width=3, joint="curve")
    if plane:
        pen.text((12, 8), f"plane {spell(plane)}", font_size=28, stroke_width=3, stroke_fill=0)
    return picture.reduce(_OVERSAMPLING)


def _composite(channels: np.ndarray) -> np.ndarray:
    """Each channel in a colour of its own, with its own contrast."""
    layers = [
        _as_bytes(channels[..., index])[..., None] * np.array(tint, np.uint8)
        for index, tint in zip(range(channels.shape[2]), cycle(_TINTS))
    ]
    return reduce(np.maximum, layers)


def _as_bytes(pixels: np.ndarray) -> np.ndarray:
    """Stretch the contrast, ignoring hot and missing pixels. Photographs stay as they are."""
    if pixels.ndim == 3 and pixels.dtype == np.uint8:
        return pixels
    pixels = pixels.astype(float)
    finite = pixels[np.isfinite(pixels)]
    low, high = np.quantile(finite, (0.001, 0.999)) if finite.size else (0, 1)
    if low == high:
        low, high = finite.min(), finite.max()
    stretched = np.nan_to_num((pixels - low) / ((high - low) or 1)).clip(0, 1)
    return np.rint(255 * stretched).astype(np.uint8)

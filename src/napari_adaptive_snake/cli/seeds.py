"""A file of seeds, dealt out to the planes of an image."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.contour import Contour
from ..core.errors import InputError
from ..core.formats import READ_SUFFIXES, read_contours
from ..core.raster import from_labels
from .flags import EVERY_PLANE
from .images import IMAGE_SUFFIXES, Plane, Stack, open_image

SEED_SUFFIXES = (*READ_SUFFIXES, *IMAGE_SUFFIXES)
PLANE_HELP = (
    "Where in a stack to run seeds that name no plane: an index counted from 0, several such as "
    f"2,5 for time and depth, or {EVERY_PLANE}."
)


def load_seeds(path: Path, stack: Stack, plane: Plane | str | None) -> dict[Plane, list[Contour]]:
    """The seeds of each plane, in order. `plane` is for those that name none."""
    if path.suffix.lower() in IMAGE_SUFFIXES:
        seeds = _from_label_image(path, stack)
    elif path.suffix.lower() in READ_SUFFIXES:
        seeds = read_contours(path, axes=stack.axes)
    else:
        raise InputError(
            f"Cannot read {path}: Seeds are a contour file ({', '.join(READ_SUFFIXES)}) or a "
            "label image."
        )
    if not seeds:
        raise InputError(f"{path} holds no seeds.")
    if isinstance(plane, tuple):
        stack.check(plane, "--plane names")

    drawn = {seed.plane: _without_channel(seed.plane, stack) for seed in seeds}
    if not stack.planes and len(set(drawn.values()) - {()}) == 1:
        # The image is one slice that was saved out of the stack on which the seeds were drawn.
        drawn = dict.fromkeys(drawn, ())
    targets = {key: _targets(own, stack, plane) for key, own in drawn.items()}
    dealt: dict[Plane, list[Contour]] = {}
    for seed in seeds:
        for target in targets[seed.plane]:
            dealt.setdefault(target, []).append(replace(seed, plane=target))
    return dict(sorted(dealt.items()))


def _without_channel(plane: Plane, stack: Stack) -> Plane:
    """napari shows channels as one more axis, and its shapes have an index for it."""
    if stack.channel_axis is None or len(plane) != len(stack.planes) + 1:
        return plane
    return plane[: stack.channel_axis] + plane[stack.channel_axis + 1 :]


def _targets(own: Plane, stack: Stack, chosen: Plane | str | None) -> list[Plane]:
    if own or not stack.planes:
        stack.check(own, "A seed lies on")
        return [own]
    if chosen is None:
        first = ",".join("0" * len(stack.planes))
        raise InputError(
            f"The image is a stack of {' x '.join(map(str, stack.planes))} planes, and the seeds "
            f"name none. Add --plane {first} for the first, or --plane {EVERY_PLANE}."
        )
    return [chosen] if isinstance(chosen, tuple) else list(np.ndindex(stack.planes))


def _from_label_image(path: Path, stack: Stack) -> list[Contour]:
    labels = open_image(path, as_labels=True)
    if labels.shape != stack.shape or labels.planes not in ((), stack.planes):
        raise InputError(
            f"The label image {path} has shape {labels.planes + labels.shape}, but the image has "
            f"{stack.planes + stack.shape}."
        )
    return [
        replace(contour, plane=plane)
        for plane in np.ndindex(labels.planes)
        for contour in from_labels(_as_labels(np.asarray(labels.data[plane]), path))
    ]


def _as_labels(pixels: np.ndarray, path: Path) -> np.ndarray:
    """A black and white mask has one object for each connected patch."""
    from scipy import ndimage  # Slow to import, and needed only here.

    if pixels.ndim == 3:
        if np.ptp(pixels[..., :3], axis=2).any():
            raise InputError(f"{path} is in colour. Seeds need a label image or a mask.")
        pixels = pixels[..., 0]
    if pixels.dtype == bool or np.isin(pixels, (0, 255)).all():
        return ndimage.label(pixels, np.ones((3, 3)))[0]
    return pixels

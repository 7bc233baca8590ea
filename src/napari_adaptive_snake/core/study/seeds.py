"""A file of seeds, dealt out to the planes of an image."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..formats import READ_SUFFIXES
from ..formats.contour_files import read_onto
from ..formats.images import Stack, is_image
from ..formats.images.label_images import read_seeds
from ..formats.notices import warn
from ..geometry.contour import Contour, Plane
from .reading import EVERY_PLANE


def load_seeds(
    path: Path, stack: Stack, plane: Plane | str | None, otherwise: Plane | None = None
) -> dict[Plane, list[Contour]]:
    """The seeds of each plane, in order. `plane`, or else `otherwise`, is for those with none."""
    if is_image(path):
        seeds = read_seeds(path, stack)
    elif path.suffix.lower() in READ_SUFFIXES:
        seeds = read_onto(path, stack.info, implied_planes=plane is None)
    else:
        raise InputError(
            f"Cannot read {path}: Seeds are a contour file ({', '.join(READ_SUFFIXES)}) or a "
            "label image."
        )
    if not seeds:
        raise InputError(f"{path} holds no seeds.")
    outside = [s for s in seeds if ((s.points < -1) | (s.points > stack.shape)).any(axis=1).all()]
    if outside and len(outside) < len(seeds):
        warn(f"Some seeds lie outside the image. Was {path.name} drawn on another?")
    if isinstance(plane, tuple):
        stack.check(plane, "--plane names")
    targets = {
        own: _targets(own, stack, plane or otherwise) for own in {seed.plane: 0 for seed in seeds}
    }
    if isinstance(plane, tuple) and () not in targets and set(targets) != {plane}:
        warn("--plane was not used: every seed runs on the plane that its file names.")
    dealt: dict[Plane, list[Contour]] = {}
    for seed in seeds:
        for target in targets[seed.plane]:
            dealt.setdefault(target, []).append(replace(seed, plane=target))
    return dict(sorted(dealt.items()))


def _targets(own: Plane, stack: Stack, chosen: Plane | str | None) -> list[Plane]:
    if own or not stack.planes:
        stack.check(own, "A seed lies on")
        return [own]
    if chosen is None:
        first = ",".join("0" * len(stack.planes))
        raise InputError(
            f"The image is a stack of {' x '.join(map(str, stack.planes))} planes, and the seeds "
            f"name none. Add --plane {first} for the first, or --plane {EVERY_PLANE}."
            + stack.offer_axes("C")
        )
    return [chosen] if isinstance(chosen, tuple) else list(np.ndindex(stack.planes))

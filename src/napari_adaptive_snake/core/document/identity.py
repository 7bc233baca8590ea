"""Names by which an image is known again, whatever its file is called and however it is read."""

import hashlib
import math
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

_ENOUGH = 2**24  # pixels: an image up to this size is read whole, and of a larger one no more
_WINDOW = 256  # pixels along each of the two longest axes
_TELLING = 8  # windows that are not blank, after which a large image is known


class Identity(NamedTuple):
    """An image, as its journals are named after it. No pixel is read before it must be.

    Attributes
    ----------
    arrays : list
        The image, and then other ways in which it may have been opened, such as its channels.
    place : list of int
        Tells apart the documents of one array: by their orientation, or their time point.
    first_names : callable
        Gives what the first release called it.
    """

    arrays: Sequence[Any]
    place: Sequence[int]
    first_names: Callable[[], list[str]] = list

    @property
    def name(self) -> str:
        return self._name_of(self.arrays[0])

    def names_in(self, folder: Path) -> list[str]:
        """The names that its journals in a folder may have."""
        starts = {re.split("[_-]", path.name)[0] for path in folder.glob("*-*")}
        names = [self._name_of(a) for a in self.arrays if shape_name(a.shape) in starts]
        has_first = any(re.fullmatch("[0-9a-f]{24}", start) for start in starts)
        return names + (self.first_names() if has_first else [])

    def _name_of(self, pixels: Any) -> str:
        return "_".join([fingerprint(pixels), *map(str, self.place)])


def shape_name(shape: tuple[int, ...]) -> str:
    """How the fingerprint of an image of this shape begins. It reads no pixels."""
    return "x".join(str(n) for n in shape if n > 1)


def fingerprint(pixels: Any) -> str:
    """A name that depends on the values alone: not on their type, chunks or axes of length one."""
    digest, telling = hashlib.blake2b(digest_size=12), 0
    for window in _windows(tuple(pixels.shape)):
        with np.errstate(over="ignore"):
            values = np.ascontiguousarray(pixels[window], "<f4")
        digest.update(np.nan_to_num(values).data)
        telling += bool(values.size and np.fmax.reduce(values, None) > np.fmin.reduce(values, None))
        if telling == _TELLING:
            break
    return f"{shape_name(pixels.shape)}_{digest.hexdigest()}"


def _windows(shape: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
    """All of a small image. In a large one, windows that spread evenly however few are taken."""
    if math.prod(shape) <= _ENOUGH:
        yield (slice(None),) * len(shape)
        return
    long = [axis for axis, n in enumerate(shape) if n > 1]
    widest = sorted(long, key=shape.__getitem__)[-2:]
    # Multiples of the roots of primes never fall into step with each other.
    strides = dict(zip(long, np.sqrt([2, 3, 5, 7, 11, 13, 17, 19]), strict=False))
    for k in range(_ENOUGH // _WINDOW**2):
        window = []
        for axis, n in enumerate(shape):
            size = min(n, _WINDOW if axis in widest else 1)
            start = int((0.5 + k * strides.get(axis, 0)) % 1 * math.ceil(n / size)) * size
            window.append(slice(start, start + size))
        yield tuple(window)


def first_name_of_stack(middle: Any, shape: tuple[int, ...], displayed: tuple[int, ...]) -> str:
    """What the first release called an image, by its middle slice. Its journals bear that name."""
    if isinstance(middle, np.ndarray):
        window = [slice(None, None, max(1, n // _WINDOW)) for n in middle.shape[:2]]
    else:
        window = [slice(n // 2, n // 2 + _WINDOW) for n in middle.shape[:2]]
    digest = hashlib.blake2b(repr((tuple(middle.shape), shape, displayed)).encode(), digest_size=12)
    digest.update(np.asarray(middle[tuple(window)]).tobytes())
    return digest.hexdigest()


def first_name_of_volume(voxels: Any, frame: tuple[int, ...]) -> str:
    """Likewise for a volume."""
    shape = tuple(voxels.shape[:3])
    middle = (shape[0] // 2, *(slice(n // 2, n // 2 + 64) for n in shape[1:]))
    return first_name_of_stack(np.asarray(voxels[middle]), shape, frame)

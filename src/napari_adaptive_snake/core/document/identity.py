"""Names by which an image is known again, whatever its file is called and however it is read."""

import hashlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

_ENOUGH = 2**24  # pixels: an image up to this size is read whole, and of a larger one no more
_WINDOW = 256  # pixels along each of the two longest axes
_TELLING = 8  # windows that are not blank, after which a large image is known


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

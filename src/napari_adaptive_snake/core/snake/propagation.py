"""Carrying outlines through time or depth."""

from collections.abc import Iterable, Iterator
from typing import Any

from ..settings import Settings
from .evolution import segment
from .result import Result


def propagate(
    images: Iterable[Any], seeds: Any, *, settings: Settings | None = None, **options: Any
) -> Iterator[Result]:
    """Segment each image in turn, with the outlines of one as the seeds of the next.

    An object keeps its label as long as it overlaps its last outline. When it divides, both
    daughters keep the label. The iterator ends early if every outline has vanished.

    Parameters
    ----------
    images : iterable of arrays
        The slices, in order. A stack iterates over its first axis.
    seeds
        For the first slice, as in `segment`, which also takes the remaining arguments.
    """
    for image in images:
        result = segment(image, seeds, settings=settings, **options)
        yield result
        seeds = result.contours
        if not seeds:
            return

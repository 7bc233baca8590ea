"""Carrying outlines through time or depth."""

from collections.abc import Iterable, Iterator
from typing import Any

from ..settings import Settings
from ..tracking.series import follow
from .result import Result


def propagate(
    images: Iterable[Any], seeds: Any, *, settings: Settings | None = None, **options: Any
) -> Iterator[Result]:
    """Segment each image in turn, with the outlines of one as the seeds of the next.

    Objects are followed as by `track`, but when one divides, both daughters keep its label. The
    iterator ends early once every outline has vanished, unless that was only a blank image.

    Parameters
    ----------
    images : iterable of arrays
        The slices, in order. A stack iterates over its first axis.
    seeds : (N, 2) rings, Contours, or a label image
        For the first slice.
    settings, **options
        As in `segment`, with `channel_axis` and `model`.

    Yields
    ------
    Result
        One for each slice.
    """
    empty: list[Result] = []  # held back until it is known whether the outlines return
    for result in follow(images, seeds, {"settings": settings, **options}, lineage=False):
        if result.contours:
            yield from empty[1:]
            empty.clear()
        else:
            empty.append(result)
        if len(empty) < 2:
            yield result

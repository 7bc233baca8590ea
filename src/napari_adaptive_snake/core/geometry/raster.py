"""Contours as pixels, and pixels as contours."""

from collections.abc import Iterable

import numpy as np
import shapely

from ..errors import InputError
from .contour import Contour
from .polygons import by_object, to_contours


def to_labels(contours: Iterable[Contour], shape: tuple[int, ...]) -> np.ndarray:
    """A label image of one plane. A ring owns the pixels whose centres it encloses.

    Open paths and points are drawn one pixel wide.
    """
    labels = np.zeros(shape[:2], np.int32)
    for (_, label), parts in by_object(contours).items():
        window, mask = to_mask(parts, shape)
        labels[window][mask] = label
    return labels


def to_mask(
    contours: list[Contour], shape: tuple[int, ...]
) -> tuple[tuple[slice, slice], np.ndarray]:
    """The window of the image that one object spans, and the object's pixels in it."""
    points = np.concatenate([contour.points for contour in contours])
    low = np.clip(np.floor(points.min(axis=0)), 0, shape[:2]).astype(int)
    high = np.clip(np.ceil(points.max(axis=0)) + 1, low, shape[:2]).astype(int)
    height, width = high - low
    steps = np.zeros((height, width + 1), np.int8)
    for contour in contours:
        if contour.closed:
            _add_crossings(steps, contour.points - low, -1 if contour.is_hole else 1)
    mask = np.cumsum(steps, axis=1, dtype=np.int8)[:, :-1] > 0
    for contour in contours:
        if not contour.closed:
            _draw_path(mask, contour.points - low)
    return (slice(low[0], high[0]), slice(low[1], high[1])), mask


def from_labels(labels: np.ndarray) -> list[Contour]:
    """The outlines of a label image, along the borders of its pixels, in order of label."""
    if labels.dtype.kind not in "buif" or (labels < 0).any() or (labels % 1 != 0).any():
        raise InputError("A label image must hold whole numbers: 0 for background, 1 and up.")
    row, column = np.nonzero(np.diff(labels, axis=1, prepend=0, append=0))
    value = labels[row[:-1], np.minimum(column[:-1], labels.shape[1] - 1)]
    run = np.flatnonzero((row[:-1] == row[1:]) & (value > 0))
    boxes = shapely.box(row[run] - 0.5, column[run] - 0.5, row[run] + 0.5, column[run + 1] - 0.5)
    order = np.argsort(value[run], kind="stable")
    values, starts = np.unique(value[run][order], return_index=True)
    return [
        contour
        for label, runs in zip(values, np.split(boxes[order], starts[1:]), strict=False)
        for contour in to_contours(shapely.simplify(shapely.union_all(runs), 0), label=int(label))
    ]


def _add_crossings(steps: np.ndarray, ring: np.ndarray, weight: int) -> None:
    """Mark where each pixel row enters and leaves the ring.

    Edges are half open, so a centre on a border that two rings share goes to exactly one: the
    ring on its left, as in ImageJ.
    """
    start, end = ring, np.roll(ring, -1, axis=0)
    down = end[:, 0] > start[:, 0]
    top, bottom = np.where(down[:, None], start, end), np.where(down[:, None], end, start)
    first, last = (np.clip(np.ceil(p[:, 0]), 0, len(steps)).astype(int) for p in (top, bottom))
    counts = last - first
    edge = np.repeat(np.arange(len(ring)), counts)
    row = np.arange(len(edge)) + (last - np.cumsum(counts))[edge]
    rise, run = (bottom - top)[edge].T
    column = np.floor(top[edge, 1] + (row - top[edge, 0]) * run / rise) + 1
    column = np.clip(column, 0, steps.shape[1] - 1).astype(int)
    order = np.lexsort((column, row))
    np.add.at(steps, (row[order[0::2]], column[order[0::2]]), weight)
    np.add.at(steps, (row[order[1::2]], column[order[1::2]]), -weight)


def _draw_path(mask: np.ndarray, path: np.ndarray) -> None:
    arc = np.r_[0, np.cumsum(np.abs(np.diff(path, axis=0)).max(axis=1))]
    at = np.linspace(0, arc[-1], int(np.ceil(arc[-1])) + 1)
    pixels = np.rint([np.interp(at, arc, axis) for axis in path.T]).astype(int).T
    pixels = pixels[((pixels >= 0) & (pixels < mask.shape)).all(axis=1)]
    mask[tuple(pixels.T)] = True

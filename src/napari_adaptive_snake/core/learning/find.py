"""Every object like a model's examples, tile by tile."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
import shapely

from ..errors import InputError
from ..field.image import Image
from ..geometry.contour import Contour
from ..geometry.polygons import enclosed, rings_of, scaled, touching_pairs
from ..numerics.threads import mapped
from ..settings import Settings, combined
from ..snake.finish import parted
from ..snake.preparation import PreparedImage
from ..snake.result import Result
from . import FAINTEST, THRESHOLD
from .learn import Work, finished, picture_around
from .model import Model, appearances, checked, typical_extent
from .ranking import Ranker, distinct
from .source import Source
from .targets import WIDTH
from .tiles import Finds, Tile, TileSearch

_FINEST_STEP = 0.4  # pixels; a closer look would show nothing but interpolation
_BATCH = 1024  # finds that are unpacked at a time


def find(
    image: Any,
    model: Model,
    *,
    threshold: float = THRESHOLD,
    region: Any = None,
    settings: Settings | None = None,
    channel_axis: int | None = None,
    progress: Callable[[float], object] | None = None,
    executor: Executor | None = None,
    **options: Any,
) -> Result:
    """Outline every object like a model's examples. No seeds are needed.

    Parameters
    ----------
    image : array
        One plane, as in `segment`. A lazy one is read in tiles, and never held whole.
    model : Model
        From `learn` or `read_model`.
    threshold : float
        The least confidence of an object. Higher takes in fewer.
    region : (N, 2) ring, optional
        Only objects whose middles lie within it are looked for.
    settings, channel_axis, **options
        As in `segment`. The preset is always "objects", and objects never merge.
    progress : function, optional
        Is called with the share that is done. An exception from it stops the search.
    executor : concurrent.futures.Executor, optional
        Searches the tiles of a lazy image, as `client.get_executor()` does on a Dask cluster.
        Otherwise this computer's cores do.

    Returns
    -------
    Result
        Labels run from top to bottom. `confidence` is the chance that an outline is right.
    """
    threshold = checked_threshold(threshold)
    within = None if region is None else enclosed(Contour(region).points)
    work = finding(
        image, model, combined(settings, options), channel_axis, threshold, within, (), executor
    )
    return finished(work, progress)


def checked_threshold(threshold: Any) -> float:
    if not (isinstance(threshold, int | float | np.number) and 0 <= threshold <= 1):
        raise InputError(f"threshold must be a number from 0 to 1; got {threshold!r}.")
    return float(threshold)


def tile_search(
    image: Image, model: Model, settings: Settings, least: float, region: shapely.Geometry | None
) -> TileSearch:
    examples = checked(model, image)._examples
    settings = settings.updated(preset="objects", guide=True, merge=False)
    picture = picture_around(PreparedImage(image, settings), [[0, 0, 0, 0]])
    source = Source.of(picture.image, settings.spacing)
    wanted = appearances(examples, source, True)
    assert wanted is not None
    step = max(float(np.median(wanted.width)) / WIDTH, _FINEST_STEP)
    whole = shapely.box(*picture.low, *picture.high)
    if not (within := whole if region is None else scaled(region, picture.pixel) & whole).area:
        raise InputError("The region covers nothing of the image. Draw it round some objects.")
    ranker = Ranker(wanted, appearances(examples, source, False))
    samples = (picture.high // step).astype(int) + 1
    networks, extent = (model._guide, model._detector), typical_extent(model, settings.spacing)
    return TileSearch(*networks, ranker, settings, step, extent, samples, within, least)


def finding(
    data: Any,
    model: Model,
    settings: Settings,
    channel_axis: int | None,
    threshold: float,
    region: shapely.Geometry | None = None,
    taken: Sequence[shapely.Geometry] = (),
    executor: Executor | None = None,
) -> Work[Result]:
    """`taken` are areas, in pixels, that hold no new object."""
    image = Image(data, channel_axis=channel_axis)
    search = tile_search(image, model, settings, min(threshold, FAINTEST), region)
    pixel = tuple(np.divide(settings.spacing, min(settings.spacing)).tolist())
    tiles = list(search.tiles(scaled(np.array(taken, object), pixel)))
    results: Iterator[Finds]
    if executor is None or isinstance(data, np.ndarray):
        results = mapped(partial(search, image), tiles)
    else:
        results = executor.map(partial(_elsewhere, search, data, channel_axis), tiles)
    parts = []
    for found in results:
        parts.append(found)
        yield len(parts) / len(tiles)
    iterations = max(part.iterations for part in parts)
    converged = all(part.converged for part in parts)
    used = next((part.settings for part in parts if part.settings), search.settings)
    packed, confidence = _joined(parts, threshold)
    parts.clear()
    return Result(
        list(_contours(packed)),
        iterations,
        converged,
        used,
        image.shape,
        confidence=dict(enumerate(confidence.tolist(), 1)),
    )


def _elsewhere(search: TileSearch, data: Any, channel_axis: int | None, tile: Tile) -> Finds:
    """On a worker, which must read its pixels itself rather than ask the cluster for them."""
    import dask

    with (
        dask.config.set(scheduler="synchronous") if dask.is_dask_collection(data) else nullcontext()
    ):
        return search(Image(data, channel_axis=channel_axis), tile)


def _joined(parts: list[Finds], threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """The tiles' finds in reading order. Those that meet across a seam are made to agree.

    Only those near a seam are ever unpacked together.
    """
    packed = np.concatenate([part.packed for part in parts])
    confidence = np.concatenate([part.confidence for part in parts])
    tile = np.repeat(np.arange(len(parts)), [len(part.packed) for part in parts])
    is_kept = confidence >= threshold
    near = np.flatnonzero(_is_near_another(parts))
    areas = shapely.from_wkb(packed[near])
    pairs = touching_pairs(shapely.STRtree(areas))
    meeting = np.unique(pairs[tile[near[pairs[:, 0]]] != tile[near[pairs[:, 1]]]])
    stay = meeting[distinct(areas[meeting], confidence[near[meeting]])]
    agreed = np.array(parted(list(areas[stay]), 1.0), object)
    packed[near[stay]] = shapely.to_wkb(agreed)
    is_kept[near[np.setdiff1d(meeting, stay[~shapely.is_empty(agreed)])]] = False
    kept = np.flatnonzero(is_kept)
    middles = [
        shapely.get_coordinates(shapely.centroid(shapely.from_wkb(packed[some])))
        for some in np.array_split(kept, len(kept) // _BATCH + 1)
    ]
    order = kept[np.lexsort(np.concatenate(middles).T[::-1])]
    return packed[order], confidence[order]


def _is_near_another(parts: list[Finds]) -> np.ndarray:
    """For each find, whether it reaches into the box round those of another tile."""
    boxes = [
        shapely.envelope(shapely.geometrycollections(shapely.from_wkb(part.packed)))
        for part in parts
    ]
    tree, is_near = shapely.STRtree(boxes), []
    for k, part in enumerate(parts):
        own, other = tree.query(shapely.from_wkb(part.packed))
        is_near.append(np.isin(np.arange(len(part.packed)), own[other != k]))
    return np.concatenate(is_near)


def _contours(packed: np.ndarray) -> Iterator[Contour]:
    """Numbered from 1. The array is emptied on the way, so that no outline is held twice."""
    for start in range(0, len(packed), _BATCH):
        some = slice(start, start + _BATCH)
        areas, packed[some] = shapely.from_wkb(packed[some]), None
        for k, ring, is_hole in rings_of(areas):
            yield Contour(ring, True, is_hole, start + k + 1)

"""Rays from each seed's centre, and the best closed edge that they see.

Rays are sampled more sparsely further out, so a seed costs about the same at any size.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from ..field.grid import Grid
from ..field.tiles import Tiles
from ..numerics.compilation import kernel
from .model import RAYS

_TURNS = 2 * np.pi * np.arange(RAYS) / RAYS
DIRECTIONS = np.c_[np.sin(_TURNS), np.cos(_TURNS)]
_KNEE = 14.0  # samples are one unit apart up to about here, then spread in proportion
_JUMP = 6  # the most samples by which a path may shift from one ray to the next
_JUMP_COST = 0.008  # times a shift squared, where a ray's usual evidence is worth 1
_SMALL = 16.0  # a click says nothing of size, so up to this radius no outline counts as far
_BATCH = 256  # seeds whose rays are in memory at once
_SHORTEST = 1.5  # units of scale: the least radius of an outline
# In radii of the seed:
_CLEAR_OF_RIM = 2 / 3  # an outline this far outside a dab is fully plausible ...
_USUAL = 4.0  # ... up to this radius
_REACH, _LARGE_REACH = 6.0, 1.5  # the length of the rays; for a large seed, with a margin more
_MARGIN, _NEIGHBOURHOOD = 100.0, 64.0  # units of scale; the second is searched for other seeds
_FACING = 0.6  # the cosine within which a ray points at another seed ...
_TOWARDS = 0.75  # ... and may go this share of the way to it


class RayLayout(NamedTuple):
    """Where rays start, leave their seed, and come too near another."""

    centres: np.ndarray
    rims: np.ndarray
    limits: np.ndarray


class RayProfiles(NamedTuple):
    """What the rays of some seeds see. `values` is (channel, seed, ray, sample), at `radii`."""

    centres: np.ndarray
    rims: np.ndarray
    limits: np.ndarray
    radii: np.ndarray
    values: np.ndarray
    seen: np.ndarray  # (seed, ray, sample): inside the image, and not missing


def lay_out(polygons: np.ndarray, competitors: bool) -> RayLayout:
    """Lay rays from a point inside each polygon. Without `competitors`, no seed stops another's."""
    middles = shapely.centroid(polygons)
    outside = ~shapely.contains(polygons, middles)
    if outside.any():
        middles[outside] = shapely.get_point(shapely.maximum_inscribed_circle(polygons[outside]), 0)
    centres = shapely.get_coordinates(middles)

    rings, polygon = shapely.get_rings(polygons, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    points -= centres[polygon[ring]]
    ahead, aside = points @ DIRECTIONS.T, points @ (DIRECTIONS[:, ::-1] * (1, -1)).T
    edge, ray = np.nonzero(np.diff(aside > 0, axis=0) & (np.diff(ring) == 0)[:, None])
    share = aside[edge, ray] / (aside[edge, ray] - aside[edge + 1, ray])
    crossing = ahead[edge, ray] * (1 - share) + ahead[edge + 1, ray] * share
    where = polygon[ring[edge]], ray
    rims = np.full((len(polygons), RAYS), np.inf)
    np.minimum.at(rims, where, np.where(crossing > 0, crossing, np.inf))
    rims = np.maximum(np.nan_to_num(rims, posinf=0), 0.5)

    limits = np.full(rims.shape, np.inf)
    if competitors and len(polygons) > 1:
        size = rims.mean(axis=1)
        own, other = shapely.STRtree(middles).query(
            middles, "dwithin", _USUAL * size + _NEIGHBOURHOOD
        )
        apart = centres[other] - centres[own]
        distance, ahead = np.hypot(*apart.T)[:, None], apart @ DIRECTIONS.T
        blocked = (ahead > _FACING * distance) & (distance > 0.5 * size[own, None])
        np.minimum.at(
            limits, own, np.where(blocked, _TOWARDS * distance**2 / np.maximum(ahead, 1e-9), np.inf)
        )
    return RayLayout(centres, rims, limits)


def cast(
    pixels: Tiles, grid: Grid, layout: RayLayout, seeds: np.ndarray, least: float
) -> Iterator[tuple[np.ndarray, RayProfiles]]:
    """Cast the rays of some seeds at least so far, a batch of seeds at a time."""
    for batch in np.array_split(seeds, -(-len(seeds) // _BATCH)) if len(seeds) else ():
        centres, rims, limits = (array[batch] for array in layout)
        reach = min(
            max(least, min(_REACH * rims.max(), _LARGE_REACH * rims.max() + _MARGIN)),
            np.hypot(*(grid.high - grid.low)),
        )
        radii = _KNEE * np.sinh(
            np.arange(max(int(_KNEE * np.arcsinh(reach / _KNEE)), 6) + 2) / _KNEE
        )
        y, x = centres.T[..., None, None] + (DIRECTIONS.T[..., None] * radii)[:, None]
        values = np.ascontiguousarray(np.moveaxis(pixels.sample(np.stack([y, x], axis=-1)), -1, 0))
        seen = (y > grid.low[0]) & (y < grid.high[0]) & (x > grid.low[1]) & (x < grid.high[1])
        missing = np.isnan(values)
        values[missing] = 0
        yield batch, RayProfiles(centres, rims, limits, radii, values, seen & ~missing.any(axis=0))


def _across_rays(values: np.ndarray) -> np.ndarray:
    """Blend each ray with its two neighbours."""
    ray = np.arange(RAYS)
    return 0.5 * values + 0.25 * (values[..., ray - 1, :] + values[..., ray + 1 - RAYS, :])


def drops(profiles: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """How much each profile falls across each sample, lightly smoothed. Zero where unseen."""
    falls = np.zeros_like(profiles)
    falls[..., 1:-1] = (profiles[..., :-2] - profiles[..., 2:]) * (seen[..., :-2] & seen[..., 2:])
    falls[..., 1:-1] += 0.5 * (falls[..., :-2] + falls[..., 2:])
    return _across_rays(0.5 * falls)


def radius_prior(profile: RayProfiles) -> np.ndarray:
    """From 0 to 1: how likely a dab's outline is at each sample, given only where the seeds are."""
    radii = np.maximum(profile.radii, _SHORTEST)
    ratio = (radii / profile.rims[..., None]).astype(np.float32)
    nearness = np.minimum(np.maximum(_USUAL / ratio, _SMALL / radii, dtype=np.float32), 1)
    prior = np.sqrt(nearness) * np.clip((ratio - 1) / _CLEAR_OF_RIM, 0, 1)
    return prior * ((profile.radii > _SHORTEST) & (profile.radii < profile.limits[..., None]))


def best_paths(evidence: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For (seed, ray, sample) evidence: the sample where each ray meets the edge, and its merit.

    Evidence counts by its square root, so that a faint edge all round beats a strong arc.
    """
    reward = np.maximum(evidence, 0, dtype=np.float32)
    top = reward.mean(axis=1).max(axis=1) + np.float32(1e-12)
    reward = np.sqrt(reward / top[:, None, None])
    paths = np.empty(reward.shape[:2], np.int64)
    costs = (_JUMP_COST * np.arange(-_JUMP, _JUMP + 1) ** 2).astype(np.float32)
    best = np.full((2 * RAYS + 1, reward.shape[2] + 2 * _JUMP), -1e9, np.float32)
    _closed_paths(reward, costs, best, paths)
    on_path = np.arange(len(paths))[:, None], np.arange(RAYS), paths
    merit = reward[on_path].sum(axis=1) / np.maximum(seen[on_path].sum(axis=1), RAYS / 2)
    merit -= _JUMP_COST * (np.diff(paths, axis=1) ** 2).mean(axis=1)
    return paths, np.maximum(merit, 0) ** 2 * top


@kernel
def _closed_paths(
    reward: np.ndarray, costs: np.ndarray, best: np.ndarray, paths: np.ndarray
) -> None:
    """Dynamic programming over two laps, of which the middle one is kept, so that it closes."""
    samples = reward.shape[2]
    for seed in range(len(reward)):
        for step in range(2 * RAYS):
            row, gains = best[step + 1, _JUMP:], reward[seed, step % RAYS]
            for k in range(samples):
                row[k] = 0
            for shift in range(len(costs) if step else 0):
                before, cost = best[step, shift:], costs[shift]
                for k in range(samples):
                    row[k] = before[k] - cost if before[k] - cost > row[k] else row[k]
            for k in range(samples):
                row[k] += gains[k]
        k = 0
        for j in range(samples):
            k = j if best[-1, j + _JUMP] > best[-1, k + _JUMP] else k
        for step in range(2 * RAYS - 2, RAYS // 2 - 1, -1):
            before, chosen = best[step + 1, k:], _JUMP
            for shift in range(len(costs)):
                if before[shift] - costs[shift] > before[chosen] - costs[chosen]:
                    chosen = shift
            k += chosen - _JUMP
            paths[seed, step % RAYS] = k

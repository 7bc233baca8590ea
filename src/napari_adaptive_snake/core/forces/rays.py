"""A first guess at each object: the best closed edge seen along rays from the seed's centre.

Rays are sampled more sparsely further out, so a guess costs about the same at any size.
"""

from typing import NamedTuple

import numpy as np
import shapely

from ..compiled import kernel
from ..field.grid import Grid
from ..field.tiles import Tiles
from .model import RAYS
import os, json
T = dict(jump=0.012, power=0.5, far=0.5, near=0.25, minority=0.6, reach=64, band=1.0); T.update(json.loads(os.environ.get("T","{}")))

_TURNS = 2 * np.pi * np.arange(RAYS) / RAYS
DIRECTIONS = np.c_[np.sin(_TURNS), np.cos(_TURNS)]
_KNEE = 14.0  # samples are one unit apart up to about here, then spread in proportion
_JUMP = 6  # the most samples by which the path may shift from one ray to the next


class Fan(NamedTuple):
    """Rays from several seeds. `values` is (seed, ray, sample, channel), at `radii`."""

    centres: np.ndarray
    rims: np.ndarray  # (seed, ray): how far the seed itself reaches
    radii: np.ndarray
    values: np.ndarray
    seen: np.ndarray  # (seed, ray, sample): inside the image, and not missing


def radius_at(sample: np.ndarray) -> np.ndarray:
    return _KNEE * np.sinh(sample / _KNEE)


def sample_at(radius: np.ndarray | float) -> np.ndarray:
    return _KNEE * np.arcsinh(radius / _KNEE)


def centres_and_rims(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A point inside each polygon, and the distance from it to the outline along each ray."""
    centres = shapely.centroid(shapes)
    outside = ~shapely.contains(shapes, centres)
    if outside.any():
        centres[outside] = shapely.get_point(shapely.maximum_inscribed_circle(shapes[outside]), 0)
    centres = shapely.get_coordinates(centres)
    points, owner = shapely.get_coordinates(shapely.get_exterior_ring(shapes), return_index=True)
    points -= centres[owner]
    aside = points @ (DIRECTIONS[:, ::-1] * (1, -1)).T
    ahead = points @ DIRECTIONS.T
    edge, ray = np.nonzero(((aside[:-1] > 0) != (aside[1:] > 0)) & (owner[:-1] == owner[1:])[:, None])
    share = aside[edge, ray] / (aside[edge, ray] - aside[edge + 1, ray])
    rims = np.full((len(shapes), RAYS), 0.5)
    np.maximum.at(rims, (owner[edge], ray), ahead[edge, ray] * (1 - share) + ahead[edge + 1, ray] * share)
    return centres, rims


def cast(pixels: Tiles, grid: Grid, centres: np.ndarray, rims: np.ndarray, reach: float) -> Fan:
    radii = radius_at(np.arange(int(sample_at(reach)) + 2))
    points = centres[:, None, None] + DIRECTIONS[:, None] * radii[:, None]
    values = pixels.sample(points)
    y, x = points[..., 0], points[..., 1]
    seen = (y > grid.low[0]) & (y < grid.high[0]) & (x > grid.low[1]) & (x < grid.high[1])
    missing = np.isnan(values[..., 0]) if values.shape[-1] == 1 else np.isnan(values).any(axis=-1)
    values[missing] = 0
    return Fan(centres, rims, radii, values, seen & ~missing)


def drops(profiles: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """How much each profile falls across each sample, lightly smoothed. Zero where unseen."""
    falls = np.zeros_like(profiles)
    falls[..., 1:-1] = (profiles[..., :-2] - profiles[..., 2:]) * (seen[..., :-2] & seen[..., 2:])
    falls[..., 1:-1] += T["band"] * 0.5 * (falls[..., :-2] + falls[..., 2:])
    return 0.5 * falls + 0.25 * (np.roll(falls, 1, axis=-2) + np.roll(falls, -1, axis=-2))


def best_paths(fan: Fan, evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For (seed, ray, sample) evidence: the sample that each ray's edge is at, and its merit.

    Evidence counts by its square root, so a faint edge all round beats a strong arc, and less
    when it is far from where the seed was drawn.
    """
    size = np.sqrt((fan.rims**2).mean(axis=1))[:, None]
    ratio = np.maximum(fan.radii, 0.1) / size
    prior = np.minimum(np.maximum(4 * size, 12) / size / ratio, 1) ** T["far"] * np.minimum(ratio / 0.55, 1) ** (4*T["near"])
    prior[:, :2] = 0
    reward = np.maximum(evidence, 0) * prior[:, None].astype(np.float32)
    top = reward.mean(axis=1).max(axis=1)[:, None, None] + np.float32(1e-12)
    reward = (reward / top) ** np.float32(T["power"])
    paths = np.empty(evidence.shape[:2], np.int64)
    _closed_paths(reward, T["jump"], np.empty((2 * RAYS, reward.shape[2])), paths)
    seen = np.take_along_axis(fan.seen, paths[..., None], 2)[..., 0]
    along = np.take_along_axis(reward, paths[..., None], 2)[..., 0]
    rough = T["jump"] * ((paths - np.roll(paths, 1, axis=1)) ** 2).mean(axis=1)
    merit = np.maximum(along.sum(axis=1) / np.maximum(seen.sum(axis=1), RAYS / 2) - rough, 0)
    return paths, merit ** (1 / T["power"]) * top[:, 0, 0]


@kernel
def _closed_paths(reward: np.ndarray, cost: float, best: np.ndarray, paths: np.ndarray) -> None:
    """Dynamic programming over two laps, of which the middle one is kept, so that it closes."""
    samples = reward.shape[2]
    for seed in range(len(reward)):
        for step in range(2 * RAYS):
            for k in range(samples):
                before = 0.0
                if step:
                    before = -np.inf
                    for j in range(max(k - _JUMP, 0), min(k + _JUMP + 1, samples)):
                        before = max(before, best[step - 1, j] - cost * (j - k) ** 2)
                best[step, k] = before + reward[seed, step % RAYS, k]
        k, most = 0, -np.inf
        for step in range(2 * RAYS - 1, RAYS // 2 - 1, -1):
            free, chosen, most = step == 2 * RAYS - 1, k, -np.inf
            for j in range(samples):
                value = best[step, j] - (0.0 if free else cost * (j - k) ** 2)
                if value > most and (free or abs(j - k) <= _JUMP):
                    chosen, most = j, value
            k = paths[seed, step % RAYS] = chosen

"""The guide's force. The guide says which edge; where the image is plain, it says exactly where.

Each object gets a small map round its predicted area: the signed distance to it, and a local
two-phase model with the trust that it has earned.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np
import shapely

from ..field.tiles import Tiles
from ..guide.prompts import edges_of
from ..numerics.compilation import inner, kernel
from ..numerics.threads import in_batches
from .model import DISTANCE, GAIN, LEVEL, MAP_CHANNELS, MAP_MARGIN, MODEL, SLOPE, TRUST

_SMOOTH = 0.08  # of the contrast: phases that vary less are trusted in full
_ROUGH = 0.2  # and those that vary more, not at all
_LEVEL = 0.03  # of the contrast: phases that slope less away from the edge make a sharp step
_SLOPING = 0.06  # and those that slope more, a glow
_PROBES = np.array(
    [-4.0, -2.5, 0.0, 2.5, 4.0]
)  # samples of the guide along the normal: in, on and out
# Round a large object they would lie on its neighbours. So they count in so many units of scale
# instead, but in no less than this share of a sample.
_WIDEST_PROBE, _NEAREST_PROBE = 3.0, 0.4
_LONGEST = 2.5  # samples; each stretch of this length has a model of its own
_PASSES = 4  # of smoothing along the outline
_WIDE = 9.0  # samples: the least radius of a disc, or width of a band, that holds its probes
_MOSTLY = 0.5  # the mean trust that an outline needs for its edge to count as a sharp step
_FINEST_MAP = 0.5  # units of scale between its cells
_DRAWN_AT = (0.1, 0.9)  # of the contrast: the levels at which an outline may be held


class GuidedModels(NamedTuple):
    """`directions` mix the channels; `contrasts` are along them, and point inwards."""

    models: np.ndarray
    maps: np.ndarray
    directions: np.ndarray
    contrasts: np.ndarray


def fit(pixels: Tiles, areas: np.ndarray, steps: np.ndarray) -> GuidedModels:
    """Models for some areas, which the guide saw in samples of these sizes. Weights are left 0."""
    parts = in_batches(lambda some: _fit(pixels, areas[some], steps[some]), len(areas))
    for part, start in zip(parts[1:], accumulate(len(part.maps) for part in parts), strict=False):
        part.models["start"] += start
    return (
        parts[0]
        if len(parts) == 1
        else GuidedModels(*map(np.concatenate, zip(*parts, strict=True)))
    )


def _fit(pixels: Tiles, areas: np.ndarray, steps: np.ndarray) -> GuidedModels:
    samples = np.maximum(steps, 1)
    edges, starts = edges_of(shapely.segmentize(areas, _LONGEST * samples))
    owner = np.repeat(np.arange(len(areas)), np.diff(starts))
    along = edges[:, 2:] - edges[:, :2]
    normals = along[:, ::-1] * (1, -1) / (np.hypot(*along.T)[:, None] + 1e-12)
    spans = np.clip(_WIDEST_PROBE, _NEAREST_PROBE * samples, samples)
    offsets = (spans[owner, None] * _PROBES)[..., None] * normals[:, None]
    colours = pixels.sample((edges[:, None, :2] + edges[:, None, 2:]) / 2 + offsets)

    falls = np.nan_to_num(colours[:, 0] + colours[:, 1] - colours[:, 3] - colours[:, 4]) / 2
    fall = np.add.reduceat(falls, starts[:-1]) / np.diff(starts)[:, None]
    size = np.linalg.norm(fall, axis=1, keepdims=True) + 1e-12
    directions = fall / size / fall.shape[1] ** 0.5
    profiles = np.einsum("epc,ec->pe", colours, directions[owner])
    is_wide = 2 * shapely.area(areas) > _WIDE * samples * shapely.length(areas)
    local = _local_models(profiles, _RingSmoother(edges), owner, is_wide)

    models = np.zeros(len(areas), MODEL)
    step = np.maximum(steps, _FINEST_MAP)
    low, high = shapely.bounds(areas).reshape(-1, 2, 2).swapaxes(0, 1)
    models["origin"] = low - MAP_MARGIN * samples[:, None]
    models["shape"] = (high - low + 2 * MAP_MARGIN * samples[:, None]) // step[:, None] + 2
    ends = np.cumsum(models["shape"].prod(axis=1))
    models["start"][1:], models["step"], models["sample"] = ends[:-1], step, samples
    # The outline is smooth already, so tension should even it out without shrinking it.
    models["curvature"] = np.minimum(2 * np.pi / shapely.length(areas), 1)
    contrasts = size[:, 0] / fall.shape[1] ** 0.5
    models["gain"] = np.add.reduceat(local[:, TRUST], starts[:-1]) / np.diff(starts) / contrasts
    maps = np.zeros((ends[-1], MAP_CHANNELS), np.float32)
    _draw_maps(models, edges, starts, local, np.zeros(ends[-1], np.float32), maps)
    return GuidedModels(models, maps, directions, contrasts)


class _RingSmoother:
    """Smooths values that belong to edges, each ring for itself."""

    def __init__(self, edges: np.ndarray) -> None:
        lasts = np.flatnonzero((edges[:, 2:] != np.roll(edges[:, :2], -1, axis=0)).any(axis=1))
        lasts = np.union1d(lasts, [len(edges) - 1])
        firsts = np.r_[0, lasts[:-1] + 1]
        self._next, self._before = np.arange(1, len(edges) + 1), np.arange(-1, len(edges) - 1)
        self._next[lasts], self._before[firsts] = firsts, lasts

    def __call__(self, values: np.ndarray) -> np.ndarray:
        for _ in range(_PASSES):
            values = (values + values[self._next] + values[self._before]) / 3
        return values


def _local_models(
    profiles: np.ndarray, around: _RingSmoother, owner: np.ndarray, is_wide: np.ndarray
) -> np.ndarray:
    """For each edge, the map's channels but for the distance, from a profile across it."""
    inside, outside = around(profiles[:2].mean(axis=0)), around(profiles[3:].mean(axis=0))
    # It is negative beside a neighbour that outshines the object.
    contrast = np.copysign(np.maximum(np.abs(inside - outside), 1e-6), inside - outside)
    squares = ((profiles[:2] - inside) ** 2 + (profiles[3:] - outside) ** 2).mean(axis=0) / 2
    roughness = np.sqrt(around(squares)) / np.abs(contrast)
    trust = np.nan_to_num(np.clip((_ROUGH - roughness) / (_ROUGH - _SMOOTH), 0, 1))

    # The outline of a sharp step between flat phases lies midway. On any other edge, such as a
    # glow, the guide knows better at which height people draw it.
    weights = trust + 1e-6
    totals = np.bincount(owner, weights)

    def mean(values: np.ndarray) -> np.ndarray:
        return (np.bincount(owner, np.nan_to_num(values) * weights) / totals)[owner]

    tilt = np.abs(mean((profiles[0] - profiles[1]) / contrast))
    tilt += np.abs(mean((profiles[3] - profiles[4]) / contrast))
    sharp = np.clip((_SLOPING - tilt) / (_SLOPING - _LEVEL), 0, 1)
    # Probes that span a thin object look level too, and so may a few stretches of any outline.
    sharp *= (is_wide & (np.bincount(owner, trust) > _MOSTLY * np.bincount(owner)))[owner]
    drawn = np.clip(mean((profiles[2] - outside) / contrast), *_DRAWN_AT)
    local = np.zeros((len(owner), MAP_CHANNELS), np.float32)
    local[:, LEVEL] = np.nan_to_num(outside + contrast * (drawn + sharp * (0.5 - drawn)))
    local[:, SLOPE], local[:, TRUST] = np.nan_to_num(trust * GAIN / contrast), trust
    return local


@kernel
def _draw_maps(
    models: np.ndarray,
    edges: np.ndarray,
    starts: np.ndarray,
    local: np.ndarray,
    crossings: np.ndarray,
    maps: np.ndarray,
) -> None:
    """Each cell near an outline takes its distance and its model from the nearest edge."""
    for k in range(len(models)):
        model, own = models[k], edges[starts[k] : starts[k + 1]]
        (top, left), (rows, columns), step = model.origin, model.shape, model.step
        cells, margin = maps[model.start : model.start + rows * columns], MAP_MARGIN * model.sample
        for i in range(len(cells)):
            cells[i, DISTANCE] = margin * margin
        for e in range(len(own)):
            y0, x0 = own[e, 0] - top, own[e, 1] - left
            dy, dx = own[e, 2] - own[e, 0], own[e, 3] - own[e, 1]
            per_square = 1 / (dy * dy + dx * dx + 1e-18)
            for row in range(
                _cell(y0 + min(dy, 0) - margin, step, rows),
                _cell(y0 + max(dy, 0) + margin, step, rows),
            ):
                for column in range(
                    _cell(x0 + min(dx, 0) - margin, step, columns),
                    _cell(x0 + max(dx, 0) + margin, step, columns),
                ):
                    y, x, i = row * step - y0, column * step - x0, row * columns + column
                    along = min(max((y * dy + x * dx) * per_square, 0.0), 1.0)
                    square = (y - along * dy) ** 2 + (x - along * dx) ** 2
                    if square < cells[i, DISTANCE]:
                        for channel in range(MAP_CHANNELS):
                            cells[i, channel] = local[starts[k] + e, channel]
                        cells[i, DISTANCE] = square
            # Each row of cells that the edge crosses changes sides there.
            for row in range(
                _cell(min(y0, own[e, 2] - top), step, rows),
                _cell(max(y0, own[e, 2] - top), step, rows),
            ):
                column = _cell(x0 + (row * step - y0) * dx / dy, step, columns - 1)
                crossings[model.start + row * columns + column] += 1 if dy > 0 else -1
        inside = 0.0
        for i in range(len(cells)):
            inside += crossings[model.start + i]
            cells[i, DISTANCE] = np.sqrt(cells[i, DISTANCE]) * (1 if inside > 0 else -1)


@inner
def _cell(position: float, step: float, count: int) -> int:
    """The first cell at or past a position."""
    return min(max(int(np.ceil(position / step)), 0), count)

"""The vessels preset: the paper's inflation force, I - g_τ * I, with a margin over the noise.

A wide or bright vessel ends where it has fallen to a share of its own peak. That would cut a thin
branch off its trunk, so what bulges like a tube counts as well.
"""

import numpy as np
from scipy import ndimage

from .. import smoothing, tensor
from ..grid import VolumeGrid
from ..seeds import VolumeSeed
from ..volume import Box
from .force import ForcePatch, SurfaceForce

_MOST_SEEDS = 8  # that are looked at
_AROUND = 24.0  # units around a seed in which the background is judged
_LEAST_NEIGHBOURHOOD = 10.0
_MARGIN = 2.1  # standard deviations of the background
_THIN_MARGIN = 1.5  # the same, for the bulge
_LEEWAY = 0.3  # share of the margin that a cell is let off if it bulges like a tube
_LEAST_SHARE, _LEAST_BULGE = 0.1, 0.01  # of the seeded vessels' contrast, where there is no noise
_SHARE_OF_PEAK = 0.4  # a blurred tube's wall lies a little below half of its peak
_TAU_PER_WIDTH, _WIDEST_TAU = 1.5, 24  # the second is in cells
_ONE_BELOW = 0.16  # the share of normal noise that lies over a deviation below its middle
_LEAST_CONTRAST = 0.01  # of the volume's
_ON_VESSEL = 0.1  # even of a rough seed, this share lies on the vessel


def force_of(grid: VolumeGrid, seeds: list[VolumeSeed]) -> SurfaceForce:
    """Learn polarity, neighbourhood and margin from the vessels under the seeds."""
    settings, unit = grid.settings, grid.stats.contrast
    looked_at = seeds[:: -(-len(seeds) // _MOST_SEEDS)]
    boxes = [grid.around(seed.centre(grid)[None], _AROUND) for seed in looked_at]
    sign, contrast, width = _look(grid, looked_at, boxes)
    tau = min(max(_TAU_PER_WIDTH * width, _LEAST_NEIGHBOURHOOD), _WIDEST_TAU * grid.cell.min())
    tau = settings.neighbourhood / grid.unit if settings.neighbourhood else tau
    grid.check_filter("neighbourhood", tau)

    def respond(box: Box) -> tuple[np.ndarray, np.ndarray]:
        """The excess over the background, and how much each cell bulges like a tube."""
        wider = box.grown(1)
        excess = _excess(grid, wider, sign, tau)
        return excess[box.slices(wider.low)], _bulge(excess, grid.cell)

    responses = np.hstack([np.reshape(respond(box), (2, -1)) for box in boxes])
    middle, spread = _noise(responses[0])
    usual = max(_MARGIN * spread, _LEAST_SHARE * contrast)
    margin = max(middle, 0) + usual if settings.margin is None else settings.margin / unit
    thin = max(-_THIN_MARGIN * np.quantile(responses[1], _ONE_BELOW), _LEAST_BULGE * contrast)
    reach = np.ceil(max(0.5 * width, 2.0) / grid.cell).astype(int)

    def patch(box: Box) -> ForcePatch:
        wider = box.grown(reach).within(grid.box)
        excess, bulge = respond(wider)
        own = box.slices(wider.low)
        peak = ndimage.maximum_filter(excess, 2 * reach + 1)[own] - middle
        wall = np.maximum(margin, middle + _SHARE_OF_PEAK * peak)
        wide = (excess[own] - wall) / np.maximum(usual, peak / 3)
        narrow = np.minimum(bulge[own] / thin - 1, (excess[own] - margin) / usual + _LEEWAY)
        pushes = np.maximum(wide, narrow).astype(np.float32)
        return ForcePatch(pushes, np.clip(pushes, -1, 1) * np.float32(contrast / 2))

    settings = settings.updated(
        polarity="bright" if sign > 0 else "dark",
        neighbourhood=tau * grid.unit,
        margin=margin * unit,
    )
    return SurfaceForce(
        patch, np.zeros(len(seeds)), np.ones(len(seeds)), -contrast / 2, contrast, settings
    )


def _excess(grid: VolumeGrid, box: Box, sign: int, tau: float) -> np.ndarray:
    """I - g_τ * I, with what stands out cut down first: dense vessels would lift the mean."""
    given = box.grown(smoothing.margin(tau, grid.cell)).within(grid.box.grown(1))
    fine = sign * grid.smooth(given, grid.sigma)[0]
    known = np.isfinite(fine)
    if not known.all():
        fine[~known] = np.median(fine[known]) if known.any() else 0
    ground = np.minimum(fine, smoothing.blur(fine, given, given, tau / grid.cell))
    excess = fine[box.slices(given.low)] - smoothing.blur(ground, given, box, tau / grid.cell)
    return excess * known[box.slices(given.low)]


def _noise(values: np.ndarray) -> tuple[float, float]:
    """The median and standard deviation of the background, from its side away from the vessels."""
    values = np.sort(values)
    count = len(values)
    for _ in range(4):
        middle = float(values[count // 2])
        spread = middle - float(values[int(_ONE_BELOW * count)])
        below = np.searchsorted(values, middle + spread, "right")
        count = min(2 * int(below / (2 - 2 * _ONE_BELOW)) + 1, count)
    return middle, spread


def _bulge(values: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """The middle eigenvalue of minus the Hessian, without the outermost cells.

    It is positive only where the values fall off in two directions: in a tube, but not on the
    flank of a wider one.
    """

    def at(step: np.ndarray) -> np.ndarray:
        return values[Box.of(values.shape).grown(-1).slices(-step)]

    steps, planes = np.eye(3, dtype=int), []
    for i, j in tensor.PAIRS:
        a, b = steps[i], steps[j]
        if i == j:
            second = 2 * at(0 * a) - at(a) - at(-a)
        else:
            second = (at(a - b) + at(b - a) - at(a + b) - at(-a - b)) / 4
        planes.append(second / float(cell[i] * cell[j]))
    return tensor.eigenvalues(np.stack(planes))[1]


def _look(grid: VolumeGrid, seeds: list[VolumeSeed], boxes: list[Box]) -> tuple[int, float, float]:
    """The sign, contrast and width of what the seeds lie on."""
    patches, places = [], []
    for seed, box in zip(seeds, boxes, strict=True):
        patch = grid.smooth(box, grid.sigma)[0]
        known = patch[np.isfinite(patch)]
        patches.append(np.nan_to_num(patch - (np.median(known) if known.size else 0)))
        at = np.rint(grid.index(seed.inside(grid))).astype(int) - box.low
        places.append(tuple(np.clip(at, 0, box.high - box.low - 1).T))
    under = [
        np.quantile(p[at], [_ON_VESSEL, 1 - _ON_VESSEL])
        for p, at in zip(patches, places, strict=True)
    ]
    dark, bright = np.median(under, axis=0) * (-1, 1)
    sign = {"auto": 1 if bright >= dark else -1, "bright": 1, "dark": -1}[grid.settings.polarity]
    contrast = max(float(bright if sign > 0 else dark), _LEAST_CONTRAST)
    depths = (ndimage.distance_transform_edt(sign * p > contrast / 2, grid.cell) for p in patches)
    widths = [2 * depth[at].max() for depth, at in zip(depths, places, strict=True)]
    return sign, contrast, float(np.median(widths))

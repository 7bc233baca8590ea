"""Objects that differ from their surroundings in level: out above half way, and in below it."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..grid import VolumeGrid
from ..seeds import VolumeSeed
from ..volume import Box
from .force import ForcePatch, SurfaceForce

_FIRST_RADIUS, _LAST_RADIUS = 24.0, 400.0  # units around a click that are looked at
_LEAST_STEP = 0.15  # of the volume's contrast: a smaller difference is no edge
# Spreads within each phase, over the step between them: to need no guide, and to be two at all.
_CLEAN, _DISTINCT = 0.06, 0.12
# Blur shrinks whatever is convex. Taking off what a second blur adds undoes ours; half as much
# again is midway between a sharp volume and one whose optics blur it by a unit.
_SHARPENING = 1.5
_TIGHT = 0.2  # the share of a seed that its object fills, above which it is a tight one
_RIM = 6  # cells around an object in which its background is judged
_FULL_PUSH = 0.4  # of the step, from the level
_CORE = 0.9  # of the step: a voxel above it is surely inside
_TOP, _BOTTOM = (0.6, 0.9), (0.1, 0.4)  # the quantiles by which the two phases are judged
_FEW = 20  # samples, too few to judge by
_NEGLIGIBLE = 0.02  # a share of a seed's widest spread, or of a window's samples
_SEED_RIM = 0.8  # the quantile of distance from a seed's middle at which its rim begins
_EXTREMES = (0.002, 0.998)
_STANDS_OUT = 6.0  # median deviations of the rim
_CLOSED, _MOSTLY_CLOSED = 0.15, 0.6  # shares of a window's border that an object may take


class Levels(NamedTuple):
    """The level inside an object and around it, and how far either strays, over the step."""

    inside: float
    outside: float
    spread: float

    @property
    def is_clean(self) -> bool:
        return self.spread < _CLEAN


def learn(grid: VolumeGrid, seed: VolumeSeed) -> Levels | None:
    """What a seed lies in or around. None if that is only background."""
    least = max(_LEAST_STEP, 4 * grid.noise(grid.sigma))
    sign = {"auto": 0, "bright": 1, "dark": -1}[grid.settings.polarity]
    if seed.is_click:
        return _surrounding(grid, seed.centre(grid), least, sign)
    points = seed.inside(grid)
    values = grid.sample(points, grid.sigma)
    points, values = points[np.isfinite(values)], values[np.isfinite(values)]
    if found := _enclosed(points, values, least, sign):
        # A tight lasso holds little but the object and its blur, so look around that as well.
        shares = (values - found.outside) / (found.inside - found.outside)
        if np.mean(shares > 0.5) > _TIGHT and (shares > _CORE).any():
            sign = 1 if found.inside > found.outside else -1
            core = points[shares > _CORE]
            middle = core[np.linalg.norm(core - core.mean(axis=0), axis=1).argmin()]
            return _surrounding(grid, middle, least, sign) or found
        return found
    found = _surrounding(grid, seed.centre(grid), least, sign)
    if not found and sign and len(values):  # its middle has missed what it lies across
        found = _surrounding(grid, points[(sign * values).argmax()], least, sign)
    return found


def force_of(grid: VolumeGrid, levels: list[Levels | None]) -> SurfaceForce:
    inside, outside, _ = np.array([p or (np.nan,) * 3 for p in levels]).T
    steps, found = inside - outside, ~np.isnan(inside)

    def patch(box: Box) -> ForcePatch:
        once, twice = grid.smooth(box, grid.sigma, 2**0.5 * grid.sigma)
        return ForcePatch(once + _SHARPENING * (once - twice), once)

    return SurfaceForce(
        patch,
        np.nan_to_num((inside + outside) / 2),
        np.nan_to_num(1 / (_FULL_PUSH * steps)),
        float(np.median(outside[found])) if found.any() else 0.0,
        float(np.abs(steps[found]).min()) if found.any() else 1.0,
        grid.settings,
    )


def _levels(inside: np.ndarray, outside: np.ndarray) -> Levels:
    """Each phase is judged from its half away from the other, where no blurred edge reaches."""
    sign = 1 if np.median(inside) > np.median(outside) else -1
    level, peak = np.quantile(sign * inside, _TOP)
    floor, ground = np.quantile(sign * outside, _BOTTOM)
    spread = max(peak - level, ground - floor) / max(level - ground, 1e-9)
    return Levels(sign * float(level), sign * float(ground), float(spread))


def _enclosed(points: np.ndarray, values: np.ndarray, least: float, sign: int) -> Levels | None:
    """The phases of a seed that is drawn around something: its rim is unlike what it holds."""
    if len(values) < _FEW:
        return None
    offsets = points - points.mean(axis=0)
    spreads, axes = np.linalg.eigh(np.cov(offsets.T))
    wide = spreads > _NEGLIGIBLE * spreads[-1]  # a seed in one slice has no rim above or below
    distance = ((offsets @ axes[:, wide]) ** 2 / spreads[wide]).sum(axis=1)
    rim = values[distance >= np.quantile(distance, _SEED_RIM)]
    ground = float(np.median(rim))
    darkest, brightest = np.quantile(values, _EXTREMES) - ground
    step = brightest if (sign or brightest + darkest) > 0 else darkest
    is_held = (values - ground) / (step or 1) > 0.5
    if abs(step) < 2 * least:
        return None
    found = _levels(_core(values[is_held], step), values[~is_held])
    # Texture within one object reaches its rim as well, and has no two distinct levels.
    stands_out = abs(step) > _STANDS_OUT * np.median(np.abs(rim - ground))
    return found if stands_out or found.spread < _DISTINCT else None


def _core(values: np.ndarray, step: float) -> np.ndarray:
    """Without the half nearest the other phase: in 3D, much of a small object is blurred edge."""
    return values[np.sign(step) * (values - np.median(values)) >= 0]


def _surrounding(grid: VolumeGrid, centre: np.ndarray, least: float, sign: int) -> Levels | None:
    """The phases at a point, from three planes through it, widened until they show it whole."""
    middle = np.clip(np.rint(grid.index(centre)).astype(int), 0, grid.box.high - 1)
    radius = _FIRST_RADIUS
    while True:
        box = grid.around(centre[None], radius)
        planes, starts = [], []
        for across in np.eye(3, dtype=bool):
            flat = Box(np.where(across, middle, box.low), np.where(across, middle + 1, box.high))
            planes.append(grid.smooth(flat, grid.sigma)[0].squeeze(int(across.argmax())))
            starts.append(tuple((middle - box.low)[~across]))
        is_last = radius > _LAST_RADIUS or box.shape == grid.box.shape
        found, openness = _region(planes, starts, least, sign, is_last)
        if found and (openness < _CLOSED or (is_last and (openness < _MOSTLY_CLOSED or sign))):
            return found
        if is_last:
            return None
        radius *= 2


def _region(
    planes: list[np.ndarray], starts: list[tuple[int, ...]], least: float, sign: int, is_whole: bool
) -> tuple[Levels | None, float]:
    """The phases of the region at the start, and the share of the planes' borders that it takes."""
    here, values = float(planes[0][starts[0]]), np.concatenate([p.ravel() for p in planes])
    values = values[np.isfinite(values)]
    darker, brighter = values[values < here - least], values[values > here + least]
    sign = sign or (1 if len(darker) >= len(brighter) else -1)
    others = darker if sign > 0 else brighter
    if len(others) < _NEGLIGIBLE * len(values) or not len(others):
        return None, 1.0
    found, openness = Levels(here, float(np.median(others)), 0), 1.0
    for _ in range(2):
        level, inside, outside, borders = (found.inside + found.outside) / 2, [], [], []
        level = sign * min(sign * level, sign * here - 1e-6)
        for plane, start in zip(planes, starts, strict=True):
            regions = ndimage.label(sign * plane > sign * level)[0]
            own = (regions == regions[start]) & (regions > 0)
            near = ndimage.maximum_filter(own, 2 * _RIM + 1)
            inside.append(plane[own])
            outside.append(plane[near & (regions == 0) & np.isfinite(plane)])
            seen = own if is_whole else near  # a window must show the background too
            borders += [seen[0], seen[-1], seen[:, 0], seen[:, -1]]
        if not sum(map(len, inside)) or not sum(map(len, outside)):
            return None, 1.0
        found = _levels(_core(np.concatenate(inside), sign), np.concatenate(outside))
        openness = float(np.concatenate(borders).mean())
    return found, openness

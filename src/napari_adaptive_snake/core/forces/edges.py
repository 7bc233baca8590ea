"""The edges preset: a classical snake, drawn to steps or to thin lines.

Near an edge the curve climbs the edge map, whatever its contrast. Further off it follows gradient
vector flow, which is solved once around each cluster of seeds.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from ..field.config import FieldConfig
from ..field.filters import radius, smooth, trimmed
from ..field.tiles import Tiles, Window
from ..geometry.polygons import polygons_in
from . import rays
from .model import FLOW, MODEL, RAYS, ExternalForce
from .tidy import tidy

_AROUND = 24.0  # units of scale: how far past a seed its edges are looked for
_FLOW_CELLS = 384**2  # a larger window is solved on a coarser grid
_MOST_SEEDS = 8  # that are looked at to choose the target
_FAINT, _CLEAR = 0.15, 0.4  # shares of a good edge's response: ignored, and fully trusted
_BALLOON = 0.3  # the push far from any edge: weak, so that the flow prevails
# At its own scale a line bends the intensity at least this much for its slope; a step, 0.6.
_RIDGE_RATIO = 0.95
_RIDGE_WIDTHS = (1.5, 3.0)  # that are tried, in units of σ
_LEAST_RESPONSE = 0.01  # of the image's contrast
_RAY_LENGTH = 256.0  # units of scale, at least
# A seed is a dab if the best outline outside it beats the edges within it by these factors:
_OVER_TYPICAL, _OVER_STRONGEST = 1.2, 0.25
_INFLATION = 1.5  # the push within a dab's first guess, which outweighs any flow
_LEEWAY = 1.5  # how much farther than that guess its curve may go
_FLANKS = 1.5  # σ from the middle of a line, within which they lie

_SWEEPS = 60  # on each grid; they only mend what the coarser grid could not show
_SMOOTHNESS = 0.05  # μ


class _Target(NamedTuple):
    """A step if `sign` is 0; otherwise a bright (1) or dark (-1) line."""

    sign: int
    sigma: float

    def response(self, pixels: Tiles, window: Window, cell: np.ndarray) -> np.ndarray:
        """The edge map, scaled so that it does not depend on σ."""
        patch = pixels.read(window.grown(*(radius(self.sigma, c) for c in cell)))
        if not self.sign:
            slopes = [smooth(p, self.sigma, cell, o) ** 2 for p in patch for o in ((1, 0), (0, 1))]
            return np.nan_to_num(self.sigma * np.sqrt(np.sum(slopes, axis=0) / len(patch)))
        grey = -self.sign * patch.mean(axis=0)
        yy, yx, xx = (smooth(grey, self.sigma, cell, order) for order in ((2, 0), (1, 1), (0, 2)))
        bend = (yy + xx) / 2 + np.hypot((yy - xx) / 2, yx)
        return np.nan_to_num(self.sigma**2 * np.maximum(bend, 0))


def external_force(
    config: FieldConfig, pixels: Tiles, shapes: list[shapely.Geometry]
) -> ExternalForce:
    """Choose the target, tell dabs from lassos, and solve the flow around them."""
    grid = config.grid
    models, boxes = _balloons(config, pixels, np.array(shapes))
    picked = boxes[:: -(-len(boxes) // _MOST_SEEDS)]
    target, good = _choose(config, pixels, [grid.window(box[:2], box[2:]) for box in picked])
    flows = []
    for cluster in polygons_in(shapely.union_all(shapely.box(*boxes.T))):
        window = grid.window(*np.reshape(cluster.bounds, (2, 2)))
        edges = np.clip(
            (target.response(pixels, window, grid.cell) / good - _FAINT) / (1 - _FAINT), 0, 1
        )
        stride = int(np.ceil((edges.size / _FLOW_CELLS) ** 0.5))
        flow = gradient_vector_flow(ndimage.maximum_filter(edges, stride)[::stride, ::stride])
        flows.append((window, stride, flow / grid.cell[:, None, None]))

    def features(window: Window) -> list[np.ndarray]:
        response = target.response(pixels, window.grown(1, 1), grid.cell) / good
        uphill = trimmed(np.array(np.gradient(response, *grid.cell)), window.shape)
        response = trimmed(response, window.shape)
        uphill *= 2 * target.sigma / (response + _FAINT)
        near = np.clip((response - _FAINT) / (_CLEAR - _FAINT), 0, 1)
        flow, reached = _flow_in(window, flows)
        return [*(near * uphill + (1 - near) * flow), np.where(reached, near, 1)]

    settings = config.settings.updated(target="ridge" if target.sign else "edge")
    if target.sign:
        settings = settings.updated(polarity="bright" if target.sign > 0 else "dark")
    return ExternalForce(
        FLOW, models, 3, features, 3 * good, settings, partial(tidy, np.array(shapes), models)
    )


def _balloons(
    config: FieldConfig, pixels: Tiles, shapes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each seed's model, and the box in which it may travel.

    Flow alone would sweep a dab onto the nearest edge, so a dab is first inflated to a guess.
    """
    models, boxes = np.zeros(len(shapes), MODEL), shapely.bounds(shapes)
    areas = np.flatnonzero(shapely.get_dimensions(shapes) == 2)
    layout = rays.lay_out(shapes[areas], competitors=not config.settings.merge)
    for batch, profile in rays.cast(
        pixels, config.grid, layout, np.arange(len(areas)), _RAY_LENGTH
    ):
        evidence = np.abs(rays.drops(profile.values, profile.seen)).mean(axis=0)
        evidence -= 2 * np.median(evidence, axis=(1, 2), keepdims=True)
        # The image's border closes an object that it cuts.
        border = (
            np.diff(profile.seen, prepend=True)
            * (0.5 * evidence.max(axis=2).mean(axis=1))[:, None, None]
        )
        prior = rays.radius_prior(profile)
        outside = rays.best_paths(evidence * prior, profile.seen)[1]
        paths = rays.best_paths(np.maximum(evidence, border) * prior, profile.seen)[0]
        cut = ~np.take_along_axis(profile.seen, paths[..., None], 2)[..., 0]
        inside = np.sort((evidence * (profile.radii < profile.rims[..., None])).max(axis=2), axis=1)
        dab = outside > _OVER_TYPICAL * inside[:, len(inside.T) // 2]
        dab &= outside > _OVER_STRONGEST * inside[:, -2]
        seeds, guess = (
            areas[batch[dab]],
            np.maximum(profile.radii[paths] * np.where(cut, _LEEWAY, 1), 1)[dab],
        )
        models["balloon"][areas[batch]] = np.where(dab, _BALLOON, -_BALLOON)
        models["has_guess"][seeds], models["centre"][seeds] = True, profile.centres[dab]
        models["radius"][seeds] = guess[:, np.arange(RAYS + 1) % RAYS]
        models["inflation"][seeds] = _INFLATION
        reach = _LEEWAY * guess.max(axis=1, initial=0)[:, None]
        boxes[seeds, :2] = np.minimum(boxes[seeds, :2], profile.centres[dab] - reach)
        boxes[seeds, 2:] = np.maximum(boxes[seeds, 2:], profile.centres[dab] + reach)
    return models, boxes + np.multiply(_AROUND, [-1, -1, 1, 1])


def _choose(config: FieldConfig, pixels: Tiles, windows: list[Window]) -> tuple[_Target, float]:
    """The target, and the response that a good stretch of it gives."""

    def strength(target: _Target) -> float:
        ranked = []
        for window in windows:
            response = target.response(pixels, window, config.grid.cell)
            rank = -min(max(response.shape) // 2 + 1, response.size)
            ranked.append(np.partition(response.ravel(), rank)[rank])
        return max(float(np.median(ranked)), _LEAST_RESPONSE)

    settings, step = config.settings, _Target(0, config.sigma)
    if settings.target != "edge":
        signs = {"auto": (1, -1), "bright": (1,), "dark": (-1,)}[settings.polarity]
        ridges = {
            t: strength(t)
            for s in signs
            for t in (_Target(s, k * config.sigma) for k in _RIDGE_WIDTHS)
        }
        ridge = max(ridges, key=ridges.__getitem__)
        if settings.target == "ridge" or _is_lined(ridge, config, pixels, windows):
            return ridge, ridges[ridge]
    return step, strength(step)


def _is_lined(ridge: _Target, config: FieldConfig, pixels: Tiles, windows: list[Window]) -> bool:
    """Whether most strong slopes are the flanks of a line, and not steps."""
    cell, flanks = config.grid.cell, []
    size = 2 * np.ceil(_FLANKS * ridge.sigma / cell).astype(int) + 1
    for window in windows:
        slope, bend = (t.response(pixels, window, cell) for t in (ridge._replace(sign=0), ridge))
        steepest, sharpest = (ndimage.maximum_filter(plane, size) for plane in (slope, bend))
        flanks.append((sharpest > _RIDGE_RATIO * steepest)[slope >= 0.5 * slope.max()])
    return bool(np.concatenate(flanks).mean() > 0.5)


def _flow_in(
    window: Window, flows: list[tuple[Window, int, np.ndarray]]
) -> tuple[np.ndarray, np.ndarray]:
    """The flow's direction in a window, and where there is any."""
    y, x = np.mgrid[window.top : window.bottom, window.left : window.right]
    out, reached = np.zeros((2, *y.shape), np.float32), np.zeros(y.shape, bool)
    for (top, left, bottom, right), stride, flow in flows:
        if (
            top < window.bottom
            and bottom >= window.top
            and left < window.right
            and right >= window.left
        ):
            inside = (y >= top) & (y <= bottom) & (x >= left) & (x <= right)
            at = (y[inside] - top) / stride, (x[inside] - left) / stride
            out[:, inside] = [ndimage.map_coordinates(p, at, order=1, mode="nearest") for p in flow]
            reached |= inside
    return out / (np.hypot(*out) + 1e-6), reached


def gradient_vector_flow(edges: np.ndarray) -> np.ndarray:
    """The (2, rows, columns) field v with μ∇²v = |∇f|²(v - ∇f), for an edge map f from 0 to 1.

    It spreads the map's gradient over the image (Xu and Prince, 1998).
    """
    gradient = np.array(np.gradient(np.pad(edges, 1, "edge")), np.float32)[:, 1:-1, 1:-1]
    weight = (gradient**2).sum(axis=0, keepdims=True) / _SMOOTHNESS
    return _solve(weight, weight * gradient)


def _solve(weight: np.ndarray, source: np.ndarray) -> np.ndarray:
    """Jacobi sweeps on (weight - ∇²) v = source, started from the answer on a coarser grid."""
    _, height, width = source.shape
    flow = np.zeros((2, height + 2, width + 2), np.float32)
    if max(height, width) > 4:
        coarse = _solve(_summed(weight), _summed(source))
        flow[:, 1:-1, 1:-1] = coarse.repeat(2, axis=1).repeat(2, axis=2)[:, :height, :width]
    # Counting a cell as its own neighbour damps the checkerboard that plain sweeps would keep.
    share = 1 / (5 + weight)
    for _ in range(_SWEEPS):
        flow[:, 0], flow[:, -1] = flow[:, 1], flow[:, -2]
        flow[:, :, 0], flow[:, :, -1] = flow[:, :, 1], flow[:, :, -2]
        around = flow[:, :-2, 1:-1] + flow[:, 2:, 1:-1] + flow[:, 1:-1, :-2] + flow[:, 1:-1, 2:]
        flow[:, 1:-1, 1:-1] = (around + flow[:, 1:-1, 1:-1] + source) * share
    return flow[:, 1:-1, 1:-1]


def _summed(planes: np.ndarray) -> np.ndarray:
    even = np.pad(planes, [(0, 0), (0, planes.shape[1] % 2), (0, planes.shape[2] % 2)])
    return even[:, ::2, ::2] + even[:, 1::2, ::2] + even[:, ::2, 1::2] + even[:, 1::2, 1::2]

"""The objects preset: each seed learns its own inside and outside, and a two-phase force."""

from functools import partial

import numpy as np
import shapely

from ..field.filters import smooth, trimmed, radius
from ..field.recipe import Recipe
from ..field.tiles import Tiles, Window
from . import rays
from .model import MODEL, RAYS, REGION, Drive
from .rays import Fan, T
for k,v in dict(frac=0.0,gp=2,leash=0.3,core=1.5,gain=4,sf=0.8,local=1.0,lsm=2,hole=0.1,tex=0.0,weak=0.25,lda=0.3,win=3,sharp=0.0,close=0.5).items(): T.setdefault(k,v)

_BATCH = 256


def drive(recipe: Recipe, pixels: Tiles, shapes: list[shapely.Geometry]) -> Drive:
    seeds = np.array(shapes)
    centres, rims = rays.centres_and_rims(seeds)
    models, contrasts = np.zeros(len(seeds), MODEL), np.zeros(len(seeds))
    grid = recipe.grid
    farthest = min(float(np.hypot(*(grid.high - grid.low))), 4096)
    reach = np.minimum(2 ** np.ceil(np.log2(np.maximum(np.minimum(6 * rims.max(axis=1), rims.max(axis=1)+128), T["reach"]))), farthest)
    todo = np.ones(len(seeds), bool)
    while todo.any():
        far = reach[todo].min()
        batch = np.flatnonzero(todo & (reach == far))[:_BATCH]
        fan = rays.cast(pixels, grid, centres[batch], rims[batch], far)
        models[batch], contrasts[batch], sure = _learn(fan, recipe.settings.polarity)
        for k, seed in enumerate(batch):
            if rims[seed].mean() > 6:
                area = _from_area(pixels, seeds[seed], recipe.settings.polarity)
                small = (models[seed]["radius"] ** 2).mean() < 0.15 * (rims[seed] ** 2).mean()
                if area[1] * T["weak"] > sure[k][0] or (small and area[1] > 0.5 * sure[k][0]):
                    models[seed], contrasts[seed] = area
                    sure[k][1] = area[1] > 0.15
        todo[batch] = (sure[:, 1] == 0) & (far < farthest)
        reach[batch] = min(4 * far, farthest)
    sigma = recipe.sigma * T["sf"]

    def features(window: Window, patch: np.ndarray) -> list[np.ndarray]:
        shape = (window.bottom - window.top, window.right - window.left)
        out = [trimmed(smooth(plane, sigma, grid.cell), shape) for plane in patch]
        if T["sharp"]:
            out = [o + T["sharp"]*(o-trimmed(smooth(plane, 2.5*recipe.sigma, grid.cell), shape)) for o,plane in zip(out,patch)]
        return out

    global LAST
    LAST = models
    contrast = float(np.quantile(contrasts, 0.25))
    return Drive(REGION, models, grid.image.channels, features, 0, contrast, recipe.settings, partial(_tidy, seeds, models))


def _mean(values, weights, axes):
    return (values * weights).sum(axis=axes) / (weights.sum(axis=axes) + 1e-12)


def _learn(fan: Fan, polarity: str):
    n, _, samples, channels = fan.values.shape
    k = np.arange(samples)
    core = (fan.radii <= np.maximum(0.5 * fan.rims, 1)[..., None]) & fan.seen
    core_colour = _mean(fan.values, core[..., None], (1, 2))
    around = np.median(fan.values[:, :, samples // 2 :: 2].reshape(n, -1, channels), axis=1)
    axis = np.ones((n, 1), np.float32)
    if channels > 1:
        flat = (fan.values - core_colour[:, None, None]).reshape(n, -1, channels)
        axis = np.linalg.eigh(flat.swapaxes(1, 2) @ flat)[1][..., -1]
        axis *= np.where(axis.sum(axis=1) < 0, -1, 1)[:, None]
    candidates = [axis, -axis]
    if channels > 1:
        apart = core_colour - around
        candidates.append(apart / (np.linalg.norm(apart, axis=1, keepdims=True) + 1e-12))
    found = []
    for direction in candidates:
        direction = direction.astype(np.float32)
        profiles = np.einsum("nrkc,nc->nrk", fan.values, direction)
        paths, merit = rays.best_paths(fan, rays.drops(profiles, fan.seen))
        inside = _mean(profiles, (k < paths[..., None]) & fan.seen, (1, 2))
        outside = _mean(profiles, (k > paths[..., None]) & (k < paths[..., None] + 5) & fan.seen, (1, 2))
        usual = (around * direction).sum(axis=1)
        merit = merit * np.where(usual > 0.5 * (inside + outside), T["minority"], 1)
        merit = merit * np.where(inside > outside, 1, 0.1)
        if polarity != "auto":
            merit = np.where((direction.sum(axis=1) > 0) == (polarity == "bright"), merit, -1)
        found.append((direction, paths, merit))
    best = np.argmax([f[2] for f in found], axis=0), np.arange(n)
    direction, paths, merit = (np.array(part)[best] for part in zip(*found))

    offset = k - paths[..., None]
    within = (offset < -1) | (k == 0)
    within = within & fan.seen
    beyond = (offset > 1) & (offset < 7) & fan.seen
    if channels > 1:
        weight = (within * (k + 1.0))[..., None], beyond[..., None]
        means = [_mean(fan.values, w, (1, 2)) for w in weight]
        scatter = 0
        for m, w in zip(means, weight):
            d = (fan.values - m[:, None, None]).reshape(n, -1, channels)
            w = w.reshape(n, -1, 1)
            scatter = scatter + (d * w).swapaxes(1, 2) @ d / (w.sum(axis=1)[..., None] + 1e-12)
        ridge = T["lda"] * np.trace(scatter, axis1=1, axis2=2) + 1e-9
        direction = np.linalg.solve(scatter + ridge[:, None, None] * np.eye(3), (means[0] - means[1])[..., None])[..., 0]
        direction /= np.linalg.norm(direction, axis=1, keepdims=True) + 1e-12
    profiles = np.einsum("nrkc,nc->nrk", fan.values, direction.astype(np.float32))
    inside = _mean(profiles, within * (k + 1.0), (1, 2))
    ray_out = np.where(beyond.any(axis=2), _mean(profiles, beyond, 2), np.nan)
    ray_out = np.sort(ray_out, axis=1)
    outside = np.nan_to_num(ray_out[np.arange(n), (np.isfinite(ray_out).sum(axis=1) * 0.35).astype(int)])
    contrast = np.maximum(inside - outside, 1e-3)
    u = (profiles - outside[:, None, None]) / contrast[:, None, None]
    texture = np.sqrt(_mean((u - 1) ** 2, (within & (offset < -2)) * (k + 1.0), (1, 2)))

    near = (offset[..., 1:] > -T["win"]) & (offset[..., 1:] <= T["win"]) & fan.seen[..., 1:] & fan.seen[..., :-1]
    fall = np.maximum(u[..., :-1] - u[..., 1:], 0) * near
    level = _mean(0.5 * (u[..., :-1] + u[..., 1:]), fall ** T["gp"], 2)
    height = np.clip(_mean(u, (offset >= -3) & (offset < 0), 2) - _mean(u, (offset <= 3) & (offset > 0), 2), 0, 1) * near.any(axis=2)
    weight = height**2
    overall = _mean(level, weight, 1)[:, None]
    turn = np.minimum(np.arange(RAYS), RAYS - np.arange(RAYS))
    blur = np.exp(-0.5 * (turn / T["lsm"]) ** 2)
    blur = (blur / blur.sum())[(np.arange(RAYS)[:, None] - np.arange(RAYS)) % RAYS]
    level = overall + T["local"] * (((level - overall) * weight) @ blur) / (weight @ blur + 0.05)
    level = level - T["frac"] - T["tex"] * np.minimum(texture, 0.3)[:, None]
    seen = np.take_along_axis(fan.seen, paths[..., None], 2)[..., 0]
    closure = _mean(height > 0.15, seen, 1)

    models = np.zeros(n, MODEL)
    models["weights"][:, :channels] = direction / contrast[:, None]
    models["offset"] = outside / contrast
    models["gain"], models["shaped"], models["centre"] = T["gain"], True, fan.centres
    wrap = np.arange(RAYS + 1) % RAYS
    models["radius"] = np.maximum(fan.radii[paths], 1)[:, wrap]
    models["rim"] = fan.rims[:, wrap]
    models["level"] = level[:, wrap]
    models["leash"] = T["leash"] * (closure > T["close"])
    models["core"] = T["core"]
    sure = (texture < 0.5) & (closure > 0.6) & (contrast > 0.05) | (contrast > 0.3)
    return models, contrast, np.c_[merit / (1 + T["band"]), sure]


def _from_area(pixels, shape, polarity):
    top, left, bottom, right = shape.bounds
    side = int(np.clip(max(bottom - top, right - left) / 2, 8, 64))
    y, x = np.meshgrid(np.linspace(top, bottom, side), np.linspace(left, right, side), indexing="ij")
    shapely.prepare(shape)
    inside = shapely.contains_xy(shape, y, x)
    model = np.zeros(1, MODEL)[0]
    values = pixels.sample(np.c_[y[inside], x[inside]])
    values = values[np.isfinite(values).all(axis=1)]
    rim = pixels.sample(shapely.get_coordinates(shapely.segmentize(shape.exterior, shape.length / 64)))
    if len(values) < 8:
        return model, 0.0
    outside = np.median(np.nan_to_num(rim), axis=0)
    values = values - outside
    far = np.linalg.norm(values, axis=1)
    top = values[far >= np.quantile(far, 0.98)]
    direction = np.linalg.eigh(top.T @ top)[1][:, -1]
    direction *= np.sign((top @ direction).sum()) or 1
    u = values @ direction
    level = 0.5 * np.quantile(u, 0.99)
    if level <= 0:
        return model, 0.0
    for _ in range(4):
        contrast = np.median(u[u > level])
        level = contrast / 2
    model["weights"][: len(direction)] = direction / contrast
    model["offset"] = outside @ direction / contrast
    model["gain"], model["level"] = T["gain"], 0.5
    return model, contrast


def _tidy(seeds, models, seed, polygons):
    if not models[seed]["shaped"] or not polygons:
        return polygons
    if len(polygons) > 1:
        areas = shapely.area(polygons)
        held = shapely.area(shapely.intersection(polygons, seeds[seed]))
        main = held.argmax()
        keep = (held / areas >= 0.5 * held[main] / areas[main]) & (areas > min(0.2 * areas[main], 60))
        polygons = [p for p, k in zip(polygons, keep) if k]
    return [shapely.Polygon(p.exterior, [h for h in p.interiors if shapely.Polygon(h).area > T["hole"] * p.area]) if p.interiors else p for p in polygons]

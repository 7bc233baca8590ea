"""The objects preset: each seed learns its own inside and outside, for a two-phase force."""

from functools import partial
from itertools import pairwise

import numpy as np
import shapely

from ..field.filters import radius, smooth, trimmed
from ..field.recipe import Recipe
from ..field.tiles import Tiles, Window
from ..threads import mapped
from . import phases, rays, scatter
from .guess import Guess, guess, mean, project
from .model import MODEL, RAYS, REGION, Drive
from .tidy import tidy

_SHARPEN = 0.4  # unsharp masking: it draws the outline to the edge, and deepens thin gaps
_REACHES = (64, 256, 1024, 4096)  # rays are cast further while a seed sees nothing convincing
_HOLLOW = 0.08  # a guess with more background in it than this is not one solid object
_UNREST = 0.25  # surroundings that vary by more of the contrast than this may be the object
_OPEN = 0.6  # a guess with less closure than this has not seen the whole object
_CLEAR_RIM = 0.03


def drive(recipe: Recipe, pixels: Tiles, shapes: list[shapely.Geometry]) -> Drive:
    """Learn a model for each seed, and smooth the image no more than its noise needs."""
    seeds, grid = np.array(shapes), recipe.grid
    known = _learn(recipe, pixels, seeds)
    models, contrast, noise = known[:3]
    found = ~known.lost
    models[~found] = np.zeros(1, MODEL)
    models["gain"][~found], models["usual"][~found] = 1, 1  # nothing here: the seed shrinks away
    contrast, noise = (contrast[found], noise[found]) if found.any() else (np.ones(1), np.zeros(1))
    fine = recipe.sigma * float(np.clip(12 * np.median(noise), 0.4, 1.5))
    broad = 2.5 * recipe.sigma
    margin = [radius(broad, cell) for cell in grid.cell]

    def features(window: Window) -> list[np.ndarray]:
        planes = []
        for plane in pixels.read(window.grown(*margin)):
            sharp = trimmed(smooth(plane, fine, grid.cell), window.shape)
            detail = sharp - smooth(plane, broad, grid.cell)
            detail[np.isnan(detail)] = 0
            planes.append(sharp + _SHARPEN * detail)
        return planes

    # The fainter objects set s_ref, so that they too get enough vertices.
    faint = float(np.sort(contrast)[len(contrast) // 4])
    channels, tidied = grid.image.channels, partial(tidy, seeds, models)
    return Drive(REGION, models, channels, features, max(margin), faint, recipe.settings, tidied)


def _learn(recipe: Recipe, pixels: Tiles, seeds: np.ndarray) -> phases.Phases:
    polarity, grid = recipe.settings.polarity, recipe.grid
    known = phases.Phases.blank(len(seeds))
    if len(seeds) == 1 and seeds[0].area > 0.6 * np.prod(grid.high - grid.low):
        # A frame round most of the image is no dab. If its rim is clear, rays have nothing to add.
        other = scatter.learn(pixels, seeds[0], polarity)
        if other and other.rim_share < _CLEAR_RIM:
            _adopt(known, 0, other)
            return known

    layout = rays.spokes(seeds, rivals=not recipe.settings.merge)

    def study(
        job: tuple[np.ndarray, rays.Fan],
    ) -> tuple[np.ndarray, rays.Fan, Guess, phases.Phases]:
        first = guess(job[1], polarity, deep=False)
        return *job, first, phases.learn(job[1], first)

    fans = rays.fans(pixels, grid, layout, np.arange(len(seeds)), _REACHES[0])
    for batch, fan, first, found in mapped(study, fans):
        filled = (found.models["radius"][:, :RAYS] ** 2).sum(axis=1) / (fan.rims**2).sum(axis=1)
        clear = (found.closure > 0.8) & (found.unrest < _UNREST) & ~found.lost
        doubtful = (filled < 0.33) | (found.hollow > _HOLLOW) | ((first.merit < 0.15) & ~clear)
        for k in np.flatnonzero(doubtful & (fan.rims.mean(axis=1) > 8)).tolist():
            other = scatter.learn(pixels, seeds[batch[k]], polarity)
            if other and _explains_more(other, found.models[k], first.merit[k], found.hollow[k]):
                _adopt(found, k, other)
        known.take(batch, found, slice(None))
    _look_further(recipe, pixels, layout, known)
    if polarity == "auto":
        _drop_misses(recipe, pixels, layout, known)
    return known


def _look_further(recipe: Recipe, pixels: Tiles, layout: rays.Spokes, known: phases.Phases) -> None:
    """Texture or noise may have passed for an object, with the true outline further out."""
    polarity, grid = recipe.settings.polarity, recipe.grid
    retried = np.zeros(len(known.lost), bool)
    for seen, reach in pairwise(_REACHES):
        doubtful = (known.unrest > _UNREST) | (known.contrast < 0.05) | (known.noise > 0.5)
        doubtful |= known.lost | (known.closure < _OPEN)
        doubtful &= known.models["shaped"] & ((layout.room > seen / 2).mean(axis=1) > 0.6)
        for batch, fan in rays.fans(pixels, grid, layout, np.flatnonzero(doubtful), reach):
            found = phases.learn(fan, guess(fan, polarity, deep=True))
            gain = found.contrast / known.contrast[batch]
            # A first guess gives way only if the object round it is grainy enough to have faked
            # it. Otherwise it is an object within another, such as a nucleus in its cell.
            faked = (gain * found.grain > 0.2) | retried[batch]
            better = faked & (gain > 1) & (found.unrest < 0.4 * known.unrest[batch])
            better |= ((gain > 8) | (known.lost[batch] & ~found.lost)) & (found.noise < 0.5)
            better |= (found.closure > known.closure[batch] + 0.3) & (gain > 0.7)
            better &= found.hollow < 0.1
            known.take(batch, found, better)
            retried[batch] |= better
        if reach > np.hypot(*(grid.high - grid.low)):
            break


def _drop_misses(recipe: Recipe, pixels: Tiles, layout: rays.Spokes, known: phases.Phases) -> None:
    """A seed that is open on most sides, and like nearly all around it, is on the background."""
    suspects = np.flatnonzero(known.models["shaped"] & (known.closure < _OPEN))
    for batch, fan in rays.fans(pixels, recipe.grid, layout, suspects, _REACHES[2]):
        models = known.models[batch]
        membership = project(fan, models["weights"][:, : len(fan.values)])
        alike = membership > (models["offset"] + models["usual"])[:, None, None]
        known.lost[batch] |= mean(alike, fan.seen * fan.radii**2) > 0.8


def _adopt(found: phases.Phases, seed: int, other: scatter.Scatter) -> None:
    found.models[seed], found.lost[seed] = other.model[0], False
    found.contrast[seed], found.noise[seed] = other.contrast, other.noise


def _explains_more(other: scatter.Scatter, model: np.void, merit: float, hollow: float) -> bool:
    """Whether the seed holds clear objects that one outline around its middle cannot describe."""
    clean = other.rim_share < _CLEAR_RIM
    if (merit < 0.12 * other.contrast and other.rim_share < 0.4) or (clean and hollow > _HOLLOW):
        return True
    outline = shapely.polygons(model["centre"] + model["radius"][:RAYS, None] * rays.DIRECTIONS)
    missed = 1 - shapely.contains_xy(outline.buffer(1), *other.points.T).mean()
    return merit < 1.5 * other.contrast and missed > (0.25 if clean else 0.75)

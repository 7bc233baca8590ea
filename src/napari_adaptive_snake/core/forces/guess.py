"""A first guess at each object: was its seed a dab or a lasso, and what colour stands out?"""

from typing import NamedTuple

import numpy as np

from . import rays
from .rays import Fan

_VALLEY = 0.5  # an edge behind a valley probably belongs to a neighbour
_COMMONPLACE = 0.4  # discount for an object that looks like most of its surroundings
_CEILING = 0.25  # edges higher than this above the seed, as a share of its contrast, are ignored
_DISSENT = 0.3  # the smaller, the more that seeds follow the majority


class Guess(NamedTuple):
    """For each seed: the colour direction that falls at the outline, and where on each ray."""

    direction: np.ndarray
    paths: np.ndarray
    merit: np.ndarray
    kind: np.ndarray  # 2 if bright, plus 1 if a lasso


def mean(
    values: np.ndarray, weights: np.ndarray, axis: int | tuple[int, ...] = (-2, -1)
) -> np.ndarray:
    """A weighted mean, which is 0 where there is no weight."""
    return (values * weights).sum(axis) / (weights.sum(axis, np.float32) + np.float32(1e-12))


def project(fan: Fan, direction: np.ndarray) -> np.ndarray:
    """The (seed, ray, sample) profiles along one colour direction for each seed."""
    return (fan.values * direction.T.astype(np.float32)[..., None, None]).sum(axis=0)


def guess(fan: Fan, polarity: str, deep: bool) -> Guess:
    """Try each kind of seed with each colour.

    People seed alike and objects look alike, so a close call goes with the majority. With `deep`,
    the seed is taken to lie far inside a textured object.
    """
    seeds, sample = len(fan.centres), np.arange(len(fan.radii))
    far = fan.values[..., len(sample) // 2 :: 2].reshape(len(fan.values), seeds, -1)
    usual = np.partition(far, far.shape[2] // 2)[..., far.shape[2] // 2].T
    middle = mean(
        fan.values, (fan.radii <= np.maximum(0.5 * fan.rims, 2.1)[..., None]) & fan.seen
    ).T
    if deep:
        priors = [
            rays.plausibility(
                fan._replace(rims=np.maximum(4 * fan.rims, fan.radii[-1] / 16)), False
            )
        ]
    else:
        priors = [rays.plausibility(fan, lasso) for lasso in (False, True)]
    tried = []
    for direction in _directions(fan, middle, usual):
        bright = direction.sum(axis=1) > 0
        profiles = project(fan, direction)
        # The edges of a much brighter neighbour say nothing about this object.
        height, ground = (middle * direction).sum(axis=1), (usual * direction).sum(axis=1)
        ceiling = (height + _CEILING * np.abs(height - ground)).astype(np.float32)
        evidence = rays.drops(np.minimum(profiles, ceiling[:, None, None]), fan.seen)
        if not deep:
            evidence -= _VALLEY * _valleys(rays.sideways(profiles))
        for lasso, prior in enumerate(priors):
            paths, merit = rays.best_paths(evidence * prior, fan.seen)
            past = sample - paths[..., None]
            inside = mean(profiles, (past < 0) & fan.seen)
            band = (past > 0) & (past < 5) & fan.seen
            outside = mean(np.minimum(profiles, ceiling[:, None, None]), band)
            merit[ground > (inside + outside) / 2] *= _COMMONPLACE
            merit[inside <= outside] *= 0.1
            if polarity != "auto":
                merit[bright != (polarity == "bright")] = -1
            tried.append(Guess(direction, paths, merit, 2 * bright + lasso))

    options = Guess(*map(np.array, zip(*tried, strict=True)))
    each = np.arange(seeds)
    votes = np.bincount(options.kind[options.merit.argmax(axis=0), each], minlength=4)
    share = votes.reshape(2, 2) / (votes.sum() + 2)
    support = np.outer(share.sum(axis=1) + _DISSENT, share.sum(axis=0) + _DISSENT).ravel()
    best = (options.merit * support[options.kind]).argmax(axis=0)
    return Guess(*(array[best, each] for array in options))


def _directions(fan: Fan, middle: np.ndarray, usual: np.ndarray) -> list[np.ndarray]:
    """Both ways along the main axis of colour, and from the surroundings to the seed's middle."""
    channels, seeds = fan.values.shape[:2]
    if channels == 1:
        return [np.ones((seeds, 1)), -np.ones((seeds, 1))]
    spread = (fan.values - middle.T[..., None, None]).reshape(channels, seeds, -1).swapaxes(0, 1)
    axis = np.linalg.eigh(spread @ spread.swapaxes(1, 2))[1][..., -1]
    apart = middle - usual
    return [axis, -axis, apart / (np.linalg.norm(apart, axis=1, keepdims=True) + 1e-12)]


def _valleys(profiles: np.ndarray) -> np.ndarray:
    """The depth of the deepest valley that each ray has climbed out of so far."""
    highest, lowest = np.maximum.accumulate, np.minimum.accumulate
    fallen = highest(highest(profiles, axis=-1) - profiles, axis=-1)
    risen = profiles - lowest(profiles, axis=-1)
    depth = np.zeros_like(profiles)
    depth[..., 1:] = np.minimum(risen[..., 1:], fallen[..., :-1]) * (np.diff(profiles) > 0)
    return highest(depth, axis=-1)

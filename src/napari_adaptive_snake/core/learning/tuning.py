"""Tunes all layers of the shipped guide and detector on a few examples, by Adam."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from ..guide.masks import isolate
from ..guide.network import Network
from ..guide.window import OUTSIDE
from ..numerics.threads import each
from .backpropagation import Pass, Weights
from .batches import Dense, Prompted

_DECAYS = 0.8, 0.99  # of Adam's two means; the first is short, as there are so few steps
_WARM_UP = 4  # steps
_SHARE = 3  # windows that one thread takes at a time
_LEAST_AREA = 400.0  # samples added to an object's area, so that a speck does not rule the loss


class Tuner:
    """Takes `steps` steps at a rate that rises, holds and falls."""

    def __init__(self, network: Network, rate: float, steps: int) -> None:
        self._start = network.weights
        self.weights = {name: array.astype(np.float32) for name, array in self._start.items()}
        self._means = {name: np.zeros((2, *a.shape), np.float32) for name, a in self._start.items()}
        self._rate, self._steps, self._done = rate, steps, 0

    def step(self, gradient: Callable[[Weights, Any], Weights], batch: Sequence[Any]) -> None:
        shares = [batch[k : k + _SHARE] for k in range(0, len(batch), _SHARE)]
        first, *rest = each(lambda share: gradient(self.weights, share), shares)
        self._done = done = self._done + 1
        rate = self._rate * min(done / _WARM_UP, 1, 2 * (1 - (done - 1) / self._steps))
        rate *= (1 - _DECAYS[1] ** done) ** 0.5 / (1 - _DECAYS[0] ** done)
        for name, total in first.items():
            total = sum((part[name] for part in rest), total)
            mean, square = self._means[name]
            mean += (1 - _DECAYS[0]) * (total - mean)
            square += (1 - _DECAYS[1]) * (total * total - square)
            self.weights[name] -= rate * mean / (np.sqrt(square) + 1e-9)

    def network(self, share: float = 1.0) -> Network:
        """A `share` of the way from the start, and rounded as a file holds it."""
        blend = {
            name: share * tuned + (1 - share) * self._start[name].astype(np.float32)
            for name, tuned in self.weights.items()
        }
        return Network({name: array.astype(np.float16) for name, array in blend.items()})


def guide_gradient(weights: Weights, batch: Sequence[Prompted]) -> Weights:
    """Of the loss of training, but for the chance of no object: examples show no background."""
    planes, target, _, octaves = map(np.array, zip(*batch, strict=True))
    forward, seen = Pass(weights, planes), 1 - planes[:, OUTSIDE]
    logits = forward.logits[:, 0].copy()
    chance = special.expit(logits) * seen

    def total(values: np.ndarray) -> np.ndarray:
        return values.sum(axis=(1, 2), keepdims=True)

    area, shared = total(target * seen), total(chance * target)
    either = area + total(chance) - shared + 4
    at_logits = (chance - target * seen) / (area + _LEAST_AREA)
    at_logits -= (target * either - shared * (1 - target)) / either**2 * chance * (1 - chance)

    masks = list(map(isolate, logits, planes))
    ious = np.array([window.iou(own) for window, own in zip(batch, logits, strict=True)])

    def at_qualities(qualities: np.ndarray) -> np.ndarray:
        slopes = np.zeros_like(qualities)
        slopes[:, 0] = 2 * (special.expit(qualities[:, 0]) - ious)
        slopes[:, 2] = 0.15 * np.clip((qualities[:, 2] - octaves) / 0.3, -1, 1)
        return slopes

    traits = np.array([mask.features for mask in masks], np.float32)
    return forward.backward(at_logits[:, None], forward.quality_head(traits, at_qualities))


def detector_gradient(weights: Weights, batch: Sequence[Dense]) -> Weights:
    """Of the weighted cross entropy."""
    planes, targets, importance = map(np.array, zip(*batch, strict=True))
    forward = Pass(weights, planes)
    return forward.backward(importance * (special.expit(forward.logits) - targets))

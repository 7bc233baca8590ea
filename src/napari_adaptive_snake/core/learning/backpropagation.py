"""The U-Net's gradients in plain NumPy, so that users need no training framework.

Activations are (windows, rows, columns, channels). Layers are those of `guide/program.py`.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..guide.network import QUALITY_HEAD
from ..guide.program import layers_of

Weights = dict[str, np.ndarray]


class Pass:
    """One forward pass over (windows, planes, rows, columns), kept for the backward one.

    `logits` are (windows, maps, rows, columns), and `summary` is the coarsest level's mean.
    """

    def __init__(self, weights: Weights, planes: np.ndarray) -> None:
        self._weights, self._layers = weights, layers_of(weights)
        self._used = np.flatnonzero(planes.any(axis=(0, 2, 3)))  # most kinds of mark are absent
        self._patches: Weights = {}
        self._outputs: Weights = {}
        self.gradients: Weights = {}
        x, skips = planes[:, self._used].transpose(0, 2, 3, 1), []
        for name in self._layers:
            weight = self._weight(name)
            self._patches[name] = _patches(x, len(weight), 2 if name.endswith("down") else 1)
            y = _times(self._patches[name], weight.reshape(-1, weight.shape[-1]))
            y += weights[f"{name}_bias"]
            if name.endswith("down"):
                skips.append(x)
            elif name.endswith("same"):
                y += x
            elif name.endswith("up"):
                if len(skips) == sum(layer.endswith("down") for layer in self._layers):
                    self._first_up, self.summary = name, x.mean(axis=(1, 2))
                y = _spread(y) + skips.pop()
            x = self._outputs[name] = y if name.endswith("out") else np.maximum(y, 0, out=y)
        count, side = x.shape[:2]
        blocks = x.reshape(count, side, side, -1, 2, 2).transpose(0, 3, 1, 4, 2, 5)
        self.logits = blocks.reshape(count, -1, 2 * side, 2 * side)

    def quality_head(
        self, traits: np.ndarray, slope: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Run that head, and go back through it with the loss's `slope` at its outputs.

        Returns the slope at the summary.
        """
        (hidden, out), weights = QUALITY_HEAD, self._weights
        prompt = np.hstack([self.summary, traits])
        levels = np.maximum(prompt @ weights[hidden] + weights[f"{hidden}_bias"], 0)
        at_out = slope(levels @ weights[out] + weights[f"{out}_bias"])
        at_hidden = (at_out @ weights[out].T) * (levels > 0)
        for name, source, at in (hidden, prompt, at_hidden), (out, levels, at_out):
            self.gradients |= {name: source.T @ at, f"{name}_bias": at.sum(axis=0)}
        return at_hidden @ weights[hidden][: self.summary.shape[1]].T

    def backward(self, at_logits: np.ndarray, at_summary: np.ndarray | None = None) -> Weights:
        """The gradient of each weight, from the loss's slopes at the two outputs."""
        count, maps, side, _ = at_logits.shape
        blocks = at_logits.reshape(count, maps, side // 2, 2, side // 2, 2)
        slope = blocks.transpose(0, 2, 4, 1, 3, 5).reshape(count, side // 2, side // 2, -1)
        skips = []
        for name in reversed(self._layers):
            weight, patches = self._weight(name), self._patches[name]
            if not name.endswith("out"):
                slope = slope * (self._outputs[name] > 0)
            if name.endswith("up"):
                skips.append(slope)
                slope = _gathered(slope)
            flat = slope.reshape(-1, slope.shape[-1])
            gradient = (patches.reshape(len(flat), -1).T @ flat).reshape(weight.shape)
            self.gradients |= {name: gradient, f"{name}_bias": flat.sum(axis=0)}
            if name == self._layers[0]:
                self.gradients[name] = np.zeros_like(self._weights[name])
                self.gradients[name][:, :, self._used] = gradient
            elif name.endswith("down"):
                slope = _through_stride(slope, weight) + skips.pop()
            else:
                mirrored = weight[::-1, ::-1].swapaxes(2, 3).reshape(-1, weight.shape[2])
                through = _times(_patches(slope, len(weight), 1), mirrored)
                slope = through + slope if name.endswith("same") else through
            if name == self._first_up and at_summary is not None:
                slope += at_summary[:, None, None] / slope[0, ..., 0].size
        return self.gradients

    def _weight(self, name: str) -> np.ndarray:
        weight = self._weights[name]
        return weight[:, :, self._used] if name == self._layers[0] else weight


def _patches(x: np.ndarray, taps: int, stride: int) -> np.ndarray:
    """For each place of a filter, all that lies under it, with a border of one zero."""
    if taps == 1:
        return x
    count, side, _, channels = x.shape
    padded = np.zeros((count, side + 2, side + 2, channels), x.dtype)
    padded[:, 1:-1, 1:-1] = x
    window, down, across, item = padded.strides
    shape = count, side // stride, side // stride, taps, taps * channels
    steps = window, stride * down, stride * across, down, item
    return as_strided(padded, shape, steps).reshape(*shape[:3], -1)


def _times(x: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return (x.reshape(-1, len(matrix)) @ matrix).reshape(*x.shape[:-1], -1)


def _through_stride(slope: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The slope at the source of a layer that halves the side."""
    count, side = len(slope), 2 * slope.shape[1]
    padded = np.zeros((count, side + 2, side + 2, weight.shape[2]), slope.dtype)
    for y, x in np.ndindex(weight.shape[:2]):
        padded[:, y : y + side : 2, x : x + side : 2] += _times(slope, weight[y, x].T)
    return padded[:, 1:-1, 1:-1]


def _spread(x: np.ndarray) -> np.ndarray:
    """Each quarter of the channels becomes one of four pixels."""
    count, side = x.shape[:2]
    return x.reshape(count, side, side, 2, -1).swapaxes(2, 3).reshape(count, 2 * side, 2 * side, -1)


def _gathered(x: np.ndarray) -> np.ndarray:
    count, side = len(x), x.shape[1] // 2
    return x.reshape(count, side, 2, side, -1).swapaxes(2, 3).reshape(count, side, side, -1)

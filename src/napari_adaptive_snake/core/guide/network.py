"""Runs the guide's small U-Net. `training/guide/model.py` defines it, and makes its weights.

Every level lies in one block of memory, as (row, column, channel) with a border of zeros. A layer
is then a few offsets and strides, and one kernel runs the whole table of them.
"""

import math
import threading
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..compiled import kernel
from ..convolution import LANES, LINES, PIXELS, convolve_block
from ..threads import each
from .region import Region, isolate
from .window import PLANES, SIDE

WEIGHTS = Path(__file__).with_name("weights.npz")

_PLACES = ("source", "across", "down", "line", "rows", "run", "target", "added", "apart", "below")
_LAYER = np.dtype(
    [*((name, "i8") for name in (*_PLACES, "side", "blocks", "weights")), ("floor", "f4")],
    align=True,
)


class Answer(NamedTuple):
    """What the network makes of one window."""

    odds: np.ndarray  # for each sample, the log odds that it belongs to the object
    region: Region
    overlap: float  # the IoU that it expects with the whole object
    nothing: float  # the chance that the seed is on no object
    size: float  # the object's longer side, as a share of the window's


class _Level(NamedTuple):
    start: int
    side: int
    channels: int

    @property
    def line(self) -> int:
        return (self.side + 2) * self.channels

    @property
    def first(self) -> int:
        """Where the first pixel within the border lies."""
        return self.start + self.line + self.channels

    @property
    def end(self) -> int:
        return self.start + (self.side + 2) * self.line

    def pixels(self, memory: np.ndarray) -> np.ndarray:
        return memory[self.start : self.end].reshape(self.side + 2, -1, self.channels)[1:-1, 1:-1]


class Network:
    """Thread-safe. Layers are named as in training: down, same, up and out."""

    def __init__(self, path: Path) -> None:
        with np.load(path, allow_pickle=False) as file:
            arrays = {name: file[name].astype(np.float32) for name in file}
        self._judge = [arrays[f"judge_{n}{b}"] for n in ("hidden", "out") for b in ("", "_bias")]
        self._rows: list[tuple[float, ...]] = []
        self._packed: list[np.ndarray] = []
        # What is added to a layer that has no shortcut comes from the zeros before the input.
        zeros = (SIDE // 2 + 2) ** 2 * max(arrays["00_down_bias"].size, LANES)
        levels, skips = [_Level(zeros, SIDE, PLANES)], []
        for name in sorted(n for n in arrays if n[0].isdigit() and not n.endswith("_bias")):
            skips += levels[-1:] if name.endswith("down") else []
            shortcut = skips.pop() if name.endswith("up") else levels[-1]
            levels.append(
                self._add(name[3:], arrays[name], arrays[f"{name}_bias"], levels[-1], shortcut)
            )
        self._layers = np.array(self._rows, _LAYER)
        self._weights = _aligned(sum(map(len, self._packed)))
        np.concatenate(self._packed, out=self._weights)
        self._ends = levels[0], min(reversed(levels), key=lambda level: level.side), levels[-1]
        self._local = threading.local()

    def _add(
        self, role: str, weight: np.ndarray, bias: np.ndarray, source: _Level, shortcut: _Level
    ) -> _Level:
        """List one layer. Going up takes four, one for each pixel of a 2 x 2 block."""
        taps, stride, spread = len(weight), 1 + (role == "down"), 1 + (role == "up")
        matrix = np.vstack([weight.reshape(-1, len(bias)), bias])
        matrix = np.pad(matrix, [(0, 0), (0, -len(bias) % LANES)])
        side = source.side // stride
        target = _Level(source.end, side * spread, matrix.shape[1] // spread**2)
        for phase, part in enumerate(np.hsplit(matrix, spread**2)):
            shift = phase // 2 * target.line + phase % 2 * target.channels
            row = {
                "source": source.start if taps > 1 else source.first,
                "across": stride * source.channels,
                "down": source.line,
                "line": stride * source.line,
                "rows": taps,
                "run": taps * source.channels,
                "target": target.first + shift,
                "added": shortcut.first + shift if role in ("same", "up") else 0,
                "apart": spread * target.channels,
                "below": spread * target.line,
            }
            start, floor = sum(map(len, self._packed)), -np.inf if role == "out" else 0
            self._rows.append(
                (*(row[name] for name in _PLACES), side, target.channels // LANES, start, floor)
            )
            self._packed.append(part.reshape(len(part), -1, LANES).swapaxes(0, 1).ravel())
        return target

    def maps(self, planes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log odds of a window's samples, and the mean of the coarsest level."""
        if not hasattr(self._local, "memory"):
            self._local.memory = _aligned(self._ends[-1].end)
            self._local.ends = [level.pixels(self._local.memory) for level in self._ends]
        first, coarsest, last = self._local.ends
        odds, summary = np.empty((SIDE, SIDE), np.float32), np.zeros(coarsest.shape[2], np.float32)
        _run(
            self._local.memory,
            self._weights,
            self._layers,
            planes,
            first,
            coarsest,
            last,
            odds,
            summary,
        )
        return odds, summary

    def __call__(self, planes: np.ndarray, twice: bool = False) -> Answer:
        """If `twice`, the mean of the answers for the window and for it upside down."""

        def mirrored(flip: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
            odds, summary = self.maps(np.ascontiguousarray(np.flip(planes, flip)))
            return np.flip(odds, flip), summary

        if not twice:
            odds, summary = self.maps(planes)
        else:
            upright, turned = each(mirrored, [(), (-2, -1)])
            odds, summary = ((a + b) / 2 for a, b in zip(upright, turned, strict=True))
        region = isolate(odds, planes)
        hidden, hidden_bias, out, out_bias = self._judge
        evidence = np.concatenate([summary, region.traits], dtype=np.float32)
        verdicts = np.maximum(evidence @ hidden + hidden_bias, 0) @ out + out_bias
        overlap, nothing, octaves = verdicts.tolist()
        return Answer(
            odds, region, _chance(overlap) * bool(region.area), _chance(nothing), 2**octaves
        )


@cache
def network() -> Network:
    return Network(WEIGHTS)


def _aligned(size: int) -> np.ndarray:
    """Zeros that start on a line of the processor's cache, so that no vector straddles two."""
    spare = np.zeros(size + LANES, np.float32)
    return spare[-spare.ctypes.data // spare.itemsize % LANES :][:size]


def _chance(odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(odds / 2)


@kernel
def _run(
    memory: np.ndarray,
    weights: np.ndarray,
    layers: np.ndarray,
    planes: np.ndarray,
    first: np.ndarray,
    coarsest: np.ndarray,
    last: np.ndarray,
    odds: np.ndarray,
    summary: np.ndarray,
) -> None:
    for row in range(SIDE):
        for column in range(SIDE):
            for plane in range(PLANES):
                first[row, column, plane] = planes[plane, row, column]
    for k in range(len(layers)):
        layer = layers[k]
        reading = layer.across, layer.line, layer.down, layer.rows, layer.run
        steps = (*reading, layer.apart, layer.below)
        for block in range(layer.blocks):
            taps = weights[layer.weights + block * LANES * (layer.rows * layer.run + 1) :]
            for row in range(0, layer.side, LINES):
                for column in range(0, layer.side, PIXELS):
                    start = layer.source + row * layer.line + column * layer.across
                    shift = row * layer.below + column * layer.apart + block * LANES
                    added, target = memory[layer.added + shift :], memory[layer.target + shift :]
                    convolve_block(memory[start:], taps, added, target, steps, layer.floor)
    for row in range(len(coarsest)):
        for column in range(len(coarsest)):
            for channel in range(len(summary)):
                summary[channel] += coarsest[row, column, channel] / len(coarsest) ** 2
    for row in range(SIDE):
        for column in range(SIDE):
            odds[row, column] = last[row // 2, column // 2, row % 2 * 2 + column % 2]

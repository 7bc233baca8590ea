"""The guide's U-Net as two tables of steps on one block of memory, which one kernel can run.

A level is (row, column, channel) with a border of zeros, so a layer is a few offsets and strides.
Layers are named as in training: down, same, up and out.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..numerics.convolution import LANES, MOST_VECTORS
from .window import PLANES, SIDE

_BLENDED = 5  # lines
_FIRST_SIDE = 4  # of the first layer's filters

# Winograd's F(4, 3) down the columns: four lines of a 3 x 3 filter's result from six filters of
# one line, in place of twelve. The matrices are those of Lavin and Gray, CVPR 2016.
_TO_FILTERS = (
    np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
)
_TO_LINES = np.array(
    [
        [4, 0, -5, 0, 1, 0],
        [0, -4, -4, 1, 1, 0],
        [0, 4, -4, -1, 1, 0],
        [0, -2, -1, 2, 1, 0],
        [0, 2, -1, -2, 1, 0],
        [0, 4, 0, -5, 0, 1],
    ]
)
_TO_RESULT = np.array(
    [[1, 1, 1, 1, 1, 0], [0, 1, -1, 2, -2, 0], [0, 1, 1, 4, 4, 0], [0, 1, -1, 8, -8, 1]]
)
_RESULTS, _TERMS = _TO_RESULT.shape
_IN_EVERY_RESULT = 1  # the term that carries the bias

_CONVOLUTION = np.dtype(
    [
        *((name, "i8") for name in ("source", "target", "added", "weights")),  # where they start
        *((name, "i8") for name in ("lines", "pixels", "channels", "vectors")),  # of the target
        *((name, "i8") for name in ("across", "line", "down", "rows", "run", "apart", "below")),
        ("floor", "f4"),  # these eight are those of `convolve_block`
        ("blends", "i8"),  # how many blends must be done first
    ],
    align=True,
)
# A line of `length` values at `target` becomes a weighted sum of lines that are `apart`.
_BLEND = np.dtype(
    [
        *((name, "i8") for name in ("source", "apart", "target", "length")),
        ("weights", "f4", _BLENDED),
        ("floor", "f4"),
    ],
    align=True,
)


def layers_of(names: Iterable[str]) -> list[str]:
    """The convolutions among the names of some weights, in the order in which they run."""
    return sorted(name for name in names if name[0].isdigit() and not name.endswith("_bias"))


class Level(NamedTuple):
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
    def size(self) -> int:
        return (self.side + 2) * self.line

    def pixels(self, memory: np.ndarray) -> np.ndarray:
        whole = memory[self.start : self.start + self.size]
        return whole.reshape(self.side + 2, -1, self.channels)[1:-1, 1:-1]


class Workspace(NamedTuple):
    """What one thread runs a program on.

    `window`, `coarsest` and `last` are views of `memory`. The kernel writes the first layer's step
    and its packed weights, from filters of shape (group of channels, row, plane, the rest).
    """

    memory: np.ndarray
    window: np.ndarray
    coarsest: np.ndarray
    last: np.ndarray
    convolutions: np.ndarray
    blends: np.ndarray
    weights: np.ndarray
    first_filters: np.ndarray
    first_biases: np.ndarray
    first_weights: np.ndarray


class Program:
    """`ends` are the coarsest level and the output. `size` is that of the memory.

    The first layer reads the window as (row, plane, column), from `window` on. Planes that are
    empty or repeat the first are left out of it, so that layer is planned anew for each window.
    """

    def __init__(self, arrays: dict[str, np.ndarray]) -> None:
        self._convolutions: list[dict[str, float]] = []
        self._blends: list[tuple[object, ...]] = []
        self._packed: list[np.ndarray] = []
        # The memory starts with zeros, to be added where there is no shortcut, and with room for
        # Winograd's terms.
        widest = Level(0, SIDE // 2, max(arrays["00_down_bias"].size, LANES)).size
        self._terms, self._products, self.size = widest, 3 * widest, 5 * widest
        first, *names = layers_of(arrays)
        self._first, window = (arrays[first], arrays[f"{first}_bias"]), self._new(SIDE, PLANES)
        levels, skips, self.window = [self._new(SIDE // 2, len(self._first[1]))], [], window.start
        self._convolve(*self._first, window, levels[0], across=2, down=SIDE + 2, run=_FIRST_SIDE)
        for name in names:
            weight, bias, source = arrays[name], arrays[f"{name}_bias"], levels[-1]
            if name.endswith("down"):
                skips.append(source)
                levels.append(self._new(source.side // 2, len(bias)))
                self._convolve(weight, bias, source, levels[-1])
            elif name.endswith("up"):
                levels.append(skips.pop())
                self._enlarge(weight, bias, source, levels[-1])
            elif name.endswith("out"):
                levels.append(self._new(source.side, LANES))
                self._convolve(weight, bias, source, levels[-1], floor=-np.inf)
            elif source.side > _RESULTS:
                self._in_place(weight, bias, source)
            else:
                levels.append(self._new(source.side, source.channels))
                self._convolve(weight, bias, source, levels[-1], added=source.first)
        self.ends = min(reversed(levels), key=lambda level: level.side), levels[-1]
        rows = [tuple(row[name] for name in _CONVOLUTION.names or ()) for row in self._convolutions]
        self._table = np.array(rows, _CONVOLUTION)
        self.blends = np.array(self._blends, _BLEND)
        self.weights = _joined(self._packed)

    def workspace(self) -> Workspace:
        memory, (weight, bias) = _aligned(self.size), self._first
        width = LANES * int(self._table[0]["vectors"])
        filters = weight.reshape(_FIRST_SIDE, _FIRST_SIDE, PLANES, -1, width)
        filters = filters.transpose(3, 0, 2, 1, 4).reshape(
            -1, _FIRST_SIDE, PLANES, _FIRST_SIDE * width
        )
        return Workspace(
            memory,
            memory[self.window :],
            self.ends[0].pixels(memory),
            self.ends[1].pixels(memory),
            self._table.copy(),
            self.blends,
            self.weights,
            np.ascontiguousarray(filters),
            bias.reshape(-1, width),
            _aligned(weight.size + bias.size),
        )

    def _new(self, side: int, channels: int) -> Level:
        level = Level(self.size, side, channels)
        self.size += level.size + -level.size % LANES
        return level

    def _convolve(
        self, weight: np.ndarray, bias: np.ndarray, read: Level, written: Level, **changes: float
    ) -> None:
        """From one level to another. `changes` override the fields of the step."""
        stride = max(read.side // written.side, 1)
        vectors = max(n for n in range(1, MOST_VECTORS + 1) if written.channels % (n * LANES) == 0)
        step = {
            "source": read.start if weight.shape[1] > 1 else read.first,
            "target": written.first,
            "added": 0,
            "weights": sum(map(len, self._packed)),
            "lines": written.side,
            "pixels": written.side,
            "channels": written.channels,
            "vectors": vectors,
            "across": stride * read.channels,
            "line": stride * read.line,
            "down": read.line,
            "rows": len(weight),
            "run": weight[0, ..., 0].size,
            "apart": written.channels,
            "below": written.line,
            "floor": 0,
            "blends": len(self._blends),
        }
        self._convolutions.append(step | changes)
        self._packed.append(_packed(weight, bias, vectors))

    def _enlarge(self, weight: np.ndarray, bias: np.ndarray, coarse: Level, fine: Level) -> None:
        """Add to the finer level, in one step for each pixel of a 2 x 2 block."""
        shape = {"lines": coarse.side, "pixels": coarse.side}
        shape |= {"apart": 2 * fine.channels, "below": 2 * fine.line}
        for k, (weights, biases) in enumerate(
            zip(np.split(weight, 4, -1), np.split(bias, 4), strict=True)
        ):
            first = fine.first + k // 2 * fine.line + k % 2 * fine.channels
            self._convolve(weights, biases, coarse, fine, target=first, added=first, **shape)

    def _in_place(self, weight: np.ndarray, bias: np.ndarray, level: Level) -> None:
        """A residual 3 x 3 layer. Each term holds one line for every four of the level."""
        weight = weight.astype(float)
        weight[1, 1] += np.eye(level.channels)
        lines, line = level.side // _RESULTS, level.line
        for k, term in np.ndindex(lines, _TERMS):
            target = self._terms + (term * lines + k) * line
            source = level.start + _RESULTS * k * line
            self._blend(_TO_LINES[term], source, line, target, line, -np.inf)
        for term, taps in enumerate(np.tensordot(_TO_FILTERS, weight, 1)):
            step = {"source": self._terms + term * lines * line, "lines": lines, "floor": -np.inf}
            step["target"] = self._products + term * lines * line
            self._convolve(taps[None], bias * (term == _IN_EVERY_RESULT), level, level, **step)
        for k, result in np.ndindex(lines, _RESULTS):
            source, target = self._products + k * line, level.first + (_RESULTS * k + result) * line
            length = level.side * level.channels
            self._blend(_TO_RESULT[result], source, lines * line, target, length, 0)

    def _blend(
        self, weights: np.ndarray, source: int, apart: int, target: int, length: int, floor: float
    ) -> None:
        """Of six weights, the first or the last is always zero."""
        first = int(weights[-1] != 0)
        kept = weights[first : first + _BLENDED]
        self._blends.append((source + first * apart, apart, target, length, kept, floor))


def _packed(weight: np.ndarray, bias: np.ndarray, vectors: int) -> np.ndarray:
    """As `convolve_block` reads them, one group of channels after another."""
    matrix = np.vstack([weight.reshape(-1, len(bias)), bias])
    matrix = np.pad(matrix, [(0, 0), (0, -len(bias) % LANES)])
    return matrix.reshape(len(matrix), -1, vectors * LANES).swapaxes(0, 1).ravel()


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return np.concatenate(parts, out=_aligned(sum(map(len, parts))))


def _aligned(size: int) -> np.ndarray:
    """Zeros that start on a line of the processor's cache, so that no vector straddles two."""
    spare = np.zeros(size + LANES, np.float32)
    return spare[-spare.ctypes.data // spare.itemsize % LANES :][:size]

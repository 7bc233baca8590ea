"""A large array that is computed tile by tile, and only where it is read."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..compiled import inner, kernel, routine
from ..threads import for_each

SHIFT = 7
TILE = 1 << SHIFT


class Window(NamedTuple):
    """Rows top to bottom and columns left to right, ends excluded."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    def grown(self, rows: int, columns: int) -> "Window":
        return Window(
            self.top - rows, self.left - columns, self.bottom + rows, self.right + columns
        )

    def within(self, shape: tuple[int, int]) -> "Window":
        return Window(
            max(self.top, 0),
            max(self.left, 0),
            min(self.bottom, shape[0]),
            min(self.right, shape[1]),
        )

    def padded(self, array: np.ndarray, outer: "Window") -> np.ndarray:
        """Extend a (channels, rows, columns) array of this window by repeating its border."""
        if outer == self:
            return array
        top, left = self.top - outer.top, self.left - outer.left
        bottom, right = self.bottom - outer.top, self.right - outer.left
        out = np.empty((len(array), *outer.shape), array.dtype)
        out[:, top:bottom, left:right] = array
        out[:, top:bottom, :left] = array[:, :, :1]
        out[:, top:bottom, right:] = array[:, :, -1:]
        out[:, :top] = out[:, top : top + 1]
        out[:, bottom:] = out[:, bottom - 1 : bottom]
        return out


class TileArrays(NamedTuple):
    """What kernels see. Slot 0 stands in for tiles not computed yet; reading it files a request.

    `data` is (slot, row, column, channel). Each tile repeats the first row and column of its
    neighbours, so that interpolation never leaves it. `wanted` is a count, then tile numbers;
    kernels that run at the same time each need their own.
    `frame` maps the curve's coordinates to the grid: gain, offset and last index, per axis.
    """

    slots: np.ndarray
    data: np.ndarray
    wanted: np.ndarray
    frame: np.ndarray


class Tiles:
    """A cache of tiles. `fill(window, out)` writes a window into the top left of `out`.

    If `fill` reads other tiles, `source` names them and how far past the window it reads. They
    are computed first, so that threads only ever read them.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        channels: int,
        frame: np.ndarray,
        fill: Callable[[Window, np.ndarray], None],
        source: tuple["Tiles", int] | None = None,
    ) -> None:
        slots = np.zeros((-(-shape[0] // TILE), -(-shape[1] // TILE)), np.int32)
        data = np.empty((min(slots.size, 16) + 1, TILE + 1, TILE + 1, channels), np.float32)
        data[0] = 0
        self.arrays = TileArrays(slots, data, np.zeros(1024, np.int64), frame)
        self._shape, self._fill, self._source, self._used = shape, fill, source, 1

    @property
    def bytes(self) -> int:
        return self._used * self.arrays.data[0].nbytes

    def load_wanted(self, lists: Iterable[np.ndarray]) -> bool:
        """Compute the tiles that some `wanted` lists ask for, and empty them. False if none do."""
        numbers = set()
        for wanted in lists:
            numbers.update(wanted[1 : wanted[0] + 1].tolist())
            wanted[0] = 0
        self._load([divmod(number, self.arrays.slots.shape[1]) for number in sorted(numbers)])
        return bool(numbers)

    def read(self, window: Window) -> np.ndarray:
        """A (channels, rows, columns) copy. Past the array's border, the border repeats."""
        inside = window.within(self._shape)
        top, left, bottom, right = inside
        keys = self._under(inside)
        self._load(keys)
        out = np.empty((self.arrays.data.shape[3], bottom - top, right - left), np.float32)
        for i, j in keys:
            y0, y1 = max(top, i * TILE), min(bottom, (i + 1) * TILE)
            x0, x1 = max(left, j * TILE), min(right, (j + 1) * TILE)
            tile = self.arrays.data[self.arrays.slots[i, j]].transpose(2, 0, 1)
            out[:, y0 - top : y1 - top, x0 - left : x1 - left] = tile[
                :, y0 - i * TILE : y1 - i * TILE, x0 - j * TILE : x1 - j * TILE
            ]
        return inside.padded(out, window)

    def sample(self, points: np.ndarray) -> np.ndarray:
        """Interpolate at (..., 2) points in the curve's coordinates, giving (..., channels)."""
        flat = np.ascontiguousarray(points, float).reshape(-1, 2)
        out = np.empty((len(flat), self.arrays.data.shape[3]), np.float32)
        _sample(self.arrays, flat, out)
        while self.load_wanted([self.arrays.wanted]):
            _sample(self.arrays, flat, out)
        return out.reshape(*points.shape[:-1], out.shape[1])

    def _under(self, window: Window) -> list[tuple[int, int]]:
        top, left, bottom, right = window.within(self._shape)
        return [
            (i, j)
            for i in range(top // TILE, (bottom - 1) // TILE + 1)
            for j in range(left // TILE, (right - 1) // TILE + 1)
        ]

    def _window(self, key: tuple[int, int]) -> Window:
        bottom, right = (min((k + 1) * TILE, n) + 1 for k, n in zip(key, self._shape, strict=True))
        return Window(key[0] * TILE, key[1] * TILE, bottom, right)

    def _load(self, keys: list[tuple[int, int]]) -> None:
        slots, data = self.arrays.slots, self.arrays.data
        jobs = list(enumerate((key for key in keys if not slots[key]), self._used))
        if not jobs:
            return
        if self._source:
            tiles, margin = self._source
            windows = (self._window(key).grown(margin, margin) for _, key in jobs)
            tiles._load(sorted({key for window in windows for key in tiles._under(window)}))
        if self._used + len(jobs) > len(data):
            capacity = min(2 * (self._used + len(jobs)), slots.size + 1)
            data = np.empty((capacity, *data.shape[1:]), np.float32)
            data[: self._used] = self.arrays.data[: self._used]
            self.arrays = self.arrays._replace(data=data)
        for_each(lambda job: self._fill(self._window(job[1]), data[job[0]]), jobs)
        for slot, key in jobs:
            slots[key] = slot
        self._used += len(jobs)


class Place(NamedTuple):
    """A point among the tiles: its slot, the pixel above and left of it, and how far past that."""

    slot: int
    row: int
    column: int
    down: float
    across: float


@routine
def _want(wanted: np.ndarray, number: int) -> None:
    for k in range(wanted[0], 0, -1):
        if wanted[k] == number:
            return
    if wanted[0] + 1 < len(wanted):
        wanted[0] += 1
        wanted[wanted[0]] = number


@inner
def locate(tiles: TileArrays, y: float, x: float) -> Place:
    """Find a point, and ask for its tile if that is missing. Points outside take the border."""
    frame = tiles.frame
    y = min(max(0.0, y * frame[0] + frame[1]), frame[2])
    x = min(max(0.0, x * frame[3] + frame[4]), frame[5])
    row, column = int(y), int(x)
    i, j = row >> SHIFT, column >> SHIFT
    slot = int(tiles.slots[i, j])
    if slot == 0:
        _want(tiles.wanted, i * tiles.slots.shape[1] + j)
    return Place(slot, row & (TILE - 1), column & (TILE - 1), y - row, x - column)


@inner
def interpolate(data: np.ndarray, at: Place, channel: int) -> float:
    slot, row, column, down, across = at
    above = data[slot, row, column, channel] * (1 - across)
    above += data[slot, row, column + 1, channel] * across
    below = data[slot, row + 1, column, channel] * (1 - across)
    below += data[slot, row + 1, column + 1, channel] * across
    return above + down * (below - above)


@kernel
def _sample(tiles: TileArrays, points: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(points)):
        at = locate(tiles, points[i, 0], points[i, 1])
        for channel in range(out.shape[1]):
            out[i, channel] = interpolate(tiles.data, at, channel)

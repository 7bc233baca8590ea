"""A large array that is computed tile by tile, and only where it is read."""

from collections.abc import Callable
from threading import Lock
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ..numerics.compilation import inner, kernel, routine
from ..numerics.threads import for_each

SHIFT = 7
TILE = 1 << SHIFT
_SIDE = TILE + 1
_FIRST_CAPACITY = 16  # tiles
_WORTH_THREADS = 2e-3  # seconds of work. With less, threads only get in each other's way.
_GROWTH = 4  # of the capacity. Room that is never used costs nothing, and each growth copies all.
_MOST_WANTED = 256  # at a time; the rest are asked for again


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

    `values` runs over (slot, row, column, channel). Each tile repeats the first row and column of
    its neighbours, so that interpolation never leaves it. `wanted` is a count, then tile numbers.
    `frame` maps the curve's coordinates to the grid: gain, offset and last index, per axis.
    """

    slots: np.ndarray
    values: np.ndarray
    channels: int
    wanted: np.ndarray
    frame: tuple[float, ...]

    @property
    def capacity(self) -> int:
        return len(self.values) // (_SIDE**2 * self.channels)


class Tiles:
    """A thread-safe cache of tiles. `fill(window, out)` writes a window into the top left of `out`.

    When it grows, its arrays are replaced. The old ones stay valid for the kernels that hold them.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        channels: int,
        frame: tuple[float, ...],
        fill: Callable[[Window, np.ndarray], None],
    ) -> None:
        self._slots = np.zeros((-(-shape[0] // TILE), -(-shape[1] // TILE)), np.uint32)
        capacity = min(self._slots.size, _FIRST_CAPACITY) + 1
        self._data = np.empty((capacity, _SIDE, _SIDE, channels), np.float32)
        self._data[0] = 0
        self._shape, self._frame, self._fill = shape, frame, fill
        self._lock, self._seconds = Lock(), 0.0  # that the last tile took
        self._assigned: dict[int, tuple[int, Lock]] = {}  # each tile's slot, and who computes it

    @property
    def bytes(self) -> int:
        return self._used * self._data[0].nbytes

    def arrays(self) -> TileArrays:
        """For one kernel at a time."""
        wanted = np.zeros(_MOST_WANTED + 1, np.int64)
        with self._lock:
            slots, data = self._slots, self._data
        return TileArrays(slots, data.ravel(), data.shape[3], wanted, self._frame)

    def expect(self, count: int) -> None:
        """Make room for about so many more tiles at once, which saves growing step by step."""
        with self._lock:
            self._make_room(min(count, _MOST_WANTED))

    def load(self, wanted: np.ndarray) -> bool:
        """Compute the tiles that a kernel has asked for. False if there are none."""
        if not (count := int(wanted[0])):
            return False
        self.expect(count)
        numbers = wanted[1 : count + 1].tolist()
        while numbers and len(numbers) * self._seconds < _WORTH_THREADS:
            self._compute(numbers.pop())
        for_each(self._compute, numbers)
        return True

    def read(self, window: Window) -> np.ndarray:
        """A (channels, rows, columns) copy. Past the array's border, the border repeats."""
        out = np.empty((self._data.shape[3], *window.shape), np.float32)
        self._complete(_copy, (window.top, window.left), out)
        return out

    def sample(self, points: np.ndarray) -> np.ndarray:
        """Interpolate at (..., 2) points in the curve's coordinates, giving (..., channels)."""
        flat = np.ascontiguousarray(points, float).reshape(-1, 2)
        out = np.empty((len(flat), self._data.shape[3]), np.float32)
        self._complete(_sample, flat, out)
        return out.reshape(*points.shape[:-1], out.shape[1])

    @property
    def _used(self) -> int:
        return len(self._assigned) + 1

    def _complete(self, reading: Callable[..., None], where: Any, out: np.ndarray) -> None:
        """Run a kernel until it has had all the tiles that it reads."""
        while True:
            reading(arrays := self.arrays(), where, out)
            if not self.load(arrays.wanted):
                return

    def _make_room(self, count: int) -> None:
        if self._used + count > len(self._data) <= self._slots.size:
            capacity = min(_GROWTH * (self._used + count), self._slots.size + 1)
            data = np.empty((capacity, *self._data.shape[1:]), np.float32)
            data[: self._used] = self._data[: self._used]
            self._slots, self._data = self._slots.copy(), data

    def _compute(self, number: int) -> None:
        with self._lock:
            if number not in self._assigned:
                self._make_room(1)
                self._assigned[number] = self._used, Lock()
            (slot, lock), data = self._assigned[number], self._data
        key = row, column = divmod(number, self._slots.shape[1])
        with lock:
            if self._slots[key]:
                return
            bottom, right = (min((k + 1) * TILE, n) for k, n in zip(key, self._shape, strict=True))
            began = perf_counter()
            self._fill(Window(row * TILE, column * TILE, bottom + 1, right + 1), data[slot])
            self._seconds = perf_counter() - began
            with self._lock:
                if data is not self._data:
                    self._data[slot] = data[slot]
                self._slots[key] = slot


class TilePosition(NamedTuple):
    """A point among the tiles: its slot, the cell above and left of it, and how far past that."""

    slot: int
    row: int
    column: int
    down: np.float32
    across: np.float32


@routine
def _want(wanted: np.ndarray, number: int) -> None:
    for k in range(wanted[0], 0, -1):
        if wanted[k] == number:
            return
    if wanted[0] < _MOST_WANTED:
        wanted[0] += 1
        wanted[wanted[0]] = number


@inner
def _slot(tiles: TileArrays, row: int, column: int) -> int:
    """That of a cell's tile, which is asked for if it is missing."""
    i, j = row >> SHIFT, column >> SHIFT
    slot: Any = np.int64(tiles.slots[np.uintp(i), np.uintp(j)])
    if slot == 0:
        _want(tiles.wanted, i * tiles.slots.shape[1] + j)
    return slot


@inner
def locate(tiles: TileArrays, y: float, x: float) -> TilePosition:
    """Find a point. One outside takes the border."""
    frame = tiles.frame
    y = min(max(0.0, y * frame[0] + frame[1]), frame[2])
    x = min(max(0.0, x * frame[3] + frame[4]), frame[5])
    row, column = int(y), int(x)
    down, across = np.float32(y - row), np.float32(x - column)
    return TilePosition(
        _slot(tiles, row, column), row & (TILE - 1), column & (TILE - 1), down, across
    )


@inner
def value(tiles: TileArrays, at: TilePosition, down: int, across: int, channel: int) -> np.float32:
    """Of the cell that lies so many rows and columns past a place's own: none, or one."""
    cell = (at.slot * _SIDE + at.row + down) * _SIDE + at.column + across
    return tiles.values[np.uintp(cell * tiles.channels + channel)]


@inner
def interpolate(tiles: TileArrays, at: TilePosition, channel: int) -> np.float32:
    own, past = np.int64(0), np.int64(1)  # not literals: compile once
    above, below = value(tiles, at, own, own, channel), value(tiles, at, past, own, channel)
    above += at.across * (value(tiles, at, own, past, channel) - above)
    below += at.across * (value(tiles, at, past, past, channel) - below)
    return above + at.down * (below - above)


@kernel
def _sample(tiles: TileArrays, points: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(points)):
        at = locate(tiles, points[i, 0], points[i, 1])
        for channel in range(tiles.channels):
            out[i, channel] = interpolate(tiles, at, channel)


@kernel
def _copy(tiles: TileArrays, corner: tuple[int, int], out: np.ndarray) -> None:
    channels, height, width = out.shape
    last_row, last_column = int(tiles.frame[2]), int(tiles.frame[5])
    for y in range(height):
        row, done = min(max(corner[0] + y, 0), last_row), 0
        while done < width:
            column = min(max(corner[1] + done, 0), last_column)
            first = (_slot(tiles, row, column) * _SIDE + row % TILE) * _SIDE + column % TILE
            is_within = column == corner[1] + done
            count = min(TILE - column % TILE, last_column + 1 - column, width - done)
            count = count if is_within else 1
            for channel in range(channels):
                source, target = tiles.values[first * channels + channel :], out[channel, y, done:]
                for i in range(count):
                    target[i] = source[i] if channels == 1 else source[np.uintp(i * channels)]
            done += count

"""How kernels read the bricks."""

from typing import Any, NamedTuple

import numpy as np

from .compilation import inner, kernel, routine
from .vectors import Vector, load

SHIFT = 5
BRICK = 1 << SHIFT
GAIN, ORIGIN, LAST, LOW, HIGH = range(5)  # the rows of a frame
RIVALRY = 1.2  # another's cell repels more than it attracts its owner, so a thin gap stays
# In how many iterations the surface has changed at a place, and the last of them.
WEAR = np.dtype([("visits", "i4"), ("last", "i4")])


class BrickArrays(NamedTuple):
    """Slot 0 stands in for bricks not computed yet; reading it files a request.

    Each brick repeats the first cells of its neighbours, so that interpolation never leaves it.
    `metric` and `wear` hold every second cell. `wanted` is a count of requests, a count of reads
    that missed, then brick numbers. `frame` maps coordinates to cells, and holds the volume's
    corners. `models` has a level and a gain for each group.
    """

    slots: np.ndarray
    feature: np.ndarray
    owners: np.ndarray
    claimed: np.ndarray
    metric: np.ndarray
    wear: np.ndarray
    wanted: np.ndarray
    frame: np.ndarray
    models: np.ndarray


@inner
def locate(bricks: BrickArrays, p: Vector) -> tuple[int, float, float, float]:
    """The slot of a point and its place in that brick, in cells."""
    frame, slots, wanted = bricks.frame, bricks.slots, bricks.wanted
    z = min(max(0.0, (p[0] - frame[ORIGIN, 0]) * frame[GAIN, 0]), frame[LAST, 0])
    y = min(max(0.0, (p[1] - frame[ORIGIN, 1]) * frame[GAIN, 1]), frame[LAST, 1])
    x = min(max(0.0, (p[2] - frame[ORIGIN, 2]) * frame[GAIN, 2]), frame[LAST, 2])
    i, j, k = int(z) >> SHIFT, int(y) >> SHIFT, int(x) >> SHIFT
    slot = slots[i, j, k]
    if slot <= 0:
        wanted[1] += 1
        if slot == 0 and wanted[0] + 2 < len(wanted):
            wanted[wanted[0] + 2] = (i * slots.shape[1] + j) * slots.shape[2] + k
            wanted[0] += 1
            slots[i, j, k] = -1
    return max(slot, 0), z - i * BRICK, y - j * BRICK, x - k * BRICK


@inner
def push(bricks: BrickArrays, p: Vector, group: int) -> float:
    """From -1 to 1: outwards inside the group's object, inwards elsewhere and past the border."""
    slot, z, y, x = locate(bricks, p)
    i, j, k = int(z), int(y), int(x)
    z, y, x = z - i, y - j, x - k
    level, gain, claimed = bricks.models[group, 0], bricks.models[group, 1], bricks.claimed[slot]
    total = 0.0
    for corner in range(8):
        a, b, c = corner >> 2, (corner >> 1) & 1, corner & 1
        at = (np.uint64(slot), np.uint64(i + a), np.uint64(j + b), np.uint64(k + c))
        value = (bricks.feature[at] - level) * gain
        value = min(value, 2.0) if value > -2 else -2.0  # also where it is NaN
        if claimed and bricks.owners[at] != group and bricks.owners[at] != 0:
            value = -RIVALRY * abs(value)
        total += value * (z if a else 1 - z) * (y if b else 1 - y) * (x if c else 1 - x)
    for axis in range(3):
        total = min(total, p[axis] - bricks.frame[LOW, axis], bricks.frame[HIGH, axis] - p[axis])
    return min(max(total, -1.0), 1.0)


@routine
def read_metric(bricks: BrickArrays, p: Vector, out: np.ndarray) -> None:
    slot, z, y, x = locate(bricks, p)
    i, j, k = int(z) >> 1, int(y) >> 1, int(x) >> 1
    z, y, x = 0.5 * z - i, 0.5 * y - j, 0.5 * x - k
    zz = yy = xx = zy = zx = yx = 0.0
    for corner in range(8):
        a, b, c = corner >> 2, (corner >> 1) & 1, corner & 1
        share = (z if a else 1 - z) * (y if b else 1 - y) * (x if c else 1 - x)
        g = bricks.metric[np.uint64(slot), np.uint64(i + a), np.uint64(j + b), np.uint64(k + c)]
        zz, yy, xx = zz + share * g[0], yy + share * g[1], xx + share * g[2]
        zy, zx, yx = zy + share * g[3], zx + share * g[4], yx + share * g[5]
    out[0], out[1], out[2], out[3], out[4], out[5] = zz, yy, xx, zy, zx, yx


@inner
def wear(bricks: BrickArrays, p: Vector) -> Any:
    slot, z, y, x = locate(bricks, p)
    return bricks.wear[slot, int(z) >> 1, int(y) >> 1, int(x) >> 1]


@kernel
def sample_pushes(
    bricks: BrickArrays, points: np.ndarray, groups: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(points)):
        out[i] = push(bricks, load(points[i]), groups[i])

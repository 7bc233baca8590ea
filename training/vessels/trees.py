"""Random branching tree, and their distance maps. Lengths are in pixels."""

from typing import NamedTuple

import numba
import numpy as np

_STEP = 0.7  # between the points of a centre line
_MURRAY = 2.7  # the power of the radii that adds up at a fork; Murray's ideal is 3


class VesselTree(NamedTuple):
    """For each pixel, what the nearest wall belongs to."""

    distance: np.ndarray  # from the centre line
    radius: np.ndarray
    shade: np.ndarray  # a random number for each branch, from 0 to 1

    def cover(self, least_radius: float = 0.0) -> np.ndarray:
        """The share of each pixel that lies in a tube."""
        return np.clip(np.maximum(self.radius, least_radius) - self.distance + 0.5, 0, 1)


def grow(
    rng: np.random.Generator,
    size: int,
    roots: list[tuple[np.ndarray, float, float]],
    finest: float,
    winding: float,
    spacing: float,
) -> VesselTree:
    """Trees from (point, heading, radius) roots, in a square.

    Branches end at the radius `finest`. `winding` is how far headings stray, in radians, and
    `spacing` the usual distance between forks.
    """
    lines = [np.array([[-size, -size, finest, 0.0]])]
    tips = [(*root, rng.random()) for root in roots]
    while tips:
        point, heading, radius, shade = tips.pop()
        along = np.arange(0, spacing * rng.uniform(0.3, 1.7) + 2 * _STEP, _STEP)
        waves = rng.uniform(0.5, 2, (3, 1)) * [[150], [50], [20]] * (radius * spacing / 100) ** 0.45
        sway = np.sin(2 * np.pi * (along / waves + rng.random((3, 1))))
        turn = heading + winding * (rng.random(3) * (0.8, 0.6, 0.35)) @ (sway - sway[:, :1])
        points = point + _STEP * np.cumsum(np.c_[np.sin(turn), np.cos(turn)], axis=0)
        radii = radius * np.linspace(1, rng.uniform(0.86, 1), len(along))
        beads = 1 + 0.06 * (sway[2] - sway[2, 0]) * np.linspace(1, 0, len(along))
        lines.append(np.c_[points, radii * beads, np.full(len(along), shade)])
        if np.abs(points[-1] - size / 2).max() > 0.6 * size:
            continue
        # Murray's law: the branches share the flow, and the thinner branch turns more.
        share, side = 0.5 * rng.random() ** 3 + 0.008, 2 * rng.integers(2) - 1
        onward = 0.5 * (heading + turn[-1])
        for part, angle, tone in (
            (1 - share, -side * share, shade),
            (share, side * rng.uniform(0.6, 1.6) * (1 - share), rng.random()),
        ):
            if (child := radii[-1] * part ** (1 / _MURRAY)) > finest:
                tips.append((points[-1], onward + angle, child, tone))
    planes = np.zeros((3, size, size), np.float32)
    planes[0], planes[1] = size, finest
    _stamp(np.concatenate(lines), planes)
    return VesselTree(*planes)


@numba.njit(cache=True)
def _stamp(points: np.ndarray, planes: np.ndarray) -> None:
    size = planes.shape[1]
    for y, x, radius, shade in points:
        reach = radius + 3
        for i in range(max(int(y - reach), 0), min(int(y + reach) + 1, size)):
            for j in range(max(int(x - reach), 0), min(int(x + reach) + 1, size)):
                distance = np.sqrt((i - y) ** 2 + (j - x) ** 2)
                if distance - radius < planes[0, i, j] - planes[1, i, j]:
                    planes[0, i, j], planes[1, i, j], planes[2, i, j] = distance, radius, shade

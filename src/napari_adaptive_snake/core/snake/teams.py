"""Objects that cannot meet evolve apart, and so on all cores.

The teams follow from the seeds alone, never from the number of threads.
"""

from collections.abc import Callable

import numpy as np
import shapely

_TEAM = 12  # seeds: enough work to be worth a thread
_MOST_TEAMS = 32  # each costs memory and time to set up
_CLEARANCE = 2.0  # units of scale round an object's box, within which it may feel another


def teams(
    extents: Callable[[], np.ndarray] | None, count: int, square: float
) -> list[tuple[np.ndarray, bool]]:
    """The seeds of each team, and whether any two of them may meet.

    `extents()` has a box for each seed that its curves will stay in, or NaN if it has no curve.
    `square` is the width of a square of wear, which no two teams may share.
    """
    if extents is None or count < _TEAM or np.isinf(boxes := extents()).any():
        return [(np.arange(count), count > 1)]
    clearance = _CLEARANCE + square / 2
    clusters = _clusters(shapely.box(*(boxes + clearance * np.array([-1, -1, 1, 1])).T))
    in_company = np.bincount(clusters)[clusters] > 1
    found = []
    for meet in (True, False):
        seeds = np.flatnonzero(in_company == meet)
        seeds = seeds[np.argsort(clusters[seeds], kind="stable")]
        team = np.searchsorted(clusters[seeds], clusters[seeds]) // max(_TEAM, count // _MOST_TEAMS)
        found += [(some, meet) for some in np.split(seeds, np.flatnonzero(np.diff(team)) + 1)]
    return [(seeds, meet) for seeds, meet in found if len(seeds)]


def _clusters(boxes: np.ndarray) -> np.ndarray:
    """For each box, the lowest that a chain of overlapping boxes joins it to."""
    first, second = shapely.STRtree(boxes).query(boxes)
    lowest = np.arange(len(boxes))
    while (lowest[first] != lowest[second]).any():
        np.minimum.at(lowest, lowest[first], lowest[second])
        while (lowest[lowest] != lowest).any():
            lowest = lowest[lowest]
    return lowest

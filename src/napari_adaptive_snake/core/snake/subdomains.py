"""Domain decomposition: objects that cannot meet evolve apart, and so on all cores.

The subdomains follow from the seeds alone, never from the number of threads.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from . import bands
from .mesh import Mesh, enlarged

_SUBDOMAIN = 12  # seeds: enough work to be worth a thread
_MOST_SUBDOMAINS = 32  # each costs memory and time to set up
_CLEARANCE = 2.0  # units of scale round an object's box, within which it may feel another
_BURST = 200_000  # vertex updates of a whole mesh, about a tenth of a second; then Ctrl-C is heard


def partition(
    extents: Callable[[], np.ndarray] | None, count: int, square: float
) -> list[tuple[np.ndarray, bool]]:
    """The seeds of each subdomain, and whether any two of them may meet.

    `extents()` has a box for each seed that its curves will stay in, or NaN if it has no curve.
    `square` is the width of a square of dwell time, which no two subdomains may share.
    """
    if extents is None or count < _SUBDOMAIN or np.isinf(boxes := extents()).any():
        return [(np.arange(count), count > 1)]
    clearance = _CLEARANCE + square / 2
    clusters = _clusters(shapely.box(*(boxes + clearance * np.array([-1, -1, 1, 1])).T))
    in_company = np.bincount(clusters)[clusters] > 1
    found = []
    for meet in (True, False):
        seeds = np.flatnonzero(in_company == meet)
        seeds = seeds[np.argsort(clusters[seeds], kind="stable")]
        subdomain = np.searchsorted(clusters[seeds], clusters[seeds]) // max(
            _SUBDOMAIN, count // _MOST_SUBDOMAINS
        )
        found += [(some, meet) for some in np.split(seeds, np.flatnonzero(np.diff(subdomain)) + 1)]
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


class Task(NamedTuple):
    """A mesh or one of its bands, to be run up to an iteration."""

    mesh: Mesh
    physics: np.ndarray
    until: int


class Subdomain:
    """One mesh. Subdomains lie too far apart to share a square of dwell time.

    It evolves in bands while it is busy enough, if it is given the height of such a `square`.
    """

    def __init__(self, mesh: Mesh, physics: np.ndarray, square: float | None) -> None:
        self._mesh, self._physics, self._square = mesh, physics, square
        self._bands: list[Mesh] = []
        self._next_round = -1

    @property
    def mesh(self) -> Mesh:
        """To be read only."""
        return self._mesh._replace(fused=bands.fused(self._mesh, self._bands))

    @property
    def capacity(self) -> int:
        return len(self._mesh.vertices)

    def counts(self, name: str) -> list[int]:
        """A field of the tally, for each band or for the whole mesh."""
        return [_count(part, name) for part in self._bands or [self._mesh]]

    def plan(self, until: int) -> list[Task]:
        """Rejoin, enlarge or divide the mesh where that is due, and say what has to run next."""
        if self._bands:
            end = self._next_round - 1
            if busy := [b for b in self._bands if _is_busy(b, end) and not _count(b, "full")]:
                until = min(until, end)
                return [Task(band, self._physics, until) for band in busy if _is_busy(band, until)]
            bands.rejoin(self._mesh, self._bands)
            self._bands = []
        if not _is_busy(self._mesh, until):
            return []
        if _count(self._mesh, "full"):
            self._mesh = enlarged(self._mesh)
        done = _count(self._mesh, "iterations")
        if self._square and self.capacity > bands.SMALL_MESH:
            if done == self._next_round:
                self._bands = bands.divided(self._mesh, self._square)
            self._next_round = (done // bands.ROUND + 1) * bands.ROUND
            until = min(until, self._next_round)
        if self._bands:
            return self.plan(until)
        return [Task(self._mesh, self._physics, min(until, done + _BURST // self.capacity + 1))]


def _count(mesh: Mesh, name: str) -> int:
    return int(mesh.tally[0][name])


def _is_busy(mesh: Mesh, until: int) -> bool:
    return _count(mesh, "awake") > 0 and _count(mesh, "iterations") < until

"""Runs the compiled loop, and supplies what it stops for: memory, tiles and the user's force."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..field.tiles import Tiles
from ..forces.model import Drive
from ..numerics.threads import for_each
from . import bands
from .iteration import NEEDS_FORCE, NEEDS_ROOM, NEEDS_TILES, evolve
from .mesh import GIVEN, NONE, Curve, Mesh, curves, enlarged, roots
from .physics import SQUARES, World

Push = Callable[[np.ndarray, np.ndarray], np.ndarray]

_BURST = 200_000  # vertex updates of a whole mesh, about a tenth of a second; then Ctrl-C is heard


class Stint(NamedTuple):
    """A mesh or one of its bands, to be run up to an iteration."""

    mesh: Mesh
    physics: np.ndarray
    until: int


class Team:
    """One mesh. Teams share the wear of the ground, but lie too far apart to share a square.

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

    def plan(self, until: int) -> list[Stint]:
        """Rejoin, enlarge or divide the mesh where that is due, and say what has to run next."""
        if self._bands:
            end = self._next_round - 1
            if busy := [b for b in self._bands if _is_busy(b, end) and not _count(b, "full")]:
                until = min(until, end)
                return [Stint(band, self._physics, until) for band in busy if _is_busy(band, until)]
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
        return [Stint(self._mesh, self._physics, min(until, done + _BURST // self.capacity + 1))]


def _count(mesh: Mesh, name: str) -> int:
    return int(mesh.tally[0][name])


def _is_busy(mesh: Mesh, until: int) -> bool:
    return _count(mesh, "awake") > 0 and _count(mesh, "iterations") < until


class Engine:
    """Meshes in their field. `push(points, normals)` is the user's force, if there is one."""

    def __init__(self, teams: list[Team], tiles: Tiles, drive: Drive, push: Push | None) -> None:
        self._teams, self._tiles, self._drive, self._push = teams, tiles, drive, push
        self._wear = np.zeros((0, 2))

    @property
    def at_rest(self) -> bool:
        return not any(self._counts("awake"))

    @property
    def iterations(self) -> int:
        return max(self._counts("iterations"))

    @property
    def moving(self) -> float:
        """The share of the vertices that are awake."""
        alive = sum(team.capacity for team in self._teams) - sum(self._counts("spare_vertices"))
        return min(sum(self._counts("awake")) / max(alive, 1), 1.0)

    def curves(self) -> list[Curve]:
        return [curve for team in self._teams for curve in curves(team.mesh)]

    def roots(self) -> np.ndarray:
        """For each seed, the lowest seed that it has fused with."""
        return np.minimum.reduce([roots(team.mesh.fused) for team in self._teams])

    def run(self, until: int) -> None:
        """Iterate until the count is reached or the curves are at rest."""
        while stints := [stint for team in self._teams for stint in team.plan(until)]:
            squares, worn = self._tiles.arrays().capacity * SQUARES, self._wear
            if len(worn) < squares:
                self._wear = np.zeros((squares, 2))
                self._wear[: len(worn)] = worn
            for_each(self._advance, stints)

    def _counts(self, name: str) -> list[int]:
        return [count for team in self._teams for count in team.counts(name)]

    def _advance(self, stint: Stint) -> None:
        """Arrays that other threads write cannot grow here, so a stint may end early."""
        drive = self._drive
        while (tiles := self._tiles.arrays()).capacity * SQUARES <= len(self._wear):
            world = World(stint.physics, tiles, drive.models, drive.maps, self._wear)
            status = evolve(stint.mesh, world, stint.until)
            if status == NEEDS_TILES:
                self._tiles.load(tiles.wanted)
            elif status == NEEDS_FORCE:
                self._ask_for_force(stint.mesh)
            else:
                stint.mesh.tally["full"] = status == NEEDS_ROOM
                return

    def _ask_for_force(self, mesh: Mesh) -> None:
        assert self._push
        v, edges = mesh.vertices, mesh.awake[: _count(mesh, "awake")]
        edges = edges[v["alive"][edges] & v["stale"][edges] & (v["next"][edges] != NONE)]
        if len(edges):
            start, end = (np.c_[v["y"][ends], v["x"][ends]] for ends in (edges, v["next"][edges]))
            along = (np.arange(GIVEN)[:, None] + 0.5) / GIVEN
            points = start[:, None] + along * (end - start)[:, None]
            normals = np.repeat((end - start)[:, ::-1] * (1, -1), GIVEN, axis=0)
            v["given"][edges] = self._push(points.reshape(-1, 2), normals).reshape(-1, GIVEN)
        mesh.tally["informed"] = True

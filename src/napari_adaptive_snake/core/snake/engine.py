"""Runs the compiled loop, and supplies what it stops for: memory, tiles and the user's force."""

from collections.abc import Callable

import numpy as np

from ..field.tiles import Tiles
from ..forces.model import ExternalForce
from ..numerics.threads import for_each
from .iteration import NEEDS_FORCE, NEEDS_ROOM, NEEDS_TILES, evolve
from .mesh import GIVEN, NONE, Curve, Mesh, curves, roots
from .physics import SQUARES, World
from .subdomains import Subdomain, Task

Push = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Engine:
    """Meshes in their field. `push(points, normals)` is the user's force, if there is one."""

    def __init__(
        self, subdomains: list[Subdomain], tiles: Tiles, external: ExternalForce, push: Push | None
    ) -> None:
        self._subdomains, self._tiles, self._external, self._push = (
            subdomains,
            tiles,
            external,
            push,
        )
        self._dwell = np.zeros((0, 2))

    @property
    def at_rest(self) -> bool:
        return not any(self._counts("awake"))

    @property
    def iterations(self) -> int:
        return max(self._counts("iterations"))

    @property
    def moving(self) -> float:
        """The share of the vertices that are awake."""
        alive = sum(subdomain.capacity for subdomain in self._subdomains) - sum(
            self._counts("spare_vertices")
        )
        return min(sum(self._counts("awake")) / max(alive, 1), 1.0)

    def curves(self) -> list[Curve]:
        return [curve for subdomain in self._subdomains for curve in curves(subdomain.mesh)]

    def roots(self) -> np.ndarray:
        """For each seed, the lowest seed that it has fused with."""
        return np.minimum.reduce([roots(subdomain.mesh.fused) for subdomain in self._subdomains])

    def run(self, until: int) -> None:
        """Iterate until the count is reached or the curves are at rest."""
        while tasks := [task for subdomain in self._subdomains for task in subdomain.plan(until)]:
            squares, before = self._tiles.arrays().capacity * SQUARES, self._dwell
            if len(before) < squares:
                self._dwell = np.zeros((squares, 2))
                self._dwell[: len(before)] = before
            for_each(self._advance, tasks)

    def _counts(self, name: str) -> list[int]:
        return [count for subdomain in self._subdomains for count in subdomain.counts(name)]

    def _advance(self, task: Task) -> None:
        """Arrays that other threads write cannot grow here, so a task may end early."""
        external = self._external
        while (tiles := self._tiles.arrays()).capacity * SQUARES <= len(self._dwell):
            world = World(task.physics, tiles, external.models, external.maps, self._dwell)
            status = evolve(task.mesh, world, task.until)
            if status == NEEDS_TILES:
                self._tiles.load(tiles.wanted)
            elif status == NEEDS_FORCE:
                self._ask_for_force(task.mesh)
            else:
                task.mesh.tally["full"] = status == NEEDS_ROOM
                return

    def _ask_for_force(self, mesh: Mesh) -> None:
        assert self._push
        v, edges = mesh.vertices, mesh.awake[: mesh.tally[0]["awake"]]
        edges = edges[v["alive"][edges] & v["stale"][edges] & (v["next"][edges] != NONE)]
        if len(edges):
            start, end = (np.c_[v["y"][ends], v["x"][ends]] for ends in (edges, v["next"][edges]))
            along = (np.arange(GIVEN)[:, None] + 0.5) / GIVEN
            points = start[:, None] + along * (end - start)[:, None]
            normals = np.repeat((end - start)[:, ::-1] * (1, -1), GIVEN, axis=0)
            v["given"][edges] = self._push(points.reshape(-1, 2), normals).reshape(-1, GIVEN)
        mesh.tally["informed"] = True

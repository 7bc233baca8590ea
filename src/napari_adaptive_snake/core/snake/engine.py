"""Runs the compiled loop, and supplies what it stops for: memory, tiles and the user's force."""

from collections.abc import Callable

import numpy as np

from ..field.detail import DetailMap
from ..field.equations import G_XX, G_YX, G_YY, MU1, MU2, NORMAL_X, assemble, weigh
from ..field.recipe import Recipe
from ..field.tiles import TILE, Tiles, Window
from ..forces.model import FEATURES, Drive
from ..settings import Settings
from ..threads import for_each, scratch
from .iteration import NEEDS_FORCE, NEEDS_ROOM, evolve
from .mesh import GIVEN, NONE, Curve, Mesh, curves, enlarged, roots
from .physics import WEAR_SHIFT, World

Push = Callable[[np.ndarray, np.ndarray], np.ndarray]

_BURST = 200_000  # vertex updates, about a tenth of a second


def field_tiles(
    recipe: Recipe, settings: Settings, pixels: Tiles, drive: Drive, detail: DetailMap | None
) -> Tiles:
    """Tiles of the matrix G and the force's features, computed when the curve first gets there."""
    grid, constants = recipe.grid, recipe.constants(settings)

    def fill(window: Window, out: np.ndarray) -> None:
        height, width = window.shape
        if settings.sampling == "uniform":
            out[..., G_YY], out[..., G_YX], out[..., G_XX] = 1, 0, 1
        else:
            planes = scratch("planes", (NORMAL_X + 1, height, width))
            recipe.measure(
                pixels.read(window.grown(*recipe.margin)), Window(0, 0, height, width), planes
            )
            weigh(planes, 0, height, constants, settings.estimator == "tensor")
            if detail:
                inside = window.within(grid.shape)
                planes[MU1 : MU2 + 1] *= inside.padded(
                    detail.factor(inside, grid.bins)[None], window
                )
            assemble(planes, out)
        for channel, plane in enumerate(drive.features(window), FEATURES):
            out[:height, :width, channel] = plane

    source = (pixels, max(*recipe.margin, drive.margin))
    return Tiles(grid.shape, FEATURES + drive.channels, grid.frame, fill, source)


class Team:
    """One mesh. Teams share the wear of the ground, but lie too far apart to share a square."""

    def __init__(self, mesh: Mesh, physics: np.ndarray, tiles: Tiles) -> None:
        self.mesh, self.physics = mesh, physics
        self.wanted = np.zeros_like(tiles.arrays.wanted)

    @property
    def iterations(self) -> int:
        return int(self.mesh.tally[0]["iterations"])

    @property
    def awake(self) -> int:
        return int(self.mesh.tally[0]["awake"])

    def advance(
        self, until: int, tiles: Tiles, drive: Drive, wear: np.ndarray, push: Push | None
    ) -> None:
        """Run for a short while, so that Ctrl-C is heard, or until tiles are wanted."""
        arrays = tiles.arrays._replace(wanted=self.wanted)
        world = World(self.physics, arrays, drive.models, drive.maps, wear)
        pause = min(until, self.iterations + max(_BURST // len(self.mesh.vertices), 1))
        while (status := evolve(self.mesh, world, pause)) in (NEEDS_ROOM, NEEDS_FORCE):
            if status == NEEDS_ROOM:
                self.mesh = enlarged(self.mesh)
            else:
                assert push
                self._ask_for_force(push)

    def _ask_for_force(self, push: Push) -> None:
        v = self.mesh.vertices
        edges = self.mesh.awake[: self.mesh.tally["awake"][0]]
        edges = edges[v["alive"][edges] & v["stale"][edges] & (v["next"][edges] != NONE)]
        if len(edges):
            start, end = (np.c_[v["y"][ends], v["x"][ends]] for ends in (edges, v["next"][edges]))
            along = (np.arange(GIVEN)[:, None] + 0.5) / GIVEN
            points = start[:, None] + along * (end - start)[:, None]
            normals = np.repeat((end - start)[:, ::-1] * (1, -1), GIVEN, axis=0)
            v["given"][edges] = push(points.reshape(-1, 2), normals).reshape(-1, GIVEN)
        self.mesh.tally["informed"] = True


class Engine:
    """Meshes in their field. `push(points, normals)` is the user's force, if there is one."""

    def __init__(self, teams: list[Team], tiles: Tiles, drive: Drive, push: Push | None) -> None:
        self._teams, self._tiles, self._drive, self._push = teams, tiles, drive, push
        self._wear = np.zeros((0, TILE >> WEAR_SHIFT, TILE >> WEAR_SHIFT, 2), float)

    @property
    def at_rest(self) -> bool:
        return not any(team.awake for team in self._teams)

    @property
    def iterations(self) -> int:
        return max(team.iterations for team in self._teams)

    @property
    def moving(self) -> float:
        """The share of the vertices that are awake."""
        meshes = [team.mesh for team in self._teams]
        alive = sum(len(m.vertices) - int(m.tally[0]["spare_vertices"]) for m in meshes)
        return min(sum(team.awake for team in self._teams) / max(alive, 1), 1.0)

    def curves(self) -> list[Curve]:
        return [curve for team in self._teams for curve in curves(team.mesh)]

    def roots(self) -> np.ndarray:
        """For each seed, the lowest seed that it has fused with."""
        return np.minimum.reduce([roots(team.mesh) for team in self._teams])

    def run(self, until: int) -> None:
        """Iterate until the count is reached or the curves are at rest."""
        tiles, drive = self._tiles, self._drive
        while busy := [team for team in self._teams if team.awake and team.iterations < until]:
            if len(worn := self._wear) < len(tiles.arrays.data):
                self._wear = np.zeros((len(tiles.arrays.data), *worn.shape[1:]), float)
                self._wear[: len(worn)] = worn
            for_each(lambda team: team.advance(until, tiles, drive, self._wear, self._push), busy)
            tiles.load_wanted(team.wanted for team in busy)

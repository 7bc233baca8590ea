"""Runs the compiled loop, and supplies what it stops for: memory, tiles and the user's force."""

from collections.abc import Callable

import numpy as np

from ..field.detail import DetailMap
from ..field.equations import G_XX, G_YX, G_YY, MU1, MU2, NORMAL_X, assemble, weigh
from ..field.recipe import Recipe
from ..field.tiles import TILE, Tiles, Window
from ..forces.model import FEATURES, Drive
from ..settings import Settings
from .iteration import AT_REST, NEEDS_FORCE, NEEDS_ROOM, NEEDS_TILES, evolve
from .mesh import GIVEN, NONE, Mesh, enlarged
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
            planes = np.empty((NORMAL_X + 1, height, width), np.float32)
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


class Engine:
    """A mesh in its field. `push(points, normals)` is the user's force, if there is one."""

    def __init__(
        self, mesh: Mesh, physics: np.ndarray, tiles: Tiles, drive: Drive, push: Push | None
    ) -> None:
        self.mesh = mesh
        self._physics, self._tiles, self._drive, self._push = physics, tiles, drive, push
        self._wear = np.zeros((0, TILE >> WEAR_SHIFT, TILE >> WEAR_SHIFT, 2), float)

    @property
    def at_rest(self) -> bool:
        return not self.mesh.tally["awake"][0]

    def run(self, until: int) -> None:
        """Iterate until the count is reached or the curves are at rest."""
        while True:
            if len(self._wear) < len(self._tiles.arrays.data):
                worn = self._wear
                self._wear = np.zeros((len(self._tiles.arrays.data), *worn.shape[1:]), float)
                self._wear[: len(worn)] = worn
            models, maps = self._drive.models, self._drive.maps
            world = World(self._physics, self._tiles.arrays, models, maps, self._wear)
            # Back in Python after so much work, so that Ctrl-C is heard.
            tally = self.mesh.tally[0]
            burst = max(_BURST // len(self.mesh.vertices), 1)
            pause = min(until, int(tally["iterations"]) + burst)
            status = evolve(self.mesh, world, pause)
            if status == NEEDS_ROOM:
                self.mesh = enlarged(self.mesh)
            elif status == NEEDS_TILES:
                self._tiles.load_wanted()
            elif status == NEEDS_FORCE:
                self._ask_for_force()
            elif status == AT_REST or pause == until:
                return

    def _ask_for_force(self) -> None:
        assert self._push
        v = self.mesh.vertices
        edges = self.mesh.awake[: self.mesh.tally["awake"][0]]
        edges = edges[v["alive"][edges] & v["stale"][edges] & (v["next"][edges] != NONE)]
        if len(edges):
            start, end = (np.c_[v["y"][ends], v["x"][ends]] for ends in (edges, v["next"][edges]))
            along = (np.arange(GIVEN)[:, None] + 0.5) / GIVEN
            points = start[:, None] + along * (end - start)[:, None]
            normals = np.repeat((end - start)[:, ::-1] * (1, -1), GIVEN, axis=0)
            v["given"][edges] = self._push(points.reshape(-1, 2), normals).reshape(-1, GIVEN)
        self.mesh.tally["informed"] = True

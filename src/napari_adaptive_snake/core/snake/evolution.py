"""The snake as users see it: one call, or step by step."""

from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
import shapely

from ..compiled import announce_compilation
from ..contour import Contour
from ..field.detail import DetailMap
from ..field.equations import ZETA
from ..field.image import Image
from ..field.metric import calibrate, measure_grid
from ..field.recipe import Recipe, lay_grid
from ..forces.user import user_drive, user_push
from ..polygons import to_contours
from ..settings import Settings
from . import mesh, physics
from .engine import Engine, field_tiles
from .finish import clipped, nest, parted
from .result import Result
from .seeds import bounding_box, place_seeds, read_seeds
from .start import starting_curves

_TENSION_AND_BENDING = {"objects": (0.2, 0.05), "vessels": (0.1, 0.02), "edges": (0.3, 0.3)}


class Snake:
    """An evolution that can be watched and resumed. It takes the same arguments as `segment`.

    However the iterations are divided among calls to `step`, the result is the same.

    Examples
    --------
    >>> y, x = np.mgrid[-32:32, -32:32]
    >>> snake = Snake(np.hypot(y, x) < 20, [[(30, 30), (30, 34), (34, 32)]])
    >>> while not snake.step(10):
    ...     preview = snake.curves()
    >>> snake.result().converged
    True
    """

    def __init__(
        self,
        image: Any,
        seeds: Any,
        *,
        settings: Settings | None = None,
        force: Any = None,
        detail_map: Any = None,
        **options: Any,
    ) -> None:
        settings = asked = (settings or Settings()).updated(**options)
        source = Image(image)
        objects = read_seeds(seeds, source.shape, settings)
        self._grid, settings = lay_grid(source, settings, [bounding_box(o) for o in objects])
        self._seeds = place_seeds(objects, self._grid)
        detail = None if detail_map is None else DetailMap(detail_map, self._grid)
        push = None if force is None else user_push(force, self._grid)
        announce_compilation()

        recipe, pixels = Recipe(self._grid, settings), self._grid.cached()
        if push:
            self._drive = user_drive(recipe, settings, len(self._seeds))
        else:
            preset = import_module(f"..forces.{settings.preset}", __package__)
            if settings.preset == "vessels" and asked.scale is None and asked.sigma is None:
                factor = preset.coarser_scale(recipe, pixels, [seed.shape for seed in self._seeds])
                if factor > 1.25:
                    self._grid, settings = lay_grid(source, asked.updated(scale=round(factor * recipe.unit, 1)), [bounding_box(o) for o in objects])
                    self._seeds = place_seeds(objects, self._grid)
                    recipe, pixels = Recipe(self._grid, settings), self._grid.cached()
            self._drive = preset.drive(recipe, pixels, [seed.shape for seed in self._seeds])
        recipe.settings = _with_preset_values(self._drive.settings)
        if settings.rules == "paper":
            self.settings = calibrate(recipe, measure_grid(recipe))
        else:
            self.settings = recipe.calibrated(recipe.step_strength(self._drive.contrast))

        merge = bool(self.settings.merge)
        numbers = physics.derive(recipe, self.settings, self._drive.kind, len(objects) > 1 and not merge)
        longest = ZETA * numbers["delta"][0]
        curves, fused = starting_curves(self._seeds, merge, longest, 0.2 * numbers["l_min"][0])
        start = mesh.build(curves, fused, max(longest / 3, 2 * numbers["l_min"][0]), settings.ends == "fixed")
        tiles = field_tiles(recipe, self.settings, pixels, self._drive, detail)
        self._engine = Engine(start, numbers, tiles, self._drive.models, push)

    @property
    def iterations(self) -> int:
        """How many iterations have run."""
        return int(self._engine.mesh.tally["iterations"][0])

    @property
    def converged(self) -> bool:
        """Whether every vertex is at rest."""
        return not self._engine.mesh.tally["awake"][0]

    @property
    def moving(self) -> float:
        """The share of the vertices that are not at rest, from 0 to 1."""
        now = self._engine.mesh
        alive = len(now.vertices) - now.tally["spare_vertices"][0]
        return float(min(now.tally["awake"][0] / max(alive, 1), 1))

    def step(self, n: int = 1) -> bool:
        """Run up to n iterations. True once the curves are at rest or the limit is reached."""
        self._engine.run(min(self.iterations + int(n), self.settings.max_iterations))
        return self.converged or self.iterations >= self.settings.max_iterations

    def curves(self) -> list[Contour]:
        """The curves as they stand, cheaply, for display. Neighbours may overlap slightly."""
        return [self._as_contour(curve) for curve in mesh.curves(self._engine.mesh)]

    def result(self) -> Result:
        """Finished outlines from the curves as they stand. Stepping can go on afterwards."""
        curves = mesh.curves(self._engine.mesh)
        areas = self._areas([curve for curve in curves if curve.group != mesh.NONE])
        sources = {seed.source.label: seed.source for seed in self._seeds}
        contours = [self._as_contour(curve) for curve in curves if curve.group == mesh.NONE]
        for label, area in zip(areas, parted(list(areas.values())), strict=True):
            source = sources[label]
            contours += to_contours(
                shapely.transform(area, self._in_pixels),
                label=label,
                name=source.name,
                category=source.category,
                plane=source.plane,
            )
        contours.sort(key=lambda contour: contour.label)
        found = {contour.label for contour in contours}
        roots = mesh.roots(self._engine.mesh)
        found |= {s.source.label for s, root in zip(self._seeds, roots, strict=True) if self._seeds[root].source.label in found}
        vanished = tuple(sorted(sources.keys() - found))
        shape = self._grid.image.shape
        return Result(contours, self.iterations, self.converged, self.settings, shape, vanished)

    def _areas(self, rings: list[mesh.Curve]) -> dict[int, shapely.Geometry]:
        """What each label covers, in the curve's coordinates."""
        groups: dict[int, list[mesh.Curve]] = {}
        for ring in rings:
            groups.setdefault(ring.group, []).append(ring)
        pieces: dict[int, list[shapely.Polygon]] = {}
        for group in groups.values():
            for shell, polygon in nest([ring.points for ring in group]):
                pieces.setdefault(group[shell].seed, []).extend(clipped(polygon, self._grid.low, self._grid.high))
        labelled: dict[int, list[shapely.Polygon]] = {}
        for seed in sorted(pieces):
            kept = self._drive.tidy(seed, pieces[seed]) if self._drive.tidy and self.converged else pieces[seed]
            labelled.setdefault(self._seeds[seed].source.label, []).extend(kept)
        return {k: p[0] if len(p) == 1 else shapely.union_all(p) for k, p in labelled.items() if p}

    def _in_pixels(self, points: np.ndarray) -> np.ndarray:
        return np.clip(points / self._grid.pixel, -0.5, np.subtract(self._grid.image.shape, 0.5))

    def _as_contour(self, curve: mesh.Curve) -> Contour:
        closed = curve.group != mesh.NONE
        y, x = (curve.points - curve.points[0]).T
        is_hole = closed and bool(y[:-1] @ x[1:] < x[:-1] @ y[1:])
        source = self._seeds[curve.seed].source
        return replace(source, points=self._in_pixels(curve.points), closed=closed, is_hole=is_hole)


def _with_preset_values(settings: Settings) -> Settings:
    tension, bending = _TENSION_AND_BENDING[settings.preset]
    return settings.updated(
        merge=settings.preset == "vessels" if settings.merge is None else settings.merge,
        tension=tension / settings.detail if settings.tension is None else settings.tension,
        bending=bending / settings.detail if settings.bending is None else settings.bending,
    )


def segment(
    image: Any,
    seeds: Any,
    *,
    settings: Settings | None = None,
    force: Any = None,
    detail_map: Any = None,
    **options: Any,
) -> Result:
    """Turn rough seeds into exact outlines.

    Parameters
    ----------
    image : (rows, columns) or (rows, columns, 3 or 4) array
        Grey or colour, in a NumPy, memory-mapped, dask or zarr array. It is read only around the
        seeds and where the curve goes. NaN and infinite pixels count as missing.
    seeds : (N, 2) rings, Contours, or a label image
        A dab inside each object or a lasso around it, as (row, column). Contours and label
        images keep their labels; rings are numbered from 1.
    settings : Settings, optional
        Values to start from. Keywords override them.
    force : function or array, optional
        Replaces the preset's force. `force(points, normals)` takes (N, 2) positions and outward
        unit normals, and returns N pushes along them or (N, 2) vectors. An array holds one push
        or one vector for each pixel. A push of 1 or more is full speed outwards.
    detail_map : (rows, columns) array, optional
        Where it is 2, edges are half as long; where it is 0.5, twice as long.
    **options
        Any field of `Settings`, such as `preset`, `detail`, `merge`, `sampling` or `spacing`.

    Examples
    --------
    >>> y, x = np.mgrid[-32:32, -32:32]
    >>> result = segment(np.hypot(y, x) < 20, [[(30, 30), (30, 34), (34, 32)]])
    >>> round(float(np.hypot(*(result.contours[0].points - 32).T).mean()))
    20
    """
    snake = Snake(image, seeds, settings=settings, force=force, detail_map=detail_map, **options)
    while not snake.step(500):  # back in Python now and then, so that Ctrl-C is heard
        pass
    return snake.result()

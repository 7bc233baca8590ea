"""From the user's arguments to an engine that is ready to run, with every setting filled in."""

from importlib import import_module
from typing import Any, NamedTuple

import shapely

from ..contour import Contour
from ..field.detail import DetailMap
from ..field.equations import ZETA
from ..field.grid import Grid
from ..field.image import Image
from ..field.metric import calibrate, measure_grid
from ..field.recipe import Recipe, lay_grid
from ..field.tiles import Tiles
from ..forces import objects
from ..forces.model import Drive
from ..forces.user import user_drive, user_push
from ..settings import Settings
from . import mesh, physics
from .engine import Engine, field_tiles
from .seeds import Seed, bounding_box, place_seeds, read_seeds
from .start import starting_curves

_TENSION_AND_BENDING = {"objects": (0.2, 0.05), "vessels": (0.1, 0.02), "edges": (0.3, 0.3)}


class Run(NamedTuple):
    engine: Engine
    grid: Grid
    seeds: list[Seed]
    drive: Drive
    settings: Settings


class _Stage(NamedTuple):
    recipe: Recipe
    pixels: Tiles
    seeds: list[Seed]

    def parts(self) -> tuple[Recipe, Tiles, list[shapely.Geometry]]:
        return self.recipe, self.pixels, [seed.shape for seed in self.seeds]


def prepare(
    image: Image,
    drawn: Any,
    asked: Settings,
    force: Any,
    detail_map: Any,
    hints: objects.Hints | None = None,
) -> Run:
    parts = read_seeds(drawn, image.shape, asked)
    stage = _stage(image, parts, asked)
    if force is not None:
        drive = user_drive(stage.recipe, len(stage.seeds))
    elif asked.preset == "objects":
        marks = [seed.mark for seed in stage.seeds]
        labels = [seed.source.label for seed in stage.seeds]
        drive = objects.drive(*stage.parts(), marks, labels, hints or objects.Hints())
    else:
        # Imported on demand, because these presets need scipy, which is slow to load.
        preset = import_module(f"..forces.{asked.preset}", __package__)
        if asked.preset == "vessels" and not (asked.scale or asked.sigma):
            factor = round(preset.coarsening(*stage.parts()), 1)
            if factor > 1.25:
                stage = _stage(image, parts, asked.updated(scale=factor * stage.recipe.unit))
        drive = preset.drive(*stage.parts())

    grid = stage.recipe.grid
    recipe = Recipe(grid, _with_preset_values(drive.settings))
    if asked.rules == "paper":
        settings = calibrate(recipe, measure_grid(recipe))
    else:
        settings = recipe.calibrated(recipe.step_strength(drive.contrast))

    merge = bool(settings.merge)
    numbers = physics.derive(recipe, drive.kind, rivals=len(parts) > 1 and not merge)
    longest, shortest = ZETA * numbers["delta"][0], numbers["l_min"][0]
    curves, fused = starting_curves(stage.seeds, drive, merge, longest, 0.2 * shortest)
    start = mesh.build(curves, fused, max(longest / 3, 2 * shortest), settings.ends == "fixed")
    detail = None if detail_map is None else DetailMap(detail_map, grid)
    tiles = field_tiles(recipe, settings, stage.pixels, drive, detail)
    push = None if force is None else user_push(force, grid)
    return Run(Engine(start, numbers, tiles, drive, push), grid, stage.seeds, drive, settings)


def _stage(image: Image, seeds: list[list[Contour]], asked: Settings) -> _Stage:
    grid, settings = lay_grid(image, asked, [bounding_box(parts) for parts in seeds])
    return _Stage(Recipe(grid, settings), grid.cached(), place_seeds(seeds, grid))


def _with_preset_values(settings: Settings) -> Settings:
    tension, bending = _TENSION_AND_BENDING[settings.preset]
    return settings.updated(
        merge=settings.preset == "vessels" if settings.merge is None else settings.merge,
        tension=tension / settings.detail if settings.tension is None else settings.tension,
        bending=bending / settings.detail if settings.bending is None else settings.bending,
    )

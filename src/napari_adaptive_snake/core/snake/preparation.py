"""From the user's arguments to an engine that is ready to run, with every setting filled in."""

from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..field.config import FieldConfig, make_grid
from ..field.detail import DetailMap
from ..field.equations import ZETA
from ..field.grid import Grid
from ..field.image import Image
from ..field.metric import calibrate, measure_grid
from ..field.stats import WHOLE_EDGE
from ..field.tiles import Tiles
from ..forces import objects
from ..forces.model import ExternalForce
from ..forces.user import user_force, user_push
from ..geometry.contour import Contour
from ..settings import Settings
from . import mesh, physics
from .engine import Engine
from .field_tiles import field_tiles
from .metric_fit import fitted
from .seeds import Seed, place_seeds, read_seeds
from .start import starting_curves
from .subdomains import Subdomain, partition

# Thin vessels need a supple curve. One on edges must bridge their gaps.
_TENSION_AND_BENDING = {"objects": (0.2, 0.05), "vessels": (0.1, 0.02), "edges": (0.3, 0.3)}
_INDEX_CELL = 0.5  # of the longest edge: the width of the spatial index's cells
_MOST_KEPT = 128 * 2**20  # bytes of pixels
_WORTH_COARSENING = 1.25  # a smaller rise of the scale does not pay for a second grid
_SIMPLIFIED = 0.2  # of the shortest edge: how far a starting curve may stray from its seed


class Run(NamedTuple):
    engine: Engine
    grid: Grid
    seeds: list[Seed]
    external: ExternalForce
    settings: Settings


class PreparedImage:
    """An image's statistics and its tiles of pixels, kept from one run to the next."""

    def __init__(self, image: Image, asked: Settings) -> None:
        self.image, self.asked = image.within(asked.contrast_limits), asked
        self._kept: tuple[FieldConfig, Tiles, np.ndarray] | None = None

    def around(self, boxes: list[list[float]]) -> tuple[FieldConfig, Tiles]:
        """Those of an earlier run, if they hold for some (top, left, bottom, right) boxes."""
        middle = np.reshape(boxes, (-1, 2)).mean(axis=0)
        if self._kept:
            config, pixels, measured_at = self._kept
            # No other place could be sharper than a sharp one, which therefore decides for all.
            is_near = np.abs((middle - measured_at) * config.grid.pixel).max() < WHOLE_EDGE
            if (is_near or config.grid.stats.is_sharp) and pixels.bytes < _MOST_KEPT:
                return config, pixels
        grid, settings = make_grid(self.image, self.asked, boxes)
        self._kept = FieldConfig(grid, settings), grid.cached(), middle
        return self._kept[:2]


class _Setup(NamedTuple):
    config: FieldConfig
    pixels: Tiles
    seeds: list[Seed]

    def parts(self) -> tuple[FieldConfig, Tiles, list[shapely.Geometry]]:
        return self.config, self.pixels, [seed.shape for seed in self.seeds]


def prepare(
    prepared: PreparedImage,
    drawn: Any,
    force: Any,
    detail_map: Any,
    hints: objects.Hints,
) -> Run:
    image, asked = prepared.image, prepared.asked
    parts, boxes = read_seeds(drawn, image.shape, asked)
    setup = _set_up(prepared, parts, boxes)
    if force is not None:
        external = user_force(setup.config, len(setup.seeds))
    elif asked.preset == "objects":
        marks = [seed.mark for seed in setup.seeds]
        labels = [seed.source.label for seed in setup.seeds]
        external = objects.external_force(*setup.parts(), marks, labels, hints)
    else:
        # Imported on demand, because these presets need scipy, which is slow to load.
        preset = import_module(f"..forces.{asked.preset}", __package__)
        if asked.preset == "vessels" and not (asked.scale or asked.sigma):
            factor = round(preset.coarsening(*setup.parts()), 1)
            if factor > _WORTH_COARSENING:
                coarser = asked.updated(scale=factor * setup.config.unit)
                setup = _set_up(PreparedImage(image, coarser), parts, boxes)
        external = preset.external_force(*setup.parts())

    grid = setup.config.grid
    config = FieldConfig(grid, _with_preset_values(external.settings))
    if asked.rules == "paper":
        settings = calibrate(config, measure_grid(config))
    else:
        config = fitted(config, asked, setup.pixels, external)
        settings = config.calibrated(config.settings, config.step_strength(external.contrast))

    merge = bool(settings.merge)
    numbers = physics.derive(config, external.kind)
    longest, shortest = ZETA * numbers["delta"][0], numbers["l_min"][0]
    curves, fused = starting_curves(setup.seeds, external, merge, longest, _SIMPLIFIED * shortest)
    detail = None if detail_map is None else DetailMap(detail_map, grid)
    tiles = field_tiles(config, settings, setup.pixels, external, detail)
    tiles.expect(len(setup.seeds))
    push = None if force is None else user_push(force, grid)
    by_seed: list[list[mesh.Curve]] = [[] for _ in setup.seeds]
    for curve in curves:
        by_seed[curve.seed].append(curve)
    cell, subdomains = max(_INDEX_CELL * longest, 2 * shortest), []
    square = physics.widest_square(grid)
    parted = partition(external.extents, len(setup.seeds), max(square))
    # Competitors act from afar, and paths and the user's force are not known by their rows.
    is_divisible = len(parted) == 1 and not push and all(c.group != mesh.PATH for c in curves)
    for seeds, meet in parted:
        own = [curve for seed in seeds.tolist() for curve in by_seed[seed]]
        numbers["competitors"] = competitors = meet and len(parts) > 1 and not merge
        start = mesh.build(own, fused, cell, settings.ends == "fixed")
        subdomains.append(
            Subdomain(
                start, numbers.copy(), square[0] if is_divisible and not competitors else None
            )
        )
    return Run(Engine(subdomains, tiles, external, push), grid, setup.seeds, external, settings)


def _set_up(
    prepared: PreparedImage, seeds: list[list[Contour]], boxes: list[list[float]]
) -> _Setup:
    config, pixels = prepared.around(boxes)
    pixels.expect(len(seeds))
    return _Setup(config, pixels, place_seeds(seeds, config.grid))


def _with_preset_values(settings: Settings) -> Settings:
    tension, bending = _TENSION_AND_BENDING[settings.preset]
    return settings.updated(
        merge=settings.preset == "vessels" if settings.merge is None else settings.merge,
        tension=tension / settings.detail if settings.tension is None else settings.tension,
        bending=bending / settings.detail if settings.bending is None else settings.bending,
    )

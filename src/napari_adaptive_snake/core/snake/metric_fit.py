"""The metric's automatic values, fitted to the objects that a run is about to outline.

Values made for a sharp step on flat ground do not suit an image that needs the guide. Its texture
reads as strong, curved contours everywhere, so the metric is at its ceiling and spaces the
vertices almost uniformly.
"""

import numpy as np
import shapely

from ..field.config import FieldConfig
from ..field.equations import ZETA
from ..field.object_size import rho_for_objects
from ..field.tiles import Tiles
from ..forces.model import DISTANCE, TRUST, ExternalForce
from ..settings import Settings

_POINTS = 16  # on the guide's outlines, at which s is measured
_MAP_CELLS = 20_000  # are enough for a mean
_COARSEST = 4.0  # times the l_min of a sharp step


def fitted(
    config: FieldConfig, asked: Settings, pixels: Tiles, external: ExternalForce
) -> FieldConfig:
    """Adjust those of ρ, l_min, κ_max and s_ref that the user has left automatic.

    Where objects differ, the lower quartile counts, so that the small and the faint get enough
    vertices too.
    """
    if external.extents is None or external.starts is None:
        return config
    settings, is_guided = config.settings, external.models["sample"] > 0
    if not is_guided.any():
        boxes = external.extents()
        radius = _lower_quartile((boxes[:, 2:] - boxes[:, :2]).min(axis=1)) / 2
        # On a clean image a narrower ρ must not cost vertices, so κ_max stays.
        kappa_max = asked.kappa_max or 1 / (config.rho * config.unit)
        rho = rho_for_objects(config, asked, radius)
        return FieldConfig(config.grid, settings.updated(rho=rho, kappa_max=kappa_max))

    areas = external.starts[is_guided]
    radius = _lower_quartile(2 * shapely.area(areas) / np.maximum(shapely.length(areas), 1e-9))
    rho = rho_for_objects(config, asked, radius)
    l_min = asked.l_min or _shortest_edge(config, external, external.models["sample"][is_guided])
    config = FieldConfig(config.grid, settings.updated(rho=rho, l_min=l_min))
    if not asked.s_ref and (strength := _lower_quartile(_strengths(config, pixels, areas))) > 0:
        return FieldConfig(
            config.grid, config.settings.updated(s_ref=strength * config.strength_unit)
        )
    return config


def _shortest_edge(config: FieldConfig, external: ExternalForce, samples: np.ndarray) -> float:
    """Where the image is not trusted, an outline is known only to a sample of the guide."""
    cells = external.maps[:: len(external.maps) // _MAP_CELLS | 1]
    trust = cells[np.abs(cells[:, DISTANCE]) < samples.min(), TRUST]
    doubt = 1 - float(trust.mean()) if len(trust) else 0.0
    l_min = config.l_min * min(1 + doubt * _lower_quartile(samples), _COARSEST)
    return max(min(l_min, config.l_max / ZETA), config.l_min) * config.unit


def _strengths(config: FieldConfig, pixels: Tiles, areas: np.ndarray) -> np.ndarray:
    """s at points that are spread along the areas' outlines, from a small patch round each."""
    grid, spread = config.grid, (np.arange(_POINTS) + 0.5) / _POINTS
    which, along = np.divmod(spread * len(areas), 1)
    outlines = shapely.boundary(areas[which.astype(int)])
    points = shapely.line_interpolate_point(outlines, along, normalized=True)
    rows, columns = np.rint((shapely.get_coordinates(points) - grid.origin) / grid.cell).T
    down, across = (np.arange(-reach, reach + 1) for reach in config.margin)
    # The patches lie side by side, so that one pass of the filters does them all.
    places = np.empty((len(down), len(rows), len(across), 2))
    places[..., 0] = (rows + down[:, None])[..., None] * grid.cell[0] + grid.origin[0]
    places[..., 1] = (columns[:, None] + across) * grid.cell[1] + grid.origin[1]
    patches = pixels.sample(places)
    strip = np.ascontiguousarray(np.moveaxis(patches, -1, 0))
    tensor = config.tensor(strip.reshape(*strip.shape[:2], -1))
    spare = int(config.settings.estimator == "rieger")  # its margin is a cell wider
    yy, _, xx = tensor[:, spare, spare :: len(across)]
    return np.sqrt(yy + xx)


def _lower_quartile(values: np.ndarray) -> float:
    """Of those that are known, or NaN."""
    known = np.sort(values[np.isfinite(values)])
    return float(known[len(known) // 4]) if len(known) else np.nan

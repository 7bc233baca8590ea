"""The metric and the force's features, in tiles that are computed when the curve gets there."""

import numpy as np

from ..field.config import FieldConfig
from ..field.detail import DetailMap
from ..field.equations import G_XX, G_YX, G_YY, MU1, MU2, NORMAL_X, assemble, write_eigenvalues
from ..field.tiles import Tiles, Window
from ..forces.model import FEATURES, ExternalForce
from ..numerics.threads import scratch
from ..settings import Settings


def field_tiles(
    config: FieldConfig,
    settings: Settings,
    pixels: Tiles,
    external: ExternalForce,
    detail: DetailMap | None,
) -> Tiles:
    """The channels are the three of the matrix G, and then the features."""
    grid, constants = config.grid, config.constants(settings)

    def fill(window: Window, out: np.ndarray) -> None:
        height, width = window.shape
        if settings.sampling == "uniform":
            out[..., G_YY], out[..., G_YX], out[..., G_XX] = 1, 0, 1
        else:
            planes = scratch("planes", (NORMAL_X + 1, height, width))
            config.measure(
                pixels.read(window.grown(*config.margin)), Window(0, 0, height, width), planes
            )
            write_eigenvalues(planes, 0, height, constants, settings.estimator == "tensor")
            if detail:
                inside = window.within(grid.shape)
                planes[MU1 : MU2 + 1] *= inside.padded(
                    detail.factor(inside, grid.bins)[None], window
                )
            assemble(planes, out)
        for channel, plane in enumerate(external.features(window), FEATURES):
            out[:height, :width, channel] = plane

    return Tiles(grid.shape, FEATURES + external.channels, grid.frame, fill)

"""The metric of a volume as layers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image

from ...core.settings import Settings
from .convert import LayerData
from .metric import EDGE_LENGTH, STRENGTH, Map, image_layers, length_map, limits, strength_map
from .picture import ChosenImage
from .slicing import shifted_placement


@dataclass(frozen=True)
class WholeVolume:
    """The volume at the sliders. `steps` is how far a voxel along each axis moves the layer."""

    picture: ChosenImage
    placement: dict[str, Any]
    steps: np.ndarray
    is_whole = True

    @classmethod
    def of(cls, image: Image, picture: ChosenImage) -> "WholeVolume":
        corners = picture.slicing.axes.lift(np.eye(4, 3, -1), picture.slicing.current_plane)
        first, *others = (shifted_placement(image, corner) for corner in corners)
        return cls(picture, first, np.array([p["translate"] - first["translate"] for p in others]))

    def inspect(
        self, settings: Settings, estimators: tuple[str, ...]
    ) -> tuple[Settings, dict[str, LayerData]]:
        """As for a slice, but a volume has only the tensor's estimator of curvature."""
        from ...core.surface.metric import compute_volume_metric

        slicing = self.picture.slicing
        voxels = self.picture.pixels(slicing.current_plane)
        field = compute_volume_metric(voxels, spacing=slicing.sizes, settings=settings)
        used, (larger, smaller), unit = field.settings, field.curvatures, slicing.unit
        # Limits are shared, so that the maps can be compared by eye.
        bends = Map(larger, "viridis", limits(larger, 0.0), f"1/{unit}")
        along = Map(field.mu[1], "viridis", limits(field.mu[1], 1.0))
        maps = {
            STRENGTH: strength_map(field.strength, unit),
            "larger curvature κ1": bends,
            "smaller curvature κ2": bends._replace(values=smaller),
            "μ0 across surfaces": Map(field.mu[0], "viridis", limits(field.mu[0], 1.0)),
            "μ1 along κ1": along,
            "μ2 along κ2": along._replace(values=field.mu[2]),
            EDGE_LENGTH: length_map(field.edge_length, used, unit),
        }
        # An oversampled volume's maps have a cell for each bin of voxels.
        bins = slicing.axes.lift(np.array([field.bins]), (1,) * len(slicing.axes.stacked))[0]
        placement = self.placement | {
            "scale": self.placement["scale"] * bins,
            "translate": self.placement["translate"] + np.subtract(field.bins, 1) / 2 @ self.steps,
        }
        return used, image_layers(maps, used, slicing.axes.stacked, placement)

"""The metric of a volume as layers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image

from ...core.settings import Settings
from .convert import LayerData
from .metric import MASK, PREVIEW, limits, threshold
from .picture import ChosenImage
from .slicing import shifted_placement
from .tags import tag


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

    def inspect(self, settings: Settings) -> tuple[Any, dict[str, LayerData]]:
        """The metric, and its layers by title. Touches no layer, so a worker can call it."""
        from ...core.surface.metric import compute_volume_metric

        slicing = self.picture.slicing
        voxels = self.picture.pixels(slicing.current_plane)
        field = compute_volume_metric(voxels, spacing=slicing.sizes, settings=settings)
        used = field.settings
        assert used.s_ref and used.l_max
        bends = limits(field.curvatures[0], 0.0)  # shared, so that they can be compared by eye
        maps = {
            "strength s": (field.strength, "magma", limits(field.strength, 0.0)),
            "larger curvature κ1": (field.curvatures[0], "inferno", bends),
            "smaller curvature κ2": (field.curvatures[1], "inferno", bends),
            "μ0 across surfaces": (field.mu[0], "viridis", limits(field.mu[0], 1.0)),
            "μ1 along κ1": (field.mu[1], "viridis", limits(field.mu[1], 1.0)),
            "μ2 along κ2": (field.mu[2], "viridis", limits(field.mu[1], 1.0)),
            "edge length": (field.edge_length, "turbo", (0.0, used.l_max)),
            PREVIEW: (field.strength, MASK, threshold(used.s_ref)),
        }
        # An oversampled volume's maps have a cell for each bin of voxels.
        bins = slicing.axes.lift(np.array([field.bins]), (1,) * len(slicing.axes.stacked))[0]
        common = self.placement | {
            "scale": self.placement["scale"] * bins,
            "translate": self.placement["translate"] + np.subtract(field.bins, 1) / 2 @ self.steps,
            "metadata": tag("metric", used),
            "rgb": False,
        }
        layers: dict[str, LayerData] = {
            title: (
                np.expand_dims(array, slicing.axes.stacked),
                {"colormap": colormap, "contrast_limits": span, **common},
                "image",
            )
            for title, (array, colormap, span) in maps.items()
        }
        layers[PREVIEW][1]["opacity"] = 0.5
        return field, layers

"""A metric as layers: what is computed, and how each array is best looked at."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Image
from napari.utils import Colormap

import napari_adaptive_snake as nas

from ...core.display.shapes import to_vectors
from ...core.errors import InputError
from ...core.geometry.contour import Contour
from ...core.settings import Settings
from .convert import LayerData
from .slicing import Slicing, shifted_placement
from .tags import tag

if TYPE_CHECKING:
    from ...core.field.metric import MetricField

PREVIEW = "s above s_ref"
ELLIPSES = "metric ellipses"

_MAX_PIXELS = 2**25
_ELLIPSES_ACROSS = 40
MASK = Colormap([(0.0, 1.0, 0.4, 0.0), (0.0, 1.0, 0.4, 1.0)], name="adaptive snake mask")


@dataclass(frozen=True)
class Region:
    """The part of the displayed slice to inspect: all of it, or what is in view if it is huge."""

    slicing: Slicing
    window: tuple[slice, ...]
    placement: dict[str, Any]

    @classmethod
    def of(cls, image: Image, slicing: Slicing) -> "Region":
        low, high = np.zeros(2, int), np.array(slicing.plane_shape)
        if high.prod() > _MAX_PIXELS:
            zoom = image.downsample_factors[image.data_level] if image.multiscale else 1
            corners = (np.add(image.corner_pixels, [[0], [1]]) * zoom)[:, slicing.axes.displayed]
            low, high = np.clip(corners, 0, high).astype(int)
        if not 0 < (high - low).prod() <= _MAX_PIXELS:
            raise InputError("This image is too large to inspect whole. Zoom in on a part of it.")
        origin = slicing.axes.lift(low[None], slicing.current_plane)[0]
        window = tuple(map(slice, low.tolist(), high.tolist()))
        return cls(slicing, window, shifted_placement(image, origin))

    @property
    def is_whole(self) -> bool:
        return self.window == tuple(slice(0, n) for n in self.slicing.plane_shape)

    def read(self) -> np.ndarray:
        return np.asarray(self.slicing.pixels(self.slicing.current_plane)[self.window])


def inspect(
    region: Region, settings: Settings, estimators: tuple[str, ...]
) -> tuple["MetricField", dict[str, LayerData]]:
    """The metric, and its layers by title. Touches no layer, so a worker can call it."""
    pixels = region.read()
    field = nas.compute_metric(pixels, settings=settings)
    used = field.settings
    assert used.s_ref and used.kappa_max and used.l_max
    lengths = field.edge_length
    # The curvatures share their limits, so that they can be compared by eye.
    bends = limits(field.curvature, 0.0)
    maps = {
        "strength s": (field.strength, "magma", limits(field.strength, 0.0)),
        "curvature κ": (field.curvature, "inferno", bends),
        "μ1 across contours": (field.mu1, "viridis", limits(field.mu1, 1.0)),
        "μ2 along contours": (field.mu2, "viridis", limits(field.mu2, 1.0)),
        "edge length": (lengths, "turbo", (0.0, used.l_max)),
    }
    for estimator in estimators:
        other = nas.compute_metric(pixels, settings=used, estimator=estimator)
        maps[f"curvature κ, {estimator}"] = (other.curvature, "inferno", bends)
    maps[PREVIEW] = (field.strength, MASK, threshold(used.s_ref))

    axes = region.slicing.axes
    common = {"metadata": tag("metric", used), **region.placement}
    layers: dict[str, LayerData] = {
        title: (
            np.expand_dims(array, axes.stacked),
            {"colormap": colormap, "contrast_limits": limits, "rgb": False, **common},
            "image",
        )
        for title, (array, colormap, limits) in maps.items()
    }
    layers[PREVIEW][1]["opacity"] = 0.5
    step = max(4, math.ceil(max(field.strength.shape) / _ELLIPSES_ACROSS))
    plane = (0,) * len(axes.stacked)
    vectors = to_vectors([Contour(ring, plane=plane) for ring in field.ellipses(step)], axes)
    style = {"vector_style": "line", "edge_color": "#00e5ff", "edge_width": step / 18, "opacity": 1}
    layers[ELLIPSES] = (vectors, style | common, "vectors")
    return field, layers


def threshold(s_ref: float) -> tuple[float, float]:
    """Contrast limits that turn s into a mask, so that the preview costs no computing."""
    return s_ref * (1 - 1e-4), s_ref * (1 + 1e-4)


def limits(array: np.ndarray, low: float) -> tuple[float, float]:
    """From the least possible value up to all but the rare highest ones."""
    stride = max(1, int((array.size / 250_000) ** (1 / array.ndim)))
    high = float(np.percentile(array[(slice(None, None, stride),) * array.ndim], 99.9))
    if not high > low:
        high = float(array.max())
    return low, high if high > low else low + 1

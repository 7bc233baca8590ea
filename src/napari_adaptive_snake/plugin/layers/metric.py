"""A metric as layers: what is computed, and how each array is best looked at."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image
from napari.utils import Colormap
from napari.utils.colormaps import ensure_colormap

import napari_adaptive_snake as nas

from ...core.display.shapes import to_vectors
from ...core.errors import InputError
from ...core.geometry.contour import Contour
from ...core.settings import Settings
from .convert import LayerData
from .picture import ChosenImage
from .slicing import shifted_placement
from .tags import tag

STRENGTH, CURVATURE, METRIC = "strength s", "curvature κ", "metric resolution"
EDGE_LENGTH = "edge length"
THRESHOLD, ELLIPSES = "s above s_ref", "metric ellipses"

_MAX_PIXELS = 2**25
_ELLIPSES_ACROSS = 40
_OPACITY = 0.7
_MASK = Colormap([(0.0, 1.0, 0.4, 0.0), (0.0, 1.0, 0.4, 0.6)], name="adaptive snake mask")


class Map(NamedTuple):
    """An array to lay over the image. `limits` run from flat ground to a contour."""

    values: np.ndarray
    colours: str
    limits: tuple[float, float]
    unit: str = ""


@dataclass(frozen=True)
class SliceWindow:
    """The part of the displayed slice to inspect: all of it, or what is in view if it is huge."""

    picture: ChosenImage
    window: tuple[slice, ...]
    placement: dict[str, Any]

    @classmethod
    def of(cls, image: Image, picture: ChosenImage) -> "SliceWindow":
        slicing = picture.slicing
        low, high = np.zeros(2, int), np.array(slicing.plane_shape)
        if high.prod() > _MAX_PIXELS:
            zoom = image.downsample_factors[image.data_level] if image.multiscale else 1
            corners = (np.add(image.corner_pixels, [[0], [1]]) * zoom)[:, slicing.axes.displayed]
            low, high = np.clip(corners, 0, high).astype(int)
        if not 0 < (high - low).prod() <= _MAX_PIXELS:
            raise InputError("This image is too large to inspect whole. Zoom in on a part of it.")
        origin = slicing.axes.lift(low[None], slicing.current_plane)[0]
        window = tuple(map(slice, low.tolist(), high.tolist()))
        return cls(picture, window, shifted_placement(image, origin))

    @property
    def is_whole(self) -> bool:
        return self.window == tuple(slice(0, n) for n in self.picture.slicing.plane_shape)

    def inspect(
        self, settings: Settings, estimators: tuple[str, ...]
    ) -> tuple[Settings, dict[str, LayerData]]:
        """The values used, and the layers by title. Touches no layer, so a worker can call it."""
        from ...core.field.metric import resolution  # It loads numba, which takes a while.

        slicing, axis = self.picture.slicing, self.picture.channel_axis
        window = self.window if axis is None else (slice(None), *self.window)
        pixels = np.asarray(self.picture.pixels(slicing.current_plane)[window])
        field = nas.compute_metric(pixels, settings=settings, channel_axis=axis)
        used, unit = field.settings, slicing.unit
        # The curvatures share their limits, so that they can be compared by eye.
        bends = Map(field.curvature, "viridis", limits(field.curvature, 0.0), f"1/{unit}")
        maps = {
            STRENGTH: strength_map(field.strength, unit),
            CURVATURE: bends,
            METRIC: length_map(resolution(field), used, unit),
            EDGE_LENGTH: length_map(field.edge_length, used, unit),
            "μ1 across contours": Map(field.mu1, "viridis", limits(field.mu1, 1.0)),
            "μ2 along contours": Map(field.mu2, "viridis", limits(field.mu2, 1.0)),
        }
        for name in estimators:
            other = nas.compute_metric(pixels, settings=used, channel_axis=axis, estimator=name)
            maps[f"{CURVATURE}, {name}"] = bends._replace(values=other.curvature)
        layers = image_layers(maps, used, slicing.axes.stacked, self.placement)

        step = max(4, math.ceil(max(field.strength.shape) / _ELLIPSES_ACROSS))
        plane = (0,) * len(slicing.axes.stacked)
        rings = [Contour(ring, plane=plane) for ring in field.ellipses(step)]
        style = {"vector_style": "line", "edge_color": "#00e5ff", "edge_width": step / 18}
        style |= {"opacity": 1, "metadata": tag("metric", used), **self.placement}
        return used, layers | {ELLIPSES: (to_vectors(rings, slicing.axes), style, "vectors")}


def strength_map(strength: np.ndarray, unit: str) -> Map:
    return Map(strength, "inferno", limits(strength, 0.0), f"intensity/{unit}")


def length_map(lengths: np.ndarray, used: Settings, unit: str) -> Map:
    assert used.l_max
    return Map(lengths, "turbo", (used.l_max, 0.0), unit)


def image_layers(
    maps: dict[str, Map], used: Settings, stacked: tuple[int, ...], placement: dict[str, Any]
) -> dict[str, LayerData]:
    """A layer for each map, and one more that marks where s exceeds s_ref."""
    assert used.s_ref
    layers: dict[str, LayerData] = {}
    for title, (values, colours, (flat, contour), unit) in maps.items():
        options = {
            "colormap": _see_through(colours, is_reversed=flat > contour),
            "contrast_limits": tuple(sorted((flat, contour))),
            "metadata": tag("metric", used, unit=unit),
            "opacity": _OPACITY,
            "rgb": False,
        }
        layers[title] = np.expand_dims(values, stacked), options | placement, "image"
    strength, options, kind = layers[STRENGTH]
    mask = {"colormap": _MASK, "contrast_limits": threshold(used.s_ref)}
    return layers | {THRESHOLD: (strength, options | mask, kind)}


def threshold(s_ref: float) -> tuple[float, float]:
    """Contrast limits that turn s into a mask, so that moving s_ref costs no computing."""
    return s_ref * (1 - 1e-4), s_ref * (1 + 1e-4)


def limits(array: np.ndarray, low: float) -> tuple[float, float]:
    """From the least possible value up to all but the rare highest ones."""
    stride = max(1, int((array.size / 250_000) ** (1 / array.ndim)))
    high = float(np.percentile(array[(slice(None, None, stride),) * array.ndim], 99.9))
    if not high > low:
        high = float(array.max())
    return low, high if high > low else low + 1


def value_at(layer: Any, position: Any) -> float | None:
    """That of a map's pixel at a place in the world, be the layer hidden or not."""
    index = np.rint(layer.world_to_data(position[-layer.ndim :])).astype(int)
    is_on = (index >= 0).all() and (index < layer.data.shape).all()
    return float(layer.data[tuple(index)]) if is_on else None


@cache
def _see_through(name: str, is_reversed: bool) -> Colormap:
    """A colormap that fades out on flat ground, where the image then shows."""
    ramp = np.linspace(0, 1, 64)
    colours = ensure_colormap(name).map(ramp)
    colours[:, 3] = ramp**3 if is_reversed else np.minimum(2 * ramp, 1)
    name += " reversed" * is_reversed
    return Colormap(colours[::-1] if is_reversed else colours, name=f"{name}, see-through")

"""The Metric widget's maps: which one shows, its legend, and the values under the pointer."""

from collections.abc import Collection, Iterator
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container
from napari.viewer import Viewer

from ..layers.convert import LayerData
from ..layers.metric import (
    CURVATURE,
    ELLIPSES,
    METRIC,
    STRENGTH,
    THRESHOLD,
    threshold,
    value_at,
)
from ..layers.own_layers import OwnLayers, set_limits
from ..layers.tags import KEY
from .colour_bar import ColourBar, number
from .form import Rows
from .panel import Status, side_by_side

_NONE = "image only"
_MAIN = STRENGTH, CURVATURE, METRIC
_MEANINGS = {  # by a word of a map's title
    "strength": "How strong a contour is.",
    "curvature": "How sharply a contour bends.",
    "resolution": "How finely the snake works: finely on contours, and most finely at corners.",
    "length": "The longest edge that an outline may have here.",
    "across": "Where it is high, the snake takes short steps.",
    "along": "Where it is high, edges are short.",
}


class MetricMaps(Container):
    """s, κ and the metric are layers from the start. Other maps are added once asked for."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(labels=False)
        self._viewer, self._layers = viewer, OwnLayers(viewer)
        self._computed: dict[str, LayerData] = {}
        self._image: set[str] = set()
        self.map = ComboBox(choices=self._titles, tooltip="The map to show over the image.")
        self.bar, self.meaning, self.values = ColourBar(), Status(), Status()
        self.threshold = CheckBox(text="Trusted contours", tooltip="Green where s exceeds s_ref.")
        self.ellipses = CheckBox(
            text="Ellipses", tooltip="All the radii of an ellipse are equally long in the metric."
        )
        overlays = side_by_side(self.threshold, self.ellipses)
        self.extend([Rows([("Show", self.map)]), self.meaning, self.values, overlays])
        self.native.layout().insertWidget(1, self.bar)
        self.margins = (0, 0, 0, 0)
        for control in (self.map, self.threshold, self.ellipses):
            control.changed.connect(self._show_chosen)
        viewer.cursor.events.position.connect(self._show_values)

    @property
    def are_in_viewer(self) -> bool:
        return any(self._layers.get(title) is not None for title in self._layers.ids)

    def show_layers(self, computed: dict[str, LayerData], image: Collection[str]) -> Iterator[None]:
        """`image` holds the ids of the image's layers, just above which the maps go.

        It yields after removing layers or adding one, which takes napari a fifth of a second.
        """
        own, is_first = self._layers, {*image} != self._image
        if gone := [t for t in own.ids if is_first or t not in computed or own.get(t) is None]:
            own.remove(*gone)
            yield
        is_volume = ELLIPSES not in computed
        for title in computed:
            if title in _MAIN or title in own.ids or (is_volume and title != THRESHOLD):
                is_added = title not in own.ids
                self._put(title, computed[title], image)
                if is_added:
                    yield
        is_new = self.map.value not in (_NONE, *computed) or not self._computed
        self._computed, self._image = computed, {*image}
        with self.map.changed.blocked():
            self.map.reset_choices()
            if is_new:
                self.map.value = STRENGTH if is_volume else METRIC
        self._show_chosen()

    def move_threshold(self, s_ref: float) -> None:
        if (layer := self._layers.get(THRESHOLD)) is not None:
            set_limits(layer, threshold(s_ref))

    def _titles(self, _: Any) -> list[str]:
        return [_NONE, *(title for title in self._computed if title not in (THRESHOLD, ELLIPSES))]

    def _put(self, title: str, layer_data: LayerData, image: Collection[str]) -> None:
        data, options, kind = layer_data
        ids, is_new = self._layers.ids, self._layers.get(title) is None
        beneath = [ids[t] for t in ids if t != ELLIPSES and (t != THRESHOLD or title == ELLIPSES)]
        self._layers.put(title, (data, options | {"visible": False}, kind), {*image, *beneath})
        if is_new and kind == "image":
            for name in "colormap", "contrast_limits", "gamma":
                getattr(self._layers.get(title).events, name).connect(self._show_legend)

    def _show_chosen(self) -> None:
        overlays = {THRESHOLD: self.threshold.value, ELLIPSES: self.ellipses.value}
        has_image = any(str(layer.unique_id) in self._image for layer in self._viewer.layers)
        for title, layer_data in self._computed.items():
            visible = overlays.get(title, title == self.map.value)
            if visible and has_image and self._layers.get(title) is None:
                self._put(title, layer_data, self._image)
            if (layer := self._layers.get(title)) is not None and layer.visible != visible:
                layer.visible = visible
        self._show_legend()
        self._show_values()

    def _show_legend(self, _: Any = None) -> None:
        words = self.map.value.split()
        self.meaning.say(next((_MEANINGS[word] for word in words if word in _MEANINGS), ""))
        if (layer := self._layers.get(self.map.value)) is None:
            self.bar.clear()
        else:
            unit = layer.metadata[KEY]["unit"]
            self.bar.show_scale(layer.colormap, layer.contrast_limits, unit, layer.gamma)

    def _show_values(self, _: Any = None) -> None:
        lines = []
        for title in dict.fromkeys((*_MAIN, self.map.value)):
            if (layer := self._layers.get(title)) is not None:
                is_flat = self._viewer.dims.ndisplay == 2  # In 3D the pointer is on a whole ray.
                value = value_at(layer, self._viewer.cursor.position) if is_flat else None
                unit = layer.metadata[KEY]["unit"]
                shown = "point at the image" if value is None else f"{number(value)} {unit}"
                lines.append(f"{title}: {shown}".strip())
        self.values.say("\n".join(lines))

"""The Metric widget: see what the snake will see, and choose s_ref by eye."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, Slider
from napari.layers import Layer
from napari.viewer import Viewer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QSlider

from ...core.errors import InputError
from ...core.settings import Settings
from ..layers.convert import LayerData
from ..layers.lookup import find, remove_quietly, selection_kept
from ..layers.metric import ELLIPSES, PREVIEW, Region, inspect, threshold
from ..layers.slicing import Slicing, placement
from ..layers.volume import volume_axes, volume_picture
from ..layers.volume_metric import WholeVolume
from ..work import compilation
from ..work.runner import Runner
from .choices import ImageChoice
from .form import Rows, SettingsForm, group
from .panel import Fold, Panel, side_by_side
from .scope import Scope
from .snake import open_snake_widget

_NOTCHES = 1000
_SETTLE_MS = 300


class MetricWidget(Panel):
    """Adds s, κ and the metric of the displayed slice as layers, and updates them in place."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._viewer = napari_viewer
        self._runner = Runner(self.native)
        self._layers: dict[str, str] = {}
        self._layers_image: str | None = None
        self._inspected: tuple[str, Settings] | None = None
        self._s_max = 1.0
        self._settle = QTimer(self.native)
        self._settle.setSingleShot(True)
        self._settle.timeout.connect(self._on_settled)

        self.image = ImageChoice(napari_viewer)
        self.form = SettingsForm(["detail", *group("metric")])
        self._make_controls()
        self.scope = Scope(napari_viewer, self.image)
        self.scope.tooltip = "The metric of the displayed slice, or that of surfaces in the volume."
        self.scope.place(rows := Rows([("Image", self.image)]))
        self.form.place(rows, ["detail"])
        self._inspection = Fold(
            "Inspect",
            self.form.place(Rows([("Show", self.map)]), ["s_ref"]),
            self.s_ref_slider,
            side_by_side(self.preview, self.ellipses),
            self.use_button,
        )
        self._inspection.toggle.setChecked(True)
        self._others = [name for name in group("metric") if name != "s_ref"]
        self._fold = Fold("Metric settings", self.form.place(Rows(), self._others))
        self._comparison = Fold("Compare curvature estimators", self.naive, self.rieger)
        self.assemble([rows, self.compute_button], [self._inspection, self._fold, self._comparison])
        for control in self.form.controls.values():
            control.changed.connect(self._show_count)
        self.form.controls["s_ref"].native.editingFinished.connect(self._on_s_ref_typed)
        self.image.changed.connect(self._forget)
        self.scope.changed.connect(self._forget)
        self._forget()

    @property
    def running(self) -> bool:
        return self._runner.running or self._settle.isActive()

    def compute(self) -> None:
        self._settle.stop()
        image, slicing = self.image.layer, self._slicing()
        self.form.set_unit(slicing.unit)
        settings = self.form.settings(slicing.spacing)
        region: Region | WholeVolume
        if self.scope.is_volume:
            region = WholeVolume.of(image, volume_picture(self._viewer, image))
        else:
            region = Region.of(image, slicing)
        wanted = {"naive": self.naive.value, "rieger": self.rieger.value}
        estimators = tuple(name for name, ticked in wanted.items() if ticked)
        outcome: list[Any] = []

        def steps() -> Iterator[None]:
            while not compilation.start().ready.wait(0.02):
                yield
            if isinstance(region, WholeVolume):
                field, layers = region.inspect(settings)
            else:
                field, layers = inspect(region, settings, estimators)
            outcome.extend([field.settings, float(field.strength.max()), layers])

        def show(error: Exception | None) -> None:
            with self.status.reporting():
                if error is not None:
                    raise error
                self._show(region.is_whole, *outcome)

        self.status.say("Computing…")
        self._runner.start(steps(), show)

    def cancel(self) -> None:
        self._settle.stop()
        self._runner.abandon()

    def _slicing(self) -> Slicing:
        axes = volume_axes(self.image.layer) if self.scope.is_volume else None
        return Slicing(self._viewer, self.image.layer, axes)

    def _make_controls(self) -> None:
        self.compute_button = self.status.button(
            "Compute",
            "Measure the slice or the volume, and add or update the layers.",
            self.compute,
        )
        self.use_button = self.status.button(
            "Use in the snake", "Give the Snake widget exactly this metric.", self._use
        )
        self.map = ComboBox(choices=self._maps, tooltip="The map to show over the image.")
        self.s_ref_slider = Slider(
            min=1,
            max=_NOTCHES,
            readout=False,
            tooltip="Drag until the green covers the contours that you want, and little else.",
        )
        self.preview = CheckBox(value=True, text="Preview", tooltip="Green where s exceeds s_ref.")
        self.ellipses = CheckBox(
            text="Ellipses", tooltip="All the radii of an ellipse are equally long in the metric."
        )
        self.naive = CheckBox(text="Naive", tooltip="Also compute the curvature of the isophotes.")
        self.rieger = CheckBox(text="Rieger", tooltip="Also compute Rieger's curvature.")
        for control in (self.map, self.preview, self.ellipses):
            control.changed.connect(self._show_chosen)
        for control in (self.naive, self.rieger):
            control.changed.connect(self._compute_soon)
        self.s_ref_slider.changed.connect(self._on_slider)

    def _maps(self, _: Any) -> list[str]:
        return ["image only", *(t for t in self._layers if t not in (PREVIEW, ELLIPSES))]

    def _show(
        self, is_whole: bool, used: Settings, s_max: float, layers: dict[str, LayerData]
    ) -> None:
        is_first = self._layers_image != self.image.value
        is_other_kind = self.map.value not in ("image only", *layers)
        self._layers_image = self.image.value
        for title in [t for t in self._layers if is_first or t not in layers]:
            remove_quietly(self._viewer, self._layers.pop(title))
        beneath = {self.image.value}
        with selection_kept(self._viewer):
            for title, layer_data in layers.items():
                self._put(title, layer_data, beneath)
                beneath.add(self._layers[title])
        with self.map.changed.blocked():
            self.map.reset_choices()
            if is_first or is_other_kind:
                self.map.value = "strength s"
        self._show_chosen()
        self._inspected, self._s_max = (self.image.value, used), s_max or 1.0
        self.form.show_automatic(used)
        with self.s_ref_slider.changed.blocked():
            notch = round(_NOTCHES * ((used.s_ref or 0) / self._s_max) ** 0.5)
            self.s_ref_slider.value = min(max(notch, 1), _NOTCHES)
        self.s_ref_slider.enabled = self.use_button.enabled = True
        part = "" if is_whole else " This image is large, so only the part in view is shown."
        self.status.say(f"Drag the slider until the green covers the contours you want.{part}")

    def _put(self, title: str, layer_data: LayerData, beneath: set[str]) -> None:
        """Update a layer, keeping the user's colours, or add it just above some others."""
        data, options, kind = layer_data
        layer = find(self._viewer, self._layers.get(title))
        if layer is not None and layer.ndim == len(options["scale"]):
            layer.data = data
            layer.metadata = options["metadata"]
            for name, value in placement(layer).items():
                if not np.array_equal(value, options[name]):
                    setattr(layer, name, options[name])
            if kind == "image":
                _set_limits(layer, options["contrast_limits"])
            else:
                layer.edge_width = options["edge_width"]
            return
        remove_quietly(self._viewer, self._layers.pop(title, None))
        index = max(i for i, x in enumerate(self._viewer.layers) if str(x.unique_id) in beneath)
        layer = Layer.create(data, options | {"name": title, "visible": False}, kind)
        self._viewer.layers.insert(index + 1, layer)
        self._layers[title] = str(layer.unique_id)

    def _show_chosen(self) -> None:
        overlays = {PREVIEW: self.preview.value, ELLIPSES: self.ellipses.value}
        for title, layer_id in self._layers.items():
            layer = find(self._viewer, layer_id)
            visible = overlays.get(title, title == self.map.value)
            if layer is not None and layer.visible != visible:
                layer.visible = visible

    def _on_slider(self) -> None:
        # Squared, because faint contours need the finer steps.
        s_ref = self._s_max * (self.s_ref_slider.value / _NOTCHES) ** 2
        self.form.controls["s_ref"].set_number(s_ref)
        self.preview.value = True
        if (layer := find(self._viewer, self._layers.get(PREVIEW))) is not None:
            _set_limits(layer, threshold(s_ref))
        self._compute_soon()

    def _on_s_ref_typed(self) -> None:
        if self.form.controls["s_ref"].native.isModified():
            self.form.controls["s_ref"].native.setModified(False)
            self._compute_soon()

    def _compute_soon(self) -> None:
        if self._inspected is not None:
            self._runner.abandon()
            self._settle.start(_SETTLE_MS)

    def _on_settled(self) -> None:
        if self.s_ref_slider.native.findChild(QSlider).isSliderDown():
            self._settle.start(_SETTLE_MS)
            return
        with self.status.reporting():
            self.compute()

    def _use(self) -> None:
        if self._inspected is None or self.running:
            raise InputError("Wait until the metric has been computed.")
        image_id, settings = self._inspected
        chosen = [name for name in group("metric") if self.form.count_changed([name])]
        snake = open_snake_widget(self._viewer)
        snake.inputs.use_metric(find(self._viewer, image_id), settings, chosen)
        snake.scope.value = self.scope.value

    def _forget(self) -> None:
        """The layers stay until the next Compute, but they no longer describe the chosen image."""
        self.cancel()
        self._inspected = None
        self._comparison.offer(not self.scope.is_volume)
        self.ellipses.enabled = not self.scope.is_volume
        self.form.show_automatic(None)
        self.s_ref_slider.enabled = self.use_button.enabled = False
        if self.image.layer is None:
            self.status.say("Open an image to begin.")
            return
        with self.status.reporting():
            self.form.set_unit(self._slicing().unit)
            self.status.say("Press Compute to see where the snake will put its vertices.")

    def _show_count(self) -> None:
        self._fold.show_count(self.form.count_changed(self._others))


def _set_limits(layer: Any, limits: tuple[float, float]) -> None:
    """Set contrast limits, with room on napari's slider to change them by hand."""
    layer.contrast_limits = limits
    layer.contrast_limits_range = (0.0, 2 * limits[1])

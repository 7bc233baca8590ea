"""The Metric widget: the metric that the snake used, and what other values would do."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any
from weakref import WeakSet

import numpy as np
import shapely
from magicgui.widgets import CheckBox, Slider
from napari.viewer import Viewer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QSlider

from ...core.errors import InputError
from ...core.field.overrides import overridden
from ...core.settings import PARAMETERS, Settings
from ..layers.camera import camera_of
from ..layers.convert import LayerData
from ..layers.lookup import find
from ..layers.metric import SliceWindow
from ..layers.picture import ChosenImage
from ..layers.volume import volume_picture
from ..layers.volume_metric import WholeVolume
from ..session import Session
from ..work import compilation
from ..work.runner import Runner, Stepper
from ..workspace import Workspace
from .choices import ImageChoice
from .form import Rows, SettingsForm, group
from .metric_maps import MetricMaps
from .metric_outlines import InView, OutlineSampling
from .panel import Fold, Panel, side_by_side
from .scope import Scope
from .snake import SnakeWidget, open_snake_widget

_RANGES = {"s_ref": 16, "l_min": 8, "l_max": 8}  # the factor from a slider's middle to its ends
_NOTCHES = 100  # to each side
_SETTLE_MS, _FOLLOW_MS = 300, 100
_AT_ONCE = 2**22  # pixels: the metric of a larger slice waits for Compute
_MOST_OUTLINES = 200  # in a preview, so that it keeps up with the sliders


class MetricWidget(Panel):
    """Once computed, it follows the slice, the view and the outlines of the chosen image."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._viewer = viewer = napari_viewer
        self._runner, self._showing = Runner(self.native), Stepper(self.native)
        self._shown: Settings | None = None
        self._base = Settings()  # the snake's, to which the form's values are changes
        self._source: Any = None  # differs whenever the maps would
        self._middles: dict[str, float] = {}
        self._heard: WeakSet[Workspace] = WeakSet()
        self._settle = self._timer(_SETTLE_MS, self._on_settled)
        self._following = self._timer(_FOLLOW_MS, self._follow)

        self.image = ImageChoice(viewer)
        self.scope = Scope(viewer, self.image)
        self.form = SettingsForm(["detail", *group("metric")])
        self.maps = MetricMaps(viewer)
        self.outlines = OutlineSampling(viewer, self.native, self.status)
        self._lay_out()
        for name, control in self.form.controls.items():
            control.changed.connect(self._show_count)
            if hasattr(control.native, "editingFinished"):
                control.native.editingFinished.connect(partial(self._on_typed, name))
            else:
                control.changed.connect(self._compute_soon)
        self.image.changed.connect(self._forget)
        self.scope.changed.connect(self._forget)
        camera = camera_of(viewer).events
        for event in camera.center, camera.zoom, viewer.dims.events.point:
            event.connect(self._follow_soon)
        for event in viewer.layers.events.inserted, viewer.layers.events.removed:
            event.connect(self._follow_soon)
        self._forget()

    @property
    def running(self) -> bool:
        is_due = self._settle.isActive() or self._following.isActive()
        return self._is_computing or self.outlines.running or is_due

    @property
    def _is_computing(self) -> bool:
        return self._runner.running or self._showing.running

    def compute(self) -> None:
        picture, session = self._chosen()
        slicing, image = picture.slicing, self.image.layer
        window = (WholeVolume if picture.is_volume else SliceWindow).of(image, picture)
        self.form.set_unit(slicing.unit)
        self._source, last = self._source_of(picture, session), _last_run(picture, session)
        base = last or (session and session.document.settings) or Settings()
        if base != self._base:
            fixed = [n for n in self.form.controls if PARAMETERS[n].default is not None]
            self.form.set(base, [n for n in fixed if getattr(base, n) != getattr(self._base, n)])
            self._base = base
        self._settle.stop()
        settings, is_changed = self._settings(picture)
        contours = self._in_view(picture, session).contours
        wanted = {"naive": self.naive.value, "rieger": self.rieger.value}
        estimators = tuple(name for name, ticked in wanted.items() if ticked)
        outcome: list[Any] = []

        def steps() -> Iterator[None]:
            while not compilation.start().wait(0.02):
                yield
            filled = _filled_in(settings, picture, contours)
            outcome.extend(window.inspect(filled, estimators))

        def show(error: Exception | None) -> Iterator[None]:
            with self.status.reporting():
                if error is not None:
                    raise error
                yield from self._show(picture, *outcome)
                part = "" if window.is_whole else " Only the part in view is computed."
                self.status.say(_origin(is_changed, last is not None, bool(contours)) + part)

        if self._shown is None:
            self.status.say("Computing…")
        self._showing.abandon()
        self._runner.start(steps(), lambda error: self._showing.start(show(error)))

    def cancel(self) -> None:
        self._settle.stop()
        self._following.stop()
        self._runner.abandon()
        self._showing.abandon()

    def on_docked(self) -> None:
        with suppress(InputError):
            picture = self._chosen()[0]
            if not picture.is_volume and math.prod(picture.slicing.plane_shape) <= _AT_ONCE:
                self._settle.start()

    def on_closed(self) -> None:
        self._forget()
        self.cancel()
        self.outlines.show(None)

    def _timer(self, milliseconds: int, action: Any) -> QTimer:
        timer = QTimer(self.native)
        timer.setSingleShot(True)
        timer.setInterval(milliseconds)
        timer.timeout.connect(action)
        return timer

    def _lay_out(self) -> None:
        button = self.status.button
        self.compute_button = button("Compute", "Add or update the maps.", self.compute)
        self.use_button = button(
            "Use in the snake", "Give the Snake widget exactly this metric.", self._use
        )
        self.reset_button = button("Reset", "Go back to the snake's own values.", self._reset)
        self.naive = CheckBox(text="Naive", tooltip="Also compute the curvature of the isophotes.")
        self.rieger = CheckBox(text="Rieger", tooltip="Also compute Rieger's curvature.")
        for control in self.naive, self.rieger:
            control.changed.connect(self._compute_soon)
        self.scope.tooltip = "The metric of the displayed slice, or that of surfaces in the volume."
        self.scope.place(rows := Rows([("Image", self.image)]))

        self.sliders: dict[str, Slider] = {}
        sampling: list[Any] = [self.outlines.counts]
        for name in _RANGES:
            slider = Slider(value=0, min=-_NOTCHES, max=_NOTCHES, readout=False)
            slider.tooltip = self.form.controls[name].tooltip
            slider.changed.connect(partial(self._on_slider, name))
            self.sliders[name] = slider
            sampling += [self.form.place(Rows(), [name]), slider]
        buttons = side_by_side(self.reset_button, self.use_button)
        vertices = Fold("Vertices", *sampling, buttons, self.outlines.dots)
        self._curvature = Fold("Curvature of outlines", self.outlines.curvature)
        for fold in vertices, self._curvature:
            fold.toggle.setChecked(True)
        self._others = [name for name in self.form.controls if name not in _RANGES]
        self._fold = Fold("Metric settings", self.form.place(Rows(), self._others))
        self._comparison = Fold("Compare curvature estimators", self.naive, self.rieger)
        folds = [vertices, self._curvature, self._fold, self._comparison]
        self.assemble([rows, self.compute_button, self.maps], folds)

    def _workspaces(self) -> set[Workspace]:
        docked = self._viewer.window.dock_widgets.values()
        return {widget.workspace for widget in docked if isinstance(widget, SnakeWidget)}

    def _chosen(self) -> tuple[ChosenImage, Session | None]:
        """The image, on the channels that its outlines were made on, and those outlines."""
        if self.scope.is_volume:
            return volume_picture(self._viewer, self.image.layer), None
        picture = ChosenImage(self._viewer, self.image.layer)
        session = next(filter(None, (own.find(picture) for own in self._workspaces())), None)
        if session is not None and session.ticked:
            picture = ChosenImage(self._viewer, self.image.layer, session.ticked)
        return picture, session

    def _source_of(self, picture: ChosenImage, session: Session | None) -> Any:
        slicing, has_outlines = picture.slicing, bool(session and len(session.document))
        made = has_outlines, _last_run(picture, session)
        return picture.source, slicing.current_plane, slicing.spacing, made

    def _settings(self, picture: ChosenImage) -> tuple[Settings, bool]:
        """The snake's settings with the form's values, and whether those change anything."""
        typed = self.form.settings(picture.slicing.spacing)
        settings = overridden(self._base, typed, self.form.controls)
        return settings, settings != overridden(self._base, typed, ())

    def _in_view(self, picture: ChosenImage, session: Session | None) -> InView:
        if session is None or (canvas := self.canvas_guard.canvas()) is None:
            return InView(picture, [], [], 0)
        dims, camera, slicing = self._viewer.dims, camera_of(self._viewer), picture.slicing
        reach = np.array([canvas.height(), canvas.width()]) / (2 * camera.zoom)
        corners = np.tile(np.array(dims.point, float), (4, 1))
        corners[:, dims.displayed] = camera.center[-2:] + reach * [
            (1, 1),
            (1, -1),
            (-1, 1),
            (-1, -1),
        ]
        corners, plane = slicing.to_pixels(corners), session.plane_at(slicing.current_plane)
        entries = session.document.near(plane, shapely.multipoints(corners))
        middle = np.tile(corners.mean(axis=0), 2)
        nearest = sorted(entries, key=lambda e: np.abs(e.bounds - middle).max())[:_MOST_OUTLINES]
        contours = [c for e in sorted(nearest, key=lambda e: e.label) for c in e.contours]
        keys = [key for key in session.view.selected if key[0] == plane]
        selected = session.document.get(keys[-1]) if keys else None
        parts = [] if selected is None else [*selected.contours]
        return InView(picture, contours, parts, len(entries) - len(nearest))

    def _show(
        self, picture: ChosenImage, used: Settings, layers: dict[str, LayerData]
    ) -> Iterator[None]:
        yield from self.maps.show_layers(layers, picture.parts)
        self._shown = used
        self.form.show_automatic(used)
        for name, slider in self.sliders.items():
            value = getattr(used, name)
            if not self.form.count_changed([name]) or name not in self._middles:
                self._middles[name] = value
            notch = round(_NOTCHES * math.log(value / self._middles[name], _RANGES[name]))
            with slider.changed.blocked():
                slider.value = min(max(notch, -_NOTCHES), _NOTCHES)
        self._enable(True)
        self._follow()

    def _follow_soon(self, _: Any = None) -> None:
        if self._shown is not None:
            self._following.start()

    def _follow(self) -> None:
        for workspace in self._workspaces() - {*self._heard}:
            self._heard.add(workspace)
            workspace.changed.connect(self._follow_soon)
        if self._showing.running:  # It follows when the maps are in place.
            return
        if self._shown is not None and not self.maps.are_in_viewer:
            self._forget()
        if self._shown is None or self.scope.is_volume or self._viewer.dims.ndisplay == 3:
            self.outlines.show(None)
            return
        with self.status.reporting():
            picture, session = self._chosen()
            if self._source_of(picture, session) != self._source:
                self.compute()
            settings, is_changed = self._settings(picture)
            self.outlines.show(self._in_view(picture, session), settings if is_changed else None)

    def _on_slider(self, name: str, notch: int) -> None:
        value = self._middles[name] * _RANGES[name] ** (notch / _NOTCHES)
        with self.status.reporting():
            if name != "s_ref":  # The shortest edge and the longest must not pass each other.
                other, hold = ("l_max", min) if name == "l_min" else ("l_min", max)
                value = hold(value, self.form.controls[other].get_number() or self._middles[other])
            self.form.controls[name].set_number(value if notch else None)
            self._compute_soon()
            self._follow()
            if name == "s_ref":
                self.maps.threshold.value |= not self.outlines.has_outlines
                self.maps.move_threshold(value)

    def _on_typed(self, name: str) -> None:
        if self.form.controls[name].native.isModified():
            self.form.controls[name].native.setModified(False)
            self._compute_soon()

    def _compute_soon(self) -> None:
        if self._shown is not None:
            self._runner.abandon()
            self._settle.start()

    def _on_settled(self) -> None:
        if any(s.native.findChild(QSlider).isSliderDown() for s in self.sliders.values()):
            self._settle.start()
            return
        with self.status.reporting():
            self.compute()

    def _reset(self) -> None:
        self.form.set(Settings())
        self.form.set(self._base, [n for n in self._others if PARAMETERS[n].default is not None])
        self.compute()

    def _use(self) -> None:
        if self._shown is None or self._is_computing or self._settle.isActive():
            raise InputError("Wait until the metric has been computed.")
        chosen = [name for name in group("metric") if self.form.count_changed([name])]
        snake = open_snake_widget(self._viewer)
        snake.inputs.use_metric(find(self._viewer, self.image.value), self._shown, chosen)
        snake.scope.value = self.scope.value

    def _forget(self) -> None:
        """The maps stay until the next Compute, but they no longer describe the chosen image."""
        self.cancel()
        if self._shown is not None:
            self.form.set(Settings(), _RANGES)  # They are in that image's units.
        if self.outlines.has_outlines:
            self._following.start()  # Not now: napari may be in the middle of removing a layer.
        self._shown, self._middles = None, {}
        is_flat = not self.scope.is_volume
        for fold in self._comparison, self._curvature:
            fold.offer(is_flat)
        for control in self.outlines.counts, self.outlines.dots:
            control.native.setVisible(is_flat)
        self.maps.ellipses.enabled = is_flat
        self.form.show_automatic(None)
        self._enable(False)
        if self.image.layer is None:
            self.status.say("Open an image to begin.")
            return
        with self.status.reporting():
            self.form.set_unit(self._chosen()[0].slicing.unit)
            self.status.say("Press Compute to see where the snake puts its vertices.")

    def _enable(self, enabled: bool) -> None:
        controls: list[Any] = [*self.sliders.values(), self.use_button, self.reset_button]
        for control in controls:
            control.enabled = enabled

    def _show_count(self) -> None:
        self._fold.show_count(self.form.count_changed(self._others))


def _last_run(picture: ChosenImage, session: Session | None) -> Settings | None:
    if session is None:
        return None
    return session.document.last_run.get(session.plane_at(picture.slicing.current_plane))


def _filled_in(settings: Settings, picture: ChosenImage, contours: list[Any]) -> Settings:
    """With the automatic values that suit some outlines, if there are any."""
    from ...core.field.image import Image  # These load numba, which takes a while.
    from ...core.snake.resampling import settings_for

    if not contours or (settings.s_ref and settings.rho and settings.l_min):
        return settings
    pixels = picture.pixels(picture.slicing.current_plane)
    return settings_for(Image(pixels, channel_axis=picture.channel_axis), contours, settings)


def _origin(is_changed: bool, has_run: bool, has_outlines: bool) -> str:
    if is_changed:
        return "A preview: your outlines are unchanged. To keep it, use it in the snake and Run."
    if has_run:
        return "This is the metric of the snake's last run here."
    if has_outlines:
        return "This is the metric that suits these outlines."
    return "This metric is judged from the whole image. The snake fits it to your objects."

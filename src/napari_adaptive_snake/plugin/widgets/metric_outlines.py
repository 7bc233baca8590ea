"""The outlines in view, in the Metric widget: their vertices, a preview, and their curvature."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from magicgui.widgets import CheckBox, Container
from napari.utils import Colormap
from napari.viewer import Viewer

from ...core.display.shapes import to_vectors
from ...core.geometry.contour import Contour
from ...core.geometry.curvature import curvature_profile
from ...core.settings import Settings
from ...core.wording import count
from ..layers.camera import camera_of
from ..layers.lookup import id_of
from ..layers.own_layers import OwnLayers
from ..layers.picture import ChosenImage
from ..layers.tags import tag
from ..work.runner import Runner
from .colour_bar import ColourBar
from .panel import Status
from .time_plot import Chart

VERTICES, COLOURED = "vertices in view", "outline curvature"

_DOT, _LINE = 6, 4  # screen pixels
_BENDS = Colormap(["#00b4ff", "#e6e6e6", "#ff2a00"], name="concave to convex")
_NEAR = 20  # screen pixels from the selected outline, within which the plot follows the pointer


class InView(NamedTuple):
    """Some outlines of the displayed slice. `left_out` more are in view, further out."""

    picture: ChosenImage
    contours: list[Contour]
    selected: list[Contour]
    left_out: int


class _Plot(Chart):
    """Curvature against distance. It always shows zero, or a circle would look ragged."""

    def __init__(self) -> None:
        super().__init__(lambda *_: None)
        self.finest = 0
        self.setMinimumSize(200, 130)
        self.setToolTip("Point at the outline to see where that is in the plot.")

    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        low, high = super()._limits()
        return np.minimum(low, 0), np.maximum(high, 0)


class OutlineSampling:
    """Draws the vertices that some outlines have, or would have. The document is never changed."""

    def __init__(self, viewer: Viewer, parent: Any, status: Status) -> None:
        self._viewer, self._status, self._layers = viewer, status, OwnLayers(viewer)
        self._runner = Runner(parent)
        self._view: InView | None = None
        self._wanted: Settings | None = None
        self._preview: list[Contour] | None = None
        self._middles = np.empty((0, 2))  # of the edges in the plot
        self.counts = Status()
        self.dots = CheckBox(value=True, text="Show the vertices")
        self.coloured = CheckBox(
            text="Colour outlines by curvature", tooltip="Red is convex, and blue concave."
        )
        self.bar, self.caption, self.plot = ColourBar(), Status(), _Plot()
        controls: list[Any] = [self.coloured, self.caption]
        self.curvature = Container(widgets=controls, labels=False)
        self.curvature.margins = (0, 0, 0, 0)
        self.curvature.native.layout().insertWidget(1, self.bar)
        self.curvature.native.layout().addWidget(self.plot)
        for control in self.dots, self.coloured:
            control.changed.connect(self._draw)
        viewer.cursor.events.position.connect(self._mark_pointer)
        self._draw()

    @property
    def running(self) -> bool:
        return self._runner.running

    @property
    def has_outlines(self) -> bool:
        return bool(self._view and self._view.contours)

    def show(self, view: InView | None, settings: Settings | None = None) -> None:
        """With `settings`, as a preview. Requests never queue up: only the latest is run next."""
        for title, control in (VERTICES, self.dots), (COLOURED, self.coloured):
            if title in self._layers.ids and self._layers.get(title) is None:
                self._layers.remove(title)
                with control.changed.blocked():
                    control.value &= view is None  # The user has removed it, and it stays away.
        self._view, self._wanted = view, settings
        if view is None or settings is None or not view.contours:
            self._runner.abandon()
            self._preview = None
            self._draw()
        elif not self.running:
            self._start(view, settings)

    def _start(self, view: InView, settings: Settings) -> None:
        found: list[Contour] = []

        def steps() -> Iterator[None]:
            from ...core.field.image import Image  # These load numba, which takes a while.
            from ...core.snake.resampling import resampled

            pixels = view.picture.pixels(view.picture.slicing.current_plane)
            image = Image(pixels, channel_axis=view.picture.channel_axis)
            found.extend((yield from resampled(image, view.contours, settings)))

        def end(error: Exception | None) -> None:
            with self._status.reporting():
                if self._view and self._wanted and self._view is not view:
                    self._start(self._view, self._wanted)
                self._preview = None if error else found
                self._draw()
                if error is not None:
                    raise error

        self._runner.start(steps(), end)

    def _draw(self) -> None:
        view = self._view
        self._plot(view)
        self.bar.hide()
        if view is None or not view.contours:
            self._layers.remove(VERTICES, COLOURED)
            self.counts.say("Outline some objects in the Snake widget to see their vertices here.")
            return
        self._count(view)
        slicing, contours = view.picture.slicing, self._preview or view.contours
        plane, step = slicing.current_plane, slicing.to_world(np.eye(2), slicing.current_plane)
        pixel = 2**0.5 / np.linalg.norm(step[0] - step[1]) / camera_of(self._viewer).zoom
        common = {"metadata": tag("vertices"), "opacity": 1.0, **slicing.placement}
        if self.coloured.value:
            bends = [curvature_profile(c, slicing.matrix).curvature for c in contours]
            values = np.concatenate(bends)
            most = float(np.percentile(np.abs(values), 95)) if len(values) else 0.0
            colours = _BENDS.map(np.clip(0.5 + 0.5 * values / (most or 1), 0, 1))
            edges = to_vectors(
                [Contour(c.points, c.closed, plane=plane) for c in contours], slicing.axes
            )
            style = {"vector_style": "line", "edge_color": colours, "edge_width": _LINE * pixel}
            self._put(COLOURED, (edges, style | common, "vectors"))
            self.bar.show_scale(_BENDS, (-most, most), f"1/{slicing.unit}")
            self.bar.show()
        else:
            self._layers.remove(COLOURED)
        if self.dots.value:
            points = slicing.axes.lift(np.vstack([c.points for c in contours]), plane)
            style = {"size": _DOT * pixel, "face_color": "white", "border_color": "black"}
            style |= {"border_width": 0.2, "canvas_size_limits": (2, _DOT + 1)}
            self._put(VERTICES, (points, style | common, "points"))
            self._layers.get(VERTICES).editable = False
        else:
            self._layers.remove(VERTICES)

    def _put(self, title: str, layer_data: Any) -> None:
        others = {*map(id_of, self._viewer.layers)} - {self._layers.ids.get(VERTICES, "")}
        self._layers.put(title, layer_data, others)

    def _count(self, view: InView) -> None:
        from ...core.snake.resampling import uniform_count

        outlines = count(len({contour.label for contour in view.contours}), "outline")
        where = "in the middle of the view" if view.left_out else "in view"
        lines = [f"{outlines} {where}: {_vertices(view.contours):,} vertices"]
        if self._preview is not None:
            lines.append(f"With these settings: {_vertices(self._preview):,}")
        uniform = uniform_count(view.contours, view.picture.slicing.spacing)
        self.counts.say("\n".join([*lines, f"Uniform sampling: at least {uniform:,}"]))

    def _plot(self, view: InView | None) -> None:
        rings = [] if view is None else [c for c in view.selected if len(c.points) > 2]
        self.plot.setVisible(bool(rings))
        if view is None or not rings:
            self.plot.points, self._middles = np.empty((0, 3)), np.empty((0, 2))
            self.caption.say("Select an outline to plot its curvature.")
            return
        slicing, ring = view.picture.slicing, max(rings, key=lambda c: len(c.points))
        distance, curvature = curvature_profile(ring, slicing.matrix)
        self._middles = ((ring.points + np.roll(ring.points, -1, axis=0)) / 2)[: len(distance)]
        self.plot.points = np.c_[np.full(len(distance), ring.label), distance, curvature]
        self.plot.selected, self.plot.axis_title = {ring.label}, f"along it [{slicing.unit}]"
        self.caption.say(f"Curvature of outline {ring.label} [1/{slicing.unit}]")
        self._mark_pointer()

    def _mark_pointer(self, _: Any = None) -> None:
        if self._view is not None and len(self._middles):
            slicing, position = self._view.picture.slicing, self._viewer.cursor.position
            world = slicing.to_world(self._middles, slicing.current_plane)
            if len(position) >= world.shape[1]:
                gaps = np.linalg.norm(world - position[-world.shape[1] :], axis=1)
                is_near = gaps.min() * camera_of(self._viewer).zoom < _NEAR
                self.plot.frame = self.plot.points[gaps.argmin(), 1] if is_near else None
                self.plot.update()


def _vertices(contours: list[Contour]) -> int:
    return sum(len(contour.points) for contour in contours)

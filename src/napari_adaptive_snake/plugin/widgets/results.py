"""What can be made of outlines: a table, labels, vertices, a file. Edits are included."""

from typing import Any

from magicgui.widgets import CheckBox
from napari.layers import Shapes
from napari.viewer import Viewer
from qtpy.QtCore import QTimer

from ...core.contour import Contour
from ...core.errors import InputError
from ...core.formats import write_contours
from ..layers.convert import recorded_settings, role_of, tag, to_label_image, to_vertices
from ..layers.drawing import read_drawing
from ..layers.grid import Grid
from .dialogs import ask_to_save
from .form import Rows
from .panel import (
    Fold,
    ImageChoice,
    LayerChoice,
    Status,
    add_quietly,
    find,
    remove_quietly,
    side_by_side,
)
from .table import MeasurementTable

_FORMATS = {"GeoJSON, for QuPath and this plugin": ".geojson", "ImageJ": ".zip", "Table": ".csv"}


class Results:
    """The Results fold. It shows once the viewer holds outlines, from a run or from a file."""

    def __init__(self, viewer: Viewer, image: ImageChoice, status: Status) -> None:
        self._viewer, self._image, self._status = viewer, image, status
        self._images: dict[str, str] = {}
        self._vertices_id: str | None = None
        self.outlines = LayerChoice(
            viewer,
            lambda layer: isinstance(layer, Shapes) and role_of(layer.metadata) == "outlines",
            "The outlines to measure, fill or save, as they are now.",
        )
        self.table = MeasurementTable(viewer, status)
        self.measure_button = status.button(
            "Measure",
            "Number the objects, and list their size, shape and intensity.",
            self._measure,
        )
        self.labels_button = status.button(
            "Labels", "Fill the outlines into a new Labels layer.", self._add_labels
        )
        self.save_button = status.button(
            "Save…", "Save the outlines for ImageJ, QuPath or a spreadsheet.", self._save
        )
        self.vertices = CheckBox(
            text="Show vertices", tooltip="Dense where the outline bends, sparse where it does not."
        )
        self.fold = Fold(
            "Results",
            Rows([("Outlines", self.outlines)]),
            side_by_side(self.measure_button, self.labels_button, self.save_button),
            self.vertices,
        )
        self.fold.toggle.setChecked(True)
        self.fold.offer(self.outlines.layer is not None)
        self._refresh = QTimer(self.fold)
        self._refresh.setSingleShot(True)
        self._refresh.timeout.connect(self._show_vertices)
        self.vertices.changed.connect(self._show_vertices)
        self.outlines.changed.connect(self._on_outlines_changed)

    def show(self, layer: Any, image_id: str) -> None:
        """Turn to the outlines of a run, and bring the vertices and the table up to date."""
        self._images[str(layer.unique_id)] = image_id
        with self.outlines.changed.blocked():
            self.outlines.choose(layer)
        self._on_outlines_changed()
        if self.table.is_open:
            self.table.clear()
            if layer.data:
                self._measure()

    def _read(self) -> tuple[Any, Grid, list[Contour]]:
        layer = self.outlines.layer
        if layer is None:
            raise InputError("There are no outlines yet. Press Run first.")
        image = find(self._viewer, self._images.get(self.outlines.value))
        grid = Grid(self._viewer, self._image.layer if image is None else image)
        drawing = read_drawing(layer, grid)
        if drawing.skipped:
            raise InputError(
                f"“{layer.name}” has shapes with no area in this view. Finish or delete them."
            )
        return layer, grid, drawing.chosen

    def _measure(self) -> None:
        layer, grid, contours = self._read()
        self.table.measure(layer.name, contours, grid)
        if not any(layer.text.values.flat) and "label" in layer.features:
            layer.text = {"string": "{label}", "color": "white", "size": 10}

    def _add_labels(self) -> None:
        layer, grid, contours = self._read()
        options = {
            "name": f"{grid.name} labels",
            "metadata": tag("labels", recorded_settings(layer.metadata)),
            **grid.placement,
        }
        labels = to_label_image(contours, grid.axes, grid.shape)
        add_quietly(self._viewer, labels, options, "labels")

    def _save(self) -> None:
        layer, _, contours = self._read()
        if path := ask_to_save(self.save_button, layer.name, _FORMATS):
            write_contours(path, contours, settings=recorded_settings(layer.metadata))
            self._status.say(f"Saved the outlines to {path.name}.")

    def _on_outlines_changed(self) -> None:
        self.fold.offer(self.outlines.layer is not None)
        if self.vertices.value:
            self._refresh.start()  # Not now: napari may be in the middle of removing a layer.

    def _show_vertices(self) -> None:
        layer_id, self._vertices_id = self._vertices_id, None
        remove_quietly(self._viewer, layer_id)
        if self.vertices.value and self.outlines.layer is not None and self.outlines.layer.data:
            with self._status.reporting():
                _, grid, contours = self._read()
                data, options, kind = to_vertices(contours, grid.axes)
                options |= {"name": "vertices", "metadata": tag("vertices"), **grid.placement}
                self._vertices_id = str(add_quietly(self._viewer, data, options, kind).unique_id)

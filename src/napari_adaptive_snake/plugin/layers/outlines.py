"""The Shapes layer that shows a document, and reports what napari's own tools do to it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel

from ...core.display.shapes import exact, from_shapes
from ...core.display.slices import Axes
from ...core.document.document import Changes, Document
from ...core.document.entry import Entry, Key
from ...core.document.placing import redraw
from ...core.geometry.contour import Contour
from .convert import NEW_SHAPE, identify, to_shapes
from .lookup import empty_shapes, id_of
from .tags import KEY, tag
from .view import DocumentView

_SPENT: Key = ((), 0)  # a shape that the document has taken in, and will show in its own way
_OBJECT_LINE = 1 / 8  # of an object's size: a wider line would hide it
_DOUBTFUL_LINE = 2  # times as wide, so that it does not depend on seeing red
_MOST_AT_ONCE = 300  # objects, which napari takes about a tenth of a second to add
_TEXTS = "name", "category"


class _Shape(NamedTuple):
    """A shape as it was last seen. One with no key is no outline, and is left alone."""

    key: Key | None
    vertices: bytes
    names: tuple[str, ...]


class OutlinesLayer(DocumentView):
    """Only the shapes of changed objects are replaced, so the user's colours and order stay."""

    def __init__(self, viewer: ViewerModel, document: Document, axes: Axes) -> None:
        super().__init__(viewer, document)
        self._axes = axes
        self._shapes: list[_Shape] = []
        self._touched: set[Key] = set()  # by napari's tools, so that their shapes may be anything
        self._columns_read: list[list[Any]] = []
        self._is_writing = self._is_drawing = self._is_dragging = False

    @property
    def is_in_use(self) -> bool:
        """Whether a change now would disturb one of napari's tools, or fail in its 3D display."""
        mode = "pan_zoom" if self.layer is None else self.layer.mode
        return (
            self._viewer.dims.ndisplay == 3
            or (self._is_drawing and mode.startswith("add_"))
            or (self._is_dragging and mode in ("select", "direct"))
        )

    def create(self, options: dict[str, Any]) -> None:
        # The mark that it is managed must be there when the viewer announces the layer.
        style = {"opacity": 1.0, "metadata": tag("outlines", layer="")}
        columns = to_shapes([], self._axes)[1]["features"]
        layer = empty_shapes(self._axes.ndim, columns, **style | options)
        layer.feature_defaults = dict(NEW_SHAPE)
        self._connect(self._viewer.add_layer(layer))

    def adopt(self, layer: Any) -> None:
        """Take over a layer whose shapes are those of the document."""
        identities = identify(layer.nshapes, layer.features, layer.metadata)
        self._note(self._document.changes(self))
        self._shapes, edges, faces = self._look(layer), layer.edge_color, layer.face_color
        for index, (vertices, identity) in enumerate(zip(layer.data, identities, strict=True)):
            if (key := (self._axes.plane_of(vertices) or (), identity["label"])) in self.shown:
                self._shapes[index] = self._shapes[index]._replace(key=key)
                edges[index], faces[index, :3] = self.colours[key], self.colours[key][:3]
        if layer.nshapes:
            layer.edge_color, layer.face_color = edges, faces
        self._connect(layer)

    def release(self) -> None:
        if (layer := self.layer) is not None:
            layer.events.data.disconnect(self._on_data)
            layer.events.features.disconnect(self.read_names)
            layer.events.highlight.disconnect(self._on_highlight)
        self.id = None

    def fit_lines(self) -> None:
        """napari counts the width of a line in the image's pixels."""
        layer = self.layer
        if layer is None or self.is_in_use or not self._is_zoomed(layer):
            return
        if self._shapes and layer.nshapes == len(self._shapes):
            widths = zip(self._shapes, layer.edge_width, strict=True)
            with self._writing(layer):
                layer.edge_width = [
                    self._width_of(self.shown[shape.key]) if shape.key in self.shown else width
                    for shape, width in widths
                ]
                layer.refresh(extent=False, thumbnail=False)

    def read_names(self, _: Any = None) -> None:
        """napari's table of features writes into them with no event."""
        layer = self.layer
        if layer is None or self._is_writing or layer.nshapes != len(self._shapes):
            return
        if (columns := _columns(layer)) == self._columns_read:
            return
        self._columns_read = columns
        typed: dict[tuple[str, str], list[Key]] = {}
        for index, (shape, names) in enumerate(zip(self._shapes, _names(layer), strict=False)):
            if names != shape.names and shape.key is not None:
                self._shapes[index] = shape._replace(names=names)
                for column, new, old in zip(_TEXTS, names, shape.names, strict=True):
                    if new != old:
                        typed.setdefault((column, new), []).append(shape.key)
        for (column, text), keys in typed.items():
            self.on_edited(partial(self._document.describe, keys, **{column: text}))

    def update(self) -> None:
        """Show the selection and the waiting changes, or as many as take a moment."""
        layer = self.layer
        if layer is None or self.is_in_use:
            return
        self.read_names()
        # napari announces neither a paste nor the end of a change that was given up.
        if layer.nshapes != len(self._shapes) or self._is_drawing or self._is_dragging:
            self._is_drawing = self._is_dragging = False
            self._read_back()
        self.collect()
        later = [key for key, entry in self.waiting.items() if entry is not None][_MOST_AT_ONCE:]
        changes, self.waiting = self.waiting, {key: self.waiting.pop(key) for key in later}
        with self._writing(layer):
            self._replace(layer, changes)
            wanted = set(self.selected)
            indices = {index for index, shape in enumerate(self._shapes) if shape.key in wanted}
            if indices != set(layer.selected_data) and not layer.mode.startswith("add_"):
                layer.selected_data = indices
                # napari 0.9 would go on drawing the highlight of the last selection.
                layer.refresh(data_displayed=False, extent=False, thumbnail=False)

    def _connect(self, layer: Any) -> None:
        self.id = layer.metadata[KEY]["layer"] = id_of(layer)
        self.fit_lines()
        layer.events.data.connect(self._on_data)
        layer.events.features.connect(self.read_names)
        layer.events.highlight.connect(self._on_highlight)

    @contextmanager
    def _writing(self, layer: Any) -> Iterator[None]:
        self._is_writing = True
        try:
            with layer.block_thumbnail_update():
                yield
        finally:
            self._is_writing = False

    def _replace(self, layer: Any, changes: Changes) -> None:
        shown = {key: (self.shown[key], self.colours[key]) for key in changes if key in self.shown}
        self._note(changes)
        # An object whose name was typed is on show already, and its row must stay where it is.
        names = {shape.key: shape.names for shape in self._shapes if shape.key in shown}
        changes = {
            key: entry
            for key, entry in changes.items()
            if entry is None
            or key in self._touched
            or names.get(key) != (entry.name, entry.category)
            or shown[key][1] != self.colours[key]
            or not np.array_equal(shown[key][0].vertices, entry.vertices)
            or shown[key][0].contours[0].parent != entry.contours[0].parent
        }
        self._touched -= changes.keys()
        data, options, _ = to_shapes(
            [contour for entry in changes.values() if entry for contour in entry.contours],
            self._axes,
        )
        keys = [
            (self._axes.plane_of(vertices) or (), int(label))
            for vertices, label in zip(data, options["features"]["label"], strict=True)
        ]
        gone = [i for i, s in enumerate(self._shapes) if s.key in changes or s.key == _SPENT]
        # New shapes go in first: should napari refuse them, the old ones are still there.
        if data:
            try:
                self._append(layer, data, options, [changes[key] for key in keys])
            except BaseException:
                self.waiting |= changes
                self.shown |= {key: entry for key, (entry, _) in shown.items()}
                raise
            self._shapes += [
                shape._replace(key=key)
                for shape, key in zip(self._look(layer, len(self._shapes)), keys, strict=True)
            ]
        if gone:
            layer.selected_data = set(gone)
            layer.remove_selected()
            for index in reversed(gone):
                del self._shapes[index]

    def _width_of(self, entry: Entry) -> float:
        size = max(1.0, (entry.bounds[2:] - entry.bounds[:2]).max())
        return float(min(self._width, _OBJECT_LINE * size)) * (
            _DOUBTFUL_LINE if entry.doubtful else 1
        )

    def _append(
        self, layer: Any, data: list[np.ndarray], options: dict[str, Any], entries: Sequence[Any]
    ) -> None:
        edges, faces = (
            np.array([self.colours[entry.key] for entry in entries]),
            options["face_color"],
        )
        faces[:, :3] = edges[:, :3]
        layer.add(
            data,
            shape_type=options["shape_type"],
            edge_color=edges,
            face_color=faces,
            edge_width=list(map(self._width_of, entries)),
        )
        features = layer.features
        for name, values in options["features"].items():
            column = np.array(features.get(name, [NEW_SHAPE[name]] * len(features)), values.dtype)
            column[-len(data) :] = values
            features[name] = column
        layer.features = features

    def _look(self, layer: Any, start: int = 0) -> list[_Shape]:
        self._columns_read = []
        shapes = zip(layer.data[start:], _names(layer, start), strict=False)
        return [_Shape(None, vertices.tobytes(), names) for vertices, names in shapes]

    def _on_data(self, event: Any) -> None:
        action = str(event.action)
        if not self._is_writing:
            self._is_drawing, self._is_dragging = action == "adding", action == "changing"
            if action in ("added", "changed", "removed"):
                self._read_back()

    def _on_highlight(self, _: Any) -> None:
        layer = None if self._is_writing else self.layer
        if layer is not None and layer.mode != "pan_zoom" and layer.nshapes == len(self._shapes):
            keys = dict.fromkeys(self._shapes[index].key for index in layer.selected_data)
            selected = [key for key in keys if key in self.shown]
            if selected != self.selected:
                self.selected = selected
                self.on_selected()

    def _read_back(self) -> None:
        """Tell the document which objects the user has changed, drawn or deleted in the layer."""
        layer = self.layer
        if layer is None or self._is_writing or self._is_drawing or self._is_dragging:
            return
        self._shapes, changed, fresh = _matched(self._shapes, self._look(layer))
        data, kinds = layer.data, layer.shape_type

        def read(index: int, key: Key | None) -> list[Contour]:
            name, category = self._shapes[index].names
            identity: dict[str, Any] = {"name": name, "category": category}
            if key in self.shown:
                identity["parent"] = self.shown[key].contours[0].parent
            return from_shapes([data[index]], [kinds[index]], [identity], self._axes)[0]

        drawn: dict[Key, list[Contour]] = {key: [] for key in changed}
        for index, shape in enumerate(self._shapes):
            if shape.key is not None and shape.key in drawn:
                drawn[shape.key] += read(index, shape.key)
        for key in drawn.keys() & self.shown.keys():  # Perhaps only its name has changed.
            named = [replace(contour, label=key[1]) for contour in drawn[key]]
            drawn[key] = exact(named, self.shown[key].contours)
        new = []
        for index in fresh:
            if contours := read(index, None):
                new.append(contours)
                self._shapes[index] = self._shapes[index]._replace(key=_SPENT)
        if drawn or new:
            self._touched |= drawn.keys()
            self.on_edited(partial(redraw, self._document, drawn, new))


def _matched(before: list[_Shape], now: list[_Shape]) -> tuple[list[_Shape], set[Key], list[int]]:
    """The shapes with their keys, the keys whose shapes differ, and the indices of new shapes."""
    missing: dict[bytes, list[int]] = {}
    for index, shape in enumerate(before):
        missing.setdefault(shape.vertices, []).append(index)
    sources = [missing[s.vertices].pop(0) if missing.get(s.vertices) else None for s in now]
    lost = {index for indices in missing.values() for index in indices}
    changed = {before[index].key for index in lost}
    matched, fresh = [], []
    for index, (shape, source) in enumerate(zip(now, sources, strict=True)):
        if source is None and index in lost:  # It was changed in its place.
            source = index
        if source is None:
            fresh.append(index)
        elif shape.names != before[source].names:
            changed.add(before[source].key)
        matched.append(shape if source is None else shape._replace(key=before[source].key))
    return matched, {key for key in changed if key is not None and key != _SPENT}, fresh


def _columns(layer: Any) -> list[list[Any]]:
    features = layer.features
    return [
        np.asarray(features[name], object).tolist() if name in features else [""] * len(features)
        for name in _TEXTS
    ]


def _names(layer: Any, start: int = 0) -> list[tuple[str, ...]]:
    """The name and the class of each shape from `start` on."""
    texts = (["" if v is None or v != v else str(v) for v in c[start:]] for c in _columns(layer))
    return list(zip(*texts, strict=True))

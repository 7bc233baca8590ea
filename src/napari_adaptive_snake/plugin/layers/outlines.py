"""The Shapes layer that shows a document, and reports what napari's own tools do to it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel

from ...core.contour import Contour
from ...core.document.document import Changes, Document
from ...core.document.entry import Entry, Key
from .convert import DOUBTFUL_COLOUR, NEW_SHAPE, from_shapes, identify, line_width, to_shapes
from .lookup import add_quietly, find, id_of
from .slicing import Axes
from .tags import KEY, exact, tag

Redrawn = Callable[[dict[Key, list[Contour]], list[list[Contour]]], None]

_SPENT: Key = ((), 0)  # a shape that the document has taken in, and will show in its own way
_OBJECT_LINE = 1 / 30  # of an object's size: a wider line would hide it
_DOUBTFUL_LINE = 2  # times as wide, so that it does not depend on seeing red


class _Shape(NamedTuple):
    """A shape as it was last seen. One with no key is no outline, and is left alone."""

    key: Key | None
    vertices: bytes
    names: tuple[Any, Any]


class OutlinesLayer:
    """Only the shapes of changed objects are replaced, so the user's colours and order stay.

    Attributes
    ----------
    selected : list of keys
        Shown at the next `update`. napari's select tools set it too.
    waiting : dict
        The changes that the layer does not show yet.
    """

    def __init__(
        self, viewer: ViewerModel, document: Document, axes: Axes, size: float, on_redrawn: Redrawn
    ) -> None:
        self._viewer, self._document, self._axes = viewer, document, axes
        self._width, self._on_redrawn = line_width(size), on_redrawn
        self.id: str | None = None
        self.selected: list[Key] = []
        self.waiting: Changes = {}
        self.shown: dict[Key, Entry] = {}
        self.on_selected: Callable[[], None] = lambda: None
        self._shapes: list[_Shape] = []
        self._is_writing = self._is_drawing = self._is_dragging = False

    @property
    def layer(self) -> Any:
        return find(self._viewer, self.id)

    @property
    def is_in_use(self) -> bool:
        """Whether a change now would disturb one of napari's tools, or fail in its 3D display."""
        mode = "pan_zoom" if self.layer is None else self.layer.mode
        return (
            self._viewer.dims.ndisplay == 3
            or (self._is_drawing and mode.startswith("add_"))
            or (self._is_dragging and mode in ("select", "direct"))
        )

    def create(self, options: dict[str, Any], **recorded: Any) -> None:
        _, empty, _ = to_shapes([], self._axes)
        # The mark that it is managed must be there when the viewer announces the layer.
        style = {"opacity": 1.0, "edge_width": self._width, "metadata": tag("outlines", layer="")}
        self._connect(add_quietly(self._viewer, [], empty | style | options, "shapes"), recorded)

    def adopt(self, layer: Any, **recorded: Any) -> None:
        """Take over a layer whose shapes the document was made from."""
        identities = identify(layer.nshapes, layer.features, layer.metadata)
        self.shown = {key: entry for key, entry in self._document.changes(self).items() if entry}
        self._shapes = self._look(layer)
        for index, (vertices, identity) in enumerate(zip(layer.data, identities, strict=True)):
            key = self._axes.plane_of(vertices), identity["label"]
            if key in self.shown:
                self._shapes[index] = self._shapes[index]._replace(key=key)
        self._connect(layer, recorded)

    def release(self) -> None:
        if (layer := self.layer) is not None:
            layer.events.data.disconnect(self._on_data)
            layer.events.features.disconnect(self._read_back)
            layer.events.highlight.disconnect(self._on_highlight)
        self.id = None

    def collect(self) -> None:
        self.waiting |= self._document.changes(self)

    def update(self) -> None:
        """Show the waiting changes and the selection."""
        layer = self.layer
        if layer is None or self.is_in_use:
            return
        # napari announces neither a paste nor the end of a change that was given up.
        if layer.nshapes != len(self._shapes) or self._is_drawing or self._is_dragging:
            self._is_drawing = self._is_dragging = False
            self._read_back()
        self.collect()
        changes, self.waiting = self.waiting, {}
        with self._writing(layer):
            self._replace(layer, changes)
            wanted = set(self.selected)
            indices = {index for index, shape in enumerate(self._shapes) if shape.key in wanted}
            if indices != set(layer.selected_data) and not layer.mode.startswith("add_"):
                layer.selected_data = indices
                # napari 0.9 would go on drawing the highlight of the last selection.
                layer.refresh(data_displayed=False, extent=False, thumbnail=False)

    def _connect(self, layer: Any, recorded: dict[str, Any]) -> None:
        self.id = id_of(layer)
        layer.metadata[KEY] |= {"layer": self.id, "contours": _Shown(self.shown), **recorded}
        layer.events.data.connect(self._on_data)
        layer.events.features.connect(self._read_back)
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
                self.waiting = changes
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
        for key, entry in changes.items():
            if entry is None:
                self.shown.pop(key, None)
            else:
                self.shown[key] = entry

    def _append(
        self, layer: Any, data: list[np.ndarray], options: dict[str, Any], entries: Sequence[Any]
    ) -> None:
        doubtful = np.array([entry.doubtful for entry in entries])
        sizes = np.array([(entry.bounds[2:] - entry.bounds[:2]).max() for entry in entries])
        widths = np.clip(_OBJECT_LINE * sizes, line_width(0), self._width)
        edges, faces = options["edge_color"], options["face_color"]
        edges[doubtful], faces[doubtful, :3] = DOUBTFUL_COLOUR, DOUBTFUL_COLOUR[:3]
        layer.add(
            data,
            shape_type=options["shape_type"],
            edge_color=edges,
            face_color=faces,
            edge_width=(widths * np.where(doubtful, _DOUBTFUL_LINE, 1)).tolist(),
        )
        features = layer.features
        for name, values in options["features"].items():
            column = np.array(features.get(name, [NEW_SHAPE[name]] * len(features)), values.dtype)
            column[-len(data) :] = values
            features[name] = column
        layer.features = features

    def _look(self, layer: Any, start: int = 0) -> list[_Shape]:
        data, features = layer.data[start:], layer.features
        names = (
            features[name].iloc[start:].fillna("") if name in features else [""] * len(data)
            for name in ("name", "category")
        )
        return [
            _Shape(None, vertices.tobytes(), (name, category))
            for vertices, name, category in zip(data, *names, strict=False)
        ]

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

    def _read_back(self, _: Any = None) -> None:
        """Tell the document which objects the user has changed, drawn or deleted in the layer."""
        layer = self.layer
        if layer is None or self._is_writing or self._is_drawing or self._is_dragging:
            return
        self._shapes, changed, fresh = _matched(self._shapes, self._look(layer))
        data, kinds = layer.data, layer.shape_type

        def read(index: int, key: Key | None) -> list[Contour]:
            name, category = map(str, self._shapes[index].names)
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
            self._on_redrawn(drawn, new)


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


class _Shown:
    """The exact contours behind the layer's shapes, always up to date."""

    def __init__(self, entries: dict[Key, Entry]) -> None:
        self._entries = entries

    def __iter__(self) -> Iterator[Contour]:
        return (contour for entry in self._entries.values() for contour in entry.contours)

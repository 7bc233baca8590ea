"""What the layers of outlines and of surfaces share: selection, colours and the width of lines."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from napari.components import ViewerModel
from qtpy.QtCore import QTimer

from ...core.document.document import Changes, Document
from ...core.document.entry import Entry, Key
from ...core.formats.conventions import class_colour
from .camera import camera_of
from .convert import DOUBTFUL_COLOUR, PALETTE, label_colours
from .lookup import find, remove_quietly
from .slicing import world_matrix

_LINE = 1.6  # screen pixels
_SLACK = 1.3  # times by which a line may grow or shrink with the zoom before it is set again
_TOUCHING = 2.0  # pixels: objects this close look like one if they have one colour
_NO_CLASS = (0.85, 0.85, 0.85, 1.0)

Colour = tuple[float, ...]


class DocumentView:
    """Shows a document in a layer.

    Attributes
    ----------
    selected : list of keys
        Shown at the next `update`. napari's select tools set it too.
    waiting : dict
        The changes that the layer does not show yet.
    on_edited : callable
        Takes what napari's own tools did, as work to do on the document.
    """

    def __init__(self, viewer: ViewerModel, document: Document) -> None:
        self._viewer, self._document = viewer, document
        self.id: str | None = None
        self.selected: list[Key] = []
        self.waiting: Changes = {}
        self.shown: dict[Key, Any] = {}
        self.colours: dict[Key, Colour] = {}
        self.on_selected: Callable[[], None] = lambda: None
        self.on_edited: Callable[[Callable[[], Any]], None] = lambda _: None
        self.classes: dict[str, int] = {}
        self._width, self._is_classed = 0.0, False

    @property
    def layer(self) -> Any:
        return find(self._viewer, self.id)

    @property
    def ids(self) -> list[str]:
        """Those of all its layers."""
        return [self.id] if self.id else []

    @property
    def is_in_use(self) -> bool:
        """Whether the layer cannot be changed just now."""
        return False

    def collect(self) -> None:
        self.waiting |= self._document.changes(self)

    def read_names(self) -> None:
        """Report the names and classes that were typed into the layer's features."""

    def use_classes(self, names: Sequence[str]) -> bool:
        """Colour by class if any object has one. True if the layer must be updated for it."""
        classes = {name: number for number, name in enumerate(names, 1) if name}
        entries = self._document.entries()
        is_classed = any(entry.category for entry in entries)
        is_other = is_classed != self._is_classed or (is_classed and classes != self.classes)
        self.classes, self._is_classed = classes, is_classed
        if is_other:
            self.waiting |= {entry.key: entry for entry in entries}
        return is_other

    def colour_of(self, entry: Any) -> Colour:
        """That of its class, or else of its label, unless an object that touches it has that."""
        if entry.doubtful:
            return DOUBTFUL_COLOUR
        if entry.category:
            colour = class_colour(entry.category, self.classes.get(entry.category))
            return *(part / 255 for part in colour), 1.0
        if self._is_classed:
            return _NO_CLASS
        taken = [
            self.colours[other.key]
            for other in self._document.near(entry.key[0], entry, _TOUCHING)
            if other.key != entry.key
            and other.key in self.colours
            and (not isinstance(entry, Entry) or entry.area.dwithin(other.area, _TOUCHING))
        ]
        own = self.colours.get(entry.key), tuple(label_colours([entry.label])[0].tolist())
        return min([c for c in (*own, *PALETTE) if c in PALETTE], key=taken.count)

    def discard_soon(self, layer_id: str | None) -> None:
        """Not now: napari may be in the middle of removing another layer."""
        QTimer.singleShot(0, partial(remove_quietly, self._viewer, layer_id))

    def _note(self, changes: Changes) -> None:
        """Take changes for shown, and give them their colours."""
        for key, entry in changes.items():
            if entry is None:
                self.shown.pop(key, None)
                self.colours.pop(key, None)
            else:
                self.shown[key], self.colours[key] = entry, self.colour_of(entry)

    def _is_zoomed(self, layer: Any) -> bool:
        """Whether lines need another `_width`, in the image's pixels, to look as they should."""
        steps = np.linalg.norm(world_matrix(layer)[:-1, :-1], axis=0)
        shown = [axis - self._viewer.dims.ndim for axis in self._viewer.dims.displayed]
        step = max((steps[axis] for axis in shown if -axis <= layer.ndim), default=1.0)
        width = _LINE / (camera_of(self._viewer).zoom * step)
        if is_zoomed := not 1 / _SLACK < self._width / width < _SLACK:
            self._width = float(width)
        return is_zoomed

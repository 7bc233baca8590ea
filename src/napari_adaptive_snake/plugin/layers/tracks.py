"""The lineage as a Tracks layer."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.utils import Colormap

from ...core.geometry.contour import Plane
from ..session import Session
from .convert import label_colours
from .lookup import add_quietly, find, id_of, remove_quietly
from .slicing import placement
from .tags import KEY, tag


class _LikeOutlines(Colormap):
    """napari hands a track's own colormap the labels as they are."""

    def map(self, values: Any) -> np.ndarray:
        return label_colours(np.atleast_1d(values))


class TracksLayer:
    """A view of the outlines, made anew from them at every change."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._id: str | None = None

    @property
    def layer(self) -> Any:
        return find(self._viewer, self._id)

    @property
    def was_removed(self) -> bool:
        return self._id is not None and self.layer is None

    def release(self) -> None:
        """Leave the layer as it is."""
        self._id = None

    def clear(self) -> None:
        gone, self._id = self._id, None
        remove_quietly(self._viewer, gone)

    def show(
        self, session: Session, plane: Plane, along: int, paths: np.ndarray, parents: dict[int, int]
    ) -> None:
        """`paths` has rows of (label, time, row, column), on slices like `plane`."""
        axis = session.axes.stacked[along]
        # napari takes a track's first axis for time, so the axes before it are left out.
        if not len(paths) or axis > min(session.axes.displayed):
            self.clear()
            return
        points = session.axes.lift(paths[:, 2:], plane)
        points[:, axis] = paths[:, 1]
        data = np.c_[paths[:, 0], points[:, axis:]]
        graph = {label: [parent] for label, parent in parents.items()}
        shows = session.view.id, along
        # It may be there from before, when another image was chosen or the widget was closed.
        own = [x for x in self._viewer.layers if x.metadata.get(KEY, {}).get("shows") == shows]
        if own:
            self._id = id_of(own[0])
            own[0].data = data
            own[0].graph = graph
            return
        name, metadata = f"{session.image.name} tracks", tag("tracks", shows=shows)
        options = {"name": name, "metadata": metadata, "graph": graph}
        options["colormaps_dict"] = {"track_id": _LikeOutlines(label_colours([1, 2]))}
        options["blending"] = "translucent_no_depth"  # added to a bright cell, all would be white
        options |= placement(session.image, session.axes.ndim - axis)
        self._id = id_of(add_quietly(self._viewer, data, options, "tracks"))

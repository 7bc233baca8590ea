"""The layers that show a run: the moving curve, then the outlines."""

import hashlib
from collections.abc import Hashable
from dataclasses import asdict
from typing import Any

import numpy as np
from napari.components import ViewerModel

from ...core.contour import Contour
from ...core.settings import Settings
from ..widgets.panel import add_quietly, find, remove_quietly
from ..work.jobs import Job
from .convert import NEW_SHAPE, line_width, tag, to_shapes, to_vectors
from .grid import Grid


class LiveCurve:
    """A temporary layer with the curve as it is now."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._id: str | None = None
        self._shown: list[Contour] = []

    @property
    def is_shown(self) -> bool:
        return self._id is not None

    @property
    def was_removed(self) -> bool:
        return self._id is not None and find(self._viewer, self._id) is None

    def show(self, curves: list[Contour], grid: Grid) -> None:
        if curves is self._shown or not curves:
            return
        self._shown = curves
        vectors = to_vectors(curves, grid.axes)
        if self._id is not None:
            find(self._viewer, self._id).data = vectors
            return
        options = {
            "name": "moving outlines",
            "vector_style": "line",
            "edge_color": "#ffe01a",
            "edge_width": 1.5 * line_width(max(grid.plane_shape)),
            "opacity": 1.0,
            "metadata": tag("live"),
        }
        layer = add_quietly(self._viewer, vectors, options | grid.placement, "vectors")
        self._id = str(layer.unique_id)

    def clear(self) -> None:
        layer_id, self._id, self._shown = self._id, None, []
        remove_quietly(self._viewer, layer_id)


class OutlineLayers:
    """Puts results in Shapes layers. A repeated run updates its layer, unless the user has
    edited or renamed it: from then on the layer is theirs."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._made: dict[Hashable, tuple[str, bytes]] = {}

    def publish(self, key: Hashable, job: Job, kept: list[Contour]) -> Any:
        """Show a job's outlines, and some that it left alone, in the layer of runs like it."""
        contours = sorted(kept + job.contours(), key=lambda c: (c.plane, c.label))
        data, options, kind = to_shapes(contours, job.grid.axes)
        options |= job.grid.placement | {"metadata": _record(job)}
        layer = self._untouched(key)
        if layer is not None:
            _refill(layer, data, options)
        elif data:
            options["name"] = f"{job.grid.name} outlines"
            layer = add_quietly(self._viewer, data, options, kind)
            layer.events.mode.connect(_forget_last_label)
        else:
            return None
        self._made[key] = str(layer.unique_id), _fingerprint(layer)
        return layer

    def hide(self, key: Hashable, hidden: bool) -> None:
        """Keep the outlines that a run is about to replace from covering the moving curve."""
        layer = self._untouched(key)
        if layer is not None:
            layer.visible = not hidden

    def _untouched(self, key: Hashable) -> Any:
        layer_id, fingerprint = self._made.get(key, (None, b""))
        layer = find(self._viewer, layer_id)
        return layer if layer is not None and _fingerprint(layer) == fingerprint else None


def _record(job: Job) -> dict[str, Any]:
    """How the outlines were made. An automatic value that differs between slices stays None."""
    slices = [
        {
            "plane": plane,
            "settings": asdict(result.settings),
            "iterations": result.iterations,
            "converged": result.converged,
        }
        for plane, result in job.results.items()
    ]
    first, *others = (asdict(result.settings) for result in job.results.values())
    shared = {n: v for n, v in first.items() if all(other[n] == v for other in others)}
    return tag("outlines", Settings(**shared), image=job.grid.name, slices=slices)


def _refill(layer: Any, data: list[np.ndarray], options: dict[str, Any]) -> None:
    layer.data = []
    if data:
        style = ("shape_type", "edge_color", "face_color", "edge_width")
        layer.add(data, **{name: options[name] for name in style})
    for name in ("features", "feature_defaults", "metadata"):
        setattr(layer, name, options[name])
    layer.visible = True


def _fingerprint(layer: Any) -> bytes:
    digest = hashlib.blake2b(f"{layer.name}{layer.features.to_csv()}".encode())
    for vertices in layer.data:
        digest.update(vertices.tobytes())
    return digest.digest()


def _forget_last_label(event: Any) -> None:
    """napari 0.6 gives a new shape the features, and so the label, of the last one selected."""
    layer = event.source
    if layer.mode.startswith("add_") and set(layer.features) == set(NEW_SHAPE):
        layer.feature_defaults = dict(NEW_SHAPE)

"""Turn roughly drawn shapes into exact outlines with Lachaud and Taton's adaptive snake.

Names load on first use, so importing the package costs napari's start nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .core.document.annotation import Annotation
    from .core.document.volume_annotation import VolumeAnnotation
    from .core.errors import InputError
    from .core.field.metric import MetricField, compute_metric
    from .core.formats import read_contours, write_contours
    from .core.geometry.contour import Contour
    from .core.geometry.measurements import measure
    from .core.learning.find import find
    from .core.learning.learn import learn
    from .core.learning.model import Model, read_model
    from .core.settings import Settings
    from .core.snake.evolution import Snake, segment
    from .core.snake.result import Result
    from .core.surface.evolution import segment_volume
    from .core.surface.result import VolumeResult
    from .core.surface.surfaces import Surface
    from .core.tracking.series import Tracked, propagate, track

__all__ = [
    "Annotation",
    "Contour",
    "InputError",
    "MetricField",
    "Model",
    "Result",
    "Settings",
    "Snake",
    "Surface",
    "Tracked",
    "VolumeAnnotation",
    "VolumeResult",
    "compute_metric",
    "find",
    "learn",
    "measure",
    "propagate",
    "read_contours",
    "read_model",
    "segment",
    "segment_volume",
    "track",
    "write_contours",
]

_HOMES = {
    "Annotation": "document.annotation",
    "Contour": "geometry.contour",
    "InputError": "errors",
    "MetricField": "field.metric",
    "Model": "learning.model",
    "Result": "snake.result",
    "Settings": "settings",
    "Snake": "snake.evolution",
    "Surface": "surface.surfaces",
    "Tracked": "tracking.series",
    "VolumeAnnotation": "document.volume_annotation",
    "VolumeResult": "surface.result",
    "compute_metric": "field.metric",
    "find": "learning.find",
    "learn": "learning.learn",
    "measure": "geometry.measurements",
    "propagate": "tracking.series",
    "read_contours": "formats",
    "read_model": "learning.model",
    "segment": "snake.evolution",
    "segment_volume": "surface.evolution",
    "track": "tracking.series",
    "write_contours": "formats",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".core.{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__

"""What the plugin records in a layer's metadata."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from ...core.geometry.contour import Contour
from ...core.settings import Settings

KEY = "adaptive_snake"
"""The entry of `layer.metadata` in which the plugin says what a layer is and how it was made."""


def tag(role: str, settings: Settings | None = None, **more: Any) -> dict[str, Any]:
    """The metadata of a layer that the plugin makes."""
    recorded = {} if settings is None else {"settings": asdict(settings)}
    return {KEY: {"role": role, **recorded, **more}}


def role_of(metadata: Mapping[str, Any]) -> str:
    return metadata.get(KEY, {}).get("role", "")


def is_managed(metadata: Mapping[str, Any]) -> bool:
    """Whether this is, or was copied from, the layer that shows an image's outlines."""
    return "layer" in metadata.get(KEY, {})


def recorded_settings(metadata: Mapping[str, Any]) -> Settings | None:
    values = metadata.get(KEY, {}).get("settings")
    return None if values is None else Settings().updated(**values)


def originals_of(metadata: Mapping[str, Any]) -> Iterable[Contour]:
    """The contours that a Shapes layer was made from. It holds only single precision itself."""
    document = metadata.get(KEY, {}).get("document")
    return () if document is None else document.contours()

"""Image files as stacks of planes with named axes. Large ones stay on the disk."""

from .image_files import IMAGE_SUFFIXES, describe, is_image, open_image, series_in
from .source import Calibration, Source
from .stack import Stack

__all__ = [
    "IMAGE_SUFFIXES",
    "Calibration",
    "Source",
    "Stack",
    "describe",
    "is_image",
    "open_image",
    "series_in",
]

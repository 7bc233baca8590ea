"""Images, contours, settings and tables in files. Nothing here needs numba, napari or Qt."""

from .contour_files import (
    COCO,
    READ_SUFFIXES,
    WRITE_SUFFIXES,
    holds_contours,
    read_contours,
    write_contours,
)
from .settings_file import read_settings, write_settings
from .table_writer import write_table

__all__ = [
    "COCO",
    "READ_SUFFIXES",
    "WRITE_SUFFIXES",
    "holds_contours",
    "read_contours",
    "read_settings",
    "write_contours",
    "write_settings",
    "write_table",
]

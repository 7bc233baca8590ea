"""The files in `released/` were written by version 0.1.0. They must always open whole."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from napari_adaptive_snake import Settings, read_contours
from napari_adaptive_snake.core.formats import notices, read_settings
from napari_adaptive_snake.core.formats.axes import StackAxes

FOLDER = Path(__file__).parent / "released"


def assert_opens_as(name, expected, axes):
    with notices.collected() as said:
        found = read_contours(FOLDER / name, axes=axes)
    assert not said
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_array_equal(ours.points, theirs.points)
        assert vars(ours) | {"points": None} == vars(theirs) | {"points": None}


@pytest.mark.parametrize("axes", [None, "Z", "T", StackAxes("TC", (4, 2), indexed=(0,))], ids=str)
@pytest.mark.parametrize("name", ["cell.roi", *(p.name for p in sorted(FOLDER.glob("drawing.*")))])
def test_a_drawing(drawing, name, axes):
    assert_opens_as(name, drawing[:4] if name == "cell.roi" else drawing, axes)


@pytest.mark.parametrize("axes", [None, "TZ"])
@pytest.mark.parametrize("suffix", ["geojson", "zip", "csv"])
def test_a_drawing_with_time_and_depth(drawing, suffix, axes):
    expected = [replace(contour, plane=(3, *contour.plane)) for contour in drawing]
    assert_opens_as(f"time_and_depth.{suffix}", expected, axes)


@pytest.mark.parametrize("name", ["settings.json", "drawing.geojson"])
def test_settings(name):
    expected = Settings(preset="vessels", spacing=(0.5, 2), sigma=1.25, merge=False, detail=2)
    assert read_settings(FOLDER / name) == expected

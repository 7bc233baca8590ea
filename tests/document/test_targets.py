"""A gesture goes to the object that a person would name."""

import numpy as np
import pytest
import shapely
from document.scenes import disc

from napari_adaptive_snake.core.document.targets import (
    Candidate,
    brushed,
    crossed,
    encircled,
    extended,
    redrawn,
)

# 1 and 2 share a wall at column 50, and 3 lies apart.
AREAS = {1: shapely.box(20, 20, 50, 50), 2: shapely.box(20, 50, 50, 90), 3: disc(70, 35, 10)}
OBJECTS = {label: Candidate(area) for label, area in AREAS.items()}


def loop(*circle):
    return shapely.get_coordinates(disc(*circle))


@pytest.mark.parametrize(
    ("rule", "points", "selected", "meant"),
    [
        (extended, [(59, 35)], 1, 3),  # a pixel from another object
        (extended, [(56, 35)], 1, 1),  # half way between the two
        (extended, [(35, 54)], 1, 1),  # just across the shared wall
        (extended, [(35, 85)], 1, 2),  # on the far side of the neighbour
        (extended, [(64, 35)], 1, 3),  # in an object that it does not touch
        (extended, [(35, 10)], None, 1),
        (extended, [(45, 35), (58, 35)], 3, 1),  # from where the stroke begins
        (extended, loop(60, 35, 28), 3, 3),
        (crossed, [(35, 15), (35, 53)], 2, 1),  # its tip grazes the selected one
        (crossed, [(82, 35), (46, 35)], 1, 3),
        (crossed, [(82, 35), (28, 35)], None, 3),  # right across one, and far into another
        (crossed, [(28, 35), (42, 35)], 2, 1),
        (crossed, loop(35, 54, 8), 1, 2),
        (crossed, [(5, 5)], 1, None),
        (encircled, loop(70, 35, 14), 3, 3),
        (encircled, loop(70, 35, 14), 1, None),
        (redrawn, loop(70, 36, 14), 1, 3),
        (redrawn, loop(70, 53, 10), 3, None),
        (brushed, [(35, 70)], 1, 1),
        (brushed, [(35, 48), (35, 80)], None, 1),
    ],
)
def test_in_a_plane(rule, points, selected, meant):
    assert rule(OBJECTS, np.array(points, float), selected) == meant


def test_the_selected_surface_is_meant_beyond_its_last_slice():
    objects = OBJECTS | {3: Candidate(AREAS[3], gap=4)}
    assert redrawn(objects, loop(70, 35, 7), 3) == 3
    assert redrawn(objects, loop(70, 35, 7), None) is None
    assert extended(objects, np.array([(70.0, 35)]), None) == 3
    assert crossed(objects, np.array([(70.0, 35)]), 3) is None

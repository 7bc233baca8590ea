"""What the user draws is kept as drawn."""

import numpy as np
import pytest
import shapely
from document.scenes import SHAPE, annotated, area, disc, exact

from napari_adaptive_snake import Contour, InputError

BODY = disc(50, 50, 20)
SQUARE = np.array([(40.25, 60), (40, 90.5), (60, 90), (60, 60)])


def test_a_traced_loop_is_kept_and_its_neighbour_gives_way():
    notes = annotated(BODY)
    assert notes.trace(SQUARE) == 2
    assert np.array_equal(notes.contours[1].points, SQUARE)
    assert area(notes, 1).area == pytest.approx((BODY - shapely.Polygon(SQUARE)).area)
    assert notes.undo() and area(notes, 1).equals_exact(BODY, 0) and notes.labels == [1]


def test_tracing_an_object_again_keeps_its_number_and_class_and_ends_the_doubt():
    notes = annotated(proposing=BODY, confidence=0.2)
    notes.classify(notes.add([(50, 50)]), "dead")
    assert notes.trace(SQUARE, 1) == 1 and not notes.doubtful
    (contour,) = notes.contours
    assert np.array_equal(contour.points, SQUARE) and contour.category == "dead"


def test_a_loop_that_overshoots_or_leaves_the_image_gives_one_outline_on_it():
    notes = annotated()
    notes.trace([(10, 8), (10, 40), (40, 40), (40, 10), (8, 10)])
    notes.trace([(-9, 60), (-9, 80), (19.5, 80), (19.5, 60)])
    assert [round(area(notes, n).area) for n in notes.labels] == [900, 400]
    assert len(notes.contours) == 2


def test_the_brush_and_the_eraser_change_only_what_they_cover():
    notes, loop = annotated(BODY, disc(50, 90, 10)), [(30, 60), (20, 60), (20, 70), (29, 62)]
    notes.paint(1, [(50, 65), (50, 82)], 3)
    notes.erase(1, [(25, 50), (75, 50)], 2)
    stroke = shapely.LineString([(50, 65), (50, 82)]).buffer(3)
    expected = (BODY | stroke) - shapely.box(0, 48, 99, 52)
    assert (area(notes, 1) ^ expected).area < 0.01
    assert (area(notes, 2) ^ (disc(50, 90, 10) - stroke)).area < 0.01
    notes.paint(1, loop, 1)
    assert not notes.to_labels()[23, 63]


def test_a_correction_does_not_bring_back_what_was_erased():
    notes = annotated(BODY, proposing=disc(50, 50, 30))
    notes.erase(1, [(50, 66)], 6)
    notes.include(1, [(30, 66)])
    assert notes.to_labels()[[30, 50], 66].tolist() == [1, 0]


def test_painted_labels_redraw_only_the_objects_whose_pixels_differ():
    notes = annotated(BODY, disc(50, 100, 10), disc(10, 10, 5))
    notes.remove(3)
    smooth, painted = exact(notes.contours[:1]), notes.to_labels()
    painted[45:55, 105:120], painted[80:90, 5:20], painted[83, 9] = 2, 3, 0
    assert notes.add_labels(painted) == [2, 4]
    assert np.array_equal(notes.to_labels(), np.where(painted == 3, 4, painted))
    assert exact(notes.contours[:1]) == smooth and notes.add_labels(painted) == []


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda notes: notes.trace([(5, 5), (9, 9)]), "enclose something"),
        (lambda notes: notes.trace(Contour(SQUARE + 500)), "outside the image"),
        (lambda notes: notes.trace(SQUARE, 4), "no object"),
        (lambda notes: notes.paint(1, [(5, 5)], 0), "radius"),
        (lambda notes: notes.erase(1, [(5, 5)], "3"), "radius"),
        (lambda notes: notes.add_labels(np.zeros((3, 3), int)), "shape"),
        (lambda notes: notes.add_labels(np.full(SHAPE, 0.5)), "whole numbers"),
        (lambda notes: notes.classify(1, 3), "text"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(edit, message):
    notes = annotated(BODY)
    with pytest.raises(InputError, match=message):
        edit(notes)
    assert not notes.undo()

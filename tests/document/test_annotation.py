import doctest

import numpy as np
import pytest
import shapely
from document.scenes import (
    Scripted,
    annotated,
    area,
    contours_of,
    disc,
    exact,
    iou,
    picture,
    vertices,
)

from napari_adaptive_snake import Annotation, Contour, InputError
from napari_adaptive_snake.core.document import annotation
from napari_adaptive_snake.core.snake.outliner import Outline

BODY = disc(50, 50, 20)
LOBE = disc(50, 78, 12)


def test_the_example_gives_what_it_shows():
    assert doctest.testmod(annotation) == (0, 5)


@pytest.mark.parametrize(
    "seed",
    [
        (48, 52),
        [(48, 52)],
        shapely.get_coordinates(disc(52, 48, 27)),
        Contour([(25, 25), (25, 75), (75, 75), (75, 25)]),
        Contour([(45, 42), (50, 50), (52, 58)], closed=False),
    ],
    ids=["pair", "click", "lasso", "box", "stroke"],
)
def test_any_seed_outlines_its_object(seed):
    notes = Annotation(picture((50, 50, 20), (50, 110, 14)))
    assert notes.add(seed) == 1
    assert iou(area(notes, 1), BODY) > 0.95
    assert notes.add([(50, 50)]) is None
    assert notes.to_labels()[50, [50, 110]].tolist() == [1, 0]


def test_earlier_work_is_kept_exactly_and_numbers_are_never_reused():
    earlier = [
        Contour(shapely.get_coordinates(BODY) + np.pi / 7, label=7, name="first", plane=(2,)),
        Contour([(1, 2), (3, 4)], closed=False, label=3, plane=(2,)),
    ]
    notes = Annotation(picture((50, 50, 20), (50, 110, 14)), earlier)
    assert notes.add([(50, 110)]) == 8
    notes.remove(8)
    assert notes.add([(50, 110)]) == 9
    assert exact(notes.contours[:2]) == exact(earlier) and notes.contours[2].plane == (2,)
    with pytest.raises(ValueError, match="read-only"):
        notes.contours[0].points[0] = 0


def test_a_finished_outline_is_a_wall_and_leaves_no_rind():
    notes = annotated(BODY, proposing=BODY.buffer(0.3) | LOBE)
    assert notes.add([(50, 80)]) == 2
    assert iou(area(notes, 2), LOBE - BODY) > 0.98
    assert area(notes, 1).equals_exact(BODY, 0) and area(notes, 2).disjoint(BODY)


def test_a_click_beside_an_outlined_object_does_not_outline_it_twice():
    assert annotated(BODY, proposing=BODY.buffer(0.4)).add([(50, 72)]) is None


@pytest.mark.parametrize("belongs", [True, False])
def test_a_correction_takes_only_the_mistake_from_the_proposal(belongs):
    wrong, right = (BODY, BODY | LOBE) if belongs else (BODY | LOBE, BODY)
    elsewhere = disc(50, 28, 8)
    proposal = right.buffer(0.2) | elsewhere if belongs else right.buffer(-0.2) - elsewhere
    notes = annotated(wrong, proposing=proposal)
    (notes.include if belongs else notes.exclude)(1, [(50, 82)])
    assert iou(area(notes, 1), right) > 0.98
    assert {v for v in vertices(wrong) if v[1] < 62} <= vertices(area(notes, 1))


@pytest.mark.parametrize("mark", [[(50, 76)], [(40, 65), (45, 80), (60, 78)], [(20, 120)]])
def test_a_mark_to_include_is_obeyed_whatever_is_proposed(mark):
    notes = annotated(BODY)
    notes.include(1, mark)
    assert shapely.contains_xy(area(notes, 1), *np.transpose(mark)).all()
    assert len(notes.contours) == 1
    assert {v for v in vertices(BODY) if v[1] < 40} <= vertices(area(notes, 1))


@pytest.mark.parametrize("belongs", [True, False])
def test_a_click_that_the_mending_ignores_takes_what_it_outlines_alone(belongs):
    wrong, right = (BODY, BODY | LOBE) if belongs else (BODY | LOBE, BODY)
    notes = annotated(wrong)
    notes._outliner.outline = lambda seed=(), **_: Outline(LOBE - BODY if seed else wrong, 1)
    (notes.include if belongs else notes.exclude)(1, [(50, 75)])
    assert iou(area(notes, 1), right) > 0.98 and len(notes.contours) == 1


def test_one_stroke_trims_a_leak_and_one_fills_a_bay():
    notes = annotated(BODY | LOBE)
    notes.exclude(1, [(30, 70.5), (70, 70.5)])
    assert iou(area(notes, 1), BODY) > 0.98
    notes = annotated(BODY - disc(50, 70, 10))
    notes.include(1, [(39, 65), (45, 69), (55, 69), (61, 65)])
    assert iou(area(notes, 1), BODY) > 0.97


def test_a_loop_cuts_a_hole():
    notes = annotated(BODY)
    notes.exclude(1, shapely.get_coordinates(disc(50, 50, 6)))
    assert [c.is_hole for c in notes.contours] == [False, True]
    assert iou(area(notes, 1), BODY - disc(50, 50, 6.75)) > 0.98


def test_earlier_marks_hold_until_they_are_overruled():
    notes = annotated(BODY, proposing=BODY | LOBE)
    notes.exclude(1, [(50, 87)])
    notes.include(1, [(50, 73)])
    assert notes.to_labels()[50, [73, 87]].tolist() == [1, 0]
    notes.include(1, [(50, 87)])
    assert notes.to_labels()[50, 87] == 1


def test_a_mark_on_a_neighbour_moves_their_border_and_no_other():
    left, right, below = (
        shapely.box(*box) for box in [(20, 20, 50, 50), (20, 50, 50, 90), (50, 20, 80, 90)]
    )
    notes = annotated(left, right, below, proposing=shapely.box(20, 20, 55, 60))
    notes.include(1, [(35, 55)])
    # The corner of the part that changes hands is rounded.
    assert (area(notes, 1) ^ shapely.box(20, 20, 50, 60)).area < 15
    assert iou(area(notes, 2), right - area(notes, 1)) > 0.9999
    assert area(notes, 3).equals_exact(below, 0)


@pytest.mark.parametrize("stroke", [[(30, 68), (70, 68)], [(47, 68), (53, 68)], [(50, 68.5)]])
def test_split_and_merge(stroke):
    notes = annotated(BODY | LOBE)
    assert notes.split(1, stroke) == [1, 2]
    assert iou(area(notes, 1), BODY) > 0.95 and iou(area(notes, 2), LOBE) > 0.9
    assert notes.merge(2, 1) == 2
    assert len(notes.contours) == 1 and iou(area(notes, 2), BODY | LOBE) > 0.995


def test_a_stroke_between_pieces_splits_them_and_one_that_misses_does_nothing():
    notes = annotated(BODY | disc(50, 110, 10))
    assert notes.split(1, [(5, 5), (5, 90)]) == [1] and not notes.undo()
    assert notes.split(1, [(20, 85), (80, 85)]) == [1, 2]


def test_merging_fills_a_seam():
    notes = annotated(shapely.box(20, 20, 50, 50), shapely.box(20, 51, 50, 80))
    notes.merge(1, 2)
    assert len(notes.contours) == 1 and area(notes, 1).area == pytest.approx(1800, abs=2)


def test_an_object_is_doubtful_until_it_is_looked_at():
    notes = annotated(proposing=BODY, confidence=0.3)
    notes.add([(50, 50)])
    assert notes.doubtful == (1,)
    notes.accept(1)
    assert notes.doubtful == ()
    notes.undo()
    assert notes.doubtful == (1,)


def test_a_corrected_object_stays_doubtful_until_the_guide_is_sure():
    notes = annotated(proposing=BODY | LOBE, confidence=0.3)
    notes.add([(50, 50)])
    notes.exclude(1, [(30, 70.5), (70, 70.5)])
    assert notes.doubtful == (1,)
    notes._kept = None, Scripted(confidence=0.9)
    notes.include(1, [(50, 28)])
    assert notes.doubtful == ()


def test_a_loop_spares_the_neighbour_that_it_goes_round():
    other = disc(50, 90, 8)
    notes = annotated(BODY, other)
    notes.include(1, [(35, 60), (35, 105), (65, 105), (65, 60), (38, 60)])
    assert area(notes, 2).equals_exact(other, 0) and area(notes, 1).disjoint(other)
    assert notes.to_labels()[50, 76] == 1


def test_outlining_again_keeps_the_number_and_name():
    wrong = [Contour(shapely.get_coordinates(disc(50, 50, 9)), label=4, name="cell")]
    notes = Annotation(picture((50, 50, 20)), wrong)
    assert notes.outline_again(4, [(50, 50)])
    assert iou(area(notes, 4), BODY) > 0.95 and notes.contours[0].name == "cell"


def test_cells_contain_their_nuclei_and_share_their_numbers():
    bodies = [(50, 40, 24), (50, 84, 24)]
    nuclei = [disc(48, 38, 7), disc(52, 86, 7), disc(10, 130, 4)]
    cells = annotated(proposing=(disc(*bodies[0]) | disc(*bodies[1])) - disc(48, 38, 9))
    assert cells.grow_from(contours_of(*nuclei)[::-1]) == [3, 2, 1]
    for label, nucleus in enumerate(nuclei, 1):
        assert (nucleus - area(cells, label)).area < 1e-9
    for label, body in enumerate(bodies, 1):
        assert iou(area(cells, label), disc(*body)) > 0.85
    assert (area(cells, 1) & area(cells, 2)).area < 1e-9
    assert cells.grow_from(contours_of(*nuclei)) == []
    assert cells.undo() and not cells.contours


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda notes: notes.remove(5), "no object with the label 5"),
        (lambda notes: notes.include(None, [(1, 1)]), "no object with the label None"),
        (lambda notes: notes.merge(1, 5), "no object"),
        (lambda notes: notes.include(1, [(500, 1)]), "outside the image"),
        (lambda notes: notes.add([(500, 1)]), "outside the image"),
        (lambda notes: notes.exclude(1, [(np.nan, 1)]), "NaN"),
        (lambda notes: notes.split(1, []), r"\(N, 2\)"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(edit, message):
    notes = annotated(BODY)
    with pytest.raises(InputError, match=message):
        edit(notes)
    assert area(notes, 1).equals_exact(BODY, 0) and not notes.undo()

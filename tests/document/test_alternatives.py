"""The parts and the whole that a click may mean."""

import numpy as np
import pytest
from document.scenes import area, contours_of, disc
from phantoms import cell_with_nucleus

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.document.annotation import proposer_of, put_proposed
from napari_adaptive_snake.core.document.entry import Entry
from napari_adaptive_snake.core.document.proposer import following

KEY, CLICK = ((), 1), np.array([(81.0, 78.0)])


def radius(shape):
    return (shape.area / np.pi) ** 0.5


@pytest.mark.parametrize("stretch", [1, 2])
def test_a_click_on_a_nucleus_may_mean_it_or_its_cell(stretch):
    notes = nas.Annotation(cell_with_nucleus()[::stretch], spacing=(stretch, 1))
    found = proposer_of(notes).alternatives(KEY, CLICK / (stretch, 1))
    radii = [radius(entry.area) * stretch**0.5 for entry in found]
    assert radii == pytest.approx([10, 45], abs=0.7) and not notes.labels


@pytest.mark.parametrize(("index", "expected"), [(0, 10), (-1, 45)])
def test_a_choice_outlasts_corrections_saving_and_outlining_again(index, expected, tmp_path):
    notes = nas.Annotation(cell_with_nucleus())
    put_proposed(notes, proposer_of(notes).alternatives(KEY, CLICK)[index], "choosing")
    notes.include(1, [(80, 80 + expected + 2)])
    assert radius(area(notes, 1)) == pytest.approx(expected, rel=0.15)
    notes.save(tmp_path / "cell.geojson")
    reopened = nas.Annotation(cell_with_nucleus(), detail=2)
    reopened.load(tmp_path / "cell.geojson")
    assert reopened.outline_again(1)
    assert radius(area(reopened, 1)) == pytest.approx(expected, abs=0.7)


def test_steps_go_round_in_order_of_size_and_pass_over_the_present_outline():
    small, middle, large, near_middle = (
        Entry.of(contours_of(disc(50, 50, r)), KEY) for r in (5, 10, 20, 9.8)
    )
    every = [small, middle, large]
    assert [following(every, now, True) for now in every] == [middle, large, small]
    assert [following(every, now, False) for now in every] == [large, small, middle]
    assert following(every, near_middle, True) is large and following(every, None, True) is small
    assert following([middle], near_middle, True) is None

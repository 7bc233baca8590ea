"""Find the rest among the user's own outlines."""

import numpy as np
import pytest
from colonies import colony, matches, outlines
from phantoms import circle, same_contours
from scipy import ndimage

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.document.document import Document
from napari_adaptive_snake.core.document.finds import Finds

IMAGE, CELLS, DARK = colony()
EXAMPLES = outlines(CELLS, [1, 2, 3])


def middle(labels, k):
    return [ndimage.center_of_mass(labels == k)]


def test_it_adds_the_rest_and_one_undo_takes_back_finds_and_model(brief_learning):
    notes = nas.Annotation(IMAGE, EXAMPLES)
    before = nas.Annotation(IMAGE, EXAMPLES)
    assert notes.find() == list(range(4, 16))
    assert len(matches(notes, CELLS)) == 15
    assert same_contours(nas.Annotation(IMAGE, notes.contours[:3]), before)
    model = notes.model
    assert model.example_count == 3
    assert notes.undo() and same_contours(notes, before) and notes.model is None
    assert notes.redo() and len(notes.labels) == 15 and notes.model is model


def test_again_it_learns_the_corrections_and_leaves_them(brief_learning, tmp_path):
    notes = nas.Annotation(IMAGE, EXAMPLES)
    notes.find()
    numbers = matches(notes, CELLS)
    notes.trace(circle(middle(CELLS, 5)[0], 9), numbers[5])
    notes.accept(numbers[6])
    notes.classify(numbers[7], "dead")
    notes.remove(numbers[8])
    notes.remove(1)  # The user's own is no counter-example, and may be found.
    notes.save(tmp_path / "work.geojson")
    own = [c for c in notes.contours if c.label in (2, 3, numbers[5], numbers[6], numbers[7])]

    again = nas.Annotation(IMAGE, model=notes.model)
    again.load(tmp_path / "work.geojson")
    for one in notes, again:
        one.find()
        assert one.model.example_count == 5
        now = {c.label: c.points for c in one.contours}
        assert all(np.array_equal(now[c.label], c.points) for c in own)
        found = matches(one, CELLS, 0.6)
        assert set(found) == set(range(1, 16)) - {8}
        assert all(found[k] == numbers[k] for k in range(9, 16)) and found[1] == 16


def test_a_given_model_needs_no_examples_and_guides_clicks(colony_model):
    image, cells, _ = colony(2)
    notes = nas.Annotation(image, model=colony_model)
    region = [(0, 0), (0, 200), (80, 200), (80, 0)]
    assert len(notes.find(region=region)) == len(np.unique(cells[:80])) - 1
    assert notes.model is colony_model
    ours, plain = nas.Annotation(image, model=colony_model), nas.Annotation(image)
    assert ours.add(middle(cells, 15)) == plain.add(middle(cells, 15)) == 1
    assert not same_contours(ours, plain)
    assert same_contours(ours, nas.segment(image, [middle(cells, 15)], model=colony_model), 0.01)


def test_with_no_examples_it_says_so():
    with pytest.raises(nas.InputError, match="no examples"):
        nas.Annotation(IMAGE).find()


def test_a_stopped_search_changes_nothing():
    notes = nas.Annotation(IMAGE, EXAMPLES)
    with pytest.raises(ZeroDivisionError):
        notes.find(progress=lambda _: 1 / 0)
    assert notes.labels == [1, 2, 3] and notes.model is None and not notes.undo()


@pytest.fixture
def finds():
    """Five discs in a row, each less sure than the last."""
    contours = [nas.Contour(circle((20, 30 * k), 9), label=k) for k in range(1, 6)]
    confidence = {k: 1.05 - 0.18 * k for k in range(1, 6)}
    result = nas.Result(contours, 1, True, nas.Settings(), (40, 200), confidence=confidence)
    return Finds(Document(), (), None, result)


def test_any_moves_of_the_threshold_are_one_step_and_waste_no_numbers(finds):
    assert [len(finds.take(cut)) for cut in (0.5, 0.1, 0.9, 0.8, 0.3)] == [3, 5, 0, 1, 4]
    assert [entry.label for entry in finds.document.entries()] == [1, 2, 3, 4]
    assert finds.document.undo() and not len(finds.document) and not finds.document.undo()


def test_the_threshold_leaves_what_the_user_has_touched(finds):
    document = finds.document
    finds.take(0.1)
    document.describe([((), 5)], category="rare")
    with document.step("the deletion"):
        document.delete(document.get(((), 1)))
    assert finds.take(0.6) == [2]
    assert [entry.label for entry in document.entries()] == [2, 5]
    assert finds.take(0.1) == [2, 3, 4]

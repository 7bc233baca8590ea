"""Find the rest, its slider and its model, in a real viewer."""

import numpy as np
import pytest
from colonies import colony, matches
from plugin.hands import Hands
from scipy import ndimage

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.geometry.raster import to_labels
from napari_adaptive_snake.core.learning.ranking import Ranker
from napari_adaptive_snake.plugin.widgets import learning

IMAGE, CELLS, DARK = colony()

pytestmark = pytest.mark.usefixtures("brief_learning")


def middle(k, labels=CELLS):
    return np.array([ndimage.center_of_mass(labels == k)])


def document(snake):
    return snake.inputs.session.document


def outlined(snake, labels=CELLS, plane=()):
    return matches(to_labels(document(snake).contours(plane), labels.shape), labels)


def title(snake):
    return snake.learning.fold.toggle.text()


def teach(snake, finish, *numbers, labels=CELLS):
    for k in numbers:
        snake.commands.outline(middle(k, labels))
    finish(snake)


@pytest.fixture
def less_sure_below(monkeypatch):
    """The cells of a colony are so alike that there would be nothing to slide through."""
    rank = Ranker.__call__

    def uneven(ranker, found):
        return rank(ranker, found) * [0.7 if one.point[0] > 80 else 1 for one in found]

    monkeypatch.setattr(Ranker, "__call__", uneven)


def test_outline_find_slide_correct_and_undo(viewer, snake, finish, qtbot, less_sure_below):
    hands, controls = Hands(viewer, viewer.add_image(IMAGE), qtbot), snake.learning
    assert "no examples" in finish(snake, controls.find_button)
    snake.outline_button.native.click()
    for k in 1, 2, 3:
        hands.drag(middle(k)[0])
    finish(snake)
    own = document(snake).entries()
    assert title(snake) == "Model: shipped" and not controls.amount.native.isVisible()

    assert "Found 12 objects like your 3 examples" in finish(snake, controls.find_button)
    assert len(outlined(snake)) == len(snake.inputs.session.view.layer.data) == 15
    assert title(snake) == "Model: 3 examples" and controls.amount.native.isVisible()
    sure = sum(entry.confidence >= 0.75 for entry in document(snake).entries()[3:])
    for notch in 40, 1, 25:
        controls.slider.value = notch
    assert "75% sure" in finish(snake)
    assert len(document(snake)) == 3 + sure and 0 < sure < 12
    controls.slider.value = 65
    finish(snake)
    assert len(outlined(snake)) == 15

    finish(snake, snake.editing.undo_button)
    assert document(snake).entries() == own and title(snake) == "Model: shipped"
    finish(snake, snake.editing.redo_button)
    for k, key in (7, "K"), (8, "Delete"):
        hands.drag(middle(k)[0])
        finish(snake)
        hands.key(key)
    finish(snake)
    assert "like your 4 examples" in finish(snake, controls.find_button)
    assert set(outlined(snake)) == set(range(1, 16)) - {8}
    assert document(snake).entries()[:3] == own


def test_the_model_goes_on_to_the_next_image_and_into_a_file(viewer, snake, finish, choose_file):
    controls = snake.learning
    for seed in range(2):
        image, cells, _ = colony(seed)
        snake.image.choose(viewer.add_image(image))
        teach(snake, finish, 5, labels=cells)
        assert f"Learned from {seed + 1} example" in finish(snake, controls.learn_button)
        assert len(document(snake)) == 1
    path = choose_file("cells.npz")
    finish(snake, controls.save_button)
    assert title(snake) == "Model: cells.npz" and nas.read_model(path).example_count == 2
    finish(snake, controls.reset_button)
    assert title(snake) == "Model: shipped"
    finish(snake, controls.open_button)

    image, cells, _ = colony(2)
    snake.image.choose(viewer.add_image(image))
    teach(snake, finish, 5, labels=cells)
    expected = nas.Annotation(image, model=nas.read_model(path))
    expected.add(middle(5, cells))
    assert np.array_equal(document(snake).contours()[0].points, expected.contours[0].points)
    finish(snake, snake.editing.undo_button)
    assert "like your 2 examples" in finish(snake, controls.find_button)
    assert len(outlined(snake, cells)) == 15 and title(snake) == "Model: cells.npz"

    snake.image.choose(viewer.add_image(np.dstack(3 * [image]), rgb=True))
    assert "learned on 1 channel" in finish(snake, controls.find_button)
    path.write_bytes(path.read_bytes()[:5000])
    assert "damaged" in finish(snake, controls.open_button)
    assert title(snake) == "Model: cells.npz"


def test_it_can_be_held_to_the_view_or_a_drawn_region(viewer, snake, finish, qtbot, colony_model):
    layer = viewer.add_image(IMAGE, scale=(0.5, 0.5), translate=(30, -8))
    hands, controls = Hands(viewer, layer, qtbot), snake.learning
    snake.workspace.models.use(colony_model)
    hands.camera.center = layer.data_to_world(middle(7)[0])
    hands.camera.zoom = max(hands.canvas.width(), hands.canvas.height()) / 20
    controls.place.value = learning.VIEW
    finish(snake, controls.find_button)
    assert set(outlined(snake)) == {7}

    viewer.reset_view()
    controls.place.value = learning.DRAWN
    assert "Draw the region" in finish(snake, controls.find_button)
    hands.drag((2, 2), (20, 100), (40, 198))
    finish(snake, controls.find_button)
    assert set(outlined(snake)) == {7, *np.unique(CELLS[:40])} - {0}
    assert snake.seeds.layer is not viewer.layers["search region"]


def test_examples_on_one_slice_serve_another(viewer, snake, finish):
    image, cells, _ = colony(1)
    viewer.add_image(np.array([IMAGE, image]))
    viewer.dims.set_point(0, 0)
    teach(snake, finish, 1, 2, 3)
    viewer.dims.set_point(0, 1)
    finish(snake, snake.learning.find_button)
    assert len(outlined(snake, cells, (1,))) == 15 and len(document(snake)) == 18


def test_it_can_be_stopped_and_continued(viewer, snake, finish):
    viewer.add_image(IMAGE)
    teach(snake, finish, 1, 2, 3)
    snake.learning.find_button.native.click()
    assert "Nothing has changed" in finish(snake, snake.runs.stop_button)
    assert len(document(snake)) == 3 and title(snake) == "Model: shipped"
    assert "Found 12" in finish(snake, snake.runs.continue_button)

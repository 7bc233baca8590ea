"""Objects that are outlined one by one."""

import numpy as np
from volume_phantoms import assert_sound, ball, coordinates, imaged

from napari_adaptive_snake import Settings
from napari_adaptive_snake.core.surface.collection import Collection, Growth
from napari_adaptive_snake.core.surface.result import to_labels
from napari_adaptive_snake.core.surface.seeds import Seed

AT = coordinates((24, 24, 64))
# Two balls that touch, and one that lies apart.
DISTANCE = np.min([ball(AT, 8, (0, 0, x)) for x in (-20, -6, 20)], axis=0)
VOLUME = imaged(DISTANCE)
LEFT, MIDDLE, RIGHT = (np.array([[11.5, 11.5, 31.5 + x]]) for x in (-20, -6, 20))


def grow(objects, seeds, recipe=None, **options):
    growth = Growth(objects.state, seeds, VOLUME, (1, 1, 1), Settings(**options), recipe)
    list(growth.steps())
    objects.commit(growth.state, "growing")
    assert_sound(objects.state.surfaces)
    return [objects.label_at(point[0]) for point in (LEFT, MIDDLE, RIGHT)]


def test_a_new_object_shares_a_border_with_one_it_meets_and_leaves_others_alone():
    objects = Collection(VOLUME.shape)
    assert grow(objects, [Seed(1, LEFT), Seed(2, RIGHT)]) == [1, 1, 2]
    first = objects.state
    assert grow(objects, [Seed(3, MIDDLE)]) == [1, 3, 2]
    assert objects.state.solids[2] is first.solids[2]
    assert objects.undo() == "growing" and objects.state is first
    assert grow(objects, [Seed(3, MIDDLE)], merge=True) == [1, 1, 2]
    assert objects.redo() is None and len(objects.state.solids[1].seeds) == 2


def test_seeds_of_one_label_make_one_object():
    objects = Collection(VOLUME.shape)
    assert grow(objects, [Seed(5, point) for point in (LEFT, MIDDLE, RIGHT)]) == [5, 5, 5]
    assert len(objects.state.surfaces) == 2


def test_a_seed_runs_once_for_each_recipe_and_keeps_its_label():
    objects = Collection(VOLUME.shape)
    grow(objects, [Seed(1, RIGHT)])
    (seed,) = objects.fresh([Seed(1, LEFT)], "coarse")
    assert grow(objects, [seed], "coarse") == [2, 2, 1]
    objects.remove(2)
    assert objects.fresh([Seed(1, LEFT)], "coarse") == []
    assert [seed.label for seed in objects.fresh([Seed(1, LEFT)], "fine")] == [2]


def test_earlier_work_comes_in_exactly_and_only_once():
    earlier, objects = Collection(VOLUME.shape), Collection(VOLUME.shape)
    grow(earlier, [Seed(1, RIGHT)])
    grow(objects, [Seed(1, LEFT)])
    for _ in range(2):
        objects.bring_in(earlier.state.surfaces, "opening")
    labels = to_labels(objects.state.surfaces, VOLUME.shape)
    assert labels.max() == 2
    assert np.array_equal(labels == 2, to_labels(earlier.state.surfaces, VOLUME.shape) == 1)
    assert objects.label_at(objects.state.solids[2].seeds[0].points[0]) == 2

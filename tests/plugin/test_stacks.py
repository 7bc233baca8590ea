import numpy as np
from plugin.viewer_scenes import SHAPE, assert_on_circle, dab, disc, held, on_slice, results


def by_slice(layer):
    found = {}
    for vertices, label in zip(layer.data, layer.features["label"], strict=True):
        found.setdefault(int(vertices[0, 0]), []).append(label)
    return found


def dividing_cell():
    """One cell moves and then divides, while another rests."""
    frames = [disc((40, 36 + 4 * t), 14) for t in range(3)]
    frames += [np.maximum(disc((40 - d, 44), 11), disc((40 + d, 44), 11)) for d in (7, 11, 15)]
    return np.stack(frames) + disc((40, 100), 10)


def test_each_shape_runs_on_its_own_slice(viewer, snake, run):
    viewer.add_image(np.stack([disc(radius=r) for r in (10, 15, 25)]), scale=(5, 1, 1))
    drawn = [on_slice((2,), dab()), on_slice((0,), dab())]
    viewer.add_shapes(drawn, shape_type="polygon", scale=(5, 1, 1))
    assert "on 2 slices" in run()
    (layer,) = results(viewer)
    assert by_slice(layer) == {0: [2], 2: [1]}
    assert_on_circle(layer.data[0][:, 1:], radius=10)
    assert_on_circle(layer.data[1][:, 1:], radius=25)
    assert {run["plane"] for run in layer.metadata["adaptive_snake"]["slices"]} == {(0,), (2,)}


def test_labels_painted_on_several_slices(viewer, run):
    viewer.add_image(np.stack([disc()] * 3))
    painted = np.zeros((3, *SHAPE), int)
    painted[::2, 33:39, 67:73] = 6
    viewer.add_labels(painted)
    run()
    assert by_slice(results(viewer)[0]) == {0: [6], 2: [6]}


def test_a_shape_beyond_the_stack(viewer, run):
    viewer.add_image(np.stack([disc()] * 2))
    viewer.add_shapes([on_slice((4,), dab())], shape_type="polygon")
    assert "Shape 1 lies on a slice" in run()


def test_propagation_keeps_labels_through_motion_and_division(viewer, snake, finish):
    assert snake.stack.fold.isHidden()
    viewer.add_image(dividing_cell())
    assert not snake.stack.fold.isHidden()
    viewer.add_points([(1, 40, 40), (1, 40, 100)])
    finish(snake, snake.stack.button)
    (layer,) = results(viewer)
    found = by_slice(layer)
    assert [found[t] for t in (0, 1, 2, 3, 5)] == [[1, 2]] * 4 + [[1, 1, 2]]
    assert_on_circle(layer.data[0][:, 1:], (40, 36), 14)
    assert viewer.dims.current_step[0] == 1


def test_propagating_a_correction_keeps_the_earlier_slices(viewer, snake, finish):
    viewer.add_image(dividing_cell()[:3])
    viewer.add_points([(0, 40, 36)])
    finish(snake, snake.stack.button)
    (layer,) = results(viewer)
    layer.data = [vertices + np.array([0, 2, 0]) * (vertices[0, 0] == 1) for vertices in layer.data]
    finish(snake)
    before = held(snake)
    viewer.dims.set_point(0, 1)
    snake.stack.direction.value = "forwards"
    finish(snake, snake.stack.button)
    assert results(viewer) == [layer] and by_slice(layer) == {0: [1], 1: [1], 2: [1]}
    assert all(now is then for now, then in zip(held(snake)[:2], before, strict=False))
    assert held(snake)[2] is not before[2]
    assert_on_circle(held(snake)[2].points, (40, 44), 14)


def test_propagation_follows_the_chosen_axis(viewer, snake, finish):
    viewer.add_image(np.broadcast_to(disc(), (2, 3, *SHAPE)))
    viewer.add_points([(1, 2, 36, 70)])
    finish(snake, snake.stack.button)
    snake.stack.along.value = 0
    finish(snake, snake.stack.button)
    assert [c.plane for c in held(snake)] == [(0, 2), (1, 0), (1, 1), (1, 2)]

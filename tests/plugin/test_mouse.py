"""The first steps of a new user, with Qt's mouse events on a window that is shown."""

import gc

import pytest
from plugin.hands import CONTROL, LEFT, Hands
from plugin.viewer_scenes import assert_on_circle, held, results, two_discs
from qtpy.QtCore import QEvent
from qtpy.QtGui import QOpenGLContext
from vispy.gloo.glir import GlirProgram


@pytest.fixture
def mouse(viewer, snake, qtbot):
    image = viewer.add_image(two_discs(), scale=(0.3, 0.3), translate=(40, -9))
    return Hands(viewer, image, qtbot)


def test_draw_run_and_draw_again(viewer, snake, mouse, finish, qtbot):
    qtbot.mouseClick(snake.shapes_button.native, LEFT)
    mouse.lasso((40, 30))
    qtbot.mouseClick(snake.run_button.native, LEFT)
    finish(snake)
    mouse.lasso((40, 85))
    qtbot.mouseClick(snake.run_button.native, LEFT)
    finish(snake)
    small, large = results(viewer)[0].data
    assert_on_circle(small, (40, 30), 16)
    assert_on_circle(large, (40, 85), 22)


def test_click_and_run(viewer, snake, mouse, run, qtbot):
    qtbot.mouseClick(snake.shapes_button.native, LEFT)
    qtbot.mouseClick(snake.points_button.native, LEFT)
    assert len(viewer.layers) == 2
    mouse.drag((40, 85))
    run()
    assert_on_circle(results(viewer)[0].data[0], (40, 85), 22)


def test_an_unfinished_polygon_is_neither_run_nor_cut_short(viewer, snake, mouse, run):
    snake.shapes_button.native.click()
    seeds = viewer.layers[-1]
    seeds.mode = "add_polygon"
    for corner in (35, 25), (35, 35), (45, 35):
        mouse.drag(corner)
    assert "unfinished" in run()
    mouse.drag((45, 25))
    mouse.send(QEvent.Type.MouseButtonDblClick, (45, 25), held=LEFT)
    mouse.send(QEvent.Type.MouseButtonRelease, (45, 25))
    assert run().startswith("1 outline")
    assert len(seeds.data[0]) == 4


def test_a_result_waits_for_the_shape_being_drawn(viewer, snake, mouse, gate, finish, qtbot):
    snake.shapes_button.native.click()
    seeds = viewer.layers[-1]
    mouse.lasso((40, 30))
    snake.run_button.native.click()
    seeds.mode = "add_polygon"
    mouse.drag((35, 80))
    mouse.drag((35, 90))
    gate.set()
    qtbot.waitUntil(lambda: "when you finish" in snake.status.value)
    mouse.drag((45, 85))
    mouse.send(QEvent.Type.MouseButtonDblClick, (45, 85), held=LEFT)
    finish(snake)
    assert len(seeds.data[1]) == 3 and len(results(viewer)[0].data) == 1


@pytest.mark.parametrize("closed", [False, True])
def test_a_removed_layer_is_freed_in_the_canvas_context(viewer, snake, mouse, monkeypatch, closed):
    """Freed in the window's context instead, it makes a later draw crash the viewer."""
    in_canvas, delete = [], GlirProgram.delete

    def recording(program):
        in_canvas.append(QOpenGLContext.currentContext() == mouse.canvas.context())
        delete(program)

    monkeypatch.setattr(GlirProgram, "delete", recording)
    viewer.add_shapes([[(0, 0), (0, 9), (9, 9)]], shape_type="polygon")
    if closed:
        viewer.window.remove_dock_widget(snake.native)
        mouse.qtbot.addWidget(snake.native)
    mouse.qtbot.wait(200)
    del viewer.layers[-1]
    gc.collect()
    mouse.canvas.repaint()
    mouse.qtbot.waitUntil(lambda: bool(in_canvas))
    assert all(in_canvas)


def test_a_dragged_vertex_survives_the_next_run_and_can_be_undone(
    viewer, snake, mouse, run, finish
):
    snake.points_button.native.click()
    seeds = viewer.layers[-1]
    mouse.drag((40, 85))
    assert seeds.face_color[0, 3] == 0
    run()
    (layer,) = results(viewer)
    viewer.layers.selection.active = layer
    layer.mode = "direct"
    mouse.drag((40, 85))
    before = layer.data[0].copy()
    inwards = before[3] + 0.4 * ((40, 85) - before[3])
    mouse.drag(before[3], (before[3] + inwards) / 2, inwards)
    finish(snake)
    edited = layer.data[0].copy()
    assert edited[3] == pytest.approx(inwards, abs=1)
    assert list(layer.selected_data) == [0] and snake.seeds.layer == seeds
    seeds.add([(40, 30)])
    snake.form.controls["detail"].value = 2
    assert run().startswith("1 outline")
    assert results(viewer) == [layer] and (held(snake)[0].points == edited).all()
    for _ in range(2):
        mouse.key("Z", CONTROL)
    finish(snake)
    assert len(layer.data) == 1 and (layer.data[0] == before).all()


def test_a_double_click_on_run_does_not_stop_it(viewer, snake, mouse, gate, finish, qtbot):
    viewer.add_points([(40, 85)], scale=mouse.image.scale, translate=mouse.image.translate)
    qtbot.wait(50)
    spot = snake.run_button.native.mapTo(snake.native, snake.run_button.native.rect().center())
    for _ in range(2):
        qtbot.mouseClick(snake.native.childAt(spot), LEFT)
        qtbot.wait(50)
    assert snake.runs.running and snake.native.childAt(spot) is snake.run_button.native
    gate.set()
    assert finish(snake).startswith("1 outline")

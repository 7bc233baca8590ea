"""The first steps of a new user, with Qt's mouse events on a window that is shown."""

import gc

import numpy as np
import pytest
from plugin.viewer_scenes import assert_on_circle, results, two_discs
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QMouseEvent, QOpenGLContext
from qtpy.QtWidgets import QApplication, QWidget
from vispy.gloo.glir import GlirProgram

LEFT, NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton


class Mouse:
    def __init__(self, viewer, image, qtbot):
        self.viewer, self.image, self.qtbot = viewer, image, qtbot
        self.canvas = next(
            widget
            for widget in viewer.window._qt_window.findChildren(QWidget)
            if "CanvasBackend" in type(widget).__name__
        )

    def send(self, kind, pixel, button=LEFT, held=NONE):
        camera = getattr(self.viewer, "scene", self.viewer).camera
        y, x = (np.array(self.image.data_to_world(pixel)) - camera.center[-2:]) * camera.zoom
        at = QPointF(x + self.canvas.width() / 2, y + self.canvas.height() / 2)
        event = QMouseEvent(kind, at, at, button, held, Qt.KeyboardModifier.NoModifier)
        QApplication.sendEvent(self.canvas, event)
        self.qtbot.wait(20)

    def drag(self, *pixels):
        self.send(QEvent.Type.MouseMove, pixels[0], NONE)
        self.send(QEvent.Type.MouseButtonPress, pixels[0], held=LEFT)
        for pixel in pixels[1:]:
            self.send(QEvent.Type.MouseMove, pixel, NONE, held=LEFT)
        self.send(QEvent.Type.MouseButtonRelease, pixels[-1])

    def lasso(self, centre, radius=8):
        angles = np.linspace(0, 6, 10)
        self.drag(*(centre + radius * np.column_stack([np.sin(angles), np.cos(angles)])))


@pytest.fixture
def mouse(viewer, snake, qtbot):
    image = viewer.add_image(two_discs(), scale=(0.3, 0.3), translate=(40, -9))
    viewer.window.resize(1200, 700)
    viewer.show()
    qtbot.wait(100)
    viewer.reset_view()
    return Mouse(viewer, image, qtbot)


def test_draw_run_and_draw_again(viewer, snake, mouse, finish, qtbot):
    qtbot.mouseClick(snake.draw_button.native, LEFT)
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
    qtbot.mouseClick(snake.draw_button.native, LEFT)
    qtbot.mouseClick(snake.click_button.native, LEFT)
    assert len(viewer.layers) == 2
    mouse.drag((40, 85))
    run()
    assert_on_circle(results(viewer)[0].data[0], (40, 85), 22)


def test_an_unfinished_polygon_is_neither_run_nor_cut_short(viewer, snake, mouse, run):
    snake.draw_button.native.click()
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
    snake.draw_button.native.click()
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


def test_drag_a_vertex_of_the_result_and_run_again(viewer, snake, mouse, run):
    snake.click_button.native.click()
    mouse.drag((40, 85))
    run()
    (first,) = results(viewer)
    viewer.layers.selection.active = first
    first.mode = "direct"
    mouse.drag((40, 85))
    vertex = first.data[0][3].copy()
    inwards = vertex + 0.4 * ((40, 85) - vertex)
    mouse.drag(vertex, (vertex + inwards) / 2, inwards)
    edited = first.data[0].copy()
    assert edited[3] == pytest.approx(inwards, abs=1)
    assert snake.seeds.layer == first
    run()
    assert (first.data[0] == edited).all()
    assert_on_circle(results(viewer)[1].data[0], (40, 85), 22)

"""What keeps the window answering while it opens, compiles and draws."""

import sys
import threading
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from napari.layers import Shapes
from napari.layers.shapes._shapes_models import _polygon_base
from plugin.viewer_scenes import dab, disc
from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QApplication, QWidget

import napari_adaptive_snake as nas
from napari_adaptive_snake.core import warmup
from napari_adaptive_snake.core.document.document import Document
from napari_adaptive_snake.plugin import session, workspace
from napari_adaptive_snake.plugin.work import compilation, gil
from napari_adaptive_snake.plugin.work.runner import Stepper


@pytest.mark.parametrize("name", ["Snake", "Metric"])
def test_no_control_flashes_as_a_window_of_its_own(viewer, name):
    shown = []

    class Watcher(QObject):
        def eventFilter(self, watched, event):
            if event.type() == QEvent.Type.Show and isinstance(watched, QWidget):
                shown.extend([watched] * watched.isWindow())
            return False

    viewer.add_image(disc())
    QApplication.instance().installEventFilter(watcher := Watcher())
    try:
        viewer.window.add_plugin_dock_widget("napari-adaptive-snake", name)
    finally:
        QApplication.instance().removeEventFilter(watcher)
    assert shown == []


def test_the_canvas_is_drawn_after_the_new_layer_even_if_the_widget_has_closed(
    viewer, snake, qtbot
):
    viewer.add_image(disc())
    canvas = snake.canvas_guard.canvas()
    snake.outline_button.native.click()
    assert not canvas.updatesEnabled()
    viewer.window.remove_dock_widget(snake.native)
    qtbot.waitUntil(canvas.updatesEnabled)


def test_a_polygon_needs_no_kernel_of_napari_until_those_are_compiled(kernels, monkeypatch):
    for thread in threading.enumerate():
        if "compilation" in thread.name:
            thread.join()
    kernel, stages = _polygon_base.create_box_from_bounding, []

    def box():
        return Shapes([[(0, 0), (0, 2), (3, 1)]], shape_type="polygon").interaction_box(0)

    @contextmanager
    def processes(*_):
        stages.append((_polygon_base.create_box_from_bounding, box()))
        yield

    monkeypatch.setattr(warmup, "is_compiled", lambda: False)
    monkeypatch.setattr(compilation, "in_other_processes", processes)
    compilation.Compilation()
    next(thread for thread in threading.enumerate() if "compilation" in thread.name).join()
    assert [used for used, _ in stages] == 2 * [kernel.py_func]
    assert _polygon_base.create_box_from_bounding is kernel
    signatures = list(kernel.signatures)
    np.testing.assert_array_equal(stages[0][1], box())
    assert kernel.signatures == signatures


def test_turns_are_short_until_the_last_worker_ends(monkeypatch):
    monkeypatch.setattr(gil, "_intervals", [])
    intervals = [0.005]
    monkeypatch.setattr(sys, "getswitchinterval", lambda: intervals[-1])
    monkeypatch.setattr(sys, "setswitchinterval", intervals.append)
    first, second = ExitStack(), ExitStack()
    first.enter_context(gil.short_turns())
    second.enter_context(gil.short_turns())
    first.close()
    assert intervals[-1] < 0.001
    second.close()
    assert intervals[-1] == 0.005


def test_a_slow_save_ends_in_the_background_even_if_the_image_is_closed(
    viewer, snake, run, finish, choose_file, monkeypatch
):
    viewer.add_image(disc(), name="image")
    viewer.add_shapes([dab()])
    run()
    path, go_on, write = choose_file("outlines.geojson"), threading.Event(), session.write_outlines
    monkeypatch.setattr(session, "write_outlines", lambda *given: go_on.wait(60) and write(*given))
    monkeypatch.setattr(workspace, "_PATIENCE_SECONDS", 0)
    snake.results.save_button.native.click()
    assert snake.status.value == "Saving outlines.geojson…" and not path.exists()
    viewer.layers.clear()
    go_on.set()
    assert finish(snake) == "Saved the outlines to outlines.geojson."
    assert len(nas.read_contours(path)) == 1


def test_the_maps_are_added_one_at_a_time_and_no_more_once_the_image_is_gone(
    viewer, metric, finish, qtbot
):
    image = viewer.add_image(disc())
    viewer.layers.events.inserted.connect(
        lambda _: QTimer.singleShot(
            0, lambda: image in viewer.layers and viewer.layers.remove(image)
        )
    )
    metric.compute()
    qtbot.waitUntil(lambda: image not in viewer.layers, timeout=60_000)
    assert finish(metric) == "Open an image to begin."
    assert len(viewer.layers) == 1


def test_a_step_may_abandon_the_rest(qtbot):
    qtbot.addWidget(parent := QWidget())
    stepper, taken = Stepper(parent), []

    def steps():
        for step in range(3):
            taken.append(step)
            if step == 1:
                stepper.abandon()
            yield

    stepper.start(steps())
    assert taken == [0] and stepper.running
    qtbot.waitUntil(lambda: not stepper.running)
    assert taken == [0, 1]


def test_a_crowd_is_in_the_journal_before_it_fills_the_layer(viewer, snake, finish, monkeypatch):
    monkeypatch.setattr(workspace, "_CROWD", 2)
    viewer.add_image(disc())
    own, begun, go_on = snake.workspace.session(snake.picture()), *(threading.Event() for _ in "ab")
    monkeypatch.setattr(own, "keep", lambda: (begun.set(), go_on.wait(60)))
    crowd = Document(nas.Contour(np.add(dab(), 3 * k), label=k) for k in (1, 2, 3))
    snake.workspace.edit(own, lambda: own.document.become(crowd, "opening"))
    assert begun.wait(60)
    snake.workspace.queue.finish(0)
    assert own.view.layer.nshapes == 0 and snake.running
    go_on.set()
    finish(snake)
    assert own.view.layer.nshapes == 3

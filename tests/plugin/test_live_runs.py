import io
import threading
from contextlib import contextmanager

import numpy as np
import pytest
from napari.utils.notifications import NotificationManager
from plugin.viewer_scenes import assert_on_circle, dab, disc, on_slice, results

import napari_adaptive_snake as nas
from napari_adaptive_snake.core import warmup
from napari_adaptive_snake.core.numerics.compilation import declared
from napari_adaptive_snake.core.tracking import series
from napari_adaptive_snake.plugin.work import compilation

LIVE = "moving outlines"


@pytest.fixture
def moving(viewer, snake, gate, qtbot):
    """A run that is under way, with its curve on show."""
    viewer.add_image(disc(), name="image")
    viewer.add_shapes([dab()], name="seeds")
    snake.run_button.native.click()
    qtbot.waitUntil(lambda: LIVE in viewer.layers and "Iteration 3," in snake.status.value)


def wait_for_workers(qtbot):
    qtbot.waitUntil(lambda: not any("snake-worker" in t.name for t in threading.enumerate()))


def test_stop_and_continue_end_where_one_run_does(viewer, snake, moving, gate, finish):
    assert len(viewer.layers[LIVE].data) >= 3
    zoom = getattr(viewer, "scene", viewer).camera.zoom
    assert viewer.layers[LIVE].edge_width * zoom == pytest.approx(2)
    assert not snake.run_button.enabled and "% moving" in snake.status.value
    assert finish(snake, snake.runs.stop_button).startswith("Stopped")
    (layer,) = results(viewer)
    assert np.ptp(layer.data[0]) < np.ptp(dab(radius=19))
    gate.set()
    finish(snake, snake.runs.continue_button)
    assert [x.name for x in viewer.layers] == ["image", "seeds", "image outlines"]
    assert layer.visible and snake.runs.row.native.isHidden()
    expected = nas.segment(disc(), [dab()]).contours[0].points
    assert layer.data[0] == pytest.approx(expected, abs=1e-4)


def test_switching_to_3d_during_a_rerun_loses_nothing(viewer, snake, gate, run, finish, qtbot):
    viewer.add_image(np.stack([disc()] * 2))
    viewer.add_shapes([dab()])
    gate.set()
    run()
    (layer,) = results(viewer)
    before = len(layer.data[0])
    gate.clear()
    snake.form.controls["detail"].value = 3
    snake.run_button.native.click()
    viewer.dims.ndisplay = 3
    gate.set()
    assert "2D display" in finish(snake)
    assert len(layer.data[0]) == before
    viewer.dims.ndisplay = 2
    qtbot.waitUntil(lambda: len(layer.data[0]) > before)
    assert layer.nshapes == 1


@pytest.mark.parametrize("name", ["image", "seeds", LIVE])
def test_removing_a_layer_ends_the_run(viewer, snake, moving, finish, qtbot, name):
    viewer.layers.remove(name)
    assert "removed" in finish(snake)
    assert {layer.name for layer in viewer.layers} == {"image", "seeds"} - {name}
    wait_for_workers(qtbot)


def test_closing_the_widget_ends_the_run(viewer, snake, moving, qtbot):
    viewer.window.remove_dock_widget(snake.native)
    assert not snake.running
    assert [layer.name for layer in viewer.layers] == ["image", "seeds"]
    wait_for_workers(qtbot)
    qtbot.addWidget(snake.native)


def test_propagation_is_followed_and_can_be_stopped(viewer, snake, finish, qtbot, monkeypatch):
    go_on, propagate = threading.Event(), nas.propagate

    def pausing(*arguments, **options):
        for index, result in enumerate(propagate(*arguments, **options)):
            assert index < 2 or go_on.wait(60)
            yield result

    monkeypatch.setattr(series, "propagate", pausing)
    viewer.add_image(np.stack([disc()] * 4))
    viewer.dims.set_point(0, 0)
    viewer.add_shapes([dab()])
    snake.stack.button.native.click()
    qtbot.waitUntil(lambda: viewer.dims.current_step[0] == 1 and snake.runs.progress.value == 50)
    assert not snake.runs.progress.native.isHidden()
    snake.runs.stop_button.native.click()
    go_on.set()
    assert finish(snake).startswith("Stopped at 3 outlines on 3 slices")
    assert finish(snake, snake.runs.continue_button).startswith("4 outlines on 4 slices")
    assert len(results(viewer)) == 1


def test_a_slice_that_cannot_be_read_keeps_the_slices_before_it(viewer, snake, run, monkeypatch):
    viewer.add_image(np.stack([disc()] * 2))
    viewer.add_shapes([on_slice((k,), dab()) for k in range(2)], shape_type="polygon")
    start = nas.Snake.__init__

    def fail_on_the_second(self, image, seeds, **options):
        if seeds[0].plane == (1,):
            raise OSError("The drive is gone.")
        start(self, image, seeds, **options)

    monkeypatch.setattr(nas.Snake, "__init__", fail_on_the_second)
    assert run() == "The drive is gone."
    (outline,) = results(viewer)[0].data
    assert_on_circle(outline[:, 1:])


def test_a_fault_of_ours_is_shown_and_the_next_run_works(viewer, snake, run, qtbot, monkeypatch):
    viewer.add_image(disc())
    viewer.add_shapes([dab()])
    reported = []
    with monkeypatch.context() as patch:
        patch.setattr(nas.Snake, "step", lambda *_: 1 / 0)
        patch.setattr(
            NotificationManager, "receive_error", lambda _, kind, *__: reported.append(kind)
        )
        snake.run_button.native.click()
        qtbot.waitUntil(lambda: "Unexpected error" in snake.status.value)
    assert reported == [ZeroDivisionError]
    assert run().startswith("1 outline")


def test_the_widget_says_that_it_compiles_and_a_run_waits(viewer, qtbot, finish, monkeypatch):
    compiled = threading.Event()
    monkeypatch.setattr(warmup, "is_compiled", lambda: False)

    @contextmanager
    def compile_half(_, read):
        names = sorted(declared("napari_adaptive_snake.core"))
        read(io.StringIO("\n".join([*names[::2], "numba.cpython.builtins.impl"])))
        yield
        compiled.wait(60)

    monkeypatch.setattr(compilation, "in_other_processes", compile_half)
    first_time = compilation.Compilation()
    monkeypatch.setattr(compilation, "start", lambda *_: first_time)
    _, snake = viewer.window.add_plugin_dock_widget("napari-adaptive-snake", "Snake")
    viewer.add_image(disc())
    viewer.add_shapes([dab()])
    snake.run_button.native.click()
    qtbot.waitUntil(lambda: "Compiling" in snake.notice.value)
    qtbot.waitUntil(lambda: snake.compiled.value == 50)
    assert snake.running and not snake.compiled.native.isHidden()
    compiled.set()
    assert finish(snake).startswith("1 outline")
    qtbot.waitUntil(snake.notice.native.isHidden)
    assert snake.compiled.native.isHidden()


def test_new_layers_do_not_wait_for_naparis_kernels(viewer, snake, monkeypatch):
    warmed = []
    monkeypatch.setattr(
        "napari.layers.shapes.shapes.warmup_numba_cache",
        lambda: warmed.append(threading.current_thread()),
        raising=False,
    )
    viewer.add_image(disc())
    snake.outline_button.native.click()
    snake.shapes_button.native.click()
    assert [layer.nshapes for layer in viewer.layers[1:]] == [0, 0]
    assert threading.main_thread() not in warmed

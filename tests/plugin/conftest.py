import gc
import threading
import time

import pytest
from qtpy.QtWidgets import QFileDialog

import napari_adaptive_snake as nas
from napari_adaptive_snake.plugin import session
from napari_adaptive_snake.plugin.widgets import dialogs
from napari_adaptive_snake.plugin.work import compilation

PLUGIN = "napari-adaptive-snake"


@pytest.fixture(scope="session")
def kernels():
    assert compilation.start().ready.wait(600)
    gc.freeze()  # Every viewer collects garbage three times, and need not search the libraries.


@pytest.fixture(autouse=True)
def recovery_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(session, "recovery_folder", lambda: tmp_path / "recovery")
    return tmp_path / "recovery"


@pytest.fixture
def viewer(make_napari_viewer, kernels, recwarn):
    """A viewer. Widgets get napari's public-only proxy of it, which warns of private access."""
    yield make_napari_viewer()
    assert not [w for w in recwarn if "Private attribute" in str(w.message)]


@pytest.fixture
def snake(viewer):
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Snake")[1]
    yield widget
    widget.cancel()


@pytest.fixture
def metric(viewer):
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Metric")[1]
    yield widget
    widget.cancel()


@pytest.fixture
def finish(qtbot):
    """Press a button, if one is given, and wait for the widget's work. Returns its message."""

    def finish(widget, button=None):
        if button is not None:
            button.native.click()
        qtbot.waitUntil(lambda: not widget.running, timeout=60_000)
        assert "Unexpected" not in widget.status.value
        return widget.status.value

    return finish


@pytest.fixture
def run(snake, finish):
    return lambda: finish(snake, snake.run_button)


@pytest.fixture
def measured(snake, finish, qtbot):
    """The table's columns, once it has caught up. It is opened if need be."""

    def measured():
        table = snake.results.table
        finish(snake, None if table.is_open else snake.results.measure_button)
        qtbot.waitUntil(lambda: not table.running)
        return table.columns

    return measured


@pytest.fixture
def gate(monkeypatch):
    """Holds every snake at its third iteration until it is set."""
    opened, step = threading.Event(), nas.Snake.step

    def held(snake, n=1):
        if opened.is_set():
            return step(snake, n)
        time.sleep(0.005)
        return step(snake, int(snake.iterations < 3))

    monkeypatch.setattr(nas.Snake, "step", held)
    yield opened
    opened.set()


@pytest.fixture
def choose_file(monkeypatch, tmp_path):
    """Answer the next file dialogs with a name in a temporary folder."""
    for name in ("update_open_history", "update_save_history"):
        monkeypatch.setattr(dialogs.history, name, lambda _: None)

    def choose(name):
        for dialog in ("getOpenFileName", "getSaveFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(tmp_path / name), ""))
        return tmp_path / name

    return choose

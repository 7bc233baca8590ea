"""The outline under the pointer, and the key that steps through the part and the whole."""

import threading

import numpy as np
import pytest
from phantoms import cell_with_nucleus
from plugin.hands import CONTROL, SHIFT, Hands
from plugin.viewer_scenes import assert_on_circle, held, results, two_discs
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication

from napari_adaptive_snake.core.snake.outliner import Outliner


@pytest.fixture
def start(viewer, snake, qtbot):
    def start(pixels):
        hands = Hands(viewer, viewer.add_image(pixels, scale=(0.3, 0.3), translate=(40, -9)), qtbot)
        snake.outline_button.native.click()
        return hands

    return start


@pytest.fixture
def shown(snake, qtbot):
    """The previewed ring, or None, once the preview has come to rest."""

    def shown():
        preview = snake.tool.preview
        qtbot.waitUntil(lambda: snake.workspace.queue.is_idle and not preview._is_due)
        sheet = snake.tool._overlay._sheet
        assert bool(sheet and sheet.groups.get("preview")) == (preview.shown is not None)
        return preview.shown and preview.shown.entry.contours[0].points

    return shown


@pytest.fixture
def asked(monkeypatch):
    """The first point of each seed that is outlined, and an event that holds the work if clear."""
    points, free, outline = [], threading.Event(), Outliner.outline

    def recording(outliner, seed=(), **marks):
        points.append(seed[0].points[0])
        free.wait(60)
        return outline(outliner, seed, **marks)

    monkeypatch.setattr(Outliner, "outline", recording)
    free.set()
    yield points, free
    free.set()


def radius(ring):
    return np.hypot(*(ring - 80).T).mean()


def test_it_follows_the_pointer_and_the_click_gives_it(viewer, snake, start, shown, asked, finish):
    hands = start(two_discs())
    hands.point((40, 30))
    assert_on_circle(shown(), (40, 30), 16)
    hands.point((44, 80))
    ring, session = shown(), snake.workspace.sessions[0]
    assert_on_circle(ring, (40, 85), 22)
    assert not session.unsaved and session.document.settings is None
    hands.send(QEvent.Type.MouseButtonPress, (42, 83))
    hands.send(QEvent.Type.MouseButtonRelease, (42, 83))
    assert finish(snake) == "Outlined object 1." and results(viewer)[0].nshapes == 1
    assert np.array_equal(held(snake)[0].points, ring) and len(asked[0]) == 2
    assert shown() is None
    hands.point((40, 85))  # A click there would select.
    assert shown() is None
    hands.key("Z", CONTROL)
    assert finish(snake) == "Undid outlining object 1."


def test_previews_never_queue_up(snake, start, shown, asked):
    hands, (points, free) = start(two_discs()), asked
    free.clear()
    for column in range(30, 90, 5):
        hands.point((40, column))
    assert not snake.workspace.queue.busy
    free.set()
    assert_on_circle(shown(), (40, 85), 22)
    assert np.array(points) == pytest.approx(np.array([(40, 30), (40, 85)]), abs=0.5)


def test_it_goes_when_it_no_longer_holds(viewer, snake, start, shown, asked, finish):
    hands = start(np.stack([two_discs()] * 2))
    for end in (
        lambda: QApplication.sendEvent(hands.canvas, QEvent(QEvent.Type.Leave)),
        lambda: hands.send(QEvent.Type.MouseMove, (41, 30), keys=SHIFT),
        lambda: viewer.dims.set_point(0, 1),
        lambda: hands.point((-3, 30)),
    ):
        hands.point((40, 30))
        assert shown() is not None
        end()
        assert shown() is None
    hands.point((40, 30))
    coarse = shown()
    snake.form.controls["detail"].value = 3
    hands.send(QEvent.Type.MouseButtonPress, (40, 30))
    hands.send(QEvent.Type.MouseButtonRelease, (40, 30))
    finish(snake)
    assert len(held(snake)[0].points) > len(coarse)
    snake.editing.previews.value, count = False, len(asked[0])
    hands.point((40, 85))
    assert shown() is None and len(asked[0]) == count


def test_a_key_steps_before_the_click_and_after_it(snake, start, shown, finish):
    hands = start(cell_with_nucleus())
    hands.point((81, 78))
    first = round(radius(shown()))
    other = {10: 45, 45: 10}[first]
    for _ in range(3):
        hands.key("W")
    hands.point((79, 82))
    ring = shown()
    assert radius(ring) == pytest.approx(other, abs=0.7)
    hands.key("H", kinds=[QEvent.Type.KeyPress])
    assert snake.tool._overlay._sheet.isHidden()
    hands.key("H", kinds=[QEvent.Type.KeyRelease])
    hands.drag((79, 82))
    finish(snake)
    assert np.array_equal(held(snake)[0].points, ring)
    hands.key("W", SHIFT)
    assert finish(snake).startswith("Made object 1")
    assert radius(held(snake)[0].points) == pytest.approx(first, abs=0.7)
    hands.key("Z", CONTROL)
    finish(snake)
    snake.form.controls["detail"].value = 2
    finish(snake, snake.run_button)
    assert np.array_equal(held(snake)[0].points, ring)

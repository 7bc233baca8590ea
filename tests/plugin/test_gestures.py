"""Outlining and correcting by mouse and keys."""

import sys

import numpy as np
import pytest
from document.scenes import Scripted, contours_of, exact, picture
from document.scenes import disc as round_area
from plugin.hands import CONTROL, SHIFT, Hands
from plugin.viewer_scenes import assert_on_circle, by_label, held, results, two_discs
from qtpy.QtCore import QEvent

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.document import annotation
from napari_adaptive_snake.core.document.document import Document
from napari_adaptive_snake.core.geometry.raster import to_labels
from napari_adaptive_snake.plugin import workspace
from napari_adaptive_snake.plugin.gestures import bindings
from napari_adaptive_snake.plugin.layers import outlines
from napari_adaptive_snake.plugin.layers.convert import DOUBTFUL_COLOUR

PLUGIN = "napari-adaptive-snake"


@pytest.fixture
def hands(viewer, snake, qtbot):
    image = viewer.add_image(two_discs(), scale=(0.3, 0.3), translate=(40, -9))
    hands = Hands(viewer, image, qtbot)
    snake.outline_button.native.click()
    return hands


def test_a_whole_piece_of_work(viewer, snake, finish, measured, choose_file, qtbot):
    shape = (160, 240)
    centres = [(20 + 40 * (n // 6), 20 + 40 * (n % 6)) for n in range(23)]
    discs = picture(*((*centre, 11) for centre in centres), shape=shape)
    pixels = np.stack([200 * discs, 50 * discs + np.arange(240)])
    dapi, _ = viewer.add_image(pixels, channel_axis=0, name=["DAPI", "GFP"])
    snake.image.choose(dapi)
    hands = Hands(viewer, dapi, qtbot)
    snake.outline_button.native.click()
    for centre in centres[:19]:
        hands.drag(centre)
    hands.lasso(centres[19], 15)
    assert finish(snake) == "Outlined object 20."
    first = held(snake)
    for contour, centre in zip(first, centres, strict=False):
        assert_on_circle(contour.points, centre, 11)

    hands.drag((20, 20), (20, 28), (20, 35), keys=SHIFT)
    hands.drag((20, 68), keys=CONTROL)
    hands.drag((5, 106), (20, 106), (35, 106), keys=CONTROL)
    hands.drag(centres[7])
    hands.key("Delete")
    assert finish(snake) == "Deleted object 8."
    assert 8 not in by_label(results(viewer)[0])
    hands.key("Z", CONTROL)
    assert finish(snake) == "Undid the deletion."
    mended = held(snake)
    assert to_labels(mended, shape)[20, [34, 68, 60, 109, 100]].tolist() == [1, 0, 2, 0, 3]
    assert exact(mended[3:]) == exact(first[3:])

    path = choose_file("work.geojson")
    finish(snake, snake.results.save_button)
    viewer.layers.remove(results(viewer)[0])
    viewer.open(path, plugin=PLUGIN)
    finish(snake)
    hands.key("O")
    for centre in centres[20:]:
        hands.drag(centre)
    assert finish(snake) == "Outlined object 23."
    (layer,) = results(viewer)
    assert len(viewer.layers) == 3 and sorted(by_label(layer)) == list(range(1, 24))
    assert exact(held(snake)[:20]) == exact(mended)
    layer.save(str(path), plugin=PLUGIN)
    assert exact(sorted(nas.read_contours(path), key=lambda c: c.label)) == exact(held(snake))

    table, labels = measured(), to_labels(held(snake), shape)
    for name, channel in zip(["DAPI", "GFP"], pixels, strict=True):
        for statistic in "mean", "sum", "min", "max", "std":
            expected = [getattr(channel[labels == n], statistic)() for n in range(1, 24)]
            assert table[f"{statistic}_{name}"] == pytest.approx(expected)


def test_split_merge_and_their_undo_and_redo(viewer, snake, hands, finish):
    hands.drag((40, 85))
    hands.drag((10, 92), (40, 92), (70, 92), keys=CONTROL | SHIFT)
    assert finish(snake) == "Split into objects 1 and 2."
    hands.point((40, 100))
    hands.key("M")
    assert finish(snake) == "Merged objects 1 and 2."
    (layer,) = results(viewer)
    assert_on_circle(layer.data[0], (40, 85), 22)
    counts = []
    for keys in [CONTROL] * 3 + [CONTROL | SHIFT] * 3:
        hands.key("Z", keys)
        finish(snake)
        counts.append(layer.nshapes)
    assert counts == [2, 1, 0, 1, 2, 1]


def test_an_object_is_redone_by_a_key_or_a_loop(viewer, snake, hands, finish):
    hands.drag((40, 85))
    hands.drag((10, 92), (70, 92), keys=CONTROL)
    hands.key("G")
    assert finish(snake) == "Outlined object 1 again."
    hands.drag((10, 92), (70, 92), keys=CONTROL)
    hands.lasso((40, 85), 29)
    assert finish(snake) == "Outlined object 1 again."
    assert_on_circle(held(snake)[0].points, (40, 85), 22)


def test_doubtful_outlines_are_red_until_they_are_kept(viewer, snake, hands, finish, monkeypatch):
    outliner = Scripted()
    monkeypatch.setattr(annotation, "Outliner", lambda *_, **__: outliner)
    for centre, outliner.confidence in ((20, 20), 0.5), ((20, 60), 0.9), ((60, 90), 0.2):
        outliner.area = round_area(*centre, 9)
        hands.drag(centre)
        finish(snake)
    (layer,) = results(viewer)
    assert np.isclose(layer.edge_color, DOUBTFUL_COLOUR).all(axis=1).tolist() == [True, False, True]
    assert snake.editing.doubtful_button.text == "2 doubtful"
    hands.key("N")
    assert finish(snake).startswith("Object 1:")
    assert hands.camera.center[-2:] == pytest.approx(hands.image.data_to_world((20, 20)))
    hands.key("K")
    finish(snake)
    hands.key("N")
    assert finish(snake).startswith("Object 3: doubtful 1 of 1")
    assert np.isclose(layer.edge_color, DOUBTFUL_COLOUR).all(axis=1).sum() == 1


def test_space_pans_and_naparis_tools_turn_the_tool_off(viewer, snake, hands, finish):
    (layer,) = results(viewer)
    centre = hands.camera.center
    hands.drag((40, 80), (40, 85), (40, 90))
    assert finish(snake) == "Outlined object 1." and hands.camera.center == centre
    hands.key("Space", kinds=[QEvent.Type.KeyPress])
    hands.drag((40, 25), (40, 30), (40, 35))
    hands.key("Space", kinds=[QEvent.Type.KeyRelease])
    finish(snake)
    assert hands.camera.center != centre and layer.nshapes == 1 and not layer.mouse_pan
    hands.key("D")
    assert layer.mode == "direct" and not snake.outline_button.native.isChecked()
    hands.key("O")
    assert layer.mode == "pan_zoom" and snake.outline_button.native.isChecked()


def test_a_run_is_undone_by_the_key_while_its_seeds_are_selected(viewer, snake, hands, finish):
    snake.points_button.native.click()
    hands.drag((40, 30))
    hands.drag((40, 85))
    assert finish(snake, snake.run_button).startswith("2 outlines")
    hands.key("Z", CONTROL)
    assert finish(snake) == "Undid the run." and not results(viewer)[0].nshapes


def test_a_crowded_layer_catches_up_in_a_pause(viewer, snake, hands, finish, qtbot, monkeypatch):
    monkeypatch.setattr(workspace, "_CROWD", 0)
    monkeypatch.setattr(workspace, "_PAUSE_MS", 60_000)
    hands.drag((40, 30))
    hands.drag((40, 85))
    finish(snake)
    (layer,) = results(viewer)
    (painted,) = snake.tool._overlay._sheet.groups["edits"]
    centre = hands.on_canvas((40, 85))
    middle = hands.canvas.width() / 2, hands.canvas.height() / 2
    radii = np.hypot(*(painted.lines[0] + middle - (centre.x(), centre.y())).T)
    assert radii == pytest.approx(22 * 0.3 * hands.camera.zoom, rel=0.03)
    assert layer.nshapes == 1
    hands.camera.zoom *= 1.1
    qtbot.waitUntil(lambda: layer.nshapes == 2)
    assert snake.tool._overlay._sheet.isHidden()


def test_many_outlines_reach_the_layer_in_turns(viewer, snake, finish, monkeypatch):
    monkeypatch.setattr(outlines, "_MOST_AT_ONCE", 2)
    viewer.add_image(two_discs())
    snake.outline_button.native.click()
    (layer,), counts = results(viewer), []
    layer.events.data.connect(lambda event: counts.append(len(event.value)))
    many = Document(contours_of(*(round_area(40, 10 + 20 * k, 5) for k in range(5))))
    snake.commands.do(lambda at: at.document.become(many, "loading"))
    finish(snake)
    assert sorted({*counts}) == [0, 2, 4, 5] and list(by_label(layer)) == [1, 2, 3, 4, 5]


def test_hints_name_the_command_key_on_a_mac(monkeypatch):
    monkeypatch.setattr(bindings, "_IS_MAC", True)
    keys = [keys for keys, _ in bindings.listing()]
    assert {"⌘+Z", "⌘+click", "⌘+Shift+click"} <= {*keys} and "Ctrl" not in "".join(keys)


def test_trace_brush_and_eraser_do_just_what_is_drawn(viewer, snake, hands, finish):
    corners = np.array([(10, 50), (10, 70), (30, 70), (30, 50)])
    hands.key("T")
    hands.drag(*corners)
    assert finish(snake) == "Traced object 1." and snake.editing.pens["T"].native.isChecked()
    assert held(snake)[0].points == pytest.approx(corners, abs=0.3)
    hands.key("B")
    hands.key("BracketRight")
    assert snake.editing.radius.value == pytest.approx(4.24, abs=0.01)
    hands.drag((20, 68), (20, 75), (20, 80))
    hands.key("E")
    hands.drag((20, 58))
    assert finish(snake) == "Erased from object 1."
    labels = to_labels(held(snake), (80, 120))
    assert labels[20, [52, 58, 83, 86]].tolist() == [1, 0, 1, 0] and not labels[26, 78]
    hands.key("Z", CONTROL)
    hands.key(*(("Z", CONTROL | SHIFT) if sys.platform == "darwin" else ("Y", CONTROL)))
    assert finish(snake) == "Redid erasing from object 1." and viewer.dims.ndisplay == 2
    hands.key("E")
    assert snake.outline_button.native.isChecked()


def test_the_target_shows_while_the_button_is_down(viewer, snake, hands, finish):
    hands.drag((40, 30))
    hands.drag((40, 85))
    finish(snake)
    hands.press((40, 48), keys=SHIFT)
    target, _ = snake.tool._overlay._sheet.groups["stroke"]
    middle, centre = (
        (hands.canvas.width() / 2, hands.canvas.height() / 2),
        hands.on_canvas((40, 30)),
    )
    box = target.lines[0].min(axis=0), target.lines[0].max(axis=0)
    assert np.mean(box, axis=0) + middle == pytest.approx((centre.x(), centre.y()), abs=3)
    hands.send(QEvent.Type.MouseButtonRelease, (40, 48), keys=SHIFT)
    assert finish(snake) == "Added to object 1."


def test_lines_stay_thin_and_a_held_key_hides_them(viewer, snake, hands, finish, qtbot):
    hands.drag((40, 85))
    finish(snake)
    (layer,) = results(viewer)
    for factor in 1, 20, 1 / 30:
        hands.camera.zoom *= factor
        qtbot.waitUntil(lambda: 1 < layer.edge_width[0] * 0.3 * hands.camera.zoom < 2.5)
    hands.key("H", kinds=[QEvent.Type.KeyPress])
    assert layer.opacity == 0
    hands.key("H", kinds=[QEvent.Type.KeyRelease])
    assert layer.opacity == 1 and snake.outline_button.native.isChecked()

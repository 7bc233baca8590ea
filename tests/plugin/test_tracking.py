import numpy as np
import pytest
from napari.layers import Tracks
from plugin.viewer_scenes import held, results
from qtpy.QtCore import QPoint, QPointF, Qt
from tracking.films import dividing, film

from napari_adaptive_snake.plugin.layers.convert import label_colours


@pytest.fixture
def settled(snake, finish, qtbot):
    def settled(button=None):
        said = finish(snake, button)
        qtbot.waitUntil(lambda: not (snake.tracks.pending or snake.results.table.running))
        assert "Unexpected" not in snake.status.value
        return said

    return settled


def lineage(snake):
    return {(c.label, c.parent): c.plane[0] for c in sorted(held(snake), key=lambda c: c.plane)}


def tracks_of(viewer):
    return [layer for layer in viewer.layers if isinstance(layer, Tracks)]


def test_tracks_table_and_plot(viewer, snake, settled, measured, qtbot):
    viewer.add_image(film(*dividing()), scale=(5, 0.5, 0.5))
    viewer.add_points([(0, 40, 40), (0, 95, 70)], scale=(5, 0.5, 0.5))
    assert "1 division" in settled(snake.tracks.button)
    assert lineage(snake) == {(1, 0): 2, (2, 0): 5, (3, 1): 5, (4, 1): 5}
    (layer,) = tracks_of(viewer)
    assert dict(layer.graph) == {3: [1], 4: [1]}
    np.testing.assert_allclose(layer.track_colors, label_colours(layer.data[:, 0]), atol=1e-6)
    assert layer.data_to_world(layer.data[0, 1:]) == pytest.approx((0, 20, 20), abs=0.3)

    settled(snake.tracks.plot_button)
    table, chart = measured(), snake.tracks.plot.chart
    assert len(table["label"]) == 15 and sorted(table["parent"]) == 9 * [0] + 6 * [1]
    snake.tracks.plot.column.value = "mean_intensity"
    assert sorted(chart.points[:, 2]) == sorted(table["mean_intensity"])
    snake.tracks.plot.column.value = next(n for n in table if n.startswith("centroid_column"))
    chart.resize(400, 200)
    assert not chart.grab().isNull()
    point = next(row for row in chart.points if tuple(row[:2]) == (2, 4))
    at = QPoint(*map(round, chart.on_screen(point[1:])))
    qtbot.mouseClick(chart, Qt.MouseButton.LeftButton, pos=at)
    settled()
    assert viewer.dims.current_step[0] == 4 and chart.selected == {2}
    ends = {1: QPointF(50, 50), 2: QPointF(50, 52), 3: QPointF(50, 120)}
    assert chart.captions(ends).keys() == {2, 3}

    settled(snake.tracks.end_button)
    assert lineage(snake)[2, 0] == 3 and len(layer.data) == 13
    snake.commands.undo()
    snake.commands.undo()
    settled()
    assert not held(snake) and not tracks_of(viewer)


def test_a_flag_is_mended_and_tracked_on_from(viewer, snake, settled):
    frames = [
        [(30, 20 + 2 * t + 40 * (t > 1), 9), (90, 30, 10), (90, 90 + t, 12)] for t in range(5)
    ]
    viewer.add_image(film(*frames))
    viewer.dims.set_point(0, 0)
    for row, column, _ in frames[0]:
        snake.commands.outline(np.array([(row, column)], float))
    settled()
    snake.tool.turn_on()
    assert "1 flag" in settled(snake.tracks.button)
    assert snake.tool.pen is not None and snake.editing.doubtful_button.text == "1 flagged"
    assert "object 1 on frame 1, lost" in settled(snake.editing.doubtful_button)
    assert "object 1 on frame 1, lost" in settled(snake.tracks.next_button)
    assert viewer.dims.current_step[0] == 1

    viewer.dims.set_point(0, 2)
    before = held(snake)
    snake.commands.outline(np.array([(30.0, 64)]))
    settled()
    assert "Object 1 goes on" in settled(snake.tracks.button)
    assert lineage(snake) == {(1, 0): 4, (2, 0): 4, (3, 0): 4}
    assert all(any(old is now for now in held(snake)) for old in before)
    assert len(results(viewer)) == len(tracks_of(viewer)) == 1
    assert not snake.tracks.flags

    viewer.layers.remove(tracks_of(viewer)[0])
    settled()
    assert not snake.tracks.shown.value


def test_a_frame_with_nothing_to_start_from(viewer, snake, settled):
    viewer.add_image(film([], []))
    assert "no seeds or outlines" in settled(snake.tracks.button)


def test_new_objects_are_found_and_corrections_are_learned(viewer, snake, settled, brief_learning):
    frames = [[(30, 30 + t, 10), (90, 30, 10)] + [(70, 100 - t, 10)] * (t > 1) for t in range(6)]
    viewer.add_image(film(*frames))
    viewer.dims.set_point(0, 0)
    snake.commands.outline(np.array([(30.0, 30)]))
    snake.tracks.entering.value = True
    settled(snake.tracks.button)
    assert sorted((c.label, c.plane[0]) for c in held(snake)) == [
        (label, t) for label, first in ((1, 0), (2, 0), (3, 2)) for t in range(first, 6)
    ]
    assert snake.workspace.models.tracking.example_count == 1
    viewer.dims.set_point(0, 3)
    snake.commands.escape()
    snake.commands.accept(np.array([(70.0, 97)]))
    settled(snake.tracks.button)
    assert snake.workspace.models.tracking.example_count == 3 and len(held(snake)) == 16


def test_a_daughter_is_shown_with_her_sister(viewer, snake, settled):
    viewer.add_image(film(*dividing()))
    viewer.add_points([(0, 40, 40)])
    settled(snake.tracks.button)
    snake.commands.go_to(snake.inputs.session, ((5,), 2))
    assert getattr(viewer, "scene", viewer).camera.center[-2:] == pytest.approx((40, 44), abs=1)

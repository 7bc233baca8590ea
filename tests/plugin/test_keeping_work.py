"""Files that are opened into the outlines, and the recovery file."""

import shutil
from dataclasses import replace
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from document.scenes import contours_of, exact, state
from document.scenes import disc as round_area
from plugin.viewer_scenes import by_label, held, results, two_discs

import napari_adaptive_snake as nas
from napari_adaptive_snake.plugin import session

PLUGIN = "napari-adaptive-snake"


@pytest.fixture
def begun(viewer, snake, finish):
    viewer.add_image(two_discs())
    for point in (40, 30), (40, 85):
        snake.commands.outline(np.array([point], float))
    finish(snake)
    return held(snake)


def is_offered(snake, finish):
    finish(snake)
    return not snake.recovery.native.isHidden()


def test_unsaved_work_is_offered_to_its_image_alone(viewer, snake, begun, finish, recovery_folder):
    (journal,) = recovery_folder.glob("*.jsonl")
    left_by_a_crash = journal.read_bytes() + b'[[[], 3, {"conto'
    viewer.layers.clear()
    journal.write_bytes(left_by_a_crash)
    viewer.add_image(two_discs()[::-1])
    assert not is_offered(snake, finish)
    viewer.add_image(two_discs(), name="under another name")
    assert is_offered(snake, finish) and "2 outlines" in snake.recovery.message.value
    finish(snake, snake.recovery.restore_button)
    assert exact(held(snake)) == exact(begun) and results(viewer)[0].nshapes == 2
    assert not is_offered(snake, finish) and len(list(recovery_folder.glob("*.jsonl"))) == 1
    viewer.layers.remove(results(viewer)[0])
    assert is_offered(snake, finish)
    finish(snake, snake.recovery.discard_button)
    assert not list(recovery_folder.iterdir())


@pytest.mark.parametrize("by_napari", [False, True])
def test_saved_work_is_not_offered(viewer, snake, begun, finish, choose_file, by_napari):
    path = choose_file("work.geojson")
    if by_napari:
        results(viewer)[0].save(str(path), plugin=PLUGIN)
    else:
        finish(snake, snake.results.save_button)
    viewer.layers.remove(results(viewer)[0])
    assert not is_offered(snake, finish)


def test_outlining_goes_on_where_no_recovery_file_can_be_written(
    viewer, snake, finish, monkeypatch, tmp_path
):
    (tmp_path / "file").touch()
    monkeypatch.setattr(session, "recovery_folder", lambda: tmp_path / "file" / "folder")
    viewer.add_image(two_discs())
    snake.commands.outline(np.array([(40.0, 30)]))
    assert "save often" in finish(snake) and results(viewer)[0].nshapes == 1


def test_a_reopened_widget_goes_on_with_the_layer(viewer, snake, begun, finish, qtbot):
    viewer.window.remove_dock_widget(snake.native)
    qtbot.addWidget(snake.native)
    _, again = viewer.window.add_plugin_dock_widget(PLUGIN, "Snake")
    assert not is_offered(again, finish) and exact(held(again)) == exact(begun)
    viewer.add_image(two_discs()[::-1])
    finish(again)
    assert not snake.workspace.sessions
    viewer.layers.pop()
    viewer.layers.remove(results(viewer)[0])
    assert is_offered(again, finish)


def test_a_file_opens_into_the_one_layer_and_can_be_undone(viewer, snake, begun, finish, tmp_path):
    other = contours_of(round_area(70, 55, 6))
    nas.write_contours(tmp_path / "more.geojson", [*other, begun[1]])
    viewer.open(tmp_path / "more.geojson", plugin=PLUGIN)
    assert "1 of its objects" in finish(snake)
    (layer,) = results(viewer)
    assert list(by_label(layer)) == [1, 2, 3] and exact(held(snake)[:2]) == exact(begun)
    assert (held(snake)[2].points == other[0].points).all()
    finish(snake, snake.editing.undo_button)
    assert list(by_label(layer)) == [1, 2]


def test_nuclei_and_duplicates_keep_their_own_layers(viewer, snake, begun, finish, tmp_path):
    viewer.add_layer(type(layer := results(viewer)[0]).create(*layer.as_layer_data_tuple()))
    nuclei = contours_of(round_area(40, 30, 6), round_area(40, 85, 8))
    nas.write_contours(tmp_path / "nuclei.geojson", nuclei)
    viewer.open(tmp_path / "nuclei.geojson", plugin=PLUGIN)
    assert "layer of its own" in finish(snake)
    assert len(results(viewer)) == 3
    assert [exact(s.document.contours()) for s in snake.workspace.sessions] == [
        exact(begun),
        exact(nuclei),
    ]


def reopen(viewer, snake, finish, path):
    for layer in results(viewer):
        viewer.layers.remove(layer)
    viewer.open(path, plugin=PLUGIN)
    finish(snake)
    return snake.workspace.sessions[-1]


@pytest.mark.parametrize("by_napari", [False, True])
def test_a_reopened_file_is_the_same_document(viewer, snake, begun, finish, choose_file, by_napari):
    snake.commands.exclude(np.array([(10.0, 95), (70, 95)]))
    snake.commands.outline(np.array([(40.0, 30)]))
    snake.commands.delete()
    finish(snake)
    (layer,) = results(viewer)
    # As napari's table of features writes it, with no event.
    layer.features.iloc[0, layer.features.columns.get_loc("category")] = "dead"
    path, document = choose_file("work.geojson"), snake.workspace.sessions[-1].document
    layer.save(str(path), plugin=PLUGIN) if by_napari else finish(snake, snake.results.save_button)
    session = reopen(viewer, snake, finish, path)
    assert state(session.document) == state(document) and session.document is not document
    assert [(e.label, e.category, e.checked) for e in document.entries()] == [(2, "dead", True)]
    assert not session.unsaved and not is_offered(snake, finish)


@pytest.mark.parametrize("how", ["track", "propagate"])
def test_a_reopened_correction_outlasts_the_next_run(viewer, snake, finish, choose_file, how):
    def follow():
        viewer.dims.set_point(0, 0)
        finish(snake, snake.tracks.button if how == "track" else snake.stack.button)

    viewer.add_image(np.stack([two_discs()] * 3))
    viewer.dims.set_point(0, 0)
    snake.commands.outline(np.array([(40.0, 30)]))
    finish(snake)
    follow()
    viewer.dims.set_point(0, 2)
    snake.commands.exclude(np.array([(10.0, 36), (70, 36)]))
    path = choose_file("work.geojson")
    finish(snake, snake.results.save_button)
    cut = snake.inputs.session.document.contours((2,))
    document = reopen(viewer, snake, finish, path).document
    follow()
    assert exact(document.contours((2,))) == exact(cut) and cut[0].points[:, 1].max() < 40


def test_a_format_that_keeps_less_says_so_and_is_no_save(viewer, snake, begun, finish, choose_file):
    choose_file("work.zip")
    assert "leaves out" in finish(snake, snake.results.save_button) and snake.status.is_problem
    viewer.layers.remove(results(viewer)[0])
    assert is_offered(snake, finish)


def test_restoring_replaces_the_saved_state_in_one_step(viewer, snake, begun, finish, choose_file):
    path = choose_file("work.geojson")
    finish(snake, snake.results.save_button)
    snake.commands.delete()
    finish(snake)
    reopen(viewer, snake, finish, path)
    assert "in place of 2" in finish(snake, snake.recovery.restore_button)
    assert list(by_label(results(viewer)[0])) == [1]
    finish(snake, snake.editing.undo_button)
    assert exact(held(snake)) == exact(begun)


def test_work_is_restored_however_the_image_is_read(viewer, snake, finish):
    film = np.stack([0 * two_discs(), two_discs()])
    viewer.add_image(film)
    viewer.dims.set_point(0, 1)
    snake.commands.outline(np.array([(40.0, 30)]))
    finish(snake)
    viewer.layers.clear()
    viewer.add_image(da.from_array(film[:, None].astype("f4"), 50))
    assert is_offered(snake, finish)
    finish(snake, snake.recovery.restore_button)
    assert [contour.plane for contour in held(snake)] == [(1, 0)]


def test_a_journal_of_the_first_release_is_offered(viewer, snake, finish, recovery_folder):
    shutil.copytree(Path(__file__).parents[1] / "document/released/recovery", recovery_folder)
    viewer.add_image(np.arange(80 * 120, dtype="u2").reshape(80, 120))
    assert is_offered(snake, finish)
    assert finish(snake, snake.recovery.restore_button) == "Restored 2 cells."


@pytest.mark.parametrize("name", ["cells.geojson", "cells.csv"])
def test_cells_of_another_channel_leave_their_nuclei(viewer, snake, finish, tmp_path, name):
    viewer.add_image(np.stack([two_discs()] * 2), axis_labels=("channel", "y", "x"))
    for file, radius, plane in ("nuclei.geojson", 6, (0,)), (name, 16, (1,)):
        rings = [replace(ring, plane=plane) for ring in contours_of(round_area(40, 30, radius))]
        nas.write_contours(tmp_path / file, rings, axes="C")
        viewer.open(tmp_path / file, plugin=PLUGIN)
        finish(snake)
    areas = [session.document.entries()[0].area.area for session in snake.workspace.sessions]
    assert sorted(areas) == pytest.approx([np.pi * 36, np.pi * 256], rel=0.02)

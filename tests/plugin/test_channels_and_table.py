import numpy as np
import pytest
import shapely
import tifffile
from document.scenes import picture
from plugin.viewer_scenes import CENTRE, assert_on_circle, disc, held, results, two_discs
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication

HALVES = np.stack([disc() * (np.arange(120) < 70), disc() * (np.arange(120) >= 70)])


def click(snake, finish, *points):
    for point in points:
        snake.commands.outline(np.array([point], float))
    return finish(snake)


def tick(snake, text):
    snake.channels.update()
    next(action for action in snake.channels.menu.actions() if text in action.text()).trigger()


@pytest.mark.parametrize("split", [True, False])
def test_the_ticked_channels_are_outlined_on(viewer, snake, finish, monkeypatch, split):
    viewer.add_image(HALVES, **({"channel_axis": 0, "name": ["ch_0", "ch_1"]} if split else {}))
    finish(snake)
    assert snake.channels.button.native.isVisibleTo(snake.native)
    if not split:
        tick(snake, "holds 2 channels")
        assert snake.stack.fold.isHidden()
    tick(snake, "_1")
    plane = () if split else (0,)
    assert np.array_equal(snake.picture().pixels(plane), HALVES[1])
    tick(snake, "_0")
    both = snake.picture()
    assert both.channel_axis == 0 and np.array_equal(
        both.pixels(plane)[:, 5:, :90], HALVES[:, 5:, :90]
    )
    assert click(snake, finish, CENTRE + 8).startswith("Outlined object 1")


def test_outlines_show_and_are_measured_on_every_channel(viewer, snake, finish, measured):
    pixels = np.stack([np.stack([10 * disc(), 30 * disc()])] * 3)
    viewer.add_image(pixels, axis_labels=("t", "channel", "y", "x"), scale=(1, 2, 1, 1))
    viewer.dims.set_point((0, 1), (2, 2))
    click(snake, finish, CENTRE)
    (layer,) = results(viewer)
    for position, mean in (0, 10), (2, 30):
        viewer.dims.set_point(1, position)
        assert layer.get_value((2, position, *CENTRE), world=True)[0] == 0
        assert click(snake, finish, CENTRE) == "Selected object 1."
        table = measured()
        assert table["mean_intensity"] == pytest.approx([mean], rel=0.03)
        assert (table["max_channel_0"], table["max_channel_1"]) == (10, 30)
    assert held(snake)[0].plane == (2, 1)


def test_choosing_another_image_of_the_same_size_measures_that(viewer, snake, finish, measured):
    first = viewer.add_image(10 * disc(), name="first")
    second = viewer.add_image(30 * disc(), name="second")
    snake.image.choose(first)
    click(snake, finish, CENTRE)
    assert measured()["mean_intensity"] == pytest.approx([10], rel=0.03)
    snake.image.choose(second)
    assert measured()["mean_intensity"] == pytest.approx([30], rel=0.03)


def test_two_files_are_channels_only_if_they_are_blended(viewer, snake, tmp_path):
    for name in "ab":
        tifffile.imwrite(tmp_path / f"{name}.tif", disc())
        (layer,) = viewer.open(tmp_path / f"{name}.tif", plugin="napari")
    assert [channel.name for channel in snake.picture().channels] == ["b"]
    layer.blending = "additive"
    assert [channel.name for channel in snake.picture().channels] == ["a", "b"]


def test_cells_grow_from_nuclei_into_a_layer_of_their_own(viewer, snake, finish):
    nuclei, cells = [(50, 35, 8), (50, 100, 8)], [(52, 37, 24), (48, 102, 27)]
    dapi, actin = viewer.add_image(np.stack([picture(*nuclei), picture(*cells)]), channel_axis=0)
    snake.image.choose(dapi)
    click(snake, finish, (50, 100), (50, 35))
    snake.image.choose(actin)
    assert finish(snake, snake.results.cells_button).startswith("2 outlines")
    finish(snake, snake.editing.undo_button)
    assert finish(snake, snake.results.cells_button).startswith("2 outlines")
    inner, outer = results(viewer)
    assert outer.name.endswith("cells") and list(outer.features["label"]) == [1, 2]
    for nucleus, cell, (*centre, radius) in zip(inner.data, outer.data, cells[::-1], strict=True):
        assert shapely.Polygon(cell).contains(shapely.Polygon(nucleus))
        assert_on_circle(cell, centre, radius)
    viewer.layers.selection.active = inner
    assert snake.image.layer == dapi


def test_rows_sort_copy_follow_edits_and_select(viewer, snake, finish, measured, qtbot):
    viewer.add_image(two_discs() + np.pad(disc((9, 9), 6, (20, 20)), ((0, 60), (50, 50))))
    click(snake, finish, (40, 30), (40, 85))
    area = list(measured()).index("area [px²]")
    view = snake.results.table.view
    view.sortByColumn(area, Qt.SortOrder.DescendingOrder)
    assert measured()["label"].tolist() == [2, 1]
    click(snake, finish, (9, 59))
    assert measured()["label"].tolist() == [2, 1, 3] and view.selected_rows() == [2]
    first = view.visualRect(view.model().index(0, 0)).center()
    qtbot.mouseClick(view.viewport(), Qt.MouseButton.LeftButton, pos=first)
    finish(snake)
    (layer,) = results(viewer)
    assert [layer.features["label"][index] for index in layer.selected_data] == [2]
    qtbot.keyClick(view, Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    headings, row = (line.split("\t") for line in QApplication.clipboard().text().splitlines())
    assert headings == list(measured()) and float(row[area]) == measured()["area [px²]"][0]
    snake.commands.exclude(np.array([(10.0, 80), (70, 80)]))
    snake.commands.exclude(np.array([(44.0, 70), (44, 115)]))
    assert measured()["label"].tolist() == [1, 2, 3]
    snake.commands.delete()
    assert measured()["label"].tolist() == [1, 3]

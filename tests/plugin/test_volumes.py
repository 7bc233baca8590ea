"""Whole volumes in the viewer."""

import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
import tifffile
from plugin.hands import CONTROL, SHIFT, Hands
from volume_phantoms import assert_sound, ball, coordinates, imaged

from napari_adaptive_snake.core.document.solids import surfaces_of
from napari_adaptive_snake.plugin.layers.tags import KEY, role_of
from napari_adaptive_snake.plugin.widgets.scope import VOLUME
from napari_adaptive_snake.plugin.work import compilation

PLUGIN = "napari-adaptive-snake"
SPACING, RADIUS = (1.0, 0.5, 0.5), 5
AT = coordinates((17, 41, 101), SPACING)
# Two balls that touch and one apart, around columns 16, 34 and 80 of row 20 in slice 8.
BALLS = imaged(np.min([ball(AT, RADIUS, (0, 0, x)) for x in (-17, -8, 15)], axis=0), 0.5)
BALL_VOLUME = 4 / 3 * np.pi * RADIUS**3


@pytest.fixture(autouse=True)
def surface_kernels(kernels):
    assert compilation.start(compilation.SURFACES).ready.wait(600)


@pytest.fixture
def image(viewer):
    return viewer.add_image(BALLS, name="balls", scale=SPACING, units="um", translate=(4, -9, 3))


def layer_of(viewer, role):
    (layer,) = [layer for layer in viewer.layers if role_of(layer.metadata) == role]
    return layer


def surfaces(viewer):
    return surfaces_of(layer_of(viewer, "surfaces").metadata[KEY]["document"].entries())


def labels(viewer):
    return [surface.label for surface in surfaces(viewer)]


def table_of(snake, finish, qtbot):
    finish(snake, snake.results.measure_button)
    qtbot.waitUntil(lambda: not snake.results.table.running)
    return snake.results.table.columns


def test_click_correct_undo_measure_save_and_reopen(
    viewer, snake, image, finish, qtbot, choose_file
):
    hands = Hands(viewer, image, qtbot)
    snake.scope.value = VOLUME
    snake.outline_button.native.click()
    viewer.dims.set_current_step(0, 10)
    hands.lasso((20, 80), 13)
    hands.drag((20, 16))
    assert finish(snake).startswith("Outlined object 2") and labels(viewer) == [1, 2]
    hands.drag((4, 25), (20, 25.5), (36, 25), keys=CONTROL | SHIFT)
    assert finish(snake) == "Split into objects 2 and 3." and labels(viewer) == [1, 2, 3]
    assert_sound(surfaces(viewer))

    hands.drag((20, 80))
    hands.key("Delete")
    assert finish(snake) == "Deleted object 1." and labels(viewer) == [2, 3]
    hands.drag((20, 35))
    hands.point((20, 16))
    hands.key("M")
    assert finish(snake).startswith("Merged") and len(set(labels(viewer))) == 1
    for _ in range(2):
        hands.key("Z", CONTROL)
    assert finish(snake) == "Undid the deletion." and labels(viewer) == [1, 2, 3]
    hands.drag((3, 58))
    assert "Found nothing" in finish(snake) and labels(viewer) == [1, 2, 3]

    table = table_of(snake, finish, qtbot)
    assert table["volume [µm³]"] == pytest.approx([BALL_VOLUME] * 3, rel=0.08)
    finish(snake, snake.results.labels_button)
    found = layer_of(viewer, "labels").data[8, 20, [80, 16, 34, 58]].tolist()
    assert found in ([1, 2, 3, 0], [1, 3, 2, 0])
    choose_file("labels.tif")
    assert "leaves out the meshes" in finish(snake, snake.results.save_button)
    assert np.array_equal(
        tifffile.imread(choose_file("labels.tif")), layer_of(viewer, "labels").data
    )

    before, path = surfaces(viewer), choose_file("balls.ply")
    finish(snake, snake.results.save_button)
    del viewer.layers[layer_of(viewer, "surfaces").name]
    finish(snake)
    assert not snake.recovery.restore_button.native.isVisible()
    viewer.open(path, plugin=PLUGIN)
    finish(snake)
    assert not snake.inputs.session.unsaved
    assert all(
        np.array_equal(a.vertices, b.vertices)
        for a, b in zip(before, surfaces(viewer), strict=True)
    )


def test_outlines_follow_the_slice_and_surfaces_show_in_3d(viewer, snake, image, run, finish):
    viewer.add_points([image.data_to_world((8, 20, 80))], units="um")
    snake.scope.value = VOLUME
    assert run().startswith("Outlined object 1")
    assert "had its turn" in run()
    sections, middle = layer_of(viewer, "sections"), np.array(image.data_to_world((8, 20, 80)))
    for order, step in ((0, 1, 2), 11), ((2, 0, 1), 84), ((1, 0, 2), 20):
        viewer.dims.order = order
        viewer.dims.set_current_step(order[0], step)
        finish(snake)
        world = np.array([sections.data_to_world(point) for point in sections.data[:, 0]])
        assert np.linalg.norm(world - middle, axis=1) == pytest.approx(RADIUS, abs=0.25)
        assert world[:, order[0]] == pytest.approx(viewer.dims.point[order[0]])
    assert sections.visible and not layer_of(viewer, "surfaces").visible

    viewer.dims.ndisplay = 3
    snake.form.controls["detail"].value = 2
    count = len(surfaces(viewer)[0].vertices)
    run()
    assert labels(viewer) == [1] and len(surfaces(viewer)[0].vertices) > count
    assert layer_of(viewer, "surfaces").visible and not sections.visible


def test_a_lazy_series_with_channels_is_outlined_frame_by_frame(viewer, snake, run, finish, qtbot):
    data = da.from_array(np.stack([np.stack([BALLS, 0 * BALLS + t]) for t in range(3)]))
    viewer.add_image(data, scale=(1, 1, *SPACING), axis_labels=tuple("tczyx"))
    viewer.dims.point = (2, 0, 8, 0, 0)
    viewer.add_points([(2, 0, 8, 10, 40), (0, 0, 8, 10, 8)])
    snake.scope.value = VOLUME
    run()
    table = table_of(snake, finish, qtbot)
    assert table["label"].tolist() == [1] and table["mean_channel_1"] == pytest.approx([2])
    viewer.dims.set_point(0, 1)
    finish(snake)
    assert not len(layer_of(viewer, "sections").data)


def test_unsaved_surfaces_are_offered_and_a_new_widget_goes_on(viewer, snake, image, run, finish):
    painted = np.zeros(BALLS.shape, np.uint8)
    painted[8, 18:23, 78:83] = 6
    snake.seeds.choose(
        viewer.add_labels(painted, scale=SPACING, translate=image.translate, units="um")
    )
    snake.scope.value = VOLUME
    run()
    del viewer.layers[layer_of(viewer, "surfaces").name]
    finish(snake)
    assert finish(snake, snake.recovery.restore_button) == "Restored 1 surface."

    viewer.window.remove_dock_widget(snake.native)
    other = type(snake)(viewer)
    viewer.window.add_dock_widget(other)
    finish(other)
    assert other.scope.is_volume and labels(viewer) == [6]
    assert other.inputs.session.unsaved and other.recovery.native.isHidden()


def test_traced_slices_along_two_axes_make_one_object(viewer, snake, image, finish, qtbot):
    hands = Hands(viewer, image, qtbot)
    snake.scope.value = VOLUME
    snake.outline_button.native.click()
    hands.key("T")
    for step, radius in (6, 7), (10, 6):
        viewer.dims.set_current_step(0, step)
        hands.lasso((20, 58), radius)
        assert finish(snake).startswith("Traced object 1.")
    viewer.dims.order = 1, 0, 2
    viewer.dims.set_current_step(1, 20)
    snake.commands.trace(np.array([(4, 20, 51), (4, 20, 65), (12, 20, 65), (12, 20, 51.0)]))
    assert finish(snake).startswith("Traced object 1.")
    voxels = snake.inputs.session.to_labels()[0]
    assert voxels[5:12, 20, 52:65].all() and not voxels[:4, 20].any()
    assert len(layer_of(viewer, "sections").data)


def test_painted_labels_become_surfaces_as_they_are(viewer, snake, image, finish):
    painted = np.zeros(BALLS.shape, np.uint8)
    painted[3:9, 5:15, 50:60], painted[3:9, 15:19, 50:60] = 6, 2
    snake.seeds.choose(viewer.add_labels(painted))
    snake.scope.value = VOLUME
    assert finish(snake, snake.painted_button) == "Made 2 surfaces, just as painted."
    assert np.array_equal(snake.inputs.session.to_labels()[0], painted)


def test_the_sample_runs_as_it_opens(viewer, snake, run, finish, qtbot):
    viewer.open_sample(PLUGIN, "solids")
    assert run().startswith("Outlined 3 objects")
    assert table_of(snake, finish, qtbot)["handles"].tolist() == [1, 0, 0]


def test_only_a_stack_in_depth_is_offered_as_a_volume(viewer, snake, image):
    snake.scope.value = VOLUME
    snake.image.choose(viewer.add_image(BALLS, axis_labels=tuple("tyx")))
    assert not snake.scope.is_volume and snake.scope.native.isHidden()


def test_the_metric_of_a_volume_lies_on_its_voxels(viewer, metric, image, finish):
    metric.scope.value = VOLUME
    metric.form.controls["scale"].set_number(0.9)
    finish(metric, metric.compute_button)
    pole = image.data_to_world((8, 30, 80))
    for name in ("larger curvature κ1", "smaller curvature κ2"):
        layer = viewer.layers[name]
        assert layer.data.shape == (17, 21, 51)
        assert layer.world_to_data(image.data_to_world((3, 0.5, 2.5))) == pytest.approx((3, 0, 1))
        at = tuple(np.rint(layer.world_to_data(pole)).astype(int))
        assert layer.data[at] == pytest.approx(1 / RADIUS, rel=0.3)
    assert {"strength s", "μ0 across surfaces", "edge length"} <= {x.name for x in viewer.layers}


def test_the_widgets_load_nothing_of_surfaces_until_asked():
    code = (
        "import sys, napari_adaptive_snake.plugin.widgets.metric\n"
        "import napari_adaptive_snake.plugin.reader, napari_adaptive_snake.plugin.samples\n"
        "sys.exit(any('core.surface' in name for name in sys.modules))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)

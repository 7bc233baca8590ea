import numpy as np
import pytest
from plugin.viewer_scenes import CENTRE, RADIUS, dab, disc, held, in_pixels_of, results, two_discs

import napari_adaptive_snake as nas
from napari_adaptive_snake.plugin.layers import metric as metric_layers
from napari_adaptive_snake.plugin.layers.metric import ELLIPSES, METRIC, THRESHOLD
from napari_adaptive_snake.plugin.layers.tags import recorded_settings
from napari_adaptive_snake.plugin.widgets.form import group
from napari_adaptive_snake.plugin.widgets.metric_outlines import COLOURED, VERTICES

MAIN = ["strength s", "curvature κ", METRIC]
MAPS = {
    "strength s": "strength",
    "curvature κ": "curvature",
    "μ1 across contours": "mu1",
    "μ2 along contours": "mu2",
    "edge length": "edge_length",
}


@pytest.fixture
def compute(metric, finish):
    return lambda: finish(metric, metric.compute_button)


def visible(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


def test_layers_are_added_once_and_then_updated(viewer, metric, compute):
    assert "Open an image" in compute()
    viewer.add_image(disc(), name="disc")
    assert "whole image" in compute()
    layers = list(viewer.layers)
    assert [layer.name for layer in layers] == ["disc", *MAIN]
    assert visible(viewer) == ["disc", METRIC]
    metric.form.controls["sigma"].value = "2"
    compute()
    assert list(viewer.layers) == layers and metric.image.layer.name == "disc"
    field = nas.compute_metric(disc(), sigma=2)
    mean_radius = field.settings.l_max / (field.mu1 * field.mu2) ** 0.25
    assert viewer.layers[METRIC].data == pytest.approx(mean_radius, rel=1e-5)
    for title, name in MAPS.items():
        metric.maps.map.value = title
        layer = viewer.layers[title]
        assert np.array_equal(layer.data, getattr(field, name))
        low, high = layer.contrast_limits
        assert low <= layer.data.min() and 0.7 < high / layer.data.max() < 1.3
        flat = layer.colormap.map(np.clip([(layer.data[0, 0] - low) / (high - low)], 0, 1))
        assert flat[0, 3] < 0.02, "the image shows where it is flat"
    metric.maps.ellipses.value = True
    assert visible(viewer) == ["disc", "edge length", ELLIPSES]


def test_it_opens_on_the_metric_with_a_legend_and_the_values_under_the_pointer(viewer, finish):
    image = viewer.add_image(disc(), scale=(0.5, 0.5), translate=(3, 4), units=("um", "um"))
    metric = viewer.window.add_plugin_dock_widget("napari-adaptive-snake", "Metric")[1]
    finish(metric)
    assert metric.maps.bar.labels == ["0", "6.25", "12.5 µm"]
    viewer.layers[METRIC].contrast_limits = (1, 5)
    assert metric.maps.bar.labels == ["1", "3", "5 µm"]
    assert not metric.maps.bar.grab().isNull()
    viewer.cursor.position = tuple(image.data_to_world((36, 90)))
    field = nas.compute_metric(disc(), spacing=(0.5, 0.5))
    assert metric.maps.values.value.splitlines()[:2] == [
        f"strength s: {field.strength[36, 90]:.3g} intensity/µm",
        f"curvature κ: {field.curvature[36, 90]:.3g} 1/µm",
    ]
    viewer.cursor.position = (-5, -5)
    assert "point at the image" in metric.maps.values.value


def test_the_threshold_follows_the_slider_at_once_and_the_metric_soon(
    viewer, metric, compute, finish
):
    viewer.add_image(disc())
    compute()
    metric.maps.map.value = "μ1 across contours"
    metric.sliders["s_ref"].value = 25
    s_ref, green = 2 * nas.compute_metric(disc()).settings.s_ref, viewer.layers[THRESHOLD]
    assert green.visible and green.contrast_limits == pytest.approx([s_ref, s_ref], rel=1e-3)
    assert green.colormap.map(np.array([0.0, 1.0]))[:, 3].tolist() == pytest.approx([0, 0.6])
    finish(metric)
    expected = nas.compute_metric(disc(), s_ref=s_ref).mu1
    assert viewer.layers["μ1 across contours"].data == pytest.approx(expected, rel=1e-4)


def test_other_estimators_come_and_go_beneath_the_overlays(viewer, metric, compute, finish):
    viewer.add_image(disc())
    compute()
    metric.maps.ellipses.value = metric.maps.threshold.value = True
    metric.naive.value = metric.rieger.value = True
    finish(metric)
    for name in "naive", "rieger":
        metric.maps.map.value = title = f"curvature κ, {name}"
        assert viewer.layers[title].data[36, 90] == pytest.approx(1 / 20, rel=0.3)
    names = [layer.name for layer in viewer.layers]
    assert names[-4:] == ["curvature κ, naive", "curvature κ, rieger", THRESHOLD, ELLIPSES]
    metric.naive.value = False
    finish(metric)
    assert "curvature κ, naive" not in viewer.layers


def click(snake, finish, *points):
    for point in points:
        snake.commands.outline(np.array([point], float))
        finish(snake)


def test_it_shows_the_metric_of_the_last_click_or_run(viewer, snake, metric, compute, finish):
    image = two_discs() * np.where(np.arange(120) < 55, 0.3, 1)
    viewer.add_image(image)
    compute()
    for point in (40, 30), (40, 85):
        click(snake, finish, point)
        assert "last run" in finish(metric)
        used = nas.segment(image, [[point]]).settings
        shown = recorded_settings(viewer.layers[METRIC].metadata)
        assert shown.s_ref == pytest.approx(used.s_ref, rel=0.05)
    assert len(viewer.layers[VERTICES].data) == sum(len(c.points) for c in held(snake))

    viewer.add_image(disc())
    viewer.add_shapes([dab()])
    snake.form.controls["detail"].value = 2
    finish(snake, snake.run_button)
    assert "last run" in compute()
    used = recorded_settings(results(viewer)[-1].metadata)
    assert recorded_settings(viewer.layers[METRIC].metadata) == used and used.detail == 2


def test_sliders_preview_the_vertices_in_view(viewer, snake, metric, compute, finish):
    viewer.add_image(two_discs())
    click(snake, finish, (40, 30), (40, 85))
    compute()
    before, seeds = held(snake), snake.seeds.choices
    count = sum(len(contour.points) for contour in before)
    assert metric.outlines.counts.value.splitlines() == [
        f"2 outlines in view: {count} vertices",
        "Uniform sampling: at least 191",  # 2π (16 + 22) / 1.25
    ]
    for notch in 10, -20, -50:
        metric.sliders["l_min"].value = notch
    assert "preview" in finish(metric)
    dots = viewer.layers[VERTICES].data
    assert len(dots) > 1.5 * count and f"settings: {len(dots)}" in metric.outlines.counts.value
    gaps = np.hypot(*(dots[:, None] - [(40, 30), (40, 85)]).T).T - (16, 22)
    assert np.abs(gaps).min(axis=1).max() < 0.4
    assert held(snake) == before and snake.seeds.choices == seeds

    camera = getattr(viewer, "scene", viewer).camera
    camera.center, camera.zoom = (40, 85), 200
    finish(metric)
    assert metric.outlines.counts.value.startswith("1 outline in view")
    assert "last run" in finish(metric, metric.reset_button)
    assert np.allclose(viewer.layers[VERTICES].data, before[1].points)
    assert metric.sliders["l_min"].value == 0

    metric.sliders["l_max"].value, metric.sliders["l_min"].value = -100, 100
    assert "preview" in finish(metric) and not metric.status.is_problem
    viewer.layers.remove(VERTICES)
    finish(metric)
    assert VERTICES not in viewer.layers and not metric.outlines.dots.value


def test_curvature_colours_the_outlines_and_is_plotted(viewer, snake, metric, compute, finish):
    image = viewer.add_image(disc(radius=28) - disc(radius=12), scale=(0.5, 0.5))
    click(snake, finish, np.add(CENTRE, (0, RADIUS)))
    compute()
    metric.outlines.coloured.value = True
    layer, plot = viewer.layers[COLOURED], metric.outlines.plot
    is_outer = np.hypot(*(layer.data[:, 0] - CENTRE).T) > RADIUS
    assert np.array_equal(layer.edge_color[:, 0] > layer.edge_color[:, 2], is_outer)
    assert plot.points[:, 2] == pytest.approx(1 / 14, rel=0.35)
    assert plot.points[-1, 1] == pytest.approx(2 * np.pi * 14, rel=0.03)
    viewer.cursor.position = tuple(image.data_to_world(held(snake)[0].points[5:7].mean(axis=0)))
    assert plot.frame == plot.points[5, 1] and not plot.grab().isNull()

    snake.commands.undo()
    finish(snake)
    finish(metric)
    assert not len(plot.points) and COLOURED not in viewer.layers
    snake.commands.redo()
    finish(snake)
    finish(metric)
    assert len(viewer.layers[COLOURED].data) == len(is_outer)
    viewer.window.remove_dock_widget(metric.native)
    assert COLOURED not in viewer.layers and VERTICES not in viewer.layers


def test_it_lets_go_when_its_layers_or_all_are_removed(viewer, snake, metric, compute, finish):
    viewer.add_image(disc())
    click(snake, finish, CENTRE)
    compute()
    for title in MAIN:
        viewer.layers.remove(title)
    assert "Press Compute" in finish(metric) and len(viewer.layers) == 2
    compute()
    viewer.layers.clear()
    viewer.add_image(disc())
    finish(metric)
    assert len(viewer.layers) == 1 and metric.outlines.dots.value


def test_the_layers_move_on_to_another_image(viewer, metric, compute):
    viewer.add_image(disc(), name="first")
    compute()
    viewer.add_image(np.stack([disc()] * 2), name="second")
    seeds = viewer.add_shapes([dab()], name="seeds")
    compute()
    names = [layer.name for layer in viewer.layers]
    assert names == ["first", "second", *MAIN, "seeds"]
    assert viewer.layers.selection.active is seeds


def test_layers_lie_on_the_displayed_slice(viewer, metric, compute, finish):
    stack = np.stack([disc(radius=r) for r in (10, 15, 20)])
    image = viewer.add_image(stack, scale=(4, 0.5, 0.5), translate=(2, 7, 9), rotate=20)
    metric.maps.ellipses.value = True
    compute()
    for index in 2, 0:
        viewer.dims.set_point(0, 2 + 4 * index)
        finish(metric)
        expected = nas.compute_metric(stack[index], spacing=(0.5, 0.5)).strength
        assert np.array_equal(viewer.layers["strength s"].data[0], expected)
        for name in "strength s", ELLIPSES:
            landed = in_pixels_of(image, viewer.layers[name], [(0, 30, 50)])
            assert landed[0] == pytest.approx((index, 30, 50), abs=1e-9)


def test_of_a_huge_image_only_the_view_is_inspected(viewer, metric, compute, monkeypatch):
    monkeypatch.setattr(metric_layers, "_MAX_PIXELS", 5000)
    image = viewer.add_image(disc())
    image.corner_pixels = np.array([(0, 0), (79, 119)])
    assert "Zoom in" in compute()
    image.corner_pixels = np.array([(10, 40), (69, 99)])
    assert "part in view" in compute()
    strength = viewer.layers["strength s"]
    assert strength.data.shape == (60, 60)
    assert in_pixels_of(image, strength, [(0, 0)])[0] == pytest.approx((10, 40))


def test_the_snake_uses_exactly_the_inspected_metric(viewer, metric, compute, finish):
    viewer.add_image(disc(), scale=(0.3, 0.3))
    viewer.add_shapes([dab()], scale=(0.3, 0.3))
    metric.form.controls["rho"].value = "0.9"
    compute()
    metric.use_button.native.click()
    snake = viewer.window.dock_widgets["Snake (Adaptive Snake)"]
    metric.use_button.native.click()
    assert len(viewer.window.dock_widgets) == 2
    finish(snake, snake.run_button)
    inspected = recorded_settings(viewer.layers["strength s"].metadata)
    used = recorded_settings(results(viewer)[0].metadata)
    assert used.rho == 0.9
    assert all(getattr(used, name) == getattr(inspected, name) for name in group("metric"))


def test_a_used_metric_yields_to_detail_and_stays_with_its_image(viewer, metric, compute, finish):
    viewer.add_image(disc())
    viewer.add_shapes([dab()])
    metric.form.controls["rho"].value = "2"
    compute()
    metric.use_button.native.click()
    snake = viewer.window.dock_widgets["Snake (Adaptive Snake)"]
    finish(snake, snake.run_button)
    before = len(results(viewer)[0].data[0])
    snake.form.controls["detail"].value = 3
    finish(snake, snake.run_button)
    assert len(results(viewer)[0].data[0]) > 1.3 * before
    assert snake.form.settings((1, 1)) == nas.Settings(detail=3, rho=2)
    finish(metric)  # It follows that run, detail and all.
    metric.use_button.native.click()
    viewer.add_image(100 * disc())
    assert snake.form.settings((1, 1)) == nas.Settings(detail=3)

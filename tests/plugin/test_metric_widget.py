import numpy as np
import pytest
from plugin.viewer_scenes import dab, disc, in_pixels_of, results

import napari_adaptive_snake as nas
from napari_adaptive_snake.plugin.layers import metric as metric_layers
from napari_adaptive_snake.plugin.layers.metric import ELLIPSES, PREVIEW
from napari_adaptive_snake.plugin.layers.tags import recorded_settings
from napari_adaptive_snake.plugin.widgets.form import group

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
    compute()
    layers = list(viewer.layers)
    assert [layer.name for layer in layers] == ["disc", *MAPS, PREVIEW, ELLIPSES]
    assert visible(viewer) == ["disc", "strength s", PREVIEW]
    metric.form.controls["sigma"].value = "2"
    compute()
    assert list(viewer.layers) == layers and metric.image.layer.name == "disc"
    field = nas.compute_metric(disc(), sigma=2)
    for title, name in MAPS.items():
        layer = viewer.layers[title]
        assert np.array_equal(layer.data, getattr(field, name))
        low, high = layer.contrast_limits
        assert low <= layer.data.min() and 0.7 < high / layer.data.max() < 1.3
    metric.map.value, metric.preview.value, metric.ellipses.value = "edge length", False, True
    assert visible(viewer) == ["disc", "edge length", ELLIPSES]


def test_the_preview_follows_the_slider_at_once_and_the_metric_soon(
    viewer, metric, compute, finish
):
    viewer.add_image(disc())
    compute()
    metric.s_ref_slider.value = 300
    preview = viewer.layers[PREVIEW]
    s_ref = 0.09 * preview.data.max()
    assert preview.contrast_limits == pytest.approx([s_ref, s_ref], rel=1e-3)
    assert preview.colormap.map(np.array([0.0, 1.0]))[:, 3].tolist() == [0, 1]
    finish(metric)
    expected = nas.compute_metric(disc(), s_ref=s_ref).mu1
    assert viewer.layers["μ1 across contours"].data == pytest.approx(expected, rel=1e-4)


def test_other_estimators_come_and_go_beneath_the_overlays(viewer, metric, compute, finish):
    viewer.add_image(disc())
    compute()
    metric.naive.value = metric.rieger.value = True
    finish(metric)
    names = [layer.name for layer in viewer.layers]
    assert names[-4:] == ["curvature κ, naive", "curvature κ, rieger", PREVIEW, ELLIPSES]
    for name in names[-4:-2]:
        assert viewer.layers[name].data[36, 90] == pytest.approx(1 / 20, rel=0.3)
    metric.naive.value = False
    finish(metric)
    assert "curvature κ, naive" not in viewer.layers


def test_the_layers_move_on_to_another_image(viewer, metric, compute):
    viewer.add_image(disc(), name="first")
    compute()
    viewer.add_image(np.stack([disc()] * 2), name="second")
    seeds = viewer.add_shapes([dab()], name="seeds")
    compute()
    names = [layer.name for layer in viewer.layers]
    assert names == ["first", "second", *MAPS, PREVIEW, ELLIPSES, "seeds"]
    assert viewer.layers.selection.active is seeds


def test_layers_lie_on_the_displayed_slice(viewer, metric, compute):
    stack = np.stack([disc(radius=r) for r in (10, 15, 20)])
    image = viewer.add_image(stack, scale=(4, 0.5, 0.5), translate=(2, 7, 9), rotate=20)
    for index in 2, 0:
        viewer.dims.set_point(0, 2 + 4 * index)
        compute()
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
    metric.use_button.native.click()
    viewer.add_image(100 * disc())
    assert snake.form.settings((1, 1)) == nas.Settings()

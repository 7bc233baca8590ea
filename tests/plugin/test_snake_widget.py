import csv

import numpy as np
import pytest
import shapely
from plugin.viewer_scenes import (
    CENTRE,
    RADIUS,
    SHAPE,
    annulus,
    assert_on_circle,
    by_label,
    dab,
    disc,
    held,
    results,
    two_discs,
)

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.display.holes import split_rings
from napari_adaptive_snake.core.formats import read_settings, write_settings
from napari_adaptive_snake.core.settings import PARAMETERS
from napari_adaptive_snake.plugin.demo import open_demo
from napari_adaptive_snake.plugin.layers.tags import recorded_settings

TWO_DABS = [dab((40, 30)), dab((40, 85))]


def test_the_demo_outlines_every_coin(viewer, finish):
    finish(open_demo(viewer))
    assert set(results(viewer)[0].features["label"]) == set(range(1, 25))


def test_the_retina_sample_brings_its_preset(viewer, snake):
    viewer.open_sample("napari-adaptive-snake", "retina")
    assert (snake.image.layer.name, snake.seeds.layer.name) == ("retina", "retina seeds")
    assert snake.form.controls["preset"].value == "vessels"


def test_it_starts_simple_and_offers_every_setting(viewer, snake):
    controls = snake.form.controls
    assert set(controls) == set(PARAMETERS) - {"spacing"}
    assert all(PARAMETERS[name].help in controls[name].tooltip for name in controls)
    shown = {name for name in controls if controls[name].native.isVisibleTo(snake.native)}
    assert shown == {"preset", "detail"}
    assert snake.form.settings((1, 1)) == nas.Settings()
    for fold in snake.settings.folds:
        fold.toggle.click()
    assert not controls["margin"].native.isVisibleTo(snake.native)
    controls["preset"].value = "vessels"
    assert controls["margin"].native.isVisibleTo(snake.native)
    assert snake.native.minimumSizeHint().height() < 450


@pytest.mark.parametrize("kind", ["polygon", "rectangle", "ellipse"])
def test_a_run_gives_the_outline_of_the_api_and_leaves_the_drawing(viewer, snake, run, kind):
    viewer.add_image(disc())
    drawn = CENTRE + np.array([(-6, 0), (0, 6), (6, 0), (0, -6)])
    seeds = viewer.add_shapes([drawn], shape_type=kind)
    assert run().startswith("1 outline,")
    (layer,) = results(viewer)
    assert_on_circle(layer.data[0])
    assert (seeds.data[0] == drawn).all() and seeds.shape_type == [kind]
    assert viewer.layers.selection.active is seeds and snake.seeds.layer == seeds
    if kind == "polygon":
        expected = nas.segment(disc(), [drawn])
        assert layer.data[0] == pytest.approx(expected.contours[0].points, abs=1e-4)
        assert recorded_settings(layer.metadata) == expected.settings
        hint = snake.form.controls["sigma"].native.placeholderText()
        assert hint == f"auto: {expected.settings.sigma:.3g}"


def test_points_seed(viewer, run):
    viewer.add_image(two_discs())
    viewer.add_points([(40, 85), (40, 30)])
    run()
    assert_on_circle(results(viewer)[0].data[0], (40, 85), 22)
    assert_on_circle(results(viewer)[0].data[1], (40, 30), 16)


def test_labels_seed_and_keep_their_numbers(viewer, snake, run):
    viewer.add_image(two_discs())
    painted = np.zeros((40, 60), np.uint8)
    painted[18:22, 13:17], painted[18:22, 40:44] = 9, 4
    labels = viewer.add_labels(painted, scale=(2, 2))
    run()
    assert list(results(viewer)[0].features["label"]) == [4, 9]
    labels.selected_label = 9
    snake.seeds.only_selected.value = True
    assert run().startswith("1 outline")
    assert_on_circle(by_label(results(viewer)[0])[9], (40, 30), 16)


def test_an_open_path_needs_the_edges_preset(viewer, snake, run):
    viewer.add_image(disc())
    angles = np.linspace(0, 2, 6)
    arc = CENTRE + (RADIUS + 1.5) * np.column_stack([np.sin(angles), np.cos(angles)])
    viewer.add_shapes([arc], shape_type="path")
    assert '"edges"' in run()
    snake.form.controls["preset"].value = "edges"
    run()
    (layer,) = results(viewer)
    assert layer.shape_type == ["path"]
    assert np.median(np.hypot(*(layer.data[0] - CENTRE).T)) == pytest.approx(RADIUS, abs=0.5)


def test_only_the_selected_shapes(viewer, snake, run):
    viewer.add_image(two_discs())
    seeds = viewer.add_shapes(TWO_DABS)
    assert snake.seeds.only_selected.native.isHidden()
    seeds.mode, seeds.selected_data = "select", {1}
    assert not snake.seeds.only_selected.native.isHidden()
    snake.seeds.only_selected.value = True
    run()
    assert list(results(viewer)[0].features["label"]) == [2]


def test_runs_add_to_one_layer_and_leave_what_the_user_did(viewer, snake, run, finish):
    viewer.add_image(two_discs())
    seeds = viewer.add_shapes(TWO_DABS[:1])
    run()
    (layer,) = results(viewer)
    first = held(snake)[0]
    seeds.add_rectangles(TWO_DABS[1:])
    assert run().startswith("1 outline") and held(snake)[0] is first
    assert "had its turn" in run()
    layer.name = "renamed"
    layer.data = edited = [layer.data[0] + 1, layer.data[1]]
    snake.form.controls["detail"].value = 3
    run()
    assert results(viewer) == [layer] and (by_label(layer)[1] == edited[0]).all()
    assert len(by_label(layer)[2]) > len(edited[1])
    layer.selected_data = {list(layer.features["label"]).index(2)}
    layer.remove_selected()
    assert "had its turn" in run() and list(by_label(layer)) == [1]


def test_a_moved_seed_redoes_its_object(viewer, snake, run):
    viewer.add_image(disc())
    seeds = viewer.add_shapes([dab()])
    run()
    seeds.data = [dab(radius=8)]
    assert run().startswith("1 outline") and list(by_label(results(viewer)[0])) == [1]


def test_each_image_has_its_own_outlines(viewer, snake, run):
    viewer.add_image(disc(), name="first")
    viewer.add_shapes([dab()])
    run()
    viewer.add_image(disc(radius=12), name="second")
    run()
    first, second = results(viewer)
    assert_on_circle(first.data[0])
    assert_on_circle(second.data[0], radius=12)
    viewer.layers.selection.active = first
    assert snake.image.layer.name == "first"


def test_long_names_show_where_they_differ(viewer, snake):
    names = [f"2024-03-01_plate_7_well_{w}_field_03_deconvolved_maximum" for w in ("B04", "B05")]
    for name in names:
        viewer.add_image(disc(), name=name)
    shown = [snake.image.native.itemText(index) for index in (1, 0)]
    assert "B04" in shown[0][:20] and "B05" in shown[1][:20]


def test_a_selected_outline_snaps_again_with_its_hole(viewer, snake, run):
    viewer.add_image(annulus())
    viewer.add_shapes([dab(CENTRE + np.array([0, 20]), 3)])
    assert run().startswith("1 outline with 1 hole")
    (layer,) = results(viewer)
    assert layer.get_value(CENTRE)[0] is None
    layer.data = [layer.data[0] + 2]
    snake.seeds.choose(layer)
    assert "had its turn" in run()
    layer.mode, layer.selected_data = "select", {0}
    snake.seeds.only_selected.value = True
    run()
    (shell, _), (hole, is_hole) = split_rings(layer.data[0])
    assert is_hole
    assert_on_circle(shell, radius=28)
    assert_on_circle(hole, radius=12)


def test_shapes_drawn_and_named_with_napari_join_the_outlines(viewer, snake, run, finish):
    viewer.add_image(two_discs())
    viewer.add_shapes(TWO_DABS[:1])
    run()
    (layer,) = results(viewer)
    first = held(snake)[0]
    layer.add_rectangles([dab((40, 50), 10)])
    finish(snake)
    assert list(layer.features["label"]) == [1, 2] and held(snake)[0] is first
    assert shapely.Polygon(first.points).disjoint(shapely.Polygon(held(snake)[1].points))
    layer.features = layer.features.assign(name=["left", ""])
    finish(snake)
    assert held(snake)[0].name == "left" and (held(snake)[0].points == first.points).all()


def test_table_vertices_and_saved_outlines(viewer, snake, run, qtbot, choose_file):
    viewer.add_image(100 * annulus(), scale=(0.5, 0.5), units=("um", "um"))
    seeds = viewer.add_points([(36, 90)], scale=(0.5, 0.5), units=("um", "um"))
    run()
    table = snake.results.table
    snake.results.measure_button.native.click()
    qtbot.waitUntil(lambda: bool(table.columns))
    path = choose_file("table.csv")
    table.save_button.native.click()
    (row,) = csv.DictReader(path.read_text("utf-8-sig").replace("μ", "µ").splitlines())
    assert float(row["area [µm²]"]) == pytest.approx(np.pi * (14**2 - 6**2), rel=0.02)
    assert float(row["perimeter [µm]"]) == pytest.approx(2 * np.pi * 20, rel=0.02)
    assert float(row["centroid_column [µm]"]) == pytest.approx(35, abs=0.1)
    assert float(row["mean_intensity"]) == pytest.approx(100, rel=0.03)
    assert row["holes"] == "1"
    assert table.view.model().index(0, 0).data() == "1"
    assert list(results(viewer)[0].text.values) == ["1"]

    path = choose_file("outlines.geojson")
    snake.results.save_button.native.click()
    saved = nas.read_contours(path)
    assert [contour.is_hole for contour in saved] == [False, True]
    assert read_settings(path) == recorded_settings(results(viewer)[0].metadata)

    snake.results.vertices.value = True
    count = len(viewer.layers["vertices"].data)
    assert count == sum(len(contour.points) for contour in saved)
    assert snake.seeds.layer == seeds
    snake.form.controls["detail"].value = 4
    area = table.columns[next(name for name in table.columns if "area" in name)][0]
    run()
    qtbot.waitUntil(lambda: not table.running and len(viewer.layers["vertices"].data) > count)
    assert table.columns[next(name for name in table.columns if "area" in name)][0] != area
    snake.results.vertices.value = False
    assert "vertices" not in viewer.layers


def test_settings_go_through_a_file_exactly(viewer, snake, choose_file):
    viewer.add_image(disc())
    settings = nas.Settings(preset="vessels", detail=1.5, sigma=np.pi, margin=1e-7, merge=False)
    write_settings(choose_file("in.json"), settings)
    snake.settings.load_button.native.click()
    assert snake.settings.folds[0].toggle.text() == "Snake settings (2 set)"
    path = choose_file("out.json")
    snake.settings.save_button.native.click()
    assert read_settings(path) == settings
    snake.settings.reset_button.native.click()
    assert snake.form.settings((1, 1)) == nas.Settings(preset="vessels")

    write_settings(choose_file("fine.json"), nas.Settings(spacing=(0.1, 0.1), sigma=0.2))
    snake.settings.load_button.native.click()
    assert "0.1 × 0.1" in snake.status.value
    choose_file("missing.json")
    snake.settings.load_button.native.click()
    assert "missing.json" in snake.status.value and snake.status.is_problem


def test_each_missing_step_gets_its_message(viewer, snake, run):
    assert "Open an image" in run()
    viewer.add_image(np.stack([disc()] * 2))
    assert "Press Outline" in run()
    seeds = viewer.add_shapes(name="marks")
    assert "“marks” is empty" in run()
    seeds.add_polygons([dab()[[0, 1, 1]]])
    assert "Finish drawing" in run()
    seeds.data = [dab() + SHAPE]
    assert "outside the image" in run()
    seeds.data = [dab()]
    viewer.dims.ndisplay = 3
    assert "2D display" in run()
    viewer.dims.ndisplay = 2
    sigma = snake.form.controls["sigma"]
    sigma.value = "two"
    assert "Smoothing σ must be a number" in run()
    sigma.value = "-1"
    assert "Smoothing σ must be above 0" in run()
    assert snake.status.is_problem and not results(viewer)
    sigma.value = "1,5"
    run()
    assert not snake.status.is_problem
    assert recorded_settings(results(viewer)[0].metadata).sigma == 1.5


def test_a_seed_that_vanishes_and_a_run_that_does_not_settle_say_so(viewer, snake, run):
    viewer.add_image(disc())
    seeds = viewer.add_shapes([dab()])
    snake.form.controls["max_iterations"].value = "2"
    assert "Still moving after 2 iterations" in run()
    snake.settings.reset_button.native.click()
    snake.form.controls["balloon"].value = "-1"
    seeds.data = [dab((20, 20))]
    assert "Seed 2 vanished" in run()
    assert list(results(viewer)[0].features["label"]) == [1]


def test_contrast_limits_come_from_the_display_and_are_recorded(viewer, snake, run):
    viewer.add_image(1000 * disc(), contrast_limits=(-100, 250.5))
    viewer.add_points([CENTRE])
    snake.settings.contrast_button.native.click()
    field = snake.form.controls["contrast_limits"]
    assert field.value == "-100 to 250.5"
    run()
    assert recorded_settings(results(viewer)[0].metadata).contrast_limits == (-100, 250.5)
    field.value = "0,5, 300"
    assert snake.form.settings((1, 1)).contrast_limits == (0.5, 300)
    field.value = "300"
    assert "two numbers" in run()


def test_painted_labels_are_kept_as_they_are(viewer, snake, finish):
    viewer.add_image(disc())
    assert snake.painted_button.native.isHidden()
    painted = np.zeros(SHAPE, int)
    painted[10:30, 10:30], painted[15:20, 15:20], painted[10:30, 30:35] = 4, 0, 9
    snake.seeds.choose(viewer.add_labels(painted))
    assert finish(snake, snake.painted_button) == "Made 2 outlines, just as painted."
    assert np.array_equal(snake.inputs.session.to_labels()[0], painted)
    assert len(np.unique(results(viewer)[0].edge_color, axis=0)) == 2  # 4 and 9 share a colour

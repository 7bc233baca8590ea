"""A folder of images in a real viewer: going through it, keeping the work, and the one table."""

import csv
from pathlib import Path

import numpy as np
import pytest
import tifffile
from colonies import colony
from plugin.hands import CONTROL, Hands
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog
from scipy import ndimage

import napari_adaptive_snake as nas
from napari_adaptive_snake.cli import main
from napari_adaptive_snake.core.formats.conventions import class_colour
from napari_adaptive_snake.core.study import receipts, results, study
from napari_adaptive_snake.plugin.widgets import dialogs

SQUARE = np.array([[0, 0], [0, 10], [10, 10], [10, 0]]) + 9.5
CALIBRATED = {"imagej": True, "resolution": (2, 2), "metadata": {"unit": "um"}}


@pytest.fixture
def images(tmp_path, monkeypatch):
    """An empty folder, which the next dialog for a folder chooses."""
    (folder := tmp_path / "images").mkdir()
    monkeypatch.setattr(dialogs.history, "update_open_history", lambda _: None)
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(folder))
    return folder


def write_noise(folder, *names, shape=(40, 40), **options):
    for seed, name in enumerate(names):
        pixels = np.random.default_rng(seed).integers(0, 99, shape, np.uint8)
        tifffile.imwrite(folder / f"{name}.tif", pixels, **options)


def table(images):
    text = (images / results.DEFAULT_NAME / "measurements.csv").read_text("utf-8-sig")
    return list(csv.DictReader(text.splitlines()))


def listed(snake):
    items = snake.study.list.items
    cells = ([items.data(items.index(row, k)) for k in range(3)] for row in range(items.rowCount()))
    return [" ".join(row).strip() for row in cells]


@pytest.mark.usefixtures("brief_learning")
def test_from_five_outlines_to_one_table(make_napari_viewer, kernels, images, finish, qtbot):
    scenes = [colony(seed, 3 - bool(seed), 3 - bool(seed), dark=0) for seed in range(10)]
    for number, (pixels, *_) in enumerate(scenes, 1):
        tifffile.imwrite(images / f"well{number}.tif", pixels, **CALIBRATED)

    def sit_down():
        viewer = make_napari_viewer()
        snake = viewer.window.add_plugin_dock_widget("napari-adaptive-snake", "Snake")[1]
        hands = Hands(viewer, None, qtbot)
        qtbot.mouseClick(snake.study.fold.toggle, Qt.MouseButton.LeftButton)
        press(snake, snake.study.open_button)
        hands.image = snake.image.layer
        return snake, hands

    def press(snake, button):
        assert button.native.isVisible()
        qtbot.mouseClick(button.native, Qt.MouseButton.LeftButton)
        return finish(snake)

    def key(name):
        hands.key(name)
        finish(snake)
        hands.image = snake.image.layer

    def centre(image, label):
        return np.array(ndimage.center_of_mass(scenes[image][1] == label))

    snake, hands = sit_down()
    press(snake, snake.outline_button)
    for label in range(1, 6):
        hands.drag(centre(0, label))
    finish(snake)
    press(snake, snake.learning.find_button)
    assert len(snake.inputs.session.document) == 9
    press(snake, snake.study.find_button)
    qtbot.waitUntil(lambda: not snake.study.is_finding, timeout=300_000)

    for image in range(1, 6):
        key("PageDown")
        assert (snake.image.layer.name, len(snake.inputs.session.document)) == (
            f"well{image + 1}.tif",
            4,
        )
        if image == 2:
            hands.point(centre(2, 1))
            key("Delete")
        if image == 3:
            hands.drag(*np.add(centre(3, 1), [(-15, 0), (15, 0)]), keys=CONTROL)
        if image in (4, 5):
            hands.point(centre(image, 2))
            key("2")
    qtbot.keyClicks(field := snake.classes.fields[1].native, " is dividing")
    qtbot.keyClick(field, Qt.Key.Key_Return)
    finish(snake)
    before = listed(snake)
    hands.viewer.close()

    snake, hands = sit_down()
    assert (snake.image.layer.name, listed(snake)) == ("well6.tif", before)
    assert [row[0] == "✓" for row in before] == [n in (0, 2, 3, 4, 5) for n in range(10)]
    assert (snake.workspace.models.current.example_count, snake.classes.counts[1].value) == (5, "1")
    assert not snake.recovery.native.isVisible()
    for _ in range(4):
        key("PageDown")
    assert snake.image.layer.name == "well10.tif"
    assert "44 objects of 10 images" in press(snake, snake.study.table_button)

    rows = table(images)
    assert {row["unit"] for row in rows} == {"µm"}
    classed = [(row["image"], row["category"]) for row in rows if row["category"]]
    assert classed == [(f"well{n}.tif", "class 2 is dividing") for n in (5, 6)]
    assert {row["checked"] for row in rows} == {"0", "1"}
    shares = []
    for row in rows:
        cells = scenes[int(row["image"][4:-4]) - 1][1]
        at = tuple(round(2 * float(row[f"centroid_{axis}"])) for axis in ("row", "column"))
        shares.append(4 * float(row["area"]) / (cells == cells[at]).sum())
    cut, *others = sorted(shares)
    assert cut < 0.7 and others == pytest.approx([1] * 43, abs=0.2)

    assert main(["batch", str(images), "--workers", "1"]) == 0
    summary = (images / results.DEFAULT_NAME / "summary.csv").read_text()
    assert (summary.count(",corrected,"), summary.count(",skipped,"), table(images)) == (5, 5, rows)


def test_opening_a_thousand_images_reads_as_much_as_opening_ten(snake, finish, images, monkeypatch):
    write_noise(images, 0)
    reads, opened = [], Path.open
    monkeypatch.setattr(Path, "open", lambda p, *a, **k: reads.append(p.name) or opened(p, *a, **k))
    for count in 10, 1000:
        for number in range(1, count):
            (images / f"{number}.tif").touch()
        finish(snake, snake.study.open_button)
        snake.study.list.grab()
    assert {name for name in reads if name.endswith(".tif")} == {"0.tif"}
    assert len(snake.study.study.items) == 1000 and len(snake.study.study._states) < 10


def test_napari_goes_on_from_a_batch_and_past_a_bad_file(snake, finish, images, colony_model):
    image, *_ = colony(1, 2, 2, dark=0)
    for name in "ac":
        tifffile.imwrite(images / f"{name}.tif", image)
    (images / "b.tif").write_text("no image")
    colony_model.save(model := images.parent / "m.npz")
    out = images.parent / "out"
    main(["batch", str(images), "--output", str(out), "--model", str(model), "--workers", "1"])
    stamp = (out / "outlines/c.geojson").stat().st_mtime_ns
    finish(snake, snake.study.open_button)
    assert len(snake.inputs.session.document) == 4
    assert "b.tif" in finish(snake, snake.study.next_button) and snake.status.is_problem
    assert listed(snake)[1] == "b.tif  failed"
    finish(snake, snake.study.next_button)
    finish(snake, snake.study.previous_button)
    opened = snake.study._keep()
    statuses = [outcome.status for _, outcome, _ in opened.finding(None, None, print)]
    assert statuses == ["skipped", "failed", "skipped"]
    assert (out / "outlines/c.geojson").stat().st_mtime_ns == stamp


def test_channels_settings_and_a_typed_size_carry_over(viewer, snake, finish, images, qtbot):
    about = {"axes": "TCYX", "Labels": ["DAPI", "GFP"] * 3}
    write_noise(images, "a", "b", shape=(3, 2, 40, 40), imagej=True, metadata=about)
    finish(snake, snake.study.open_button)
    snake.image.choose(viewer.layers["GFP"])
    snake.form.controls["detail"].value = 2
    viewer.layers["GFP"].contrast_limits = 10, 50
    qtbot.keyClicks(field := snake.pixel_size.field.native, "3 nm")
    qtbot.keyClick(field, Qt.Key.Key_Return)
    finish(snake, snake.study.next_button)
    viewer.dims.set_point(0, 2)
    snake.commands.trace(SQUARE)
    finish(snake)
    assert [layer.name for layer in viewer.layers] == ["DAPI", "GFP", "GFP outlines"]
    assert viewer.layers["GFP"].contrast_limits == [10, 50] != viewer.layers["DAPI"].contrast_limits
    assert "1 not outlined" in finish(snake, snake.study.table_button)
    (row,) = table(images)
    assert [row[name] for name in ("image", "plane", "unit")] == ["b.tif", "2", "nm"]
    assert (float(row["area"]), row["mean_intensity"]) == (pytest.approx(900), row["mean_GFP"])
    assert study.Study(images).choices.settings.detail == 2
    snake.form.controls["detail"].value = 3  # It is kept with no edit or step after it.
    qtbot.waitUntil(lambda: study.Study(images).choices.settings.detail == 3)


def test_classes_come_back_while_the_table_is_open(viewer, snake, finish, measured, images):
    write_noise(images, "a_DAPI", "a_GFP")
    (images / "map.xyz").write_text("no image")
    assert "look like channels" in finish(snake, snake.study.open_button)
    for number in 1, 0:
        snake.commands.trace(SQUARE + 15 * number)
        snake.classes.classify(number)
    assert measured()["category"].tolist() == ["class 1", ""]
    finish(snake, snake.study.next_button)
    snake.commands.outline(SQUARE)
    finish(snake, snake.study.previous_button)
    assert measured()["category"].tolist() == ["class 1", ""]
    colours = viewer.layers["a_DAPI.tif outlines"].edge_color[:, :3]
    assert colours[0] * 255 == pytest.approx(class_colour("", 1)) and np.ptp(colours[1]) == 0
    assert listed(snake)[0] == "✓ DAPI.tif 2"
    assert "1 passed over" in finish(snake, snake.study.table_button)


def test_no_work_is_lost_to_a_removed_layer_or_a_full_disk(
    viewer, snake, finish, images, monkeypatch
):
    write_noise(images, "a", "b")
    finish(snake, snake.study.open_button)
    for shift in 0, 15:
        snake.commands.trace(SQUARE + shift)
        finish(snake)
        del viewer.layers["a.tif outlines"]
    saved = sorted((images / results.DEFAULT_NAME / "outlines").iterdir())
    assert [nas.read_contours(path)[0].points.min() for path in saved] == [24.5, 9.5]

    def refuse(*_):
        raise nas.InputError("No space left.")

    with monkeypatch.context() as patch:
        patch.setattr(receipts.Receipt, "save", refuse)
        snake.commands.trace(SQUARE)
        assert "No space left." in finish(snake, snake.study.next_button)
        assert snake.image.layer.name == "a.tif"
    finish(snake, snake.study.next_button)
    assert (snake.image.layer.name, listed(snake)[0]) == ("b.tif", "✓ a.tif 1")


def test_the_series_of_a_file_are_stepped_through_and_resumed(snake, finish, images):
    write_noise(images, "b")
    with tifffile.TiffWriter(images / "a.tif", ome=True) as file:
        for name in "one", "two":
            file.write(np.eye(40, dtype=np.uint8), metadata={"Name": name})
    finish(snake, snake.study.open_button)
    finish(snake, snake.study.next_button)
    finish(snake, snake.study.open_button)
    assert (snake.image.layer.name, listed(snake)) == (
        "a.tif/two",
        ["a.tif/one", "a.tif/two", "b.tif"],
    )


def test_a_file_dropped_on_an_image_joins_the_study_and_channels_go_by_name(
    viewer, snake, finish, images, tmp_path
):
    for name, labels in ("a", ["DAPI", "GFP"]), ("b", ["GFP", "DAPI"]):
        about = {"axes": "CYX", "Labels": labels}
        write_noise(images, name, shape=(2, 40, 40), imagej=True, metadata=about)
    nas.write_contours(tmp_path / "drawn.zip", [nas.Contour(SQUARE)])
    finish(snake, snake.study.open_button)
    snake.image.choose(viewer.layers["GFP"])
    for button in snake.study.next_button, snake.study.table_button:
        viewer.open(tmp_path / "drawn.zip", plugin="napari-adaptive-snake")
        finish(snake)
        assert snake.image.layer.name == "GFP"
        finish(snake, button)
    rows = [(row["image"], row["mean_intensity"] == row["mean_GFP"]) for row in table(images)]
    assert rows == [("a.tif", True), ("b.tif", True)]

"""`segment`, `metric` and `demo`, from files to files."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile

import napari_adaptive_snake as nas
from napari_adaptive_snake.cli import app, demo, flags
from napari_adaptive_snake.core.formats import read_settings, write_settings
from napari_adaptive_snake.core.settings import PARAMETERS

SEGMENT = "segment a.tif --seeds a.roi --output out.geojson"


def radii(path):
    """The radius of the disc with each outline's area, by plane."""
    table = nas.measure(nas.read_contours(path))
    return np.sqrt(table["area"] / np.pi).tolist()


def test_all_outputs_show_the_disc(cli, one_image, disc):
    run = cli(f"{SEGMENT} --labels l.tif --measurements m.csv --overlay o.png --spacing 0.5 0.5")
    assert (run.code, run.err) == (0, "")
    (outline,) = nas.read_contours("out.geojson")
    assert (outline.label, outline.name) == (3, "cell")
    np.testing.assert_allclose(np.hypot(*(outline.points - (30, 44)).T), 15, atol=0.5)

    labels = tifffile.imread("l.tif")
    assert (labels[disc(14) > 40] == 3).all()
    assert (labels[disc(16) < 200] == 0).all()
    (row,) = csv.DictReader(Path("m.csv").read_text().splitlines())
    assert float(row["area"]) == pytest.approx(np.pi * 7.5**2, rel=0.04)
    assert float(row["mean_intensity"]) == pytest.approx(200, abs=6)

    picture = np.asarray(PIL.Image.open("o.png"))
    ink = (np.argwhere(np.ptp(picture, axis=2) > 50) + 0.5) * 80 / picture.shape[1] - 0.5
    # A fitted circle, because the mean leans towards wherever the pen ran thicker.
    fit = np.linalg.lstsq(np.c_[2 * ink, np.ones(len(ink))], (ink**2).sum(axis=1), rcond=None)[0]
    np.testing.assert_allclose(fit[:2], (30, 44), atol=0.15)
    np.testing.assert_allclose(np.hypot(*(ink - (30, 44)).T), 15, atol=0.8)


def test_a_result_repeats_from_its_own_settings(cli, one_image):
    assert cli(f"{SEGMENT} --detail 2").code == 0
    assert read_settings("out.geojson").sigma is not None
    assert cli("segment a.tif --seeds a.roi --output b.geojson --settings out.geojson").code == 0
    first, second = (nas.read_contours(name)[0].points for name in ("out.geojson", "b.geojson"))
    np.testing.assert_allclose(first, second, atol=1e-3)


def test_flags_override_the_file_and_every_setting_has_one(tmp_path, capsys):
    write_settings(tmp_path / "s.json", nas.Settings(sigma=2, rho=3, l_max=9, merge=True))
    line = f"{SEGMENT} --rho auto --l-max 12 --no-merge --balloon -0.5 --max-iterations 7"
    arguments = app.build_parser().parse_args([*line.split(), f"--settings={tmp_path / 's.json'}"])
    expected = nas.Settings(sigma=2, l_max=12, merge=False, balloon=-0.5, max_iterations=7)
    assert flags.chosen_settings(arguments) == expected
    with pytest.raises(SystemExit):
        app.main(["segment", "--help"])
    words = capsys.readouterr().out.replace(",", " ").split()
    assert {f"--{name.replace('_', '-')}" for name in PARAMETERS} <= set(words)


def test_a_run_that_stops_early_says_so(cli, one_image):
    run = cli(f"{SEGMENT} --max-iterations 1")
    assert run.code == 0
    assert "Not at rest after 1 iteration." in run.err


@pytest.fixture
def hyperstack(tmp_path, disc):
    """Three times and two channels; the second channel has discs of radius 10, 14 and 18."""
    pixels = np.array([[disc(25), disc(radius)] for radius in (10, 14, 18)])
    tifffile.imwrite(tmp_path / "h.tif", pixels, imagej=True, metadata={"axes": "TCYX"})


@pytest.mark.parametrize("channel", [(), (1,)], ids=["ImageJ", "napari"])
def test_each_seed_runs_on_its_plane(cli, hyperstack, dab, channel):
    nas.write_contours("s.csv", [nas.Contour(dab, plane=(t, *channel)) for t in (2, 0)])
    line = "segment h.tif --seeds s.csv --output o.json --channel 1 --labels l.tif --overlay o.jpg"
    assert cli(line).code == 0
    assert [c.plane for c in nas.read_contours("o.json")] == [(0,), (2,)]
    assert radii("o.json") == pytest.approx([10, 18], abs=0.4)
    assert json.loads(Path("o.json").read_text())["features"][1]["geometry"]["plane"]["t"] == 2
    with tifffile.TiffFile("l.tif") as labels:
        assert labels.series[0].axes == "TYX"
        assert labels.asarray()[:, 30, 44].tolist() == [2, 0, 1]


def test_seeds_without_a_plane_need_one(cli, refused, hyperstack, one_image):
    line = "segment h.tif --seeds a.roi --output o.zip"
    assert "2 channels. Choose one with --channel" in refused(line)
    assert "--plane all" in refused(f"{line} --channel 1")
    assert "plane 3, but the image has planes 0 to 2" in refused(f"{line} --channel 1 --plane 3")
    assert cli(f"{line} --channel 1 --plane 1").code == 0
    assert radii("o.zip") == pytest.approx([14], abs=0.4)
    assert cli(f"{line} --channel 1 --plane all").code == 0
    assert radii("o.zip") == pytest.approx([10, 14, 18], abs=0.4)


@pytest.mark.parametrize(
    ("value", "labels"), [(255, [1, 2]), ([7, 9], [7, 9])], ids=["mask", "labels"]
)
def test_an_image_as_seeds(cli, disc, value, labels):
    tifffile.imwrite("a.tif", np.hstack([disc(15), disc(10)]))
    patches = [white * (disc(3) > 99) for white in np.broadcast_to(value, 2)]
    PIL.Image.fromarray(np.uint8(np.hstack(patches))).save("s.png")
    assert cli("segment a.tif --seeds s.png --output o.csv --labels l.png").code == 0
    assert np.unique(PIL.Image.open("l.png")).tolist() == [0, *labels]
    assert np.sum(np.square(radii("o.csv"))) == pytest.approx(15**2 + 10**2, rel=0.05)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required: command"),
        ("segment a.tif", "required: --seeds, --output"),
        (f"{SEGMENT} --sigma 1,5", "not a number"),
        (f"{SEGMENT} --l-min 9 --l-max 3", "above l_max"),
        (f"{SEGMENT} --channel 1", "no channel 1"),
        (f"{SEGMENT} --plane 1", "has one plane"),
        (f"{SEGMENT} --labels a.tif", "would be overwritten"),
        (f"{SEGMENT} --labels o.png --overlay o.png", "named for two outputs"),
        (f"{SEGMENT} --labels l.jpg", "must end in .tif"),
        (f"{SEGMENT} --overlay absent/o.png", "does not exist"),
        (f"{SEGMENT} --settings out.geojson", "would be overwritten"),
        ("segment a.tif --seeds a.roi --output ./a.roi", "would be overwritten"),
        ("segment b.tif --seeds a.roi --output o.zip", "Cannot read b.tif"),
        ("segment a.tif --seeds a.tif --output o.zip", "both the image and the seeds"),
        ("segment a.tif --seeds far.csv --output o.zip", "outside the image"),
        ("segment a.tif --seeds none.csv --output o.zip", "holds no seeds"),
        ("segment a.tif --seeds two.csv --output o.zip", "has one plane"),
        ("segment a.tif --seeds small.npy --output o.zip", "has shape (4, 5)"),
        ("metric a.tif --output a.tif", "would be overwritten"),
    ],
)
def test_bad_input_gets_one_line_and_touches_nothing(refused, one_image, line, cause):
    Path("far.csv").write_text("x,y\n500,500\n")
    Path("none.csv").write_text("x,y\n")
    Path("two.csv").write_text("plane,x,y\n0,44,30\n1,44,30\n")
    np.save("small.npy", np.ones((4, 5), int))
    assert cause in refused(line)


def test_metric_writes_the_field_with_named_channels(cli, refused, hyperstack, disc):
    assert "--plane 0" in refused("metric h.tif --channel 1")
    assert cli("metric h.tif --channel 1 --plane 2 --sigma 1.5").code == 0
    with tifffile.TiffFile("h_metric.tif") as tiff:
        channels = dict(zip(tiff.imagej_metadata["Labels"], tiff.asarray(), strict=True))
        assert (
            json.loads(tiff.imagej_metadata["Info"])["adaptive_snake"]["settings"]["sigma"] == 1.5
        )
    field = nas.compute_metric(disc(18), sigma=1.5)
    for name in "strength", "curvature", "mu1", "mu2", "edge_length":
        np.testing.assert_allclose(channels[name], getattr(field, name), rtol=1e-6)
    assert abs(channels["normal_column"][30, 44 + 18]) == pytest.approx(1, abs=0.01)


def test_demo_without_a_display_writes_files_and_loads_no_qt(tmp_path):
    code = (
        "import sys; from napari_adaptive_snake.cli import main; "
        "sys.exit(main(['demo']) or bool({'napari', 'qtpy'} & set(sys.modules)))"
    )
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    out = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True
    )
    assert "no display" in out
    assert "adaptive-snake-demo.png" in out
    found = radii(tmp_path / "adaptive-snake-demo.geojson")
    assert len(found) == 24
    assert 15 < min(found) < max(found) < 35
    assert PIL.Image.open(tmp_path / "adaptive-snake-demo.png").width == 1024


def test_demo_names_what_keeps_its_window_shut(monkeypatch):
    monkeypatch.setenv("DISPLAY", "unused")
    monkeypatch.setenv("QT_QPA_PLATFORM", "no-such-platform")
    assert "cannot open a window" in demo._obstacle()
    monkeypatch.setattr(demo, "_BINDINGS", ())
    assert "pip install" in demo._obstacle()

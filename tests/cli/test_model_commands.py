"""`learn`, and `--model` in the other commands."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from colonies import colony, matches, outlines

import napari_adaptive_snake as nas

IMAGE, CELLS, _ = colony(1, rows=2, columns=2, dark=0)


@pytest.fixture
def model(cli, colony_model):
    colony_model.save("m.npz")
    return Path("m.npz")


def column(file, name):
    return [row[name] for row in csv.DictReader(Path(file).read_text().splitlines())]


def test_a_model_has_the_examples_of_all_images(cli, brief_learning):
    for seed, name in enumerate(["a", "b", "unused"]):
        image, cells, _ = colony(seed, rows=2, columns=2, dark=0)
        tifffile.imwrite(f"{name}.tif", image)
        if name != "unused":
            nas.write_contours(f"{name}.zip", outlines(cells, [1, 2]))
    assert "from 4 examples" in cli("learn . --output m.npz").out
    tifffile.imwrite("labels.tif", cells.astype(np.uint8))
    assert cli("learn unused.tif --examples labels.tif --model m.npz --output m.npz").code == 0
    assert nas.read_model("m.npz").example_count == 8


def test_a_batch_needs_no_seeds_and_a_changed_model_makes_it_stale(cli, model):
    Path("in").mkdir()
    tifffile.imwrite("in/a.tif", IMAGE)
    tifffile.imwrite("in/empty.tif", np.full_like(IMAGE, 0.45))
    line = "batch in --output out --model m.npz --workers 1 --labels --overlay"
    assert cli(line).code == 0
    assert column("out/summary.csv", "objects") == ["4", "0"]
    assert len(matches(tifffile.imread("out/labels/a.tif"), CELLS)) == 4
    os.utime(model, (0, 0))
    assert "2 skipped" in cli(line).out
    with np.load(model) as file:
        arrays = dict(reversed(list(file.items())))
    np.savez(model, **arrays)
    assert "2 done" in cli(line).out


def test_tracks_start_from_what_the_model_finds_and_are_timed(cli, model):
    movie, about = np.stack([IMAGE, np.roll(IMAGE, 1, 0)]), {"axes": "TYX", "finterval": 90}
    tifffile.imwrite("a.tif", movie, imagej=True, metadata=about)
    run = cli("track a.tif --model m.npz --output a.geojson --measurements a.csv")
    assert "4 objects through 2 frames" in run.out
    assert column("a.csv", "time_s") == ["0.0"] * 4 + ["90.0"] * 4


def test_refusals(refused, one_image, model):
    nas.write_contours("click.roi", [nas.Contour([(30, 44)], closed=False)])
    Path("bad.npz").write_bytes(model.read_bytes()[:1000])
    tifffile.imwrite("rgb.tif", np.dstack([IMAGE, IMAGE[::-1], IMAGE.T]))
    assert "or a --model" in refused("segment a.tif --output o.zip")
    assert "bad.npz" in refused("batch . --output out --model bad.npz")
    assert "channel" in refused(f"segment rgb.tif --output o.zip --model {model}")
    assert "no examples" in refused("learn a.tif --examples click.roi --output m.npz")
    assert "no examples" in refused("learn rgb.tif --output m.npz")
    assert "for each image" in refused("learn a.tif --examples a.roi a.roi --output m.npz")
    assert "end in .npz" in refused("learn a.tif --output m.pkl")

"""Whole volumes from the command line."""

import csv
from pathlib import Path

import numpy as np
import pytest
import tifffile
import trimesh
from volume_phantoms import ball, coordinates, imaged

from napari_adaptive_snake import Contour, read_contours, write_contours

SHAPE, RADIUS = (16, 40, 44), 5.0
DISTANCE = ball(coordinates(SHAPE, (1, 0.5, 0.5)), RADIUS)
VOLUME = (40 + 160 * imaged(DISTANCE, 0.5)).astype(np.uint8)
TRUE_VOLUME = 4 / 3 * np.pi * RADIUS**3


def save(name, data, axes):
    metadata = {"axes": axes, "spacing": 1.0, "unit": "um"}
    tifffile.imwrite(name, data, imagej=True, resolution=(2, 2), metadata=metadata)


def click(*plane):
    return Contour([(20, 22)], closed=False, label=4, name="cell", plane=plane)


def rows(name):
    return list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines()))


@pytest.fixture
def stack(cli):
    save("a.tif", VOLUME, "ZYX")
    write_contours("a.csv", [click(8)])


@pytest.mark.parametrize("spacing", ["file", "1 0.5 0.5"])
def test_a_click_gives_a_mesh_labels_a_table_and_a_picture(cli, stack, spacing):
    run = cli(
        f"segment a.tif --seeds a.csv --output a.ply --spacing {spacing} --labels l.tif "
        "--measurements m.csv --overlay o.png"
    )
    assert (run.code, run.err) == (0, "") and Path("o.png").exists()
    assert trimesh.load("a.ply").volume == pytest.approx(TRUE_VOLUME, rel=0.04)
    assert np.mean(tifffile.imread("l.tif") != 4 * (DISTANCE < 0)) < 0.005
    (row,) = rows("m.csv")
    assert (row["label"], row["name"]) == ("4", "cell")
    assert float(row["volume"]) == pytest.approx(TRUE_VOLUME, rel=0.04)
    assert float(row["sphericity"]) > 0.98 and float(row["mean_intensity"]) > 160


def test_without_spacing_sizes_are_in_pixels_but_a_ball_stays_round(cli, stack):
    cli("segment a.tif --seeds a.csv --output a.stl --measurements m.csv")
    assert float(rows("m.csv")[0]["volume"]) == pytest.approx(8 * TRUE_VOLUME, rel=0.04)


def test_frames_and_channels_give_outlines_in_every_slice(cli):
    save("a.tif", np.stack([np.stack([VOLUME, 0 * VOLUME + 7], axis=1)] * 3), "TZCYX")
    write_contours("a.csv", [click(0, 8), click(2, 7)])
    run = cli(
        "segment a.tif --seeds a.csv --volume --channel 0 --output b.csv --labels l.tif "
        "--measurements m.csv"
    )
    assert run.code == 0
    planes = {contour.plane for contour in read_contours("b.csv")}
    assert planes == {(t, z) for t in (0, 2) for z in range(3, 13)}
    assert tifffile.imread("l.tif").max(axis=(1, 2, 3)).tolist() == [4, 0, 4]
    assert [(row["frame"], row["mean_channel_1"]) for row in rows("m.csv")] == [
        ("0", "7.0"),
        ("2", "7.0"),
    ]


def test_a_mask_seeds_each_of_its_patches_once(cli, stack):
    save("mask.tif", (255 * (DISTANCE < -3)).astype(np.uint8), "ZYX")
    cli("segment a.tif --seeds mask.tif --output a.obj --measurements m.csv")
    assert [row["label"] for row in rows("m.csv")] == ["1"]


def test_a_batch_writes_meshes_and_skips_them_next_time(cli, stack):
    line = "batch . --output out --format ply --spacing file --workers 1"
    assert "1 done" in cli(line).out and trimesh.load("out/outlines/a.ply").is_watertight
    assert "1 skipped" in cli(line).out
    assert float(rows("out/measurements.csv")[0]["volume"]) == pytest.approx(TRUE_VOLUME, rel=0.04)


def test_what_is_no_volume_is_refused(stack, refused):
    save("flat.tif", VOLUME[8], "YX")
    save("movie.tif", VOLUME, "TYX")
    for name in ("flat.tif", "movie.tif"):
        assert "no volume" in refused(f"segment {name} --seeds a.csv --output a.ply")
    line = "segment a.tif --seeds a.csv --output"
    assert "--volume" in refused(f"{line} a.geojson --spacing 2 1 1")
    assert "above 0" in refused(f"{line} a.ply --spacing 0 1 1")
    assert "PNG" in refused(f"{line} a.ply --labels l.png")
    write_contours("a.csv", [Contour([(90, 22)], closed=False, plane=(8,))])
    assert "outside the volume" in refused(f"{line} a.ply")

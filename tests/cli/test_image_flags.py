"""Channels, axes, pixel sizes and zarr, from files to files."""

import csv
import dataclasses
import json
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile
import zarr

import napari_adaptive_snake as nas

SEGMENT = "segment h.tif --seeds a.roi --output o.geojson --measurements m.csv"


def row():
    (only,) = csv.DictReader(Path("m.csv").read_text("utf-8-sig").splitlines())
    return only


def radius():
    return np.sqrt(float(row()["area"]) / np.pi)


@pytest.fixture
def stained(cli, one_image, disc):
    """A nucleus of radius 10 in two of three named channels, with pixels of half a micrometre."""
    metadata = {"axes": "CYX", "Labels": ["DAPI", "GFP", "Cy5"], "unit": "um"}
    pixels = np.stack([disc(10), np.full_like(disc(1), 77), disc(10) // 2])
    tifffile.imwrite("h.tif", pixels, imagej=True, resolution=(2, 2), metadata=metadata)


@pytest.mark.parametrize(
    ("channel", "mean"), [("0", 200), ("cy5", 100), ("DAPI,2", 150), ("all", 377 / 3)]
)
def test_outlines_on_some_channels_measure_all_of_them(cli, stained, channel, mean):
    assert cli(f"{SEGMENT} --channel {channel} --overlay o.png").code == 0
    assert radius() == pytest.approx(10, abs=0.5)
    assert float(row()["mean_intensity"]) == pytest.approx(mean, rel=0.05)
    assert (float(row()["mean_GFP"]), float(row()["max_DAPI"])) == (77, 200)
    assert PIL.Image.open("o.png").mode == "RGB"


def test_the_channels_are_named_when_one_must_be_chosen(refused, stained):
    assert "3 channels (DAPI, GFP, Cy5)" in refused(SEGMENT)
    assert "no channel RFP" in refused(f"{SEGMENT} --channel RFP")


def test_the_files_pixel_size_is_offered_and_then_used(cli, refused, stained):
    assert "0.5 x 0.5 µm. Add --spacing file" in cli(f"{SEGMENT} --channel 0").err
    assert "hint" not in cli(f"{SEGMENT} --channel 0 --spacing 1 1").err
    run = cli(f"{SEGMENT} --spacing file --channel 0 --labels l.tif")
    assert ("0.5 x 0.5 µm" in run.out, "hint" in run.err) == (True, False)
    assert (radius(), row()["unit"]) == (pytest.approx(5, abs=0.25), "µm")
    with tifffile.TiffFile("l.tif") as labels:
        assert (labels.pages[0].resolution, labels.imagej_metadata["unit"]) == ((2, 2), "um")
    assert "no pixel size" in refused("segment a.tif --seeds a.roi --output b.zip --spacing=file")


def test_axes_can_be_named(cli, refused, one_image, disc):
    tifffile.imwrite("h.tif", np.stack([disc(18), disc(12)]))
    assert "--axes CYX" in refused(SEGMENT)
    assert cli(f"{SEGMENT} --axes CYX --channel 1").code == 0
    assert radius() == pytest.approx(12, abs=0.5)


def test_qupath_seeds_run_on_the_first_plane_unless_told_otherwise(cli, one_image, disc):
    tifffile.imwrite("h.tif", np.stack([disc(18), disc(12)]))
    Path("s.tsv").write_text("x\ty\t\n44.5\t30.5\n")
    for more, expected in ("", 18), ("--plane 1", 12):
        assert cli(f"{SEGMENT.replace('a.roi', 's.tsv')} {more}").code == 0
        assert radius() == pytest.approx(expected, abs=0.5)


def test_doubtful_outlines_are_named(cli, one_image, monkeypatch):
    segment = nas.segment

    def unsure(*arguments, **options):
        return dataclasses.replace(segment(*arguments, **options), confidence={3: 0.125})

    monkeypatch.setattr("napari_adaptive_snake.core.snake.evolution.segment", unsure)
    run = cli(SEGMENT.replace("h.tif", "a.tif"))
    assert "1 doubtful outline, the least sure first: 3." in run.err
    assert row()["confidence"] == "0.125"


def test_a_zarr_far_larger_than_memory(cli, refused, disc, dab):
    array = zarr.create_array(
        "big.zarr", shape=(200_000, 200_000), chunks=(256, 256), dtype="u1", fill_value=40
    )
    array[90_000:90_064, 90_000:90_080] = disc(15)
    nas.write_contours("s.csv", [nas.Contour(dab + 90_000)])
    line = "segment big.zarr --seeds s.csv --measurements m.csv --output"
    assert cli(f"{line} o.json").code == 0
    assert radius() == pytest.approx(15, abs=0.5)
    assert "would be overwritten" in refused(f"{line} big.zarr/zarr.json")
    assert "GB of memory" in refused(f"{line} o.json --labels l.tif")


def test_a_batch_pairs_other_programs_names_and_gathers_one_coco_file(cli, disc, dab):
    Path("in").mkdir()
    zarr.save_array("in/a.ome.zarr", disc(10))
    PIL.Image.fromarray(disc(16)).save("in/b.png")
    np.save("in/b_seg.npy", {"masks": None})
    nas.write_contours("in/a.zip", [nas.Contour(dab, category="small")])
    Path("in/b_cp_outlines.txt").write_text(",".join(map(str, dab[:, ::-1].ravel())))
    assert cli("batch in --output out --format coco").code == 0
    document = json.loads(Path("out/annotations.coco.json").read_text())
    assert [image["file_name"] for image in document["images"]] == ["a.ome.zarr", "b.png"]
    assert [kind["name"] for kind in document["categories"]] == ["small", "object"]
    assert [(a["id"], a["image_id"], a["category_id"]) for a in document["annotations"]] == [
        (1, 1, 1),
        (2, 2, 2),
    ]
    assert cli("batch in --output again --seeds out/annotations.coco.json").code == 0
    assert nas.measure(nas.read_contours("again/outlines/b.geojson"))["area"] == pytest.approx(
        np.pi * 16**2, rel=0.05
    )

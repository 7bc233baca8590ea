import csv

import numpy as np
import pytest
import tifffile
from tracking.films import clicks, dividing, film

from napari_adaptive_snake import Contour, read_contours, write_contours

TRACK = "track a.tif --seeds seeds.geojson --output out.geojson"


@pytest.fixture
def movie(tmp_path):
    pixels = (200 * film(*dividing()).clip(0)).astype(np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", pixels, imagej=True, metadata={"axes": "TYX"})
    write_contours(tmp_path / "seeds.geojson", map(Contour, clicks(dividing()[0])))
    return pixels


def checked_tracks(folder):
    """The lines of res_track.txt, after the checks that the Challenge's evaluation makes."""
    tracks = np.loadtxt(folder / "res_track.txt", int, ndmin=2).tolist()
    ends = {label: last for label, _, last, _ in tracks}
    assert all(ends[parent] < first for _, first, _, parent in tracks if parent)
    for time, path in enumerate(sorted(folder.glob("mask*.tif"))):
        mask = tifffile.imread(path)
        assert (path.name, mask.dtype) == (f"mask{time:03}.tif", np.uint16)
        assert {*np.unique(mask)} - {0} == {k for k, a, b, _ in tracks if a <= time <= b}
    return tracks


def test_every_output_keeps_the_lineage(cli, movie, tmp_path):
    run = cli(f"{TRACK} --challenge res --measurements t.csv")
    assert run.code == 0 and "4 objects through 6 frames, with 1 division." in run.out
    tracks = [[1, 0, 2, 0], [2, 0, 5, 0], [3, 3, 5, 1], [4, 3, 5, 1]]
    assert checked_tracks(tmp_path / "res") == tracks
    wanted = {(k, t, p) for k, first, last, p in tracks for t in range(first, last + 1)}
    assert {(c.label, *c.plane, c.parent) for c in read_contours("out.geojson")} == wanted
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert {tuple(int(row[k]) for k in ("label", "plane", "parent")) for row in rows} == wanted


def test_a_folder_of_frames_with_a_blank_one(cli, movie, tmp_path):
    (tmp_path / "01").mkdir()
    movie[1] = 0
    for time, frame in enumerate(movie):
        tifffile.imwrite(tmp_path / "01" / f"t{time + 8}.tif", frame)
    run = cli("track 01 --seeds seeds.geojson --output out.geojson --challenge res")
    assert run.code == 0 and "1 flagged frame: 1." in run.err
    tracks = checked_tracks(tmp_path / "res")
    assert tracks[:4] == [[1, 0, 0, 0], [2, 0, 0, 0], [3, 3, 5, 5], [4, 3, 5, 5]]
    assert tracks[4:] == [[5, 2, 2, 1], [6, 2, 5, 2]]


def test_a_later_start_leaves_the_first_masks_empty(cli, movie, tmp_path):
    assert cli(f"{TRACK} --challenge res --plane 1").code == 0
    assert checked_tracks(tmp_path / "res")[0] == [1, 1, 2, 0]


def test_a_damaged_frame_keeps_those_before_it(cli, movie, tmp_path):
    (tmp_path / "01").mkdir()
    for time in range(2):
        tifffile.imwrite(tmp_path / "01" / f"t{time}.tif", movie[time])
    (tmp_path / "01" / "t2.tif").write_text("no image")
    run = cli("track 01 --seeds seeds.geojson --output out.geojson")
    assert run.code == 2 and "t2.tif" in run.err and "up to 1 have been written" in run.err
    assert {contour.plane for contour in read_contours("out.geojson")} == {(0,), (1,)}


def test_refusals(refused, movie, tmp_path):
    tifffile.imwrite(tmp_path / "one.tif", movie[0])
    assert "single image" in refused(TRACK.replace("a.tif", "one.tif"))
    assert "one frame" in refused(f"{TRACK} --plane all")
    assert "must be a folder" in refused(f"{TRACK} --challenge one.tif")
    assert "overwritten" in refused(TRACK.replace("out.", "seeds."))
    write_contours("seeds.geojson", [Contour([(40, 40)], label=70_000)])
    assert "65,535" in refused(f"{TRACK} --challenge res")

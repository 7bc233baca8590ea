"""A batch keeps what was corrected, does every series, and names what it leaves out."""

import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr

from napari_adaptive_snake import Contour, read_contours, write_contours
from napari_adaptive_snake.core.document.document import CELLS, Document
from napari_adaptive_snake.core.formats.images import Calibration, open_image
from napari_adaptive_snake.core.study import runs
from napari_adaptive_snake.core.study.choices import Choices
from napari_adaptive_snake.core.study.folder import Folder
from napari_adaptive_snake.core.study.reading import Reading
from napari_adaptive_snake.core.study.results import ResultsFolder

BATCH = "batch in --output out --seeds dab.roi --workers 1"
SQUARE = np.array([[0, 0], [0, 10], [10, 10], [10, 0]])


@pytest.fixture
def folder(cli, disc, dab):
    Path("in").mkdir()
    for name in "ab":
        tifffile.imwrite(f"in/{name}.tif", disc(10))
    write_contours("dab.roi", [Contour(dab)])
    return Folder(Path("in"))


def column(name, file="measurements.csv"):
    rows = csv.DictReader(Path("out", file).read_text("utf-8-sig").splitlines())
    return [row[name] for row in rows]


def statuses():
    return " ".join(column("status", "summary.csv"))


def save(item, *documents, seen=()):
    size = Calibration((1, 1))
    return ResultsFolder(Path("out")).save(item, open_image(item.path), documents, dict(seen), size)


@pytest.mark.parametrize("suffix", ["geojson", "zip"])
def test_outlines_corrected_in_any_program_are_kept_and_measured(cli, folder, suffix):
    line, path = f"{BATCH} --format {suffix}", Path(f"out/outlines/a.{suffix}")
    cli(line)
    write_contours(path, [Contour(SQUARE + 20.5, category="odd")])
    corrected = path.read_bytes()
    for more in "", "--redo --labels", "--spacing 2 2 --unit um":
        assert "1 kept as corrected" in cli(f"{line} {more}").out
        assert path.read_bytes() == corrected
    assert (statuses(), column("area")[0], column("unit")) == (
        "corrected done",
        "400.0",
        ["µm"] * 2,
    )
    assert (column("category"), tifffile.imread("out/labels/a.tif").sum()) == (["odd", ""], 100)
    path.unlink()
    cli(line)
    assert statuses() == "done done"


@pytest.mark.parametrize("fate", ["lost", "damaged", "early"])
def test_a_correction_does_not_depend_on_its_receipt(cli, folder, fate):
    cli(BATCH)
    save(folder.images[0], Document([Contour(SQUARE, label=1)]))
    receipt = Path("out/.receipts/a.json")
    early = {
        "fingerprint": "0",
        "outputs": [],
        "objects": 1,
        "warnings": [],
        "table": {},
        "hint": "",
    }
    receipt.write_text(json.dumps(early) if fate == "early" else "{")
    if fate == "lost":
        receipt.unlink()
    cli(BATCH)
    assert (statuses(), column("area")[0]) == ("corrected skipped", "100.0")


def test_a_correction_made_while_the_image_runs_wins(cli, folder, monkeypatch):
    process = runs.process

    def meanwhile(task, **options):
        if task.image.name == "a.tif" and not task.finished:
            save(folder.images[0], Document([Contour(SQUARE, label=1)]))
        return process(task, **options)

    monkeypatch.setattr(runs, "process", meanwhile)
    cli(BATCH)
    assert (statuses(), column("area")[0]) == ("corrected done", "100.0")
    assert sorted(path.name for path in Path("out/.receipts").glob("*.*")) == ["a.json", "b.json"]


def test_two_windows_lose_nothing_of_each_other(folder):
    item, (first, second) = folder.images[0], (Document([Contour(SQUARE, label=n)]) for n in (1, 2))
    save(item, first, seen=save(item, first))
    save(item, second)
    labels = {p.name: read_contours(p)[0].label for p in Path("out/outlines").iterdir()}
    assert labels == {"a.geojson": 2, "a.other-1.geojson": 1}


def test_a_batch_goes_on_with_the_choices_and_the_cells_from_napari(cli, folder):
    nuclei = Document([Contour(np.add(SQUARE, (25, 39)), label=1), Contour(SQUARE, label=2)])
    cells = Document([Contour(3 * SQUARE + (15, 29), label=1, category="b")], CELLS)
    save(folder.images[0], nuclei, cells)
    reading = Reading(spacing_from_file=True, else_pixels=True)
    Choices(Path("in"), reading=reading, classes=("z", "", "b"), from_napari=True).save(Path("out"))
    for _ in range(2):
        assert cli("batch in --seeds dab.roi --format coco").code == 0
        assert column("label")[:2] + column("cytoplasm_area")[:2] == ["1", "0", "800.0", ""]
        assert float(column("nucleus_to_cytoplasm_intensity")[0]) > 2
    categories = json.loads(Path("out/annotations.coco.json").read_text())["categories"]
    assert {c["name"]: c["id"] for c in categories} == {"z": 1, "b": 3, "object": 4}


def test_every_series_and_well_is_done(cli, folder, disc, dab):
    with tifffile.TiffWriter("in/b.tif", ome=True) as file:
        for name, radius in ("left: 1", 12), ("right", 14):
            file.write(disc(radius), metadata={"Name": name})
    for well, radius in ("A/1", 16), ("B/1", 18):
        zarr.open_group("in/p.zarr").require_group(well).create_array("0", data=disc(radius))
    assert cli(BATCH).code == 0
    titles = ["a.tif", "b.tif/left: 1", "b.tif/right", "p.zarr/A/1/0", "p.zarr/B/1/0"]
    radii = np.sqrt(np.array(column("area"), float) / np.pi).round().tolist()
    assert (column("image"), radii) == (titles, [10, 12, 14, 16, 18])
    assert Path("out/outlines/b@left_1.geojson").exists()
    zarr.open_array("in/p.zarr/B/1/0")[:] = disc(9)
    cli(BATCH)
    assert statuses() == "skipped skipped skipped skipped done"


def test_whatever_is_passed_over_is_named(cli, folder, disc, dab):
    for name in "a", "b", "typo", "movie":
        write_contours(f"in/{name}.zip", [Contour(dab, plane=(1,) * (name == "movie"))])
    for name in "movie/t1", "movie/t2", "day2/well/c":
        Path("in", name).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(f"in/{name}.tif", disc(10))
    Path("in/c.mrxs").write_bytes(b"slide")
    Path("in/README.md").write_text("notes")
    for _ in range(2):
        run = cli("batch in --output in/results --workers 1")
        named = {line.split(": ")[2] for line in run.err.splitlines() if ": passed over: " in line}
        assert (run.code, named) == (0, {"c.mrxs", "typo.zip", "day2/"})
        assert run.out.startswith("3 images")


def test_opening_a_folder_reads_no_file(cli, monkeypatch):
    for number in range(1000):
        Path(f"{number}.tif").touch()
    for owner in Path, os:
        monkeypatch.setattr(owner, "open", None)
    images = Folder(Path()).images
    monkeypatch.undo()
    assert [item.name for item in images] == list(map(str, range(1000)))


def test_every_coco_file_of_a_batch_numbers_the_classes_alike(cli, folder, dab):
    for name, category in ("a", "live"), ("b", "dead"):
        write_contours(f"in/{name}.zip", [Contour(dab, category=category)])
    cli("batch in --output out --format coco --workers 1")
    files = [json.loads(path.read_text()) for path in sorted(Path("out").rglob("*.coco.json"))]
    assert [[(c["id"], c["name"]) for c in f["categories"]] for f in files] == 3 * [
        [(1, "dead"), (2, "live")]
    ]


def test_a_table_of_cells_and_bare_nuclei_says_which_are_which(cli, folder):
    save(
        folder.images[0],
        Document([Contour(SQUARE + 5, label=1)]),
        Document([Contour(SQUARE * 3, label=1)], CELLS),
    )
    assert "Only some images have cells" in cli(BATCH).err
    assert [float(cell or "nan") for cell in column("nuclei")] == pytest.approx(
        [1, np.nan], nan_ok=True
    )


def test_files_that_look_like_one_image_are_named(cli, folder):
    for old, new in ("a", "x_z1"), ("b", "x_z2"):
        Path(f"in/{old}.tif").rename(f"in/{new}.tif")
    np.savez("in/more.npz", np.eye(9))
    assert "x_z1.tif and x_z2.tif look like slices" in cli(BATCH).err
    assert statuses() == "done done passed over"

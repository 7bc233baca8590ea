"""`batch` on this computer's cores, and the commands that use a cluster of processes."""

import csv
import os
import socket
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile
from colonies import colony
from dask.local import get_sync
from distributed import LocalCluster

from napari_adaptive_snake import Contour, write_contours
from napari_adaptive_snake.cli import scheduling

BATCH = "batch in --output out"
RADII = {"a": 10, "b": 14, "c": 18}


@pytest.fixture
def folder(cli, disc, dab):
    """Three images, each with another kind of seed file beside it."""
    Path("in").mkdir()
    for name, radius in RADII.items():
        tifffile.imwrite(f"in/{name}.tif", disc(radius))
    write_contours("in/a.zip", [Contour(dab)])
    write_contours("in/b.geojson", [Contour(dab)])
    tifffile.imwrite("in/c_seeds.tif", np.uint8(disc(3) > 99))
    Path("in/a.txt").write_text("Acquired at 37 degrees")
    Path("in/._a.tif").write_bytes(b"fork")


def column(file, name):
    return [row[name] for row in csv.DictReader(Path("out", file).read_text().splitlines())]


def statuses():
    return " ".join(column("summary.csv", "status"))


def assert_all_measured():
    assert column("measurements.csv", "image") == ["a.tif", "b.tif", "c.tif"]
    radii = np.sqrt(np.array(column("measurements.csv", "area"), float) / np.pi)
    np.testing.assert_allclose(radii, list(RADII.values()), atol=0.4)


def test_bad_images_do_not_stop_the_rest(cli, folder, disc, dab):
    Path("in/0.tif").write_bytes(b"II*\0 and no more")
    write_contours("in/0.roi", [Contour(dab)])
    tifffile.imwrite("in/d.tif", disc(9))
    run = cli(f"{BATCH} --labels --overlay --format zip")
    assert run.code == 1
    assert "5 images: 3 done, 0 skipped as finished, 2 failed" in run.out
    assert "5/5" in run.err
    assert "failed: 0.tif: Cannot read" in run.err
    assert "failed: d.tif: It has no seeds" in run.err
    assert statuses() == "failed done done done failed"
    assert_all_measured()
    made = {path.as_posix() for path in Path("out").glob("[!.]*/b.*")}
    assert made == {"out/outlines/b.zip", "out/labels/b.tif", "out/overlays/b.png"}


def test_a_second_run_repeats_only_what_changed(cli, folder, disc, dab):
    assert cli(BATCH).code == 0
    table, stamp = Path("out/measurements.csv").read_text(), Path("out/outlines/a.geojson").stat()
    assert cli(BATCH).code == 0
    assert statuses() == "skipped skipped skipped"
    assert Path("out/measurements.csv").read_text() == table
    assert Path("out/outlines/a.geojson").stat().st_mtime_ns == stamp.st_mtime_ns

    write_contours("in/b.geojson", [Contour(dab + 1)])
    Path("out/outlines/c.geojson").unlink()
    cli(BATCH)
    assert statuses() == "skipped done done"
    tifffile.imwrite("in/a.tif", disc(10).astype(np.uint16))
    Path("out/.receipts/b.json").write_text("{")
    cli(BATCH)
    assert statuses() == "done done skipped"
    for more in "--detail 2", "--detail 2 --labels", "--detail 2 --redo":
        cli(f"{BATCH} {more}")
        assert statuses() == "done done done"
    assert_all_measured()


def test_images_with_one_stem_keep_their_results_apart(cli, folder, disc):
    PIL.Image.fromarray(disc(20)).save("in/a.png")
    assert cli(f"{BATCH} --seeds in/b.geojson --pattern a.* --workers 1").code == 0
    names = sorted(path.name for path in Path("out/outlines").iterdir())
    assert names == ["a.png.geojson", "a.tif.geojson"]


def test_two_seed_files_for_one_image_are_not_guessed_between(cli, folder, dab):
    write_contours("in/b.roi", [Contour(dab)])
    assert "Both b.geojson and b.roi" in cli(BATCH).err
    assert statuses() == "done failed done"


def test_many_images_run_in_processes(cli, folder):
    for copy in "def":
        Path(f"in/{copy}.tif").write_bytes(Path("in/a.tif").read_bytes())
    assert cli(f"{BATCH} --seeds in/a.zip --workers 2").code == 0
    areas = column("measurements.csv", "area")
    assert len(set(areas[:3])) == 3
    assert areas[3:] == areas[:1] * 3


def test_every_task_is_accounted_for_when_a_process_dies():
    results = {}
    tasks = {str(n): partial(abs, -n) for n in range(5)} | {"fatal": partial(os._exit, 1)}
    with scheduling.scheduler(None, workers=2) as run_all:
        run_all(tasks, results.__setitem__)
    assert results.keys() == tasks.keys()
    assert "worker died" in str(results["fatal"])


def test_no_more_processes_start_than_windows_allows(monkeypatch):
    asked = []
    monkeypatch.setattr(
        scheduling, "_processes", lambda n: asked.append(n) or nullcontext(get_sync)
    )
    with scheduling.scheduler(None, workers=64) as run_all:
        run_all({str(n): partial(abs, n) for n in range(64)}, lambda *_: None)
    assert asked == [61]


def test_a_batch_that_cannot_start_says_why(cli, refused, folder):
    assert "Cannot read" in refused("batch absent --output out")
    assert "no images that match *.png" in refused(f"{BATCH} --pattern *.png")
    Path("mine/labels").mkdir(parents=True)
    assert "labels, which no batch wrote" in refused("batch in --output mine")
    cli(BATCH)
    assert "would be overwritten" in refused(f"{BATCH} --seeds out/outlines")


def test_a_scheduler_that_does_not_answer(refused, folder, monkeypatch):
    monkeypatch.setattr(scheduling, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert "Cannot reach a Dask scheduler" in refused(f"{BATCH} --scheduler {address}")


@pytest.fixture(scope="module")
def cluster():
    """Two processes, which take seconds to start and to load the kernels."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster


def tasks_executed(cluster):
    with cluster.get_client() as client:
        counts = client.run(lambda dask_worker: dask_worker.state.executed_count)
    return len(counts), sum(counts.values())


def test_on_a_cluster_of_two_processes(cli, folder, dab, cluster):
    assert cli("batch in --output local").code == 0
    Path("in/d.tif").write_bytes(b"not an image")
    write_contours("in/d.roi", [Contour(dab)])
    before = tasks_executed(cluster)[1]
    assert cli(f"{BATCH} --scheduler {cluster.scheduler_address}").code == 1
    assert tasks_executed(cluster) == (2, before + 4)
    assert statuses() == "done done done failed"
    assert Path("out/measurements.csv").read_text() == Path("local/measurements.csv").read_text()
    cli(f"{BATCH} --scheduler {cluster.scheduler_address}")
    assert statuses() == "skipped skipped skipped failed"
    assert_all_measured()


def test_a_stack_is_searched_plane_by_plane_also_on_a_cluster(cli, colony_model, cluster):
    image = colony(1, rows=2, columns=2, dark=0)[0]
    tifffile.imwrite("a.tif", np.stack([image, image.T]))
    colony_model.save("m.npz")
    Path("out").mkdir()
    line = "segment a.tif --model m.npz --output a.geojson --measurements out/a.csv"
    assert cli(line).code == 0
    assert ["".join(column("a.csv", n)) for n in ("plane", "label")] == ["00001111", "12345678"]
    here = np.array(column("a.csv", "area"), float)
    assert cli(f"{line} --scheduler {cluster.scheduler_address}").code == 0
    np.testing.assert_allclose(np.array(column("a.csv", "area"), float), here, rtol=0.01)

"""Every `adaptive-snake` line of the manual runs as it stands, on files with the names it uses."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from distributed import LocalCluster

from napari_adaptive_snake import Contour, write_contours

PAGES = sorted((Path(__file__).parents[2] / "docs").glob("*.md"))
TEXT = "\n".join(page.read_text("utf-8") for page in PAGES).replace("\\\n", "")
LINES = [" ".join(line.split()) for line in re.findall(r"^adaptive-snake (.*)", TEXT, re.M)]


@pytest.fixture
def files(tmp_path, disc, dab):
    z, y, x = np.mgrid[-8:8, -20:20, -20:20]
    ball = (40 + 160 * np.clip(9 - np.hypot(np.hypot(y, x), 2 * z), 0, 1)).astype(np.uint8)
    for folder in "images", "stacks":
        (tmp_path / folder).mkdir()
    for name in "cells.tif", "images/a.tif":
        tifffile.imwrite(tmp_path / name, disc(15))
    for name in "RoiSet.zip", "images/a.zip", "first.zip":
        write_contours(tmp_path / name, [Contour(dab)])
    turn = np.exp(2j * np.pi * np.arange(40) / 40)
    write_contours(tmp_path / "five.zip", [Contour(15 * np.c_[turn.real, turn.imag] + (30, 44))])
    movie = np.stack([disc(radius) for radius in (14, 15, 16)])
    tifffile.imwrite(tmp_path / "movie.tif", movie, imagej=True, metadata={"axes": "TYX"})
    for stack, seeds in ("stack.tif", "clicks.csv"), ("stacks/a.tif", "stacks/a.csv"):
        about = {"axes": "ZYX", "spacing": 1.0, "unit": "um"}
        tifffile.imwrite(tmp_path / stack, ball, imagej=True, resolution=(2, 2), metadata=about)
        write_contours(tmp_path / seeds, [Contour([(20, 20)], closed=False, plane=(8,))])


def test_each_command_has_an_example():
    assert {line.split()[0] for line in LINES} == {"segment", "learn", "batch", "track", "metric"}


@pytest.mark.parametrize("line", LINES)
def test_an_example_writes_its_output(line, cli, files, request, brief_learning):
    if "--model" in line:
        request.getfixturevalue("colony_model").save("model.npz")
    if "--scheduler" in line:
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(
            n_workers=1, processes=False, protocol="tcp://", scheduler_port=0, **options
        ) as cluster:
            run = cli(re.sub(r"tcp://\S+", cluster.scheduler_address, line))
    else:
        run = cli(line)
    assert run.code == 0, run.err
    output = re.search(r"--output (\S+)", line)
    assert Path(output[1] if output else "images/adaptive-snake-results").exists()

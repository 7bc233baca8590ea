from typing import NamedTuple

import numpy as np
import pytest
import tifffile

from napari_adaptive_snake import Contour, write_contours
from napari_adaptive_snake.cli import main


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def cli(line):
        return Run(main(line.split()), *capsys.readouterr())

    return cli


@pytest.fixture
def refused(cli, tmp_path):
    """Run a command line that must fail with one line and leave every file as it was."""

    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def refused(line):
        before = files()
        run = cli(line)
        assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)
        assert files() == before
        return run.err

    return refused


@pytest.fixture
def disc():
    """An image of 64 x 80 pixels with a disc of a given radius around (30, 44)."""

    def disc(radius):
        y, x = np.mgrid[:64, :80]
        return (40 + 160 * np.clip(radius + 0.5 - np.hypot(y - 30, x - 44), 0, 1)).astype(np.uint8)

    return disc


@pytest.fixture
def dab():
    return np.array([[27, 41], [27, 47], [33, 47], [33, 41]])


@pytest.fixture
def one_image(tmp_path, disc, dab):
    tifffile.imwrite(tmp_path / "a.tif", disc(15))
    write_contours(tmp_path / "a.roi", [Contour(dab, label=3, name="cell")])

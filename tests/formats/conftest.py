import numpy as np
import pytest

from napari_adaptive_snake import Contour, read_contours
from napari_adaptive_snake.core.formats import notices


@pytest.fixture
def read(tmp_path):
    """Read the contours of a file with the given name and text or bytes."""

    def read(name, content, **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_contours(path, **options)

    return read


@pytest.fixture
def drawing():
    """One of everything: a hole, an island in it, a second part, a path and a point."""
    square = np.array([[0, 0], [0, 1], [1, 1.25], [1, 0]])
    cell = {"label": 5, "name": "Zelle ä; 1", "category": "Tumor: Positive", "plane": (2,)}
    return [
        Contour(square * 40 - 3.5, **cell),
        Contour(square[::-1] * 20 + 5, is_hole=True, **cell),
        Contour(square * 4 + 10, **cell),
        Contour(square * 8 + 70_000, **cell),
        Contour([[1, 2], [3.25, 4], [9, 4]], False, label=2, name="=1+1", plane=(0,)),
        Contour([[40_000.5, 7]], False, label=9, plane=(1,)),
    ]


@pytest.fixture
def said():
    """The warnings that reading and writing give during the test."""
    with notices.collected() as warnings:
        yield warnings

import os

import pytest

# Set before the package loads, so that every kernel in the tests checks its indices.
os.environ["NUMBA_BOUNDSCHECK"] = "1"


@pytest.fixture(scope="session")
def colony_model():
    """Learned from three bright cells of `colonies.colony()`."""
    from colonies import colony, outlines

    import napari_adaptive_snake as nas

    image, cells, _ = colony()
    return nas.learn(image, outlines(cells, [1, 2, 3]))


@pytest.fixture
def brief_learning(monkeypatch):
    """For tests of what becomes of examples, and not of how well they are learned."""
    monkeypatch.setattr("napari_adaptive_snake.core.learning.learn._steps", lambda _: 3)

"""One mesh that evolves in bands: they are independent, and change the outline little."""

import numpy as np
import pytest
import shapely
from phantoms import circle, iou, photo, same_contours
from scipy import ndimage

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.numerics import threads
from napari_adaptive_snake.core.snake import bands, engine, mesh


def maze(seed, shape=(420, 300), width=0.55):
    """Branched lanes with loops, which run off the image, and dabs in the largest network."""
    rng = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(rng.normal(size=shape), 7)
    labels, _ = ndimage.label(np.abs(field) < width * field.std())
    lanes = labels == np.bincount(labels[labels > 0]).argmax()
    deep = np.argwhere(ndimage.distance_transform_edt(lanes) > 3)
    return lanes, [circle(centre, 2) for centre in rng.choice(deep, 12)]


def snake(lanes, dabs, **options):
    return nas.Snake(
        photo(lanes * 1.0), dabs, guide=False, merge=True, polarity="bright", **options
    )


def finished(run, step=20_000):
    while not run.step(step):
        pass
    return run.result()


@pytest.fixture
def divisions(monkeypatch):
    """Narrow bands make many cuts. Fails a test in which no mesh was divided in three."""
    counts, divided = [], bands.divided

    def counted(*arguments):
        parts = divided(*arguments)
        counts.append(len(parts))
        return parts

    monkeypatch.setattr(bands, "_BAND", 24)
    monkeypatch.setattr(bands, "_MOST_HELD", np.inf)
    monkeypatch.setattr(bands, "ROUND", 8)
    monkeypatch.setattr(mesh, "_ENTRIES", 24)
    monkeypatch.setattr(bands, "divided", counted)
    yield
    assert max(counts) > 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("options", [{}, {"sampling": "uniform"}, {"spacing": (2, 1)}], ids=str)
@pytest.mark.usefixtures("divisions")
def test_neither_threads_nor_their_order_nor_pauses_change_the_result(seed, options, monkeypatch):
    case = maze(seed, (150, 110) if "sampling" in options else (280, 200))
    monkeypatch.setattr(threads, "thread_count", lambda: 1)
    alone = finished(snake(*case, **options))
    monkeypatch.setattr(threads, "thread_count", lambda: 4)
    together = finished(snake(*case, **options))
    monkeypatch.setattr(engine, "for_each", lambda work, tasks: [*map(work, tasks[::-1])])
    backwards = finished(snake(*case, **options), step=3)
    assert alone.converged
    assert alone.iterations == together.iterations == backwards.iterations
    assert same_contours(alone, together)
    assert same_contours(alone, backwards)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.usefixtures("divisions")
def test_bands_find_what_one_mesh_finds_and_join_all_its_seeds(seed, monkeypatch):
    lanes, dabs = maze(seed)
    banded = finished(snake(lanes, dabs))
    monkeypatch.setattr(bands, "SMALL_MESH", np.inf)
    whole = finished(snake(lanes, dabs))
    assert iou(banded.to_labels(), lanes) > iou(whole.to_labels(), lanes) - 0.005 > 0.9
    assert ({contour.label for contour in banded.contours}, banded.vanished) == ({1}, ())


@pytest.mark.usefixtures("divisions")
def test_curves_never_cross_at_a_cut_and_can_be_read_within_a_round():
    run = snake(*maze(3))
    while not run.step(3):
        assert 0 < run.moving <= 1
        raw = [shapely.LinearRing(curve.points) for curve in run._engine.curves()]
        assert shapely.MultiLineString(raw).is_simple


@pytest.mark.usefixtures("divisions")
def test_a_mesh_taller_than_its_index_is_divided_as_safely(monkeypatch):
    case = maze(4, (3000, 60))
    lanes = case[0] | (np.abs(np.arange(60) - 30) < 4)
    dabs = [circle((row, 30), 2) for row in range(50, 3000, 100)]
    forwards = finished(snake(lanes, dabs))
    monkeypatch.setattr(engine, "for_each", lambda work, tasks: [*map(work, tasks[::-1])])
    assert same_contours(forwards, finished(snake(lanes, dabs)))
    assert iou(forwards.to_labels(), lanes) > 0.9


@pytest.mark.usefixtures("divisions")
def test_a_limit_within_a_round_is_kept_exactly():
    result = finished(snake(*maze(0), max_iterations=43))
    assert (result.iterations, result.converged, result.vanished) == (43, False, ())


@pytest.mark.usefixtures("divisions")
def test_a_front_that_waits_at_a_cut_goes_on_afterwards(monkeypatch):
    """Tall pixels make tall squares of dwell time, which vertices beside a front could use up.

    With such pixels one maze in a hundred loses a branch at a narrow neck, with bands or without.
    """
    monkeypatch.setattr(bands, "ROUND", 32)
    mazes = [maze(seed, (400, 400), 0.5) for seed in range(5, 15)]
    scores = [iou(finished(snake(*case, spacing=(5, 1))).to_labels(), case[0]) for case in mazes]
    assert sorted(scores)[1] > 0.985


def test_long_level_fronts_come_to_rest_as_soon_as_without_bands(monkeypatch):
    bar = photo(np.pad(np.ones((60, 820)), 40))
    lasso = [(30, 30), (30, 870), (110, 870), (110, 30)]
    options = {"guide": False, "sampling": "uniform", "scale": 8, "max_iterations": 1000}
    banded = nas.segment(bar, [lasso], **options)
    monkeypatch.setattr(bands, "SMALL_MESH", np.inf)
    assert banded.iterations < 1.5 * nas.segment(bar, [lasso], **options).iterations < 300

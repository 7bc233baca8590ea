"""Work that is shared among cores, or kept from click to click, changes no result."""

import threading
import time

import numpy as np
import pytest
from phantoms import areas, circle, disc, photo, same_contours
from scipy.sparse.csgraph import connected_components

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.numerics import threads
from napari_adaptive_snake.core.snake import engine, preparation
from napari_adaptive_snake.core.snake.subdomains import partition

CENTRES = [(20 + 40 * i, 20 + 40 * j) for i, j in np.ndindex(11, 11)]
CROWD = photo(np.tile(disc((20, 20), 11, 40), (11, 11)))


@pytest.mark.parametrize("seed", range(4))
def test_boxes_that_may_meet_are_in_one_subdomain(seed):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(0, 800, (400, 2))
    boxes = np.hstack([corners, corners + rng.uniform(1, 25, corners.shape)])
    boxes[7] = np.nan
    meet = (boxes[:, None, :2] <= boxes[:, 2:] + 8).all(axis=2)
    meet &= meet.T
    clusters = connected_components(meet)[1]
    found = partition(lambda: boxes, len(boxes), 4.0)
    assert len(found) > 4
    assert sorted(np.concatenate([seeds for seeds, _ in found])) == list(range(400))
    for seeds, may_meet in found:
        assert np.isin(clusters, clusters[seeds]).sum() == len(seeds)
        assert may_meet == (len(set(clusters[seeds])) < len(seeds))


def test_an_object_of_unknown_extent_keeps_all_in_one_subdomain():
    boxes = np.arange(0, 5000, 50.0)[:, None] + (0, 0, 9, 9)
    boxes[3, 2] = np.inf
    assert len(partition(lambda: boxes, len(boxes), 4.0)) == 1


@pytest.mark.parametrize("extra", [[], [circle((20, 25), 2)]], ids=["clean", "guided"])
def test_a_crowd_comes_out_the_same_on_any_number_of_threads_and_in_steps(extra, monkeypatch):
    seeds = [circle(np.subtract(centre, (0, 4)), 2) for centre in CENTRES] + extra
    monkeypatch.setattr(threads, "thread_count", lambda: 1)
    alone = nas.segment(CROWD, seeds)
    monkeypatch.setattr(threads, "thread_count", lambda: 4)
    snake = nas.Snake(CROWD, seeds)
    while not snake.step(3):
        assert 0 < snake.moving <= 1
    assert len(snake._engine._subdomains) > 2
    assert same_contours(alone, snake.result())
    assert bool(alone.confidence) == bool(extra)
    sizes = [area.area for label, area in areas(alone).items() if 1 < label <= len(CENTRES)]
    assert sizes == pytest.approx(120 * [np.pi * 11**2], rel=0.08)


def test_competitors_come_out_the_same_whichever_subdomain_reaches_a_tile_first(monkeypatch):
    rng, (y, x) = np.random.default_rng(0), np.ogrid[:750, :750]
    pairs = 150 * np.argwhere(np.ones((5, 5))) + 75 + rng.uniform(-8, 8, (25, 2))
    centres = [np.add(pair, (0, shift)) for pair in pairs for shift in (-21, 21)]
    image = photo(np.max([np.hypot(y - r, x - c) < 19 for r, c in centres], axis=0), noise=0.01)
    seeds = [circle(centre + rng.uniform(-10, 10, 2), 3) for centre in centres]
    forwards = nas.segment(image, seeds, detail=3)
    monkeypatch.setattr(engine, "for_each", lambda work, tasks: [*map(work, tasks[::-1])])
    assert same_contours(forwards, nas.segment(image, seeds, detail=3))


@pytest.mark.parametrize("count", [0, 1, 31, 32, 513, 2000])
def test_batches_hold_each_object_once_and_in_order(count):
    batches = threads.in_batches(lambda some: range(count)[some], count)
    assert [k for batch in batches for k in batch] == list(range(count))
    assert all(0 < len(batch) <= 256 for batch in batches)


def test_after_an_error_no_thread_starts_more_work(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    started, main = [], threading.get_ident()

    def work(item):
        started.append(item)
        time.sleep(0.001)
        if threading.get_ident() == main:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        threads.for_each(work, range(5000))
    assert len(started) < 5000


def test_ctrl_c_while_waiting_leaves_no_thread_at_work(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    both, done, wait = threading.Barrier(2), [], threads.wait

    def interrupted(helpers):
        monkeypatch.setattr(threads, "wait", wait)
        raise KeyboardInterrupt

    def work(item):
        both.wait(10)
        time.sleep(0.05 * (threading.current_thread() is not threading.main_thread()))
        done.append(item)

    monkeypatch.setattr(threads, "wait", interrupted)
    with pytest.raises(KeyboardInterrupt):
        threads.for_each(work, range(2))
    assert sorted(done) == [0, 1]


def test_clicks_on_a_sharp_image_share_their_statistics(monkeypatch):
    calls, make_grid = [], preparation.make_grid
    monkeypatch.setattr(preparation, "make_grid", lambda *a: calls.append(a) or make_grid(*a))
    notes = nas.Annotation(CROWD)
    assert [notes.add([centre]) for centre in CENTRES[::40]] == [1, 2, 3, 4]
    assert len(calls) == 1


def test_a_fine_object_keeps_its_detail_after_a_click_on_a_blurred_one():
    image = photo(disc((150, 150), 70, 600), blur=9, noise=0) + photo(
        disc((500, 500), 5, 600), 0.005
    )
    notes = nas.Annotation(image)
    assert (notes.add([(150, 150)]), notes.add([(500, 500)])) == (1, 2)
    alone = nas.segment(image, [[(500, 500)]]).to_labels()
    assert np.array_equal(notes.to_labels() == 2, alone == 1)

"""The linker alone, on outlines that are given as geometry."""

import math
from itertools import product

import numpy as np
import pytest
import shapely

from napari_adaptive_snake.core.tracking import linking
from napari_adaptive_snake.core.tracking.costs import Hypothesis, detection_reward, joined_reward
from napari_adaptive_snake.core.tracking.drift import drift_between

SURE, FAINT = detection_reward(0.9, False), detection_reward(0.15, False)


def disc(row, column, radius=10):
    return shapely.Point(row, column).buffer(radius)


def tracks(*frames):
    """Each frame holds areas, or pairs with a reward. Returns (mother, frames) for each track."""
    linker, numbers, found = linking.Linker(), {}, []

    def finish():
        for one, edge in linker.finish_frame().items():
            is_link = edge and len(edge.targets) == 1
            numbers[one] = numbers[edge.source] if is_link else len(found)
            found.extend([] if is_link else [(edge and numbers[edge.source], [])])
            found[numbers[one]][1].append(one.time)

    for time, frame in enumerate(frames):
        offers = [one if isinstance(one, tuple) else (one, SURE) for one in frame]
        look = np.ones(2)
        linker.add(
            [
                Hypothesis(
                    time,
                    a,
                    0.9,
                    r if time or r == FAINT else math.inf,
                    look,
                    9,
                    0.9 if r != FAINT else 0.15,
                )
                for a, r in offers
            ]
        )
        linker.solve()
        if time >= linking.LAG:
            finish()
    while linker.final < linker.now:
        finish()
    return found


def test_a_gap_is_closed_even_after_its_start_is_final():
    frames = 3 * [[disc(0, 0)]] + 6 * [[]] + 8 * [[disc(4, 4)]]
    assert tracks(*frames) == [(None, [0, 1, 2, *range(9, 17)])]


def test_a_daughter_who_is_seen_late_has_her_mother():
    upper, lower = disc(-11, 0, 7), disc(11, 0, 7)
    frames = 2 * [[disc(0, 0)]] + [[], [upper]] + 10 * [[upper, lower]]
    assert tracks(*frames) == [(None, [0, 1]), (0, [*range(3, 14)]), (0, [*range(4, 14)])]


@pytest.mark.parametrize("frames_apart", [1, 3])
def test_halves_that_join_again_are_no_daughters(frames_apart):
    whole = shapely.box(0, 0, 12, 60)
    cut = [
        shapely.box(0, 0, 12, 30),
        shapely.box(0, 30, 12, 60),
        (whole, joined_reward(0.9, False)),
    ]
    frames = 2 * [[whole]] + frames_apart * [cut] + 5 * [[whole]]
    assert tracks(*frames) == [(None, [*range(len(frames))])]


def test_a_neighbour_who_turns_up_is_no_daughter():
    frames = 3 * [[disc(0, 0)]] + 6 * [[disc(0, 0), disc(0, 24)]]
    assert tracks(*frames) == [(None, [*range(9)]), (None, [*range(3, 9)])]


def test_a_faint_detection_goes_on_with_a_track_but_debris_makes_none():
    cell, debris = disc(0, 0), (disc(0, 22), FAINT)
    frames = 2 * [[cell, debris]] + 4 * [[(cell, FAINT), debris]] + 9 * [[debris]]
    assert tracks(*frames) == [(None, [*range(6)])]


def test_of_outlines_that_exclude_each_other_in_a_ring_one_is_taken():
    """Half of each would be cheaper, so the relaxation alone does not do."""
    cells = [(row, (row + k) % 3, 1) for row, k in product(range(3), range(2))]
    assert linking._cheapest([-1, -1.1, -1], cells, np.ones(3), np.zeros(3)).tolist() == [1]


def test_outlines_tell_a_jump_of_the_stage_but_not_their_own_motion():
    rng = np.random.default_rng(0)
    places = 40 * np.argwhere(np.ones((3, 4))) + rng.uniform(-9, 9, (12, 2))
    before, later = [disc(*place) for place in places], places + rng.normal(0, 1.5, places.shape)
    assert not drift_between(before, [disc(*place) for place in later]).any()
    jumped = [disc(*place) for place in later[2:] + np.array([25, -30])]
    assert drift_between(before, jumped) == pytest.approx((25, -30), abs=1.5)

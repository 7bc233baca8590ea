"""Divisions and entries are judged by the frames after them, and each event has one flag."""

import numpy as np
import pytest
import shapely
from phantoms import areas, circle, same_contours
from tracking.films import assert_on, clicks, film, parents

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.tracking.flags import Flagger, Spot
from napari_adaptive_snake.core.tracking.series import follow


@pytest.fixture(scope="module")
def model():
    return nas.learn(*outlines_of_discs())


def outlines_of_discs():
    discs = [(30, 30, 12), (80, 90, 10)]
    (image,) = film(discs)
    return image, nas.segment(image, clicks(discs)).contours


@pytest.mark.parametrize("learned", [False, True])
def test_a_dark_line_that_heals_is_no_division(model, learned):
    movie = film(*[[(60, 50 + t, 16)] for t in range(8)])
    movie[2:4, 59:62] = film([], [])[:, 59:62]
    results = list(nas.track(movie, [[(54, 50)]], model=model if learned else None))
    assert [parents(result) for result in results] == 8 * [{1: 0}]
    for t, result in enumerate(results):
        assert_on(result, {1: (60, 50 + t, 16)})


def test_a_mother_who_fades_for_frames_still_has_her_daughters(model):
    frames = (
        [[(60, 60, 12)]] * 2 + [[]] * 4 + [[(46 - d, 60, 9), (74 + d, 60, 9)] for d in range(4)]
    )
    movie = film(*[[*discs, (110, 110, 10)] for discs in frames])
    results = list(nas.track(movie, [[(60, 60)]], model=model))
    assert [parents(r) for r in results] == 2 * [{1: 0}] + 4 * [{}] + 4 * [{2: 1, 3: 1}]


def test_a_stranger_who_passes_is_no_daughter(model):
    frames = [[(60, 40, 12 if t < 3 else 9), (60, 90 - 5 * t, 9)] for t in range(7)]
    results = list(nas.track(film(*frames), [[(60, 40)]], model=model))
    assert [parents(result) for result in results] == 7 * [{1: 0}]


def test_what_enters_is_followed_from_its_first_frame_and_a_flicker_is_not(model):
    frames = [[(30, 30, 11)] + [(90, 110 - 4 * t, 11)] * (t > 1) for t in range(7)]
    frames[3].append((40, 90, 11))
    results = list(nas.track(film(*frames), model=model, entering=True))
    assert [parents(r) for r in results] == 2 * [{1: 0}] + 5 * [{1: 0, 2: 0}]
    assert_on(results[-1], dict(enumerate(frames[-1], 1)))
    assert areas(list(nas.track(film(*frames), model=model))[-1]).keys() == {1}


def test_an_empty_field_fills(model):
    results = list(nas.track(film([], [], *3 * [[(60, 60, 11)]]), model=model, entering=True))
    assert [parents(result) for result in results] == [{}, {}, {1: 0}, {1: 0}, {1: 0}]


def test_the_frames_on_trial_are_not_lost_to_a_bad_one():
    frames = [*film([(60, 60, 12)], [(48, 60, 9), (72, 60, 9)]), np.zeros((5, 5))]
    seen = []
    with pytest.raises(nas.InputError, match="Frame 2"):
        seen.extend(map(parents, nas.track(frames, [[(60, 60)]])))
    assert seen == [{1: 0}, {2: 1, 3: 1}]


def test_only_separate_objects_can_enter():
    with pytest.raises(nas.InputError, match="separate, closed objects"):
        list(nas.track(film([(60, 60, 12)]), [[(60, 60)]], merge=True, entering=True))


def spot(width, confidence=1.0, parent=0):
    return Spot(np.zeros(2), width, False, False, confidence, parent)


def test_a_mitosis_has_one_flag_and_a_later_fault_another():
    frames = [{1: spot(width)} for width in (20, 16, 13)]
    frames += [dict.fromkeys((2, 3), spot(width, 0.5, 1)) for width in (7, 9, 11)]
    frames += 4 * [dict.fromkeys((2, 3), spot(11, 1, 1))] + [{2: spot(11, 1, 1)}]
    flags = {t: found for t, found in enumerate(map(Flagger().next, frames)) if found}
    assert flags == {1: {1: "jump in area"}, 10: {3: "lost"}}


def test_a_stretch_of_doubt_has_one_flag():
    frames = [{1: spot(10, confidence)} for confidence in (0.9, 0.6, 0.6, 0.8, 0.5, 0.65)]
    assert [bool(flags) for flags in map(Flagger().next, frames)] == [t == 1 for t in range(6)]


def test_a_mother_who_is_lost_before_she_divides_has_one_flag():
    other = {9: spot(20)}
    frames = [{1: spot(20)}] + 5 * [{}] + [dict.fromkeys((2, 3), spot(14, 0.5, 1))]
    flags = map(Flagger().next, (frame | other for frame in frames))
    assert [found for found in flags if found] == [{1: "lost"}]


def test_a_correction_on_a_later_frame_is_kept_and_followed(model):
    movie = film(*[[(60, 40 + 3 * t, 12), (100, 100, 10)] for t in range(5)])
    mended = nas.Contour(circle((60, 46), 11), label=1)
    standing = {2: [mended]}
    options = {"model": model}
    results = list(follow(movie, [[(60, 40)]], options, standing=lambda t: standing.get(t, [])))
    assert [parents(result) for result in results] == 5 * [{1: 0}]
    assert areas(results[2])[1].equals(shapely.Polygon(mended.points))
    assert_on(results[-1], {1: (60, 52, 12)})


def test_with_a_model_outlines_stay_while_only_the_noise_changes(model):
    movie = film(*4 * [[(40, 40, 10), (80, 80, 12)]])
    first, *_, last = nas.track(movie, [[(40, 40)], [(80, 80)]], model=model)
    assert len(first.contours) == 2 and same_contours(first, last)

import doctest
import gc
import weakref

import numpy as np
import pytest
from phantoms import areas, circle, same_contours
from tracking.films import assert_on, clicks, dividing, film, parents

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.tracking import series
from napari_adaptive_snake.core.tracking.matching import assign_matches


def followed(frames, seeded=None, **options):
    return list(nas.track(film(*frames), clicks(frames[0][:seeded]), **options))


def test_the_docstring_example():
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(nas.track, globs=vars(series)):
        runner.run(example)
    assert runner.tries and not runner.failures


@pytest.mark.parametrize("colour", [1, -1, (1, 0, -1)])
def test_daughters_get_labels_and_name_their_mother(colour):
    frames = dividing()
    movie = np.multiply.outer(film(*frames), colour)
    seeds = [nas.Contour([(40, 40)], label=7, name="a"), nas.Contour([(95, 70)], label=3)]
    results = list(nas.track(movie, seeds))
    assert [parents(r) for r in results] == 3 * [{3: 0, 7: 0}] + 3 * [{3: 0, 8: 7, 9: 7}]
    upper, lower = sorted((8, 9), key=lambda label: areas(results[3])[label].centroid.x)
    assert_on(results[-1], dict(zip((upper, lower, 3), frames[-1], strict=True)))
    assert [contour.name for contour in results[-1].contours] == ["", "a", "a"]
    assert not any(result.vanished for result in results)


def test_a_nucleus_condenses_and_its_daughters_swell():
    frames = [[(64, 64, 14)], [(64, 64, 14)], [(70, 76, 8)], [(56, 76, 6), (84, 76, 6)]]
    frames += [[(46, 82, 9), (96, 72, 9)]]
    # The same dye in less room is brighter.
    gains = [14**2 / sum(disc[2] ** 2 for disc in frame) for frame in frames]
    movie = [
        0.2 + g * (film(f, noise=0.03 / g)[0] - 0.2) for f, g in zip(frames, gains, strict=True)
    ]
    results = list(nas.track(movie, clicks(frames[0])))
    assert [parents(r) for r in results] == 3 * [{1: 0}] + 2 * [{2: 1, 3: 1}]
    upper, lower = sorted((2, 3), key=lambda label: areas(results[3])[label].centroid.x)
    assert_on(results[-1], dict(zip((upper, lower), frames[-1], strict=True)))


def test_propagate_keeps_the_mothers_label():
    last = list(nas.propagate(film(*dividing()), clicks(dividing()[0])))[-1]
    assert [(c.label, c.parent) for c in last.contours] == [(1, 0), (1, 0), (2, 0)]


def test_a_leap_of_its_own_width_is_followed_and_flagged():
    frames = [[(30, 30 + 20 * (t > 0), 10), (90, 30, 9), (90, 90, 12)] for t in range(3)]
    results = followed(frames)
    assert_on(results[-1], dict(enumerate(frames[-1], 1)))
    assert [result.flags for result in results] == [{}, {1: "jump in position"}, {}]


def test_the_stage_may_jump_by_more_than_the_objects_are_apart():
    scene = np.array([(30, 30, 7), (30, 52, 7), (55, 38, 7), (75, 70, 7)])
    frames = [scene, scene + np.array([20, 24, 0])]
    last = followed(frames)[-1]
    assert_on(last, dict(enumerate(frames[-1], 1)))
    assert not last.flags


@pytest.mark.parametrize("follow", [nas.track, nas.propagate])
@pytest.mark.parametrize("blank", ["noise", 0, np.nan])
def test_bleaching_and_a_blank_frame(follow, blank):
    frames = [[(40, 30 + 3 * t, 10), (90, 80 - 3 * t, 12)] for t in range(6)]
    movie = film(*frames) * 0.75 ** np.arange(6)[:, None, None]
    movie[3] = film([])[0] * 0.4 if blank == "noise" else blank
    results = list(follow(movie, clicks(frames[0])))
    assert len(results) == 6
    assert (results[3].contours, results[3].vanished) == ([], (1, 2))
    assert_on(results[-1], dict(enumerate(frames[-1], 1)))


@pytest.mark.parametrize("seeded", [1, 2])
def test_neighbours_touch_and_part(seeded):
    frames = [[(60, 60 - d, 11), (60, 60 + d, 11)] for d in (20, 15, 11, 11.5, 15, 20)]
    for result, frame in zip(followed(frames, seeded), frames, strict=True):
        assert_on(result, dict(enumerate(frame[:seeded], 1)))


def test_what_vanishes_takes_neither_the_background_nor_a_neighbour():
    frames = [[(90, 90 + t, 10)] + [(40, 40, 10)] * (t < 2) + [(40, 64, 10)] for t in range(7)]
    results = followed(frames, seeded=2)
    assert [list(parents(result)) for result in results] == 2 * [[1, 2]] + 5 * [[1]]
    assert (results[2].vanished, results[2].flags) == ((2,), {2: "lost"})


def test_what_leaves_ends_without_a_flag():
    frames = [[(40, 104 + 6 * t, 10), (90, 40, 10), (60, 60, 8)] for t in range(8)]
    results = followed(frames)
    assert 1 in parents(results[3]) and 1 not in parents(results[-1])
    assert not any(result.flags.get(1) == "lost" for result in results)


def test_track_goes_on_to_the_last_frame_and_propagate_ends_early():
    movie = film([(60, 60, 10)], *9 * [[]])
    assert len(list(nas.track(movie, [[(60, 60)]]))) == 10
    assert [len(r.contours) for r in nas.propagate(movie, [[(60, 60)]])] == [1, 0]


def test_a_jump_in_area_is_flagged():
    results = followed([[(60, 60, radius)] for radius in (12, 12.5, 16)])
    assert [1 in result.flags for result in results] == [False, False, True]
    assert_on(results[-1], {1: (60, 60, 16)})


@pytest.mark.parametrize("follow", [nas.track, nas.propagate])
@pytest.mark.parametrize("options", [{}, {"preset": "edges"}, {"merge": True}])
def test_outlines_stay_while_only_the_noise_changes(follow, options):
    movie = film(*8 * [[(40, 40, 10), (80, 80, 14)]], noise=0.08)
    first, *_, last = follow(movie, [circle((40, 40), 12), circle((80, 80), 16)], **options)
    assert len(first.contours) == 2 and same_contours(first, last)


def test_slow_growth_is_not_mistaken_for_rest():
    last = followed([[(60, 60, 15 + 0.1 * t)] for t in range(12)])[-1]
    assert np.sqrt(areas(last)[1].area / np.pi) == pytest.approx(16.1, abs=0.25)


def test_pixels_that_are_not_square():
    results = list(nas.track(film(*dividing())[:, ::2], [[(20, 40)]], spacing=(2, 1)))
    assert parents(results[-1]) == {2: 1, 3: 1}
    rows = sorted(area.centroid.x for area in areas(results[-1]).values())
    assert rows == pytest.approx([11.5, 28.5], abs=0.5)


def test_earlier_frames_are_let_go():
    held = []

    def frames():
        for frame in film(*dividing()):
            held.append(weakref.ref(frame := frame.copy()))
            yield frame

    for _ in nas.track(frames(), [[(40, 40)]]):
        gc.collect()
        assert sum(frame() is not None for frame in held) == 1


def test_bad_frames_are_named():
    first = film([(60, 60, 10)])[0]
    with pytest.raises(nas.InputError, match=r"Frame 1 has shape \(100, 128\)"):
        list(nas.track([first, first[:100]], [[(60, 60)]]))
    with pytest.raises(nas.InputError, match="index 0 has shape"):
        list(nas.track(first, [[(60, 60)]]))
    with pytest.raises(nas.InputError, match="stack"):
        list(nas.track(3, [[(60, 60)]]))


def test_places_are_shared_out_for_the_best_of_all():
    centres, radii = np.array([(0.0, 0), (0, 20)]), np.full(2, 5.0)
    shifts = [np.array([(0.0, 10), (0, -10)]), np.array([(0.0, -10)])]
    assert assign_matches(centres, radii, shifts, [np.array([-3, -2.5]), np.array([-2.0])]) == [
        1,
        0,
    ]

"""What the guide adds: objects that no one level describes, steady results, and doubts."""

import numpy as np
import pytest
from phantoms import areas, circle, disc, errors, frame, iou, photo, same_contours, still_life
from scipy import ndimage

import napari_adaptive_snake as nas
from napari_adaptive_snake.core import samples
from napari_adaptive_snake.core.guide import network
from napari_adaptive_snake.core.guide.predictor import Predictor
from napari_adaptive_snake.core.numerics import threads

Y, X = np.mgrid[:200, :200]
CELL = disc((100, 100), 40)


def grain(shape=(200, 200), sigma=1.5, seed=1):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma)
    return field / field.std()


def mottled(cover):
    return photo(cover) + grain(cover.shape) * (0.02 + 0.08 * cover)


@pytest.fixture
def no_network(monkeypatch):
    monkeypatch.setattr(network.Network, "maps", lambda *_: pytest.fail("The network was asked."))


@pytest.mark.parametrize(
    "seed",
    [
        [(104, 93)],
        circle((97, 105), 12),
        circle((103, 98), 55),
        [(55, 57), (55, 146), (144, 146), (144, 57)],
    ],
    ids=["click", "dab", "lasso", "box"],
)
@pytest.mark.parametrize(
    "image",
    [
        pytest.param(mottled(CELL), id="mottled"),
        pytest.param(
            photo(disc((100, 100), 41.5) - disc((100, 100), 38.5)) + 0.04 * grain(), id="membrane"
        ),
        pytest.param(
            photo(np.gradient(ndimage.gaussian_filter(CELL, 1.5))[0] * 3) + 0.04 * grain() * CELL,
            id="relief",
        ),
        pytest.param(
            photo(ndimage.gaussian_filter(CELL, 6) - CELL) + 0.03 * grain() * CELL, id="halo"
        ),
    ],
)
def test_any_seed_outlines_any_look(image, seed):
    result = nas.segment(image, [seed])
    assert iou(result.to_labels(), CELL) > 0.85
    assert 0 < result.confidence[1] <= 1


@pytest.mark.parametrize("zoom", [0.25, 4, 10])
def test_a_click_finds_the_size_of_its_object(zoom):
    image, truth = (ndimage.zoom(a, zoom, order=1) for a in (mottled(CELL), CELL))
    assert iou(nas.segment(image, [[(95 * zoom, 108 * zoom)]]).to_labels(), truth) > 0.88


def test_the_image_places_an_edge_more_finely_than_the_guide_sees_it():
    image = (
        photo(disc((200, 200), 150, 400) + 0.5 * disc((200, 385), 20, 400)) + np.arange(400) / 1000
    )
    result = nas.segment(image, [[(190, 220)]])
    assert result.confidence  # the guide was needed; its samples are 7 pixels wide
    assert errors(result.contours, [circle((200, 200), 150, 3000)])[0] < 0.15


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("click", [(150, 160), (240, 180)])
def test_a_disc_that_fills_the_image_is_no_dish(sign, click):
    truth = disc((200, 200), 160, 400)
    image = sign * (photo(truth) + np.arange(400) / 1000)
    assert iou(nas.segment(image, [[click]]).to_labels(), truth) > 0.95


def test_a_long_thin_object_is_followed_past_the_first_window():
    y, x = np.mgrid[:160, :900]
    across = abs(y - 80 - 40 * np.sin(x / 50)) / np.hypot(1, 0.8 * np.cos(x / 50))
    strand = np.clip(4 - across, 0, 1) * (abs(x - 450) < 420)
    result = nas.segment(mottled(strand), [[(80, 314)]])
    assert result.confidence
    assert iou(result.to_labels(), strand) > 0.8


@pytest.mark.parametrize("camera", [photo, mottled])
@pytest.mark.parametrize("seed", [circle((100, 100), 70), frame(200)], ids=["lasso", "frame"])
def test_a_hole_is_found_from_outside(camera, seed):
    ring = disc((100, 100), 55) - disc((100, 100), 28)
    result = nas.segment(camera(ring), [seed])
    assert [contour.is_hole for contour in result.contours] == [False, True]
    assert iou(result.to_labels(), ring) > 0.92


@pytest.mark.parametrize(
    "seed", [frame(200), [(140, 145)], circle((70, 70), 8), circle((140, 145), 42)]
)
def test_a_clean_image_needs_no_network(seed, no_network):
    result = nas.segment(still_life(200)[0], [seed])
    assert result.contours
    assert (result.confidence, result.doubtful) == ({}, ())


@pytest.mark.parametrize("seed", [[(100, 100)], circle((100, 100), 10), circle((100, 100), 60)])
def test_the_guide_can_be_turned_off(seed, no_network):
    assert iou(nas.segment(mottled(CELL), [seed], guide=False).to_labels(), CELL) > 0.95


@pytest.mark.parametrize("camera", [photo, mottled])
@pytest.mark.parametrize("count", [1, 2, 4, 9])
def test_the_object_may_be_in_any_of_any_number_of_channels(count, camera):
    channels = [photo(0 * CELL, seed=k) for k in range(1, count)] + [camera(CELL)]
    first, last = (
        nas.segment(np.stack(channels, axis), [[(95, 95)]], channel_axis=axis) for axis in (0, -1)
    )
    assert iou(first.to_labels(), CELL) > 0.93
    assert same_contours(first, last, 1e-3)


@pytest.mark.parametrize(
    ("shape", "axis", "cause"),
    [((9, 9), -1, "three axes"), ((9, 9, 2), 3, "-3 to 2"), ((9, 9, 2), None, "give channel_axis")],
)
def test_a_wrong_channel_axis_is_named(shape, axis, cause):
    with pytest.raises(nas.InputError, match=cause):
        nas.segment(np.zeros(shape), [[(4, 4)]], channel_axis=axis)


def test_outlines_hold_still():
    image, seeds = samples.coins()
    first = nas.segment(image, seeds)
    before = areas(first)
    for again in (first.contours, [np.add(getattr(s, "points", s), (1, 0)) for s in seeds]):
        after = areas(nas.segment(image, again))
        assert min((a & after[k]).area / (a | after[k]).area for k, a in before.items()) > 0.93


def test_a_soft_spot_keeps_its_outline_run_after_run():
    image = photo(np.exp(-((Y - 100) ** 2 + (X - 100) ** 2) / 150))
    first = result = nas.segment(image, [circle((100, 100), 5)])
    for _ in range(5):
        result = nas.segment(image, result.contours)
    assert iou(result.to_labels(), first.to_labels()) > 0.9


def test_a_stray_dab_finds_nothing_and_disturbs_nobody():
    centres = [(40, 40), (40, 100), (100, 50), (160, 40), (100, 110)]
    image = mottled(sum(disc(centre, 18) for centre in centres))
    seeds = [circle(centre, 5) for centre in centres]
    before, after = nas.segment(image, seeds), nas.segment(image, [*seeds, circle((165, 165), 4)])
    assert after.vanished == (6,)
    assert np.mean(before.to_labels() != after.to_labels()) < 0.002


def test_an_object_that_can_hardly_be_seen_is_doubtful():
    faint = ndimage.gaussian_filter(disc((100, 145), 25), 9)
    image = mottled(disc((100, 50), 25)) + (0.06 + 0.06 * grain(sigma=4, seed=2)) * faint
    result = nas.segment(image, [[(100, 50)], circle((100, 145), 42)])
    assert result.confidence[1] > 0.8
    assert result.doubtful == (2,)


def test_the_number_of_threads_changes_nothing(monkeypatch):
    results = []
    for count in (1, 4):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        results.append(nas.segment(*samples.coins()))
    assert same_contours(*results)
    assert results[0].confidence == results[1].confidence


@pytest.fixture
def windows(monkeypatch):
    """The width of each window that the guide is shown, and how it is turned."""
    shown, predict = [], Predictor.predict

    def noted(self, view, prompt=None, ways=network.UPRIGHT):
        shown.append((view.size, ways))
        return predict(self, view, prompt, ways)

    monkeypatch.setattr(Predictor, "predict", noted)
    return shown


def test_a_faint_crowd_gets_a_second_window_upside_down_and_no_wide_ones(windows):
    centres = 20 + 36 * np.array([*np.ndindex(5, 5)])
    cover = sum(disc(centre, 10) for centre in centres)
    result = nas.segment(cover + 0.45 * grain(sigma=1), [[centre + 2] for centre in centres])
    assert iou(result.to_labels() > 0, cover > 0.5) > 0.75
    widths, ways = zip(*windows, strict=True)
    assert set(ways) == {network.UPRIGHT, network.UPSIDE_DOWN}
    assert ways.count(network.UPSIDE_DOWN) <= len(centres) and max(widths) < len(cover)


def test_close_seeds_of_one_object_do_not_limit_its_size():
    clicks = [[(100 + dy, 100 + dx)] for dy in (-6, 6) for dx in (-6, 0, 6)]
    large = disc((100, 100), 70)
    assert iou(nas.segment(mottled(large), clicks, merge=True).to_labels() > 0, large > 0.5) > 0.95

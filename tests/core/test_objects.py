"""The objects preset on the kinds of image that it promises to handle."""

import numpy as np
import pytest
import shapely
from phantoms import areas, circle, disc, errors, frame, iou, photo
from scipy import ndimage
from skimage import filters

import napari_adaptive_snake as nas
from napari_adaptive_snake.core import samples

Y, X = np.mgrid[:200, :200]
ONE = disc((100, 100), 50)
LEFT, RIGHT = disc((100, 55), 30), disc((100, 140), 30)
GRAIN = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(200, 200)), 1.5)
GRAIN /= GRAIN.std()
WORM = np.clip(5 - abs(Y - 100 - 40 * np.sin(X / 20)) / np.hypot(1, 2 * np.cos(X / 20)), 0, 1)
CUP = (abs(Y - 100) < 60) & (abs(X - 100) < 60) & ~((abs(X - 100) < 18) & (Y < 130))


@pytest.mark.parametrize("radii", [(4, 4), (40, 40), (4, 40)])
@pytest.mark.parametrize(
    "image",
    [
        pytest.param(photo(0.12 * LEFT + RIGHT, 0.01), id="dim beside bright"),
        pytest.param(photo(0.5 * (LEFT - RIGHT)), id="bright and dark"),
        pytest.param(photo(0.4 * (LEFT + RIGHT)) + X / 200, id="uneven lighting"),
        pytest.param(1 - photo(LEFT + RIGHT), id="dark on light"),
        pytest.param(photo(LEFT + RIGHT) + 0.12 * GRAIN * (LEFT + RIGHT), id="textured"),
        pytest.param(np.minimum(photo(LEFT + RIGHT), 0.7), id="saturated"),
        pytest.param(
            np.dstack([photo(LEFT - RIGHT), photo(RIGHT - LEFT, seed=1), photo(0 * X, seed=2)]),
            id="colours of one brightness",
        ),
    ],
)
def test_each_seed_finds_its_own_object(image, radii):
    seeds = [circle((102, 53), radii[0]), circle((98, 143), radii[1])]
    labels = nas.segment(image, seeds).to_labels()
    assert iou(labels == 1, LEFT) > 0.93
    assert iou(labels == 2, RIGHT) > 0.93


@pytest.mark.parametrize(
    ("image", "seed", "truth"),
    [
        pytest.param(photo(ONE), [(100, 100)], ONE, id="click"),
        pytest.param(photo(ONE), circle((100, 100), 50, 60), ONE, id="already exact"),
        pytest.param(photo(ONE), circle((100, 135), 50), ONE, id="half off"),
        pytest.param(photo(ONE), [(90, 90), (110, 110), (90, 110), (110, 90)], ONE, id="bow tie"),
        pytest.param(photo(ONE), np.repeat(circle((100, 100), 9), 3, 0), ONE, id="repeats"),
        pytest.param(photo(ONE, 0.4), circle((100, 100), 12), ONE, id="very noisy"),
        pytest.param(
            photo(ONE) + 0.15 * GRAIN * ONE, circle((90, 110), 4), ONE, id="deep in texture"
        ),
        pytest.param(photo(WORM), circle((100, 63), 2), WORM, id="long and winding"),
        pytest.param(photo(CUP), circle((100, 100), 95), CUP, id="concave"),
        pytest.param(photo(X > 80), circle((100, 150), 4), X > 80, id="half the image"),
        pytest.param(photo(disc((9, 9), 60)), circle((0, 0), 15), disc((9, 9), 60), id="corner"),
        pytest.param(
            photo(LEFT + 0.7 * RIGHT), circle((100, 98), 85), LEFT + RIGHT, id="two in one"
        ),
        pytest.param(
            photo(0.4 * (LEFT + RIGHT)) + Y / 200, frame(200), LEFT + RIGHT, id="lit frame"
        ),
    ],
)
def test_one_seed_is_enough(image, seed, truth):
    assert iou(nas.segment(image, [seed]).to_labels(), truth) > 0.95


PAIR = np.maximum(disc((100, 70), 36), disc((100, 130), 36))


@pytest.mark.parametrize(
    "seeds",
    [
        [circle((100, 50), 5), circle((100, 125), 5)],
        [circle((100, 90), 5), circle((100, 155), 5)],
        [circle((100, 70), 48), circle((100, 130), 48)],
    ],
)
@pytest.mark.parametrize(
    "boundary", [1 - 0.4 * np.exp(-((X - 105) ** 2) / 4), 1 - 0.4 * (X >= 105.5)]
)
def test_touching_objects_meet_on_the_visible_boundary(seeds, boundary):
    result = nas.segment(photo(PAIR * boundary), seeds)
    middle = result.to_labels()[88:113]
    assert (middle[:, 80:104] == 1).all()
    assert (middle[:, 107:130] == 2).all()
    first, second = areas(result).values()
    assert (first & second).area < 1e-9
    assert (first | second).contains(shapely.box(88, 80, 112, 130))


@pytest.mark.parametrize("radius", [5, 48])
def test_merge_fuses_objects_under_the_lowest_label(radius):
    result = nas.segment(photo(PAIR), [circle((100, x), radius) for x in (70, 130)], merge=True)
    assert [contour.label for contour in result.contours] == [1]
    assert result.vanished == ()
    assert iou(result.to_labels(), PAIR) > 0.98


@pytest.mark.parametrize(
    "convert",
    [
        lambda a: a.astype("u1"),
        lambda a: (16 * a).astype(">u2"),
        lambda a: (a - 300).astype("i2"),
        lambda a: a.astype("i8") + 10**12,
        lambda a: a * 1e-30,
        lambda a: (a * 1e20).astype("f4"),
        lambda a: np.dstack([a, a, a, 0 * a]),
    ],
)
def test_dtype_scale_and_offset_of_the_intensities_change_nothing(convert):
    image, seeds = (
        np.rint(200 * photo(LEFT + RIGHT)),
        [circle((100, 55), 4), circle((100, 140), 40)],
    )
    expected = nas.segment(image, seeds)
    result = nas.segment(convert(image), seeds)
    assert iou(result.to_labels(), expected.to_labels()) > 0.995
    if np.ndim(convert(image)) == 2:
        assert errors(result.contours, [c.points for c in expected.contours])[1] < 0.01


@pytest.mark.parametrize("bad", [65535, -1e9, np.nan, np.inf])
@pytest.mark.parametrize("seed", [frame(200), circle((100, 100), 4)])
def test_hot_and_missing_pixels_are_ignored(bad, seed):
    image = 4000 * photo(ONE)
    image[np.random.default_rng(0).random(image.shape) < 0.004] = bad
    result = nas.segment(image, [seed])
    assert len(result.contours) == 1
    assert errors(result.contours, [circle((100, 100), 50, 2000)])[1] < 0.7


def test_a_mask_is_outlined_to_the_pixel():
    assert (nas.segment(CUP, [frame(200)]).to_labels() != CUP).sum() <= 8


@pytest.mark.parametrize("image", [np.ones((200, 200)), photo(0 * X), np.full((200, 200), np.nan)])
def test_seeds_on_nothing_vanish(image):
    result = nas.segment(image, [circle((100, 100), 10), circle((50, 50), 30)])
    assert (result.contours, result.vanished, result.converged) == ([], (1, 2), True)


def test_polarity_can_be_forced():
    image = photo(0.5 * (LEFT - RIGHT))
    for polarity, truth in (("bright", LEFT), ("dark", RIGHT)):
        assert iou(nas.segment(image, [frame(200)], polarity=polarity).to_labels(), truth) > 0.95


def test_every_coin_comes_out_round_and_where_a_threshold_finds_it():
    image, seeds = samples.coins()
    result = nas.segment(image, seeds)
    assert [contour.label for contour in result.contours] == list(range(1, 25))
    for area in areas(result).values():
        assert area.area / shapely.minimum_bounding_circle(area).area > 0.8
    bright = ndimage.binary_fill_holes(image > filters.threshold_local(image, 101, offset=-10))
    assert iou(result.to_labels(), ndimage.binary_opening(bright, iterations=5)) > 0.85


def test_labels_and_names_pass_from_seeds_to_outlines():
    image = photo(LEFT + RIGHT)
    painted = 7 * (disc((100, 55), 4) > 0) + 3 * (disc((100, 140), 4) > 0)
    labels = nas.segment(image, painted).to_labels()
    assert (labels[100, 40], labels[100, 160]) == (7, 3)
    seed = nas.Contour(circle((100, 55), 4), label=5, name="a", category="b", plane=(2,))
    (found,) = nas.segment(image, seed).contours
    assert (found.label, found.name, found.category, found.plane) == (5, "a", "b", (2,))


def test_labels_follow_motion_and_division():
    covers = [
        np.maximum(disc((60 + 3 * t, 100 - 4 * t), 18), disc((60 + 3 * t, 100 + 4 * t), 18))
        for t in range(9)
    ]
    others = [disc((160, 30 + 12 * t), 16) for t in range(9)]
    stack = [photo(a + b, seed=t) for t, (a, b) in enumerate(zip(covers, others, strict=True))]
    results = list(nas.propagate(stack, [circle((60, 100), 4), circle((160, 30), 4)]))
    for result, cover, other in zip(results, covers, others, strict=True):
        assert iou(result.to_labels() == 1, cover) > 0.93
        assert iou(result.to_labels() == 2, other) > 0.93
    assert [contour.label for contour in results[-1].contours] == [1, 1, 2]


@pytest.mark.parametrize("shift", [0, 2])
@pytest.mark.parametrize("hole", [5, 12, 22])
def test_an_outline_with_a_hole_seeds_itself_again(shift, hole):
    image = photo(disc((100, 100), 28) - disc((100, 100), hole))
    first = nas.segment(image, [circle((100, 125), 2)])
    seeds = [nas.Contour(c.points + shift, is_hole=c.is_hole, label=1) for c in first.contours]
    again = nas.segment(image, seeds)
    assert errors(again.contours, [circle((100, 100), r, 1000) for r in (28, hole)])[0] < 0.2


@pytest.mark.parametrize("centre", [(20, 20), (100, 20), (150, 100)])
def test_a_dab_on_the_background_vanishes(centre):
    assert nas.segment(photo(disc((100, 100), 25)), [circle(centre, 4)]).vanished == (1,)


@pytest.mark.parametrize("grain", [0, 0.1])
@pytest.mark.parametrize("miss", [1, 2])
def test_a_click_just_outside_an_object_takes_it(miss, grain):
    result = nas.segment(photo(LEFT) + grain * GRAIN * LEFT, [[(100, 25 - miss)]])
    assert iou(result.to_labels(), LEFT) > 0.95


@pytest.mark.parametrize("miss", [10, 20])
def test_a_click_that_misses_does_not_flood_the_image(miss):
    image = photo(disc((200, 200), 30, 600))
    assert nas.segment(image, [[(200, 170 - miss)]]).vanished == (1,)


@pytest.mark.parametrize(("radius", "depth"), [(160, 10), (600, 10), (600, 150)])
def test_a_dab_off_centre_in_a_large_object_is_no_miss(radius, depth):
    middle = radius * 5 // 4
    cover, seed = disc((middle, middle), radius, 2 * middle), (middle, middle - radius + depth)
    assert iou(nas.segment(photo(cover), [circle(seed, 3)]).to_labels(), cover) > 0.99


@pytest.mark.parametrize("radius", [0, 7, 30])
def test_a_dim_cell_against_a_bright_one_is_kept(radius):
    bright, dim = disc((100, 80), 22), disc((100, 120), 22)
    image = photo(np.maximum(bright, 0.15 * dim), 0.01)
    labels = nas.segment(image, [circle((100, x), radius) for x in (80, 120)]).to_labels()
    assert iou(labels == 2, dim > bright) > 0.9


@pytest.mark.parametrize("radius", [10, 52])
def test_a_faint_object_beside_darker_ones_ends_at_its_own_edge(radius):
    cover = disc((100, 100), 40)
    image = photo(0.2 * cover - 0.4 * (disc((100, 28), 30) + disc((100, 172), 30)), 0.003)
    assert iou(nas.segment(image, [circle((100, 100), radius)]).to_labels(), cover) > 0.97

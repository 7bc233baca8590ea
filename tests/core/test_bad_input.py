import numpy as np
import pytest
from phantoms import circle, disc

import napari_adaptive_snake as nas

IMAGE, SEEDS = disc((20, 20), 10, 40), [circle((20, 20), 3)]


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (np.zeros((0, 5)), "empty"),
        (np.zeros(10), "one plane"),
        (np.zeros((5, 40, 40)), "one plane"),
        (np.zeros((40, 40), complex), "real numbers"),
        ("cells.tif", "real numbers"),
        (None, "real numbers"),
        ([[1, 2], [3]], "array of numbers"),
    ],
)
def test_a_bad_image_is_named(image, cause):
    with pytest.raises(nas.InputError, match=cause):
        nas.segment(image, SEEDS)
    with pytest.raises(nas.InputError, match=cause):
        nas.compute_metric(image)


@pytest.mark.parametrize(
    ("seeds", "cause"),
    [
        ([], "no seeds"),
        (np.zeros((40, 40), int), "no seeds"),
        (None, "must be"),
        (np.ones((30, 30), int), r"label image of shape \(40, 40\)"),
        (np.full((40, 40), 0.5), "whole numbers"),
        (np.full((40, 40), np.nan), "whole numbers"),
        ([*SEEDS, [(1, 1), (np.nan, 2), (3, 3)]], "Seed 2.*NaN"),
        ([np.ones((4, 3))], r"\(N, 2\)"),
        ([*SEEDS, circle((200, 20), 5)], "Seed 2 lies outside"),
        ([[(-30, 10), (10, -30), (-30, -30)]], "Seed 1 lies outside"),
        ([[(0, 0), (1e200, 0), (0, 1e200)]], "far beyond"),
        ([nas.Contour([(1, 1), (9, 9)], closed=False)], 'open path.*"edges"'),
        ([nas.Contour(SEEDS[0], is_hole=True)], "only a hole"),
        ([nas.Contour(SEEDS[0], plane=(t,)) for t in (0, 1)], "several slices"),
    ],
)
def test_bad_seeds_are_named(seeds, cause):
    with pytest.raises(nas.InputError, match=cause):
        nas.segment(IMAGE, seeds)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"l_min": 5, "l_max": 2}, "l_min.*above l_max"),
        ({"sigma": 0}, "sigma must be above 0"),
        ({"sigma": np.nan}, "finite number"),
        ({"sigma": 1e6}, "sigma.*at most"),
        ({"l_max": 1e-6}, "hundredth of a pixel"),
        ({"l_max": 1e12}, "l_max.*at most"),
        ({"scale": 1e9}, "scale.*at most"),
        ({"scale": 30, "sampling": "uniform"}, "Uniform sampling.*lower scale"),
        ({"l_min": 0.02}, "l_min gives edges.*1/32"),
        ({"l_max": 0.1}, "l_max.*at least 0.25 of a pixel"),
        ({"sigma": 100, "scale": 1}, "sigma and rho add up.*Raise scale"),
        ({"spacing": (1, 0)}, "spacing must be above 0"),
        ({"spacing": (1, 1e9)}, "spacing"),
        ({"spacing": 2}, "two numbers"),
        ({"preset": "cells"}, "objects, vessels, edges"),
        ({"merge": "yes"}, "true or false"),
        ({"max_iterations": 2.5}, "whole number"),
        ({"sigm": 1}, "Did you mean sigma"),
        ({"settings": {"sigma": 1}}, "Settings"),
        ({"force": np.zeros((3, 3))}, "force must be"),
        ({"force": lambda points, normals: np.zeros(3)}, "force gave shape"),
        ({"force": lambda points, normals: np.nan}, "NaN"),
        ({"detail_map": np.ones((3, 3))}, "detail map has shape"),
        ({"detail_map": np.zeros((40, 40))}, "above 0"),
    ],
)
def test_a_bad_setting_is_named(options, cause):
    with pytest.raises(nas.InputError, match=cause):
        nas.segment(IMAGE, SEEDS, **options)


def test_inputs_are_left_as_they_were():
    image, seed = IMAGE.astype("f4"), SEEDS[0].copy()
    image[3, 3] = np.nan
    before = image.copy()
    nas.segment(image, [seed])
    np.testing.assert_array_equal(image, before)
    np.testing.assert_array_equal(seed, SEEDS[0])


def test_a_result_passed_for_its_contours_is_named(tmp_path):
    result = nas.segment(IMAGE, SEEDS)
    with pytest.raises(nas.InputError, match="pass its `contours`"):
        nas.measure(result)
    with pytest.raises(nas.InputError, match="pass its `contours`"):
        nas.write_contours(tmp_path / "outlines.csv", result)

"""The metric's automatic values suit the objects, and set the sampling under the guide too."""

import numpy as np
import pytest
import shapely
from scipy.ndimage import gaussian_filter, map_coordinates
from skimage import data

import napari_adaptive_snake as nas

CELL = data.cell()[280:470, 330:520]
CLICK = [np.array([(95.0, 98.0)])]


def vertices(result):
    return sum(len(contour.points) for contour in result.contours)


def nuclei(radius, noise):
    centres = 20.3 + 40 * np.argwhere(np.ones((3, 3)))
    gaps = np.linalg.norm(np.moveaxis(np.indices((120, 120)), 0, -1)[:, :, None] - centres, axis=3)
    image = gaussian_filter(np.clip(radius + 0.5 - gaps.min(axis=2), 0, 1), 0.7)
    return image + np.random.default_rng(0).normal(0, noise, image.shape), centres


@pytest.fixture(scope="module")
def guided():
    result = nas.segment(CELL, CLICK)
    assert result.confidence
    return result


def test_s_ref_is_the_lower_quartile_of_s_on_the_outline(guided):
    strength = nas.compute_metric(CELL, settings=guided.settings).strength
    ring = shapely.LinearRing(guided.contours[0].points)
    points = shapely.get_coordinates(ring.interpolate(np.linspace(0, 1, 200), normalized=True))
    quartile = np.percentile(map_coordinates(strength, points.T, order=1), 25)
    assert guided.settings.s_ref == pytest.approx(quartile, rel=0.15)


def test_the_metric_sets_the_sampling_under_the_guide(guided):
    used = guided.settings
    for name in "s_ref", "l_min":
        fewer, more = (
            vertices(nas.segment(CELL, CLICK, **{name: factor * getattr(used, name)}))
            for factor in (4, 1 / 4)
        )
        assert 1.3 * fewer < vertices(guided) <= more, name


def test_a_third_of_uniforms_vertices_give_its_outline(guided):
    uniform = nas.segment(CELL, CLICK, sampling="uniform")
    a, b = (shapely.Polygon(result.contours[0].points) for result in (guided, uniform))
    assert 3 * vertices(guided) < vertices(uniform)
    assert (a & b).area > 0.98 * (a | b).area


def test_the_fitted_values_give_the_same_outline_again(guided):
    again = nas.segment(CELL, CLICK, settings=guided.settings)
    assert again.settings == guided.settings
    np.testing.assert_allclose(again.contours[0].points, guided.contours[0].points, atol=0.05)


@pytest.mark.parametrize("noise", [0.01, 0.12])
def test_s_of_small_nuclei_is_a_contour(noise):
    image, centres = nuclei(5, noise)
    used = nas.segment(image, list(centres[:, None])).settings
    for settings in used, None:
        strength = nas.compute_metric(image, settings=settings).strength
        middle, rim = (
            map_coordinates(strength, np.add(centres, (0, offset)).T, order=1) for offset in (0, 5)
        )
        assert middle.mean() < 0.3 * rim.mean()


def test_large_objects_and_chosen_values_keep_their_rho():
    image, centres = nuclei(16, 0.01)
    assert nas.compute_metric(image).settings.rho == 2
    assert nas.segment(image, list(centres[:, None])).settings.rho == 2
    image, centres = nuclei(5, 0.01)
    assert nas.compute_metric(image, rho=2).settings.rho == 2
    assert nas.segment(image, list(centres[:, None]), rho=2).settings.rho == 2

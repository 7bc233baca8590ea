"""The field against scipy, NumPy's eigenvectors and the paper's equations."""

import numpy as np
import pytest
from phantoms import disc, photo, still_life
from scipy import ndimage

import napari_adaptive_snake as nas

INNER = np.s_[20:-20, 20:-20]


def tensor(image, sigma, rho, spacing=(1, 1)):
    sigma, rho = np.divide(sigma, spacing), np.divide(rho, spacing)
    dy = ndimage.gaussian_filter(image, sigma, order=(1, 0)) / spacing[0]
    dx = ndimage.gaussian_filter(image, sigma, order=(0, 1)) / spacing[1]
    rows = [[ndimage.gaussian_filter(a * b, rho) for b in (dy, dx)] for a in (dy, dx)]
    return np.moveaxis(rows, (0, 1), (2, 3))


@pytest.mark.parametrize("spacing", [(1, 1), (0.5, 0.8)])
def test_strength_curvature_and_normal_follow_the_tensor(spacing):
    image = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(300, 700)), 0.8)
    field = nas.compute_metric(image, 1, 2, spacing=spacing, scale=0.5)
    values, vectors = np.linalg.eigh(tensor(image, 1, 2, spacing)[30:-30, 30:-30])
    inner = np.s_[30:-30, 30:-30]
    kappa = np.sqrt(values[..., 0] / (values[..., 1] + field.settings.epsilon)) / 2
    np.testing.assert_allclose(field.strength[inner], np.sqrt(values.sum(-1)), rtol=2e-3)
    np.testing.assert_allclose(field.curvature[inner], kappa, rtol=2e-3)
    oriented = values[..., 1] > 1.2 * values[..., 0]
    assert np.abs((field.normal[inner] * vectors[..., 1]).sum(-1))[oriented].min() > 0.9999


@pytest.mark.parametrize("size", [200, 800])
@pytest.mark.parametrize("estimator", ["tensor", "naive", "rieger"])
def test_eigenvalues_follow_the_papers_definition(size, estimator):
    field = nas.compute_metric(still_life(size)[0], estimator=estimator)
    used = field.settings
    most = (used.l_max / 2.5 / used.l_min) ** 2
    mu1 = np.clip((field.strength / used.s_ref) ** 2 * most, 1, most)
    mu2 = np.clip((field.curvature / used.kappa_max) ** 2 * mu1, 1, mu1)
    assert field.mu1.shape == (size, size)
    np.testing.assert_allclose(field.mu1, mu1, rtol=1e-4)
    np.testing.assert_allclose(field.mu2, mu2, rtol=1e-4)
    np.testing.assert_allclose(np.hypot(*np.moveaxis(field.normal, -1, 0)), 1, rtol=1e-4)


@pytest.mark.parametrize("estimator", ["tensor", "naive", "rieger"])
def test_each_estimator_reads_the_curvature_of_a_disc(estimator):
    field = nas.compute_metric(disc((100, 100), 50), 2, 4, estimator=estimator)
    rim = np.abs(np.hypot(*np.mgrid[-100:100, -100:100]) - 50) < 0.5
    assert field.curvature[rim].mean() == pytest.approx(1 / 50, rel=0.06)


def test_the_papers_rules_take_the_maxima_of_the_image():
    image = photo(disc((100, 100), 30), noise=0)
    field = nas.compute_metric(image, 1, 2, rules="paper")
    xi1 = np.linalg.eigvalsh(tensor(image, 1, 2))[..., 1]
    assert field.settings.s_ref == pytest.approx(0.9 * field.strength.max(), rel=1e-4)
    assert field.settings.kappa_max == pytest.approx(field.curvature.max(), rel=1e-4)
    assert field.settings.epsilon == pytest.approx(xi1.max() / 10, rel=2e-3)


def test_a_binned_field_agrees_with_the_full_one():
    image = still_life(800)[0]
    binned, full = nas.compute_metric(image, 4, 8), nas.compute_metric(image, 4, 8, scale=1)
    assert binned.settings.scale > 2
    assert np.abs(binned.strength - full.strength)[INNER].max() < 0.05 * full.strength.max()


def test_hot_and_missing_pixels_leave_the_automatic_values_alone():
    clean = 4000 * photo(disc((100, 100), 40))
    spoiled = clean.copy()
    spoiled[::37, ::41], spoiled[5::29, 7::31] = 65535, np.nan
    field = nas.compute_metric(spoiled)
    assert field.settings.s_ref == pytest.approx(nas.compute_metric(clean).settings.s_ref, rel=0.05)
    assert np.isfinite([field.strength, field.curvature, field.mu1, field.mu2]).all()


def test_an_edge_between_two_colours_of_one_brightness_is_seen():
    cover = disc((100, 100), 40)
    field = nas.compute_metric(np.dstack([cover, 1 - cover, 0 * cover]))
    assert field.mu1[100, 140] == field.mu1.max() > 100
    assert field.mu1[100, 100] == 1


@pytest.mark.parametrize("image", [np.zeros((40, 30)), np.full((9, 9), np.nan), np.ones((1, 1))])
@pytest.mark.parametrize("rules", ["robust", "paper"])
def test_an_image_without_contours_has_the_euclidean_metric(image, rules):
    field = nas.compute_metric(image, rules=rules)
    assert (field.strength == 0).all()
    assert (field.mu1 == 1).all()
    assert (field.mu2 == 1).all()


def test_ellipses_are_balls_of_the_metric():
    field = nas.compute_metric(photo(disc((100, 100), 35), noise=0))
    for ring in field.ellipses(10):
        at = tuple(np.rint(ring.mean(axis=0)).astype(int))
        across = (ring - at) @ field.normal[at]
        along2 = ((ring - at) ** 2).sum(axis=1) - across**2
        np.testing.assert_allclose(
            field.mu1[at] * across**2 + field.mu2[at] * along2, 4.5**2, rtol=1e-3
        )

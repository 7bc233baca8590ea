"""Quick versions of the experiments of Lachaud and Taton. docs/paper.md has them in full."""

import numpy as np
import pytest
from scipy.ndimage import map_coordinates
from scipy.special import ndtr

import napari_adaptive_snake as nas

ZETA, L_MIN, L_MAX = 2.5, 0.5, 25.0
TURN = np.linspace(0, 2 * np.pi, 48, endpoint=False)
UNIT = np.c_[np.sin(TURN), np.cos(TURN)]


def depth(shape, centre, radius):
    y, x = np.ogrid[: shape[0], : shape[1]]
    return radius - np.hypot(y - centre[0], x - centre[1])


def step(inside, blur=0.7):
    return ndtr(inside / blur)


def at(plane, points):
    return map_coordinates(plane, points.T, order=1)


def edges(contour):
    return np.hypot(*(np.roll(contour.points, -1, axis=0) - contour.points).T)


@pytest.mark.parametrize("rules", ["paper", "robust"])
@pytest.mark.parametrize("radius", [20, 40, 80, 160])
def test_curvature_of_a_disc_is_within_six_percent(radius, rules):
    size, centre = 2 * radius + 64, (radius + 32.3, radius + 31.8)
    image = step(depth((size, size), centre, radius))
    field = nas.compute_metric(image, sigma=2, rho=4, rules=rules)
    np.testing.assert_allclose(at(field.curvature, centre + radius * UNIT), 1 / radius, rtol=0.06)


def ellipse_ratios(psnr, sigma, rho):
    """Estimated over true curvature as (trial, point), at the paper's PSNR of 10 log(I / σ)."""
    short, long = 60, 100
    y, x = np.ogrid[-99.7:100, -139.6:140]
    level = np.hypot(y / short, x / long)
    inside = (1 - level) * level / np.hypot(y / short**2, x / long**2)
    image = np.where(level < 0.5, 1, step(inside))
    rim = (99.7, 139.6) + (short, long) * UNIT
    truth = short * long / np.hypot(*((long, short) * UNIT).T) ** 3
    noise = np.random.default_rng(0).normal(0, 10 ** (-psnr / 10), (6, *image.shape))
    fields = [nas.compute_metric(image + n, sigma, rho, rules="paper", scale=1) for n in noise]
    return np.array([at(field.curvature, rim) for field in fields]) / truth


@pytest.mark.parametrize("psnr", [40, 30, 20])
def test_curvature_follows_a_noisy_ellipse(psnr):
    np.testing.assert_allclose(ellipse_ratios(psnr, sigma=5, rho=5).mean(axis=0), 1, rtol=0.1)


def test_too_little_smoothing_overestimates_curvature_in_noise():
    assert ellipse_ratios(10, sigma=1, rho=10).mean() > 1.5
    assert ellipse_ratios(10, sigma=5, rho=10).mean() == pytest.approx(1, abs=0.06)


def test_wider_averaging_steadies_curvature_in_noise():
    narrow, wide = (ellipse_ratios(10, 5, rho).std(axis=0).mean() for rho in (2, 10))
    assert wide < narrow / 3


def segment_discs(radii, heights):
    """Discs in a row, which share κ_max and s_max, each grown from a dab by the same force."""
    radii = np.array(radii)
    columns = np.cumsum(2 * radii + 30) - radii - 15
    centres = np.c_[np.full(len(radii), radii.max() + 15.3), columns]
    shape = (2 * radii.max() + 30, columns[-1] + radii[-1] + 15)
    depths = np.array([depth(shape, *disc) for disc in zip(centres, radii, strict=True)])
    result = nas.segment(
        np.tensordot(heights, step(depths), 1),
        [centre + (1.1, 0.7) + 2 * UNIT[::7] for centre in centres],
        force=0.25 * depths.max(axis=0),
        rules="paper",
        scale=1,
        l_min=L_MIN,
        l_max=L_MAX,
    )
    assert result.converged
    assert len(result.contours) == len(radii)
    return result


def assert_between_bounds(contour, radius, strength, kappa_max):
    """Chords cut across the contour, so some fall short of the lower bound. None passes the top."""
    longest = min(ZETA * L_MIN * kappa_max * radius / min(strength, 1), L_MAX)
    assert longest / ZETA <= edges(contour).mean() <= longest
    assert edges(contour).max() <= 1.05 * longest  # ε makes κ read up to 5% low


def test_edges_lengthen_with_the_radius_up_to_l_max():
    radii = [6, 12, 24, 160]
    result = segment_discs(radii, np.ones(4))
    for contour, radius in zip(result.contours, radii, strict=True):
        assert_between_bounds(contour, radius, 1, result.settings.kappa_max)


def test_edges_lengthen_as_the_contour_fades():
    heights = [1, 0.6, 0.05]  # regions B, C and A
    result = segment_discs([6, 20, 20, 20], [1, *heights])
    for contour, height in zip(result.contours[1:], heights, strict=True):
        assert_between_bounds(contour, 20, height / 0.9, result.settings.kappa_max)
    strong, fading, weak = (len(contour.points) for contour in result.contours[1:])
    assert strong > fading > weak


def lasso(image, **options):
    frame = len(image) * np.array([[0.03, 0.03], [0.03, 0.97], [0.97, 0.97], [0.97, 0.03]])
    result = nas.segment(image, [frame], force=3 * (image - 0.5), rules="paper", scale=1, **options)
    assert result.converged
    (outline,) = result.contours
    return outline.points, result.iterations


def polar(size):
    y, x = np.mgrid[:size, :size] - (size - 1) / 2
    return np.hypot(y, x), np.arctan2(y, x)


def star(size):
    """Through the same optics at every size: the blur is one pixel at 128."""
    radius, angle = polar(size)
    return step(size * (0.3 + 0.1 * np.cos(5 * angle)) - radius, size / 128)


def test_oversampling_adds_neither_vertices_nor_iterations():
    (coarse, few), (fine, many) = (
        lasso(star(128 * k), sigma=k, rho=2 * k, l_min=k * L_MIN, l_max=k * L_MAX) for k in (1, 4)
    )
    assert len(fine) == pytest.approx(len(coarse), rel=0.15)
    assert many < 1.5 * few


def test_uniform_sampling_grows_with_the_resolution():
    coarse, fine = (lasso(star(size), sampling="uniform")[0] for size in (64, 256))
    assert len(fine) == pytest.approx(4 * len(coarse), rel=0.2)


def test_vertices_go_where_finer_pixels_show_new_detail():
    def top_and_bottom(size):
        radius, angle = polar(320)
        ripples = 5 * np.sin(12 * angle) + 3 * np.sin(48 * angle)
        image = step(120 + ripples * (angle < 0) - radius)
        image = image.reshape(size, -1, size, 320 // size).mean(axis=(1, 3))
        rows = lasso(image, l_max=size / 4)[0][:, 0] / size
        return np.array([np.sum(rows < 0.45), np.sum(rows > 0.55)])

    rippled, smooth = top_and_bottom(320) - top_and_bottom(80)
    assert rippled > 100
    assert smooth < rippled / 10

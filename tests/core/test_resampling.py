"""Previews of the sampling, and the curvature of outlines."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from phantoms import disc, photo
from skimage import data

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.field.image import Image
from napari_adaptive_snake.core.geometry.curvature import curvature_profile
from napari_adaptive_snake.core.snake.resampling import resampled, settings_for, uniform_count

CELL = data.cell()[280:470, 330:520]


def outcome(steps):
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value


@pytest.mark.parametrize(
    ("image", "options"),
    [
        (CELL, {}),
        (CELL, {"spacing": (0.2, 0.3)}),
        (photo(disc((95, 98), 40)), {}),
        (photo(disc((95, 98), 40)), {"guide": False}),
        (photo(disc((95, 98), 40)), {"preset": "edges"}),
    ],
)
def test_a_preview_has_the_vertices_of_a_real_run_and_keeps_the_shape(image, options):
    seed = np.add((95, 98), 30 * np.array([(-1, 0), (0, 1), (1, 0), (0, -1)]))
    first = nas.segment(image, [seed], **options)
    finer = first.settings.updated(l_max=first.settings.l_max / 8)
    (real,) = nas.segment(image, [seed], settings=finer).contours
    (preview,) = outcome(resampled(Image(image), first.contours, finer))
    assert len(preview.points) == pytest.approx(len(real.points), rel=0.3)
    assert len(preview.points) > 1.3 * len(first.contours[0].points)
    a, b = (shapely.Polygon(contour.points) for contour in (preview, first.contours[0]))
    assert (a & b).area > 0.98 * (a | b).area


def test_outlines_alone_give_nearly_the_settings_that_made_them():
    result = nas.segment(CELL, [[(95, 98)]])
    guessed = settings_for(Image(CELL), result.contours, nas.Settings())
    for name in "sigma", "rho", "s_ref", "l_min":
        assert getattr(guessed, name) == pytest.approx(getattr(result.settings, name), rel=0.25)


def test_outlines_off_the_image_have_no_preview():
    away = [nas.Contour([(-9, -9), (-9, -5), (-5, -5)], label=1)]
    assert outcome(resampled(Image(CELL), away, nas.Settings())) == []


@pytest.mark.parametrize("spacing", [(1, 1), (0.2, 0.3)])
def test_the_count_of_uniform_sampling_is_just_below_that_of_a_run(spacing):
    result = nas.segment(CELL, [[(95, 98)]], sampling="uniform", spacing=spacing)
    count = len(result.contours[0].points)
    assert 0.85 * count < uniform_count(result.contours, spacing) <= count


@pytest.mark.parametrize("way", [1, -1])
def test_curvature_is_that_of_an_unevenly_sampled_ellipse(way):
    t = way * 2 * np.pi * (np.arange(90) + np.random.default_rng(0).uniform(-0.4, 0.4, 90)) / 90
    ring = nas.Contour(10 * np.c_[np.sin(t), np.cos(t)])
    middle = (t + np.r_[t[1:], t[0] + way * 2 * np.pi]) / 2
    truth = 20 * 30 / np.hypot(30 * np.sin(middle), 20 * np.cos(middle)) ** 3
    profile = curvature_profile(ring, np.diag([2.0, 3.0]))
    np.testing.assert_allclose(profile.curvature, truth, rtol=0.05)
    assert profile.distance[-1] == pytest.approx(158.65, rel=0.015)
    hole = curvature_profile(replace(ring, is_hole=True), np.diag([2.0, 3.0]))
    np.testing.assert_allclose(hole.curvature, -profile.curvature)


def test_an_open_arc_does_not_turn_at_its_ends():
    t = np.linspace(0, 2, 20)
    profile = curvature_profile(nas.Contour(8 * np.c_[np.cos(t), np.sin(t)], False), np.eye(2))
    np.testing.assert_allclose(profile.curvature, np.full(19, 1 / 8), rtol=0.01)

"""Sampling, dynamics and topology, against geometry."""

import numpy as np
import pytest
from phantoms import areas, circle, disc, errors, frame, photo, same_contours, still_life, vertices
from scipy import ndimage

import napari_adaptive_snake as nas


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("reversed_seed", [False, True])
def test_a_frame_splits_into_exact_outlines_at_a_fraction_of_the_cost(inverted, reversed_seed):
    image, truth = still_life(200)
    image, seed = 1 - image if inverted else image, frame(200)[:: -1 if reversed_seed else 1]
    adaptive, uniform = (nas.segment(image, [seed], sampling=s) for s in ("adaptive", "uniform"))
    for result in (adaptive, uniform):
        mean, worst = errors(result.contours, truth)
        assert result.converged
        assert len(result.contours) == 3
        assert mean <= 0.12
        assert worst <= 0.7
    assert vertices(uniform) >= 4 * vertices(adaptive)
    assert uniform.iterations >= 3 * adaptive.iterations


@pytest.mark.parametrize("seed_radius", [3, 185])
@pytest.mark.parametrize("noise", [0, 0.03])
def test_a_lone_large_disc_needs_few_vertices(seed_radius, noise):
    image = photo(disc((200, 200), 160, 400), noise)
    result = nas.segment(image, [circle((205, 195), seed_radius)])
    assert vertices(result) <= 150
    assert errors(result.contours, [circle((200, 200), 160, 3000)])[1] <= 0.5


def test_a_dab_grows_round_an_annulus_and_leaves_a_hole():
    image = photo(disc((100, 100), 70) - disc((100, 100), 45))
    result = nas.segment(image, [circle((100, 158), 3)])
    assert [(c.label, c.is_hole) for c in result.contours] == [(1, False), (1, True)]
    assert errors(result.contours, [circle((100, 100), r, 2000) for r in (70, 45)])[1] < 0.7


def test_edges_stay_between_delta_and_zeta_delta_in_the_metric():
    image = photo(disc((100, 100), 45), noise=0)
    result = nas.segment(image, [frame(200)])
    field = nas.compute_metric(image, settings=result.settings)
    ring = result.contours[0].points
    edges = np.roll(ring, -1, axis=0) - ring
    along = ring + np.linspace(0.025, 0.975, 20)[:, None, None] * edges
    at = tuple(np.rint(np.moveaxis(along, -1, 0)).astype(int))
    across2 = (field.normal[at] * edges).sum(-1) ** 2
    lengths = np.sqrt(
        field.mu1[at] * across2 + field.mu2[at] * ((edges**2).sum(-1) - across2)
    ).mean(0)
    delta = result.settings.l_max / 2.5
    assert lengths.min() > 0.9 * delta
    assert lengths.max() < 1.1 * 2.5 * delta


def test_uniform_edges_are_half_a_pixel_to_a_pixel_and_a_quarter_at_any_scale():
    result = nas.segment(still_life(500)[0], [circle((350, 362), 10)], sampling="uniform")
    ring = result.contours[0].points
    lengths = np.hypot(*(np.roll(ring, -1, axis=0) - ring).T)
    assert result.settings.scale > 1.5
    assert 0.49 < lengths.min() <= lengths.max() < 1.26


def spring(points, normals):
    """Pulls towards the circle of radius 30 about (50, 50)."""
    return 0.5 * (30 - np.hypot(*(points - 50).T))


@pytest.mark.parametrize("options", [{"sampling": "uniform"}, {"l_max": 4}, {"l_max": 8}])
@pytest.mark.parametrize(("tension", "bending"), [(10, 0), (0, 1)])
def test_internal_forces_do_not_depend_on_the_spacing_of_vertices(options, tension, bending):
    """At rest 0.5 (30 - r) = tension / r, and stiffness does not shrink a circle."""
    seed = circle((50, 50), 31, 400)
    result = nas.segment(
        np.zeros((100, 100)), [seed], force=spring, tension=tension, bending=bending, **options
    )
    expected = 15 + np.sqrt(225 - 2 * tension)
    assert np.sqrt(areas(result)[1].area / np.pi) == pytest.approx(expected, abs=0.12)


def test_a_balloon_fills_the_image_to_its_corners_or_shrinks_to_nothing():
    options = {"image": np.zeros((60, 90)), "seeds": [circle((20, 20), 5)], "force": lambda p, n: 0}
    assert areas(nas.segment(**options, balloon=1))[1].area == pytest.approx(60 * 90)
    gone = nas.segment(**options, balloon=-1)
    assert (gone.contours, gone.vanished, gone.converged) == ([], (1,), True)


def test_a_force_can_be_an_array_of_pushes_or_of_vectors():
    offset = np.moveaxis(np.mgrid[:100, :100] - 50.0, 0, -1)
    radius = np.hypot(offset[..., 0], offset[..., 1])
    for force in (30 - radius, offset * (30 / (radius + 1e-9) - 1)[..., None]):
        result = nas.segment(disc((50, 50), 30, 100), [circle((50, 50), 10)], force=force)
        assert errors(result.contours, [circle((50, 50), 30, 1000)])[1] < 0.5


def test_a_detail_map_puts_vertices_where_it_asks():
    image = photo(disc((100, 100), 70), noise=0)
    wanted = np.where(np.arange(200) < 100, 6.0, 1.0) * np.ones((200, 1))
    columns = nas.segment(image, [frame(200)], detail_map=wanted).contours[0].points[:, 1]
    assert (columns < 100).sum() > 2 * (columns >= 100).sum()
    plain, asked = nas.compute_metric(image), nas.compute_metric(image, detail_map=wanted)
    np.testing.assert_allclose(asked.edge_length, plain.edge_length / wanted, rtol=1e-5)


def test_more_detail_gives_more_vertices():
    image = still_life(200)[0]
    counts = [vertices(nas.segment(image, [frame(200)], detail=d)) for d in (0.25, 1, 4)]
    assert counts[0] * 1.3 < counts[1] < counts[2] / 1.3


def test_the_unit_of_length_changes_only_the_recorded_lengths():
    image = still_life(200)[0]
    pixels, metres = (nas.segment(image, [frame(200)], spacing=(s, s)) for s in (1, 2**-22))
    assert same_contours(pixels, metres, 1e-6)
    assert metres.settings.l_max == pixels.settings.l_max * 2**-22
    assert metres.settings.s_ref == pytest.approx(pixels.settings.s_ref * 2**22)


def test_unequal_pixels_give_the_true_shape():
    image = photo(
        ndimage.zoom(disc((100, 100), 60), (1, 3), order=1, grid_mode=True, mode="nearest"),
        blur=(1, 3),
    )
    result = nas.segment(image, [circle((100, 300), 8)], spacing=(3, 1))
    round_again = (result.contours[0].points - (0, 1)) / (1, 3)
    assert errors([nas.Contour(round_again)], [circle((100, 100), 60, 2000)])[1] < 0.6


@pytest.mark.parametrize("preset", ["objects", "vessels", "edges"])
def test_recorded_settings_repeat_the_result(preset):
    image, seeds = photo(disc((100, 100), 40) - disc((100, 100), 33)), [circle((100, 136), 2)]
    first = nas.segment(image, seeds, preset=preset)
    again = nas.segment(image, seeds, settings=first.settings)
    assert again.settings == first.settings
    assert errors(again.contours, [c.points for c in first.contours])[0] < 0.05


def test_a_run_that_reaches_its_limit_says_so_and_can_be_looked_at_on_the_way():
    snake = nas.Snake(still_life(200)[0], [frame(200)], max_iterations=12)
    assert not snake.step(5)
    assert (snake.iterations, snake.moving, len(snake.curves())) == (5, 1, 1)
    assert snake.step(100)
    assert (snake.result().iterations, snake.result().converged) == (12, False)


def test_settled_stretches_sleep_while_a_tip_grows():
    image = np.zeros((40, 900))
    image[17:23, 10:-10] = 1
    snake = nas.Snake(photo(image), [circle((20, 15), 2)])
    while snake.curves()[0].points[:, 1].max() < 800 and not snake.step(20):
        pass
    assert 0 < snake.moving < 0.3


@pytest.mark.parametrize("start", [(50, -3), (50, 5), (-9, 50)])
def test_a_path_that_crosses_itself_stays_one_path(start):
    path = nas.Contour([start, (55, 80), (25, 65), (85, 35)], closed=False)
    result = nas.segment(photo(np.zeros((100, 100))), [path], preset="edges")
    assert [contour.closed for contour in result.contours] == [False]


def test_a_path_is_cut_where_it_leaves_the_image():
    path = nas.Contour([(20, 20), (20, 150), (70, 150), (70, 20)], closed=False)
    result = nas.segment(np.zeros((100, 100)), [path], preset="edges")
    ends = sorted(contour.points[[0, -1]].round(1).tolist() for contour in result.contours)
    assert ends == [[[20, 20], [20, 99.5]], [[70, 99.5], [70, 20]]]


def test_a_long_step_returns_to_python_often_enough_to_hear_ctrl_c(monkeypatch):
    from napari_adaptive_snake.core.snake import engine

    def interrupted(mesh, world, until):
        assert (until - mesh.tally["iterations"][0]) * len(mesh.vertices) <= 1e6
        raise KeyboardInterrupt

    monkeypatch.setattr(engine, "evolve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        nas.segment(still_life(200)[0], [frame(200)], sampling="uniform")


def test_a_wide_sigma_raises_the_automatic_scale_and_is_kept():
    settings = nas.compute_metric(still_life(200)[0], sigma=120).settings
    assert (settings.sigma, settings.rho) == (120, 240)
    assert settings.scale > 4

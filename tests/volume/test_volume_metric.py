"""The 3D metric against differential geometry and LAPACK."""

import numpy as np
import pytest
from volume_phantoms import ball, coordinates, imaged

from napari_adaptive_snake import InputError
from napari_adaptive_snake.core.field.equations import Constants
from napari_adaptive_snake.core.surface import tensor
from napari_adaptive_snake.core.surface.metric import compute_volume_metric


@pytest.mark.parametrize("spacing", [(0.5, 0.5, 0.5), (1.0, 0.5, 0.5)])
def test_curvatures_of_a_ball_a_cylinder_and_a_plane(spacing):
    at = coordinates((int(30 / spacing[0]) + 1, 61, 61), spacing)
    on_it = (len(at) // 2, 30, 50)
    shapes = (ball(at, 10), np.hypot(at[..., 1], at[..., 2]) - 10, at[..., 2] - 10)
    for distance, expected in zip(shapes, [(0.1, 0.1), (0.1, 0), (0, 0)], strict=True):
        volume = imaged(distance, 0.7, noise=0)
        field = compute_volume_metric(volume, spacing=spacing, scale=0.5, rho=1.5)
        assert field.curvatures[:, *on_it] == pytest.approx(expected, abs=0.008)
        assert field.mu[0][on_it] == pytest.approx((12 / 2.5 / 0.5) ** 2)


def test_strength_is_the_gradient_in_physical_units():
    at = coordinates((24, 40, 40), (2, 1, 1))
    field = compute_volume_metric(at @ (3, 4, 12), spacing=(2, 1, 1), scale=1)
    assert field.strength[12, 20, 20] == pytest.approx(13, rel=1e-3)


def test_the_matrix_has_the_tensors_eigenvectors():
    roots = np.random.default_rng(0).standard_normal((500, 3, 3)) * (1, 0.2, 0.05)
    matrices = roots @ roots.swapaxes(1, 2)
    matrices[:3] = [np.zeros((3, 3)), np.diag([1, 0, 0]), np.diag([0.1, 1, 0.1])]
    planes = np.array([matrices[:, i, j] for i, j in tensor.PAIRS])
    constants = Constants(rho=2, s_ref=1, kappa_max=0.5, epsilon=0.1, stretch=10)
    xi, axes = np.linalg.eigh(matrices)
    mu = tensor.weights(xi.T[::-1], constants).T[:, None, ::-1]
    expected = (axes * mu) @ axes.swapaxes(1, 2)
    expected = np.array([expected[:, i, j] for i, j in tensor.PAIRS])
    assert tensor.metric(planes, constants) == pytest.approx(expected, abs=0.05)


def test_missing_voxels_make_no_surface():
    volume = np.ones((30, 30, 30))
    volume[5:25, 5:25] = np.nan
    assert compute_volume_metric(volume).strength.max() < 1e-5


def test_too_large_a_volume_is_refused():
    with pytest.raises(InputError, match="GB of memory"):
        compute_volume_metric(np.broadcast_to(0, (20_000,) * 3))

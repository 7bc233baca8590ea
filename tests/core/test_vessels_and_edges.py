import numpy as np
import pytest
import shapely
from phantoms import circle, disc, errors, frame, iou, photo, still_life
from scipy import ndimage, sparse
from skimage import data, segmentation

import napari_adaptive_snake as nas
from napari_adaptive_snake.core import samples
from napari_adaptive_snake.core.forces.edges import gradient_vector_flow

Y, X = np.mgrid[:200, :200]
RADIUS = np.hypot(Y - 100, X - 100)
TRUNK = np.clip(5 - abs(Y - 100), 0, 1) * (abs(X - 100) < 90)
LOOP = np.clip(2 - abs(RADIUS - 60), 0, 1)
CUP = (abs(Y - 100) < 60) & (abs(X - 100) < 60) & ~((abs(X - 100) < 18) & (Y < 130))
MEMBRANE = np.exp(-((RADIUS - 60) ** 2) / 3)


@pytest.mark.parametrize("noise", [0, 0.03, 0.08])
@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_vessels_merge_enter_thin_branches_and_close_loops(noise, polarity):
    image = photo(np.maximum(TRUNK, 0.6 * LOOP), noise)
    seeds = [circle((100, 20), 3), circle((100, 180), 3)]
    result = nas.segment(image if polarity == "bright" else 1 - image, seeds, preset="vessels")
    found, truth = result.to_labels() > 0, np.maximum(TRUNK, LOOP) > 0.5
    assert result.settings.polarity == polarity
    assert [(c.label, c.is_hole) for c in result.contours] == [(1, False), (1, True), (1, True)]
    assert found[LOOP == 1].mean() > 0.97
    assert ndimage.distance_transform_edt(~truth)[found].max() <= 4
    assert iou(found, truth) > 0.75


def test_vessels_do_not_leak_along_the_rim_of_the_field_of_view():
    image = (1 - 0.5 * photo(np.clip(3 - abs(X - 100), 0, 1))) * photo(disc((100, 100), 85), 0.003)
    found = nas.segment(image, [circle((100, 100), 2)], preset="vessels").to_labels()
    assert found[25:175, 100].all()
    assert abs(X[found > 0] - 100).max() <= 5


def test_a_higher_margin_leaves_faint_branches_out():
    image, seeds = photo(np.maximum(TRUNK, 0.3 * LOOP), 0.01), [circle((100, 100), 3)]
    assert nas.segment(image, seeds, preset="vessels").to_labels()[40, 100]
    strict = nas.segment(image, seeds, preset="vessels", margin=0.3).to_labels()
    assert (strict[100, 30], strict[40, 100]) == (1, 0)


def test_the_retina_sample_gives_a_thin_dark_tree():
    image, seeds = samples.retina()
    result = nas.segment(image, seeds, preset="vessels")
    found, green = result.to_labels() > 0, image[..., 1].astype(float)
    assert result.converged
    assert 0.03 < found.mean() < 0.12
    assert (green < ndimage.gaussian_filter(green, 15))[found].mean() > 0.85
    assert (green[found] < 20).mean() < 0.001


@pytest.mark.parametrize(
    ("image", "seed", "truth", "target"),
    [
        pytest.param(photo(CUP), circle((100, 100), 95), CUP, "edge", id="concavity"),
        pytest.param(1 - photo(CUP), circle((145, 100), 5), CUP, "edge", id="dab"),
        pytest.param(photo(MEMBRANE), circle((100, 100), 80), RADIUS < 60, "ridge", id="membrane"),
        pytest.param(
            1 - photo(MEMBRANE * (abs(Y - 100) > 8)),
            circle((120, 110), 6),
            RADIUS < 60,
            "ridge",
            id="gaps",
        ),
    ],
)
def test_edges_finds_a_boundary(image, seed, truth, target):
    result = nas.segment(image, [seed], preset="edges")
    assert result.settings.target == target
    assert len(result.contours) == 1
    assert iou(result.to_labels(), truth) > 0.98


def test_edges_splits_a_frame():
    image, truth = still_life(200)
    result = nas.segment(image, [frame(200)], preset="edges")
    assert len(result.contours) == 3
    assert errors(result.contours, truth)[0] < 0.2


@pytest.mark.parametrize("ends", ["fixed", "free"])
@pytest.mark.parametrize("kind", ["edge", "ridge"])
def test_a_line_snaps_with_fixed_or_free_ends(ends, kind):
    above = Y - 100 - 12 * np.sin(X / 25)
    image = photo(np.clip(above + 0.5, 0, 1) if kind == "edge" else np.exp(-(above**2) / 4))
    line = nas.Contour([(115, 20), (108, 180)], closed=False)
    (path,) = nas.segment(image, [line], preset="edges", ends=ends).contours
    y, x = shapely.get_coordinates(shapely.segmentize(shapely.LineString(path.points), 1)).T
    off = np.abs(y - 100 - 12 * np.sin(x / 25))
    assert not path.closed
    assert off[(x > 35) & (x < 165)].max() < 0.8
    if ends == "fixed":
        np.testing.assert_allclose(path.points[[0, -1]], line.points)
    else:
        assert off.max() < 0.8
        assert np.abs(x[[0, -1]] - (20, 180)).max() < 10


def test_flow_points_where_a_direct_solution_does():
    edges = np.hypot(*np.gradient(ndimage.gaussian_filter(CUP[::2, ::2] * 1.0, 1)))
    edges /= edges.max()
    gradient = np.reshape(np.gradient(edges), (2, -1))
    weight = (gradient**2).sum(axis=0)
    step = sparse.diags([-1.0, 1.0], [0, 1], (99, 100))
    laplacian = sparse.kronsum(step.T @ step, step.T @ step)
    exact = sparse.linalg.spsolve(
        (0.05 * laplacian + sparse.diags(weight)).tocsc(), (weight * gradient).T
    ).T
    ours = gradient_vector_flow(edges).reshape(2, -1)
    cosine = (ours * exact).sum(axis=0) / np.hypot(*ours) / np.hypot(*exact)
    assert np.quantile(cosine, 0.02) > 0.95


@pytest.mark.parametrize("noise", [0, 0.02])
def test_thin_branches_of_a_wide_trunk_keep_their_width(noise):
    comb = (abs(Y - 40) < 7) | (((abs(X - 60) < 2) | (abs(X - 140) < 3)) & (Y > 40))
    found = nas.segment(photo(comb, noise), [circle((40, 100), 4)], preset="vessels").to_labels()
    assert found[80:140, :100].sum() / 60 == pytest.approx(3, abs=0.5)
    assert found[80:140, 100:].sum() / 60 == pytest.approx(5, abs=0.5)


def test_a_silhouette_with_thin_parts_is_not_taken_for_a_ridge():
    horse, seed = data.horse(), [(2, 2), (2, 397), (325, 397), (325, 2)]
    result = nas.segment(horse, [seed], preset="edges")
    assert result.settings.target == "edge"
    assert iou(result.to_labels(), ~horse) > 0.95


def test_cells_of_a_stained_sheet_reach_their_membranes_and_the_border():
    centres = 20 + 40 * np.indices((5, 5)).reshape(2, -1).T
    centres = centres + np.random.default_rng(1).uniform(-10, 10, centres.shape)
    cells = 1 + np.hypot(Y[..., None] - centres[:, 0], X[..., None] - centres[:, 1]).argmin(axis=2)
    image = photo(segmentation.find_boundaries(cells))
    found = nas.segment(image, centres[:, None], preset="edges").to_labels()
    assert min(iou(found == label, cells == label) for label in range(1, 26)) > 0.95

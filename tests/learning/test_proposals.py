"""The steps of a search: the dense pass, its proposals, and what is measured of each."""

import numpy as np
import pytest
import shapely
from colonies import colony
from phantoms import disc
from scipy import ndimage

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.field.image import Image
from napari_adaptive_snake.core.field.stats import ImageStats
from napari_adaptive_snake.core.guide.network import Network
from napari_adaptive_snake.core.guide.window import Picture
from napari_adaptive_snake.core.learning import tiles
from napari_adaptive_snake.core.learning.appearance import appearances_of
from napari_adaptive_snake.core.learning.detector import Detection, detected, detector
from napari_adaptive_snake.core.learning.proposals import proposed
from napari_adaptive_snake.core.learning.ranking import distinct
from napari_adaptive_snake.core.learning.targets import dense_targets


def picture_of(image, contrast=1.0):
    return Picture(Image(image), ImageStats(1, 0, contrast, 0), (1, 1))


def test_any_box_of_an_image_gets_the_same_maps():
    picture = picture_of(colony()[0])
    whole = detected(picture, detector(), 1.5, np.zeros(2, int), np.array([100, 130]), 0)
    part = detected(picture, detector(), 1.5, np.array([47, 33]), np.array([81, 97]), 0)
    np.testing.assert_array_equal(part.maps, whole.maps[:, 47:81, 33:97])
    np.testing.assert_allclose(part.samples, whole.samples[:, 47:81, 33:97], atol=1e-6)
    assert part.frame == (70.5, 49.5, 1.5)


def test_the_windows_weights_add_up_to_one():
    class Even:
        def maps(self, planes, turned):
            return np.zeros((3, 64, 64), np.float32), None

    found = detected(picture_of(colony()[0]), Even(), 1, np.zeros(2, int), np.array([160, 200]), 0)
    np.testing.assert_allclose(found.maps, 0.5, atol=1e-6)


def test_blank_glass_is_not_put_to_the_network(colony_model, monkeypatch):
    calls, maps = [], Network.maps
    monkeypatch.setattr(Network, "maps", lambda *a, **k: calls.append(1) or maps(*a, **k))
    image, cells, _ = colony(1)
    slide = np.pad(image, [(0, 1200), (0, 1200)], constant_values=0.45)
    assert len(nas.find(slide, colony_model).confidence) == cells.max()
    with_glass = len(calls)
    monkeypatch.setattr(tiles, "_BLANK", 0)
    nas.find(slide, colony_model)
    assert 3 * with_glass < len(calls) - with_glass


def test_each_object_gets_one_proposal_with_its_size_and_strength():
    labels = np.zeros((60, 90), int)
    labels[disc((20, 20), 7, 90)[:60] > 0.5] = 1
    labels[disc((20, 33), 6, 90)[:60] > 0.5] = 2  # it touches the first
    labels[42:49, 10:80] = 3  # its centres are a long ridge
    samples = np.array([0, 1, 1, 0.25], np.float32)[labels][None]
    found = proposed(Detection(dense_targets(labels), samples, (100.0, 200.0, 2.0)), 8.0)
    owners = labels[tuple(((found.points - (100, 200)) / 2).astype(int).T)]
    assert sorted(owners) == [1, 2, 3]
    np.testing.assert_allclose(found.area, 4 * np.bincount(labels.ravel())[owners], rtol=0.05)
    rod = found.chosen(owners == 3)
    np.testing.assert_allclose(rod.boxes, [[183, 219, 197, 359]])
    np.testing.assert_allclose(rod.strength, [2.0])


def test_empty_maps_give_no_proposal():
    nothing = np.zeros((3, 20, 20), np.float32)
    assert proposed(Detection(nothing, nothing[:1], (0.0, 0.0, 1.0)), 1.0).boxes.shape == (0, 4)


def test_a_disc_looks_the_same_at_any_size_and_at_the_border():
    places = [((100, 60), 12), ((100, 180), 36), ((20, 60), 18)]
    image = 3 + 2 * sum(disc(centre, radius, 240) for centre, radius in places)
    areas = np.array([shapely.Point(centre).buffer(radius) for centre, radius in places])
    seen = appearances_of(picture_of(image, 2.0), areas)
    np.testing.assert_allclose(seen.width, [24, 72, 36], rtol=0.01)
    np.testing.assert_allclose(seen.level, 5, rtol=0.02)
    np.testing.assert_allclose(seen.contrast, 2, rtol=0.1)  # The edge is a pixel wide.
    # The peak slope of a step of 2 under a Gaussian of a twentieth of the width.
    np.testing.assert_allclose(seen.edge, 2 * 20 / np.sqrt(2 * np.pi), rtol=0.15)
    alone = appearances_of(picture_of(image, 2.0), areas[1:2])
    for together, own in zip(seen.chosen(1), alone.chosen(0), strict=True):
        np.testing.assert_allclose(together, own, rtol=1e-4, atol=1e-5)


def test_grain_grows_with_the_texture():
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(80, 80)), 2)
    areas = np.array([shapely.Point(40, 40).buffer(20)])
    once, twice = (appearances_of(picture_of(gain * noise), areas).grain for gain in (1, 2))
    assert twice == pytest.approx(2 * once, rel=1e-3) and once > 0


@pytest.mark.parametrize("seed", range(3))
def test_suppression_is_that_of_comparing_every_pair(seed):
    rng = np.random.default_rng(seed)
    areas = shapely.buffer(shapely.points(rng.uniform(0, 60, (80, 2))), rng.uniform(2, 8, 80))
    scores, kept = rng.random(80), []
    for k in np.argsort(-scores):
        one = areas[k]
        if all((one & areas[j]).area <= 0.35 * min(one.area, areas[j].area) for j in kept):
            kept.append(k)
    assert distinct(areas, scores).tolist() == kept

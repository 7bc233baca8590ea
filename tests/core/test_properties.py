"""What holds for any image and any seeds."""

from itertools import combinations

import numpy as np
import pytest
import shapely
from phantoms import areas, circle, same_contours
from scipy import ndimage

import napari_adaptive_snake as nas


def random_case(number):
    rng = np.random.default_rng(number)
    shape = rng.integers(1, 12, 2) if number % 10 == 0 else rng.integers(20, 150, 2)
    channels = (3,) if rng.random() < 0.25 else ()
    image = ndimage.gaussian_filter(rng.standard_normal((*shape, *channels)), rng.uniform(0.5, 6))
    image /= np.abs(image).max()
    if rng.random() < 0.5:
        image = (image > rng.uniform(-0.2, 0.4)) + rng.choice([0, 0.1]) * rng.normal(
            size=image.shape
        )
    if rng.random() < 0.2:
        image[rng.random(image.shape) < 0.03] = rng.choice([np.nan, np.inf, 1e6])
    elif rng.random() < 0.3:
        image = (100 + 50 * image).astype(rng.choice(["u1", "i2", "f2"]))

    seeds = []
    for _ in range(rng.integers(1, 7)):
        centre = rng.random(2) * (shape - 1)
        scribble = np.vstack([centre, centre + rng.normal(0, rng.uniform(1, 40), (7, 2))])
        options = (circle(centre, rng.uniform(0.2, 40)), scribble, scribble.round(), centre[None])
        seeds.append(options[rng.integers(4)])
    return (
        image,
        seeds,
        {
            "preset": str(rng.choice(["objects", "objects", "vessels", "edges"])),
            "merge": bool(rng.random() < 0.4),
            "sampling": "uniform" if rng.random() < 0.1 else "adaptive",
            "detail": rng.choice([0.25, 1, 1, 1, 4]),
            "spacing": (1, 1) if rng.random() < 0.7 else rng.uniform(0.2, 0.8, 2),
        },
    )


@pytest.mark.parametrize("number", range(80))
def test_outlines_are_valid_inside_apart_and_at_rest(number):
    image, seeds, options = random_case(number)
    result = nas.segment(image, seeds, **options)
    assert result.converged
    for contour in result.contours:
        assert np.isfinite(contour.points).all()
        assert (contour.points >= -0.5).all()
        assert (contour.points <= np.subtract(image.shape[:2], 0.5)).all()
        assert shapely.Polygon(contour.points).is_valid
    for first, second in combinations(areas(result).values(), 2):
        assert (first & second).area < 1e-6
    labels = {contour.label for contour in result.contours}
    assert not labels & set(result.vanished)
    if not options["merge"]:
        assert labels | set(result.vanished) == set(range(1, len(seeds) + 1))


@pytest.mark.parametrize("number", range(100, 120))
def test_stepping_repeats_the_result_exactly(number):
    image, seeds, options = random_case(number)
    snake = nas.Snake(image, seeds, **options)
    while not snake.step(7):
        pass
    assert same_contours(snake.result(), nas.segment(image, seeds, **options))


@pytest.mark.parametrize("number", range(200, 220))
def test_curves_never_cross_on_the_way(number):
    """Looks at the mesh itself, before anything is clipped or repaired."""

    image, seeds, options = random_case(number)
    snake = nas.Snake(image, seeds, **options | {"merge": True})
    for _ in range(60):
        snake.step(2)
        rings = [shapely.LinearRing(curve.points) for curve in snake._engine.curves()]
        assert not rings or shapely.MultiLineString(rings).is_simple

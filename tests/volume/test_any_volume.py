"""Whatever the volume and the seeds, every mesh is sound, as independent libraries judge it."""

import numpy as np
import pytest
from volume_phantoms import assert_sound, clouds

from napari_adaptive_snake import segment_volume
from napari_adaptive_snake.core.surface import collisions, lattice, mending
from napari_adaptive_snake.core.surface.surfaces import Surface, separated, to_labels


def random_case(number):
    rng = np.random.default_rng(number)
    shape = tuple(rng.integers(12, 30, 3))
    volume = clouds(rng, shape, rng.uniform(1.2, 3))
    if number % 2:
        volume = (volume > rng.uniform(0.6, 1.2)) + rng.uniform(0, 0.2) * rng.standard_normal(shape)
    bright = np.argwhere(volume > np.quantile(volume, 0.98))
    seeds = [rng.choice(bright, rng.choice([1, 1, 3, 8])) for _ in range(rng.integers(1, 5))]
    seeds[0] = np.argwhere(volume == volume.max())
    volume[rng.random(shape) < rng.choice([0, 0.05])] = np.nan
    options = {
        "preset": ("objects", "objects", "vessels")[number % 3],
        "guide": number % 3 == 0,
        "merge": bool(rng.integers(2)),
        "polarity": "bright",
        "spacing": (rng.choice([1, 2.5]), 1, 1),
        "detail": rng.choice([0.5, 1, 1.5]),
    }
    return volume, seeds, options


@pytest.mark.parametrize("number", range(12))
def test_every_mesh_is_closed_manifold_oriented_and_free_of_crossings(number):
    volume, seeds, options = random_case(number)
    result = segment_volume(volume, seeds, **options)
    assert result.converged and result.surfaces
    assert_sound(result.surfaces)
    alone = [
        to_labels([s for s in result.surfaces if s.label == k], volume.shape) for k in range(5)
    ]
    assert np.array_equal(sum(alone), result.to_labels())
    for surface in result.surfaces:
        assert (surface.vertices > -0.501).all()
        assert (surface.vertices < np.subtract(volume.shape, 0.499)).all()


@pytest.mark.parametrize("number", [2, 13])
def test_the_careful_way_is_sound_without_smoothing(number, monkeypatch):
    monkeypatch.setattr(mending, "untangle", lambda part: np.unique(part.groups))
    volume, seeds, options = random_case(number)
    result = segment_volume(volume, seeds, **options)
    assert result.surfaces
    assert_sound(result.surfaces)


def test_a_run_repeats_exactly():
    volume, seeds, options = random_case(1)
    first, second = (segment_volume(volume, seeds, **options).surfaces for _ in range(2))
    assert all(np.array_equal(a.vertices, b.vertices) for a, b in zip(first, second, strict=True))


def test_any_labels_are_wrapped_exactly():
    labels = np.random.default_rng(0).integers(0, 4, (6, 7, 8))
    nodes = lattice.Nodes(np.argwhere(labels), labels[labels > 0])
    part = lattice.surfaces(nodes, np.ones(3), np.zeros(3))
    surfaces = separated(part.points, part.faces, part.groups)
    assert_sound(surfaces)
    assert np.array_equal(to_labels(surfaces, labels.shape), labels)


def test_both_checks_notice_a_crossing():
    part = lattice.surfaces(lattice.Nodes(np.zeros((1, 3), int), np.ones(1, int)), np.ones(3), 0)
    points = np.r_[part.points, part.points + np.array([0.2, 0.13, 0.31])]
    assert (
        collisions.crossings(points, np.r_[part.faces, part.faces + len(points) // 2]) >= 0
    ).any()
    with pytest.raises(AssertionError):
        assert_sound([Surface(half, part.faces) for half in np.split(points, 2)])

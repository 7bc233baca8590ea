"""Objects of a volume, made and mended one gesture at a time."""

import numpy as np
import pytest
from volume_phantoms import assert_sound, ball, clouds, coordinates, imaged

from napari_adaptive_snake import InputError, Settings
from napari_adaptive_snake.core.surface.marks import read_mark
from napari_adaptive_snake.core.surface.outliner import VolumeOutliner
from napari_adaptive_snake.core.surface.seeds import VolumeSeed
from napari_adaptive_snake.core.surface.solid import Solid
from napari_adaptive_snake.core.surface.surfaces import to_labels

SHAPE = (25, 25, 41)
AT = coordinates(SHAPE)
LEFT, RIGHT = ball(AT, 8.5, (0, 0, -8)), ball(AT, 7, (0, 0, 6))
DUMBBELL = VolumeOutliner(imaged(np.minimum(LEFT, RIGHT)), (1, 1, 1), Settings())


def labels_of(*solids):
    return to_labels([surface for solid in solids for surface in solid.surfaces], SHAPE)


def iou(found, truth):
    return np.sum(found & truth) / np.sum(found | truth)


def mended(solid, kind, points, *others, radius=0):
    return DUMBBELL.mend(solid, read_mark(kind, points, SHAPE, radius), others)


def ring(axis, position, centre, radius):
    turn = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    return np.insert(centre + radius * np.c_[np.sin(turn), np.cos(turn)], axis, position, axis=1)


@pytest.fixture(scope="module")
def both():
    (solid,) = DUMBBELL.outline([VolumeSeed(1, np.array([[12.0, 12, 12]]))])
    assert iou(labels_of(solid) > 0, np.minimum(LEFT, RIGHT) < 0) > 0.9
    return solid


def test_painted_labels_become_sound_surfaces_voxel_for_voxel():
    rng = np.random.default_rng(0)
    labels = np.digitize(clouds(rng, SHAPE, 3) + 0.1 * rng.standard_normal(SHAPE), (0.8, 1.4)) * 3
    solids = DUMBBELL.painted(labels)
    assert (labels_of(*solids) == labels).all()
    assert_sound([surface for solid in solids for surface in solid.surfaces])


@pytest.mark.parametrize(
    "points", [[(12, 12, 20)], [(12, 2, 20), (12, 22, 20)], [(10, 12, 20), (14, 12, 20.2)]]
)
def test_a_split_shares_out_every_voxel_and_a_merge_takes_them_back(both, points):
    left, right = DUMBBELL.split(both, points, 7)
    labels = labels_of(left, right)
    assert ((labels > 0) == (labels_of(both) > 0)).all()
    assert iou(labels == 1, LEFT < 0) > 0.85 and iou(labels == 7, RIGHT < 0) > 0.85
    assert_sound([*left.surfaces, *right.surfaces])
    merged = DUMBBELL.merge([left, right])
    assert len(merged.surfaces) == 1 and iou(labels_of(merged) == 1, labels > 0) > 0.98


def test_a_leak_that_was_cut_does_not_return_with_the_next_click(both):
    (cut,) = mended(both, "exclude", [(12, 2, 20), (12, 22, 20)])
    assert iou(labels_of(cut) > 0, LEFT < 0) > 0.85
    (grown,) = mended(cut, "include", [(12, 22, 12)])
    labels = labels_of(grown)
    assert labels[12, 22, 12] and not labels[..., 22:].any()
    assert_sound(grown.surfaces)


def test_the_surface_passes_through_every_traced_slice():
    solid, marks = (
        Solid(1),
        [ring(0, 12, (12, 12), 8.5), ring(2, 8, (12, 12), 7.5), ring(1, 15, (12, 12), 7.95)],
    )
    for points in marks:
        (solid,) = mended(solid, "trace", points)
    labels = labels_of(solid) > 0
    assert (labels[12] == (LEFT[12] < 0)).all() and (labels[:, 15] == (LEFT[:, 15] < 0)).all()
    assert iou(labels, LEFT < 0) > 0.85
    assert_sound(solid.surfaces)


def test_the_brush_takes_from_a_neighbour_and_the_eraser_gives_nothing_back(both):
    left, right = DUMBBELL.split(both, [(12, 12, 20)], 2)
    before, dab = labels_of(left, right), ball(AT, 3.01, (0, 0, 2)) < 0
    left, right = mended(left, "paint", [(12, 12, 22)], right, radius=3)
    assert (labels_of(left, right) == np.where(dab, 1, before)).all()
    (left,) = mended(left, "erase", [(12, 12, 22)], right, radius=3)
    assert (labels_of(left, right) == np.where(dab, 0, before)).all()


@pytest.mark.parametrize(
    ("kind", "points", "message"),
    [
        ("include", [(1, 2)], "needs"),
        ("include", [(1, 2, np.nan)], "NaN"),
        ("exclude", [(1, 2, 60)], "no voxel"),
        ("exclude", [(1, 2, 3), (1, 2, 1e12)], "far beyond"),
        ("trace", [(1, 2, 3), (5, 9, 3), (9, 2, 8)], "one slice"),
        ("trace", [(1, 2, 3), (1, 9, 3)], "enclose"),
    ],
)
def test_a_bad_mark_is_refused_with_its_cause(kind, points, message):
    with pytest.raises(InputError, match=message):
        read_mark(kind, points, SHAPE)

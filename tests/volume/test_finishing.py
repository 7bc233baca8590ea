"""Volumes in which a level alone does not tell the object: walls, and organs among their like."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import draw, measure
from volume_phantoms import assert_sound, ball, coordinates, deepest, imaged, organ, tissue

import napari_adaptive_snake as nas


def iou(found, truth):
    return (found & truth).sum() / (found | truth).sum()


def ring(mask, axis, at):
    loop = max(measure.find_contours(mask.take(at, axis), 0.5), key=len)
    return np.insert(loop, axis, at, axis=1)


@pytest.mark.parametrize("sign", [1, -1])
def test_cells_meet_in_the_middle_of_their_walls(sign):
    image, cells = tissue(0, shape=(16, 48, 48))
    result = nas.segment_volume(sign * image, deepest(cells, (1.5, 1, 1)), spacing=(1.5, 1, 1))
    found = result.to_labels()
    assert np.mean(found == cells) > 0.85 and np.mean(found == 0) < 0.08
    assert_sound(result.surfaces)


def test_the_shape_of_a_seed_counts():
    image, mask = organ(0)
    assert iou(nas.segment_volume(image, mask.astype(int)).to_labels() > 0, mask) > 0.85


def test_slices_traced_along_two_axes_are_kept_and_joined():
    image, mask = organ(1)
    low, high = np.flatnonzero(mask.any(axis=(0, 2)))[[0, -1]]
    slices = [(0, int(mask.sum(axis=(1, 2)).argmax()))]
    slices += [(1, round(low + share * (high - low))) for share in (0.15, 0.4, 0.6, 0.85)]
    notes, label = nas.VolumeAnnotation(image), None
    for axis, at in slices:
        label = notes.trace(ring(mask, axis, at), label)
    found = notes.to_labels() > 0
    for axis, at in slices:
        drawn = draw.polygon2mask(
            mask.take(at, axis).shape, np.delete(ring(mask, axis, at), axis, 1)
        )
        assert np.array_equal(found.take(at, axis), drawn)
    assert iou(found, mask) > 0.75 and ndimage.label(found)[1] == 1
    assert_sound(notes.surfaces)


def test_a_leak_that_was_cut_does_not_return():
    at = coordinates((24, 24, 48))
    notes = nas.VolumeAnnotation(imaged(np.minimum(*(ball(at, 8, (0, 0, x)) for x in (-6, 6)))))
    label = notes.add([(12, 12, 15)])
    notes.include(label, [(12, 12, 33)])
    notes.exclude(label, [(12, 0, 24), (12, 23, 24)])
    for click in (12, 12, 7), (12, 22, 17):
        notes.include(label, [click])
        found = notes.to_labels()
        assert found[click] == label and not found[12, :, 24].any()

"""Objects that no single level describes, found with the guide."""

import numpy as np
import pytest
from volume_phantoms import assert_sound, clouds, coordinates, deepest, imaged, nuclei

from napari_adaptive_snake import segment_volume

SPACING = (2, 1, 1)
IMAGE, LABELS = nuclei(1, (18, 44, 44), SPACING)
CLICKS = deepest(LABELS, SPACING)
LARGEST = int(np.bincount(LABELS.ravel())[1:].argmax()) + 1


def iou(found, truth):
    return np.sum(found & truth) / np.sum(found | truth)


def test_crowded_nuclei_of_unequal_brightness_stay_apart():
    result = segment_volume(IMAGE, CLICKS, spacing=SPACING)
    assert_sound(result.surfaces)
    found = result.to_labels()
    assert np.mean([iou(found == k, k == LABELS) for k in range(1, len(CLICKS) + 1)]) > 0.8


@pytest.mark.parametrize("radius", [0, 2, 13], ids=["click", "dab", "lasso"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_seed_in_one_slice_finds_its_whole_object(radius, sign):
    turn = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    ring = np.c_[0 * turn, np.sin(turn), np.cos(turn)]
    seed = CLICKS[LARGEST - 1] + (1, 2, -1) + radius * ring
    result = segment_volume(sign * IMAGE, [seed], spacing=SPACING)
    assert iou(result.to_labels() > 0, LABELS == LARGEST) > 0.75


def test_a_bent_object_is_followed_to_its_ends():
    at = coordinates((28, 48, 72))
    axis = np.c_[np.zeros(40), 12 * np.cos(np.linspace(-2.4, 2.4, 40)), np.linspace(-26, 26, 40)]
    distance = np.min([np.linalg.norm(at - point, axis=-1) for point in axis], axis=0) - 6
    texture = 1 + 0.2 * clouds(np.random.default_rng(0), distance.shape, 1.5)
    result = segment_volume(imaged(distance, noise=0.1) * texture, [[(14, 35, 36)]])
    assert_sound(result.surfaces)
    assert iou(result.to_labels() > 0, distance < 0) > 0.75

"""The backward pass against finite differences, and the forward pass against the compiled one."""

import numpy as np
import pytest
from colonies import colony, outlines
from scipy import special

from napari_adaptive_snake import Settings
from napari_adaptive_snake.core.field.image import Image
from napari_adaptive_snake.core.guide.network import network
from napari_adaptive_snake.core.guide.window import OUTSIDE, PLANES, SIDE, View
from napari_adaptive_snake.core.learning import batches, tuning
from napari_adaptive_snake.core.learning.backpropagation import Pass
from napari_adaptive_snake.core.learning.detector import detector
from napari_adaptive_snake.core.learning.learn import gathered, picture_around
from napari_adaptive_snake.core.learning.targets import CENTRE, DEPTH, dense_targets
from napari_adaptive_snake.core.snake.preparation import PreparedImage


def doubles(net):
    return {name: array.astype(float) for name, array in net.weights.items()}


@pytest.fixture(scope="module")
def planes():
    planes = np.random.default_rng(0).normal(0, 0.5, (2, PLANES, SIDE, SIDE)).astype(np.float32)
    planes[:, 5:8] = 0
    return planes


@pytest.fixture(scope="module")
def lesson():
    image, cells, _ = colony()
    prepared = PreparedImage(Image(image), Settings())
    return prepared, gathered(prepared, outlines(cells, [6, 7]), [])


@pytest.mark.parametrize("shipped", [network, detector])
def test_the_forward_pass_is_that_of_the_compiled_network(shipped, planes):
    forward = Pass(doubles(shipped()), planes.astype(float))
    logits, summary = shipped().maps(planes[1])
    np.testing.assert_allclose(forward.logits[1], logits, atol=5e-3, rtol=1e-3)
    np.testing.assert_allclose(forward.summary[1], summary, atol=1e-3, rtol=1e-3)


def assert_is_gradient(gradients, loss, weights):
    rng = np.random.default_rng(1)
    assert gradients.keys() == weights.keys()
    for name, array in weights.items():
        step = 1e-8 * rng.standard_normal(array.shape)
        change = loss(weights | {name: array + step}) - loss(weights | {name: array - step})
        assert 2 * np.sum(gradients[name] * step) == pytest.approx(change, rel=0.01, abs=1e-11), (
            name
        )


def test_every_layer_s_gradient_is_the_slope_of_the_loss(planes):
    rng, weights, planes = np.random.default_rng(0), doubles(network()), planes[:1].astype(float)
    at_logits, (traits, at_qualities) = (
        rng.normal(size=(1, 1, SIDE, SIDE)),
        rng.normal(size=(2, 1, 3)),
    )

    def loss(weights):
        forward = Pass(weights, planes)
        given = np.c_[forward.summary, traits]
        hidden = np.maximum(given @ weights["judge_hidden"] + weights["judge_hidden_bias"], 0)
        qualities = hidden @ weights["judge_out"] + weights["judge_out_bias"]
        return np.sum(forward.logits * at_logits) + np.sum(qualities * at_qualities)

    forward = Pass(weights, planes)
    gradients = forward.backward(at_logits, forward.quality_head(traits, lambda _: at_qualities))
    assert_is_gradient(gradients, loss, weights)


def test_the_guide_is_tuned_on_cross_entropy_and_soft_iou(lesson):
    window = batches.prompted(np.random.default_rng(0), lesson[1][0])
    shipped = {name: array.astype(np.float32) for name, array in network().weights.items()}
    seen, target = 1 - window.planes[OUTSIDE], window.target
    logits = Pass(shipped, window.planes[None]).logits[0, 0].astype(float)

    def loss(shift):
        z, area = logits + shift, np.sum(target * seen)
        shared, claimed = np.sum(special.expit(z) * seen * target), np.sum(special.expit(z) * seen)
        surprise = np.sum((np.logaddexp(0, z) - target * z) * seen)
        return surprise / (area + 400) - shared / (area + claimed - shared + 4)

    # The last layer's biases together shift every logit.
    slope = tuning.guide_gradient(shipped, [window])["15_out_bias"].sum()
    assert slope == pytest.approx((loss(1e-5) - loss(-1e-5)) / 2e-5, rel=0.01, abs=1e-5)


def test_an_example_shows_what_its_image_does_and_turns_with_its_outline(lesson):
    prepared, (example, _) = lesson
    y, x = np.round(example.area.centroid.coords[0]) + 0.5
    picture = picture_around(prepared, [example.area.bounds])
    direct = picture.window(View(y, x, SIDE))
    np.testing.assert_allclose(example.window(View(y, x, SIDE), np.eye(2)), direct, atol=0.01)
    swapped = example.window(View(x, y, SIDE), np.eye(2)[::-1])
    np.testing.assert_allclose(swapped, direct.swapaxes(1, 2), atol=0.01)


def test_targets_part_objects_that_touch_and_give_a_rod_one_peak():
    labels = np.zeros((20, 45), int)
    labels[2:9, 2:43], labels[9:16, 2:43] = 1, 2
    maps = dense_targets(labels)
    assert maps[DEPTH, 5, 10:35].min() == 1
    assert maps[DEPTH, 8:10].max() < 0.2
    assert np.argwhere(maps[CENTRE] == 1).tolist() == [[5, 22], [12, 22]]

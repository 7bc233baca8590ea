"""Crowds of two kinds of object on a textured ground, with their labels."""

import numpy as np
from scipy import ndimage

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.geometry.raster import from_labels

PITCH = 40


def colony(seed=0, rows=4, columns=5, dark=0.25):
    """An image, the labels of its bright grainy cells, and those of its dark ones."""
    rng = np.random.default_rng(seed)
    y, x = np.indices((rows * PITCH, columns * PITCH))
    labels = np.zeros((2, *y.shape), int)
    is_dark = rng.permutation(rows * columns) < dark * rows * columns
    for kind, place in zip(is_dark.astype(int), np.ndindex(rows, columns), strict=True):
        centre, turn = (np.add(place, 0.5) * PITCH + rng.uniform(-5, 5, 2)) @ (1, 1j), rng.random()
        at = (y + 1j * x - centre) * np.exp(2j * np.pi * turn)
        inside = np.hypot(at.real / rng.uniform(10, 12), at.imag / rng.uniform(8, 9.5)) < 1
        labels[kind][inside] = labels[kind].max() + 1
    grain = ndimage.gaussian_filter(rng.standard_normal(y.shape), 1.5)
    image = 0.45 + (labels[0] > 0) * (0.3 + 0.3 * grain) - 0.3 * (labels[1] > 0) + 0.15 * grain
    image = ndimage.gaussian_filter(image, 0.8) + 0.02 * rng.standard_normal(y.shape)
    return image.astype(np.float32), *labels


def outlines(labels, numbers):
    return from_labels(labels * np.isin(labels, numbers))


def matches(found, labels, least=0.75):
    """For each label that something was found on, the number of that. It must overlap well."""
    found = found.to_labels() if isinstance(found, nas.Result | nas.Annotation) else found
    pairs = {}
    for label in np.unique(labels[(labels > 0) & (found > 0)]).tolist():
        number = np.bincount(found[(labels == label) & (found > 0)]).argmax()
        ours, truth = found == number, labels == label
        if (ours & truth).sum() > least * (ours | truth).sum():
            pairs[label] = int(number)
    return pairs

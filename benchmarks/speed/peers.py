"""Other tools on the same work. Each is told the right threshold or polarity where it needs one."""

import time
from collections.abc import Callable

import cv2
import numpy as np
import SimpleITK as sitk
from skimage import feature, filters, measure, segmentation


def _level_set(
    lower: float, upper: float, iterations: int
) -> sitk.ThresholdSegmentationLevelSetImageFilter:
    level_set = sitk.ThresholdSegmentationLevelSetImageFilter()
    level_set.SetLowerThreshold(lower)
    level_set.SetUpperThreshold(upper)
    level_set.SetCurvatureScaling(0.0)  # its fastest setting, and as accurate here
    level_set.SetMaximumRMSError(0.0)
    level_set.SetNumberOfIterations(iterations)
    return level_set


def scene_level_set(image: np.ndarray, frame: np.ndarray, iterations: int) -> list[np.ndarray]:
    y, x = np.ogrid[: len(image), : len(image)]
    low, high = frame.min(), frame.max()
    start = np.maximum(np.maximum(low - y, y - high), np.maximum(low - x, x - high))
    smooth = sitk.SmoothingRecursiveGaussian(sitk.GetImageFromArray(image), 0.7 * len(image) / 256)
    start_image = sitk.GetImageFromArray(start.astype(np.float32))
    end = _level_set(0.5, 2, iterations).Execute(start_image, smooth)
    return measure.find_contours(sitk.GetArrayFromImage(end), 0)


def fewest(good: Callable[[int], bool], guess: int) -> int:
    """The fewest iterations, to within 5%, for which a run is good."""
    while not good(guess):
        guess = int(guess * 1.05) + 1
    while good(smaller := int(guess * 0.95)):
        guess = smaller
    return guess


def retina_level_set(
    photo: np.ndarray, seeds: np.ndarray, score: Callable[[np.ndarray], float]
) -> tuple[float, int, float]:
    """Seconds, iterations and score, up to the last 500 iterations that gained at least 0.005.

    The vessels are what is 4% darker than the local mean. Pausing to score is not counted.
    """
    began = time.perf_counter()
    green = photo[..., 1].astype(np.float32)
    darkness = 1 - cv2.GaussianBlur(green, (0, 0), 1.5) / (cv2.GaussianBlur(green, (0, 0), 20) + 1)
    darkness[cv2.erode(green, np.ones((15, 15), np.uint8)) < 10] = 0  # outside the field of view
    speed = sitk.GetImageFromArray(np.clip(darkness, 0, 0.08))
    front = sitk.GetImageFromArray(np.where(seeds, -0.5, 0.5).astype(np.float32))
    level_set, ticks = _level_set(0.04, 1, 500), []
    level_set.AddCommand(sitk.sitkIterationEvent, lambda: ticks.append(time.perf_counter()))
    seconds, iterations, best = 0.0, 0, 0.0
    while True:
        ticks.clear()
        front = level_set.Execute(front, speed)
        reached = score(sitk.GetArrayFromImage(front) < 0)
        if reached < best + 0.005:
            return seconds, iterations, best
        seconds += ticks[-1] - (ticks[0] if iterations else began)
        iterations, best = iterations + 500, reached


def chan_vese(image: np.ndarray, seeds: np.ndarray, iterations: int) -> np.ndarray:
    """Morphological Chan-Vese from painted seeds, split between them by a watershed."""
    grey = image.mean(axis=2) if image.ndim == 3 else image
    mask = segmentation.morphological_chan_vese(grey, iterations, init_level_set=seeds > 0)
    return segmentation.watershed(np.zeros(seeds.shape, np.uint8), seeds, mask=mask)


def active_contour(image: np.ndarray, rings: list[np.ndarray], iterations: int) -> list[np.ndarray]:
    smooth = filters.gaussian(image, 1.5)
    return [
        segmentation.active_contour(
            smooth, ring, alpha=0.01, beta=0.1, w_edge=2, gamma=0.1, max_num_iter=iterations
        )
        for ring in rings
    ]


def marching_squares(image: np.ndarray) -> list[np.ndarray]:
    return measure.find_contours(cv2.GaussianBlur(image, (0, 0), 0.7 * len(image) / 256), 0.5)


def skimage_tensor(image: np.ndarray) -> np.ndarray:
    tensor = feature.structure_tensor(filters.gaussian(image, 1), sigma=2, order="rc")
    return feature.structure_tensor_eigenvalues(tensor)


def opencv_tensor(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    smooth = cv2.GaussianBlur(image, (0, 0), 1)
    dy, dx = (cv2.Sobel(smooth, cv2.CV_32F, *order, ksize=1) for order in ((0, 1), (1, 0)))
    yy, yx, xx = (cv2.GaussianBlur(product, (0, 0), 2) for product in (dy * dy, dy * dx, dx * dx))
    half, root = (yy + xx) / 2, cv2.magnitude((yy - xx) / 2, yx)
    return half + root, half - root

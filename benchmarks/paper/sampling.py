"""Uniform, coarse-to-fine and adaptive sampling on a scene with small parts."""

from dataclasses import replace
from functools import partial

import numpy as np
from skimage.transform import downscale_local_mean

import napari_adaptive_snake as nas

from ..speed.timing import duration, fastest
from .figures import panels, save, show
from .images import frame, in_pixels, noisy, photograph, region_force, scene
from .outlines import mean_error, parts_found, share_below_delta, vertex_count
from .page import table

SIZE = 192
BINS = (16, 8, 4, 2, 1)
PUBLISHED = {
    "uniform": ("458", "910", "10.14 s"),
    "coarse-to-fine": ("392", "3,410", "9.23 s"),
    "adaptive": ("150", "280", "1.73 s"),
}


def three_samplings() -> str:
    """The same image, seed, force and rule for rest, three ways."""
    shapes = scene(small_parts=True)
    image = noisy(photograph(shapes, SIZE, 0.7 / SIZE), 15, np.random.default_rng(0))
    truth = [in_pixels(ring, SIZE) for ring in shapes]
    methods = {
        "uniform": partial(_pyramid, image, (1,), "uniform"),
        "coarse-to-fine": partial(_pyramid, image, BINS, "uniform"),
        "adaptive": partial(_pyramid, image, (1,), "adaptive"),
    }
    figure, axes = panels(1, 3, 3.6)
    rows = []
    for panel, (name, method) in zip(axes, methods.items(), strict=True):
        seconds, levels = fastest(method)
        result = levels[-1]
        iterations = sum(level.iterations for level in levels)
        ours = (f"{vertex_count(result):,}", f"{iterations:,}", duration(seconds))
        rows.append(
            [
                name,
                *(f"{a} ({b})" for a, b in zip(ours, PUBLISHED[name], strict=True)),
                f"{parts_found(result, truth)} of {len(truth)}",
                f"{mean_error(result, truth):.2f} px",
                f"{share_below_delta(result, image):.0%}" if name == "adaptive" else "",
            ]
        )
        show(panel, image, result.contours, f"{name}, {vertex_count(result):,} vertices")
    save(figure, "sampling")
    header = ["vertices", "iterations", "time", "parts found", "mean error", "edges below δ"]
    return table(["ours (paper)", *header], rows)


def _pyramid(image: np.ndarray, bins: tuple[int, ...], sampling: str) -> list[nas.Result]:
    """Segment the image at each binning, which halves each time, from the outlines before."""
    levels = []
    seeds = [nas.Contour(frame(len(image) // bins[0]))]
    for width in bins:
        binned = downscale_local_mean(image, width)
        result = nas.segment(
            binned,
            seeds,
            force=region_force(binned),
            sampling=sampling,
            rules="paper",
            scale=1,
            l_max=20,
        )
        levels.append(result)
        seeds = [replace(contour, points=2 * contour.points + 0.5) for contour in result.contours]
    return levels

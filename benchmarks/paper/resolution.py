"""Vertex count against resolution, for a smooth scene and for a fractal."""

from typing import Any

import numpy as np

import napari_adaptive_snake as nas

from .figures import COLOURS, panels, save, show
from .images import frame, half_fractal, photograph, region_force, scene
from .outlines import metric_lengths, vertex_count
from .page import table

SIZES = (40, 100, 200, 400, 800)
RESOLVED = 200  # the size at which the optics blur by one pixel; larger images are oversampled
FRACTAL_SIZES = (50, 100, 200, 400)


def smooth_scene() -> str:
    """One scene through the same optics, on ever finer pixels."""
    images = [photograph(scene(), size, 1 / RESOLVED) for size in SIZES]
    runs = {
        "adaptive, lengths follow the scene": [
            _segment(image, **_lengths(len(image))) for image in images
        ],
        "adaptive, lengths in pixels": [_segment(image) for image in images],
        "uniform": [_segment(image, sampling="uniform") for image in images],
    }
    figure, axes = panels(1, 4, 2.8)
    for colour, (name, results) in zip(COLOURS, runs.items(), strict=False):
        counts = [vertex_count(result) for result in results]
        axes[3].loglog(SIZES, counts, "o-", ms=3.5, color=colour, label=name.split(", ")[-1])
    axes[3].set(xlabel="image size, px", ylabel="vertices", ylim=(70, 30_000))
    axes[3].set_xticks(SIZES, map(str, SIZES))
    axes[3].minorticks_off()
    axes[3].legend(loc="upper left", fontsize=8)
    for panel, k in zip(axes, (0, 1, -1), strict=False):
        result = runs["adaptive, lengths follow the scene"][k]
        show(panel, images[k], result.contours, f"{SIZES[k]} px, {vertex_count(result)} vertices")
    save(figure, "resolution")
    return table(
        ["vertices (iterations)", *(f"{size} px" for size in SIZES)],
        [
            [name, *(f"{vertex_count(result):,} ({result.iterations:,})" for result in results)]
            for name, results in runs.items()
        ],
    )


def fractal() -> str:
    """A shape that shows new detail at every resolution, but only on its upper side."""
    figure, axes = panels(1, len(FRACTAL_SIZES), 2.8)
    rows = []
    for panel, size in zip(axes, FRACTAL_SIZES, strict=True):
        image = photograph([half_fractal()], size)
        result = _segment(image, l_max=size / 4)
        outline = max(result.contours, key=lambda contour: len(contour.points))
        height = (outline.points[:, 0] + 0.5) / size
        on_arc = height > 0.52  # clear of the corners where the two sides meet
        field = nas.compute_metric(image, settings=result.settings)
        arc_edges = metric_lengths(outline, field)[on_arc & np.roll(on_arc, -1)]
        rows.append([f"{size} px", (~on_arc).sum(), on_arc.sum(), f"{arc_edges.mean():.1f} δ"])
        show(panel, image, result.contours, f"{size} px, {vertex_count(result)} vertices", 2)
    save(figure, "fractal")
    header = ["vertices on the fractal", "on the arc", "mean edge on the arc, in the metric"]
    return table(["size", *header], rows)


def _lengths(size: int) -> dict[str, float]:
    """Lengths that are fixed in the scene, as far as the pixels allow. Nothing is binned."""
    blur = max(1, size / RESOLVED)
    return {"sigma": blur, "rho": 2 * blur, "l_min": blur / 2, "l_max": size / 8}


def _segment(image: np.ndarray, **options: Any) -> nas.Result:
    seeds = [frame(len(image))]
    return nas.segment(image, seeds, force=region_force(image), rules="paper", scale=1, **options)

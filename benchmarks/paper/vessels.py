"""Retinal vessels under the paper's inflation force, uniform against adaptive."""

from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter
from skimage import data
from skimage.segmentation import flood

import napari_adaptive_snake as nas

from ..speed.timing import duration, fastest
from .figures import panels, save, show
from .images import circle
from .outlines import edge_lengths, share_below_delta, vertex_count
from .page import table

CROP, SEED = np.s_[150:650, 250:750, 1], (188, 357)
TAU = 12  # px, the neighbourhood of the local mean
MARGIN, FULL_SPEED = 0.008, 0.01  # intensities, of a range of 1
FAINT = 0.3  # an s_ref, as a share of s_max, that takes in the thinner vessels
ZOOM = {"xlim": (10, 190), "ylim": (340, 160)}


def tree() -> str:
    """The stages of the evolution, and the cost of each sampling."""
    image = gaussian_filter(1 - data.retina()[CROP] / 255, 1)
    excess = image - gaussian_filter(image, TAU)
    run: dict[str, Any] = {
        "image": image,
        "seeds": [circle(SEED, 3, 12)],
        "force": (excess - MARGIN) / FULL_SPEED,
        "preset": "vessels",
        "rules": "paper",
        "scale": 1,
    }
    s_max = float(nas.compute_metric(image, scale=1).strength.max())
    variants: dict[str, dict[str, Any]] = {
        "uniform": {"sampling": "uniform"},
        "adaptive, s_ref 0.9 s_max": {},
        f"adaptive, s_ref {FAINT} s_max": {"s_ref": FAINT * s_max},
    }
    timed = {name: fastest(partial(nas.segment, **run, **v)) for name, v in variants.items()}
    results = {name: result for name, (_, result) in timed.items()}
    no_margin = nas.segment(**run | {"force": excess / FULL_SPEED})
    _draw(image, nas.Snake(**run), results, no_margin)

    rows = [
        ["paper, uniform", "3,656", 350, "78.5 s", "0.5 to 1.25", "", ""],
        ["paper, adaptive", "2,065", 250, "38.6 s", "0.35 to 25", "", ""],
    ]
    uniform = results["uniform"].to_labels() > 0
    for name, (seconds, result) in timed.items():
        edges = np.concatenate([edge_lengths(contour) for contour in result.contours])
        found = result.to_labels() > 0
        dice = 2 * (found & uniform).sum() / (found.sum() + uniform.sum())
        adaptive = [f"{dice:.2f}", f"{share_below_delta(result, image):.0%}"]
        rows.append(
            [
                name,
                f"{vertex_count(result):,}",
                f"{result.iterations:,}",
                duration(seconds),
                "{:.2g} to {:.3g}".format(*np.quantile(edges, (0.01, 0.99))),
                *(["", ""] if name == "uniform" else adaptive),
            ]
        )
    header = ["vertices", "iterations", "time", "edges, px", "Dice with uniform", "edges below δ"]
    filled = [flood(excess > margin, SEED, connectivity=1).mean() for margin in (0, MARGIN)]
    return table(["", *header], rows) + (
        f"\n\nA flood fill of the pixels where the force is positive covers {filled[0]:.0%} of the "
        f"image without the margin,\nand {filled[1]:.0%} with it."
    )


def _draw(
    image: np.ndarray, snake: nas.Snake, results: dict[str, nas.Result], no_margin: nas.Result
) -> None:
    figure, (stages, details) = panels(2, 4, 5.5)
    total = results["adaptive, s_ref 0.9 s_max"].iterations
    for panel, share in zip(stages, (0.1, 0.25, 0.5, 1), strict=True):
        snake.step(round(share * total) - snake.iterations)
        show(panel, image, snake.curves(), f"iteration {snake.iterations}", 0)
    for panel, (name, result) in zip(details, results.items(), strict=False):
        show(panel, image, result.contours, name, 2)
        panel.set(**ZOOM)
    show(details[-1], image, no_margin.contours, "no margin", 0)
    save(figure, "vessels")

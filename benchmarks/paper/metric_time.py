"""Time to build the metric, against the size of the image."""

from functools import partial

import napari_adaptive_snake as nas

from ..speed.timing import duration, fastest
from .images import photograph, scene
from .page import table

PUBLISHED = {100: 0.16, 150: 0.36, 200: 0.65, 250: 1.00, 300: 1.45, 350: 1.98, 400: 2.58}  # s
SIZES = (*PUBLISHED, 800, 1600)


def metric_time() -> str:
    """The whole field at every pixel, with no binning."""
    rows = []
    for size in SIZES:
        image = photograph(scene(), size, 1 / size)
        seconds, _ = fastest(partial(nas.compute_metric, image, rules="paper", scale=1), 0.5)
        paper = PUBLISHED.get(size)
        theirs = [f"{paper:.2f} s", f"{paper / size**2 * 1e9:,.0f}"] if paper else ["", ""]
        rows.append([size, *theirs, duration(seconds), f"{seconds / size**2 * 1e9:.0f}"])
    return table(["size, px", "paper", "ns per pixel", "ours", "ns per pixel"], rows)

"""One look for every figure, saved as small PNG files."""

from collections.abc import Sequence

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

import napari_adaptive_snake as nas

from .page import DOCS

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")  # distinct to colour-blind readers too
_WIDTH = 10.0  # inches

rcParams.update({"font.size": 9, "legend.frameon": False, "axes.titlesize": 10})


def panels(
    rows: int, columns: int, height: float, shared: bool = False
) -> tuple[Figure, np.ndarray]:
    figure = Figure((_WIDTH, height), dpi=100, layout="constrained")
    axes = figure.subplots(rows, columns, sharex="col" if shared else False, sharey=shared)
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def show(
    axes: Axes, image: np.ndarray, contours: Sequence[nas.Contour], title: str, dot: float = 2.5
) -> None:
    """Outlines and their vertices over a pale copy of the image."""
    low, high = np.quantile(image, (0.002, 0.998))
    pale = {"vmin": low, "vmax": low + 2.5 * (high - low)}
    axes.imshow(np.clip(image, low, high), "gray_r", interpolation="nearest", **pale)
    for contour in contours:
        y, x = np.r_[contour.points, contour.points[:1]].T
        axes.plot(x, y, "o-", color=COLOURS[1], lw=0.7, ms=dot, mfc="#003a5c", mew=0)
    axes.set(title=title, xticks=[], yticks=[])
    axes.spines[:].set(visible=True, color="0.8")


def save(figure: Figure, name: str) -> None:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    palette = pixels.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    palette.save(DOCS / "figures" / f"{name}.png", optimize=True)

"""How good an outline is after a click, and after each correction of its largest error.

python -m benchmarks.corrections FOLDER [--images N] [--train] [--plot PICTURE]

Each object is outlined on its own, with no neighbour outlined and with default settings.
"""

import argparse
from itertools import islice
from pathlib import Path
from types import ModuleType

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy import ndimage

import napari_adaptive_snake as nas

from .reference import load_cases

CORRECTIONS = 5
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00")  # safe for colour-blind readers


def scores(
    cases: ModuleType, notes: nas.Annotation, click: np.ndarray, truth: np.ndarray
) -> list[float]:
    """The IoU after the first click, and after each correction."""
    label, ious = notes.add(click), []
    while True:
        found = notes.to_labels() > 0
        (window,) = ndimage.find_objects((found | truth).astype(np.uint8))
        ious.append(cases.iou(found[window], truth[window]))
        if len(ious) > CORRECTIONS:
            return ious
        if ious[-1] == 1:
            continue
        point, belongs = cases.next_click(found[window], truth[window])
        point += [side.start for side in window]
        if label not in notes.labels:
            label = notes.add(point)
        else:
            (notes.include if belongs else notes.exclude)(label, point)


def curve(cases: ModuleType, kind: str, images: int | None, train: bool) -> np.ndarray:
    """A row of scores for each object."""
    rows = []
    for _, image, labels in islice(cases.objects(kind, train), images):
        is_plain = image.ndim == 2 or image.shape[2] in (3, 4)
        notes = nas.Annotation(image, channel_axis=None if is_plain else -1)
        clicks = cases.clicks(labels)
        for label in cases.some(labels):
            rows.append(scores(cases, notes, clicks[label - 1], labels == label))
            while notes.undo():
                pass
    return np.array(rows)


def plot(means: dict[str, np.ndarray], path: Path) -> None:
    figure = Figure((6, 3.6), dpi=100, layout="constrained")
    axes, clicks = figure.subplots(), np.arange(CORRECTIONS + 1) + 1
    for (kind, mean), colour in zip(means.items(), COLOURS, strict=False):
        axes.plot(clicks, mean, "o-", color=colour, label=kind, linewidth=1, markersize=3)
    axes.plot(clicks, np.mean([*means.values()], axis=0), "ko-", label="mean", linewidth=2.5)
    axes.set(xlabel="clicks, the first included", ylabel="mean IoU", xticks=clicks)
    axes.set_ylim(top=1)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    axes.legend(frameon=False, loc="lower right", ncols=2)
    FigureCanvasAgg(figure).print_png(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases.py and data/")
    parser.add_argument("--images", type=int, help="use only the first few images of each kind")
    parser.add_argument("--kinds", nargs="*", help="default: the first five")
    parser.add_argument("--train", action="store_true", help="use the images meant for tuning")
    parser.add_argument("--plot", type=Path, help="draw IoU against clicks into this PNG file")
    arguments = parser.parse_args()
    cases = load_cases(arguments.folder)

    def row(name: str, count: int, values: np.ndarray) -> None:
        print(f"| {name} | {count} |", " | ".join(f"{v:.3f}" for v in values), "|", flush=True)

    steps = ["one click", *(f"+{n}" for n in range(1, CORRECTIONS + 1))]
    print("| Kind | Objects |", " | ".join(steps), "|")
    print("| --- " * (len(steps) + 2) + "|")
    means, total = {}, 0
    for kind in arguments.kinds or cases.KINDS:
        rows = curve(cases, kind, arguments.images, arguments.train)
        means[kind], total = rows.mean(axis=0), total + len(rows)
        row(kind, len(rows), means[kind])
    row("mean of the kinds", total, np.mean([*means.values()], axis=0))
    if arguments.plot:
        plot(means, arguments.plot)


if __name__ == "__main__":
    main()

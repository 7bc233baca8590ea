"""Learning from a few traced outlines: how much of the rest is found, and what it costs.

python -m benchmarks.learning FOLDER [--only PART ...] [--images N] [--train] [--plot PICTURE]

All settings are the defaults, so every image has the same cut.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path
from types import ModuleType

import numpy as np
from scipy import ndimage
from skimage import feature, filters, segmentation

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.guide import network
from napari_adaptive_snake.core.learning import detector

from .reference import load_cases

COUNTS = (1, 2, 5, 10)  # of examples
CLICKS = 400
# A process of its own, so that its peak of memory is that of one search. Linux only.
_ON_A_SLIDE = """
import pickle, resource, sys, time, tracemalloc, dask.array, numpy, napari_adaptive_snake as nas
image, model = numpy.load(sys.argv[1] + "/image.npy"), nas.read_model(sys.argv[1] + "/model.npz")
nas.find(image, model)
def peak(): return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
slide = dask.array.tile(dask.array.from_array(image), (int(sys.argv[2]), int(sys.argv[3])))
before, start = peak(), time.perf_counter()
result = nas.find(slide, model)
seconds, memory = time.perf_counter() - start, peak() - before
tracemalloc.start()
twin = pickle.loads(pickle.dumps(result))
print(len(result.confidence), seconds, memory, tracemalloc.get_traced_memory()[0] / 2**20)
"""


def channels(image: np.ndarray) -> int | None:
    return -1 if image.shape[2:] == (2,) else None


def learned(cases: ModuleType, image: np.ndarray, labels: np.ndarray, count: int = 5) -> nas.Model:
    rings = [nas.Contour(cases.traced(labels == k)) for k in cases.examples(labels, count)]
    return nas.learn(image, rings, channel_axis=channels(image))


def found(image: np.ndarray, model: nas.Model) -> np.ndarray:
    return nas.find(image, model, channel_axis=channels(image)).to_labels()


def watershed(image: np.ndarray, examples: np.ndarray) -> np.ndarray:
    """The peer: Otsu's threshold and a watershed, with the size and polarity of the examples."""
    radius = float(np.sqrt(np.median(np.unique(examples, return_counts=True)[1][1:]) / np.pi))
    grey = ndimage.gaussian_filter(np.atleast_3d(image).mean(axis=2), radius / 8)
    grey *= np.sign(grey[examples > 0].mean() - grey.mean())
    mask = ndimage.binary_fill_holes(grey > filters.threshold_otsu(grey))
    depth = ndimage.gaussian_filter(ndimage.distance_transform_edt(mask), radius / 4)
    peaks = feature.peak_local_max(depth, max(round(radius), 1), exclude_border=False)
    markers = np.zeros(mask.shape, int)
    markers[tuple(peaks.T)] = np.arange(len(peaks)) + 1
    labels = segmentation.watershed(-depth, markers, mask=mask)
    return labels * (np.bincount(labels.ravel()) > radius**2)[labels]


def lone_clicks(
    cases: ModuleType, image: np.ndarray, labels: np.ndarray, model: nas.Model | None
) -> float:
    """The mean IoU on six objects that were no examples."""
    others = [k for k in cases.some(labels, 11) if k not in cases.examples(labels)][:6]
    clicks, options = cases.clicks(labels), {"model": model, "channel_axis": channels(image)}
    masks = (nas.segment(image, [clicks[k - 1]], **options).to_labels() > 0 for k in others)
    return np.mean([cases.iou(mask, labels == k) for k, mask in zip(others, masks, strict=True)])


def row(title: str, values: np.ndarray) -> None:
    print(f"| {title} | {' | '.join(f'{v:.3f}' for v in values)} |".replace("nan", ""), flush=True)


def crowds(cases: ModuleType, arguments: argparse.Namespace) -> None:
    print("| kind | F1 | with another image's model | watershed | a click | after learning |")
    print("| --- " * 6 + "|")
    means = []
    for kind in arguments.kinds or cases.CROWDS:
        scores, before = [], None
        for _, image, labels in islice(cases.crowded(kind, arguments.train), arguments.images):
            model, given = learned(cases, image, labels), cases.examples(labels)
            # The nuclei come from many experiments.
            is_alike = before and kind != "nuclei" and before.channels == model.channels
            scores.append(
                [
                    cases.found_f1(found(image, model), labels, given),
                    cases.found_f1(found(image, before), labels) if is_alike else np.nan,
                    cases.found_f1(
                        watershed(image, labels * np.isin(labels, given)), labels, given
                    ),
                    *(lone_clicks(cases, image, labels, one) for one in (None, model)),
                ]
            )
            before = model
        means.append(np.ma.masked_invalid(scores).mean(axis=0).filled(np.nan))
        row(f"{kind} ({len(scores)})", means[-1])
    row("mean", np.nanmean(means, axis=0))


def curve(cases: ModuleType, arguments: argparse.Namespace) -> None:
    """On the first image of each kind. No run is scored on any object that another was shown."""
    from matplotlib.figure import Figure

    figure = Figure((6, 3.6), dpi=100, layout="constrained")
    axes, rows = figure.subplots(), []
    print(f"\n| F1 from so many examples | {' | '.join(map(str, COUNTS))} |")
    print("| --- " * (len(COUNTS) + 1) + "|")
    for kind in arguments.kinds or cases.CROWDS:
        _, image, labels = next(cases.crowded(kind, arguments.train))
        given, models = (
            cases.examples(labels, max(COUNTS)),
            (learned(cases, image, labels, n) for n in COUNTS),
        )
        rows.append([cases.found_f1(found(image, model), labels, given) for model in models])
        row(kind, rows[-1])
        axes.plot(COUNTS, rows[-1], "o-", label=kind, linewidth=1, markersize=3)
    row("mean", np.mean(rows, axis=0))
    axes.plot(COUNTS, np.mean(rows, axis=0), "ko-", label="mean", linewidth=2.5)
    axes.set(xlabel="traced examples", ylabel="F1 of the other objects", xticks=COUNTS)
    axes.set_ylim(top=1.02)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    figure.legend(frameon=False, loc="outside right center")
    if arguments.plot:
        figure.savefig(arguments.plot)


def speed(cases: ModuleType, arguments: argparse.Namespace) -> None:
    """Each pair is timed in turn, on the first image of a kind."""
    print(
        f"\n| kind | learning, s | over {CLICKS} clicks | find, s | over a click in every object |"
    )
    print("| --- " * 5 + "|")
    for kind in arguments.kinds or ("nuclei", "phase", "stained"):
        _, image, labels = next(cases.crowded(kind, arguments.train))
        clicks, axis = cases.clicks(labels), channels(image)
        found(image, learned(cases, image, labels, 1))  # loads all that is needed
        times = [time.perf_counter()]
        model = learned(cases, image, labels)
        times.append(time.perf_counter())
        for k in range(CLICKS):
            nas.segment(image, [clicks[k % len(clicks)]], channel_axis=axis)
        times.append(time.perf_counter())
        nas.find(image, model, channel_axis=axis)
        times.append(time.perf_counter())
        nas.segment(image, clicks, channel_axis=axis)
        learning, clicking, finding, seeded = np.diff([*times, time.perf_counter()])
        row(kind, [learning, learning / clicking, finding, finding / seeded])


def slide(cases: ModuleType, arguments: argparse.Namespace) -> None:
    """Lazy slides of copies of the grey image that its nuclei fill the most, as in a tissue."""
    grey = (case for case in cases.crowded("nuclei", arguments.train) if case[1].ndim == 2)
    _, image, labels = max(grey, key=lambda case: np.mean(case[2] > 0))
    print("\n| a slide | found | s | more memory, MB | the result, MB |")
    print("| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/image.npy", image)
        learned(cases, image, labels).save(f"{folder}/model.npz")
        side = round((10_000 / int(labels.max())) ** 0.5)
        for rows, columns in (side, side), (2 * side, 5 * side):
            call = [sys.executable, "-c", _ON_A_SLIDE, folder, str(rows), str(columns)]
            figures = np.array(subprocess.check_output(call).split(), float)
            row(f"{rows * columns * int(labels.max()):,} nuclei", figures)


def main() -> None:
    parts = {part.__name__: part for part in (crowds, curve, speed, slide)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases.py and data/")
    parser.add_argument("--only", nargs="*", choices=parts, default=list(parts))
    parser.add_argument("--kinds", nargs="*", help="default: all that are crowded")
    parser.add_argument("--images", type=int, help="use only the first few images of each kind")
    parser.add_argument("--train", action="store_true", help="use the images meant for tuning")
    parser.add_argument("--plot", type=Path, help="draw F1 against examples into this PNG file")
    parser.add_argument("--weights", type=Path, nargs=2, metavar=("GUIDE", "DETECTOR"))
    arguments = parser.parse_args()
    network.WEIGHTS, detector.WEIGHTS = arguments.weights or (network.WEIGHTS, detector.WEIGHTS)
    cases = load_cases(arguments.folder)
    for name in arguments.only:
        parts[name](cases, arguments)


if __name__ == "__main__":
    main()

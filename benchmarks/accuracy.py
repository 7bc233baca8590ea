"""Accuracy on the reference cases, with one setting for all the images of a row.

python -m benchmarks.accuracy FOLDER [--worst PICTURE]
"""

import argparse
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

import napari_adaptive_snake as nas

from .reference import load_cases


class Scored(NamedTuple):
    score: float
    name: str
    image: np.ndarray
    truth: np.ndarray
    result: nas.Result


def vertices(result: nas.Result) -> int:
    return sum(len(contour.points) for contour in result.contours)


def scene(cases: ModuleType) -> None:
    print("| scene, 256 | outlines | vertices | iterations | at rest | mean / worst error, px |")
    print("| --- | --- | --- | --- | --- | --- |")
    image, frame = cases.scene(256), cases.frame(256)
    for name, data, seed in (
        ("", image, frame),
        (", inverted", 1 - image, frame),
        (", seed reversed", image, frame[::-1]),
    ):
        for sampling in ("adaptive", "uniform"):
            result = nas.segment(data, [seed], sampling=sampling)
            mean, worst = cases.outline_error([c.points for c in result.contours], 256)
            print(
                f"| {sampling}{name} | {len(result.contours)} | {vertices(result)} "
                f"| {result.iterations} | {result.converged} | {mean:.3f} / {worst:.2f} |"
            )


def real_images(cases: ModuleType) -> list[Scored]:
    """Print a row for each case, and return the nuclei from dabs."""
    rows: dict[str, list[Scored]] = {}
    for name, image, labels in cases.nuclei():
        for seeding in (cases.dabs, cases.lassos):
            result = nas.segment(image, seeding(labels))
            score = cases.object_iou(result.to_labels(), labels)
            title = f"nuclei from {seeding.__name__}, IoU"
            rows.setdefault(title, []).append(Scored(score, name, image, labels, result))
    for name, image, mask in cases.retinas():
        result = nas.segment(image, cases.vessel_dabs(mask), preset="vessels")
        score = cases.dice(result.to_labels() > 0, mask)
        rows.setdefault("retinas, Dice", []).append(Scored(score, name, image, mask, result))

    print("\n| case | images | mean | lowest | highest | most vertices | at rest |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for title, runs in rows.items():
        scores = [run.score for run in runs]
        print(
            f"| {title} | {len(runs)} | {np.mean(scores):.3f} | {min(scores):.2f} "
            f"| {max(scores):.2f} | {max(vertices(run.result) for run in runs):,} "
            f"| {sum(run.result.converged for run in runs)} |"
        )
    for title, runs in list(rows.items())[:2]:
        pooled = np.average([run.score for run in runs], weights=[run.truth.max() for run in runs])
        print(f"\n{title}, averaged over nuclei instead of images: {pooled:.3f}", end="")
    print()
    return next(iter(rows.values()))


def draw_worst(runs: list[Scored], path: Path) -> None:
    """The five lowest scores, with the labels in green and the outlines in magenta."""
    from matplotlib.figure import Figure
    from skimage.segmentation import find_boundaries

    figure = Figure(figsize=(25, 5.4), layout="tight")
    for axes, run in zip(figure.subplots(1, 5), sorted(runs, key=lambda r: r.score), strict=False):
        axes.imshow(run.image, cmap="gray")
        axes.imshow(find_boundaries(run.truth, mode="inner")[..., None] * (0, 1.0, 0, 0.6))
        for contour in run.result.contours:
            axes.fill(*contour.points.T[::-1], fill=False, color="magenta", linewidth=0.6)
        axes.set_title(f"{run.name}: {run.score:.2f}")
        axes.set_axis_off()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases.py and data/")
    parser.add_argument("--worst", type=Path, help="draw the five worst nuclei images here")
    arguments = parser.parse_args()
    cases = load_cases(arguments.folder)
    scene(cases)
    nuclei = real_images(cases)
    if arguments.worst:
        draw_worst(nuclei, arguments.worst)


if __name__ == "__main__":
    main()

"""Accuracy and steadiness on the reference cases, with the default settings.

python -m benchmarks.accuracy FOLDER [--only PART ...] [--picture FILE] [--weights FILE]
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.guide import network

from .reference import load_cases

_SEEDINGS = ("clicks", "dabs", "lassos", "boxes")
_SAME = 0.9  # the IoU with an earlier outline below which an object has changed
_WRONG, _RIGHT = 0.5, 0.8  # the IoU with the labels of a wrong outline, and of a right one


def outlined(image: np.ndarray, seeds: Any) -> nas.Result:
    return nas.segment(image, seeds, channel_axis=-1 if image.shape[2:] == (2,) else None)


def overlaps(found: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The IoU of each label from 1 on. One that neither image has counts as unchanged."""
    count = int(labels.max()) + 1
    both, ours, theirs = (
        np.bincount(a.ravel(), minlength=count)[1:count]
        for a in (labels[found == labels], found, labels)
    )
    either = ours + theirs - both
    return np.where(either, both / np.maximum(either, 1), 1)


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


def kinds(cases: ModuleType, names: tuple[str, ...] = ()) -> None:
    """Each figure is a mean over the images of a kind."""
    names = names or cases.KINDS
    judged: list[tuple[float, bool]] = []

    def together(image: np.ndarray, labels: np.ndarray, seeds: list[np.ndarray]) -> float:
        result = outlined(image, seeds)
        scores, doubtful = overlaps(result.to_labels(), labels), result.doubtful
        judged.extend((scores[k - 1], k in doubtful) for k in result.confidence)
        return scores.mean()

    def alone(image: np.ndarray, labels: np.ndarray, seeds: list[np.ndarray]) -> float:
        masks = {k: outlined(image, [seeds[k - 1]]).to_labels() > 0 for k in cases.some(labels)}
        return np.mean([cases.iou(mask, labels == k) for k, mask in masks.items()])

    def row(title: str, score: Callable[..., float], seeding: str) -> None:
        seeded = getattr(cases, seeding)
        means = [np.mean([score(i, a, seeded(a)) for _, i, a in kind]) for kind in images]
        print(
            f"| {title} | {' | '.join(f'{m:.3f}' for m in [*means, np.mean(means)])} |", flush=True
        )

    images = [list(cases.objects(kind)) for kind in names]
    print(f"\n| mean IoU | {' | '.join(names)} | mean |\n|{' --- |' * (len(images) + 2)}")
    for seeding in _SEEDINGS:
        row(f"every object seeded: {seeding}", together, seeding)
    for seeding in ("clicks", "boxes"):
        row(f"some objects, each on its own: {seeding}", alone, seeding)
    scores, doubted = np.transpose(judged)
    print(
        f"\nDoubtful: {doubted[scores < _WRONG].mean():.0%} of the outlines with an IoU under "
        f"{_WRONG}, and {doubted[scores > _RIGHT].mean():.0%} of those over {_RIGHT}."
    )


def more_kinds(cases: ModuleType) -> None:
    kinds(cases, cases.MORE_KINDS)


def steadiness(cases: ModuleType) -> None:
    from scipy.ndimage import distance_transform_edt

    rng = np.random.default_rng(0)
    changed: dict[str, list[bool]] = {}
    strays = []
    for _, image, labels in cases.nuclei():
        seeds = cases.dabs(labels)
        first = outlined(image, seeds)
        clear = distance_transform_edt(labels == 0)
        places = np.argwhere(clear >= min(15, clear.max()))
        runs = {
            "a second run, from the outlines": first.contours,
            "seeds moved by a pixel": [
                seed + rng.permutation([0, rng.choice([-1, 1])]) for seed in seeds
            ],
            "a stray dab on the background": [*seeds, cases.circle(rng.choice(places), 4)],
        }
        before = first.to_labels()
        for title, again in runs.items():
            after = outlined(image, again).to_labels()
            changed.setdefault(title, []).extend(overlaps(after, before) < _SAME)
        strays.append(np.mean(after == len(seeds) + 1))
    print(f"\n| nuclei from dabs, after | share with an IoU under {_SAME} |\n| --- | --- |")
    for title, flags in changed.items():
        print(f"| {title} | {np.mean(flags):.1%} |")
    print(
        f"\nThe stray dab found something in {np.count_nonzero(strays)} of {len(strays)} images, "
        f"and at most {max(strays):.1%} of one."
    )


def draw(cases: ModuleType, path: Path) -> None:
    """The worst and the middle image of each kind, from clicks. Labels are green, ours magenta."""
    from matplotlib.figure import Figure
    from skimage.segmentation import find_boundaries

    figure = Figure(figsize=(25, 10), layout="tight")
    for column, kind in zip(figure.subplots(2, len(cases.KINDS)).T, cases.KINDS, strict=True):
        runs = [(i, a, outlined(i, cases.clicks(a))) for _, i, a in cases.objects(kind)]
        scores = [cases.object_iou(result.to_labels(), a) for _, a, result in runs]
        for axes, k in zip(column, np.argsort(scores)[[0, len(runs) // 2]], strict=True):
            image, labels, result = runs[k]
            axes.imshow(image.sum(axis=2) if image.shape[2:] == (2,) else image, cmap="gray")
            axes.imshow(find_boundaries(labels, mode="inner")[..., None] * (0, 1.0, 0, 0.6))
            for contour in result.contours:
                axes.fill(*contour.points.T[::-1], fill=False, color="magenta", linewidth=0.7)
            axes.set_title(f"{kind}: {scores[k]:.2f}")
            axes.set_axis_off()
    figure.savefig(path, dpi=100)


def main() -> None:
    parts = {part.__name__: part for part in (scene, kinds, more_kinds, steadiness)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases.py and data/")
    parser.add_argument("--only", nargs="*", choices=parts, default=list(parts))
    parser.add_argument("--picture", type=Path, help="draw some results into this file")
    parser.add_argument("--weights", type=Path, help="score these in place of the shipped ones")
    arguments = parser.parse_args()
    network.WEIGHTS = arguments.weights or network.WEIGHTS
    cases = load_cases(arguments.folder)
    for name in arguments.only:
        parts[name](cases)
    if arguments.picture:
        draw(cases, arguments.picture)


if __name__ == "__main__":
    main()

"""Adaptive against uniform sampling on the reference images, with a click in every object.

python -m benchmarks.sampling FOLDER [--images N] [--train]

"Uniform" is the paper's, with edges of 0.5 to 1.25 pixels. "Even" is the same snake with a
Euclidean metric, whose edge length is tuned for each image to give adaptive's number of vertices.
"""

import argparse
from itertools import islice
from pathlib import Path
from types import ModuleType

import numpy as np
import shapely

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.field.equations import ZETA
from napari_adaptive_snake.core.geometry.polygons import by_object, to_polygons

from .reference import load_cases

_TUNINGS = 2  # runs in which the even edge length is sought


def vertices(result: nas.Result) -> int:
    return sum(len(contour.points) for contour in result.contours)


def areas(result: nas.Result) -> dict[int, shapely.Geometry]:
    objects = by_object(result.contours).items()
    return {label: shapely.union_all(to_polygons(parts)) for (_, label), parts in objects}


def distance(result: nas.Result, finest: nas.Result) -> float:
    """The mean distance in pixels between two results' outlines: their difference over length."""
    ours, theirs = areas(result), areas(finest)
    both = ours.keys() & theirs.keys()
    return sum((ours[k] ^ theirs[k]).area for k in both) / sum(theirs[k].length for k in both)


def scores(cases: ModuleType, image: np.ndarray, labels: np.ndarray) -> list[float]:
    def outlined(**options: object) -> nas.Result:
        axis = -1 if image.shape[2:] == (2,) else None
        return nas.segment(image, cases.clicks(labels), channel_axis=axis, **options)

    uniform, adaptive = outlined(sampling="uniform"), outlined()
    if not uniform.contours:  # The guide saw nothing, so there is nothing to sample.
        return []
    even, shortest = uniform, 0.5
    for _ in range(_TUNINGS):
        shortest *= vertices(even) / vertices(adaptive)
        even = outlined(l_min=shortest, l_max=ZETA * shortest)
    results = uniform, adaptive, even
    return [
        *(vertices(result) / labels.max() for result in results),
        *(cases.object_iou(result.to_labels(), labels) for result in results),
        *(distance(result, uniform) for result in results[1:]),
    ]


def row(title: str, values: np.ndarray, share: float) -> str:
    groups = (values[:3], ".0f"), ([share], ".2f"), (values[3:6], ".3f"), (values[6:], ".2f")
    cells = (" / ".join(format(value, style) for value in group) for group, style in groups)
    return f"| {title} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases.py and data/")
    parser.add_argument("--images", type=int, default=1, help="of each kind")
    parser.add_argument("--train", action="store_true", help="use the images that are for tuning")
    arguments = parser.parse_args()
    cases = load_cases(arguments.folder)
    print(
        "| | vertices: uniform / adaptive / even | adaptive over uniform | IoU, likewise "
        "| px from uniform: adaptive / even |\n| --- | --- | --- | --- | --- |"
    )
    kinds = []
    for kind in (*cases.KINDS, *cases.MORE_KINDS):
        images = islice(cases.objects(kind, arguments.train), arguments.images)
        if found := [*filter(None, (scores(cases, image, labels) for _, image, labels in images))]:
            kinds.append(mean := np.mean(found, axis=0))
            print(row(kind, mean, mean[1] / mean[0]), flush=True)
    print(row("mean", np.mean(kinds, axis=0), np.mean([mean[1] / mean[0] for mean in kinds])))


if __name__ == "__main__":
    main()

"""What the key for parts and wholes gains over a lone click.

python benchmarks/alternatives.py FOLDER [--train] [--images N]

Each object is clicked on its own. A user who steps through the alternatives is taken to stop at
the best one.
"""

import argparse
from itertools import islice
from pathlib import Path
from types import ModuleType

import numpy as np
from reference import load_cases

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.document.annotation import proposer_of
from napari_adaptive_snake.core.document.entry import Entry
from napari_adaptive_snake.core.geometry.raster import to_labels

_KEY = (), 1
_OBJECTS = 3  # of each image
_WRONG = 0.5  # the IoU under which a click has found another thing


def scores(cases: ModuleType, image: np.ndarray, labels: np.ndarray) -> list[tuple[float, ...]]:
    """For some objects: the IoU of a click, of its best alternative and of a box; and how many."""
    proposer = proposer_of(nas.Annotation(image, channel_axis=-1 if image.ndim == 3 else None))
    clicks, boxes = cases.clicks(labels), cases.boxes(labels)

    def iou(entry: Entry | None, label: int) -> float:
        found = to_labels(entry.contours if entry else [], labels.shape)
        return float(cases.iou(found > 0, labels == label))

    rows = []
    for label in cases.some(labels, _OBJECTS):
        click, box = (
            iou(proposer.outlined(_KEY, [nas.Contour(seeds[label - 1])]), label)
            for seeds in (clicks, boxes)
        )
        choices = [iou(entry, label) for entry in proposer.alternatives(_KEY, clicks[label - 1])]
        rows.append((click, max(choices, default=0.0), box, float(len(choices))))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases.py and data/")
    parser.add_argument("--train", action="store_true", help="use the images that are for tuning")
    parser.add_argument("--images", type=int, help="the most of each kind")
    arguments = parser.parse_args()
    cases, kinds = load_cases(arguments.folder), []
    print("| kind | click | best alternative | box | alternatives |")
    print("| --- | --- | --- | --- | --- |")
    for kind in cases.KINDS + cases.MORE_KINDS:
        images = islice(cases.objects(kind, arguments.train), arguments.images)
        kinds.append(np.array([row for _, *pair in images for row in scores(cases, *pair)]))
        print(f"| {kind} | {_row(kinds[-1].mean(axis=0))} |", flush=True)
    print(f"| mean of the kinds | {_row(np.mean([k.mean(axis=0) for k in kinds], axis=0))} |")
    wrong = (rows := np.vstack(kinds))[rows[:, 0] < _WRONG]
    print(f"| the {len(wrong)} of {len(rows)} clicks under {_WRONG} | {_row(wrong.mean(axis=0))} |")


def _row(values: np.ndarray) -> str:
    return " | ".join(f"{value:.2f}" for value in values)


if __name__ == "__main__":
    main()

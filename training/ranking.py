"""Fit the regressions that rank finds. Run it again with the same arguments to resume.

python -m training.ranking FOLDER --naive GUIDE DETECTOR

It learns from five outlines, as a user would, and notes which candidates are right. The shipped
networks have seen all the real kinds, and so flatter them. The naive ones, which have not seen
the later kinds, stand for what happens on images from another laboratory.
"""

import argparse
import json
from itertools import islice
from pathlib import Path
from types import ModuleType

import numpy as np
import shapely
from scipy import optimize, special
from skimage import draw

import napari_adaptive_snake as nas
from benchmarks.learning import channels, learned
from benchmarks.reference import load_cases
from napari_adaptive_snake.core.field.image import Image
from napari_adaptive_snake.core.guide import network
from napari_adaptive_snake.core.learning import detector, ranking
from napari_adaptive_snake.core.learning.find import tile_search
from napari_adaptive_snake.core.learning.proposals import Proposals
from napari_adaptive_snake.core.snake.preparation import PreparedImage

from .guide.scenes import HELD_OUT

# Images of each kind. The naive networks know the last two kinds, and are not tried on them.
_NAIVE_IMAGES = {"phase": 2, "dic": 1, "red_cells": 1, "bacteria": 2, "stained": 2}
_NAIVE_IMAGES |= {"tissue": 2, "spine": 1}
_IMAGES = _NAIVE_IMAGES | {"nuclei": 3, "cells": 2}
_FEW_OBJECTS = 10  # added to an image's count, so that one with few does not rule the fit
_RIDGE = 1e-3
_AGAINST = ("nothing", "rim depth", "enclosed")  # all other evidence may only speak for a find
# A training image holds one kind of object, so it cannot teach that another size or colour is
# another kind. These weights have that as their bound.
_AT_MOST = {"more area": -0.6, "other colour": -1.2, "other level": -0.8}

Case = tuple[str, np.ndarray, np.ndarray]
Rows = dict[str, np.ndarray]


def real(cases: ModuleType, kind: str, count: int) -> list[Case]:
    """Crowded training images, and first those that the networks were not trained on."""
    every = list(enumerate(cases.objects(kind, train=True), 1))
    every.sort(key=lambda pair: pair[0] % HELD_OUT > 0)
    crowded = (case for _, case in every if len(cases.examples(case[2], 12)) == 12)
    return [(f"{kind} {name}", image, labels) for name, image, labels in islice(crowded, count)]


def rows(cases: ModuleType, image: np.ndarray, labels: np.ndarray) -> Rows:
    """The features of each candidate and whether it is "right", but for examples and borders.

    And those of each proposal, and whether it was "needed".
    """
    plane = Image(image, channel_axis=channels(image))
    search = tile_search(plane, learned(cases, image, labels), nas.Settings(), 0, None)
    prepared, tiles = PreparedImage(plane, search.settings), search.tiles(np.empty(0, object))
    found, proposed = [], []
    for tile in tiles:
        picture, detection, proposals = search.proposals(prepared, tile)
        found += search.candidates(picture, detection, proposals)
        proposed.append(proposals)
    proposals = Proposals(*map(np.concatenate, zip(*proposed, strict=True)))
    sizes, overlaps = np.bincount(labels.ravel()), []
    for candidate in found:
        covered = labels[draw.polygon(*np.transpose(candidate.area.exterior.coords), labels.shape)]
        shared = np.bincount(covered, minlength=len(sizes))
        overlaps.append((shared / (sizes + len(covered) - shared + 1e-9))[1:])
    bounds = shapely.bounds([candidate.area for candidate in found])
    counts = ((bounds[:, :2] > 0) & (bounds[:, 2:] < np.subtract(labels.shape, 1))).all(axis=1)
    counts &= np.array(overlaps)[:, np.subtract(cases.examples(labels), 1)].max(axis=1) < 0.2
    is_right, weight = np.max(overlaps, axis=1) > 0.5, 1 / (labels.max() + _FEW_OBJECTS)
    # Of the proposals that lead to one object, only the deepest was needed.
    row_of = {tuple(point): row for row, point in enumerate(proposals.points)}
    sources = np.array([row_of[tuple(candidate.point)] for candidate in found])[is_right]
    order = np.argsort(-proposals.depth[sources], kind="stable")
    firsts = np.unique(np.argmax(overlaps, axis=1)[is_right][order], return_index=True)[1]
    is_needed = np.isin(np.arange(len(row_of)), sources[order][firsts])
    table = {name: a[counts] for name, a in _columns(search.ranker.features(found)).items()}
    table |= _columns(search.ranker.proposal_features(proposals))
    return table | {"right": is_right[counts], "needed": is_needed, "weight": weight}


def _columns(features: dict[str, ranking.Features]) -> Rows:
    return {f"{part}/{name}": v for part in features for name, v in features[part].items()}


def _bounds(part: str, name: str) -> tuple[float | None, float | None]:
    if name == "bias":
        return None, None
    if part == "kind" or name in _AGAINST or name.startswith("less"):
        return None, _AT_MOST.get(name, 0)
    return 0, None


def fitted(tables: list[Rows], target: str, *titles: str) -> dict[str, dict[str, float]]:
    """A regression for each title, whose product is the likeliest for the `target`.

    Each weight has a known sign, so that it holds far from the data.
    """
    columns = [name for name in tables[0] if name.split("/")[0] in titles]
    features = np.vstack([np.transpose([one[name] for name in columns]) for one in tables])
    right, names = np.concatenate([one[target] for one in tables]), [c.split("/") for c in columns]
    counts = [len(one[target]) for one in tables]
    importance = np.repeat([one["weight"] for one in tables], counts) / len(tables)
    parts = np.array([[part == one for part, _ in names] for one in titles])
    ridge = _RIDGE * np.array([name != "bias" for _, name in names])

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        factors = special.expit(features @ (parts * weights).T)
        chance = factors.prod(axis=1).clip(1e-9, 1 - 1e-9)
        slopes = (importance * (chance - right) / (1 - chance))[:, None] * (1 - factors)
        cross_entropy = -importance @ np.log(np.where(right, chance, 1 - chance))
        gradient = (slopes.T @ features * parts).sum(axis=0)
        return cross_entropy + ridge @ weights**2, gradient + 2 * ridge * weights

    bounds = [_bounds(part, name) for part, name in names]
    best = optimize.minimize(loss, np.zeros(len(names)), jac=True, bounds=bounds).x
    weights: dict[str, dict[str, float]] = {title: {} for title in titles}
    for (part, name), weight in zip(names, best.round(3).tolist(), strict=True):
        weights[part][name] = weight
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases.py and data/train")
    parser.add_argument("--naive", type=Path, nargs=2, required=True, metavar=("GUIDE", "DETECTOR"))
    parser.add_argument("--checkpoints", type=Path, default=Path("build/ranking"))
    parser.add_argument("--out", type=Path, default=ranking.WEIGHTS)
    arguments = parser.parse_args()
    cases = load_cases(arguments.folder)
    naive = [case for kind, count in _NAIVE_IMAGES.items() for case in real(cases, kind, count)]
    known = [case for kind, count in _IMAGES.items() for case in real(cases, kind, count)]
    shipped = network.WEIGHTS, detector.WEIGHTS
    arguments.checkpoints.mkdir(parents=True, exist_ok=True)
    tables = []
    for title, weights, some in ("naive", arguments.naive, naive), ("shipped", shipped, known):
        network.WEIGHTS, detector.WEIGHTS = weights
        for name, image, labels in some:
            if not (path := arguments.checkpoints / f"{title} {name}.npz").exists():
                np.savez(path, **rows(cases, image, labels))
            tables.append(dict(np.load(path)))
            print(f"{path.stem}: {tables[-1]['right'].sum()} of {len(tables[-1]['right'])} right")
    regressions = fitted(tables, "needed", "proposal") | fitted(tables, "right", "outline", "kind")
    arguments.out.write_text(json.dumps(regressions, indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    main()

"""The curves of a run as contours in the image's pixels: raw for display, or finished."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..geometry.contour import Contour
from ..geometry.polygons import rings_of
from . import mesh
from .finish import clipped, nest, parted
from .preparation import Run


class Finished(NamedTuple):
    """See `Result`."""

    contours: list[Contour]
    vanished: tuple[int, ...]
    confidence: dict[int, float]


def raw(run: Run, curve: mesh.Curve) -> Contour:
    closed = curve.group != mesh.PATH
    y, x = (curve.points - curve.points[0]).T
    is_hole = closed and bool(y[:-1] @ x[1:] < x[:-1] @ y[1:])
    points = run.grid.in_pixels(curve.points)
    return replace(run.seeds[curve.seed].source, points=points, closed=closed, is_hole=is_hole)


def finished(run: Run, at_rest: bool) -> Finished:
    """Valid contours in order of label, and the labels of the seeds that found nothing."""
    curves = run.engine.curves()
    contours = [raw(run, curve) for curve in curves if curve.group == mesh.PATH]
    areas = _areas(run, [curve for curve in curves if curve.group != mesh.PATH], at_rest)
    sources = {seed.source.label: seed.source for seed in run.seeds}
    owners = [sources[label] for label in areas]
    unit = float(run.grid.pixel.prod() ** -0.5)
    for k, ring, is_hole in rings_of(parted(list(areas.values()), unit)):
        like = owners[k]
        kept: dict[str, Any] = {"name": like.name, "category": like.category, "plane": like.plane}
        contours.append(Contour(ring, True, is_hole, like.label, **kept))
    contours.sort(key=lambda contour: contour.label)

    labels = np.array([seed.source.label for seed in run.seeds])
    shown = {contour.label for contour in contours}
    survivors = labels[run.engine.roots()].tolist()
    merged = {
        label
        for label, survivor in zip(labels.tolist(), survivors, strict=True)
        if survivor in shown
    }
    confidence: dict[int, float] = {}
    if run.external.confidence is not None:
        for survivor, sure in zip(survivors, run.external.confidence.tolist(), strict=True):
            if survivor in shown and sure > 0:  # NaN where the guide had no say
                confidence[survivor] = min(sure, confidence.get(survivor, 1.0))
    return Finished(contours, tuple(sorted(sources.keys() - shown - merged)), confidence)


def _areas(run: Run, rings: list[mesh.Curve], at_rest: bool) -> dict[int, shapely.Geometry]:
    """What each label covers, in pixels."""
    if not rings:
        return {}
    grid, groups = run.grid, np.array([ring.group for ring in rings])
    polygons, shells = nest([ring.points for ring in rings], groups)
    found: dict[int, list[shapely.Polygon]] = {}
    for shell, parts in zip(shells.tolist(), clipped(polygons, grid.low, grid.high), strict=True):
        found.setdefault(rings[shell].seed, []).extend(parts)
    if run.external.tidy and at_rest:
        found = {seed: run.external.tidy(seed, pieces) for seed, pieces in found.items()}

    labels = [run.seeds[seed].source.label for seed in sorted(found) for _ in found[seed]]
    pieces = np.array([piece for seed in sorted(found) for piece in found[seed]], object)
    in_pixels = [[piece] for piece in pieces]
    if (grid.pixel != 1).any():
        low, high = np.full(2, -0.5), np.subtract(grid.image.shape, 0.5)
        in_pixels = clipped(shapely.transform(pieces, grid.in_pixels), low, high)
    labelled: dict[int, list[shapely.Polygon]] = {}
    for label, parts in zip(labels, in_pixels, strict=True):
        labelled.setdefault(label, []).extend(parts)
    return {label: _whole(parts) for label, parts in labelled.items() if parts}


def _whole(pieces: list[shapely.Polygon]) -> shapely.Geometry:
    if len(pieces) == 1:
        return pieces[0]
    together = shapely.multipolygons(pieces)
    return together if together.is_valid else shapely.union_all(pieces)

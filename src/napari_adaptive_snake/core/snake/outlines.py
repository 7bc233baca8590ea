"""The curves of a run as contours in the image's pixels: raw for display, or finished."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from ..contour import Contour
from ..polygons import to_contours
from . import mesh
from .finish import clipped, nest, parted
from .preparation import Run


class Finished(NamedTuple):
    """See `Result`."""

    contours: list[Contour]
    vanished: tuple[int, ...]
    confidence: dict[int, float]


def raw(run: Run, curve: mesh.Curve) -> Contour:
    closed = curve.group != mesh.NONE
    y, x = (curve.points - curve.points[0]).T
    is_hole = closed and bool(y[:-1] @ x[1:] < x[:-1] @ y[1:])
    points = run.grid.in_pixels(curve.points)
    return replace(run.seeds[curve.seed].source, points=points, closed=closed, is_hole=is_hole)


def finished(run: Run, at_rest: bool) -> Finished:
    """Valid contours in order of label, and the labels of the seeds that found nothing."""
    curves = mesh.curves(run.engine.mesh)
    contours = [raw(run, curve) for curve in curves if curve.group == mesh.NONE]
    areas = _areas(run, [curve for curve in curves if curve.group != mesh.NONE], at_rest)
    sources = {seed.source.label: seed.source for seed in run.seeds}
    for label, area in zip(
        areas, parted(list(areas.values()), float(run.grid.pixel.prod() ** -0.5)), strict=True
    ):
        name, category, plane = sources[label].name, sources[label].category, sources[label].plane
        contours += to_contours(area, label=label, name=name, category=category, plane=plane)
    contours.sort(key=lambda contour: contour.label)

    labels = np.array([seed.source.label for seed in run.seeds])
    shown = {contour.label for contour in contours}
    heirs = labels[mesh.roots(run.engine.mesh)].tolist()
    merged = {label for label, heir in zip(labels.tolist(), heirs, strict=True) if heir in shown}
    confidence: dict[int, float] = {}
    if run.drive.confidence is not None:
        for heir, sure in zip(heirs, run.drive.confidence.tolist(), strict=True):
            if heir in shown and sure > 0:  # NaN where the guide had no say
                confidence[heir] = min(sure, confidence.get(heir, 1.0))
    return Finished(contours, tuple(sorted(sources.keys() - shown - merged)), confidence)


def _areas(run: Run, rings: list[mesh.Curve], at_rest: bool) -> dict[int, shapely.Geometry]:
    """What each label covers, in pixels."""
    groups: dict[int, list[mesh.Curve]] = {}
    for ring in rings:
        groups.setdefault(ring.group, []).append(ring)
    found: dict[int, list[shapely.Polygon]] = {}
    for group in groups.values():
        for shell, polygon in nest([ring.points for ring in group]):
            found.setdefault(group[shell].seed, []).append(polygon)

    labelled: dict[int, list[shapely.Polygon]] = {}
    low, high = np.full(2, -0.5), np.subtract(run.grid.image.shape, 0.5)
    for seed, pieces in sorted(found.items()):
        pieces = [part for piece in pieces for part in clipped(piece, run.grid.low, run.grid.high)]
        if run.drive.tidy and at_rest:
            pieces = run.drive.tidy(seed, pieces)
        if (run.grid.pixel != 1).any():
            scaled = shapely.transform(pieces, run.grid.in_pixels)
            pieces = [part for piece in scaled for part in clipped(piece, low, high)]
        labelled.setdefault(run.seeds[seed].source.label, []).extend(pieces)
    return {k: p[0] if len(p) == 1 else shapely.union_all(p) for k, p in labelled.items() if p}

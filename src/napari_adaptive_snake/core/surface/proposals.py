"""What a click or a stroke probably means, by the guide, the intensities and the earlier marks.

The three are added as log odds. Their weights are those of a logistic regression on simulated
corrections of generated organs, nuclei and walled cells, rounded.
"""

import numpy as np
from scipy.spatial import cKDTree

from .edit import Edit
from .forces.scene import Scene
from .volume import Box

_GUIDE, _LIKENESS, _NEARNESS, _BIAS = 0.8, 0.6, 2.7, -1.0
_FADING = 1.0  # without the guide: log odds lost each time that the distance grows e-fold
_DEPTHS, _LEAST_REACH = 8.0, 32.0  # how far a mark is felt: in its own depth, and in units
_ALONG = 8  # points that stand for a stroke
_CORE = 0.3  # of the object's radius: how far about a point that belongs its look is learned


def proposed(edit: Edit) -> np.ndarray:
    """The voxels that should change sides, whether or not they are joined to the mark."""
    cells, mark, aspect = edit.cells, edit.mark, edit.aspect
    wrong = _thinned(np.argwhere(edit.ink & (edit.before != mark.belongs)) + edit.box.low)
    gaps = cKDTree(edit.solid.vertices * aspect).query(wrong * aspect)[0]
    reach = max(_DEPTHS * gaps.max(), _LEAST_REACH / cells.voxel.min())
    scene = Scene(cells, Box.around(wrong, reach / aspect).within(edit.box))
    mask = scene.coarse(edit.box.moved(edit.before, scene.box)) > 0.5
    if not mask.any():
        return np.zeros_like(edit.before)
    depth, radius, new = scene.depth(mask), scene.radius(mask), wrong * aspect
    click, size = new[gaps.argmax()], max(gaps.max(), 2 * scene.gaps.min())

    include, exclude = _standing(edit, True), _standing(edit, False)
    if not len(anchors := include[scene.at(depth, include, -1.0) > 0]):
        # Well inside, and rather near the mark than far from it.
        merit = np.where(mask, 3 * depth - scene.distance(new), -np.inf)
        include = np.vstack([include, anchors := scene.nodes[merit == merit.max()][:1]])
    anchor = anchors[np.linalg.norm(anchors - click, axis=1).argmin()]
    include, exclude = (
        np.vstack([points, new]) if belongs == mark.belongs else points
        for points, belongs in ((include, True), (exclude, False))
    )

    to_ours, to_others, side = (
        scene.distance(include),
        scene.distance(exclude),
        2 * mark.belongs - 1,
    )
    inside = mask * _bell(scene.distance(anchors), _CORE * radius)
    inside += mark.belongs * _bell(scene.distance(new), size / 4)
    outside = ~mask * (depth > -radius / 2) + (~mask | (to_others < to_ours)) * _bell(
        to_others, size / 2
    )
    likeness = scene.likeness(inside, outside)
    odds = _NEARNESS * (0.5 - to_ours / (to_ours + to_others + 1e-9)) + _BIAS
    if cells.settings.guide and cells.settings.preset == "objects":
        from .forces import pencil

        odds += _GUIDE * pencil.odds(scene, depth, anchor, click, include, exclude)
        odds += _LIKENESS * likeness
    else:
        odds += likeness - side * _FADING * np.log((scene.distance(new) + 1) / size)
    return scene.box.moved(scene.fine(side * odds) > 0, edit.box) & (edit.before != mark.belongs)


def _standing(edit: Edit, belongs: bool) -> np.ndarray:
    """Points of the seeds and earlier marks that belong, or do not, and that still hold."""
    points = [edit.solid.anchors] if belongs else []
    for mark in edit.solid.marks[:-1]:
        if mark.belongs == belongs:
            points.append(mark.middle() if mark.kind == "trace" else _thinned(mark.path()))
    at = np.concatenate([np.zeros((0, 3)), *points])
    index = (np.floor(at + 0.5).astype(int) - edit.box.low).clip(0, np.subtract(edit.box.shape, 1))
    holds = (edit.before & (edit.pins >= 0)) if belongs else (~edit.before & (edit.pins <= 0))
    return at[holds[tuple(index.T)]] * edit.aspect


def _thinned(points: np.ndarray) -> np.ndarray:
    return points[np.unique(np.linspace(0, len(points) - 1, _ALONG).round().astype(int))]


def _bell(distance: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-0.5 * (distance / width) ** 2)

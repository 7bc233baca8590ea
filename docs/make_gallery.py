"""Remake docs/images/kinds: one picture for each kind of image, outlined with the defaults.

    python -m docs.make_gallery

The real images are scikit-image's samples. The others are drawn by `training/guide`.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage
from skimage import data, measure

import napari_adaptive_snake as nas
from training.guide import layouts, modalities
from training.guide.canvas import Canvas
from training.guide.textures import Textures

FOLDER = Path(__file__).parent / "images" / "kinds"
SIDE, MOST_CLICKS = 224, 8
SURE, DOUBTFUL, SEED = "#00e5ff", "#ff3030", "#ffe000"


def box(top, left, bottom, right):
    return [(top, left), (top, right), (bottom, right), (bottom, left)]


def drawn(look, layout, seed):
    """A drawn image, and a click in each of a few objects."""
    rng = np.random.default_rng(seed)
    labels = layout(rng, SIDE)
    image = np.atleast_3d(look(Canvas(rng, labels, Textures(rng, []))))
    image = ndimage.gaussian_filter(image, (0.8, 0.8, 0))
    low, high = np.quantile(image, (0.001, 0.999))
    image = np.clip((image - low) / (high - low) + rng.normal(0, 0.02, image.shape), 0, 1)
    regions = measure.regionprops(labels)
    regions.sort(key=lambda region: np.hypot(*np.subtract(region.centroid, SIDE / 2)))
    clicks = []
    for region in regions[:MOST_CLICKS]:
        depth = ndimage.distance_transform_edt(np.pad(region.image, 1))
        clicks.append([np.add(np.unravel_index(depth.argmax(), depth.shape), region.bbox[:2]) - 1])
    return image.squeeze(), clicks


def kinds():
    tissue = [(38, 227), (141, 235), (164, 216), (175, 53), (205, 58), (125, 85), (27, 200)]
    return {
        "stained-tissue": (data.immunohistochemistry()[:256, 256:], [[p] for p in tissue]),
        "quantitative-phase": (data.cell()[240:510, 280:550], [[(140, 150)]]),
        "small-spots": (data.microaneurysms(), [[(22, 16)], [(71, 49)]]),
        "optic-disc": (data.retina()[440:840, 20:420], [box(90, 90, 330, 310)]),
        "fluorescence": drawn(modalities.fluorescence, layouts.blobs, 1),
        "phase-contrast": drawn(modalities.phase_contrast, layouts.spread_cells, 1),
        "bacteria": drawn(modalities.phase_contrast, layouts.rods, 1),
        "cell-sheet": drawn(modalities.membranes, layouts.sheet, 1),
        "electron": drawn(modalities.electron, layouts.blobs, 1),
        "worms": drawn(modalities.bright_field, layouts.strands, 1),
        "skin": drawn(modalities.skin, layouts.lump, 1),
        "x-ray": drawn(modalities.radiograph, layouts.organs, 1),
    }


def picture(image, seeds):
    notes = nas.Annotation(image)
    figure = Figure((2.6, 2.6), dpi=100)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.imshow(image, cmap="gray", interpolation="bilinear")
    for seed in map(np.array, seeds):
        notes.add(seed)
        style = {"marker": "."} if len(seed) == 1 else {"linewidth": 0.6}
        axes.plot(*np.vstack([seed, seed[:1]]).T[::-1], color=SEED, markersize=4, **style)
    for contour in notes.contours:
        colour = DOUBTFUL if contour.label in notes.doubtful else SURE
        axes.fill(*contour.points.T[::-1], fill=False, color=colour, linewidth=1)
    axes.set_axis_off()
    return figure


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, (image, seeds) in kinds().items():
        picture(image, seeds).savefig(FOLDER / f"{name}.jpg", pil_kwargs={"quality": 88})

"""The whole call, warm and with its defaults, beside other tools."""

from functools import partial
from types import ModuleType

import numpy as np

import napari_adaptive_snake as nas

from . import peers
from .timing import fastest, in_turns, peak_megabytes, row


def scene(cases: ModuleType) -> None:
    def error(rings: list[np.ndarray], size: int) -> str:
        return "error {:.2f} / {:.2f} px".format(*cases.outline_error(rings, size))

    def is_good(image: np.ndarray, iterations: int) -> bool:
        rings = peers.scene_level_set(image, cases.frame(len(image)), iterations)
        mean, worst = cases.outline_error(rings, len(image))
        return len(rings) == 4 and mean <= 0.12 and worst <= 0.7

    iterations = 500
    for size in (256, 2048):
        image, frame = cases.scene(size), cases.frame(size)
        iterations = peers.fewest(partial(is_good, image), iterations * size // 256)
        level_set = partial(peers.scene_level_set, image, frame, iterations)
        squares = partial(peers.marching_squares, image)
        ours, *theirs = in_turns(
            partial(nas.segment, image, [frame]),
            level_set,
            squares,
            rounds=15 if size == 256 else 2,
        )
        note = f"{iterations:,} iterations, {error(level_set(), size)}"
        row(f"scene, {size}", ours, "SimpleITK threshold level set", theirs[0], note)
        note = f"{sum(map(len, squares())):,} vertices, {error(squares(), size)}"
        row(f"scene, {size}", ours, "blur, threshold and marching squares", theirs[1], note)

    image, frame = cases.scene(256), cases.frame(256)
    snake = partial(nas.segment, image, [frame])
    ours, theirs = in_turns(snake, partial(snake, sampling="uniform"))
    row("scene, 256", ours, "our uniform sampling", theirs)
    close = [r.mean(0) + 1.1 * (r[::100] - r.mean(0)) for r in cases.scene_outlines(256)]

    def mean_error(iterations: int) -> float:
        return cases.outline_error(peers.active_contour(image, close, iterations), 256)[0]

    best = min(mean_error(n) for n in (25, 50, 100, 200, 400))
    iterations = next(n for n in (25, 50, 100, 200, 400) if mean_error(n) <= 1.1 * best)
    classic = partial(peers.active_contour, image, close, iterations)
    ours, theirs = in_turns(snake, classic)
    note = f"from four close outlines, as it cannot split; {error(classic(), 256)}"
    row("scene, 256", ours, "scikit-image `active_contour`", theirs, note)


def metric(cases: ModuleType) -> None:
    image = cases.scene(2048)
    measure = partial(nas.compute_metric, image, sigma=1, rho=2)
    for name, peer in (("scikit-image", peers.skimage_tensor), ("OpenCV", peers.opencv_tensor)):
        ours, theirs = in_turns(measure, partial(peer, image))
        row("`compute_metric`, 2048, σ 1, ρ 2", ours, f"{name} tensor and eigenvalues", theirs)


def retina(cases: ModuleType) -> None:
    name, photo, mask = next(cases.retinas())
    seeds = cases.vessel_dabs(mask)
    ours, result = fastest(partial(nas.segment, photo, seeds, preset="vessels"), 4)
    memory = peak_megabytes(
        "import skimage.io, numpy as np, napari_adaptive_snake as nas\n"
        f"photo = skimage.io.imread({str(cases.DATA / 'retina' / name)!r} + '.jpg')\n"
        f"nas.segment(photo, np.array({np.array(seeds).tolist()}), preset='vessels')"
    )
    painted = cases.paint(seeds, photo.shape) > 0
    theirs, iterations, dice = peers.retina_level_set(
        photo, painted, partial(cases.dice, truth=mask)
    )
    our_dice = cases.dice(result.to_labels() > 0, mask)
    note = f"{iterations:,} iterations, Dice {dice:.2f}; ours {our_dice:.2f}, in {memory:.0f} MB"
    row("one retina", ours, "SimpleITK threshold level set", theirs, note)


def nuclei(cases: ModuleType) -> None:
    work = [(image, cases.dabs(labels), labels) for _, image, labels in cases.nuclei()]
    painted = [(image, cases.paint(seeds, image.shape)) for image, seeds, _ in work]

    def chan_vese(count: int) -> list[np.ndarray]:
        return [peers.chan_vese(*pair, count) for pair in painted]

    scores = {
        count: np.mean([*map(cases.object_iou, chan_vese(count), (labels for *_, labels in work))])
        for count in (10, 15, 20, 30, 45)
    }
    enough = next(count for count, score in scores.items() if score >= max(scores.values()) - 0.01)
    counts = sorted({min(scores), enough})
    ours, *theirs = in_turns(
        lambda: [nas.segment(image, seeds) for image, seeds, _ in work],
        *(partial(chan_vese, count) for count in counts),
        rounds=4,
    )
    for count, seconds in zip(counts, theirs, strict=True):
        note = f"{count} iterations, IoU {scores[count]:.2f}"
        row("all nuclei, from dabs", ours, "scikit-image morphological Chan-Vese", seconds, note)

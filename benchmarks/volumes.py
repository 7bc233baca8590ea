"""Surfaces on the reference volumes, with default settings, beside other tools.

python -m benchmarks.volumes FOLDER [--only solids|level-set|real|walls|hippocampi] [--cpu]
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

import numpy as np
from scipy import interpolate, ndimage
from scipy.spatial import cKDTree
from skimage import filters, measure, morphology, segmentation

import napari_adaptive_snake as nas

from .reference import load_cases

_CLICKS_ON_VESSELS = _CORRECTIONS = 5
clock: Callable[[], float] = time.perf_counter


def timed(work: Callable[[], object], repeats: int = 1) -> tuple[float, object]:
    """The best time of a few runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = clock()
        value = work()
        times.append(clock() - start)
    return min(times), value


def solid_seeds(cases: ModuleType, size: int) -> dict[str, object]:
    return {"clicks": cases.solid_clicks(size), "frame": [cases.solid_frame(size)]}


def solids(cases: ModuleType) -> None:
    print("| Size | Seeds | Surfaces | Handles | Vertices | Mean error | Largest error | Time |")
    print("| --- " * 8 + "|")
    for size in (96, 384):
        volume = cases.solids(size)
        for name, seeds in solid_seeds(cases, size).items():
            seconds, result = timed(lambda v=volume, s=seeds: nas.segment_volume(v, s), 4)
            triangles = np.concatenate([s.vertices[s.faces] for s in result.surfaces])
            mean, largest = cases.surface_error(triangles, size)
            handles = result.measure()["handles"].sum()
            print(
                f"| {size}³ | {name} | {len(result.surfaces)} | {handles} "
                f"| {sum(len(s.vertices) for s in result.surfaces):,} | {mean:.3f} | {largest:.2f} "
                f"| {seconds:.2f} s |",
                flush=True,
            )
        if size == 96:
            vertices, faces, *_ = measure.marching_cubes(ndimage.gaussian_filter(volume, 0.7), 0.5)
            mean, largest = cases.surface_error(vertices[faces], size)
            print(
                f"| 96³ | marching cubes | | | {len(vertices):,} | {mean:.3f} | {largest:.2f} | |"
            )


def level_set(cases: ModuleType) -> None:
    """SimpleITK is told the right threshold, and runs without curvature, which is its fastest."""
    import SimpleITK as sitk

    volume, at = cases.solids(96), np.moveaxis(np.indices((96,) * 3), 0, -1)
    truth = cases.solid_distance(*np.moveaxis((at + 0.5) / 96, -1, 0)) < 0
    starts = {
        "clicks": np.min([np.linalg.norm(at - c, axis=-1) for c in cases.solid_clicks(96)], 0) - 2,
        "frame": np.abs(at - 47.5).max(axis=-1) - (cases.solid_frame(96).max() - 47.5),
    }

    def evolve(start: np.ndarray) -> np.ndarray:
        peer = sitk.ThresholdSegmentationLevelSetImageFilter()
        peer.SetLowerThreshold(0.5)
        peer.SetUpperThreshold(1.1)
        peer.SetCurvatureScaling(0.0)
        peer.SetMaximumRMSError(0.0)
        peer.SetNumberOfIterations(500)
        smooth = sitk.SmoothingRecursiveGaussian(sitk.GetImageFromArray(volume), 0.7)
        end = peer.Execute(sitk.GetImageFromArray(start.astype(np.float32)), smooth)
        return sitk.GetArrayFromImage(end) < 0

    print("| Seeds | Time | IoU | Level set, 500 iterations | IoU | Ratio |\n" + "| --- " * 6 + "|")
    for name, seeds in solid_seeds(cases, 96).items():
        ours, result = timed(lambda s=seeds: nas.segment_volume(volume, s), 5)
        theirs, mask = timed(lambda n=name: evolve(starts[n]))
        print(
            f"| {name} | {ours:.2f} s | {cases.iou(result.to_labels() > 0, truth):.3f} "
            f"| {theirs:.1f} s | {cases.iou(mask, truth):.3f} | {theirs / ours:.0f}× |",
            flush=True,
        )


def vessel_clicks(vessels: np.ndarray) -> list[np.ndarray]:
    """Points spread over the thickest quarter of the tree, as `vessel_dabs` are in 2D."""
    depth = ndimage.distance_transform_edt(vessels)
    spine = np.argwhere(morphology.skeletonize(vessels))
    width = depth[tuple(spine.T)]
    spine = spine[width >= np.quantile(width, 0.75)]
    picks = [spine[depth[tuple(spine.T)].argmax()]]
    while len(picks) < _CLICKS_ON_VESSELS:
        picks.append(spine[cKDTree(picks).query(spine)[0].argmax()])
    return [pick[None] for pick in picks]


def otsu(volume: np.ndarray, spacing: tuple[float, ...], sigma: float) -> np.ndarray:
    smooth = ndimage.gaussian_filter(volume.astype(float), sigma * min(spacing) / np.array(spacing))
    return smooth > filters.threshold_otsu(smooth)


def marked(shape: tuple[int, ...], clicks: list[np.ndarray]) -> np.ndarray:
    markers = np.zeros(shape, np.int32)
    markers[tuple(np.concatenate(clicks).astype(int).T)] = np.arange(1, len(clicks) + 1)
    return markers


def watershed(mask: np.ndarray, spacing: tuple[float, ...], clicks: list[np.ndarray]) -> np.ndarray:
    depth = ndimage.distance_transform_edt(mask, spacing)
    return segmentation.watershed(-depth, marked(mask.shape, clicks), mask=mask)


def basins(
    volume: np.ndarray, spacing: tuple[float, ...], clicks: list[np.ndarray], sigma: float
) -> np.ndarray:
    smooth = ndimage.gaussian_filter(volume.astype(float), sigma * min(spacing) / np.array(spacing))
    return segmentation.watershed(smooth, marked(volume.shape, clicks))


def real(cases: ModuleType, names: tuple[str, ...] = ("embryo", "ovule", "angiogram")) -> None:
    """The peer has the best of three blurs: Otsu's threshold, a watershed, or for nuclei both."""
    print("| Volume | Clicks | Score | Peer | Vertices | Time |\n" + "| --- " * 6 + "|")
    for name in names:
        volume, labels, spacing = cases.volume(name)
        masks = [otsu(volume, spacing, sigma) for sigma in (0, 1, 2)]
        preset = "vessels" if name == "angiogram" else "objects"
        clicks = (
            vessel_clicks(labels > 0)
            if preset == "vessels"
            else cases.volume_clicks(labels, spacing)
        )
        options = {"spacing": spacing, "preset": preset}
        seconds, result = timed(lambda v=volume, c=clicks, o=options: nas.segment_volume(v, c, **o))
        if preset == "vessels":
            score = f"Dice {cases.dice(result.to_labels() > 0, labels > 0):.3f}"
            peer = max(cases.dice(mask, labels > 0) for mask in masks)
        else:
            score = f"IoU {cases.object_iou(result.to_labels(), labels):.3f}"
            peers = [watershed(mask, spacing, clicks) for mask in masks]
            if name == "walls":
                peers = [basins(volume, spacing, clicks, sigma) for sigma in (0, 1, 2)]
            peer = max(cases.object_iou(one, labels) for one in peers)
        vertices = sum(len(surface.vertices) for surface in result.surfaces)
        print(
            f"| {name} | {len(clicks)} | {score} | {peer:.3f} | {vertices:,} | {seconds:.1f} s |",
            flush=True,
        )


def walls(cases: ModuleType) -> None:
    real(cases, ("walls",))


def interpolated(rings: list[np.ndarray], truth: np.ndarray) -> np.ndarray:
    """The peer: a linear radial basis function through the traced slices' signed distances."""
    points, depths = [], []
    for ring in rings:
        axis = int(np.ptp(ring, axis=0).argmin())
        mask = truth.take(at := int(ring[0, axis]), axis)
        depth = ndimage.distance_transform_edt(mask) - ndimage.distance_transform_edt(~mask)
        near = np.argwhere(np.abs(depth) < 2)
        points.append(np.insert(near, axis, at, axis=1))
        depths.append(depth[tuple(near.T)])
    blend = interpolate.RBFInterpolator(
        np.vstack(points), np.concatenate(depths), kernel="linear", smoothing=0.01
    )
    return blend(np.indices(truth.shape).reshape(3, -1).T).reshape(truth.shape) > 0


def hippocampi(cases: ModuleType) -> None:
    """IoU from five traced slices, from the true mask as a seed, and click by click."""
    further = " | ".join(f"+{n + 1}" for n in range(_CORRECTIONS))
    print(f"| Volume | Traced | Interpolated | Mask as seed | A click | {further} |")
    print("| --- " * (5 + _CORRECTIONS) + "|")
    rows = {}
    for name in (name for name in cases.SPACINGS if name.startswith("hippocampus")):
        volume, labels, spacing = cases.volume(name)
        truth, notes, label = labels > 0, nas.VolumeAnnotation(volume, spacing=spacing), None
        for ring in (rings := cases.traced_slices(truth, spacing)):
            label = notes.trace(ring, label)
        seeded = nas.segment_volume(volume, truth.astype(int), spacing=spacing)
        masks = [notes.to_labels() > 0, interpolated(rings, truth), seeded.to_labels() > 0]
        notes = nas.VolumeAnnotation(volume, spacing=spacing)
        label = notes.add(cases.volume_clicks(truth.astype(int), spacing)[0])
        masks.append(notes.to_labels() > 0)
        for _ in range(_CORRECTIONS):
            point, belongs = cases.next_click(masks[-1], truth)
            (notes.include if belongs else notes.exclude)(label, point)
            masks.append(notes.to_labels() > 0)
        rows[name] = [cases.iou(mask, truth) for mask in masks]
    for name, scores in (rows | {"mean": np.mean([*rows.values()], axis=0)}).items():
        print(f"| {name} | {' | '.join(f'{score:.3f}' for score in scores)} |")


def main() -> None:
    global clock
    parts = {"solids": solids, "level-set": level_set, "real": real}
    parts |= {"walls": walls, "hippocampi": hippocampi}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="The folder with cases.py and data/.")
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    parser.add_argument("--cpu", action="store_true", help="Count processor time, on all cores.")
    arguments = parser.parse_args()
    clock = time.process_time if arguments.cpu else time.perf_counter
    cases = load_cases(arguments.folder)
    for name in arguments.only:
        parts[name](cases)
        print()


if __name__ == "__main__":
    main()

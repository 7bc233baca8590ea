"""Identity, divisions, flags, steadiness and cost: python -m benchmarks.tracking FOLDER"""

import argparse
import time
import tracemalloc
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from pathlib import Path
from types import ModuleType

import numpy as np

import napari_adaptive_snake as nas

from .lineages import Answer, score, threshold_and_link
from .movies import NOISE, NUCLEI, UNSEEDED, Movie, cut_out
from .reference import load_cases

FRAMES, STILL_FRAMES = 40, 30
FEWEST = 4  # whole nuclei that an image must have to make a movie


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases.py and data/")
    parser.add_argument(
        "--every", type=int, default=2, help="1 uses all the images, 2 every other one"
    )
    arguments = parser.parse_args()
    cases = load_cases(arguments.folder)
    images = [(image, labels) for _, image, labels in cases.nuclei()][:: arguments.every]
    casts = [cast for pair in images if len((cast := cut_out(*pair))[0]) >= FEWEST]
    warm = list(islice(Movie(*casts[0], 0, FRAMES), 3))
    list(nas.track([frame.image for frame in warm], cases.clicks(warm[0].labels)))
    lineages(cases, casts)
    steadiness(cases, images[::2])
    scaling(cases, casts[0])


def share(count: Counter, part: str, whole: str) -> str:
    return f"{count[part] / max(count[whole], 1):.1%} ({count[part]:,} of {count[whole]:,})"


def lineages(cases: ModuleType, casts: list) -> None:
    ours, theirs, cost = Counter(), Counter(), Counter()
    for seed, cast in enumerate(casts):
        frames = list(movie := Movie(*cast, seed, FRAMES))
        first, seeded = frames[0], slice(NUCLEI - UNSEEDED)
        for kind in "clicks", "lassos":
            seeds, start = getattr(cases, kind)(first.labels)[seeded], time.process_time()
            nas.segment(first.image, seeds)
            cost[kind] += time.process_time() - start
        results = nas.track((frame.image for frame in frames), cases.clicks(first.labels)[seeded])
        found = [next(results)]
        start = time.process_time()
        found += results
        cost.update(tracking=time.process_time() - start, seeds=NUCLEI - UNSEEDED)
        cost.update(outlines=sum(len({c.label for c in r.contours}) for r in found[1:]))
        answers = [
            Answer(r.to_labels(), {c.label: c.parent for c in r.contours if c.parent}, r.flags)
            for r in found
        ]
        for count, given in (ours, answers), (theirs, list(threshold_and_link(movie, frames))):
            count.update(score(movie, frames, given)[0])
            count.update(strict=score(movie, frames, given, strict=True)[0]["kept"])

    print(f"| {len(casts)} movies of {FRAMES} frames | track | Threshold and nearest neighbour |")
    print("| --- " * 3 + "|")
    for title, part, whole in (
        ("Objects that keep their identity", "kept", "objects"),
        ("... and are always more than half covered", "strict", "objects"),
        ("Divisions found with both daughters", "found", "divisions"),
    ):
        print(f"| {title} | {share(ours, part, whole)} | {share(theirs, part, whole)} |")
    print(f"| Divisions that never were | {ours['invented']} | {theirs['invented']} |")
    last = [f"{count['overlap'] / max(count['kept'], 1):.2f}" for count in (ours, theirs)]
    print(f"| Mean IoU at the end of the tracks that were kept | {' | '.join(last)} |")
    print(f"| First wrong frames that are flagged | {share(ours, 'flagged', 'wrong')} | |")
    print(f"| Good outlines that are flagged | {share(ours, 'false_flags', 'good')} | |")
    each = cost["tracking"] / cost["outlines"]
    print(f"\nTracking takes {each * 1e3:.1f} ms of CPU for each object and frame:", end=" ")
    ratios = [f"{each * cost['seeds'] / cost[kind]:.2f}× {kind}" for kind in ("clicks", "lassos")]
    print(f"{' and '.join(ratios)} on the first frame.\n", flush=True)


def steadiness(cases: ModuleType, images: list) -> None:
    print(f"| {STILL_FRAMES} frames of one image | Outlines that end within IoU 0.95 |")
    print("| --- | --- |")
    for title, noise in ("identical", 0), ("with new noise in each", NOISE):
        count, rng = Counter(), np.random.default_rng(0)
        for image, labels in images:
            pixels = np.atleast_3d(image)[..., :3].squeeze().astype(np.float32)
            grain = noise * abs(pixels[labels > 0].mean() - np.median(pixels[labels == 0]))
            frames = [
                pixels + grain * rng.standard_normal(pixels.shape, np.float32) if noise else pixels
                for _ in range(STILL_FRAMES)
            ]
            first, *_, last = nas.track(frames, cases.dabs(labels))
            start, end = first.to_labels(), last.to_labels()
            overlaps = [cases.iou(start == k, end == k) for k in np.unique(start[start > 0])]
            count.update(outlines=len(overlaps), steady=sum(iou >= 0.95 for iou in overlaps))
        print(f"| {title} | {share(count, 'steady', 'outlines')} |", flush=True)


def scaling(cases: ModuleType, cast: tuple) -> None:
    """One calm movie, played back and forth, so that every stretch is as much work."""
    short = 15
    frames = list(Movie(*cast, 0, short + 1, calm=True))
    loop = frames + frames[-2:0:-1]
    seeds = cases.clicks(frames[0].labels)[:4]

    def run(length: int) -> Iterator[nas.Result]:
        return nas.track((loop[t % len(loop)].image.copy() for t in range(length + 1)), seeds)

    clocks = [time.process_time() for _ in run(10 * short)]
    seconds = np.cumsum([after - before for before, after in pairwise(clocks)])
    peaks = peak_megabytes(run(10 * short))
    print("\n| Frames | CPU seconds | Most memory held, MB |\n| --- | --- | --- |")
    for length in short, 10 * short:
        print(f"| {length} | {seconds[length - 1]:.2f} | {peaks[length]:.2f} |")


def peak_megabytes(results: Iterable[nas.Result]) -> list[float]:
    """The most that Python and NumPy have held between frames, after each frame."""
    tracemalloc.start()
    held = [tracemalloc.get_traced_memory()[0] / 2**20 for _ in results]
    tracemalloc.stop()
    return np.maximum.accumulate(held).tolist()


if __name__ == "__main__":
    main()

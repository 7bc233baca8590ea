"""Identity, divisions, entries, flags, steadiness and cost, on composed movies.

python -m benchmarks.tracking FOLDER [--only PART ...] [--movies N] [--train] [--seeded-only]

To score an older version, put its `src` first in PYTHONPATH and pass --seeded-only.
"""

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

from .cutouts import cut_out
from .lineages import Answer, Score
from .movies import HABITS, NOISE, RIGID, Habits, Movie
from .reference import load_cases
from .tracking_peers import CHALLENGE, challenge_scores, linked_by_laptrack

FRAMES, STILL_FRAMES = 24, 30
FEWEST = 6  # whole cells that an image must have to make a movie
SHARES = {
    "Right identity": ("right", "frames"),
    "Divisions that are real": ("real", "reported"),
    "Divisions found": ("found", "divisions"),
    "Entries found": ("noticed", "entered"),
}


def movies(
    cases: ModuleType, kind: str, habits: Habits, arguments: argparse.Namespace
) -> Iterator[Movie]:
    """From images that are spread evenly over a kind."""
    casts = (cut_out(image, labels) for _, image, labels in cases.objects(kind, arguments.train))
    casts = [cast for cast in casts if len(cast[0]) >= FEWEST]
    for seed in np.unique(np.linspace(0, len(casts) - 1, arguments.movies).astype(int)):
        yield Movie(*casts[seed], seed, FRAMES, habits)


def row(title: str, count: Counter, *more: str) -> None:
    shares = (f"{count[a] / max(count[b], 1):.0%} of {count[b]:,}" for a, b in SHARES.values())
    print(f"| {' | '.join([title, *shares, *more])} |", flush=True)


def lineages(cases: ModuleType, arguments: argparse.Namespace) -> None:
    """Every cell of the first frame is lassoed. The rigid movies are left out of the totals."""
    print(f"| Movies | {' | '.join([*SHARES, *CHALLENGE])} |")
    print("| --- " * (1 + len(SHARES) + len(CHALLENGE)) + "|")
    totals = {"all": Counter(), "laptrack on the same outlines": Counter()}

    def report(title: str, count: Counter) -> None:
        row(title, count, *(f"{count[name] / count['movies']:.3f}" for name in CHALLENGE))

    for kind, habits in [*HABITS.items(), ("nuclei", RIGID)]:
        own = Counter()
        for movie in movies(cases, kind, habits, arguments):
            frames, options = list(movie), {} if arguments.seeded_only else {"entering": True}
            options |= {"channel_axis": -1} if kind == "cells" else {}
            images, seeds = (frame.image for frame in frames), cases.lassos(frames[0].labels)
            ours = [
                Answer(r.to_labels(), {c.label: c.parent for c in r.contours if c.parent}, r.flags)
                for r in nas.track(images, seeds, **options)
            ]
            tried = [ours] if habits is RIGID else [ours, linked_by_laptrack(ours, movie, frames)]
            for total, answers in zip(totals.values(), tried, strict=False):
                count = Score(movie, frames, answers).count
                count.update(challenge_scores(movie, frames, answers), movies=1)
                own.update(count if answers is ours else {})
                total.update({} if habits is RIGID else count)
        report("rigid nuclei" if habits is RIGID else kind, own)
    for title, total in totals.items():
        report(title, total)
    count = totals["all"]
    print(
        f"\nA division that is flagged has {count['flags'] / count['events']:.2f} flags. "
        f"{count['flagged'] / count['wrong']:.0%} of the first wrong frames have a flag near them, "
        f"and {count['false flags'] / count['right']:.1%} of the right outlines are flagged.\n"
    )


def steadiness(cases: ModuleType, arguments: argparse.Namespace) -> None:
    print(f"| {STILL_FRAMES} frames of one image | Outlines that end within IoU 0.95 |")
    print("| --- | --- |")
    for title, noise in ("identical", 0), ("with new noise in each", NOISE):
        count, rng = Counter(), np.random.default_rng(0)
        for _, image, labels in islice(cases.nuclei(), 0, None, 8):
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
        print(f"| {title} | {count['steady']} of {count['outlines']} |", flush=True)


def scaling(cases: ModuleType, arguments: argparse.Namespace) -> None:
    """One calm movie, played back and forth, so that every stretch is as much work."""
    short, cast = 10, cut_out(*next(cases.crowded("nuclei"))[1:])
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


def main() -> None:
    parts = {part.__name__: part for part in (lineages, steadiness, scaling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases.py and data/")
    parser.add_argument("--only", nargs="*", choices=parts, default=list(parts))
    parser.add_argument("--movies", type=int, default=1, help="of each kind")
    parser.add_argument("--train", action="store_true", help="use the images meant for tuning")
    parser.add_argument("--seeded-only", action="store_true", help="look for no cells that enter")
    arguments = parser.parse_args()
    cases = load_cases(arguments.folder)
    for name in arguments.only:
        parts[name](cases, arguments)


if __name__ == "__main__":
    main()

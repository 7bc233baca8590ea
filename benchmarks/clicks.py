"""What a lone click and a run on all nuclei cost, here or in another checkout.

python benchmarks/clicks.py FOLDER [--before CHECKOUT]
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path


def measure(folder: Path) -> dict[str, float]:
    """Seconds for each kind of work. It uses only what every release offers."""
    sys.path.insert(0, str(folder))
    import cases
    import numpy as np
    from scipy import ndimage

    import napari_adaptive_snake as nas

    def best(
        work: list[tuple[np.ndarray, list[np.ndarray]]], summary: Callable[..., float]
    ) -> float:
        times = np.empty((3, len(work)))
        for repeat, k in np.ndindex(times.shape):
            start = time.perf_counter()
            nas.segment(*work[k])
            times[repeat, k] = time.perf_counter() - start
        return float(summary(times.min(axis=0)))

    def clicks(
        image: np.ndarray, labels: np.ndarray, zoom: int = 1
    ) -> list[tuple[np.ndarray, list[np.ndarray]]]:
        points = cases.clicks(labels)
        image = ndimage.zoom(image, zoom, order=1) if zoom > 1 else image
        return [(image, [zoom * points[k - 1]]) for k in cases.some(labels, 3)]

    nuclei = [(image, labels) for _, image, labels in cases.nuclei()]
    grey = [pair for pair in nuclei if pair[0].ndim == 2 and len(pair[0]) == 256][:3]
    seconds = {"all nuclei, from dabs": best([(i, cases.dabs(a)) for i, a in nuclei], np.sum)}
    for kind in ("nuclei", "worms", "heads"):
        work = [job for _, i, a in cases.objects(kind) for job in clicks(i, a)]
        seconds[f"a click: {kind}"] = best(work, np.median)
    work = [job for pair in grey for job in clicks(*pair, zoom=16)]
    seconds["a click: nuclei enlarged to 4096"] = best(work, np.median)
    for size in (256, 4096):
        seconds[f"scene, {size}"] = best([(cases.scene(size), [cases.frame(size)])] * 5, np.min)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases.py and data/")
    parser.add_argument("--before", type=Path, help="a checkout to compare with")
    parser.add_argument("--json", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    ours = measure(arguments.folder)
    if arguments.json:
        print(json.dumps(ours))
        return
    theirs = {}
    if arguments.before:
        command = [sys.executable, __file__, arguments.folder, "--json"]
        place = {"PYTHONPATH": str(arguments.before / "src")}
        theirs = json.loads(subprocess.check_output(command, env=os.environ | place))
    print("| work | time | over the other checkout's |\n| --- | --- | --- |")
    for work, seconds in ours.items():
        ratio = f"{seconds / theirs[work]:.1f}×" if theirs else ""
        print(f"| {work} | {1e3 * seconds:,.1f} ms | {ratio} |")


if __name__ == "__main__":
    main()

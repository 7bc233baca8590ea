"""How the cost grows with resolution, image size and the number of seeds, and the start-up."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from types import ModuleType

import dask.array
import numpy as np
import zarr

import napari_adaptive_snake as nas

from ..accuracy import vertices
from .timing import duration, fastest, peak_megabytes, row


def resolution(cases: ModuleType) -> None:
    print("\n| scene | time | vertices | iterations | mean / worst error, px of 256 | scale |")
    print("| --- | --- | --- | --- | --- | --- |")
    for size in (256, 512, 1024, 2048, 4096):
        seconds, result = fastest(partial(nas.segment, cases.scene(size), [cases.frame(size)]))
        mean, worst = cases.outline_error([c.points for c in result.contours], size)
        print(
            f"| {size} | {duration(seconds)} | {vertices(result)} | {result.iterations} "
            f"| {mean:.3f} / {worst:.2f} | {result.settings.scale:g} |"
        )


def lazy(cases: ModuleType) -> None:
    y, x = np.ogrid[-500:500, -500:500]
    noise = np.random.default_rng(0).normal(0, 60, (1000, 1000))
    crop = (1000 + 2000 * np.clip(100.5 - np.hypot(y, x), 0, 1) + noise).astype(np.uint16)
    near, far = cases.circle((500, 500), 20), cases.circle((30_500, 20_500), 20)
    with tempfile.TemporaryDirectory() as folder:
        stored = {}
        for size, top, left in ((1000, 0, 0), (50_000, 30_000, 20_000)):
            stored[size] = zarr.create_array(
                f"{folder}/{size}",
                shape=(size, size),
                chunks=(512, 512),
                dtype="u2",
                fill_value=1000,
            )
            stored[size][top : top + 1000, left : left + 1000] = crop
        in_memory, _ = fastest(partial(nas.segment, crop, [near]))
        for kind, opened in (("zarr", lambda z: z), ("dask", dask.array.from_zarr)):
            large, _ = fastest(partial(nas.segment, opened(stored[50_000]), [far]))
            small, _ = fastest(partial(nas.segment, opened(stored[1000]), [near]))
            memory = peak_megabytes(
                "import dask.array, zarr, napari_adaptive_snake as nas\n"
                f"image = zarr.open('{folder}/50000')\n"
                f"image = dask.array.from_zarr(image) if '{kind}' == 'dask' else image\n"
                f"nas.segment(image, [{far.tolist()}])"
            )
            note = f"{large / small:.1f}× the crop in {kind}; {memory:.0f} MB"
            work = f"200 px object in 50,000², {kind}"
            row(work, large, "its 1,000² crop, in memory", in_memory, note)


def crowd(cases: ModuleType) -> None:
    y, x = np.ogrid[-25:25, -25:25]
    cell = np.clip(15.5 - np.hypot(y, x), 0, 1)
    costs = []
    for rows, columns in ((10, 20), (40, 50)):
        image = np.tile(cell, (rows, columns))
        image += np.random.default_rng(0).normal(0, 0.05, image.shape)
        seeds = [cases.circle(50 * np.array(at) + 25, 4) for at in np.ndindex(rows, columns)]
        seconds, _ = fastest(partial(nas.segment, image, seeds), 10)
        tracemalloc.start()
        nas.segment(image, seeds)
        costs.append((seconds, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    (few, little), (many, much) = costs
    row(
        "2,000 seeds",
        many,
        "200 seeds on a tenth of the area",
        few,
        f"{much / little:.1f}× the memory",
    )


def start_up(cases: ModuleType) -> None:
    first_call = [
        sys.executable,
        "-c",
        "import napari_adaptive_snake.core.warmup as w; w.warm_up()",
    ]
    with tempfile.TemporaryDirectory() as cache:
        run = partial(
            subprocess.run,
            first_call,
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
            check=True,
            capture_output=True,
        )
        cold, warm = fastest(run, 0)[0], fastest(run)[0]
    print(f"\nImport and first call: {duration(cold)} once, then {duration(warm)}.")

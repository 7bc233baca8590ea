"""How the cost grows with resolution, image size and the number of seeds, and the start-up."""

import math
import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Sequence
from functools import partial
from types import ModuleType
from unittest import mock

import dask.array
import numpy as np
import zarr

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.guide.network import network
from napari_adaptive_snake.core.guide.window import PLANES, SIDE
from napari_adaptive_snake.core.numerics import threads
from napari_adaptive_snake.core.warmup import PARTS, warm_up

from ..accuracy import vertices
from .timing import duration, fastest, in_turns, peak_megabytes, row


def resolution(cases: ModuleType) -> None:
    print("\n| scene | time | vertices | iterations | mean / worst error, px of 256 | scale |")
    print("| --- | --- | --- | --- | --- | --- |")
    sizes = (256, 512, 1024, 2048, 4096)
    works = [partial(nas.segment, cases.scene(size), [cases.frame(size)]) for size in sizes]
    for size, work, seconds in zip(sizes, works, in_turns(*works, rounds=10), strict=True):
        result = work()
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
        for kind, opened in (("zarr", lambda z: z), ("dask", dask.array.from_zarr)):
            in_memory, large, small = in_turns(
                partial(nas.segment, crop, [near]),
                partial(nas.segment, opened(stored[50_000]), [far]),
                partial(nas.segment, opened(stored[1000]), [near]),
            )
            memory = peak_megabytes(
                "import dask.array, zarr, napari_adaptive_snake as nas\n"
                f"image = zarr.open('{folder}/50000')\n"
                f"image = dask.array.from_zarr(image) if '{kind}' == 'dask' else image\n"
                f"nas.segment(image, [{far.tolist()}])"
            )
            note = f"{large / small:.1f}× the crop in {kind}; {memory:.0f} MB"
            work = f"200 px object in 50,000², {kind}"
            row(work, large, "its 1,000² crop, in memory", in_memory, note)


def _discs(cases: ModuleType, rows: int, columns: int) -> tuple[np.ndarray, list[np.ndarray]]:
    y, x = np.ogrid[-25:25, -25:25]
    image = np.tile(np.clip(15.5 - np.hypot(y, x), 0, 1), (rows, columns))
    image += np.random.default_rng(0).normal(0, 0.05, image.shape)
    return image, [cases.circle(50 * np.array(at) + 25, 4) for at in np.ndindex(rows, columns)]


def _tiled_nuclei(cases: ModuleType, count: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """Copies of the first grey image with a few dozen nuclei."""
    image, labels = next((i, a) for _, i, a in cases.nuclei() if i.ndim == 2 and a.max() >= 24)
    side, dabs = math.ceil((count / labels.max()) ** 0.5), cases.dabs(labels)
    seeds = [dab + np.multiply(at, image.shape) for at in np.ndindex(side, side) for dab in dabs]
    return np.tile(image, (side, side)), seeds[:count]


def crowd(cases: ModuleType) -> None:
    works = [partial(nas.segment, *_discs(cases, *shape)) for shape in ((10, 20), (40, 50))]
    (few, many), peaks = in_turns(*works), []
    for work in works:
        tracemalloc.start()
        work()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    note = f"{peaks[1] / peaks[0]:.1f}× the memory"
    row("2,000 clean discs", many, "200 on a tenth of the area", few, note)


def cores(cases: ModuleType) -> None:
    def on(count: int, work: Callable[[], object]) -> None:
        with mock.patch.object(threads, "thread_count", lambda: count):
            work()

    _, photo, mask = next(cases.retinas())
    window = np.random.default_rng(0).normal(size=(PLANES, SIDE, SIDE)).astype(np.float32)
    works = {
        # The most that these cores can give: two threads of one physical core give far less than 2.
        "the network alone": partial(threads.each, network().maps, [window] * 500),
        "2,000 clean discs": partial(nas.segment, *_discs(cases, 40, 50)),
        "2,000 real nuclei": partial(nas.segment, *_tiled_nuclei(cases, 2000)),
        "one retina": partial(nas.segment, photo, cases.vessel_dabs(mask), preset="vessels"),
    }
    for name, work in works.items():
        one, two = in_turns(partial(on, 1, work), partial(on, 2, work), rounds=4, budget=1)
        row(f"{name}, two cores", two, "one core", one)


def start_up(cases: ModuleType) -> None:
    """`warm_up` compiles every 2D kernel. napari shares that between two processes."""
    module = "napari_adaptive_snake.core.warmup"

    def run(cache: str, *shares: Sequence[Callable[[], None]]) -> None:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        scripts = ["".join(f"; w.{job.__name__}()" for job in jobs) for jobs in shares]
        calls = [[sys.executable, "-c", f"import {module} as w{script}"] for script in scripts]
        processes = [subprocess.Popen(c, env=environment, stderr=subprocess.DEVNULL) for c in calls]
        assert not any(process.wait() for process in processes)

    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as two:
        cold, warm = (fastest(partial(run, one, [warm_up]), budget)[0] for budget in (0, 1.5))
        shared, _ = fastest(partial(run, two, PARTS[::2], PARTS[1::2]), 0)
    print(
        f"\nImport and first call: {duration(cold)} once, or {duration(shared)} in two processes; "
        f"then {duration(warm)}."
    )

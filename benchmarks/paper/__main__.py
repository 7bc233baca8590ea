"""Rerun the paper's experiments: redraw docs/figures and rewrite the numbers in docs/paper.md.

python -m benchmarks.paper [--only NAME ...]
"""

import argparse
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from . import curvature, edge_lengths, metric_time, resolution, sampling, vessels
from .page import rewrite

EXPERIMENTS = {
    "curvature": curvature.ellipses,
    "estimators": curvature.estimators,
    "edge-lengths": edge_lengths.lengths,
    "resolution": resolution.smooth_scene,
    "fractal": resolution.fractal,
    "sampling": sampling.three_samplings,
    "vessels": vessels.tree,
    "metric-time": metric_time.metric_time,
}


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.processor() or platform.machine()
    return (
        f"Measured on {os.cpu_count()} cores ({processor}), {platform.system()}, Python "
        f"{platform.python_version()}, NumPy {version('numpy')} and numba {version('numba')}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=list(EXPERIMENTS))
    for name in parser.parse_args().only:
        block = EXPERIMENTS[name]()
        print(f"{name}\n\n{block}\n", flush=True)
        rewrite(name, block)
    rewrite("hardware", hardware())


if __name__ == "__main__":
    main()

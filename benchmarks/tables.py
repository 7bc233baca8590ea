"""Time and peak memory of reading many outlines from a CSV file.

    python benchmarks/tables.py [--outlines 100000] [--before CHECKOUT]

Each reader runs in a process of its own, on Linux or macOS. pandas is the peer: it parses the
table, then gathers each contour's vertices. `--before` adds another checkout of this project.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

VERTICES = 30
READ = "from napari_adaptive_snake import read_contours as read"
PANDAS = """
import warnings, pandas
warnings.simplefilter("ignore")  # New versions keep every digit without being asked.
def read(path):
    table = pandas.read_csv(path, float_precision="round_trip")
    points = table[["y", "x"]].to_numpy()
    return [points[rows] for rows in table.groupby("contour").indices.values()]
"""
MEASURE = """
import resource, sys, time
start = time.process_time()
count = len(read(sys.argv[1]))
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(count, time.process_time() - start, peak * (1 if sys.platform == "darwin" else 1024))
"""


def write_table(path: Path, outlines: int) -> None:
    """The columns and digits of our own files, written one outline at a time."""
    rng = np.random.default_rng(0)
    angle = np.linspace(0, 2 * np.pi, VERTICES, endpoint=False)
    circle = np.c_[np.cos(angle), np.sin(angle)]
    with path.open("w", newline="\r\n") as stream:
        stream.write("contour,label,closed,hole,x,y\n")
        for label in range(1, outlines + 1):
            ring = rng.uniform(20, 20_000, 2) + rng.uniform(5, 15) * circle
            stream.writelines(f"{label},{label},1,0,{x!r},{y!r}\n" for x, y in ring.tolist())


def measured(code: str, path: Path, checkout: Path) -> tuple[int, float, float]:
    environment = os.environ | {"PYTHONPATH": str(checkout / "src")}
    command = [sys.executable, "-c", code + MEASURE, str(path)]
    count, seconds, peak = subprocess.check_output(command, env=environment).split()
    return int(count), float(seconds), float(peak)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--outlines", type=int, default=100_000)
    parser.add_argument("--before", type=Path, metavar="CHECKOUT")
    arguments = parser.parse_args()
    here = Path(__file__).resolve().parents[1]
    readers = {"read_contours": (READ, here), "pandas": (PANDAS, here)}
    if arguments.before:
        readers["before"] = READ, arguments.before
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "outlines.csv")
        write_table(path, arguments.outlines)
        size = path.stat().st_size / 1e6
        print(f"{arguments.outlines:,} outlines of {VERTICES} vertices, {size:.0f} MB\n")
        results = {name: measured(code, path, where) for name, (code, where) in readers.items()}
    _, our_seconds, our_peak = results["read_contours"]
    print("| Reader | CPU time | Peak memory | Our time over it | Our memory over it |")
    print("| --- | --- | --- | --- | --- |")
    for name, (count, seconds, peak) in results.items():
        assert count == arguments.outlines, f"{name} read {count} outlines"
        ratios = f"{our_seconds / seconds:.2f} | {our_peak / peak:.2f}"
        print(f"| {name} | {seconds:.1f} s | {peak / 1e9:.2f} GB | {ratios} |")


if __name__ == "__main__":
    main()

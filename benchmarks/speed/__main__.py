"""Speed and memory, as ratios to a peer in the same run.

python -m benchmarks.speed FOLDER [--only NAME ...]
"""

import argparse
from pathlib import Path

from napari_adaptive_snake.core.warmup import warm_up

from ..reference import load_cases
from .against_peers import metric, nuclei, retina, scene
from .onnx_peer import onnx
from .scaling import cores, crowd, lazy, resolution, start_up

PARTS = {
    part.__name__: part
    for part in (scene, metric, retina, nuclei, lazy, crowd, cores, onnx, resolution, start_up)
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, help="holds cases.py and data/")
parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
arguments = parser.parse_args()
cases = load_cases(arguments.folder)
warm_up()
print("| work | ours | peer | its time | we are | notes |\n| --- | --- | --- | --- | --- | --- |")
for name in arguments.only:
    PARTS[name](cases)

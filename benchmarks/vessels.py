"""Dice and time of the vessels preset, with its defaults: python -m benchmarks.vessels FOLDER"""

import argparse
import time
from pathlib import Path

import numpy as np

import napari_adaptive_snake as nas

from .reference import load_cases


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases.py and data/")
    cases = load_cases(parser.parse_args().folder)
    print("| Set | Images | Dice | Range | Most vertices | At rest | Seconds | CPU seconds |")
    print("| --- " * 8 + "|")
    for folder in ("chase", "retina"):
        rows = []
        for _, photo, mask in cases.retinas(folder):
            seeds = cases.vessel_dabs(mask)
            if not rows:
                nas.segment(photo, seeds, preset="vessels", max_iterations=1)  # load the kernels
            start = np.array([time.perf_counter(), time.process_time()])
            result = nas.segment(photo, seeds, preset="vessels")
            seconds = [time.perf_counter(), time.process_time()] - start
            vertices = sum(len(contour.points) for contour in result.contours)
            rows.append(
                (cases.dice(result.to_labels() > 0, mask), vertices, result.converged, *seconds)
            )
        dice, vertices, rested, wall, cpu = np.transpose(rows)
        print(
            f"| {folder} | {len(rows)} | {dice.mean():.3f} | {dice.min():.3f} to {dice.max():.3f} "
            f"| {vertices.max():,.0f} | {rested.sum():.0f} | {wall.mean():.2f} | {cpu.mean():.2f} |"
        )


if __name__ == "__main__":
    main()

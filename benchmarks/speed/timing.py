"""Clocks, memory gauges and table rows."""

import subprocess
import sys
import time
from collections.abc import Callable
from typing import TypeVar

Value = TypeVar("Value")
Clock = Callable[[], float]


def fastest(
    work: Callable[[], Value], budget: float = 1.5, clock: Clock = time.perf_counter
) -> tuple[float, Value]:
    """The best time of as many runs as fit the budget in seconds, and the last result."""
    times: list[float] = []
    while not times or sum(times) < budget:
        start = clock()
        value = work()
        times.append(clock() - start)
    return min(times), value


def in_turns(
    *works: Callable[[], object],
    rounds: int = 5,
    budget: float = 0.4,
    clock: Clock = time.perf_counter,
) -> list[float]:
    """The best time of each. They take turns, so that all meet the same load on the machine."""
    times = [[fastest(work, budget, clock)[0] for work in works] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def peak_megabytes(code: str) -> float:
    """The most memory that a new Python process holds while it runs some code. Linux only."""
    report = (
        "\nprint([line for line in open('/proc/self/status') if 'VmHWM' in line][0].split()[1])"
    )
    return int(subprocess.check_output([sys.executable, "-c", code + report]).split()[-1]) / 1024


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def row(work: str, ours: float, peer: str, theirs: float, note: str = "") -> None:
    ratio = f"{theirs / ours:,.1f}× faster" if theirs >= ours else f"{ours / theirs:.1f}× the time"
    print(
        f"| {work} | {duration(ours)} | {peer} | {duration(theirs)} | {ratio} | {note} |",
        flush=True,
    )

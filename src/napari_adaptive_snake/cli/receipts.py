"""What lets a second batch run skip finished work: a receipt for each image, written last."""

import hashlib
import json
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from ..core.formats.disk import naming, replacing
from .job import Job, Report


def fingerprint(job: Job) -> str:
    """Changes with anything that could change the results.

    The image is judged by its size and date, since reading them all again would take long.
    """
    with naming("read", job.image):
        image = _stamps(job.image)
    with naming("read", job.seeds):
        if job.seeds.is_dir():
            digest = hashlib.sha256(json.dumps(_stamps(job.seeds)).encode())
        else:
            with job.seeds.open("rb") as seeds:
                digest = hashlib.file_digest(seeds, "sha256")
    facts = [_release(), image, asdict(job.reading)]
    digest.update(json.dumps([*facts, asdict(job.settings)]).encode())
    return digest.hexdigest()


def save(path: Path, job: Job, mark: str, report: Report) -> None:
    table = {name: [column.dtype.str, column.tolist()] for name, column in report.table.items()}
    receipt = {"fingerprint": mark, "outputs": _outputs(job), **vars(report), "table": table}
    with replacing(path) as stream:
        stream.write(json.dumps(receipt).encode())


def load(path: Path, job: Job, mark: str) -> Report | None:
    """The earlier report, if that run had the same input and its files are still there."""
    try:
        receipt = json.loads(path.read_bytes())
        if receipt["fingerprint"] != mark or not set(_outputs(job)) <= set(receipt["outputs"]):
            return None
        table = {name: np.array(cells, dtype) for name, (dtype, cells) in receipt["table"].items()}
        report = Report(receipt["objects"], receipt["warnings"], table, receipt["hint"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return report if all(output.is_file() for output in job.outputs.paths) else None


def _stamps(path: Path) -> list[tuple[int, int]]:
    """The size and date of a file, or of each in a zarr folder."""
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    return [(stat.st_size, stat.st_mtime_ns) for stat in map(Path.stat, files)]


def _outputs(job: Job) -> list[str]:
    return [f"{path.parent.name}/{path.name}" for path in job.outputs.paths]


@cache
def _release() -> str:
    return version("napari-adaptive-snake")

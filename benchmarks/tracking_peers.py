"""laptrack's linking of our outlines, and the Cell Tracking Challenge's scores."""

import contextlib
import io
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import tifffile
from ctc_metrics import evaluate_sequence
from laptrack import LapTrack
from skimage import measure

from .lineages import Answer, Score
from .movies import Frame, Movie

CHALLENGE = ("TRA", "LNK")
_REACHES, _SPLITS = (1.0, 1.5), (0.8, 1.3)  # widths


def linked_by_laptrack(ours: list[Answer], movie: Movie, frames: list[Frame]) -> list[Answer]:
    """It is told how the stage moved, and gets the best of four settings for each movie."""
    regions = [measure.regionprops(answer.labels) for answer in ours]
    points = [
        np.reshape([region.centroid for region in own], (-1, 2)) - frame.stage
        for own, frame in zip(regions, frames, strict=True)
    ]

    def linked(reach: float, split: float) -> list[Answer]:
        cutoffs = dict.fromkeys(("cutoff", "gap_closing_cutoff"), (reach * movie.width) ** 2)
        cutoffs["splitting_cutoff"] = (split * movie.width) ** 2
        graph = LapTrack(**cutoffs, gap_closing_max_frame_count=4).predict(points)
        names: dict[tuple[int, int], int] = {}
        parents, answers = {}, []
        for node in sorted(graph):
            before = next(iter(graph.predecessors(node)), None)
            is_same = before is not None and graph.out_degree(before) == 1
            names[node] = names[before] if is_same else len(names) + 1
            parents |= {names[node]: names[before]} if before is not None and not is_same else {}
        for time, (answer, own) in enumerate(zip(ours, regions, strict=True)):
            lookup = np.zeros(answer.labels.max() + 1, np.int32)
            lookup[[region.label for region in own]] = [names[time, k] for k in range(len(own))]
            shown = {name: parents[name] for name in lookup.tolist() if name in parents}
            answers.append(Answer(lookup[answer.labels], shown, {}))
        return answers

    tried = (linked(*settings) for settings in product(_REACHES, _SPLITS))
    return max(tried, key=lambda answers: Score(movie, frames, answers).count["right"])


def challenge_scores(movie: Movie, frames: list[Frame], answers: list[Answer]) -> dict[str, float]:
    """By py-ctcmetrics, without the blank frame and the cells that are mostly out of view."""
    seen = [time for time in range(len(frames)) if time != movie.blank]
    truth = [
        Answer(frame.labels * np.isin(frame.labels, list(frame.in_view)), movie.parents, {})
        for frame in frames
    ]
    with tempfile.TemporaryDirectory() as name, contextlib.redirect_stdout(io.StringIO()):
        ours, theirs = Path(name, "01_RES"), Path(name, "01_GT", "TRA")
        _write(ours, [answers[time] for time in seen], "mask", "res_track.txt")
        _write(theirs, [truth[time] for time in seen], "man_track", "man_track.txt")
        scores = evaluate_sequence(str(ours), str(theirs.parent), list(CHALLENGE), threads=1)
    return {name: scores[name] for name in CHALLENGE}


def _write(folder: Path, answers: list[Answer], prefix: str, table: str) -> None:
    """The Challenge allows no gap, so after one an object goes on as its own only child."""
    folder.mkdir(parents=True)
    rows: list[list[int]] = []  # label, first frame, last frame, parent
    latest: dict[int, list[int]] = {}
    for time, (labels, parents, _) in enumerate(answers):
        lookup = np.zeros(labels.max() + 1, np.uint16)
        for label in np.unique(labels[labels > 0]).tolist():
            if label not in latest or latest[label][2] < time - 1:
                before = latest.get(label) or latest.get(parents.get(label, 0), [0])
                rows.append([len(rows) + 1, time, time, before[0]])
                latest[label] = rows[-1]
            lookup[label], latest[label][2] = latest[label][0], time
        tifffile.imwrite(folder / f"{prefix}{time:03}.tif", lookup[labels])
    np.savetxt(folder / table, rows, "%d")

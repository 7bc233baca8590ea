"""laptrack's linking of our outlines, and the Cell Tracking Challenge's scores."""

import contextlib
import io
import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from ctc_metrics import evaluate_sequence
from laptrack import LapTrack
from skimage import measure

from napari_adaptive_snake.core.formats.challenge import TRACKS, write_challenge
from napari_adaptive_snake.core.geometry.raster import from_labels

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
        theirs.parent.mkdir()
        for folder, given in (ours, answers), (theirs, truth):
            contours = {
                k: [
                    replace(contour, parent=given[time].parents.get(contour.label, 0))
                    for contour in from_labels(given[time].labels)
                ]
                for k, time in enumerate(seen)
            }
            write_challenge(folder, contours, len(seen), frames[0].labels.shape)
        (theirs / TRACKS).rename(theirs / "man_track.txt")
        for mask in list(theirs.glob("mask*")):
            mask.rename(mask.with_name(mask.name.replace("mask", "man_track")))
        scores = evaluate_sequence(str(ours), str(theirs.parent), list(CHALLENGE), threads=1)
    return {name: scores[name] for name in CHALLENGE}

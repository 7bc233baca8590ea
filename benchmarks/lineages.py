"""Scoring tracks against a known lineage, and a simple tracker to compare with."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage import filters, measure

from .movies import Frame, Movie

LATE = 2  # frames by which a division may be found late, since daughters touch at first


class Answer(NamedTuple):
    """A tracker's labels for one frame, the mothers that it names, and the labels it flags."""

    labels: np.ndarray
    parents: dict[int, int]
    flags: dict[int, str]


def matches(truth: np.ndarray, found: np.ndarray, strict: bool) -> dict[int, int]:
    """True labels and found ones that share more than half of the smaller, and only so.

    Neither may be three times the other. With `strict`, it must be half of the true object, as in
    the Cell Tracking Challenge, which also fails a tight outline that is on the right object.
    """
    table = np.zeros((truth.max() + 1, found.max() + 1), int)
    np.add.at(table, (truth, found), 1)
    sizes = table.sum(axis=1, keepdims=True)
    smaller, larger = np.minimum(sizes, table.sum(axis=0)), np.maximum(sizes, table.sum(axis=0))
    covers = (2 * table > (sizes if strict else smaller)) & (larger <= 3 * smaller)
    covers[0] = covers[:, 0] = False
    covers &= (covers.sum(axis=0) == 1) & (covers.sum(axis=1, keepdims=True) == 1)
    return dict(np.argwhere(covers).tolist())


def score(
    movie: Movie, frames: list[Frame], answers: list[Answer], strict: bool = False
) -> tuple[Counter, list[tuple]]:
    """Counts of objects, divisions and flags; and (true label, frame) where tracks go wrong."""
    matched = [matches(f.labels, a.labels, strict) for f, a in zip(frames, answers, strict=True)]
    parents = {label: parent for answer in answers for label, parent in answer.parents.items()}
    count, faults, names = Counter(), [], {}
    for label in sorted(movie.seeded):
        times = _times_in_view(movie, frames, label)
        mother = movie.parents.get(label)
        if not times or (mother and times[0] - _last(movie, frames, mother) > 2):
            continue  # it was born out of view
        if mother:
            named = [
                t for t in times[:LATE] if matched[t].get(label) not in (None, names.get(mother))
            ]
            times = times[times.index(named[0]) if named else min(LATE, len(times) - 1) :]
        name = names[label] = matched[times[0]].get(label)
        wrong = [t for t in times if name is None or matched[t].get(label) != name]
        # Once the object is gone, its label must not live on in another, or in the background.
        after = range(times[-1] + 1 + LATE * (label in movie.parents.values()), len(frames))
        wrong += [
            t
            for t in after
            if name and (answers[t].labels == name).any() and not (frames[t].labels == label).any()
        ]
        count.update(objects=1, kept=not wrong)
        good = [t for t in times if not wrong or t < wrong[0]]
        count.update(good=len(good), false_flags=sum(name in answers[t].flags for t in good))
        if name and not wrong:
            ours, true = answers[times[-1]].labels == name, frames[times[-1]].labels == label
            count["overlap"] += (ours & true).sum() / (ours | true).sum()
        if wrong:
            faults.append((label, wrong[0]))
            # Daughters of a mother who was lost have no track that could go wrong.
            if not (mother and mother in dict(faults)):
                born = _times_in_view(movie, frames, label)[0]
                when = range(born, wrong[0] + 1) if mother and not good else wrong[:1]
                if label in movie.parents.values() and wrong[0] > times[-1]:
                    when = range(times[-1] + 1, wrong[0] + 1)  # she should have divided
                whose = {name, names.get(mother)} if not good else {name}
                whose |= {child for child in parents if parents[child] == name}  # false daughters
                count.update(wrong=1, flagged=any(whose & answers[t].flags.keys() for t in when))
    for mother in set(movie.parents.values()):
        sisters = [label for label in names if movie.parents.get(label) == mother]
        if len(sisters) == 2:
            found = [parents.get(names[sister]) for sister in sisters]
            before = matched[_last(movie, frames, mother)].get(mother)
            count.update(divisions=1, found=before is not None and found == [before, before])
    true = {matched[_last(movie, frames, m)].get(m) for m in set(movie.parents.values())}
    count.update(invented=len(set(parents.values()) - true))
    return count, faults


def _times_in_view(movie: Movie, frames: list[Frame], label: int) -> list[int]:
    """From its first frame until it first leaves the field, without the blank frame."""
    times: list[int] = []
    for time, frame in enumerate(frames):
        if label in frame.in_view:
            times.append(time)
        elif times and time != movie.blank:
            break
    return times


def _last(movie: Movie, frames: list[Frame], label: int) -> int:
    return (_times_in_view(movie, frames, label) or [0])[-1]


def threshold_and_link(movie: Movie, frames: list[Frame]) -> Iterator[Answer]:
    """Otsu's threshold, then links to the nearest centre, nearest first.

    It is told the nuclei's width and sign, and which frame is blank. An unclaimed blob beside one
    that has shrunk is its sister.
    """
    first = np.atleast_3d(frames[0].image).mean(axis=2)
    sign = np.sign(first[frames[0].labels > 0].mean() - np.median(first))
    tracks: dict[int, tuple[np.ndarray, float]] = {}
    parents: dict[int, int] = {}
    fresh = 1
    for time, frame in enumerate(frames):
        if time == movie.blank:
            yield Answer(np.zeros_like(frame.labels), {}, {})
            continue
        smooth = ndimage.gaussian_filter(sign * np.atleast_3d(frame.image).mean(axis=2), 1)
        blobs = measure.label(ndimage.binary_fill_holes(smooth > filters.threshold_otsu(smooth)))
        regions = [r for r in measure.regionprops(blobs) if r.area > 0.1 * movie.width**2]
        links = sorted(
            (np.hypot(*(centre - region.centroid)), label, k)
            for label, (centre, _) in tracks.items()
            for k, region in enumerate(regions)
        )
        links = [link for link in links if link[0] < 2 * movie.width]
        names: dict[int, int] = {}
        for _, label, k in links:
            if k not in names and label not in names.values():
                names[k] = label
        for _, label, k in links:
            own = [j for j in names if names[j] == label]
            if k not in names and own and regions[own[0]].area < 0.75 * tracks[label][1]:
                names[k], names[own[0]] = fresh, fresh + 1
                parents[fresh] = parents[fresh + 1] = label
                fresh += 2
        lookup, tracks = np.zeros(blobs.max() + 1, np.int32), {}
        for k, region in enumerate(regions):
            if k not in names:
                names[k], fresh = fresh, fresh + 1
            lookup[region.label] = names[k]
            tracks[names[k]] = np.array(region.centroid), region.area
        yield Answer(lookup[blobs], parents, {})

"""Where each object went: the places that look like it, shared out so that no two take one."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, optimize, sparse, spatial

from ..guide.window import SIDE
from .template import REACH, Template

_MATCHES = 5  # for each object
_IN_VIEW = 0.4  # the share of an object and its rim that must lie within the image
_LEAST_CORRELATION = 0.3

# Costs are negative log likelihoods, up to a factor. They were set on movies of training nuclei.
_ALWAYS_NEW = 0.03  # the share of an object's variance that no earlier frame explains
_PER_FOLD = 1.5  # for each e-fold change of contrast, besides that of the whole frame
_PER_WIDTH = 1.2  # for each width moved
TAKEN = 3.0  # for a place where something else stood
_ABSENT = 0.5  # for taking no place at all
_PEAK = 5  # samples across the neighbourhood in which a place is the best
_SAME_PLACE = 0.6  # of the sum of two radii
_CLOSER = 0.7  # of their last distance, to which two objects may come in any case


class Matches(NamedTuple):
    """Shifts at which a window resembles an object: by what correlation, and at what contrast."""

    shifts: np.ndarray
    correlation: np.ndarray
    gains: np.ndarray

    def costs(self, width: float, gain: float) -> np.ndarray:
        return (
            np.log(1 + _ALWAYS_NEW - self.correlation**2)
            + _PER_FOLD * np.abs(np.log(self.gains / gain))
            + _PER_WIDTH * np.hypot(*self.shifts.T) / width
        )

    def least_cost(self, width: float) -> float:
        return float(self.costs(width, 1.0).min(initial=_ABSENT))


def matches_of(template: Template, plane: np.ndarray, width: float) -> Matches:
    """The peaks of the normalised correlation, over the object, its rim and what is in view."""
    mask, known = template.inside | template.rim, np.isfinite(plane)
    if not (mask.any() and known.any()):
        return Matches(np.empty((0, 2)), np.empty(0), np.empty(0))
    span = min(int(REACH * width / template.view.step) + 1, SIDE // 2 - 1)
    lags = np.arange(-span, span + 1)
    count, old_sum, old_squares, new_sum, new_squares, products = _sums(
        np.where(mask, template.plane - template.plane[mask].mean(), 0),
        mask,
        np.where(known, plane - plane[known].mean(), 0),
        known,
        lags,
    )
    possible = (count > _IN_VIEW * mask.sum()) & (lags[:, None] ** 2 + lags**2 <= span**2)
    count = np.maximum(count, 1)
    floor = 1e-4 * float(np.max(old_squares)) + 1e-12  # well above the rounding of the transforms
    old_spread = np.sqrt(np.maximum(old_squares - old_sum**2 / count, floor))
    new_spread = np.sqrt(np.maximum(new_squares - new_sum**2 / count, floor))
    correlation = possible * (products - old_sum * new_sum / count) / (old_spread * new_spread)

    is_peak = (correlation == ndimage.maximum_filter(correlation, _PEAK)) & (
        correlation > _LEAST_CORRELATION
    )
    found = Matches(
        template.view.step * lags[np.argwhere(is_peak)],
        np.minimum(correlation[is_peak], 1),
        (new_spread / old_spread)[is_peak],
    )
    best = np.argsort(found.costs(width, 1.0))[:_MATCHES]
    return Matches(*(column[best] for column in found))


def _sums(
    old: np.ndarray, mask: np.ndarray, new: np.ndarray, known: np.ndarray, lags: np.ndarray
) -> list[np.ndarray]:
    """For each shift, over the samples that both have: Σ1, Σold, Σold², Σnew, Σnew², Σ old new."""
    is_whole = bool(known.all())  # Then the first three do not depend on the shift.
    planes = [mask, old, new, new * new] + ([] if is_whole else [old * old, known])
    spectra = fft.rfft2(np.array(planes, np.float32))
    ours, theirs = [0, 0, 1], [2, 3, 2]
    if not is_whole:
        ours, theirs = [0, 1, 4, *ours], [5, 5, 5, *theirs]
    rows = fft.ifft(spectra[ours].conj() * spectra[theirs], axis=1).take(lags, 1)
    sums = list(fft.irfft(rows).take(lags, 2))
    return [*np.array([mask.sum(), 0, np.vdot(old, old)], np.float32), *sums] if is_whole else sums


def too_close(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The distance below which objects of these inner radii are in one and the same place."""
    return np.maximum(_SAME_PLACE * (first + second), np.maximum(first, second))


def assign_matches(
    centres: np.ndarray, radii: np.ndarray, shifts: list[np.ndarray], costs: list[np.ndarray]
) -> list[int | None]:
    """For each object, which of its shifts it takes, if any, at the least cost for all."""
    owners = np.repeat(np.arange(len(costs)), [len(c) for c in costs])
    ranks = np.concatenate([np.arange(len(c)) for c in costs])
    savings, spots = _ABSENT - np.concatenate(costs), centres[owners] + np.concatenate(shifts)
    useful = savings > 0
    owners, ranks, spots, savings = owners[useful], ranks[useful], spots[useful], savings[useful]

    pairs = spatial.KDTree(spots).query_pairs(2 * _SAME_PLACE * radii.max(), output_type="ndarray")
    a, b = owners[pairs].T
    # Objects that were close already, as a nucleus is to its cell, may stay so.
    before = np.hypot(*(centres[a] - centres[b]).T)
    limit = np.minimum(too_close(radii[a], radii[b]), _CLOSER * before)
    clashes = pairs[np.hypot(*(spots[pairs[:, 0]] - spots[pairs[:, 1]]).T) < limit]

    most = np.zeros(len(costs))
    np.maximum.at(most, owners, savings)
    taken = savings == most[owners]
    if taken[clashes].all(axis=1).any():
        rows = np.r_[owners, len(costs) + np.arange(len(clashes)).repeat(2)]
        columns = np.r_[np.arange(len(owners)), clashes.ravel()]
        at_most_one = sparse.csr_matrix((np.ones(len(rows)), (rows, columns)))
        solved = optimize.milp(
            -savings,
            integrality=np.ones(len(savings)),
            bounds=optimize.Bounds(0, 1),
            constraints=optimize.LinearConstraint(at_most_one, ub=1),
        )
        taken = solved.x > 0.5
    chosen = dict(zip(owners[taken].tolist(), ranks[taken].tolist(), strict=True))
    return [chosen.get(k) for k in range(len(costs))]

"""Which hypotheses are objects, and how they link and divide: an integer program on a time window.

It is solved anew with each frame. Only the oldest frame's part of the solution is then made final,
so every link, gap, division and entry has been judged by the frames after it.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import shapely
from scipy import optimize, sparse

from ..geometry.polygons import touching_pairs
from .costs import Hypothesis, division_cost, end_costs, link_cost, start_costs, unconfirmed_cost

LAG = 6  # frames that are seen before one is final
LONGEST_GAP = 8  # frames from one outline of an object to the next

_CONFLICT = 0.3  # of the smaller: two hypotheses that share more cannot both be objects
_REACH = 2.5  # widths from an object to its next outline, or to its daughter's
_PLAIN = 2.5  # the cost below which two that are each other's best need no gap link
_WIDEST_DAUGHTER = 1.1  # of her mother's width
_LATE = 2  # frames by which one daughter may be seen after the other
_OUTCLASSED = 2.0  # a hypothesis with so much less reward does not take from its parts
_HOPELESS = -1.0  # the reward below which a hypothesis is not worth a variable
_MOST = 12.0  # the cost from which an edge is not worth a variable


class Edge(NamedTuple):
    """A link has one target, and a division has two, the earlier first."""

    source: Hypothesis
    targets: tuple[Hypothesis, ...]
    cost: float


class Linker:
    """`chosen` holds the hypotheses that are objects so far, in order, each with the edge to it.

    `now` is the time of the newest frame, and `final` that of the newest that cannot change.
    """

    def __init__(self) -> None:
        self.now, self.final = -1, -1
        self.chosen: dict[Hypothesis, Edge | None] = {}
        self._rewards: dict[Hypothesis, float] = {}
        self._newest: list[Hypothesis] = []  # with the hopeless ones, so that debris stays known
        self._edges: list[Edge] = []
        self._conflicts: list[tuple[Hypothesis, Hypothesis]] = []
        self._promised: dict[Hypothesis, Edge] = {}  # late daughters, whose sisters are final
        # Those with a plain link to the next frame, and from the one before.
        self._continued: set[Hypothesis] = set()
        self._continuing: set[Hypothesis] = set()

    def add(self, new: list[Hypothesis]) -> None:
        """The hypotheses of the next frame."""
        self.now += 1
        links, self._newest = self._links(self._newest, new), new
        best: dict[Hypothesis, Edge] = {}
        for edge in sorted(links, key=lambda edge: edge.cost):
            pair = best.setdefault(edge.source, edge), best.setdefault(edge.targets[0], edge)
            if pair[1] is edge and edge.cost < 2 * _PLAIN:
                edge.targets[0].follow(edge.source)
            is_plain = pair[0] is pair[1] and edge.cost < _PLAIN
            if pair[1] is edge and edge.cost < 3 * _PLAIN:
                edge.targets[0].inherit(edge.source, is_plain)
            if is_plain and edge.source in self._rewards:
                self._continued.add(edge.source)
                self._continuing.add(edge.targets[0])
        new = [one for one in new if one.supported_reward > _HOPELESS]
        kept = self._rewards.keys() | new
        links = [edge for edge in links if edge.source in kept and edge.targets[0] in kept]
        self._continuing &= kept
        ends = [h for h in self._rewards if h.time < self.now - 1 and h not in self._continued]
        links += self._links(ends, [one for one in new if one not in self._continuing])
        self._add_rewards(new)
        self._edges += links + self._divisions()

    def solve(self) -> None:
        """Choose the hypotheses and edges of least cost."""
        nodes, count = list(self._rewards), len(self._rewards)
        index = {one: k for k, one in enumerate(nodes)}
        facts = [(one.depth, one.time, one.detected) for one in nodes]
        depths, times, detected = np.reshape(facts, (-1, 3)).T
        rewards = np.array([*self._rewards.values()])
        is_fixed = np.isinf(rewards) | (times <= self.final)
        is_fixed[[index[one] for one in self._promised]] = True
        starts = start_costs(depths, times, np.maximum(detected, is_fixed))
        ends = end_costs(depths, self.now - times)
        # Each hypothesis pays for a track of its own, and an edge gives back the ends it joins.
        costs, edges = [*(starts + ends - np.where(is_fixed, 0, rewards))], []
        # A row for what leaves each hypothesis, one for what enters it, and one for each conflict.
        cells = [(k + side, k, -1) for k in range(count) for side in (0, count)]
        for edge in self._edges:
            left, entered = index[edge.source], [index[target] for target in edge.targets]
            cost = edge.cost - ends[left] - sum(starts[k] for k in entered)
            if cost < 0 and len(edge.targets) > 1:
                first, second = edge.targets
                cost += unconfirmed_cost(first, second, self.now - first.time)
            if cost < 0 and self._promised.keys().isdisjoint(edge.targets):
                cells += [(row, len(costs), 1) for row in (left, *(count + k for k in entered))]
                costs.append(cost)
                edges.append(edge)
        for row, pair in enumerate(self._conflicts, 2 * count):
            cells += [(row, index[one], 1) for one in pair]
        limits = np.repeat([0, 1], [2 * count, len(self._conflicts)])
        taken = _cheapest(costs, cells, limits, np.r_[is_fixed, np.zeros(len(edges))])
        self.chosen = {nodes[k]: self._promised.get(nodes[k]) for k in taken[taken < count]}
        for edge in (edges[k - count] for k in taken[taken >= count]):
            self.chosen |= dict.fromkeys(edge.targets, edge)

    def finish_frame(self) -> dict[Hypothesis, Edge | None]:
        """Make the oldest open frame final, and return its part of the solution."""
        final = self.final = self.final + 1
        done = {one: edge for one, edge in self.chosen.items() if one.time == final}
        promised = self._promised | {edge.targets[-1]: edge for edge in done.values() if edge}
        self._promised = {one: edge for one, edge in promised.items() if one.time > final}
        open_ends = self.chosen.keys() - {edge.source for edge in done.values() if edge}
        kept = self._rewards = {
            one: reward
            for one, reward in self._rewards.items()
            if one.time > final or (one in open_ends and one.time > final - LONGEST_GAP)
        }
        self._edges = [e for e in self._edges if e.source in kept and e.targets[0].time > final]
        self._conflicts = [pair for pair in self._conflicts if pair[0].time > final]
        self._continued &= kept.keys()
        self._continuing &= kept.keys()
        for one in done:  # or else each would keep its whole past alive
            one.matched = {}
        return done

    def _add_rewards(self, new: list[Hypothesis]) -> None:
        """A part of another hypothesis earns by its width, lest parts always outweigh a whole."""
        widest = {one: one.width for one in new}
        for pair in touching_pairs(shapely.STRtree([one.area for one in new])):
            small, large = sorted((new[k] for k in pair), key=lambda one: one.width)
            is_given = small.given is not None and large.given is not None
            if not is_given and (small.area & large.area).area > _CONFLICT * small.area.area:
                self._conflicts.append((small, large))
                if large.supported_reward > small.supported_reward - _OUTCLASSED:
                    widest[small] = max(widest[small], large.width)
        self._rewards |= {one: one.supported_reward * one.width / widest[one] for one in new}

    def _links(self, old: list[Hypothesis], new: list[Hypothesis]) -> list[Edge]:
        pairs = _near(old, new)
        links = (Edge(a, (b,), link_cost(a, b)) for a in pairs for b in pairs[a] if _in_time(a, b))
        return [edge for edge in links if edge.cost < _MOST]

    def _divisions(self) -> list[Edge]:
        """Those whose later daughter is in the newest frame. One at least has no plain link."""
        recent = [one for one in self._rewards if one.time >= max(self.now - _LATE, self.final + 1)]
        mothers = [
            one
            for one in self._rewards
            if one.time < self.now and (one.time >= self.now - 1 or one not in self._continued)
        ]
        conflicts, edges = {frozenset(pair) for pair in self._conflicts}, []
        for mother, near in _near(mothers, recent).items():
            near = [
                one
                for one in near
                if _in_time(mother, one)
                and one.width < _WIDEST_DAUGHTER * max(mother.width, mother.usual_width)
                and (one not in self._continuing or one.time == mother.time + 1)
            ]
            for pair in combinations(near, 2):
                is_new = pair[1].time == self.now and not self._continuing.issuperset(pair)
                if is_new and frozenset(pair) not in conflicts:
                    edges.append(Edge(mother, pair, division_cost(mother, *pair, _MOST)))
        return [edge for edge in edges if edge.cost < _MOST]


def _cheapest(
    costs: list[float], cells: list[tuple[int, int, int]], limits: np.ndarray, least: np.ndarray
) -> np.ndarray:
    """The columns to take, so that no row of a sparse matrix sums to more than its limit.

    The linear relaxation settles nearly all, and a search only the rest. So a crowd stays quick.
    """
    if not costs:
        return np.zeros(0, int)
    rows, columns, values = np.transpose(cells)
    constraints = sparse.csc_matrix((values, (rows, columns))), -np.inf, limits
    x = optimize.milp(costs, bounds=(least, 1), constraints=constraints).x.round(4)
    if (x % 1).any():
        bounds = np.floor(x), np.ceil(x)
        x = optimize.milp(costs, integrality=1, bounds=bounds, constraints=constraints).x
    return np.flatnonzero(x > 0.5)


def _in_time(old: Hypothesis, new: Hypothesis) -> bool:
    return 0 < new.time - old.time <= LONGEST_GAP


def _near(old: list[Hypothesis], new: list[Hypothesis]) -> dict[Hypothesis, list[Hypothesis]]:
    """For each old hypothesis the new ones within its reach, in their order."""

    def points(ones: list[Hypothesis]) -> np.ndarray:
        centres = np.array([one.centre for one in ones], complex)
        return shapely.points(centres.real, centres.imag)

    reach = [_REACH * max(one.width, one.usual_width) for one in old]
    near: dict[Hypothesis, list[Hypothesis]] = {}
    for k, j in sorted(
        shapely.STRtree(points(new)).query(points(old), "dwithin", reach).T.tolist()
    ):
        near.setdefault(old[k], []).append(new[j])
    return near

"""Match two rings by dynamic programming over the table of their samples.

A step pairs a stretch of one ring with a stretch of the other. It costs the elastic work of
turning one chord into the other, |q₁ − q₂|² for the square-root velocities q (Srivastava et al.
2011), and the distance that it travels. Either stretch may be a point, which is how a serif goes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import INDEX, Array
from . import rings

STEPS = (1, 1), (1, 2), (2, 1), (1, 3), (3, 1), (1, 0), (0, 1)
STARTS = 10  # partners tried for the first sample
TRAVEL = 3.0  # per length and squared distance: a stroke would rather turn than cross the letter
REVERSAL = 2.0  # on top of the elastic work, for a chord that turns by more than a right angle
CORNERS = 0.02  # the gain of pairing two right angles, so that they stay one corner
SWEEPS = 8  # of smoothing: the table's slopes are ratios of small numbers, which would show
LEAST_SLOPE = 1e-3  # keeps a match one to one, so that matches can be chained


@dataclass(frozen=True, eq=False)
class Samples:
    """Points along a ring, in a shape of unit size."""

    places: Array
    points: Array
    seats: Array  # the points, in a frame that makes the shape's box nearly a square
    corners: Array  # the turn at each, or zero

    @cached_property
    def stretches(self) -> list[tuple[Array, Array, Array]]:
        """For runs of 0 to 3 sides that end at each sample: length, q, and the middle's seat."""
        side = np.abs(self.points - np.roll(self.points, 1))
        found, length = [], np.zeros(len(side))
        for count in range(4):
            chord = self.points - np.roll(self.points, count)
            middle = (self.seats + np.roll(self.seats, count)) / 2
            found.append((length, chord / np.sqrt(np.abs(chord) + 1e-12), middle))
            length = length + np.roll(side, count)
        return found


@dataclass(frozen=True, eq=False)
class Warp:
    """A path once round the table. Its nodes (2, k) count samples, and rise past the last."""

    cells: Array
    nodes: Array  # the cells, smoothed
    cost: float


def warp(a: Samples, b: Samples, bias: Array | float = 0.0, travel: float = TRAVEL) -> Warp:
    """The cheapest match. `bias` (len a, len b) is added for each cell that the path visits."""
    n, m = len(a.points), len(b.points)
    gain = CORNERS * np.clip(np.outer(a.corners, b.corners) / (np.pi / 2) ** 2, 0, 1)
    plain = np.stack([_step_costs(a, b, step, travel) - gain * all(step) for step in STEPS])
    costs = (plain + bias).astype(np.float32)
    # The search is exact if the path takes one of the starts, so begin where the choice is plain.
    promise = costs[0] + np.roll(costs[0], (-1, -1), (0, 1))
    first = int(promise.min(1).argmin())
    starts = np.argsort(promise[first], kind="stable")[:STARTS]
    starts = np.unique(np.append(starts, np.arange(0, m, -(-m // 4))))
    costs = np.tile(costs[:, (first + np.arange(n + 1)) % n], 2)
    totals = _totals(costs, starts)
    best = int(totals[n, np.arange(len(starts)), starts + m].argmin())
    cells, steps = _trace(totals[:, best], costs, int(starts[best]), m)
    cells[0] += first
    cost = plain[steps, cells[0, 1:] % n, cells[1, 1:] % m].sum()
    fixed = (a.corners[cells[0] % n] != 0) | (b.corners[cells[1] % m] != 0)
    if isinstance(bias, np.ndarray):
        fixed |= bias[cells[0] % n, cells[1] % m] < 0
    return Warp(cells[:, :-1], _smoothed(cells, fixed[:-1]), float(cost))


def _step_costs(a: Samples, b: Samples, step: tuple[int, int], travel: float) -> Array:
    (long_a, q_a, seat_a), (long_b, q_b, seat_b) = a.stretches[step[0]], b.stretches[step[1]]
    length, way = long_a[:, None] + long_b, seat_a[:, None] - seat_b
    agreement = rings.inner(q_a[:, None], q_b)
    elastic = length - 2 * agreement - 2 * REVERSAL * np.minimum(agreement, 0)
    return elastic + travel / 2 * length * rings.inner(way, way)


def _totals(costs: Array, starts: Array) -> Array:
    """The least cost (row, start, column) of reaching each cell from each start in row 0."""
    _, rows, columns = costs.shape
    totals = np.full((rows, len(starts), columns), np.inf, np.float32)
    totals[0, np.arange(len(starts)), starts] = 0
    along = np.cumsum(costs[-1], axis=1)
    for row, here in enumerate(totals):
        for cost, (down, right) in zip(costs[:-1, row], STEPS, strict=False):
            if down <= row:
                offer = totals[row - down, :, : columns - right] + cost[right:]
                np.minimum(here[:, right:], offer, out=here[:, right:])
        here[:] = np.minimum.accumulate(here - along[row], axis=1) + along[row]
    return totals


def _trace(totals: Array, costs: Array, start: int, width: int) -> tuple[Array, list[int]]:
    """The cells of the best path, both ends included, and the kind of each step."""
    row, column = len(totals) - 1, start + width
    cells, steps = [(row, column)], []
    while row or column > start:
        _, kind = min(
            (totals.item(row - down, column - right) + costs.item(kind, row, column), kind)
            for kind, (down, right) in enumerate(STEPS)
            if down <= row and right <= column - start
        )
        row, column = row - STEPS[kind][0], column - STEPS[kind][1]
        cells.append((row, column))
        steps.append(kind)
    return np.array(cells[::-1], INDEX).T, steps[::-1]


def _smoothed(cells: Array, fixed: Array) -> Array:
    """Even out the slope between the `fixed` nodes, and make it neither zero nor infinite."""
    lap, nodes = cells[:, -1:] - cells[:, :1], cells[:, :-1].astype(float)
    for _ in range(SWEEPS):
        around = np.hstack([nodes[:, -1:] - lap, nodes, nodes[:, :1] + lap])
        nodes += ~fixed * ((around[:, :-2] + around[:, 2:]) / 2 - nodes) / 2
    for own, whole in zip(nodes, lap[:, 0], strict=True):
        # In a run of nodes on one sample, the middle one stays there.
        run = np.round(own % whole, 9) % whole
        begin = int(np.flatnonzero(run != np.roll(run, 1))[0])
        label = np.cumsum(np.roll(run != np.roll(run, 1), -begin)) - 1
        size = np.bincount(label)
        rank = np.arange(len(own)) - (np.cumsum(size) - size + size // 2)[label]
        own += np.roll(LEAST_SLOPE * rank / size[label], begin)
    return nodes

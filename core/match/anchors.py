"""Points that must meet: the user's landmarks, and limb tips paired with limb tips."""

from collections.abc import Callable

import numpy as np

from ..arrays import INDEX, TINY, Array, dot, norm, squared_distances, unit
from .shape import Shape
from .traits import LONGEST_LIMB

REACH = 0.22  # at unit area: limbs further apart than this stay single
JOINT_SHARES = 0.15, 0.25, 0.6  # of tip, middle and root in that gap; a pose moves the root least
POINTING, GIRTH = 0.25, 0.35  # the costs of pointing apart, and of unlike thickness
LONG_BONUS = 0.9  # a long limb that stays single must grow from nothing, so it reaches further
CLAIM = 0.07  # a landmark this near a tip speaks for it
LEAST_CLEARANCE = 0.6  # see `clearance`
FLOW_STEPS = 24


def pair_tips(
    a: Shape, b: Shape, rotation: Array, warp: Callable[[Array], Array], marks: Array
) -> tuple[Array, Array]:
    """Pairs (m, 2) of indices into the two shapes' tips, the surest first; and their gains."""
    tips = [shape.chart.vertices[shape.traits.tips] for shape in (a, b)]
    if not len(tips[0]) or not len(tips[1]):
        return np.zeros((0, 2), INDEX), np.zeros(0)
    own = np.stack([tips[0], *a.traits.limb_joints])
    other = np.stack([tips[1], *b.traits.limb_joints]) @ rotation.T
    cost = POINTING * (1 - unit(own[0] - own[1]) @ unit(other[0] - other[1]).T)
    for share, here, there in zip(JOINT_SHARES, own, other, strict=True):
        # Bent all the way, one leg may land on its neighbour.
        cost += share * squared_distances((here + warp(here)) / 2, there) / REACH**2
    cost += GIRTH * np.log(np.divide.outer(a.traits.limb_girths, b.traits.limb_girths)) ** 2
    shorter = np.minimum.outer(a.traits.limb_lengths, b.traits.limb_lengths) / LONGEST_LIMB
    gain = (1 + LONG_BONUS * shorter**2 - cost) * shorter**0.25
    if marks.shape[1]:
        gain[squared_distances(tips[0], marks[0]).min(1) < CLAIM**2] = 0
        gain[:, squared_distances(tips[1], marks[1]).min(1) < CLAIM**2] = 0
    pairs = best_assignment(gain)
    pairs = pairs[np.argsort(-gain[pairs[:, 0], pairs[:, 1]], kind="stable")]
    return pairs, gain[pairs[:, 0], pairs[:, 1]]


def best_assignment(gain: Array) -> Array:
    """The (row, column) pairs of greatest total gain; either may stay single. For small tables."""
    rows, columns = gain.shape
    subsets, bits = np.arange(1 << columns), 1 << np.arange(columns)[:, None]
    best, choices = np.zeros(len(subsets)), []
    for row in gain:
        offers = np.where(subsets & bits, best[subsets ^ bits] + row[:, None], -np.inf)
        offers = np.vstack([best, offers])
        choices.append(offers.argmax(0) - 1)
        best = offers.max(0)
    pairs, free = [], len(subsets) - 1
    for index in reversed(range(rows)):
        if (column := int(choices[index][free])) >= 0:
            pairs.append((index, column))
            free ^= 1 << column
    return np.array(pairs, INDEX).reshape(-1, 2)


def clearance(start: Array, end: Array) -> Array:
    """For each two anchors, their closest approach on the way, over their gap at the nearer end.

    It is near 1 when they travel together, and near 0 when they trade places.
    """
    first, last = start[:, None] - start, end[:, None] - end
    change = last - first
    when = np.clip(-dot(first, change) / (dot(change, change) + TINY), 0, 1)
    gap = np.minimum(norm(first), norm(last))
    return norm(first + when[..., None] * change) / (gap + TINY) + np.eye(len(start))


def untwisted(start: Array, end: Array, certain: int) -> Array:
    """The first `certain` anchors, and each later one that keeps clear of those kept before it."""
    table = clearance(start, end)
    kept = list(range(certain))
    for index in range(certain, len(start)):
        if (table[index, kept] > LEAST_CLEARANCE).all() and start[index] @ end[index] > 0:
            kept.append(index)
    return np.array(kept, INDEX)


class Flow:
    """A smooth warp of the sphere that carries `start` to `end`, in small thin-plate steps."""

    def __init__(self, start: Array, end: Array) -> None:
        self.steps: list[tuple[Array, Array]] = []
        if not len(start):
            return
        stops = unit(np.linspace(start, end, FLOW_STEPS + 1) + 1e-12)
        for here, there in zip(stops[:-1], stops[1:], strict=True):
            system = np.zeros((len(here) + 1,) * 2)
            system[:-1], system[-1, :-1] = self._basis(here, here), 1
            moves = np.vstack([there - here, np.zeros(3)])
            self.steps.append((here, np.linalg.lstsq(system, moves, rcond=1e-14)[0]))

    @staticmethod
    def _basis(points: Array, knots: Array) -> Array:
        offset = points[:, None] - knots
        squared = dot(offset, offset)
        return np.column_stack([squared * (np.log(squared + TINY) - 2.4), np.ones(len(points))])

    def __call__(self, points: Array) -> Array:
        for knots, coefficients in self.steps:
            points = unit(points + self._basis(points, knots) @ coefficients)
        return points

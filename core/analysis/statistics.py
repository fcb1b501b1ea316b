"""Tests on a distance matrix. Shapes without distances, or without a value, are left out."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ShapeError
from ..options import check_number
from .cluster import measured, read_matrix
from .table import read_column

PERMUTATIONS = 9999
BATCH = 2_000_000  # numbers in the permuted designs that are held at once
TIED = 1e-9  # a permutation that falls short by less than this share is a tie


@dataclass(frozen=True)
class Effect:
    """`r2` is the share of the squared distances explained, `f` the pseudo-F, and `p` the share of
    permutations that do as well, counting the observed one. `count` shapes took part."""

    r2: float
    f: float
    p: float
    count: int


@dataclass(frozen=True)
class Classification:
    """`correct` of `count` shapes were given their own group. `predicted` has one for each."""

    correct: int
    count: int
    predicted: list[Any] = field(repr=False)

    @property
    def accuracy(self) -> float:
        return self.correct / self.count


def compare_groups(matrix: Any, groups: Any, permutations: int = PERMUTATIONS) -> Effect:
    """Whether groups of shapes differ: Anderson's PERMANOVA."""
    table, _, labels = _complete(matrix, groups, "groups")
    kinds, codes = np.unique(labels, return_inverse=True)
    if not 1 < len(kinds) < len(labels):
        raise ShapeError(
            f"The {len(labels)} shapes are in {len(kinds)} groups. Give at least two groups, "
            "with two shapes in one of them."
        )
    return _test(table, np.eye(len(kinds))[codes, 1:], permutations)


def regress(matrix: Any, values: Any, permutations: int = PERMUTATIONS) -> Effect:
    """Whether shape changes linearly with a variable, such as the logarithm of size."""
    table, _, numbers = _complete(matrix, values, "values")
    if numbers.dtype.kind != "f":
        raise ShapeError("The values are not numbers. For groups, use compare_groups.")
    if len(numbers) < 3 or np.ptp(numbers) <= TIED * np.abs(numbers).max():
        raise ShapeError("A regression needs three shapes, and values that differ. Give more.")
    return _test(table, numbers[:, None], permutations)


def classify(matrix: Any, groups: Any) -> Classification:
    """Leave each shape out in turn, and give it the group of its nearest neighbour.

    A shape that is alone in its group cannot be right, and is not counted.
    """
    table, kept, labels = _complete(matrix, groups, "groups")
    shared = (labels[:, None] == labels).sum(1) > 1
    if not shared.any():
        raise ShapeError("No group has two shapes. Give larger groups.")
    np.fill_diagonal(table, np.inf)
    guesses = labels[table.argmin(1)]
    predicted = dict(zip(kept.tolist(), guesses.tolist(), strict=True))
    everyone = [predicted.get(number) for number in range(len(matrix))]
    return Classification(int((guesses == labels).sum()), int(shared.sum()), everyone)


def _complete(matrix: Any, given: Any, name: str) -> tuple[Array, Array, Array]:
    """The distances, numbers and values of the shapes that have both."""
    table = read_matrix(matrix)
    values = read_column(given, len(table), name)
    known = np.flatnonzero([value is not None for value in values])
    kept = known[measured(table[np.ix_(known, known)])]
    return table[np.ix_(kept, kept)], kept, np.array([values[number] for number in kept])


def _test(table: Array, design: Array, permutations: int) -> Effect:
    """McArdle and Anderson's partition of Gower's centred matrix by a linear model."""
    check_number("permutations", permutations, 1, 10_000_000, whole=True)
    count, freedom = design.shape
    gower = -(table**2) / 2
    gower -= gower.mean(0)
    gower -= gower.mean(1, keepdims=True)
    if (total := np.trace(gower)) <= 0:
        raise ShapeError("All the distances are zero. Give shapes that differ.")
    basis = np.linalg.qr(design - design.mean(0))[0]
    explained = float((basis * (gower @ basis)).sum())
    # RandomState, since NumPy keeps its stream the same in every version.
    random, as_good, step = np.random.RandomState(0), 1, max(BATCH // design.size, 1)
    for start in range(0, permutations, step):
        orders = random.rand(min(step, permutations - start), count).argsort(1)
        shuffled = basis[orders.T].reshape(count, -1)
        sums = (shuffled * (gower @ shuffled)).sum(0).reshape(len(orders), -1).sum(1)
        as_good += int((sums >= explained - TIED * total).sum())
    rest = max(total - explained, TIED * total) / (count - 1 - freedom)
    f = float(explained / freedom / rest)
    return Effect(float(explained / total), f, as_good / (permutations + 1), count)

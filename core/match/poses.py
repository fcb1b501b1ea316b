"""Pair limbs by distances along the surface, which a pose does not change.

Samples of the two shapes are matched by entropic Gromov-Wasserstein transport (Solomon et al.
2016). Distances cannot tell left from right, so the match is also kept near a turn of the sphere.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import INDEX, Array, dot, scatter, squared_distances, unit
from ..mesh.geometry import vertex_areas
from ..mesh.graph import persistence, surface_distances
from ..mesh.rotations import cube_rotations, nearest_rotation
from ..progress import report
from .anchors import best_assignment
from .flow import CROWDED
from .shape import Shape
from .traits import spread

SAMPLES, MOST_TIPS, FEWEST_TIPS = 70, 10, 3
SHORTEST, LONGEST = 0.03, 0.2  # the persistence of the least tip, and of one that counts in full
TIP_MASS = 0.05
GIRTH_REACH = 0.12  # a sample's girth is the area within this
RANK = 12  # of the distance tables, which makes a round cheap
TEMPERATURE, BALANCINGS = 0.007, 6
ROUNDS = (24, 3), (10, 3), (6, 5)  # so many of the starts go on, for so many rounds
SPHERE_GAP, GIRTH, LANDMARK = 0.02, 0.05, 0.5  # the weights of the costs beside the distortion
DEAREST_TIPS = 0.4  # two tips that cost more stay single
RIVAL = 1.3  # a transport within this factor of the cheapest is worth a coarse match
MOST_RIVALS = 3
MOST_LANDMARKS = 12


@dataclass(frozen=True, eq=False)
class Sketch:
    """Samples of one shape, its `tips` first, with the distances between them."""

    vertices: Array  # the shape's own
    tips: Array  # how much each counts, from 0 to 1
    masses: Array
    table: Array  # over the mean distance, and less both samples' own mean distances
    girths: Array
    places: Array  # on the sphere, moved so that they balance
    to_marks: Array  # (samples, landmarks), over the mean distance


@dataclass(frozen=True, eq=False)
class Pairing:
    """`tips` and `samples` (2, m) are matched vertices of the two shapes."""

    cost: float
    tips: Array
    gains: Array
    samples: Array


def sketch(shape: Shape, marks: Array) -> Sketch:
    ids, mesh = shape.traits.rough
    points = shape.chart.vertices[ids]
    areas = vertex_areas(points, mesh.faces) + 1e-18
    samples = spread(points, SAMPLES)
    marked = squared_distances(marks[:MOST_LANDMARKS], points).argmin(1)
    fields = surface_distances(points, mesh, np.append(samples, marked))
    fields, to_marks = fields[:, : len(samples)], fields[:, len(samples) :]
    masses = scatter(fields.argmin(1), areas / areas.sum(), len(samples)) + 1e-6
    lasting = persistence(fields @ masses, mesh)
    tips = np.argsort(-lasting, kind="stable")[:MOST_TIPS]
    tips = tips[lasting[tips] > SHORTEST]
    places = shape.chart.sphere.points[ids[tips]]
    fingers = np.tril(squared_distances(places, places) < CROWDED**2, -1).any(1)
    tips = tips[~fingers | (lasting[tips] > LONGEST / 2)]
    counts = np.minimum(lasting[tips] / LONGEST, 1)
    chosen, masses = np.append(tips, samples), np.append(TIP_MASS * counts, masses)
    masses /= masses.sum()
    fields = np.hstack([surface_distances(points, mesh, tips), fields])
    mean = masses @ fields[chosen] @ masses
    table = fields[chosen] / mean
    return Sketch(
        vertices=ids[chosen],
        tips=counts,
        masses=masses,
        table=table - (table @ masses)[:, None] - table @ masses,
        girths=areas @ np.maximum(1 - fields / GIRTH_REACH, 0),
        places=_balanced(shape.chart.sphere.points[ids[chosen]], masses),
        to_marks=to_marks[chosen] / mean,
    )


def _balanced(places: Array, masses: Array) -> Array:
    """Points of the sphere, moved by Möbius maps until their centre of mass is its centre."""
    for _ in range(20):
        centre = 0.6 * masses @ places
        offsets = places - centre
        places = unit((1 - centre @ centre) * offsets / dot(offsets, offsets)[:, None] - centre)
    return places


def pair_by_distances(a: Sketch, b: Sketch, dearest: float) -> list[Pairing]:
    """The distinct pairings of tips that cost less than `dearest`, the cheapest first."""
    if min(len(a.tips), len(b.tips)) < FEWEST_TIPS:
        return []
    costs, plans = _transport(a, b)
    totals = (costs * plans).sum((1, 2))
    found: dict[bytes, Pairing] = {}
    shorter = np.minimum.outer(a.tips, b.tips)
    for k in np.argsort(totals, kind="stable") if totals.min() < dearest else ():
        if totals[k] > RIVAL * totals.min() or len(found) == MOST_RIVALS:
            break
        gain = (1 - costs[k, : len(a.tips), : len(b.tips)] / DEAREST_TIPS) * np.sqrt(shorter)
        rows, columns = best_assignment(gain).T
        tips = np.stack([a.vertices[rows], b.vertices[columns]])
        samples = np.stack([a.vertices, b.vertices[plans[k].argmax(1)]]).astype(INDEX)
        long = tips[:, shorter[rows, columns] > 0.5]
        pairing = Pairing(float(totals[k]), tips, gain[rows, columns], samples)
        found.setdefault(long.tobytes(), pairing)
    return list(found.values())


def _transport(a: Sketch, b: Sketch) -> tuple[Array, Array]:
    """The costs and the plans (starts, samples of a, samples of b) that the best starts end in."""
    unlike = GIRTH * np.log(np.divide.outer(a.girths, b.girths)) ** 2 + 2 * SPHERE_GAP
    unlike += LANDMARK * squared_distances(a.to_marks, b.to_marks) / max(a.to_marks.shape[1], 1)
    here, there = _factors(a), _factors(b)
    unlike, rows, columns, starts = (
        own.astype(np.float32) for own in (unlike, a.masses, b.masses, cube_rotations())
    )
    fixed = unlike + (here.squares @ rows)[:, None]
    costs = unlike - 2 * SPHERE_GAP * here.basis[:, -3:] @ starts @ there.basis[:, -3:].T
    plans, prices = _balance(costs, rows, columns, np.zeros((len(costs), len(columns)), np.float32))
    for count, rounds in ROUNDS:
        report("align")
        best = np.argsort((costs * plans).sum((1, 2)), kind="stable")[:count]
        plans, prices = plans[best], prices[best]
        for _ in range(rounds):
            moments = here.basis.T @ plans @ there.basis
            core = np.zeros_like(moments)
            core[:, :-3, :-3] = moments[:, :-3, :-3] * np.outer(here.values, there.values)
            core[:, -3:, -3:] = SPHERE_GAP * nearest_rotation(moments[:, -3:, -3:])
            costs = fixed - here.basis @ (2 * core) @ there.basis.T
            costs += (plans.sum(1) @ there.squares)[:, None]
            plans, prices = _balance(costs, rows, columns, prices)
    return costs, plans


class _Factors(NamedTuple):
    """A table as a few vectors and their values. The `basis` ends with the places on the sphere."""

    basis: Array
    values: Array
    squares: Array  # of the table's entries


def _factors(own: Sketch) -> _Factors:
    roots = np.sqrt(own.masses)[:, None]
    values, vectors = np.linalg.eigh(roots * own.table * roots.T)
    kept = np.argsort(-np.abs(values), kind="stable")[:RANK]
    vectors, values = vectors[:, kept] / roots, values[kept]
    parts = np.hstack([vectors, own.places]), values, (vectors * values @ vectors.T) ** 2
    return _Factors(*(part.astype(np.float32) for part in parts))


def _balance(costs: Array, rows: Array, columns: Array, prices: Array) -> tuple[Array, Array]:
    """Sinkhorn's plans, which have about these sums; and the columns' prices, to go on from."""
    kernel = prices[:, None] - costs / TEMPERATURE
    kernel = np.exp(np.maximum(kernel - kernel.max(2, keepdims=True), -30))
    across = rows / kernel.sum(2)
    for _ in range(BALANCINGS):
        down = columns / (across[:, None] @ kernel)[:, 0]
        across = rows / (kernel @ down[..., None])[..., 0]
    return across[..., None] * kernel * down[:, None], prices + np.log(down)

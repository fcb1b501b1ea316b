"""Find each specimen's turn and handedness from the whole collection.

Unlike specimens often fit best the wrong way round, and like ones hardly ever. So pairs are
fitted cheaply, and the turns are chained along the spanning tree of the least misfits.
A turn is an orthogonal matrix that acts as `points @ turn`; it may reflect.
"""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np

from ...arrays import INDEX, Array, dot, squared_distances, unit
from ...match.traits import spread
from ...mesh.geometry import face_areas, vertex_areas, vertex_normals
from ...mesh.rotations import principal_axes
from ...model.surface import Surface
from ...progress import report
from ..repairs import repaired

FEW, MANY = 120, 500  # points that stand for a specimen in the search, and in the close fit
CANDIDATES = 6000  # places on the surface, from which those points are chosen
NORMAL_WEIGHT = 0.08  # the length that a unit normal counts as, at unit area
ROUNDS = 6
ALIKE_AXES = 1.25  # principal axes whose variances are within this ratio may trade places
CLEARLY_BETTER = 0.8  # a mirror image must cut the misfit to this; symmetric shapes stay as given
HANDED = 1.5  # a typical ratio of the two misfits, above which the better hand always wins
NOISE = 0.012**2  # a misfit that says nothing of handedness, at unit area
MOST_REFERENCES = 120  # each specimen is fitted to at most so many, so the cost grows linearly


@dataclass(frozen=True, eq=False)
class Sketch:
    """A scanned surface as a `cloud` (MANY, 6) of points and normals, centred and of unit area."""

    cloud: Array
    marks: Array  # (m, 3), likewise; NaN where one is missing
    centre: Array
    size: float  # the square root of the area, without caps
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


def sketch(surface: Surface, marks: Array) -> Sketch:
    mended, notes, doubts = repaired(surface)
    body = mended.body
    scanned = body.faces[body.source >= 0] if (body.source >= 0).any() else body.faces
    vertices = mended.centre + mended.scale * body.vertices
    areas = vertex_areas(vertices, scanned)
    centre, size = areas @ vertices / areas.sum(), float(np.sqrt(areas.sum()))
    # Even by area, however coarse or uneven the mesh: two irrational strides fill each face.
    steps = np.arange(CANDIDATES) + 0.5
    running = np.cumsum(face_areas(vertices, scanned))
    corners = scanned[np.searchsorted(running, steps / CANDIDATES * running[-1])]
    u, v = np.sqrt(steps * 0.7548776662 % 1), steps * 0.5698402910 % 1
    weights = np.stack([1 - u, u * v, u * (1 - v)], axis=1)[..., None]
    points = ((weights * vertices[corners]).sum(1) - centre) / size
    normals = unit((weights * vertex_normals(vertices, scanned)[corners]).sum(1))
    cloud = np.hstack([points, NORMAL_WEIGHT * normals])[spread(points, MANY)]
    return Sketch(cloud, (marks - centre) / size, centre, size, notes, doubts)


def fit_row(own: Sketch, others: list[Sketch], may_mirror: bool) -> tuple[Array, Array]:
    """For each of `others`, the least misfit and its turn of `own` onto it, for either hand."""
    misfits, turns = np.full((len(others), 2), np.inf), np.zeros((len(others), 2, 3, 3))
    for number, other in enumerate(others):
        report("align", number / len(others))
        starts = _starts(own, other)
        starts = starts[(np.linalg.det(starts) > 0) | may_mirror]
        costs, fitted = settle(own, other, starts, FEW)
        for hand in range(1 + may_mirror):
            best = np.where((np.linalg.det(fitted) < 0) == hand, costs, np.inf).argmin()
            misfits[number, hand], turns[number, hand] = costs[best], fitted[best]
    return misfits, turns


def _starts(own: Sketch, other: Sketch) -> Array:
    """Every way to lay the principal axes of one on those of the other, and the landmarks' way."""
    (ours, first), (theirs, second) = (
        principal_axes(each.cloud[:, :3].T @ each.cloud[:, :3]) for each in (own, other)
    )
    orders = [
        np.eye(3)[order]
        for order in map(list, permutations(range(3)))
        if any((values / values[order]).max() <= ALIKE_AXES for values in (ours, theirs))
    ]
    signed = np.array([order * signs for order in orders for signs in product((1, -1), repeat=3)])
    starts = first @ signed @ second.T
    p, q = _shared_marks(own, other)
    if len(p) >= 3:
        starts = np.vstack([starts, _orthogonal(np.stack([p.T @ q] * 2), np.array([1, -1]))])
    return starts


def _shared_marks(own: Sketch, other: Sketch) -> tuple[Array, Array]:
    both = ~np.isnan(own.marks + other.marks).any(1)
    return own.marks[both], other.marks[both]


def _orthogonal(matrices: Array, hands: Array) -> Array:
    """The nearest orthogonal matrices whose determinants have the signs `hands`."""
    u, _, vt = np.linalg.svd(matrices)
    u[..., 2] *= np.sign(hands * np.linalg.det(u @ vt))[:, None]
    return u @ vt


def settle(own: Sketch, other: Sketch, turns: Array, count: int) -> tuple[Array, Array]:
    """Iterated closest points, both ways, from each of `turns`: the misfits and the turns."""
    a, b = (each.cloud[:count].astype(np.float32) for each in (own, other))
    p, q = _shared_marks(own, other)
    hands, squares = np.linalg.det(turns), (a**2).sum(1)[:, None] + (b**2).sum(1)
    flat_a, flat_b = a.reshape(-1, 3), b.reshape(-1, 3)
    for step in range(ROUNDS + 1):
        table = (flat_a @ (-2 * turns).astype(np.float32)).reshape(len(turns), -1, 6) @ b.T
        table += squares
        if step < ROUNDS:
            moments = flat_a.T @ b[table.argmin(2)].reshape(len(turns), -1, 3)
            moments += a[table.argmin(1)].reshape(len(turns), -1, 3).transpose(0, 2, 1) @ flat_b
            turns = _orthogonal(moments / count + p.T @ q / max(len(p), 1), hands)
    gaps = ((p @ turns - q) ** 2).sum((1, 2)) / max(len(p), 1)
    return table.min(2).mean(1) + table.min(1).mean(1) + gaps, turns


def compare_hands(own: Sketch, other: Sketch, turns: Array) -> tuple[Array, float]:
    """A pair's two turns, fitted closely, and the misfit of the mirror image over the other's."""
    if not turns[1].any():
        return settle(own, other, turns[:1], MANY)[1], np.inf
    fitted = settle(own, other, turns, MANY)[1]
    plain, mirrored = (_height_misfit(own, other, turn) + NOISE for turn in fitted)
    return fitted, mirrored / plain


def is_handed(ratios: Array) -> bool:
    """Whether most of a collection's specimens clearly differ from their mirror images."""
    known = ratios[np.isfinite(ratios)]
    return bool(len(known) and np.median(np.maximum(known, 1 / known)) > HANDED)


def _better(turns: Array, ratio: float, handed: bool) -> Array:
    return turns[int(ratio < (1 if handed else CLEARLY_BETTER))]


def _height_misfit(own: Sketch, other: Sketch, turn: Array) -> float:
    """The misfit along the normals alone, in which it matters little where the points fell."""
    a, b = (own.cloud.reshape(-1, 3) @ turn).reshape(-1, 6), other.cloud
    table = squared_distances(a, b)
    here, there = np.vstack([a, a[table.argmin(0)]]), np.vstack([b[table.argmin(1)], b])
    heights = dot(here[:, :3] - there[:, :3], unit(here[:, 3:] + there[:, 3:]))
    p, q = _shared_marks(own, other)
    return float((heights**2).mean() + ((p @ turn - q) ** 2).sum() / max(len(p), 1))


def references(count: int) -> Array:
    return np.unique(np.linspace(0, count - 1, min(count, MOST_REFERENCES)).round().astype(INDEX))


def chain(
    sketches: list[Sketch], misfits: Array, turns: dict[tuple[int, int], Array], root: int
) -> tuple[Array, Array]:
    """Each specimen's turn onto the `root`, and the ratio by which its handedness was decided.

    `misfits` is symmetric, and infinite for a pair that was not fitted. `turns[i, j]` lay i on j.
    """
    count = len(sketches)
    found, ratios = np.tile(np.eye(3), (count, 1, 1)), np.full(count, np.inf)
    waiting, cost, parents = np.arange(count) != root, misfits[root], np.full(count, root)
    links = []
    for step in range(count - 1):  # Prim's algorithm
        report("align", step / count)
        i = int(np.where(waiting, cost, np.inf).argmin())
        j = int(parents[i])
        pair = turns[i, j] if (i, j) in turns else turns[j, i].transpose(0, 2, 1)
        pair, ratios[i] = compare_hands(sketches[i], sketches[j], pair)
        links.append((i, j, pair))
        waiting[i] = False
        parents, cost = np.where(misfits[i] < cost, i, parents), np.minimum(cost, misfits[i])
    handed = is_handed(ratios)
    for i, j, pair in links:
        found[i] = _better(pair, ratios[i], handed) @ found[j]
    for i, own in enumerate(sketches):  # small errors add up along a chain
        report("align", 1)
        found[i] = settle(own, sketches[root], found[i : i + 1], MANY)[1][0]
    return found, ratios


def join(
    own: Sketch, known: list[tuple[Sketch, Array]], may_mirror: bool, handed: bool
) -> tuple[Array, float]:
    """The turn of a newcomer, by way of the most alike of the `known` specimens and their turns."""
    misfits, turns = fit_row(own, [other for other, _ in known], may_mirror)
    nearest = misfits.min(1).argmin()
    pair, ratio = compare_hands(own, known[nearest][0], turns[nearest])
    return _better(pair, ratio, handed) @ known[nearest][1], ratio

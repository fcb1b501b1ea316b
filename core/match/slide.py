"""Slide the common mesh over the two surfaces to lower the distortion between them.

A triangle with areas A and B on the two sides, and conformal distortion C ≥ 2, costs
C·(A·(A/B)^p + B·(B/A)^p) − 2(A + B): nothing when the two are congruent. Two weak terms keep
matched edges parallel and matched points close, which makes the better morph.
"""

import numpy as np

from ..arrays import NEXT, PREVIOUS, Array, dot, norm, scatter
from ..mesh.connectivity import Topology, compact
from ..mesh.geometry import edge_lengths, heron, squared_sides
from ..mesh.laplacian import BlockOrder, Laplacian, edge_weights, solve_roughly
from .common import CommonMesh
from .paired import NORMAL, POINT

AREA_POWER = 0.5  # p above
PARALLEL, CLOSE = 2.0, 20.0  # the weights of the two weak terms
SOFTENING = 0.01  # of a triangle's mean squared side, added to each, so slivers stay finite
DAMPING = 1e-3
OWN_HOLD = 0.3  # how firmly a vertex stays on the shape that needs it
STRIDE = 0.7  # of the preconditioned step, which at full length overshoots
LONGEST_STEP = 0.6  # of the edges round a vertex


class Distortion:
    """The cost of each triangle, and its derivatives by the first side's squared lengths (3, f)."""

    def __init__(self, points: Array, faces: Array) -> None:
        squared = np.stack([squared_sides(side, faces) for side in points])
        squared += SOFTENING * squared.mean(1, keepdims=True) + 1e-14
        self.area = np.stack([heron(side) for side in squared])
        dots = squared.sum(1, keepdims=True) - 2 * squared
        overlap = (dots[0] * squared[1]).sum(0)
        conformal = overlap / (8 * self.area[0] * self.area[1])
        p = AREA_POWER
        parts = self.area * (self.area / self.area[::-1]) ** p
        gross = conformal * parts.sum(0)
        self.cost = gross - 2 * self.area.sum(0)
        self.cot = dots / (4 * self.area[:, None])
        by_area = conformal * ((1 + p) * parts[0] - p * parts[1]) - gross - 2 * self.area[0]
        shape_term, area_term = gross / overlap * dots[1], self.cot[0] / (4 * self.area[0])
        self.slope = shape_term + by_area * area_term
        self.stiffness = shape_term + 0.7 * gross * area_term


def slide(
    common: CommonMesh, links: dict[tuple[int, int], float], goals: Array, iterations: int
) -> None:
    """Descend on each side in turn, preconditioned by a Laplacian of the local stiffness.

    `links` are the pairs of sides whose distortion counts, each with the weight of its weak terms.
    `goals` (sides, n, 4) draw the vertices: each is a point times a weight, then that weight.
    """
    mesh = common.mesh
    layout = BlockOrder(mesh, int(norm(common.points[0]).argmax()))
    # Where one shape needs the small triangles, the mesh stays put on it and moves on the others.
    need = np.stack([_round_vertices(mesh, side) for side in common.squared_lengths(*mesh.edges.T)])
    need = (need / (need.sum(0) + 1e-30)) ** 8
    solvers: dict[int, Laplacian] = {}
    for side in list(common.sides) * iterations:
        points = common.points
        partners = {sum(link) - side: weak for link, weak in links.items() if side in link}
        terms = [_pull(mesh, points[side], points[k], weak) for k, weak in partners.items()]
        pull, weights, mass = (np.sum(parts, axis=0) for parts in zip(*terms, strict=True))
        pull += goals[side, :, :3] - goals[side, :, 3:] * points[side]
        mass += goals[side, :, 3]
        if side not in solvers:
            hold = DAMPING + OWN_HOLD * need[side] + 1e3 * common.pinned[side]
            solvers[side] = Laplacian(layout, weights, mass + _round_vertices(mesh, weights) * hold)
        normal = common.table[NORMAL, side].T
        step = solvers[side].solve(pull - normal * dot(normal, pull)[:, None])
        reach = _round_vertices(mesh, edge_lengths(points[side], mesh.edges)) / mesh.valence
        step *= np.minimum(1, LONGEST_STEP * reach / (norm(step) + 1e-30))[:, None]
        common.push(side, STRIDE * step)


def slide_patch(common: CommonMesh, free: Array) -> None:
    """Like `slide`, for the vertices marked `free`, at a cost that depends only on their number."""
    used, faces = compact(common.faces[free[common.faces].any(1)], common.count)
    p, q, count = faces[:, NEXT].T.ravel(), faces[:, PREVIOUS].T.ravel(), len(used)
    tail, head = np.append(p, q), np.append(q, p)
    for side in common.sides:
        points = common.table[POINT].take(used, 2).transpose(1, 2, 0)
        x, moving = points[side], (free & ~common.pinned[side])[used, None]
        others = [other for other in (side - 1, side + 1) if other in common.sides]
        terms = [Distortion(points[[side, other]], faces) for other in others]
        slopes = np.tile(np.sum([term.slope for term in terms], axis=0).ravel(), 2)
        # Only an edge's two halves together are sure to resist; each alone may be negative.
        weights = np.tile(np.abs(np.sum([term.stiffness for term in terms], axis=0)).ravel(), 2)
        spokes = x.take(head, 0) - x.take(tail, 0)
        pull = scatter(tail, slopes[:, None] * spokes, count)
        normal = common.table[NORMAL, side].take(used, 1).T
        pull -= normal * dot(normal, pull)[:, None]
        step = solve_roughly(tail, head, weights, pull, moving)
        reach = scatter(tail, norm(spokes), count) / np.bincount(tail)
        steps = np.zeros((common.count, 3))
        steps[used] = step * np.minimum(1, LONGEST_STEP * reach / (norm(step) + 1e-30))[:, None]
        common.push(side, steps)


def _round_vertices(mesh: Topology, per_edge: Array) -> Array:
    return scatter(mesh.edges.ravel(), np.repeat(per_edge, 2), mesh.count)


def _pull(mesh: Topology, x: Array, other: Array, weak: float) -> tuple[Array, Array, Array]:
    """The force on the vertices `x`, and the edge weights and masses that resist a step."""
    distortion = Distortion(np.stack([x, other]), mesh.faces)
    parallel = weak * PARALLEL * np.maximum(edge_weights(mesh, distortion.cot.mean(0)), 0) / 2
    close = weak * CLOSE * mesh.corner_sum(distortion.area.mean(0)) / 3
    p, q = mesh.edges.T
    gap = x - other
    force = edge_weights(mesh, distortion.slope)[:, None] * (x.take(q, 0) - x.take(p, 0))
    force += parallel[:, None] * (gap.take(q, 0) - gap.take(p, 0))
    pull = scatter(p, force, mesh.count) - scatter(q, force, mesh.count) - close[:, None] * gap
    return pull, np.maximum(edge_weights(mesh, distortion.stiffness), 1e-3) + parallel, close

"""Slide the common mesh over the two surfaces to lower the distortion between them.

A triangle with areas A and B on the two sides, and conformal distortion C ≥ 2, costs
C·(A·(A/B)^p + B·(B/A)^p) − 2(A + B): nothing when the two are congruent. Two weak terms keep
matched edges parallel and matched points close, which makes the better morph.
"""

import numpy as np

from ..arrays import Array, dot, norm, scatter
from ..mesh.geometry import heron, squared_sides
from ..mesh.laplacian import BlockOrder, Laplacian, edge_weights
from .common import NORMAL, CommonMesh

P = dict(power=0.5, parallel=1.0, close=10.0, damp=0.02, cap=0.6, own=0.3, soft=0.01)


class Distortion:
    """The cost of each triangle, and its derivatives by the squared sides (2, 3, f)."""

    def __init__(self, points: Array, faces: Array) -> None:
        squared = np.stack([squared_sides(side, faces) for side in points])
        squared += P["soft"] * squared.mean(1, keepdims=True) + 1e-14
        self.area = np.stack([heron(side) for side in squared])
        dots = squared.sum(1, keepdims=True) - 2 * squared
        overlap = (dots[0] * squared[1]).sum(0)
        conformal = overlap / (8 * self.area[0] * self.area[1])
        p = P["power"]
        parts = self.area * (self.area / self.area[::-1]) ** p
        gross = conformal * parts.sum(0)
        self.cost = gross - 2 * self.area.sum(0)
        self.cot = dots / (4 * self.area[:, None])
        by_area = conformal * ((1 + p) * parts - p * parts[::-1]) - gross - 2 * self.area
        shape_term = gross / overlap * dots[::-1]
        self.slope = shape_term + (by_area / (4 * self.area))[:, None] * self.cot
        self.stiffness = shape_term + (gross / (4 * self.area))[:, None] * self.cot * 0.7


def slide(common: CommonMesh, iterations: int) -> None:
    """Descend on each side in turn, preconditioned by a Laplacian of the local stiffness."""
    mesh = common.mesh
    layout = BlockOrder(mesh, int(norm(common.points[0]).argmax()))
    p, q = mesh.edges.T
    solvers: list[Laplacian] = []
    # Where one shape needs the small triangles, the mesh stays put on it and moves on the other.
    need = np.stack([scatter(mesh.edges.ravel(), np.repeat(side, 2), mesh.count)
                     for side in common.squared_lengths(p, q)])  # fmt: skip
    need = (need / (need.sum(0) + 1e-30)) ** 4
    for turn in range(2 * iterations):
        side = turn % 2
        points = common.points
        distortion = Distortion(points, mesh.faces)
        parallel = P["parallel"] * np.maximum(edge_weights(mesh, distortion.cot.mean(0)), 0) / 2
        close = P["close"] * mesh.corner_sum(distortion.area.mean(0)) / 3
        if turn < 2:
            weights = np.maximum(edge_weights(mesh, distortion.stiffness[side]), 1e-3) + parallel
            total = scatter(mesh.edges.ravel(), np.repeat(weights, 2), mesh.count)
            hold = P["damp"] * 0.05 + P["own"] * need[side] ** 2 + 1e3 * common.pinned[side]
            solvers.append(Laplacian(layout, weights, close + total * hold))
        x, gap = points[side], points[side] - points[1 - side]
        along = x.take(q, 0) - x.take(p, 0)
        force = edge_weights(mesh, distortion.slope[side])[:, None] * along
        force += parallel[:, None] * (gap.take(q, 0) - gap.take(p, 0))
        pull = scatter(p, force, mesh.count) - scatter(q, force, mesh.count) - close[:, None] * gap
        normal = common.table[NORMAL, side].T
        step = solvers[side].solve(pull - normal * dot(normal, pull)[:, None])
        reach = scatter(mesh.edges.ravel(), np.repeat(norm(along), 2), mesh.count) / mesh.valence
        step *= np.minimum(1, P["cap"] * reach / (norm(step) + 1e-30))[:, None]
        common.push(side, step)

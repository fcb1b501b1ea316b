"""Match any shapes, through their maps to the sphere."""

import numpy as np

from ..arrays import Array, blend, unit
from ..match.common import CommonMesh
from ..match.polish import polish
from ..match.refine import refine
from ..mesh.geometry import diagonal
from ..mesh.seats import seat
from ..mesh.unfold import untangle
from ..options import QUALITIES, MatchOptions
from ..progress import Job, Progress, portion
from ..repair.intake import Surface
from ..sphere.locate import SphereMesh
from .base import Layer, Match, Placement, Skin
from .sources import find_seams, trace

SOLVER_COSINE = -0.3  # the solver's ends are kept this clear of folds


class SphereMatch(Match):
    def __init__(self, surfaces: list[Surface], common: CommonMesh, options: MatchOptions) -> None:
        self.surfaces, self.common, self.mesh = surfaces, common, common.mesh
        self.quality = QUALITIES[options.quality]
        stretched = [
            points @ turn @ shape.stretch @ turn.T
            for points, turn, shape in zip(common.points, common.turns, common.shapes, strict=True)
        ]
        self.ends = np.stack([untangle(end, self.mesh, SOLVER_COSINE) for end in stretched])
        self.riders = [shape.riders for shape in common.shapes]
        self.notes = tuple(
            f"{surface.name}: {', '.join(shape.notes)}."
            for surface, shape in zip(surfaces, common.shapes, strict=True)
            if shape.notes
        )
        self.placements = [
            Placement(shape.centre, float(shape.scale[1]), turn, bool(shape.scale[0] < 0))
            for shape, turn in zip(common.shapes, common.turns, strict=True)
        ]
        bodies = [(own.chart.vertices @ own.stretch, own.chart.mesh.faces) for own in common.shapes]
        self.settle(bodies, options.size, options.orientation != "keep")

    def transfer(self, points: Array, start: int = 0, end: int = 1) -> Job[Array]:
        common = self.common
        first, last = common.shapes[start], common.shapes[end]
        places = yield from first.chart.lower(first.inward(points))
        face, weights = SphereMesh(common.sphere(start), common.mesh).locate(places)
        corners = common.faces[face]
        places = unit(blend(common.sphere(end), corners, weights))
        return last.outward(last.chart.lift(places, common.host[end, corners[:, 0]]))

    def skin(self, layers: list[list[Layer]]) -> Job[Skin]:
        shapes = self.common.shapes
        seams, lines = [], []
        for shape, surface, own in zip(shapes, self.surfaces, layers, strict=True):
            seams.append((yield from portion(find_seams(shape, surface, own), 0, 0)))
            patch, mesh = shape.source < 0, shape.chart.mesh
            rims = patch[mesh.left // 3] != patch[mesh.right // 3]
            lines.append((seams[-1] | rims) & (not shape.rebuilt))
        fine, along, misfit = yield from portion(refine(self.common, self.quality, lines), 0, 0.7)
        limits = [self.quality.tolerance * diagonal(shape.chart.vertices) for shape in shapes]
        yield from portion(polish(fine, along, limits), 0.7, 0.85)

        traced = []
        for side, shape in enumerate(shapes):
            where = fine.faces, fine.sphere(side), fine.host[side]
            job = trace(shape, self.surfaces[side], *where, seams[side])
            traced.append((yield from portion(job, 0.85, 0.85)))
        yield Progress("fit", 0.95)
        ends = np.stack([
            placement.from_input(shape.outward(points @ turn))
            for placement, shape, points, turn in zip(
                self.placements, shapes, fine.points, fine.turns, strict=True
            )
        ])  # fmt: skip
        face = SphereMesh(self.common.sphere(0), self.mesh).locate(fine.sphere(0))[0]
        yield Progress("fit", 0.97)
        seats = seat(np.hstack(list(ends)), np.hstack(list(self.ends)), self.mesh, face)
        sources, weights, patches = (np.stack(parts) for parts in zip(*traced, strict=True))
        return Skin(fine.mesh, ends, seats, sources, weights, patches, misfit)

"""Match any shapes, through their maps to the sphere."""

import numpy as np

from ..arrays import Array, blend, unit
from ..mesh.unfold import untangle
from ..model.surface import Surface
from ..options import MatchOptions
from ..sphere.locate import SphereMesh
from .base import Match, Placement
from .common import CommonMesh
from .regions import named_points

SOLVER_COSINE = -0.3  # the solver's ends are kept this clear of folds


class SphereMatch(Match):
    def __init__(self, surfaces: list[Surface], common: CommonMesh, options: MatchOptions) -> None:
        self.surfaces, self.common, self.mesh = surfaces, common, common.mesh
        self.quality = options.preset
        stretched = [
            points @ turn @ shape.stretch @ turn.T
            for points, turn, shape in zip(common.points, common.turns, common.shapes, strict=True)
        ]
        self.ends = np.stack([untangle(end, self.mesh, SOLVER_COSINE) for end in stretched])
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
        self.settle(bodies, options.size, common.aligned_hinges())

    def salient(self, side: int) -> Array:
        shape = self.common.shapes[side]
        return shape.outward(
            np.vstack([named_points(shape), shape.chart.vertices[shape.traits.tips]])
        )

    def transfer(self, points: Array, start: int = 0, end: int = 1) -> Array:
        common = self.common
        first, last = common.shapes[start], common.shapes[end]
        places = first.chart.lower(first.inward(points))
        face, weights = SphereMesh(common.sphere(start), common.mesh).locate(places)
        corners = common.faces[face]
        places = unit(blend(common.sphere(end), corners, weights))
        return last.outward(last.chart.lift(places, common.host[end, corners[:, 0]]))

"""Match any shapes, through their maps to the sphere."""

import numpy as np

from ..arrays import Array
from ..mesh.similarity import Similarity
from ..mesh.unfold import untangle
from ..model.surface import Surface
from ..options import MatchOptions
from .base import Match
from .common import CommonMesh
from .regions import salient_points

SOLVER_COSINE = -0.3  # the solver's ends are kept this clear of folds


class SphereMatch(Match):
    """The match that a common mesh gives: its vertices on each shape are the solver's ends."""

    def __init__(
        self,
        surfaces: list[Surface],
        common: CommonMesh,
        options: MatchOptions,
        warnings: list[str],
    ) -> None:
        self.surfaces, self.common, self.mesh = surfaces, common, common.mesh
        self.quality, self.warnings = options.preset, tuple(warnings)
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
            Similarity(shape.centre, float(shape.scale[1]), turn, bool(shape.scale[0] < 0))
            for shape, turn in zip(common.shapes, common.turns, strict=True)
        ]
        bodies = [(s.chart.vertices @ s.stretch, s.chart.mesh.faces) for s in common.shapes]
        self.settle(bodies, options.size, common.aligned_axes())

    def salient(self, side: int) -> Array:
        return salient_points(self.common.shapes[side])

    def transfer(self, points: Array, start: int = 0, end: int = 1) -> Array:
        first, last = self.common.shapes[start], self.common.shapes[end]
        places = self.common.carry(first.chart.lower(first.inward(points)), start, end)
        return last.outward(last.chart.lift(places))

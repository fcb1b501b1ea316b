"""All that a study keeps of one specimen."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from .pose import Sketch
from .template import Laid


@dataclass(frozen=True, eq=False)
class Entry:
    sketch: Sketch
    turn: Array  # into the study's frame
    ratio: float  # the misfit of its mirror image to its nearest neighbour, over its own
    laid: Laid

    @property
    def mirrored(self) -> bool:
        return bool(np.linalg.det(self.turn) < 0)

    def to_file(self, points: Array) -> Array:
        return self.sketch.centre + self.sketch.size * points @ self.turn.T

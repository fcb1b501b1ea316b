"""Measure a path of meshes that are open or in pieces, and whose faces may shrink to nothing."""

from functools import cached_property

import numpy as np

from ..arrays import Array, mask_of
from ..mesh.connectivity import HalfEdges, Topology, compact
from ..mesh.geometry import edge_lengths, face_areas
from ..options import Metric
from ..progress import report, span
from .measure import Measurement, measure, summarise

# Area over squared longest side. A thinner face's normal, and so its energy, is rounding error.
SLIVER = 1e-4
SHRUNK = 1e-2  # of its largest area: a smaller face is on its way into or out of hiding


class FreeBoundary(Topology):
    """Any triangles. Where an edge has no one opposite face, its own face lies on both sides.

    Such an edge has a dihedral angle of zero, and moves along that face's normal.
    """

    @cached_property
    def pairs(self) -> Array:
        inner = HalfEdges(self.faces, self.count).pairs
        inner = inner[:, self.tail[inner[0]] == self.head[inner[1]]]
        rim = np.flatnonzero(~mask_of(inner, len(self.tail)))
        return np.hstack([inner, [rim, rim]])


def measure_patches(path: Array, faces: Array, metric: Metric) -> Measurement:
    """The paper's energy of a path (frames, n, 3), summed in each step over the faces that show.

    Vertices that stay together on every frame are welded first.
    """
    tracks = path.transpose(1, 0, 2).reshape(path.shape[1], -1)
    _, first, welded = np.unique(tracks, axis=0, return_index=True, return_inverse=True)
    path, faces, steps = path[:, first], welded.ravel()[faces], len(path) - 1
    sides = faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    areas = np.array([face_areas(frame, faces) for frame in path])
    longest = np.array([edge_lengths(frame, sides).reshape(-1, 3).max(1) for frame in path])
    shown = areas > np.maximum(SLIVER * longest**2, SHRUNK * areas.max(0))
    spent = np.zeros((3, steps))
    for step in range(steps):
        report("measure", step / steps)
        used, patches = compact(faces[shown[step] & shown[step + 1]], len(first))
        if len(patches):
            with span(step / steps, (step + 1) / steps):
                mesh = FreeBoundary(patches, len(used))
                spent[:, step] = measure(path[step : step + 2, used], mesh, metric)[0].terms
    return summarise(steps * spent)

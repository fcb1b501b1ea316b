"""Take the last folds out of the refined mesh. It leaves the spheres here, which frees it."""


import numpy as np

from ..arrays import Array, mask_of
from ..mesh.connectivity import pair_keys
from ..mesh.geometry import fold_cosines
from ..mesh.unfold import untangle
from ..progress import Job, Progress
from .common import DENSITY, POINT, CommonMesh, PairedMesh
from .remesh import flip

SUSPECT = -0.3  # edges whose cosine is below this are worked on


def polish(common: CommonMesh, along: Array, leeway: list[float]) -> Job[None]:
    leeway = [1.6 * x for x in leeway]
    paired = PairedMesh(common.faces, common.table[: DENSITY + 1].copy())
    keys = pair_keys(*common.mesh.edges.T, common.count)
    kept = [keys[side] for side in along]
    home = common.points

    def on_lines(edges: Array) -> Array:
        return np.stack([np.isin(pair_keys(*edges.T, common.count), side) for side in kept])

    active = np.ones(len(common.faces), bool)
    for index in range(3):
        yield Progress("fit", index / 3)
        flip(paired, 6, active, locked=lambda edges: on_lines(edges).any(0))
        mesh, lines = paired.mesh, on_lines(paired.mesh.edges)
        suspects = np.zeros(common.count, bool)
        for side, points in enumerate(paired.points):
            yield Progress("fit", index / 3)
            limit = np.where(lines[side], -0.98, SUSPECT)
            suspects[mesh.edges[fold_cosines(points, mesh) < limit]] = True
            room = np.where(mask_of(mesh.edges[lines[side]], mesh.count), 0.1, 1) * leeway[side]
            paired.table[POINT, side] = untangle(points, mesh, limit, home[side], room).T
        active = suspects[mesh.faces].any(1)
    common.table[POINT] = paired.table[POINT]
    common.connect(paired.faces)

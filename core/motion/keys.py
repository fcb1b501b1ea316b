"""Sample a solved link as keys: the detailed skin, clear of folds, where the objects stand."""

import numpy as np

from ..arrays import Array
from ..layers.common import CommonSurface
from ..match.base import Match, Placement
from ..match.traits import creases
from ..mesh.connectivity import Topology
from ..mesh.geometry import fold_cosines
from ..mesh.rotations import turn, turn_vector
from ..mesh.unfold import FOLD_COSINE, untangle
from ..options import KeyOptions
from ..path.straighten import sample_path
from ..progress import report
from .detail import Carrier, detail_shares

KEY_COSINE = -0.35  # keys are kept this clear of folds, so that what plays between them is too
CREASE_RINGS, CREASE_SWEEPS = 3, 12


def skin_keys(
    match: Match, skin: CommonSurface, link: tuple[int, int], path: Array, options: KeyOptions
) -> tuple[Array, Array]:
    """The aligned keys of the skin, and of the solver's mesh under it."""
    times = np.linspace(0, 1, options.keys)
    coarse, ends = sample_path(path, times), skin.ends[list(link)]
    carrier = Carrier(match.mesh, path[[0, -1]], ends, skin.on_solver)
    report("bake")
    own = np.minimum(*(fold_cosines(end, skin.mesh) for end in ends))
    limit = np.where(own < FOLD_COSINE, -2, np.minimum(own - 0.05, KEY_COSINE))
    ridges = _round_creases(skin.mesh, ends)
    keys = np.linspace(ends[0], ends[1], options.keys)
    for index in range(1, options.keys - 1):
        report("bake", times[index])
        detailed = carrier.carry(coarse[index], detail_shares(times[index], options.detail))
        report("bake", times[index])
        keys[index] += _evened(detailed - keys[index], skin.mesh, ridges)
        keys[index] = untangle(keys[index], skin.mesh, limit)
    return keys, coarse


def _round_creases(mesh: Topology, ends: Array) -> Array:
    sharp = creases(ends[0], mesh) | creases(ends[1], mesh)
    return np.flatnonzero(mesh.around(mesh.edges[sharp], CREASE_RINGS))


def _evened(detours: Array, mesh: Topology, chosen: Array) -> Array:
    """Smooth how far the `chosen` vertices stray from a straight blend.

    The solver's mesh zigzags across a crease, and would hand that on to the skin.
    """
    valence, ring = mesh.valence[chosen], mesh.head[mesh.star(chosen)]
    starts = np.cumsum(valence) - valence
    for _ in range(CREASE_SWEEPS if len(chosen) else 0):
        mean = np.add.reduceat(detours.take(ring, 0), starts) / valence[:, None]
        detours[chosen] += 0.8 * (mean - detours[chosen])
    return detours


def between(start: Placement, end: Placement, time: float) -> Placement:
    """A placement on the way: it moves, turns and grows at a steady rate."""
    return Placement(
        start.centre + time * (end.centre - start.centre),
        start.scale * (end.scale / start.scale) ** time,
        start.turn @ turn(time * turn_vector(start.turn.T @ end.turn)),
    )

"""The bake's check of itself, in words for the user."""

import numpy as np

from ..arrays import Array, dot, unit
from ..layers.common import CommonSurface
from ..match.base import Match, Placement
from ..mesh.connectivity import HalfEdges
from ..mesh.geometry import area_vectors, fold_cosines
from ..mesh.rotations import turn_vector
from ..mesh.unfold import FOLD_COSINE
from ..progress import report

MOST_FOLDS = 1e-3  # of the edges
LOST = 0.03  # of the diagonal: a part of a model this far from the morph is missing from it
MOST_TURN = np.radians(35)  # between two keys; straight-line playback then shrinks by 5%


def lost_parts(match: Match, skin: CommonSurface) -> list[str]:
    return [
        f"Part of {surface.name} is missing from the morph: it lies {gap:.1%} of the model's size "
        "away. Use a finer quality, or put a landmark on that part."
        for surface, gap in zip(match.surfaces, skin.misfit, strict=True)
        if gap > LOST
    ]


def folds(match: Match, skin: CommonSurface, keys: Array) -> list[str]:
    """Looks half-way between the keys, where playback strays furthest from them."""
    counts = []
    for pose in (keys[0], keys[-1], *(keys[:-1] + keys[1:])):
        report("bake", 1)
        counts.append(int((fold_cosines(pose.astype(np.float32), skin.mesh) < FOLD_COSINE).sum()))
    added = max(counts) - max(counts[:2])
    allowed = MOST_FOLDS * len(skin.mesh.left)
    for surface in match.surfaces if added > allowed else ():  # the models' own folds are no fault
        report("bake", 1)
        normals = unit(area_vectors(surface.vertices, surface.faces))
        left, right = HalfEdges(surface.faces, len(surface.vertices)).pairs // 3
        added = min(
            added, max(counts) - int((dot(normals[left], normals[right]) < FOLD_COSINE).sum())
        )
    if added <= allowed:
        return []
    return [f"{added:,} edges fold over on the way. Raise the rigidity, or add landmarks."]


def shrinking(start: Placement, end: Placement, keys: int) -> list[str]:
    angle = float(np.linalg.norm(turn_vector(start.turn.T @ end.turn)))
    if angle / (keys - 1) <= MOST_TURN:
        return []
    return [
        f"The morph turns by {np.degrees(angle):.0f}° and shrinks between its few keys. "
        "Use more keys, or morph in place."
    ]

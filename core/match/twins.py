"""Keep the anchors of two symmetric shapes symmetric. Pairs of points are (2, m, 3)."""

import numpy as np

from ..arrays import Array, norm
from .anchors import CLAIM
from .stance import Stance
from .symmetry import reflected

# At unit area: a point this near a mirror plane lies on it; and one this near, if it has no twin.
MIDLINE, ASKEW = 0.015, 0.05


def _normals(stance: Stance) -> Array:
    """The mirror plane's normal (2, 1, 3) in each shape's own frame."""
    assert stance.mirror is not None
    return np.stack([stance.mirror, stance.mirror @ stance.rotation])[:, None]


def twins_of(stance: Stance, pairs: Array) -> Array:
    return reflected(pairs, _normals(stance))


def sides_of(stance: Stance, shape: int, points: Array, tips: Array) -> Array:
    """For points of one shape: 0 on the mirror plane, and 1 or -1 on either side.

    A tail may lean a little. It has no twin among the `tips`, as a leg does.
    """
    normal = _normals(stance)[shape, 0]
    heights = points @ normal
    gaps = norm(reflected(points, normal)[:, None] - tips).min(1, initial=np.inf)
    return np.sign(heights) * (np.abs(heights) > np.where(gaps < np.abs(heights), MIDLINE, ASKEW))


def allow_symmetry(stance: Stance, points: Array) -> bool:
    """Whether landmarks leave room for a symmetric match. They are placed by eye."""
    here, there = (points * _normals(stance)).sum(2)
    crossed = (here * there < 0) & (np.abs(here - there) > 2 * MIDLINE)
    near, far = np.sort(np.abs([here, there]), axis=0)
    gaps = np.sort(norm(twins_of(stance, points)[:, :, None] - points[:, None]), axis=0)
    clash = (gaps[0] < MIDLINE) & (gaps[1] > CLAIM)
    return not (crossed.any() or ((near < MIDLINE / 2) & (far > 3 * MIDLINE)).any() or clash.any())

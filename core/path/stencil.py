"""The index tables and array steps of the path energy.

Arrays here put components first and time last, so that every gather moves contiguous rows.
"""

import numpy as np

from ..arrays import NEXT, PREVIOUS, Array
from ..mesh.connectivity import Topology

# arctan(t)/t as a polynomial in t², for |t| ≤ 1, to single precision.
_ARCTAN = (
    np.polynomial.Chebyshev.interpolate(lambda s: np.arctan(s**0.5) / s**0.5, 8, [0, 1])
    .convert(kind=np.polynomial.Polynomial)
    .coef.tolist()
)


class _Gatherer:
    """Sums rows into bins by a fixed index, as a few gathers in place of a slow scatter."""

    def __init__(self, index: Array, count: int) -> None:
        sizes = np.bincount(index, minlength=count)
        by_size = np.argsort(-sizes, kind="stable")
        rows, starts = np.argsort(index, kind="stable"), (np.cumsum(sizes) - sizes)[by_size]
        self.columns = [rows[starts[: (sizes > k).sum()] + k] for k in range(sizes.max())]
        self.restore = np.argsort(by_size)

    def __call__(self, values: Array) -> Array:
        total = values.take(self.columns[0], 1)
        for column in self.columns[1:]:
            total[:, : len(column)] += values.take(column, 1)
        return total.take(self.restore, 1)


class Stencil:
    """The index tables of one closed mesh. Side i of a face lies opposite its corner i."""

    def __init__(self, mesh: Topology) -> None:
        self.mesh = mesh
        count = len(mesh.faces)
        halves = np.stack([mesh.left, mesh.right])
        self.corners = mesh.faces.T.copy()
        self.ends = mesh.edges.T.copy()
        self.sides = mesh.edge_of.reshape(-1, 3)[:, NEXT].T.copy()
        self.wings = halves // 3
        self.slots = (halves + 2) % 3 * count + self.wings
        self.from_corners = _Gatherer(self.corners.ravel(), mesh.count)
        self.from_ends = _Gatherer(self.ends.ravel(), mesh.count)

    def to_edges(self, per_side: Array) -> Array:
        flat = per_side.reshape(-1, per_side.shape[-1])
        return flat.take(self.slots[0], 0) + flat.take(self.slots[1], 0)


def time_last(path: Array, dtype: type = float) -> Array:
    """A path (t, n, 3) as the (3, n, t) array that `Frames` takes."""
    return np.ascontiguousarray(path.T, dtype)


def earlier(values: Array) -> Array:
    """Each frame's value moved one frame back. The last frame's is not meaningful."""
    out = np.empty_like(values)
    out.ravel()[:-1], out.ravel()[-1] = values.ravel()[1:], values.ravel()[0]
    return out


def later(values: Array) -> Array:
    """Each frame's value moved one frame on. The first frame's comes from a last frame."""
    out = np.empty_like(values)
    out.ravel()[1:], out.ravel()[0] = values.ravel()[:-1], values.ravel()[-1]
    return out


def change(values: Array) -> Array:
    """Next frame minus this one, and zero at the last frame."""
    out = earlier(values)
    out -= values
    out[..., -1] = 0
    return out


def across(values: Array) -> Array:
    """For values (3, ...) round each face, the next one less the one before."""
    out = np.empty_like(values)
    for row, after, before in zip(out, NEXT, PREVIOUS, strict=True):
        np.subtract(values[after], values[before], out=row)
    return out


def arctan(t: Array) -> Array:
    """For |t| ≤ 1. In single precision, a polynomial takes a quarter of NumPy's time."""
    if t.dtype != np.float32:
        return np.arctan(t)
    squared, out = t * t, np.full_like(t, _ARCTAN[-1])
    for coefficient in _ARCTAN[-2::-1]:
        out *= squared
        out += coefficient
    return out * t

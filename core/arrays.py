"""Small array helpers. Vectors lie along the last axis, or along the first in the `*0` forms."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Of every index and key. Before version 2, NumPy's default integer has only 32 bits on Windows.
INDEX = np.int64
TINY = 1e-300
NEXT = [1, 2, 0]
PREVIOUS = [2, 0, 1]


def dot(p: Array, q: Array) -> Array:
    return np.einsum("...i,...i->...", p, q)


def norm(p: Array) -> Array:
    return np.sqrt(dot(p, p))


def unit(p: Array) -> Array:
    """Unit vectors; a zero vector stays zero."""
    return (
        p / np.maximum(norm(p), np.finfo(p.dtype if p.dtype.kind == "f" else float).tiny)[..., None]
    )


def cross(p: Array, q: Array) -> Array:
    out = np.empty(np.broadcast(p, q).shape, np.result_type(p, q))
    for i in range(3):
        j, k = NEXT[i], PREVIOUS[i]
        out[..., i] = p[..., j] * q[..., k] - p[..., k] * q[..., j]
    return out


def dot0(p: Array, q: Array) -> Array:
    return np.einsum("i...,i...->...", p, q)


def cross0(p: Array, q: Array) -> Array:
    out = np.empty_like(p)
    for i in range(3):
        j, k = NEXT[i], PREVIOUS[i]
        np.multiply(p[j], q[k], out=out[i])
        out[i] -= p[k] * q[j]
    return out


def blend(values: Array, corners: Array, weights: Array) -> Array:
    """Weighted sums of `values` (n, d) at the vertex indices `corners` (m, k)."""
    return np.einsum("mk,mkd->md", weights, values.take(corners, 0))


def scatter(index: Array, values: Array, count: int) -> Array:
    """Sum the rows of `values` into `count` bins."""
    if values.ndim == 1:
        return np.bincount(index, values, count)
    columns = values.reshape(len(values), int(np.prod(values.shape[1:]))).T
    sums = np.stack([np.bincount(index, column, count) for column in columns], axis=1)
    return sums.reshape(count, *values.shape[1:])


def joint_keys(high: Array, low: Array, count: int) -> Array:
    """One integer for each pair, in their order. Every `low` is below `count`."""
    return np.multiply(high, count, dtype=INDEX) + low


def mask_of(index: Array, count: int) -> Array:
    mask = np.zeros(count, bool)
    mask[index] = True
    return mask


def least_per_group(group: Array, cost: Array) -> Array:
    """The index of the cheapest item of each group that occurs, in the order of the groups."""
    order = np.lexsort((cost, group))
    return order[np.diff(group[order], prepend=-1) != 0]


def ranges(starts: Array, counts: Array) -> Array:
    """The runs `start, ..., start + count - 1`, joined."""
    return np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(
        counts.sum(), dtype=INDEX
    )


def squared_distances(p: Array, q: Array) -> Array:
    """The (len(p), len(q)) table of squared distances."""
    return np.maximum(dot(p, p)[:, None] + dot(q, q) - 2 * p @ q.T, 0)


def scramble(count: int, salt: int = 0) -> Array:
    """A fixed, patternless order of `count` items, the same on every NumPy version."""
    z = (np.arange(count, dtype=np.uint64) + np.uint64(salt + 1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return (z >> np.uint64(1)).astype(INDEX)


def smoothstep(x: Array | float) -> Array:
    """0 up to x = 0 and 1 from x = 1, with no kink at either."""
    x = np.clip(x, 0, 1)
    return np.asarray(x * x * (3 - 2 * x))

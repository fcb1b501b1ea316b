"""Large matrix products in single precision, with or without a BLAS.

Blender builds NumPy without a BLAS, and `@` is then a plain triple loop. `einsum` has a vectorised
inner product that is several times faster, and it lets other threads run.
"""

import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial

import numpy as np

from ..arrays import Array

Product = Callable[[Array, Array], Array]  # (m, k) and (n, k) give left @ right.T

ROWS = 16  # of the right factor at a time, which then stay in the processor's first cache
MOST_THREADS = 8


def by_blas(left: Array, right: Array) -> Array:
    return left @ right.T


def by_einsum(left: Array, right: Array) -> Array:
    left, right = np.ascontiguousarray(left), np.ascontiguousarray(right)
    if len(right) % ROWS:
        return np.asarray(np.einsum("ik,jk->ij", left, right))
    blocks = np.einsum("ik,bjk->bij", left, right.reshape(-1, ROWS, right.shape[1]), order="C")
    return np.asarray(blocks.swapaxes(0, 1).reshape(len(left), len(right)))


@cache
def has_blas() -> bool:
    """Whether `@` beats `einsum`. The loser takes several times as long, so a short race tells."""
    left, right = np.ones((2, 96, 384), np.float32)
    best = {by_blas: np.inf, by_einsum: np.inf}
    for product in list(best) * 5:
        start = time.perf_counter()
        product(left, right)
        best[product] = min(best[product], time.perf_counter() - start)
    return best[by_blas] < best[by_einsum]


def count_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_THREADS)


@contextmanager
def fastest_product() -> Iterator[Product]:
    """The BLAS; or else `einsum` on every core, in threads that end with the block."""
    threads = count_threads()
    if has_blas() or threads == 1:
        yield by_blas if has_blas() else by_einsum
        return
    with ThreadPoolExecutor(threads) as pool:

        def in_threads(left: Array, right: Array) -> Array:
            product = partial(by_einsum, right=np.ascontiguousarray(right))
            return np.concatenate(list(pool.map(product, np.array_split(left, threads))))

        yield in_threads

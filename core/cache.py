"""Remember recent work, so that a second try pays only for what changed."""

import hashlib
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from .arrays import Array
from .progress import Job

T = TypeVar("T")

MOST_ENTRIES = 48
MOST_VERTICES = 1_200_000  # summed over the entries; a prepared shape takes 0.6 kB a vertex

_entries: dict[Hashable, tuple[Any, int]] = {}


def fingerprint(*arrays: Array) -> bytes:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(f"{array.dtype}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).ravel().view(np.uint8).data)
    return digest.digest()


def remembered(key: Hashable, vertices: int, work: Callable[[], Job[T]]) -> Job[T]:
    """The result of `work`, which holds so many `vertices`. Callers must not change it."""
    entry = _entries.pop(key, None) or ((yield from work()), vertices)
    _entries[key] = entry
    for oldest in list(_entries)[:-1]:
        sizes = [size for _, size in list(_entries.values())]
        if len(sizes) <= MOST_ENTRIES and sum(sizes) <= MOST_VERTICES:
            break
        _entries.pop(oldest, None)
    return entry[0]


def clear_cache() -> None:
    """Forget the prepared shapes, matches and paths that are kept to make a second run fast."""
    _entries.clear()

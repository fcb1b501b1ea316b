"""Remember recent work, so that a second try pays only for what changed."""

import hashlib
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from .arrays import Array

T = TypeVar("T")

BUDGET = 600_000_000  # bytes of arrays, summed over the entries
ENTRY = 1_000_000  # what an entry counts for at least, which bounds their number

_entries: dict[Hashable, tuple[Any, int]] = {}


def fingerprint(*arrays: Array) -> bytes:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(f"{array.dtype}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).ravel().view(np.uint8).data)
    return digest.digest()


def remembered(key: Hashable, work: Callable[[], T]) -> T:
    """The result of `work`, from an earlier call if there was one. Callers must not change it."""
    entry = _entries.pop(key, None)
    if entry is None:
        result = work()
        entry = result, max(bytes_held(result), ENTRY)
    _entries[key] = entry
    for oldest in list(_entries)[:-1]:
        if sum(size for _, size in list(_entries.values())) <= BUDGET:
            break
        _entries.pop(oldest, None)
    return entry[0]


def bytes_held(value: object) -> int:
    """The size of all arrays that can be reached from a value. Each buffer counts once."""
    total, seen, pending = 0, set(), [value]
    while pending:  # every object is opened once
        item = pending.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray) and isinstance(item.base, np.ndarray):
            pending.append(item.base)
        elif isinstance(item, np.ndarray):
            total += item.nbytes
        elif isinstance(item, list | tuple):
            pending += item
        elif isinstance(item, dict):
            pending += item.values()
        elif not callable(item):
            pending += getattr(item, "__dict__", {}).values()
    return total


def clear_cache() -> None:
    """Forget the prepared shapes, matches and paths that are kept to make a second run fast."""
    _entries.clear()

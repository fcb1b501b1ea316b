"""A job has three steps: read the scene, compute, and write to the scene."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from ...core.progress import Listener, listening

T = TypeVar("T")


@dataclass(frozen=True)
class Job(Generic[T]):
    """What is left once the scene has been read.

    `compute` may run in another process: it is a function of `core`, and only plain data and the
    types of `core` go in and come out. `write` gets its result, and alone changes the scene.
    """

    compute: partial[Any]
    write: Callable[[Any], T]

    def run(self, progress: Listener | None = None) -> T:
        with listening(progress):
            result = self.compute()
        return self.write(result)

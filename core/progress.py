"""Long work is a generator that yields `Progress` and returns its result."""

from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Progress(NamedTuple):
    """The stage at work, and how much of the whole job is done (0 to 1)."""

    stage: str
    fraction: float


Job = Generator[Progress, None, T]
Listener = Callable[[Progress], object]


def finish(job: Job[T], listener: Listener | None = None) -> T:
    """Run a job to its end."""
    while True:
        try:
            progress = next(job)
        except StopIteration as stop:
            return stop.value
        if listener is not None:
            listener(progress)


def portion(job: Job[T], start: float, end: float) -> Job[T]:
    """Run a job as the stretch from `start` to `end` of a larger one. It never runs backwards."""
    reached = 0.0
    while True:
        try:
            stage, fraction = next(job)
        except StopIteration as stop:
            return stop.value
        reached = min(max(reached, fraction), 1.0)
        yield Progress(stage, start + reached * (end - start))

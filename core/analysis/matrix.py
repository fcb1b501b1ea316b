"""The distances between all pairs of a set of shapes, on any executor."""

import hashlib
import os
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import asdict
from itertools import combinations
from typing import Any

import numpy as np

from ..arrays import Array
from ..cache import fingerprint
from ..errors import ShapeError, ShapeWarning
from ..match.choose import check_clean, prepared
from ..match.shape import Shape
from ..model.surface import Surface, read_named
from ..progress import Listener, listening, report, span
from .distance import Ruler, measure_pair, read_ruler
from .journal import Journal

IN_FLIGHT = 256  # tasks handed to the executor at once; each holds a copy of its shapes
PREPARING = 0.1  # of the progress bar


def distance_matrix(
    shapes: Iterable[Any],
    *,
    executor: Executor | None = None,
    resume: str | os.PathLike[str] | None = None,
    progress: Listener | None = None,
    **options: Any,
) -> Array:
    """The symmetric array of `distance` between every two of `shapes`.

    Pairs run on the `executor`, if one is given. Each is noted in the file `resume` as it ends,
    and is not measured again. A bad shape raises a ShapeWarning, and its row and column are NaN.
    """
    ruler = read_ruler(options)
    if not (executor is None or hasattr(executor, "submit")):
        raise ShapeError(f"executor is {executor!r}. Give a concurrent.futures executor.")
    surfaces: list[Surface | ShapeError] = []
    for number, shape in enumerate(listed(shapes)):
        try:
            surfaces.append(read_named(shape, f"Shape {number}"))
        except ShapeError as error:
            surfaces.append(error)
    with listening(progress):
        matrix, problems = measure_all(surfaces, ruler, Journal(resume), executor)
    for problem in problems:
        warnings.warn(problem, ShapeWarning, stacklevel=2)
    return matrix


def listed(shapes: Any) -> list[Any]:
    if not isinstance(shapes, Iterable) or isinstance(shapes, str | dict):
        raise ShapeError("The shapes are not a list. Pass a list of (vertices, faces).")
    return list(shapes)


def measure_all(
    given: list[Surface | ShapeError], ruler: Ruler, journal: Journal, executor: Executor | None
) -> tuple[Array, list[str]]:
    """The matrix, and what went wrong. A shape that could not be read is given as its error."""
    problems = [str(item) for item in given if isinstance(item, ShapeError)]
    surfaces = {index: item for index, item in enumerate(given) if isinstance(item, Surface)}
    digests = {index: fingerprint(item.vertices, item.faces) for index, item in surfaces.items()}
    options = repr([asdict(part) for part in ruler]).encode()
    keys = {
        (i, j): hashlib.sha256(b"".join([*sorted([digests[i], digests[j]]), options])).hexdigest()
        for i, j in combinations(surfaces, 2)
    }
    pending = [pair for pair, key in keys.items() if key not in journal.known]
    shapes: dict[int, Shape] = {}

    def on_shape(index: int, outcome: Shape | ShapeError) -> None:
        if isinstance(outcome, ShapeError):
            problems.append(str(outcome))
            del surfaces[index]
        else:
            shapes[index] = outcome

    def on_pair(pair: tuple[int, int], outcome: tuple[float, tuple[str, ...]] | ShapeError) -> None:
        names = " to ".join(surfaces[index].name for index in pair)
        if isinstance(outcome, ShapeError):
            problems.append(f"{names}: {outcome}")
        else:
            journal.record(keys[pair], outcome[0])
            problems.extend(f"{names}: {doubt}" for doubt in outcome[1])

    needed = {
        index: (surfaces[index], ruler)
        for i, j in pending
        for index in (i, j)
        if ruler.matching.rematch or not np.array_equal(surfaces[i].faces, surfaces[j].faces)
    }
    with span(0, PREPARING):
        _run(_prepare, needed, on_shape, executor)
    tasks = {
        (i, j): ([surfaces[i], surfaces[j]], ruler, None, _both(shapes, i, j))
        for i, j in pending
        if i in surfaces and j in surfaces
    }
    with span(PREPARING, 1):
        _run(measure_pair, tasks, on_pair, executor)
    matrix = np.full((len(given), len(given)), np.nan)
    matrix[list(surfaces), list(surfaces)] = 0
    for (i, j), key in keys.items():
        matrix[i, j] = matrix[j, i] = journal.known.get(key, np.nan)
    return matrix, problems


def _both(shapes: dict[int, Shape], i: int, j: int) -> list[Shape] | None:
    return [shapes[i], shapes[j]] if i in shapes and j in shapes else None


def _prepare(surface: Surface, ruler: Ruler) -> Shape:
    check_clean([surface], ruler.matching)
    return prepared(surface, ruler.matching.preset)


def _guarded(work: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    try:
        return work(*arguments)
    except ShapeError as error:
        return error


def _run(
    work: Callable[..., Any],
    tasks: dict[Any, tuple[Any, ...]],
    done: Callable[[Any, Any], None],
    executor: Executor | None,
) -> None:
    """Call `done(name, result or ShapeError)` as each of the named tasks ends."""
    if executor is None:
        for number, (name, arguments) in enumerate(tasks.items()):
            with span(number / len(tasks), (number + 1) / len(tasks)):
                done(name, (_guarded(work, arguments)))
            report("measure", (number + 1) / len(tasks))
        return
    waiting = list(tasks)[::-1]
    running: dict[Future[Any], Any] = {}
    try:
        while waiting or running:
            while waiting and len(running) < IN_FLIGHT:
                name = waiting.pop()
                running[executor.submit(_guarded, work, tasks[name])] = name
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                done(running.pop(future), future.result())
            report("measure", 1 - (len(waiting) + len(running)) / len(tasks))
    finally:
        for future in running:
            future.cancel()

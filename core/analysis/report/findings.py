"""Every test that a study's table allows."""

from collections import Counter
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...errors import ShapeError
from ..statistics import Classification, Effect, classify, compare_groups, regress
from ..study.result import Study
from ..table import find_column

SIZE = "log size"


class Finding(NamedTuple):
    variable: str
    effect: Effect
    classified: Classification | None = None  # only groups have it


def groupings(study: Study, group: str | None) -> dict[str, list[Any]]:
    """The columns that sort the specimens into groups: `group`, then the finest first."""
    usable = {}
    for heading, column in study.table.items():
        counts = Counter(value for value in column if value is not None)
        if 1 < len(counts) < counts.total() and isinstance(next(iter(counts)), str):
            usable[heading] = (len(counts) > counts.total() / 2, -len(counts))
    first = [] if group is None else [find_column(study.table, group)]
    return {
        heading: [f"{x:.10g}" if isinstance(x, float) else x for x in study.table[heading]]
        for heading in first + sorted(usable, key=usable.__getitem__)
    }


def findings(study: Study, groups: dict[str, list[Any]]) -> list[Finding]:
    """A column that cannot be tested, such as one with a single value, is passed over."""
    found, matrix = [], study.distances
    for heading, column in groups.items():
        with suppress(ShapeError):
            found.append(Finding(heading, compare_groups(matrix, column), classify(matrix, column)))
    for heading, column in [(SIZE, list(np.log(study.sizes))), *study.table.items()]:
        with suppress(ShapeError):
            if heading not in groups:
                found.append(Finding(heading, regress(matrix, column)))
    return found

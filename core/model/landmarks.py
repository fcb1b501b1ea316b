"""Read the user's landmark pairs, and refuse those that contradict each other."""

from numbers import Integral
from typing import Any

import numpy as np

from ..arrays import Array, norm
from ..errors import ShapeError, naming
from ..mesh.geometry import diagonal
from ..model.surface import Surface, read_points

MOST_LANDMARKS = 200
SAME_PLACE = 1e-4  # of the diagonal
FORM = "Pass landmarks=[(on_a, on_b), ...], each a vertex index or a point (x, y, z)."


def read_landmarks(pairs: Any, a: Surface, b: Surface) -> Array:
    """The landmarks as points (2, m, 3) in each surface's own coordinates."""
    try:
        rows = [] if pairs is None else [(first, second) for first, second in pairs]
    except (TypeError, ValueError):
        raise ShapeError(f"The landmarks are not a list of pairs. {FORM}") from None
    if len(rows) > MOST_LANDMARKS:
        raise ShapeError(f"There are {len(rows)} landmarks. Give at most {MOST_LANDMARKS}.")
    points = np.zeros((2, len(rows), 3))
    for side, surface in enumerate((a, b)):
        with naming(surface.name):
            for index, row in enumerate(rows):
                points[side, index] = _point(row[side], surface, index + 1)
    if rows:
        distinct(points, a, b)
    return points


def distinct(points: Array, a: Surface, b: Surface) -> Array:
    """Which pairs repeat no earlier pair. Two that meet on only one shape are an error."""
    same = [
        np.triu(norm(side[:, None] - side) < SAME_PLACE * diagonal(surface.vertices), 1)
        for side, surface in zip(points, (a, b), strict=True)
    ]
    for first, second in np.argwhere(same[0] != same[1])[:1]:
        one, two = (a, b) if same[0][first, second] else (b, a)
        raise ShapeError(
            f"Landmarks {first + 1} and {second + 1} contradict each other: they are one point on "
            f"{one.name} but two on {two.name}. Move or remove one."
        )
    return ~same[0].any(0)


def _point(mark: Any, surface: Surface, number: int) -> Array:
    if isinstance(mark, Integral) and not isinstance(mark, bool):
        if not 0 <= int(mark) < len(surface.vertices):
            raise ShapeError(
                f"landmark {number} is vertex {mark}, but there are {len(surface.vertices):,} "
                "vertices. Number them from zero."
            )
        return surface.vertices[int(mark)]
    try:
        return read_points([mark], "landmarks")[0]
    except ShapeError:
        raise ShapeError(f"landmark {number} is {mark!r}. {FORM}") from None

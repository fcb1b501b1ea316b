"""The distance between two shapes: the length of the geodesic that joins them."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import ShapeWarning
from ..geodesic import solve_link
from ..match.choose import match
from ..match.shape import Shape
from ..mesh.geometry import face_areas, volume
from ..model.landmarks import read_landmarks
from ..model.surface import Surface, read_named
from ..options import MatchOptions, SolveOptions, sort_options
from ..progress import Listener, listening, span

# A distance belongs to the shapes, so how they were placed has no say.
DEFAULTS = {"rigidity": 0.0, "orientation": "auto"}


class Ruler(NamedTuple):
    """The options under which distances are measured."""

    matching: MatchOptions
    solving: SolveOptions


def read_ruler(options: dict[str, Any]) -> Ruler:
    return Ruler(*sort_options(DEFAULTS | options, MatchOptions, SolveOptions))


def distance(
    a: Any, b: Any, *, landmarks: Any = None, progress: Listener | None = None, **options: Any
) -> float:
    """The gauge-invariant length of the geodesic between two surfaces.

    It takes the arguments of `geodesic`, with rigidity 0 and orientation "auto" as defaults.
    """
    ruler = read_ruler(options)
    pair = [read_named(a, "The first shape"), read_named(b, "The second shape")]
    with listening(progress):
        length, doubts = measure_pair(pair, ruler, read_landmarks(landmarks, *pair))
    for doubt in doubts:
        warnings.warn(doubt, ShapeWarning, stacklevel=2)
    return length


def roundness(surface: Surface) -> float:
    """Volume at unit area, which no choice of mesh, place or size changes."""
    area = face_areas(surface.vertices, surface.faces).sum()
    return float(abs(volume(surface.vertices, surface.faces)) / (area**1.5 + 1e-300))


def measure_pair(
    pair: list[Surface],
    ruler: Ruler,
    marks: Array | None = None,
    shapes: Sequence[Shape] | None = None,
) -> tuple[float, tuple[str, ...]]:
    """The distance and any warnings. The rounder shape goes first, which makes it symmetric."""
    marks = np.zeros((2, 0, 3)) if marks is None else marks
    if ruler.matching.flip == "none" and roundness(pair[0]) < roundness(pair[1]):
        pair, marks, shapes = pair[::-1], marks[::-1], shapes and shapes[::-1]
    with span(0, 0.7):
        found, key = match(pair, [marks], ruler.matching, shapes=shapes)

    with span(0.7, 1):
        path = solve_link(found, key, (0, 1), ruler.solving, ruler.matching.preset)
    return path.length, path.warnings

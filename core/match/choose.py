"""Check the inputs and match them in the way that suits them."""

from collections.abc import Hashable, Sequence

import numpy as np

from ..arrays import Array
from ..cache import fingerprint, remembered
from ..errors import naming
from ..model.landmarks import distinct
from ..model.surface import Surface
from ..options import QUALITIES, MatchOptions, Quality
from ..progress import span
from .base import Match
from .by_connectivity import match_shared
from .by_grid import regrid
from .by_spheres import SphereMatch
from .correspond import correspond
from .shape import Shape, prepare, require_clean


def check_clean(surfaces: list[Surface], options: MatchOptions) -> None:
    """Refuse a surface that needs repair, if repair is off."""
    for surface in [] if options.repair else surfaces:
        with naming(surface.name):
            require_clean(surface)


def prepared(surface: Surface, preset: Quality = QUALITIES["normal"]) -> Shape:
    careful = preset.careful
    key = "shape", fingerprint(surface.vertices, surface.faces), careful
    with naming(surface.name):
        return remembered(key, lambda: prepare(surface, careful))


def match(
    surfaces: list[Surface],
    marks: list[Array],
    options: MatchOptions,
    closed: bool = False,
    shapes: Sequence[Shape] | None = None,
) -> tuple[Match, Hashable]:
    """The match of a chain of surfaces, and the key under which it is remembered.

    `marks[i]` are the landmarks between surfaces i and i + 1. `shapes` are the surfaces, if they
    have been prepared elsewhere.
    """
    arrays = [array for surface in surfaces for array in (surface.vertices, surface.faces)]
    names = tuple(surface.name for surface in surfaces)
    key = "match", fingerprint(*arrays, *marks), names, options, closed

    def work() -> Match:
        check_clean(surfaces, options)
        found: Match | None = None
        overridden = options.rematch or options.mirror or options.flip != "none"
        if not overridden and not any(own.size for own in marks):
            with naming(surfaces[0].name):
                found = match_shared(surfaces, options)
        found = found or (_by_spheres(surfaces, marks, options, closed, shapes))
        if options.grid == "latlong":
            with span(1, 1):
                found = regrid(found, options.preset.vertices)
        return found

    return (remembered(key, work)), key


def _by_spheres(
    surfaces: list[Surface],
    marks: list[Array],
    options: MatchOptions,
    closed: bool,
    ready: Sequence[Shape] | None,
) -> Match:
    sizes = np.cumsum([0, *(len(surface.vertices) for surface in surfaces), 4000 * len(surfaces)])
    shares = sizes / sizes[-1]
    shapes = list(ready or [])
    for index, surface in enumerate([] if ready else surfaces):
        with span(shares[index], shares[index + 1]):
            shapes.append(prepared(surface, options.preset))
    if options.mirror:
        shapes[1:] = [shape.mirrored() for shape in shapes[1:]]
    places = []
    for index, points in enumerate(marks):
        pair = shapes[index : index + 2]
        lowered = np.zeros_like(points)
        if points.size:
            for side, shape in enumerate(pair):
                lowered[side] = shape.chart.lower(shape.inward(points[side]))
            landed = [s.outward(s.chart.lift(x)) for s, x in zip(pair, lowered, strict=True)]
            lowered = lowered[:, distinct(np.stack(landed), *surfaces[index : index + 2])]
        places.append(lowered)
    with span(shares[-2], 1):
        common, doubts = correspond(shapes, places, options, closed)
    found = SphereMatch(surfaces, common, options)
    found.warnings = tuple(doubts)
    return found

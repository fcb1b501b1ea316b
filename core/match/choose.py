"""Check the inputs and match them in the way that suits them."""

from collections.abc import Hashable, Sequence
from dataclasses import asdict, replace

import numpy as np

from ..arrays import Array
from ..cache import fingerprint, remembered
from ..errors import ShapeError, naming
from ..model.landmarks import distinct
from ..model.surface import Surface
from ..options import QUALITIES, RIDING, MatchOptions, Metric, Quality
from ..progress import span
from .base import Match
from .by_connectivity import match_shared
from .by_grid import regrid
from .by_spheres import SphereMatch
from .correspond import Trial, correspond
from .effort import stretch_length
from .rivals import IntrinsicOptions, best_trial
from .shape import Shape, prepare, require_clean

GRID_SPARE = 1.25  # an adapted mesh ends so much larger than its preset, so the grid does too
MIRRORED = 1.05  # the handicap of a mirror image, so that a symmetric shape stays as it is
RIDING_CHART = 3  # a shape that is never shown needs only so many vertices for each of the solver's


def check_clean(surfaces: list[Surface], options: MatchOptions) -> None:
    """Refuse a surface that needs repair, if repair is off."""
    for surface in [] if options.repair else surfaces:
        with naming(surface.name):
            require_clean(surface)


def prepared(surface: Surface, preset: Quality = QUALITIES["normal"]) -> Shape:
    careful = preset.careful
    most = RIDING_CHART * preset.vertices if preset in RIDING.values() else np.inf
    key = "shape", fingerprint(surface.vertices, surface.faces), careful, most
    with naming(surface.name):
        return remembered(key, lambda: prepare(surface, careful, most))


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
    arrays += [np.asarray(points) for surface in surfaces for points in surface.regions.values()]
    names = tuple((surface.name, surface.up, *surface.regions) for surface in surfaces)
    key = "match", fingerprint(*arrays, *marks), names, options, closed

    def work() -> Match:
        check_clean(surfaces, options)
        found: Match | None = None
        overridden = options.rematch or options.mirror is True or options.flip != "none"
        if not overridden and not any(own.size for own in marks):
            with naming(surfaces[0].name):
                found = match_shared(surfaces, options)
        found = found or (_by_spheres(surfaces, marks, options, closed, shapes))
        if options.grid == "latlong":
            with span(1, 1):
                found = regrid(found, round(GRID_SPARE * options.preset.vertices))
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
    shapes = [shape.named(surface) for shape, surface in zip(shapes, surfaces, strict=True)]
    trials = []
    for index, points in enumerate(marks):
        start, end = shares[-2] + (1 - shares[-2]) * 0.3 * (index + np.arange(2)) / len(marks)
        with span(start, end):
            pair = surfaces[index : index + 2]
            trials.append(_best_handed(shapes[index], shapes[index + 1], points, pair, options))
        shapes[index + 1] = trials[-1].common.shapes[1]
    with span(end, 1):
        common, doubts = correspond(trials, options, closed)
    found = SphereMatch(surfaces, common, options)
    found.warnings = tuple(doubts)
    return found


def _best_handed(
    a: Shape, b: Shape, marks: Array, surfaces: list[Surface], options: MatchOptions
) -> Trial:
    """The best coarse match of a with b, or with its mirror image, as the options allow."""

    def tried(b: Shape) -> Trial:
        lowered = np.zeros_like(marks)
        if marks.size:
            for side, shape in enumerate((a, b)):
                lowered[side] = shape.chart.lower(shape.inward(marks[side]))
            landed = [s.outward(s.chart.lift(x)) for s, x in zip((a, b), lowered, strict=True)]
            lowered = lowered[:, distinct(np.stack(landed), *surfaces)]
        return best_trial(a, b, lowered, options)

    if options.mirror != "auto":
        return tried(b.mirrored() if options.mirror else b)
    trials, refusals = [], []
    for handicap, shape in ((1, b), (MIRRORED, b.mirrored())):
        try:
            trials.append((handicap * (trial := tried(shape)).effort, trial))
        except ShapeError as error:  # landmarks may contradict only one of the two
            refusals.append(error)
    if not trials:
        raise refusals[0]
    return min(trials, key=lambda own: own[0])[1]


def intrinsic_distance(
    pair: list[Surface],
    marks: Array,
    options: MatchOptions,
    metric: Metric,
    shapes: Sequence[Shape] | None = None,
) -> float:
    """The least stretch that takes one surface to the other. Bending a limb costs next to none."""
    options = IntrinsicOptions(**asdict(replace(options, grid="adapted")))
    lengths = []
    for rematch in (options.rematch, True):  # shared faces count only if they are the better match
        found = match(pair, [marks], replace(options, rematch=rematch), shapes=shapes)[0]
        lengths.append(found.unit * stretch_length(found.ends, found.mesh.faces, metric))
        if isinstance(found, SphereMatch):
            break
    return min(lengths)

"""Check the inputs and match them in the way that suits them."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import asdict, replace

import numpy as np

from ..arrays import Array, norm
from ..cache import fingerprint, remembered
from ..errors import ShapeError, naming
from ..mesh.geometry import diagonal, volume
from ..model.landmarks import SAME_PLACE, distinct
from ..model.surface import Surface
from ..options import QUALITIES, RIDING, MatchOptions, Metric, Quality
from ..progress import span
from ..registration.icp import NO_MARKS
from .alignment import CLAIM
from .base import Match
from .by_connectivity import follow, match_shared, share_faces
from .by_grid import regrid
from .by_spheres import SphereMatch
from .correspond import Trial, correspond
from .deformation import stretch_length
from .evidence import Evidence, Hints
from .regions import salient_points
from .select import NOISE, IntrinsicOptions, best_trial, corrected
from .shape import Shape, prepare, require_clean

GRID_SPARE = 1.25  # an adapted mesh ends so much larger than its preset, so the grid does too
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


def by_shape_alone(options: MatchOptions) -> bool:
    """Whether the user has asked for a match that vertex numbers cannot give."""
    return options.rematch or options.mirror is True or options.flip != "none"


def are_poses(surfaces: list[Surface], marks: list[Array], options: MatchOptions) -> bool:
    """Whether the surfaces share their faces, and no option or landmark overrides that match."""
    if by_shape_alone(options) or not share_faces(*surfaces):
        return False
    return all(
        norm(follow(here, a.vertices, b.vertices, a.faces) - there).max()
        < SAME_PLACE * diagonal(b.vertices)
        for a, b, (here, there) in zip(surfaces, surfaces[1:], marks, strict=False)
        if len(here)
    )


def match(
    surfaces: list[Surface],
    marks: list[Array],
    options: MatchOptions,
    closed: bool = False,
    shapes: Sequence[Shape] | None = None,
    hints: Sequence[Hints] = (),
) -> tuple[Match, Hashable]:
    """The match of a chain of surfaces, and the key under which it is remembered.

    `marks[i]` and `hints[i]` join surfaces i and i + 1. `shapes` are the surfaces, if they have
    been prepared elsewhere.
    """
    hints = hints if hints and not options.mirror else [Hints()] * len(marks)
    arrays = [array for surface in surfaces for array in (surface.vertices, surface.faces)]
    arrays += [np.asarray(points) for surface in surfaces for points in surface.regions.values()]
    arrays += [
        array for link in hints for array in (link.pairs, link.rotation) if array is not None
    ]
    names = tuple((surface.name, surface.up, *surface.regions) for surface in surfaces)
    key = "match", fingerprint(*arrays, *marks), names, options, closed

    def work() -> Match:
        if options.grid == "latlong":
            adapted = match(
                surfaces, marks, replace(options, grid="adapted"), closed, shapes, hints
            )
            with span(1, 1):
                return regrid(adapted[0], round(GRID_SPARE * options.preset.vertices))
        check_clean(surfaces, options)
        with naming(surfaces[0].name):
            if are_poses(surfaces, marks, options) and (shared := match_shared(surfaces, options)):
                return shared
        sizes = np.cumsum([0, *(len(each.vertices) for each in surfaces), 4000 * len(surfaces)])
        shares, ready = sizes / sizes[-1], list(shapes or [])
        for index, surface in enumerate([] if shapes else surfaces):
            with span(shares[index], shares[index + 1]):
                ready.append(prepared(surface, options.preset))
        named = [shape.named(surface) for shape, surface in zip(ready, surfaces, strict=True)]
        with span(shares[-2], 1):
            if len(marks) == 1 and _look_suggested(marks[0], named, hints[0]):
                with span(0, 0.5):
                    unmarked = replace(options, rematch=True)
                    automatic = match(surfaces, [NO_MARKS], unmarked, closed, ready, hints)[0]
                assert isinstance(automatic, SphereMatch)
                with span(0.5, 1):
                    return _revised(automatic, marks[0], options) or _by_spheres(
                        surfaces, named, marks, hints, options, closed
                    )
            return _by_spheres(surfaces, named, marks, hints, options, closed)

    return remembered(key, work), key


def _look_suggested(marks: Array, shapes: list[Shape], hints: Hints) -> bool:
    """Whether several landmarks, and most, lie where Suggest puts them."""
    if marks.shape[1] < 2:
        return False
    gaps = [
        norm(points[:, None] - np.vstack([salient_points(shape), hinted])).min(1, initial=np.inf)
        / shape.scale[1]
        for points, shape, hinted in zip(marks, shapes, hints.pairs, strict=True)
    ]
    return bool((np.minimum(*gaps) < CLAIM / 2).mean() > 0.5)


def _revised(automatic: SphereMatch, marks: Array, options: MatchOptions) -> Match | None:
    """The automatic match, if the landmarks all confirm it; corrected, if most of them do."""
    held = automatic.holds(marks, 2.0)
    if held.all():
        return automatic
    if held.mean() >= 0.5:
        evidence = _evidence(automatic.common.shapes, automatic.surfaces, marks, Hints())
        with suppress(ShapeError):
            common, doubts = correspond([corrected(automatic.common, evidence)], options, False)
            return SphereMatch(automatic.surfaces, common, options, doubts)
    return None


def _by_spheres(
    surfaces: list[Surface],
    shapes: list[Shape],
    marks: list[Array],
    hints: Sequence[Hints],
    options: MatchOptions,
    closed: bool,
) -> Match:
    """Two shapes are always matched with the rounder first, so that either order gives one map."""
    volumes = [volume(shape.chart.vertices, shape.chart.mesh.faces) for shape in shapes]
    swap = len(shapes) == 2 and options.flip == "none" and volumes[0] < volumes[1]
    shapes, trials = list(shapes), []
    for link in range(len(marks)):
        with span(0.3 * link / len(marks), 0.3 * (link + 1) / len(marks)):
            pair = np.s_[link : link + 2]
            trials.append(
                _best_handed(shapes[pair], surfaces[pair], marks[link], hints[link], options, swap)
            )
        shapes[link + 1] = trials[-1].common.shapes[1]
    with span(0.3, 1):
        common, doubts = correspond(trials, options, closed)
    return SphereMatch(surfaces, common.reversed() if swap else common, options, doubts)


def _best_handed(
    shapes: list[Shape],
    surfaces: list[Surface],
    marks: Array,
    hints: Hints,
    options: MatchOptions,
    swap: bool,
) -> Trial:
    """The best coarse match with the second shape, or with its mirror image, as options allow."""
    trials, refusals, order = [], [], np.s_[:: -1 if swap else 1]
    hints = hints.reversed() if swap else hints
    for mirrored in (False, True) if options.mirror == "auto" else (options.mirror,):
        pair = [shapes[0], shapes[1].mirrored() if mirrored else shapes[1]]
        try:
            trial = best_trial(
                _evidence(pair[order], surfaces[order], marks[order], hints), options
            )
            trials.append((trial.score * (NOISE if mirrored else 1), trial))
        except ShapeError as error:  # landmarks may contradict only one of the two
            refusals.append(error)
    if not trials:
        raise refusals[0]
    return min(trials, key=lambda scored: scored[0])[1]


def _evidence(shapes: list[Shape], surfaces: list[Surface], marks: Array, hints: Hints) -> Evidence:
    a, b = shapes
    if not marks.size:
        return Evidence(a, b, NO_MARKS, hints)
    places = np.stack([a.chart.lower(a.inward(marks[0])), b.chart.lower(b.inward(marks[1]))])
    landed = np.stack([a.outward(a.chart.lift(places[0])), b.outward(b.chart.lift(places[1]))])
    return Evidence(a, b, places[:, distinct(landed, *surfaces)], hints)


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

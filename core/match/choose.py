"""Check the inputs and match them in the way that suits them."""

from collections.abc import Hashable, Sequence
from dataclasses import asdict, replace
from typing import cast

import numpy as np

from ..arrays import Array, norm
from ..cache import fingerprint, remembered
from ..errors import naming
from ..mesh.geometry import diagonal
from ..model.landmarks import SAME_PLACE
from ..model.surface import Surface
from ..options import QUALITIES, RIDING, MatchOptions, Metric, Quality
from ..progress import span
from ..registration.icp import NO_MARKS
from .base import Match
from .by_connectivity import follow, match_shared, share_faces
from .by_grid import regrid
from .by_spheres import SphereMatch
from .chain import Link, match_chain, revised
from .deformation import stretch_length
from .evidence import Hints
from .select import IntrinsicOptions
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
    arrays += [each for link in hints for each in (link.pairs, link.rotation) if each is not None]
    names = tuple((surface.name, surface.up, *surface.regions) for surface in surfaces)
    key = "match", fingerprint(*arrays, *marks), names, options, closed
    links = [Link(surfaces[k : k + 2], marks[k], hints[k]) for k in range(len(marks))]

    def work() -> Match:
        check_clean(surfaces, options)
        with naming(surfaces[0].name):
            shared = are_poses(surfaces, marks, options) and match_shared(surfaces, options)
        found: Match = shared or by_spheres()
        if options.grid == "latlong":
            with span(1, 1):
                found = regrid(found, round(GRID_SPARE * options.preset.vertices))
        return found

    def by_spheres() -> SphereMatch:
        sizes = np.cumsum([0, *(len(each.vertices) for each in surfaces), 4000 * len(surfaces)])
        shares, ready = sizes / sizes[-1], list(shapes or [])
        for index, surface in enumerate([] if shapes else surfaces):
            with span(shares[index], shares[index + 1]):
                ready.append(prepared(surface, options.preset))
        named = [shape.named(surface) for shape, surface in zip(ready, surfaces, strict=True)]
        with span(shares[-2], 1):
            if len(links) == 1 and links[0].looks_suggested(named):
                plain = replace(options, rematch=True, grid="adapted")
                automatic = match(surfaces, [NO_MARKS], plain, closed, ready, hints)[0]
                if found := revised(cast(SphereMatch, automatic), links[0], options):
                    return found
            return match_chain(named, links, options, closed)

    return remembered(key, work), key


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

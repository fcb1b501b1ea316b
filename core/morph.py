"""The whole job on arrays: from a chain of surfaces to the keys of one animated mesh."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Array
from .cache import fingerprint, remembered
from .errors import ShapeError
from .geodesic import Geodesic, solve_link
from .layers.common import CommonSurface, common_surface
from .layers.sources import Channel
from .match.base import Match
from .match.choose import match
from .mesh.geometry import vertex_areas
from .model.surface import Surface
from .motion import review
from .motion.keys import between, skin_keys
from .motion.pieces import Pieces, assemble
from .options import KeyOptions, MatchOptions, Metric, SolveOptions
from .path.measure import measure
from .progress import report, span

MOST_SHAPES = 8  # each further shape constrains the one mesh that must fit them all
MOST_POINTS = 60_000_000  # vertices times keys


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What to do with a chain of surfaces. In a `loop` the last leads back to the first."""

    matching: MatchOptions = MatchOptions()
    solving: SolveOptions = SolveOptions()
    keying: KeyOptions = KeyOptions()
    loop: bool = False
    open_holes: bool = True


@dataclass(frozen=True, eq=False)
class Morph:
    """`keys` (k, n, 3) are relative to `origin`. Neighbouring links share the key between them."""

    match: Match
    pieces: Pieces
    origin: Array
    keys: Array
    geodesics: list[Geodesic]
    spent: Array  # per vertex: energy per unit of area
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def check_count(shapes: int) -> None:
    if not 2 <= shapes <= MOST_SHAPES:
        raise ShapeError(f"A morph runs through 2 to {MOST_SHAPES} shapes, not {shapes}.")


def make_morph(
    surfaces: list[Surface], marks: list[Array], layers: list[list[Channel]], recipe: Recipe
) -> Morph:
    """`marks[i]` are the landmarks from surface i to the next, and `layers[i]` its appearance."""
    with span(0, 0.5):
        found, key = match(surfaces, marks, recipe.matching, recipe.loop)

    with span(0.5, 0.72):
        skin, pieces = dress(found, key, layers, recipe.open_holes)

    links = [(side, (side + 1) % len(surfaces)) for side in range(len(marks) + recipe.loop)]
    recipe = replace(recipe, keying=replace(recipe.keying, keys=recipe.keying.keys or 13))
    steps, count = recipe.keying.keys - 1, int(pieces.faces.max()) + 1
    if count * (steps * len(links) + 1) > MOST_POINTS:
        raise ShapeError(f"{count:,} vertices are too many for so many keys. Use fewer keys.")
    keys = np.empty((steps * len(links) + 1, count, 3), np.float32)
    origin = found.placements[0].centre
    geodesics, warnings, spent = [], review.lost_parts(found, skin), np.zeros(count)
    for number, link in enumerate(links):
        start, middle, end = 0.72 + 0.28 * (number + np.array([0, 0.55, 1])) / len(links)

        with span(start, middle):
            geodesics.append(solve_link(found, key, link, recipe.solving, recipe.matching.preset))
        path = geodesics[-1].vertices / found.unit

        with span(middle, end):
            fine, coarse = skin_keys(found, skin, link, path, recipe.keying)
        first, last = (found.placements[0 if recipe.keying.in_place else side] for side in link)
        for index in range(steps + 1):
            report("bake", end)
            pose = pieces.pose(fine[index], coarse[index], link, index / steps)
            keys[number * steps + index] = between(first, last, index / steps).place(pose) - origin
        warnings += geodesics[-1].warnings
        with span(end, end):
            warnings += review.folds(found, skin, fine)
        warnings += review.shrinking(first, last, steps + 1)
        with span(end, end):
            density = _density(found, path, recipe.solving.metric)
        spent[: len(pieces.copies)] += skin.on_solver.read(density[:, None])[pieces.copies, 0]
    notes = found.notes
    return Morph(found, pieces, origin, keys, geodesics, spent, notes, (*dict.fromkeys(warnings),))


def dress(
    found: Match, key: Hashable, layers: list[list[Channel]], open_holes: bool
) -> tuple[CommonSurface, Pieces]:
    """The mesh to bake for a match that is remembered under `key`."""

    def work() -> tuple[CommonSurface, Pieces]:
        with span(0, 1):
            skin = common_surface(found, layers)
        with span(1, 1):
            return skin, (assemble(found, skin, open_holes))

    looks = tuple(fingerprint(*(layer.values for layer in own)) for own in layers)
    return remembered(("skin", key, looks, open_holes), work)


def _density(found: Match, path: Array, metric: Metric) -> Array:
    """The energy per unit of area at each vertex of the solver's mesh."""
    mesh = found.mesh
    _, by_face = measure(path, mesh, metric)
    areas = np.mean([vertex_areas(pose, mesh.faces) for pose in path], axis=0)
    spent = mesh.corner_sum(by_face) / 3
    return (spent + mesh.ring_mean(spent)) / (areas + mesh.ring_mean(areas) + 1e-30)


def preview(
    surfaces: list[Surface], marks: list[Array], layers: list[list[Channel]], options: MatchOptions
) -> tuple[Match, CommonSurface]:
    found, key = match(surfaces, marks, options)
    return found, dress(found, key, layers, True)[0]

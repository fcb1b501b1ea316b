"""Morph part to part: give each track of parts the kind of layer that suits it."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..cache import remembered
from ..layers.bodies import are_poses, solve_bodies
from ..layers.layer import Solution
from ..model.model import Model
from ..options import Recipe
from ..outline.drawing import Drawing, draw, drawing_key
from ..progress import in_turn, report
from .blended import Carriage, Copies, is_copy
from .holes import solve_whole
from .layout import brought_home, read_parts
from .outlined import outline_layer
from .part import Part
from .solid import solve_alone
from .tracks import Track, follow

MOST_SOLIDS = 12  # tracks that get a geodesic, the largest first
FULL_SOLIDS = 3  # of those, how many get it at the chosen quality; the others get a draft
MOST_CAREFUL = 60  # different tracks of outlines whose match is searched for and mended
MOST_DRAWN = 400  # and that are matched at all
MOST_OUTLINES = 2000  # tracks of outlines, counting those that repeat another
REDRAWN = (
    "Blender triangulates part of a front anew on each frame. Exports such as glTF do not, so "
    "there it may fold; a landmark on that shape often mends it."
)
TANGLED = (
    "An outline passes through itself on the way. If that shows, put a landmark or two on corners "
    "that should meet."
)


def solve_parts(models: list[Model], marks: list[Array], recipe: Recipe) -> Solution:
    """`marks[i]` (2, m, 3) join models i and i + 1."""
    report("repair")
    parts = None if recipe.baking.result == "one_mesh" else read_parts(models, recipe)
    posed, options = _are_poses(models, marks, recipe), recipe.matching
    if parts is None:
        return solve_whole(models, marks, recipe)
    if posed and not _are_rigid(parts):
        return solve_bodies(models, marks, recipe)
    if recipe.keying.in_place:
        return _solve_in_place(parts, marks, recipe)
    warnings: list[str] = []
    if posed:
        tracks = [Track(dict(enumerate(own))) for own in zip(*parts, strict=True)]
    else:
        tracks, warnings = follow(parts, marks, recipe.baking.loop)
    solutions = _solve_tracks(Carriage([own[0].stand for own in parts]), tracks, recipe)
    if options.mirror is True or options.flip != "none":
        warnings.append(
            "Mirror and Flip do not apply to flat or extruded shapes, which are matched as they "
            "face. Turn or mirror the target itself."
        )
    return Solution(
        [layer for own in solutions for layer in own.layers],
        sum(own.energy for own in solutions),
        sum(own.length**2 for own in solutions) ** 0.5,
        all(own.converged for own in solutions),
        tuple(line for own in solutions for line in own.notes),
        (*warnings, *(line for own in solutions for line in own.warnings)),
    )


def _are_poses(models: list[Model], marks: list[Array], recipe: Recipe) -> bool:
    """Whether they share their faces, which pairs everything already. Two texts do so by chance."""
    return not any(model.text for model in models) and are_poses(
        [model.surface for model in models], marks, recipe.matching
    )


def _are_rigid(models: list[list[Part]]) -> bool:
    return len({len(parts) for parts in models}) == 1 and all(
        is_copy(*pair) for own in zip(*models, strict=True) for pair in pairwise(own)
    )


def _solve_in_place(models: list[list[Part]], marks: list[Array], recipe: Recipe) -> Solution:
    moved, marks, turns = brought_home(models, marks)
    keying = replace(recipe.keying, in_place=False)
    solution = solve_parts(moved, marks, replace(recipe, keying=keying))
    for layer in solution.layers:
        layer.sources = {
            side: replace(own, turn=turns[side] @ own.turn) for side, own in layer.sources.items()
        }
    return solution


def _solve_tracks(carriage: Carriage, tracks: list[Track], recipe: Recipe) -> list[Solution]:
    copies: list[Track] = []
    changing: list[Track] = []
    for track in sorted(tracks, key=lambda track: -track.size):
        same = all(is_copy(*pair) for pair in pairwise(track.parts.values()))
        (copies if same else changing).append(track)
    outlines = recipe.baking.result != "originals" and next(iter(tracks[0].parts.values())).prism
    solutions = (_outlines if outlines else _solids)(carriage, changing, recipe)
    if left := changing[len(solutions) :]:
        copies += [own for track in left for own in _swapped(track, len(carriage.stands))]
        note = (
            f"{len(left):,} small parts shrink as their partners grow, since only the "
            f"{len(solutions):,} largest are solved. Morph them in groups to change that."
        )
        solutions.append(Solution([], notes=(note,)))
    return solutions + ([Solution([Copies(carriage, copies)])] if copies else [])


def _solids(carriage: Carriage, tracks: list[Track], recipe: Recipe) -> list[Solution]:
    whole = replace(recipe, baking=replace(recipe.baking, parts="together"))
    draft = replace(whole, matching=replace(recipe.matching, quality="draft"))
    tracks = tracks[:MOST_SOLIDS]
    return in_turn(
        partial(solve_alone, solve_parts, carriage),
        tracks,
        [whole if number < FULL_SOLIDS else draft for number in range(len(tracks))],
    )


def _outlines(carriage: Carriage, tracks: list[Track], recipe: Recipe) -> list[Solution]:
    drawings: dict[bytes, Drawing] = {}
    solutions, tracks = [], tracks[:MOST_OUTLINES]
    for number, track in enumerate(tracks):
        report("match", number / len(tracks))
        prisms = [part.prism for part in track.parts.values() if part.prism]
        marks = [
            np.stack([carriage.stands[side + end].local(own[end]) for end in (0, 1)])
            for side, own in zip(track.parts, track.marks, strict=False)
        ]
        loop, key = recipe.baking.loop and not track.points, drawing_key(prisms, marks)
        if key not in drawings:
            if len(drawings) == MOST_DRAWN:
                break
            careful = len(drawings) < MOST_CAREFUL
            work = partial(draw, prisms, marks, loop, careful)
            drawings[key] = remembered(("drawing", key, loop, careful), work)
        drawing = drawings[key]
        layer = outline_layer(carriage, track, prisms, drawing)
        notes = (TANGLED,) * drawing.tangled + (REDRAWN,) * (max(map(len, drawing.cap)) > 3)
        solutions.append(Solution([layer], drawing.work, drawing.work**0.5, notes=notes))
    return solutions


def _swapped(track: Track, models: int) -> list[Track]:
    """A track for each part alone, which is a point in the middle of each of its partners."""
    points = track.points | {side: part.middle for side, part in track.parts.items()}
    return [
        Track({side: part}, points={k: points[k] for k in range(models) if k != side})
        for side, part in track.parts.items()
    ]

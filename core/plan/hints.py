"""What is known of the match of two models before their proxies are compared."""

import numpy as np

from ..match.alignment import SNAP
from ..match.evidence import Hints
from ..mesh.rotations import angle_between, fit_rotation, turn
from ..model.surface import Surface
from ..options import MatchOptions
from ..parts.holes import hole_pairs
from ..registration.icp import NO_MARKS
from ..vision.evidence import compare
from ..vision.sight import Sight

UP = np.array([0.0, 0, 1])


def find_hints(
    surfaces: list[Surface], sights: list[Sight | None], options: MatchOptions, holes: bool
) -> list[Hints]:
    """For each link, what was seen; or else, with `holes`, the rims of a hole in each model."""
    holes &= options.orientation != "keep" and options.flip == "none"
    return [
        _seen(*sights[link : link + 2])
        or Hints(hole_pairs(surfaces[link : link + 2], options.preset.cells) if holes else NO_MARKS)
        for link in range(len(surfaces) - 1)
    ]


def _seen(first: Sight | None, second: Sight | None) -> Hints | None:
    """The quarter turn that sight chose, or the turn between two faces, and their features."""
    if not (first and second):
        return None
    seen = compare(first, second)
    rotation = None if seen.turn is None else turn(seen.turn * np.pi / 2 * UP)
    if first.front is not None and second.front is not None:
        facing = fit_rotation(np.outer(first.front, second.front), UP)
        if rotation is None or angle_between(rotation, facing) >= SNAP:
            rotation = facing
    return None if rotation is None else Hints(seen.pairs, seen.names, rotation)

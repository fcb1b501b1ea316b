"""What is known of the match of two models before their proxies are compared."""

import numpy as np

from ..match.alignment import SNAP
from ..match.evidence import Hints
from ..mesh.rotations import angle_between, fit_rotation, turn
from ..model.model import Model
from ..options import MatchOptions
from ..parts.holes import hole_pairs
from ..vision.evidence import compare
from ..vision.sight import Sight

UP = np.array([0.0, 0, 1])


def find_hints(
    pair: list[Model], sights: list[Sight | None], options: MatchOptions, holes: bool
) -> Hints:
    """The faces and the facing that were seen; or else, with `holes`, the rims of one in each."""
    first, second = sights
    if first and second:
        seen = compare(first, second)
        rotation = None if seen.turn is None else turn(seen.turn * np.pi / 2 * UP)
        if first.front is not None and second.front is not None:
            facing = fit_rotation(np.outer(first.front, second.front), UP)
            agreed = rotation is not None and angle_between(rotation, facing) < SNAP
            rotation = rotation if agreed else facing
        if rotation is not None:
            return Hints(seen.pairs, seen.names, rotation)
    if not holes or options.orientation == "keep" or options.flip != "none":
        return Hints()
    return Hints(hole_pairs([model.surface for model in pair], options.preset.cells))

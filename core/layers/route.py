"""The solved geodesics of one body, where the models stand; and the layers that follow them."""

from collections.abc import Hashable
from copy import copy

import numpy as np

from ..arrays import Array, norm
from ..geodesic import Geodesic, solve_link
from ..match.base import Match, Placement
from ..mesh.geometry import vertex_areas
from ..mesh.rotations import turn, turn_vector
from ..options import Quality, Recipe
from ..path.straighten import sample_path
from ..progress import in_turn
from .binding import Binding, Cage
from .layer import Layer, Solution

SMALL_GROWTH, SMALL_SHIFT = 1.3, 0.12  # a factor, and a share of the root of the area
MOST_TURN = np.radians(35)  # between two keys; straight-line playback then shrinks by 5%


class Route:
    """`paths[k]` is the aligned path of the solver's mesh from model `links[k][0]` to the next."""

    def __init__(self, match: Match, key: Hashable, recipe: Recipe, preset: Quality) -> None:
        count = len(match.surfaces)
        self.match, self.mesh, self.recipe = match, match.mesh, recipe
        self.links = [(k, (k + 1) % count) for k in range(count - 1 + recipe.baking.loop)]
        self.geodesics = in_turn(
            lambda link: solve_link(match, key, link, recipe.solving, preset), self.links
        )
        self.paths = [own.vertices / match.unit for own in self.geodesics]
        self.stands = match.placements[:1] * count if recipe.keying.in_place else match.placements
        self.cages = [Cage(self.mesh, end) for end in match.ends]
        self.densities = [self._density(own) for own in self.geodesics]

    def controls(self, link: int, times: Array | float, time: float) -> Array:
        """The whole travels by `time`. A small change of size or place goes by each own time.

        So a sweep between two characters on one floor leaves each untouched part where it is.
        """
        first, last = (self.stands[side] for side in self.links[link])
        growth = np.clip(last.scale / first.scale, 1 / SMALL_GROWTH, SMALL_GROWTH)
        shift, near = last.centre - first.centre, SMALL_SHIFT * min(first.scale, last.scale)
        shift = shift * (np.abs(shift) < near) * np.where(norm(shift) < near, 1, [0, 0, 1])
        lead = np.reshape(times, (-1, 1)) - time
        points = growth**lead * sample_each(self.paths[link], times)
        return between(first, last, time).place(points) + lead * shift

    def turn(self, side: int) -> Array:
        """How directions on a model are turned, or mirrored, where the morph shows it."""
        own = self.match.placements[side]
        return own.from_input(own.centre + own.scale * np.eye(3)) @ self.stands[side].turn

    def solution(self, layers: list[Layer], notes: list[str], warnings: list[str]) -> Solution:
        for start, end in ([self.stands[side] for side in link] for link in self.links):
            angle = float(np.linalg.norm(turn_vector(start.turn.T @ end.turn)))
            if self.recipe.keying.keys and angle / (self.recipe.keying.keys - 1) > MOST_TURN:
                warnings.append(
                    f"The morph turns by {np.degrees(angle):.0f}° and shrinks between its few "
                    "keys. Use more keys, or morph in place."
                )
        return Solution(
            layers,
            sum(own.energy for own in self.geodesics),
            sum(own.length for own in self.geodesics),
            all(own.converged for own in self.geodesics),
            (*notes, *self.match.notes),
            (*warnings, *(line for own in self.geodesics for line in own.warnings)),
        )

    def _density(self, geodesic: Geodesic) -> Array:
        mesh, spent = self.mesh, self.mesh.corner_sum(geodesic._spent) / 3
        areas = np.mean([vertex_areas(pose, mesh.faces) for pose in geodesic.vertices], axis=0)
        return (spent + mesh.ring_mean(spent)) / (areas + mesh.ring_mean(areas) + 1e-300)


class BoundLayer(Layer):
    """A layer whose controls are a route's mesh. It has a binding at each model that it shows."""

    route: Route
    cages: list[Cage]
    bindings: dict[int, Binding]

    def controls(self, link: int, times: Array | float, time: float) -> Array:
        return self.route.controls(link, times, time)

    def spread(self, link: int, values: Array) -> Array:
        side = next((own for own in self.route.links[link] if own in self.bindings), None)
        return self.bindings[min(self.bindings) if side is None else side].read(values)

    def smoothed(self, values: Array) -> Array:
        for _ in range(2):
            values = (values + 2 * self.route.mesh.ring_mean(values)) / 3
        return values

    def density(self, link: int) -> Array:
        return self.route.densities[link]

    def reposed(self, side: int, controls: Array, vertices: Array) -> "BoundLayer":
        twin, own, centre = copy(self), self.bindings[side], controls.mean(0)
        twin.cages = list(self.cages)
        twin.cages[side] = Cage(self.route.mesh, controls - centre)
        twin.bindings = self.bindings | {side: Binding(vertices - centre, own.nodes, own.weights)}
        return twin


def sample_each(path: Array, times: Array | float) -> Array:
    """Values (frames, m, ...) along a path, with each of the m read at its own time."""
    if not np.ptp(times):
        return sample_path(path, np.ravel(times)[:1])[0]
    return np.einsum("mk,km...->m...", sample_path(np.eye(len(path)), np.asarray(times)), path)


def between(start: Placement, end: Placement, time: float) -> Placement:
    """A placement on the way: it moves, turns and grows at a steady rate."""
    return Placement(
        start.centre + time * (end.centre - start.centre),
        start.scale * (end.scale / start.scale) ** time,
        start.turn @ turn(time * turn_vector(start.turn.T @ end.turn)),
    )

"""Models that keep their own motion. It is read off their surfaces, so it needs no bones.

A model's motion on a frame is split into that of the whole, and what is left at each control. The
two models' are blended by the clock, and each is bound again in its pose, which makes ends exact.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, blend
from ..layers.layer import Layer, source_vertices
from ..layers.route import between
from ..match.base import Placement
from ..mesh.rotations import nearest_rotation
from ..mesh.spatial import TriangleTree
from ..model.model import Model
from .clock import Clock

MOST_PROBES = 5000


def similarity(start: Array, end: Array, turn: Array | None = None) -> Placement:
    """The placement that best lays the points `start` on `end`, by a given `turn` or the best."""
    here, there = start - start.mean(0), end - end.mean(0)
    turn = nearest_rotation(here.T @ there) if turn is None else turn
    scale = float(np.sqrt(((there**2).sum() + 1e-60) / ((here**2).sum() + 1e-60)))
    return Placement(end.mean(0) - scale * start.mean(0) @ turn, scale, turn)


@dataclass(frozen=True, eq=False)
class _Mover:
    """A model's vertices at rest and on each frame, where the morph shows it."""

    model: Model
    stand: Placement
    rest: Array
    tree: TriangleTree

    def on(self, frame: int) -> tuple[Placement, Array]:
        """The motion of the whole, about its middle, and the vertices with that taken out."""
        centre, motion = self.rest.mean(0), self.model.motion
        posed = self.rest if motion is None else self.stand.place(motion[frame])
        few = np.s_[:: len(posed) // MOST_PROBES + 1]
        whole = similarity(self.rest[few] - centre, posed[few])
        whole = Placement(whole.centre, max(whole.scale, 1e-6), whole.turn)
        return whole, whole.from_input(posed) + centre


class Movement:
    def __init__(self, layers: list[Layer], clocks: list[list[Clock]], models: list[Model]) -> None:
        self.layers, self.clocks = layers, clocks
        self.movers = [self._mover(side, model) for side, model in enumerate(models)]
        self.places: dict[tuple[int, int, int], tuple[Array, Array, Array, Array]] = {}

    def _mover(self, side: int, model: Model) -> _Mover:
        link, end = (0, 0.0) if side == 0 else (side - 1, 1.0)
        given, shown = [], []
        for layer in (own for own in self.layers if side in own.sources):
            controls = layer.controls(link, end, end)
            points = layer.pose(link, controls, np.full(len(controls), end), False)
            places = source_vertices(layer, side, model, model.surface.vertices, np.nan)
            known = np.isfinite(places[:, 0])
            given.append(places[known])
            shown.append(points[known])
            turn = layer.sources[side].turn
        stand = similarity(np.concatenate(given), np.concatenate(shown), turn)
        rest = stand.place(model.surface.vertices)
        return _Mover(model, stand, rest, TriangleTree(rest, model.surface.faces))

    def _place(self, number: int, link: int, end: int) -> tuple[Array, Array, Array, Array]:
        """A layer's controls and vertices at one end, and where the controls lie on that model."""
        if (number, link, end) not in self.places:
            layer, mover = self.layers[number], self.movers[(link + end) % len(self.movers)]
            controls = layer.controls(link, float(end), end)
            vertices = layer.pose(link, controls, np.full(len(controls), float(end)), False)
            face, weights, _ = mover.tree.closest(controls)
            corners = mover.model.surface.faces[face]
            self.places[number, link, end] = controls, vertices, corners, weights
        return self.places[number, link, end]

    def pose(self, number: int, link: int, time: float, frame: int) -> Array:
        layer, clock = self.layers[number], self.clocks[link][number]
        times = clock(time)
        still = layer.controls(link, times, time)
        controls, wholes, centres = still.copy(), [], []
        for end, shares in enumerate((1 - times, times)):
            side = (link + end) % len(self.movers)
            mover, (own, vertices, corners, weights) = (
                self.movers[side],
                self._place(number, link, end),
            )
            whole, posed = mover.on(frame)
            moves = layer.smoothed(blend(posed - mover.rest, corners, weights))
            now = similarity(own, still)
            controls += shares[:, None] * now.scale * moves @ now.turn
            if side in layer.sources:
                shift = source_vertices(layer, side, mover.model, posed - mover.rest, 0.0)
                layer = layer.reposed(side, own + moves, vertices + shift)
            wholes.append(whole)
            centres.append(mover.rest.mean(0))
        share = time * float(clock(1).min() == 1)  # under a mask the first model leads
        points = layer.pose(link, controls, times, clock.swept)
        return between(wholes[0], wholes[1], share).place(
            points - centres[0] - share * (centres[1] - centres[0])
        )

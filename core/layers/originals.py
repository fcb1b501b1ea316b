"""An original that rides the geodesic away from its own end, with its own faces."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, ranges
from ..model.model import Model
from .binding import Pose, bind_in_space
from .handover import Fade, Wipe
from .route import BoundLayer, Route, sample_each
from .subdivide import polygons_of, subdivided

GROWTH, FEWEST = 4, 20_000  # the result has at most so many times the models' vertices, or so many
TRIED = 0.6  # the time from a model's own end at which its edges are tried for bending


class Original(BoundLayer):
    def __init__(self, route: Route, handover: Wipe, side: int, model: Model, budget: int):
        self.route, self.handover, self.side, self.cages = route, handover, side, route.cages
        self.detail = route.recipe.keying.detail
        placement, cage = route.match.placements[side], route.cages[side]
        maps = [
            cage.maps(Pose(route.mesh, sample_each(path, TRIED if link[0] == side else 1 - TRIED)))
            for link, path in zip(route.links, route.paths, strict=True)
            if side in link
        ]

        vertices, faces, parent, binding = subdivided(
            model, lambda points: bind_in_space(placement.from_input(points), cage), maps, budget
        )
        self.corners, self.sizes, source = polygons_of(model, vertices, faces, parent)
        if placement.mirrored:
            order = reversed_corners(self.sizes)
            self.corners = self.corners[order]
            source = replace(
                source, triangles=source.triangles[order], weights=source.weights[order]
            )
        self.sources = {side: replace(source, turn=route.turn(side))}
        self.bindings = {side: binding}
        self.rest = route.stands[side].place(binding.points)

    def pose(self, link: int, controls: Array, times: Array, local: bool) -> Array:
        binding, cage = self.bindings[self.side], self.cages[self.side]
        if self.side not in self.route.links[link]:
            return np.broadcast_to(controls.mean(0), binding.points.shape)
        whole, arriving = Pose(cage.mesh, controls), self.side == self.route.links[link][1]
        vertices, relief = self.handover.hidden(link, arriving, whole, times, local)
        if relief is None:
            return np.broadcast_to(vertices, binding.points.shape)
        growth = float(np.sqrt(whole.areas.sum() / cage.areas.sum()))
        relief = relief * detail_kept(times, self.detail)
        return binding.carry(cage.maps(Pose(cage.mesh, vertices), relief, growth))


def originals(route: Route, models: list[Model]) -> list[Original]:
    given = sum(len(model.surface.vertices) for model in models)
    spare = max(GROWTH * given, FEWEST) - given
    handover = Fade(route, models) if route.recipe.clock.handover == "fade" else Wipe(route)
    layers: dict[int, Original] = {}
    # A dense model needs few splits, and leaves the rest of its share to the others.
    for side in sorted(range(len(models)), key=lambda k: -len(models[k].surface.vertices)):
        layer = Original(route, handover, side, models[side], spare // (len(models) - len(layers)))
        spare -= len(layer.bindings[side].points) - len(models[side].surface.vertices)
        layers[side] = layer
    return [layers[side] for side in range(len(models))]


def detail_kept(times: Array, detail: float) -> Array:
    """The share of the relief that shows. At `detail` 0 none is left half-way."""
    return 1 - (1 - detail) * np.maximum(4 * times * (1 - times), 0) ** 0.7


def reversed_corners(sizes: Array) -> Array:
    """The order that winds each polygon the other way round from the same first corner."""
    starts = np.repeat(np.cumsum(sizes) - sizes, sizes)
    return starts + -ranges(np.zeros_like(sizes), sizes) % np.repeat(sizes, sizes)

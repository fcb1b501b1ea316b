"""An original that rides the geodesic away from its own end, with its own faces."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, smoothstep
from ..mesh.geometry import vertex_areas
from ..model.model import Model
from .binding import Pose, bind_in_space
from .handover import GONE, Fade, Stage, Wipe, collapse_at, relief_at
from .piercing import pierced
from .rigid import RigidParts
from .route import BoundLayer, Route, sample_each
from .skeleton import Skeleton, distance_functions, distinct_points, least_exposed
from .subdivide import polygons_of, subdivided

GROWTH, FEWEST = 4, 20_000  # the result has at most so many times the models' vertices, or so many
TRIED = 0.6  # the time from a model's own end at which its edges are tried for bending


class Original(BoundLayer):
    def __init__(self, route: Route, handover: Wipe, side: int, model: Model, budget: int):
        self.route, self.handover, self.side, self.cages = route, handover, side, route.cages
        self.detail = route.recipe.keying.detail
        placement, cage = route.match.placements[side], route.cages[side]
        poses = [
            Pose(route.mesh, sample_each(path, TRIED if link[0] == side else 1 - TRIED))
            for link, path in zip(route.links, route.paths, strict=True)
            if side in link
        ]
        maps = [cage.maps(pose) for pose in poses]
        vertices, faces, parent, binding = subdivided(
            model, lambda points: bind_in_space(placement.from_input(points), cage), maps, budget
        )
        self.corners, self.sizes, source = polygons_of(model, vertices, faces, parent)
        self.sources = {side: replace(source, turn=route.turn(side))}
        if placement.mirrored:
            self.reverse_winding()
        self.bindings = {side: binding}
        self.rest = route.stands[side].place(binding.points)
        self.scale = route.stands[side].scale  # from the binding's points to world space
        self.parts = RigidParts(vertices, faces) if route.recipe.keying.rigid_parts else None
        link = next(number for number, link in enumerate(route.links) if side in link)
        functions = distance_functions(Pose(route.mesh, sample_each(route.paths[link], 0.5)), cage)
        function = least_exposed(functions, binding, poses[0], binding.carry(maps[0]), faces)
        self.first, self.place = distinct_points(vertices)  # so that a seam splits no ring
        distance = binding.read(function[:, None])[self.first, 0]
        areas = vertex_areas(vertices[self.first], self.place[faces])
        self.skeleton = Skeleton(self.place[self.corners], self.sizes, distance, areas)

    def pose(self, link: int, controls: Array, times: Array, local: bool) -> Array:
        points = self._handed_over(link, controls, times, local)
        if link not in self.route.rims:
            return points
        away = self.spread(link, (times if link == self.side else 1 - times)[:, None])[:, 0]
        return pierced(points, controls[self.route.rims[link].reshape(2, -1)].mean(0), away)

    def _handed_over(self, link: int, controls: Array, times: Array, local: bool) -> Array:
        binding, whole = self.bindings[self.side], Pose(self.route.mesh, controls)
        stage = self.handover.stage(link, self.side, times, local, self.route.reach)
        if stage.phase.min() >= GONE:
            return np.broadcast_to(_last_place(whole, stage), binding.points.shape)
        if self.parts:
            return self._rigid(self.parts, whole, stage)
        maps = self._maps(whole, stage.depth, stage.relief * detail_kept(stage.away, self.detail))
        if not collapse_at(stage.phase).any():
            return binding.carry(maps)
        carried = binding.carry(maps, stage.phase)
        centres = self.skeleton.centres(carried[self.first, :3])[self.place]
        return centres + (1 - collapse_at(carried[:, 3:])) * (carried[:, :3] - centres)

    def _rigid(self, parts: RigidParts, whole: Pose, stage: Stage) -> Array:
        """A part cannot sink, so it shrinks. It grows only on the way to a larger model."""
        binding = self.bindings[self.side]
        carried = binding.carry(self._maps(whole, 0.0, 1.0), stage.phase)
        rest, shown = self.scale * binding.points, 1 - smoothstep(carried[:, 3] / GONE)
        ends = zip(self.route.stands, self.route.match.ends, strict=True)
        lengths = [stand.scale * np.ptp(end @ stand.turn, axis=0).max() for stand, end in ends]
        largest = max(lengths) / lengths[self.side]
        return parts.fit(rest, carried[:, :3], largest, shown)

    def _maps(self, whole: Pose, depth: Array | float, relief: Array | float) -> Array:
        """The cage's maps to a pose that has sunk by `depth`."""
        cage, size = self.cages[self.side], float(np.sqrt(whole.areas.sum()))
        sunk = whole.vertices - size * np.reshape(depth, (-1, 1)) * whole.normals
        return cage.maps(Pose(cage.mesh, sunk), relief, size / float(np.sqrt(cage.areas.sum())))

    def handover_times(self, link: int, swept: bool) -> Array:
        return self.handover.handover_times(link, swept, self.route.reach)

    def reposed(self, side: int, controls: Array, vertices: Array) -> "Original":
        twin = super().reposed(side, controls, vertices)
        twin.scale = 1.0
        return twin

    def overlaid(self, link: int) -> Array:
        if self.side not in self.route.links[link]:
            return super().overlaid(link)
        whole, half = Pose(self.route.mesh, self.controls(link, 0.5, 0.5)), np.array(0.5)
        relief = relief_at(half) * detail_kept(half, self.detail)
        return self.bindings[self.side].carry(self._maps(whole, 0.0, relief))


def _last_place(whole: Pose, stage: Stage) -> Array:
    """The point under the surface where a hidden model was seen last, or will be seen first."""
    last = stage.phase.argmin()
    return whole.vertices[last] - stage.depth[last] * whole.areas.sum() ** 0.5 * whole.normals[last]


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

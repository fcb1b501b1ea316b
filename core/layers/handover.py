"""How one original gives way to the next, where both have the same form.

Each sinks its own copy of the solver's mesh under the other, and what is hidden is drawn together
into a membrane across the front, which shrinks to a point by itself. None of it needs a shader.
"""

import numpy as np

from ..arrays import Array, dot, norm, smoothstep, squared_distances
from ..mesh.laplacian import BlockOrder, Laplacian
from ..mesh.rotations import principal_axes
from ..mesh.spatial import TriangleTree
from ..model.model import Model
from .binding import Pose
from .route import Route, sample_each

FIRST, LAST = 0.2, 0.8  # the times between which a wipe crosses the shape
WIDTH = 0.08  # of the time: how long one place takes to hand over
SWEPT_WIDTH = 0.2  # likewise of a place's own time, when a sweep already leads the way
DEPTH, THICKNESS_SHARE = 0.05, 0.85  # of the longest side and of the thickness: how far to sink
HELD, RELEASE, LET_GO = 1000.0, 0.4, 22.0  # the hold on a vertex, and when and how fast it ends
GONE = 1.4  # widths past the front, at which nothing holds any more
FLATTENED, BURIED = 0.8, 0.85  # the relief that a model loses far from its own end, and when sunk
FLAT = 0.25  # a shape whose height is under this share of its length is wiped along its length
SURFACED, COVERED = 0.72, 0.55  # in a fade, the times from their own ends at which the two sink
FILM, FADE_GAP = 0.03, 0.25  # of the depth: how far over and under their common level they lie


class Wipe:
    def __init__(self, route: Route) -> None:
        self.route, self.mesh = route, route.mesh
        self.layout = BlockOrder(self.mesh, int(norm(route.paths[0][0]).argmax()))
        self.depths = [np.stack([self._depth(pose) for pose in _three(p)]) for p in route.paths]
        self.fronts = [self._front(route.controls(k, 0.5, 0.5)) for k in range(len(route.paths))]

    def _depth(self, vertices: Array) -> Array:
        """How far each vertex may sink, at unit area: less than its largest inner ball's radius."""
        pose = Pose(self.mesh, vertices)
        points, normals = vertices.astype(np.float32), pose.normals.astype(np.float32)
        curvature = np.empty(len(points))
        for rows in np.array_split(np.arange(len(points)), len(points) // 128 + 1):
            below = dot(points[rows], normals[rows])[:, None] - normals[rows] @ points.T
            apart = squared_distances(points[rows], points) + np.float32(pose.areas.mean() / 4)
            curvature[rows] = (2 * below / apart).max(1)
        deepest = DEPTH * np.ptp(vertices, axis=0).max()
        depth = THICKNESS_SHARE / np.maximum(curvature, THICKNESS_SHARE / deepest)
        return (depth + self.mesh.ring_mean(depth)) / (2 * np.sqrt(pose.areas.sum()))

    def _front(self, vertices: Array) -> Array:
        """When each vertex hands over: from the bottom up, an equal area in equal times."""
        areas = Pose(self.mesh, vertices).areas
        points = vertices - areas @ vertices / areas.sum()
        heights = points[:, 2]
        if np.ptp(heights) < FLAT * np.ptp(points, axis=0).max():
            axis = principal_axes(areas * points.T @ points)[1][:, 0]
            heights = points @ axis * np.sign(axis[np.abs(axis).argmax()])
        order = np.argsort(heights, kind="stable")
        below = np.interp(heights, heights[order], np.cumsum(areas[order]) / areas.sum())
        return FIRST + (LAST - FIRST) * below

    def stage(self, link: int, arriving: bool, times: Array, local: bool) -> tuple[Array, ...]:
        """How many widths each vertex is past its hand-over; its depth at unit area; its relief."""
        past = (times - 0.5) / SWEPT_WIDTH if local else (times - self.fronts[link]) / WIDTH
        past, away = (-past, 1 - times) if arriving else (past, times)
        sunk = smoothstep(past / 2 + 0.35)
        depth = sunk * sample_each(self.depths[link], times)
        return past, depth, _relief(away) * (1 - BURIED * sunk)

    def hidden(
        self, link: int, arriving: bool, pose: Pose, times: Array, local: bool
    ) -> tuple[Array, Array | None]:
        """One model's copy of the pose, and its relief; or the point that is left, and None."""
        past, depth, relief = self.stage(link, arriving, times, local)
        vertices = pose.vertices - (depth * np.sqrt(pose.areas.sum()))[:, None] * pose.normals
        hold = np.exp(-LET_GO * np.maximum(past - RELEASE, 0))
        if past.min() >= GONE:
            return hold @ vertices / hold.sum(), None
        if hold.min() < 1:
            mass = np.maximum(HELD * hold, 1e-11)
            membrane = Laplacian(self.layout, np.ones(len(self.mesh.left)), mass)
            centre = vertices.mean(0)
            drawn = centre + membrane.solve(mass[:, None] * (vertices - centre))
            vertices = drawn + hold[:, None] * (vertices - drawn)
        return vertices, relief


class Fade(Wipe):
    """The arriving model surfaces while it is still clear, and lies just over the one that leaves.

    A model lies some way under its hull, so both are brought to one level. Apart, the upper one
    would be a halo, or the lower one would show through.
    """

    def __init__(self, route: Route, models: list[Model]) -> None:
        super().__init__(route)
        self.levels = []
        for model, cage, stand in zip(models, route.cages, route.match.placements, strict=True):
            tree = TriangleTree(stand.from_input(model.surface.vertices), model.surface.faces)
            level = dot(cage.vertices - tree.closest(cage.vertices)[2], cage.normals)
            self.levels.append((level + self.mesh.ring_mean(level)) / (2 * cage.areas.sum() ** 0.5))

    def stage(self, link: int, arriving: bool, times: Array, local: bool) -> tuple[Array, ...]:
        first, last = self.route.links[link]
        under, over = self.levels[first] * _relief(times), self.levels[last] * _relief(1 - times)
        away = 1 - times if arriving else times
        start = SURFACED if arriving else COVERED
        sunk = smoothstep((away - start) / (LAST + RELEASE * WIDTH - start))
        gap: Array = FADE_GAP * smoothstep(2 * times) ** 3 * (not arriving) - FILM * away * arriving
        depth = away * (under - over if arriving else over - under)
        depth += np.minimum(sunk + gap, 1) * sample_each(self.depths[link], times)
        return (away - LAST) / WIDTH, depth, _relief(away) * (1 - BURIED * sunk)


def _relief(away: Array) -> Array:
    return 1 - FLATTENED * smoothstep((away - 0.1) / 0.6)


def _three(path: Array) -> list[Array]:
    return [path[0], sample_each(path, 0.5), path[-1]]

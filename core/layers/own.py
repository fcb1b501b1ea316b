"""Keep My Topology: where the source's own vertices come to lie on the other models."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, blend, dot, norm, smoothstep, unit
from ..match.by_connectivity import SharedMatch, follow
from ..mesh.geometry import vertex_normals, volume
from ..mesh.spatial import TriangleTree
from ..model.model import Model
from ..progress import span
from ..proxy.proxy import Proxy
from ..registration.warp import NO_MARKS
from ..wrap.fit import fit_template, found_face
from .binding import bind_in_space
from .blend import OwnMesh
from .nearest import nearest_source
from .route import Route
from .subdivide import own_source

SKIN, BURIED = 2.0, 5.0  # in the hull's cells: down to the first is skin, from the second is not
LAYERING = 0.15  # of its depth, which skin keeps, so that a shirt stays over the body
KEPT_DEPTH = 0.7  # likewise, for what is buried


def own_layer(
    route: Route, own: Model, models: list[Model], first: Proxy, marks: Sequence[Array] = ()
) -> OwnMesh:
    """The mesh `own`, which is all or half of the first model, with an end on every model."""
    ends = [own.surface.vertices]
    for side in range(1, len(models)):
        with span((side - 1) / (len(models) - 1), side / (len(models) - 1)):
            pairs = marks[0] if side == 1 and len(marks) else NO_MARKS
            ends.append(_landed(route, ends[0], first, models, side, pairs))
    traced = [
        nearest_source(model, end, own.corner_vertices, own.polygon_sizes)
        for end, model in zip(ends[1:], models[1:], strict=True)
    ]
    return OwnMesh(route, own, ends, [own_source(own), *traced])


def _landed(
    route: Route, points: Array, first: Proxy, models: list[Model], side: int, marks: Array
) -> Array:
    """By the match, if that is of the source's real surface; else by a fit, if one suits."""
    match, (source, target) = route.match, (models[k].surface for k in (0, side))
    if not first.cell:
        return match.transfer(points, 0, side)
    if isinstance(match, SharedMatch):  # hulls of poses: the faces give the match
        return follow(points, source.vertices, target.vertices, source.faces)
    here, there = match.placements[0], match.placements[side]
    axes = there.to_input(here.from_input(np.eye(4, 3, -1)))
    fit = fit_template(
        source,
        target,
        marks,
        found_face(models[0], models[side], route.recipe.baking.vision, there.mirrored),
        lambda samples: match.transfer(samples, 0, side),
        unit(axes[1:] - axes[0]).T,
        route.recipe.matching.preset.vertices,
    )
    return fit(points) if fit.alike else _flattened(route, points, first, side)


def _flattened(route: Route, points: Array, first: Proxy, side: int) -> Array:
    """Skin lands on the other model's proxy. What lies deeper follows it, and stays inside."""
    match = route.match
    here, there = match.placements[0], match.placements[side]
    cage, goal = route.cages[0], route.cages[side]
    binding = bind_in_space(here.from_input(points), cage)
    # The binding flattens smoothly, where the closest point would jump across every crease.
    flat = here.to_input(binding.carry(cage.maps(cage, 0)))
    depth = np.maximum(-_heights(points, first.surface.vertices, first.surface.faces)[0], 0)
    buried = smoothstep((depth / first.cell - SKIN) / (BURIED - SKIN))[:, None]
    skin = there.from_input(match.transfer(flat, 0, side))
    shallow = LAYERING * np.maximum(depth - first.cell, 0) / here.scale
    skin -= shallow[:, None] * unit(binding.read(goal.normals))
    deep = binding.carry(cage.maps(goal, KEPT_DEPTH))
    heights, normals = _heights(deep, goal.vertices, route.mesh.faces)
    deep -= np.maximum(heights + first.cell / here.scale, 0)[:, None] * normals
    return there.to_input(skin + buried * (deep - skin))


def _heights(points: Array, vertices: Array, faces: Array) -> tuple[Array, Array]:
    """How far outside a closed surface each point lies, and the way out."""
    face, weights, near = TriangleTree(vertices, faces).closest(points)
    normals = unit(blend(vertex_normals(vertices, faces), faces[face], weights))
    normals *= np.sign(volume(vertices, faces))
    return np.copysign(norm(points - near), dot(points - near, normals)), normals

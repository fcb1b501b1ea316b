"""Keep My Topology: where the source's own vertices come to lie on the other models."""

import numpy as np

from ..arrays import Array, blend, dot, mask_of, norm, scatter, smoothstep, unit
from ..match.by_connectivity import SharedMatch, follow
from ..mesh.connectivity import HalfEdges
from ..mesh.geometry import area_vectors, vertex_normals, volume
from ..mesh.spatial import TriangleTree
from ..mesh.unfold import FOLD_COSINE
from ..model.model import Model
from ..proxy.proxy import Proxy, surveyed
from .binding import bind_in_space
from .blend import OwnMesh
from .nearest import nearest_source
from .route import Route
from .subdivide import own_source

SKIN, BURIED = 2.0, 5.0  # in the hull's cells: down to the first is skin, from the second is not
LAYERING = 0.15  # of its depth, which skin keeps, so that a shirt stays over the body
KEPT_DEPTH = 0.7  # likewise, for what is buried
IRONING = 80  # rounds at most


def own_layer(route: Route, own: Model, models: list[Model], first: Proxy) -> OwnMesh:
    points = own.surface.vertices
    ends = [points] + [_landed(route, own, first, models, side) for side in range(1, len(models))]
    traced = [
        nearest_source(model, end, own.corner_vertices, own.polygon_sizes)
        for end, model in zip(ends[1:], models[1:], strict=True)
    ]
    return OwnMesh(route, own, ends, [own_source(own), *traced])


def _landed(route: Route, own: Model, first: Proxy, models: list[Model], side: int) -> Array:
    """Skin lands on the other model itself. What lies deeper follows the skin, and stays inside."""
    match, points = route.match, own.surface.vertices
    if isinstance(match, SharedMatch) and first.cell:  # hulls of poses: the faces give the match
        return follow(
            points,
            models[0].surface.vertices,
            models[side].surface.vertices,
            models[0].surface.faces,
        )
    if not first.cell:
        return match.transfer(points, 0, side)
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
    landed = skin + buried * (deep - skin)
    if surveyed(models[0].surface).joined:  # separate plates have folded rims by right
        landed = _ironed(landed, points, own.surface.faces, buried[:, 0] < 0.5)
    return there.to_input(landed)


def _ironed(flat: Array, points: Array, faces: Array, free: Array) -> Array:
    """Smooth away the pleats that flattening makes of an overhang, such as an ear."""
    _, first, welded = np.unique(points, axis=0, return_index=True, return_inverse=True)
    flat, free, faces = flat[first], free[first], welded.ravel()[faces]
    near = np.ones(len(first), bool)
    for attempt in range(IRONING):
        if attempt % 10 == 0:  # pleats spread slowly, so only the faces round them are watched
            mesh = HalfEdges(faces[near[faces].any(1)], len(first))
            p, q = mesh.pairs
        normals = unit(area_vectors(flat, mesh.faces))
        folded = dot(normals[p // 3], normals[q // 3]) < FOLD_COSINE
        chosen = mask_of(mesh.faces[np.append(p[folded], q[folded]) // 3], mesh.count) & free & near
        if not chosen.any():
            break
        half = np.flatnonzero(chosen[mesh.tail])
        sums = scatter(mesh.tail[half], flat[mesh.head[half]], mesh.count)[chosen]
        flat[chosen] = sums / np.bincount(mesh.tail[half], minlength=mesh.count)[chosen, None]
        if attempt % 10 == 9:
            near = chosen
            for _ in range(3):
                near = mask_of(faces[near[faces].any(1)], len(first))
    return flat[welded.ravel()]


def _heights(points: Array, vertices: Array, faces: Array) -> tuple[Array, Array]:
    """How far outside a closed surface each point lies, and the way out."""
    face, weights, near = TriangleTree(vertices, faces).closest(points)
    normals = unit(blend(vertex_normals(vertices, faces), faces[face], weights))
    normals *= np.sign(volume(vertices, faces))
    return np.copysign(norm(points - near), dot(points - near, normals)), normals

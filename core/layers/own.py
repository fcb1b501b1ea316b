"""Keep My Topology: where the source's own vertices come to lie on the other models."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from ..arrays import Array, blend, dot, norm, smoothstep, unit
from ..cache import fingerprint
from ..match.by_connectivity import SharedMatch, follow
from ..match.by_spheres import SOLVER_COSINE
from ..mesh.geometry import face_areas, surface_centre, vertex_normals, volume
from ..mesh.spatial import TriangleTree
from ..mesh.unfold import untangle
from ..model.model import Model
from ..progress import span
from ..proxy.proxy import Proxy
from ..registration.warp import NO_MARKS
from ..wrap.fit import Fit, fit_template, found_face
from .binding import bind_in_space
from .blend import OwnMesh
from .nearest import nearest_source
from .route import Route
from .subdivide import own_source

SKIN, BURIED = 2.0, 5.0  # in the hull's cells: down to the first is skin, from the second is not
LAYERING = 0.15  # of its depth, which skin keeps, so that a shirt stays over the body
KEPT_DEPTH = 0.7  # likewise, for what is buried


def own_layer(
    route: Route, kept: Model, models: list[Model], first: Proxy, marks: Sequence[Array] = ()
) -> OwnMesh:
    """The mesh `kept`, which is all or half of the first model, with an end on every model."""
    points, match = kept.surface.vertices, route.match
    ends, fits = [points], {}
    for side, model in enumerate(models[1:], 1):
        with span(0.8 * (side - 1) / (len(models) - 1), 0.8 * side / (len(models) - 1)):
            if not first.cell:  # the match is of the source's real surface
                ends.append(match.transfer(points, 0, side))
            elif isinstance(match, SharedMatch):  # hulls of poses: the faces give the match
                source = models[0].surface
                ends.append(follow(points, source.vertices, model.surface.vertices, source.faces))
            elif (fit := _fit(route, models, side, marks)).alike:
                ends.append(fit(points))
                fits[side] = fit
            else:
                ends.append(_flattened(route, points, first, side))
    if fits:
        with span(0.8, 1):
            route = _along_fits(route, fits)
    traced = [
        nearest_source(model, end, kept.corner_vertices, kept.polygon_sizes)
        for end, model in zip(ends[1:], models[1:], strict=True)
    ]
    return OwnMesh(route, kept, ends, [own_source(kept), *traced])


def _fit(route: Route, models: list[Model], side: int, marks: Sequence[Array]) -> Fit:
    """The first model on a later one, turned as the match turns it."""
    here, there = route.match.placements[0], route.match.placements[side]
    axes = there.to_input(here.from_input(np.eye(4, 3, -1)))
    return fit_template(
        models[0].surface,
        models[side].surface,
        marks[0] if side == 1 and len(marks) else NO_MARKS,
        found_face(models[0], models[side], route.recipe.baking.vision, there.mirrored),
        lambda samples: route.match.transfer(samples, 0, side),
        unit(axes[1:] - axes[0]).T,
        route.recipe.matching.preset.vertices,
    )


def _along_fits(route: Route, fits: dict[int, Fit]) -> Route:
    """The geodesics to the source's proxy as each fit warps it.

    The match pairs other points than a fit does, so its own geodesic would shear the mesh.
    """
    match = copy(route.match)
    match.ends, match.placements = match.ends.copy(), list(match.placements)
    start, faces = match.ends[0], match.mesh.faces
    for side, fit in fits.items():
        place, warped = match.placements[side], fit.warp(match.placements[0].to_input(start))
        growth = face_areas(warped, faces).sum() / face_areas(match.ends[side], faces).sum()
        place = replace(place, centre=surface_centre(warped, faces), scale=float(np.sqrt(growth)))
        match.placements[side] = place
        match.ends[side] = untangle(place.from_input(warped), match.mesh, SOLVER_COSINE)
    key = "fitted", fingerprint(match.ends, faces), match.unit
    return Route(match, key, route.recipe, route.recipe.matching.preset)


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

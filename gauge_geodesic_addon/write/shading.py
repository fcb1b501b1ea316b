"""Give a morph its models' flat or smooth shading, sharp edges and custom normals."""

import bpy
import numpy as np

from ...core.arrays import INDEX, Array, dot, norm, scatter, unit
from ...core.motion.bake import Bake
from ..read.evaluate import fetch, positions
from .build import put
from .layers import Seating

SHARP_COSINE = 0.87  # about 30 degrees
RIDGE = 0.1  # a custom normal that stands out so far from those round it lies on a ridge
RINGS = 6  # how far round that is
RIDGED = 0.05  # the share of corners on ridges from which they are left to the materials
TRACE = 0.05
VISIBLE = 0.03  # a normal that is off by less looks the same
NOTICED = 0.01  # the share of a model's corners that must be further off to need a cure


def rounded(seating: Seating) -> Array:
    """Which of its polygons have normals of their own: the smooth ones, and all custom ones."""
    model, polygons = seating.reading.model, seating.source.polygons
    return np.asarray(_smooth(seating) | _custom(seating)[model.member[polygons]])


def _custom(seating: Seating) -> Array:
    return np.array([look.custom_normals for look in seating.looks])


def _smooth(seating: Seating) -> Array:
    look = seating.reading.model.look
    assert look
    return look.smooth[seating.source.polygons]


def _normals(seating: Seating) -> Array:
    """At its corners, as they are at the model's own end."""
    look = seating.reading.model.look
    assert look
    return unit(seating.read(look.normals) @ seating.source.turn.astype(np.float32))


def shade_faces(mesh: bpy.types.Mesh, seatings: list[Seating], shared: Array) -> Array:
    """A polygon that is `shared` is smooth if any of its models is. Returns which are smooth."""
    smooth = np.zeros(len(shared), bool)
    for seating in seatings:
        shown = seating.source.shown
        smooth[shown] |= np.where(shared[shown], rounded(seating), _smooth(seating))
    put(mesh, "sharp_face", "BOOLEAN", "FACE", ~smooth)
    return smooth


def set_normals(mesh: bpy.types.Mesh, bake: Bake, seatings: list[Seating], shared: Array) -> None:
    """A polygon takes the normals of its one model, or the custom ones of the first of several."""
    wanted, sharp = np.zeros((len(bake.corners), 3), np.float32), np.zeros(len(mesh.edges), bool)
    common = np.repeat(shared, bake.sizes)
    for seating in seatings:
        if not (chosen := rounded(seating)).any():
            continue
        normals, sizes = _normals(seating), bake.sizes[seating.source.shown]
        if (ours := common[seating.corners]).any():
            sharp[_breaks(mesh, bake, seating.corners[ours], normals[ours])] = True
        custom = _custom(seating)[seating.reading.model.member[seating.source.polygons]]
        chosen &= ~shared[seating.source.shown] | (custom & (seating.side == 0))
        wanted[seating.corners[np.repeat(chosen, sizes)]] = normals[np.repeat(chosen, sizes)]
    if sharp.any():
        put(mesh, "sharp_edge", "BOOLEAN", "EDGE", sharp)
    given, natural = wanted.any(1), _corner_normals(mesh)
    if (chosen := given & common).any():
        faces = [seating.reading.model.corner_vertices for seating in seatings]
        if not all(
            np.array_equal(faces[0], corners) for corners in faces
        ):  # poses share their creases
            offsets = np.where(chosen[:, None], wanted - natural, 0)
            wanted[chosen] = (natural + _without_ridges(offsets, bake))[chosen]
        # One normal for each smooth fan, or Blender would make the edges inside it sharp.
        rows = np.column_stack([bake.corners[chosen], natural[chosen]])
        fan = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
        wanted[chosen] = unit(scatter(fan, wanted[chosen], int(fan.max()) + 1))[fan]
    if given.any() and (
        np.abs(wanted - natural)[given].max() > VISIBLE or any(_custom(s).any() for s in seatings)
    ):
        mesh.normals_split_custom_set(wanted)


def _without_ridges(offsets: Array, bake: Bake) -> Array:
    """Custom normals turn with the surface, so the first model's would leave its creases on all.

    Where it has such ridges, the mesh keeps only a trace, and the materials add the rest.
    """
    starts, count = np.cumsum(bake.sizes) - bake.sizes, bake.keys.shape[1]
    valence = np.maximum(np.bincount(bake.corners, minlength=count), 1)[:, None]
    broad = offsets
    for _ in range(RINGS):
        means = np.add.reduceat(broad, starts) / bake.sizes[:, None]
        broad = (scatter(bake.corners, np.repeat(means, bake.sizes, 0), count) / valence)[
            bake.corners
        ]
    if (norm(offsets - broad) > RIDGE).mean() < RIDGED:
        return offsets
    return np.asarray(offsets * (TRACE / np.maximum(norm(offsets), TRACE))[:, None])


def _corner_normals(mesh: bpy.types.Mesh) -> Array:
    mesh.update()
    return fetch(mesh.corner_normals, "vector", np.float32, 3)


def _breaks(mesh: bpy.types.Mesh, bake: Bake, corners: Array, normals: Array) -> Array:
    """The edges across which the `normals` on these corners, which are whole polygons, break."""
    ends = np.cumsum(bake.sizes)
    after = np.arange(1, len(bake.corners) + 1, dtype=INDEX)
    after[ends - 1] = ends - bake.sizes
    after = np.searchsorted(corners, after[corners])
    edges = fetch(mesh.attributes[".corner_edge"].data, "value", np.int32)[corners]
    order = np.argsort(edges, kind="stable")
    paired = edges[order[1:]] == edges[order[:-1]]
    left, right = order[:-1][paired], order[1:][paired]
    cosine = np.maximum(
        dot(normals[left], normals[after[right]]), dot(normals[after[left]], normals[right])
    )
    return edges[left[cosine < SHARP_COSINE]]


def tilt(mesh: bpy.types.Mesh, bake: Bake, seating: Seating, shared: Array) -> Array | None:
    """What the mesh's normals lack at a model's own end, if that can be seen. It has no keys yet.

    A mesh holds one set of custom normals, so the materials add this to the shading normal.
    """
    shown = seating.source.shown
    chosen = np.repeat(rounded(seating) & shared[shown], bake.sizes[shown])
    if not chosen.any():
        return None
    basis, end = positions(mesh), bake.keys[seating.side * (len(bake.keys) - 1) // bake.links]
    put(mesh, "position", "FLOAT_VECTOR", "POINT", end)
    offsets = (_normals(seating) - _corner_normals(mesh)[seating.corners]) * chosen[:, None]
    put(mesh, "position", "FLOAT_VECTOR", "POINT", basis)
    mesh.update()
    return offsets if (norm(offsets[chosen]) > VISIBLE).mean() > NOTICED else None

"""The mesh that is baked: the skin, opened where a model is open, and the parts that ride on it."""

from dataclasses import dataclass

import numpy as np

from ..arrays import INDEX, Array, cross, least_per_group, norm, unit
from ..layers.common import CommonSurface
from ..match.base import Match
from ..mesh.connectivity import HalfEdges, compact
from ..mesh.geometry import diagonal
from ..mesh.graph import components
from ..mesh.points import SurfacePoints
from ..mesh.spatial import TriangleTree
from ..progress import report
from ..proxy.parts import part_labels
from ..proxy.weld import welded_labels

WIDE = 0.012  # of the diagonal: a patch that stands further from the model is drawn aside
SPECK = 1e-3  # of the diagonal: the radius of a piece that is out of sight
LEAST_SIZE = 0.01  # any smaller, and single precision would crumple a piece's faces
MOST_PROBES = 4000


@dataclass(frozen=True, eq=False)
class Shutter:
    """A patch that shrinks to its `hinge` on input `side`, so that the model's hole is open."""

    side: int
    vertices: Array
    hinge: int


@dataclass(frozen=True, eq=False)
class Riders:
    """One input's loose parts. Each follows a point of the skin, and sinks into it in time."""

    side: int
    part: Array  # of each vertex
    offsets: Array  # from the part's anchor, in the frame of the coarse face under it
    anchors: SurfacePoints
    bases: Array  # that face's corners
    least: Array  # each part's size when it is gone
    depth: float

    def pose(self, skin: Array, coarse: Array, presence: float) -> Array:
        size = self.least + (1 - self.least) * presence
        frames = _frames(coarse, self.bases)
        anchors = self.anchors.read(skin) - (1 - presence) * self.depth * frames[:, 2]
        turned = np.einsum("mi,mij->mj", self.offsets, frames[self.part])
        return anchors[self.part] + size[self.part, None] * turned


@dataclass(frozen=True, eq=False)
class Pieces:
    """The skin's faces, then the riders'. `sources` and `weights` are as in `CommonSurface`."""

    faces: Array
    copies: Array  # the skin vertex behind each vertex that is not a rider's
    shutters: list[Shutter]
    riders: list[Riders]
    owner: Array  # per face: the input whose rider it is, or -1
    sources: Array
    weights: Array

    def pose(self, skin: Array, coarse: Array, link: tuple[int, int], time: float) -> Array:
        """All vertices, from those of the skin and of the solver's mesh at `time` of a link."""
        body = skin.take(self.copies, 0)
        showing = {link[0]: 1 - time, link[1]: time}
        for shutter in self.shutters:
            if showing.get(shutter.side) == 1:
                hinge = skin[shutter.hinge]
                body[shutter.vertices] = hinge + 3 * LEAST_SIZE * (body[shutter.vertices] - hinge)
        shares = [min(showing.get(riders.side, 0) / 0.7, 1) for riders in self.riders]
        parts = [
            riders.pose(skin, coarse, share**2 * (3 - 2 * share))
            for riders, share in zip(self.riders, shares, strict=True)
        ]
        return np.concatenate([body, *parts])


def assemble(match: Match, skin: CommonSurface, open_holes: bool) -> Pieces:
    faces, copies = skin.mesh.faces, np.arange(skin.mesh.count)
    shutters: list[Shutter] = []
    if open_holes and skin.patch.any():
        faces, copies, shutters = _shutters(match, skin)
    count, riders = len(copies), []
    blocks = [(faces, np.full(len(faces), -1, INDEX), skin.sources, skin.weights)]
    for side, chosen in enumerate(match.riders):
        if len(chosen):
            own, own_faces = _riders(match, skin, side)
            sources = np.zeros((len(match.riders), len(chosen), 3), INDEX)
            sources[side] = chosen[:, None]
            weights = np.broadcast_to(np.eye(3), (*sources.shape, 3))
            blocks.append((own_faces + count, np.full(len(chosen), side), sources, weights))
            riders.append(own)
            count += len(own.part)
    faces, owner, sources, weights = (
        np.concatenate(column, axis)
        for column, axis in zip(zip(*blocks, strict=True), (0, 0, 1, 1), strict=True)
    )
    return Pieces(faces, copies, shutters, riders, owner, sources, weights)


def _shutters(match: Match, skin: CommonSurface) -> tuple[Array, Array, list[Shutter]]:
    """Cut the wide patches loose. Returns the faces, `Pieces.copies` and the shutters."""
    mesh = skin.mesh
    wide: list[tuple[int, Array, int]] = []
    piece = np.zeros(len(mesh.faces), INDEX)
    for side in np.flatnonzero(skin.patch.any(1)).tolist():
        surface, patch = match.surfaces[side], skin.patch[side]
        inner = patch[mesh.left // 3] & patch[mesh.right // 3]
        label = components(mesh.left[inner] // 3, mesh.right[inner] // 3, len(patch))
        points = match.placements[side].to_input(skin.ends[side])
        used = compact(mesh.faces[patch], mesh.count)[0]
        report("bake")
        tree = TriangleTree(surface.vertices, surface.faces)
        gap = np.zeros(mesh.count)
        gap[used] = norm((tree.closest(points[used]))[2] - points[used])
        for number in np.unique(label[patch & (gap[mesh.faces].max(1) > WIDE * diagonal(points))]):
            members = mesh.faces[label == number].ravel()
            wide.append((side, label == number, int(members[gap[members].argmin()])))
            piece = np.unique(2 * piece + (label == number), return_inverse=True)[1]
    keys, faces = np.unique((piece[:, None] * mesh.count + mesh.faces).ravel(), return_inverse=True)
    faces = faces.reshape(-1, 3)
    shutters = [Shutter(side, np.unique(faces[chosen]), hinge) for side, chosen, hinge in wide]
    return faces, keys % mesh.count, shutters


def _riders(match: Match, skin: CommonSurface, side: int) -> tuple[Riders, Array]:
    surface, placement, body = match.surfaces[side], match.placements[side], skin.ends[side]
    used, faces = compact(surface.faces[match.riders[side]], len(surface.vertices))
    points = placement.from_input(surface.vertices[used])
    faces = faces[:, ::-1] if placement.mirrored else faces
    size = max(diagonal(body), diagonal(points))
    report("bake")
    welded = welded_labels((points - points.mean(0)) / size, HalfEdges(faces, len(points)))
    part = np.empty(len(points), INDEX)
    part[faces] = part_labels(welded[faces], len(points))[:, None]
    probes = np.union1d(
        np.arange(0, len(points), len(points) // MOST_PROBES + 1),
        np.unique(part, return_index=True)[1],
    )
    report("bake")
    tree = TriangleTree(body, skin.mesh.faces)
    face, weights, near = tree.closest(points[probes])
    best = least_per_group(part[probes], norm(near - points[probes]))
    anchors = SurfacePoints(skin.mesh.faces[face[best]], weights[best])
    bases = skin.on_solver.corners[anchors.corners[:, 0]]
    offsets = points - near[best][part]
    offsets = np.einsum("mij,mj->mi", _frames(match.ends[side], bases)[part], offsets)
    reach = norm(offsets)[least_per_group(part, -norm(offsets))]
    speck = SPECK * diagonal(body)
    least = np.clip(speck / (reach + 1e-30), LEAST_SIZE, 1)
    return Riders(side, part, offsets, anchors, bases, least, speck), faces


def _frames(vertices: Array, faces: Array) -> Array:
    """Rows: along a face's first side, across it, and its normal."""
    a, b, c = vertices[faces.T]
    along, normal = unit(b - a), unit(cross(b - a, c - a))
    return np.stack([along, cross(normal, along), normal], axis=1)

"""Everything about one shape that does not depend on its partner, worked out once."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import ShapeError
from ..mesh.cluster import simplify
from ..mesh.connectivity import Topology, compact
from ..mesh.editing import split_edges
from ..mesh.geometry import edge_lengths, face_areas, surface_centre
from ..mesh.rotations import principal_axes
from ..model.surface import Surface
from ..progress import report, span
from ..proxy.defects import find_defects
from ..proxy.mend import mend
from ..sphere.chart import Chart
from ..sphere.decimate import decimate
from ..sphere.embed import embed
from ..sphere.locate import SphereMesh
from .traits import Traits, read_traits

LONGEST_EDGE = 0.05  # at unit area; the sphere map is linear over a face, so faces must be small
SLENDEREST = 4.0  # spread along the longest axis over that along the next
MOST_ADDED = 100_000
MOST_PROBES = 30_000
HARMLESS = ("loose", "slivers")


@dataclass(frozen=True, eq=False)
class Shape:
    """A repaired surface of unit area on the sphere. Input = centre + scale·(chart @ stretch)."""

    chart: Chart
    centre: Array
    scale: Array  # per axis; x is negative in a mirror image
    stretch: Array  # gives a slender shape its length back, at the same area
    source: Array  # the input face of each face, or -1 on a patch
    riders: Array  # the input faces that are not part of the body
    probes: Array  # the vertices that say most about the surface
    traits: Traits
    notes: tuple[str, ...]
    rebuilt: bool  # the faces are new, and only lie near their sources

    def inward(self, points: Array) -> Array:
        return (points - self.centre) / self.scale @ np.linalg.inv(self.stretch)

    def outward(self, points: Array) -> Array:
        return points @ self.stretch * self.scale + self.centre

    def mirrored(self) -> "Shape":
        flip = np.array([-1.0, 1, 1])
        traits = replace(
            self.traits,
            sample_normals=self.traits.sample_normals * flip,
            limb_joints=self.traits.limb_joints * flip,
        )
        chart, stretch = self.chart.mirrored(), self.stretch * np.outer(flip, flip)
        return replace(self, chart=chart, scale=self.scale * flip, stretch=stretch, traits=traits)


def require_clean(surface: Surface) -> None:
    defects = [str(defect) for defect in find_defects(surface) if defect.kind not in HARMLESS]
    if defects:
        raise ShapeError(
            f"it has {', '.join(defects)}, and repair is off. Turn repair on, or mend the mesh."
        )


def prepare(surface: Surface, careful: bool = True) -> Shape:
    with span(0, 0.2):
        mended = mend(surface)
    body = mended.body
    corners = simplify(body.vertices, body.faces)
    used, faces = compact(body.faces.ravel()[corners], len(body.vertices))
    vertices = body.vertices[used]
    centre = surface_centre(vertices, faces)
    scale = float(np.sqrt(face_areas(vertices, faces).sum()))
    vertices = (vertices - centre) / scale
    squash = _squash(vertices, faces)
    vertices, faces, parent = split_long_edges(vertices @ squash, faces)
    with span(0.2, 0.45):
        levels = decimate(vertices, faces)
    with span(0.45, 0.95):
        points = embed(vertices, levels, careful=careful)
    report("map", 0.95)
    traits = read_traits(vertices, levels)
    report("map", 0.96)
    chart = Chart(vertices, SphereMesh(points, Topology(faces, len(points))))
    report("map", 0.97)
    return Shape(
        chart=chart,
        centre=mended.centre + mended.scale * centre,
        scale=np.full(3, mended.scale * scale),
        stretch=np.linalg.inv(squash),
        source=body.source[corners[parent, 0] // 3],
        riders=mended.riders,
        probes=next(level.ids for level in levels if len(level.ids) <= MOST_PROBES),
        traits=traits,
        notes=mended.notes,
        rebuilt=bool((body.origin < 0).all()) or len(corners) < len(body.faces),
    )


def _squash(vertices: Array, faces: Array) -> Array:
    """A linear map that shortens a slender shape and keeps its unit area.

    The ends of a rod would lie so deep in the sphere's poles that no mesh could reach them.
    """
    corners = vertices.take(faces, 0)
    points = np.concatenate([corners, corners.sum(1, keepdims=True)], axis=1).reshape(-1, 3)
    values, axes = principal_axes(np.repeat(face_areas(vertices, faces), 4) * points.T @ points)
    slenderness = np.sqrt(values[0] / values[1])
    if slenderness <= SLENDEREST:
        return np.eye(3)
    squash = np.eye(3) - (1 - SLENDEREST / slenderness) * np.outer(axes[:, 0], axes[:, 0])
    return squash / np.sqrt(face_areas(vertices @ squash, faces).sum())


def split_long_edges(vertices: Array, faces: Array) -> tuple[Array, Array, Array]:
    """The same surface, or surfaces side by side, in short edges; and each face's old index."""
    parent, most = np.arange(len(faces)), len(vertices) + MOST_ADDED
    while True:  # every round adds vertices, up to `most`
        mesh = Topology(faces, len(vertices))
        lengths = edge_lengths(vertices, mesh.edges)
        long = np.flatnonzero(lengths > max(LONGEST_EDGE, 0.6 * lengths.max()))
        if not len(long) or len(vertices) > most:
            return vertices, faces, parent
        faces, pieces = split_edges(mesh, long, lengths)
        vertices = np.concatenate([vertices, vertices[mesh.edges[long]].mean(1)])
        parent = parent[pieces]

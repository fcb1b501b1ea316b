"""The icosphere, and the even subdivision that builds it."""

from itertools import combinations

import numpy as np

from ..arrays import Array, squared_distances, unit
from .connectivity import Topology
from .geometry import cone_volumes


def subdivide(vertices: Array, faces: Array) -> tuple[Array, Array]:
    """Split every face in four. The children of face f are f, f + F, f + 2F and f + 3F."""
    mesh = Topology(faces, len(vertices))
    middles = mesh.edge_of.reshape(-1, 3) + len(vertices)
    corners = [np.stack([faces[:, i], middles[:, i], middles[:, i - 1]], 1) for i in range(3)]
    vertices = np.concatenate([vertices, vertices[mesh.edges].mean(1)])
    return vertices, np.concatenate([middles, *corners])


def icosphere(level: int) -> tuple[Array, Array]:
    """A unit sphere of 10·4^level + 2 vertices."""
    golden = (1 + 5**0.5) / 2
    signs = [(s, t) for s in (1, -1) for t in (1, -1)]
    vertices = np.array([np.roll([0, s, t * golden], k) for k in range(3) for s, t in signs])
    near = squared_distances(vertices, vertices) < 5
    faces = np.array([f for f in combinations(range(12), 3) if near[np.ix_(f, f)].all()])
    inward = cone_volumes(vertices, faces) < 0
    faces[inward] = faces[inward, ::-1]
    for _ in range(level):
        vertices, faces = subdivide(unit(vertices), faces)
    return unit(vertices), faces

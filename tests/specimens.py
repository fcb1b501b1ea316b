"""Generated specimens for studies, and ways to break them."""

import numpy as np
import shapes


def turned(surface, seed, hand=1):
    vertices, faces = surface
    return vertices * [hand, 1, 1] @ shapes.rotation(seed) + seed, faces[:, ::hand]


def without_end(surface, share, sign=1):
    """A surface without that share of its length, and the share of its area that went."""
    vertices, faces = surface
    heights = sign * vertices[faces] @ long_axis(vertices)
    kept = faces[(heights < heights.max() - share * np.ptp(heights)).all(1)]
    used, renumbered = np.unique(kept, return_inverse=True)
    lost = 1 - shapes.area(vertices, kept) / shapes.area(vertices, faces)
    return (vertices[used], renumbered.reshape(-1, 3)), lost


def long_axis(vertices):
    return np.linalg.eigh(np.cov(vertices.T))[1][:, 2]


def shaft(length, head, sides=20):
    """A flattened tube along z, with a round head of that radius at 0, and open at `length`."""
    z = np.linspace(0, length, 12 * length)[:, None]
    radii = np.sqrt(np.maximum(head**2 - (z - head) ** 2, np.minimum(z / 2, 0.16) + 1e-4))
    angles = np.arange(sides) * 2 * np.pi / sides
    rings = np.stack([radii * np.cos(angles), 0.8 * radii * np.sin(angles), z + 0 * angles], -1)
    a = np.arange(len(z) * sides).reshape(-1, sides)[:-1]
    b = np.roll(a, -1, 1)
    walls = np.stack([a, b, b + sides, a, b + sides, a + sides], -1).reshape(-1, 3)
    return rings.reshape(-1, 3), np.vstack([walls, [[0, k + 1, k] for k in range(1, sides - 1)]])


def bone(seed, bend=0.0, count=700):
    """A long solid with two unlike, lumpy ends. `seed` only changes its mesh."""
    points, faces = shapes.sphere(count + seed)
    x, y, z = points.T
    girth = 0.5 + 0.45 * z**2 + 0.15 * z + 0.35 * np.exp(8 * (0.5 * x + 0.3 * y + 0.81 * z - 1))
    girth += 0.3 * np.exp(8 * (0.5 * y - 0.86 * z - 1))
    return np.column_stack([girth * x + bend * z**2, 0.8 * girth * y, 2 * z]), faces


BUMP = np.array([0.6, 0.48, 0.64])  # where it is, on the unit sphere
AXES = np.array([1.5, 1.0, 0.7])


def ellipsoid(seed, bump=0.0):
    """With noise in its axes and at each vertex, and perhaps a bump of that height."""
    random, (points, faces) = np.random.default_rng(seed), shapes.sphere(500 + seed % 50)
    radii = 1 + random.normal(0, 0.005, len(points)) + bump * np.exp(20 * (points @ BUMP - 1))
    return points * radii[:, None] * AXES * random.normal(1, 0.02, 3), faces

"""Generated test shapes, and plain measures that share no code with the product."""

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation


def hull(points):
    points = np.array(points, float)
    faces = ConvexHull(points).simplices
    a, b, c = (points - points.mean(0))[faces.T]
    inward = (np.cross(a, b) * c).sum(1) < 0
    faces[inward] = faces[inward, ::-1]
    return points, faces


def sphere(count=400):
    k = np.arange(count) + 0.5
    z, angle = 1 - 2 * k / count, np.pi * (1 + 5**0.5) * k
    return hull(np.c_[np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z])


def blob(seed, count=400):
    """A lumpy, star-shaped surface with no symmetry."""
    random = np.random.default_rng(seed)
    points, faces = sphere(count)
    peaks = random.normal(size=(5, 3))
    peaks /= np.linalg.norm(peaks, axis=1)[:, None]
    radius = 1 + np.exp(6 * (points @ peaks.T - 1)) @ random.uniform(0.2, 0.7, 5)
    return points * radius[:, None] * [1.3, 1, 0.8], faces


def box(size=(1, 1, 1)):
    return hull(np.array(list(np.ndindex(2, 2, 2))) * size - np.divide(size, 2))


def tetrahedron():
    return hull([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])


def torus(rows=24, columns=12, tube=0.35):
    u, v = np.mgrid[:rows, :columns] * 2 * np.pi / np.array([rows, columns])[:, None, None]
    ring = 1 + tube * np.cos(v)
    points = np.stack([ring * np.cos(u), ring * np.sin(u), tube * np.sin(v)], -1).reshape(-1, 3)
    a = np.arange(rows * columns).reshape(rows, columns)
    b, c, d = np.roll(a, -1, 0), np.roll(a, (-1, -1), (0, 1)), np.roll(a, -1, 1)
    return points, np.stack([a, b, c, a, c, d], -1).reshape(-1, 3)


def joined(*surfaces):
    starts = np.cumsum([0] + [len(vertices) for vertices, _ in surfaces])
    faces = [surface[1] + start for surface, start in zip(surfaces, starts, strict=False)]
    return np.vstack([vertices for vertices, _ in surfaces]), np.vstack(faces)


def soup(surface):
    vertices, faces = surface
    return vertices[faces].reshape(-1, 3), np.arange(faces.size).reshape(-1, 3)


def rotation(seed):
    return Rotation.random(random_state=seed).as_matrix()


def area(vertices, faces):
    a, b, c = vertices[faces.T]
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


def volume(vertices, faces):
    return np.linalg.det((vertices - vertices.mean(0))[faces]).sum() / 6


def diagonal(vertices):
    return np.linalg.norm(np.ptp(vertices, axis=0))


def is_sphere(faces):
    """Closed, consistently wound, and of genus 0."""
    halves = {(a, b) for a, b in faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).tolist()}
    closed = len(halves) == faces.size and all((b, a) in halves for a, b in halves)
    return closed and len(np.unique(faces)) - len(faces) // 2 == 2

"""The paper's experiments on generated shapes. The tests and `reproduce.py` both run them."""

import numpy as np
from checkout import gg

paper = gg.paper

EXACT = 32 * np.pi * 1.125 * 1.5**2
TABLE_1 = {  # the paper's, at 10,000 and 40,000 points
    "forms": (246.2854, 249.1503),
    "curvatures": (249.1969, 251.8494),
    "quadrics": (255.8288, 254.7646),
    "triangles": (255.9043, 254.7832),
}


def twisted(points: np.ndarray, angle: float | np.ndarray, axis: int = 2) -> np.ndarray:
    i, j = (axis + 1) % 3, (axis + 2) % 3
    turned = (points[..., i] + 1j * points[..., j]) * np.exp(1j * angle)
    points = points.copy()
    points[..., i], points[..., j] = turned.real, turned.imag
    return points


def concentric_spheres(method: str, size: int) -> float:
    """Radii 1 to 2.5, with the grid turning as it grows, as in the paper."""
    sphere = paper.sphere_grid(size, size)
    path = [(1 + 1.5 * t) * twisted(sphere, 0.1 * t, 0) for t in np.linspace(0, 1, 5)]
    return paper.grid_energy(path, method, gg.Metric(c=0)).energy


def lumpy(points: np.ndarray, time: float) -> np.ndarray:
    """A family of smooth shapes over the sphere: a peanut at time 0, three-lobed at time 1."""
    x, y, z = np.moveaxis(points, -1, 0)
    radius = 1 + (1 - time) * 0.6 * z**2 + time * (0.3 * x * (x * x - 3 * y * y) + 0.3 * y * z)
    return points * radius[..., None] * [1, 0.9, 0.8]


def deformation(size: int, frames: int = 7) -> np.ndarray:
    return np.stack([lumpy(paper.sphere_grid(size, size), t) for t in np.linspace(0, 1, frames)])


def all_methods(size: int) -> list[float]:
    """The four methods' energies of one deformation, then the solver's own."""
    path = deformation(size, 4)
    energies = [paper.grid_energy(path, method).energy for method in TABLE_1]
    return [*energies, gg.path_energy(*paper.grid_mesh(path))]


def gauge_invariance(size: int = 100, frames: int = 25) -> tuple[float, float, float]:
    """The energy of sliding alone, of a deformation, and of that deformation while sliding."""
    sphere, times = paper.sphere_grid(size, size), np.linspace(0, 1, frames)
    slid = [twisted(twisted(sphere, 0.4 * t * sphere[..., 2]), 0.3 * t, 0) for t in times]
    paths = (
        [lumpy(points, 0.5) for points in slid],
        deformation(size, frames),
        [*map(lumpy, slid, times)],
    )
    sliding, real, both = (gg.path_energy(*paper.grid_mesh(path)) for path in paths)
    return sliding, real, both


def detour(size: int, solver: str = "harmonics") -> gg.Geodesic:
    """From a shape through another and back."""
    sphere = paper.sphere_grid(size, size)
    path = [lumpy(sphere, time) for time in 1 - np.abs(np.linspace(-1, 1, 7))]
    return gg.straighten(*paper.grid_mesh(path), rigidity=0, solver=solver, sines=5)


def in_basis(degree: int, size: int) -> gg.Geodesic:
    sphere = paper.sphere_grid(size, size)
    path = np.linspace(lumpy(sphere, -0.8), twisted(lumpy(sphere, 1.6), 0.5, 0), 7)
    options = {"rigidity": 0, "solver": "harmonics", "degree": degree, "tolerance": 1e-5}
    return gg.straighten(*paper.grid_mesh(path), **options)

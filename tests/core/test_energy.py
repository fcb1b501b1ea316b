import numpy as np
import pytest
import shapes
from checkout import gg
from gauge_geodesic.core.mesh.connectivity import Topology
from gauge_geodesic.core.path.energy import Frames
from gauge_geodesic.core.path.stencil import Stencil, time_last


def test_concentric_spheres_match_the_closed_form():
    points, faces = shapes.sphere(10_000)
    path = np.linspace(points, 2.5 * points, 7)
    measured = gg.measure_path(path, faces, gg.Metric(a=1, lam=0.125, c=0))
    assert measured.energy == pytest.approx(254.469, rel=1e-3)
    assert measured.length**2 == pytest.approx(measured.energy)
    assert measured.terms.area == pytest.approx(measured.energy, rel=5e-3)


def test_a_moving_sphere_matches_the_closed_form():
    points, faces = shapes.sphere(3000)
    exact = 8 * 1.125 * 4 * np.pi / 3 + 0.125 * 8 * np.pi / 3
    path = np.linspace(points, points + [1, 0, 0], 5)
    assert gg.path_energy(path, faces) == pytest.approx(exact, rel=0.01)


def wobbly_path(count=60, frames=4):
    start, faces = shapes.blob(0, count)
    path = np.linspace(start, shapes.blob(1, count)[0], frames)
    return path + 0.02 * np.random.default_rng(0).normal(size=path.shape), faces


def test_energy_ignores_place_and_direction_and_scales_with_area():
    path, faces = wobbly_path()
    energy = gg.path_energy(path, faces)
    assert gg.path_energy(path @ shapes.rotation(0) + 1e3, faces) == pytest.approx(energy)
    assert gg.path_energy(path[::-1], faces) == pytest.approx(energy)
    assert gg.path_energy(1e-4 * path, faces) == pytest.approx(1e-8 * energy)
    assert gg.path_energy(path, faces[:, ::-1]) == pytest.approx(energy)


def slow_squared_speed(x, velocity, faces, metric):
    """The mid-edge form, one face at a time, with an explicit shape operator."""
    normals = np.cross(x[faces[:, 1]] - x[faces[:, 0]], x[faces[:, 2]] - x[faces[:, 0]])
    areas = np.linalg.norm(normals, axis=1) / 2
    normals /= 2 * areas[:, None]
    owner = {(face[k], face[k - 2]): f for f, face in enumerate(faces.tolist()) for k in range(3)}
    total = 0
    for face, normal, area in zip(faces.tolist(), normals, areas, strict=True):
        operator, middles, h = np.zeros((3, 3)), [], []
        for p, q in zip(face, face[1:] + face[:1], strict=True):
            other, length = normals[owner[q, p]], np.linalg.norm(x[q] - x[p])
            angle = np.arctan2(np.cross(normal, other) @ (x[q] - x[p]) / length, normal @ other)
            across = np.cross(x[q] - x[p], normal)
            operator += angle / (2 * area * length) * np.outer(across, across)
            middles.append((x[p] + x[q]) / 2)
            h.append(
                (velocity[p] + velocity[q]) / 2 @ (normal + other) / np.linalg.norm(normal + other)
            )
        slope = np.linalg.lstsq(np.diff(middles, axis=0), np.diff(h), rcond=None)[0]
        trace, square = np.trace(operator), np.trace(operator @ operator)
        stiffness = 2 * metric.a * (2 * square - trace**2) + 2 * (metric.a + metric.lam) * trace**2
        total += area * (np.mean(np.square(h)) * stiffness + metric.c * slope @ slope)
    return total


def test_the_fast_energy_equals_its_plain_twin():
    (path, faces), metric = wobbly_path(frames=3), gg.Metric(0.7, 0.3, 0.4)
    speeds = [
        slow_squared_speed(end, 2 * (b - a), faces, metric)
        for a, b in zip(path, path[1:], strict=False)
        for end in (a, b)
    ]
    assert gg.path_energy(path, faces, metric) == pytest.approx(np.mean(speeds), rel=1e-9)


@pytest.mark.parametrize("weight", [0.0, 3.0])
def test_the_gradient_matches_finite_differences(weight):
    path, faces = wobbly_path()
    stencil, metric = Stencil(Topology(faces, path.shape[1])), gg.Metric(0.7, 0.3, 0.4)
    x = time_last(path)
    value, _, gradient = Frames(x, stencil, metric).objective(weight)
    assert Frames(x, stencil, metric).value(weight) == pytest.approx(value)
    for seed in range(5):
        step = 1e-6 * np.random.default_rng(seed).normal(size=x.shape)
        step[..., [0, -1]] = 0
        up, down = (Frames(x + s, stencil, metric).value(weight) for s in (step, -step))
        assert (gradient * step).sum() == pytest.approx((up - down) / 2, rel=1e-5)


def test_a_path_with_split_seams_is_welded_and_an_open_one_refused():
    path, faces = wobbly_path()
    split = path[:, faces.ravel()], np.arange(faces.size).reshape(-1, 3)
    assert gg.path_energy(*split) == pytest.approx(gg.path_energy(path, faces))
    with pytest.raises(gg.ShapeError, match="not a closed surface"):
        gg.path_energy(path, faces[1:])

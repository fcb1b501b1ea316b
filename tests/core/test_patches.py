import numpy as np
import pytest
import shapes
from checkout import gg
from gauge_geodesic.core.path.patches import measure_patches


def test_a_closed_mesh_in_loose_triangles_measures_as_it_does_whole():
    points, faces = shapes.blob(0, 200)
    path = np.linspace(points, points * [1, 1.5, 0.8], 5)
    whole = gg.measure_path(path, faces)
    loose = measure_patches(path[:, faces.ravel()], shapes.soup((points, faces))[1], gg.Metric())
    assert (*loose.terms, loose.length) == pytest.approx((*whole.terms, whole.length))


def test_a_growing_hemisphere_spends_half_of_what_the_sphere_does():
    points, faces = shapes.sphere(6000)
    half = faces[points[faces, 2].mean(1) > 0]
    path, metric = np.linspace(points, 2.5 * points, 7), gg.Metric(c=0)
    sphere = 32 * np.pi * (metric.a + metric.lam) * 1.5**2
    assert measure_patches(path, half, metric).energy == pytest.approx(sphere / 2, rel=0.03)

"""The colours that one model borrows from another that lies on it."""

from types import SimpleNamespace

import numpy as np
import pytest
import shapes
from gauge_geodesic.core.layers.colours import _first_hits, borrowed_colours
from gauge_geodesic.core.layers.layer import Source
from gauge_geodesic.core.mesh.spatial import TriangleTree
from gauge_geodesic.core.model.colours import BaseColours


def borrow(*models):
    """Each model is its vertices, triangles, and a colour for each vertex."""
    starts = np.cumsum([0, *(len(points) for points, _, _ in models)])
    firsts = np.cumsum([0, *(len(faces) for _, faces, _ in models)])
    sources, painted = [], []
    for (_, faces, colours), first in zip(models, firsts, strict=False):
        each, corners = np.arange(len(faces)), np.arange(faces.size).reshape(-1, 3)
        sources.append(Source(first + each, each, each.repeat(3), np.eye(3)[corners.ravel() % 3]))
        tints = np.column_stack([colours, np.ones(len(colours))])[faces.ravel()]
        finish = np.tile([0.3, 1.0], (len(faces), 1))
        base = BaseColours(tints, tints[:, :2], np.full(len(faces), -1), finish)
        painted.append(SimpleNamespace(corners=corners, colours=base))
    corners = np.concatenate([m[1].ravel() + k for m, k in zip(models, starts, strict=False)])
    overlaid = np.concatenate([points for points, _, _ in models])[None]
    found = borrowed_colours(overlaid, corners, np.full(firsts[-1], 3), sources, painted)
    return np.split(found[0], starts[1:-1])


def ball(count):
    points, faces = shapes.blob(0, count)
    return points / np.linalg.norm(points, axis=1, keepdims=True), faces


def test_a_colour_that_follows_position_arrives_at_the_same_position():
    balls = ball(900), ball(500)
    borrowed = borrow(*((points, faces, (points + 1) / 2) for points, faces in balls))
    for (points, _), looks in zip(balls, borrowed, strict=True):
        assert looks[:, :3] == pytest.approx((points + 1) / 2, abs=0.02)
        assert np.allclose(looks[:, 3:], [0.3, 1])


def test_the_outer_layer_lends_its_colour_though_a_buried_one_is_nearer():
    points, faces = ball(400)
    dressed = np.vstack([points, 1.06 * points]), np.vstack([faces, faces + len(points)])
    colours = np.repeat([[1.0, 0, 0], [0, 0, 1]], len(points), axis=0)
    borrowed = borrow((*ball(300), np.zeros((len(ball(300)[0]), 3))), (*dressed, colours))
    assert np.allclose(borrowed[0][:, :3], [0, 0, 1], atol=1e-6)


def test_a_part_far_from_the_other_model_takes_its_nearest_colour():
    points, faces = ball(400)
    borrowed = borrow((0.01 * points + [9, 0, 0], faces, points), (points, faces, points))
    assert np.allclose(borrowed[0][:, :3], [1, 0, 0], atol=0.15)


def test_first_hits_agree_with_solving_for_every_triangle():
    random = np.random.default_rng(0)
    triangles, (origins, steps) = random.normal(size=(70, 3, 3)), random.normal(size=(2, 60, 3))
    steps[:10, 0] = 0
    tree = TriangleTree(triangles.reshape(-1, 3), np.arange(210).reshape(-1, 3))
    expected = {}
    for ray, (origin, step) in enumerate(zip(origins, steps, strict=True)):
        sides = triangles[:, 1:] - triangles[:, :1]
        systems = np.concatenate([sides, np.tile(-step, (70, 1, 1))], 1).transpose(0, 2, 1)
        u, v, t = np.linalg.solve(systems, (origin - triangles[:, 0])[..., None])[..., 0].T
        met = (np.min([u, v, 1 - u - v, t, 1 - t], 0) >= 0) & (np.linalg.det(systems) > 0)
        if met.any():
            face = np.where(met, t, 2).argmin()
            expected[ray] = face, u[face], v[face]
    rays, faces, weights = _first_hits(tree, origins, steps)
    assert rays.tolist() == list(expected) and len(rays) > 20
    assert np.allclose(np.column_stack([faces, weights[:, 1:]]), list(expected.values()))

import numpy as np
import pytest
import shapes
from gauge_geodesic.core.match.anchors import best_assignment
from gauge_geodesic.core.match.shape import prepare
from gauge_geodesic.core.mesh.cluster import simplify
from gauge_geodesic.core.mesh.connectivity import HalfEdges, Topology, sorting
from gauge_geodesic.core.mesh.geometry import closest_weights, edge_lengths
from gauge_geodesic.core.mesh.graph import Graph, components, surface_distances
from gauge_geodesic.core.mesh.laplacian import BlockOrder, Laplacian
from gauge_geodesic.core.mesh.rotations import turn, turn_vector
from gauge_geodesic.core.mesh.spatial import TriangleTree
from gauge_geodesic.core.model.surface import Surface
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csgraph, linalg
from scipy.spatial.transform import Rotation

RANDOM = np.random.default_rng
POINTS, FACES = shapes.blob(0)
MESH = Topology(FACES, len(POINTS))


def test_the_laplacian_solver_agrees_with_scipy():
    weights, mass = (
        RANDOM(0).uniform(0.1, 1, len(MESH.edges)),
        RANDOM(1).uniform(0.1, 1, MESH.count),
    )
    links = sparse.coo_matrix((weights, tuple(MESH.edges.T)), (MESH.count,) * 2)
    matrix = (csgraph.laplacian(links + links.T) + sparse.diags(mass)).tocsc()
    solved = Laplacian(BlockOrder(MESH, 0), weights, mass).solve(POINTS)
    assert solved == pytest.approx(linalg.spsolve(matrix, POINTS))


def test_shortest_paths_and_components_agree_with_scipy():
    lengths = edge_lengths(POINTS, MESH.edges)[MESH.edge_of]
    found = Graph(MESH.tail, MESH.head, lengths, MESH.count).shortest_paths(np.array([5]))[0]
    links = sparse.csr_matrix((lengths, (MESH.tail, MESH.head)))
    assert found == pytest.approx(csgraph.dijkstra(links, indices=5))
    p, q = RANDOM(0).integers(200, size=(2, 120))
    expected = csgraph.connected_components(sparse.coo_matrix((p + 1, (p, q)), (200, 200)), False)
    assert np.array_equal(components(p, q, 200), expected[1])


def test_the_tree_finds_what_a_search_of_every_face_finds():
    probes = RANDOM(0).normal(size=(40, 3))
    near = TriangleTree(POINTS, FACES).closest(probes)[2]
    slow = [closest_weights(np.tile(p, (len(FACES), 1)), POINTS[FACES])[1].min() for p in probes]
    assert np.linalg.norm(near - probes, axis=1) == pytest.approx(slow)


@pytest.mark.parametrize("seed", range(4))
def test_rotations_and_assignments_agree_with_scipy(seed):
    rotation = Rotation.random(random_state=seed)
    assert turn(rotation.as_rotvec()) == pytest.approx(rotation.as_matrix())
    assert turn_vector(rotation.as_matrix()) == pytest.approx(rotation.as_rotvec())
    gain = RANDOM(seed).normal(size=(6, 5))
    best = np.maximum(gain, 0)[linear_sum_assignment(np.maximum(gain, 0), maximize=True)].sum()
    assert gain[tuple(best_assignment(gain).T)].sum() == pytest.approx(best)


@pytest.mark.parametrize(
    "surface", [shapes.blob(3), shapes.tetrahedron(), shapes.box((100, 1, 1)), shapes.torus()]
)
def test_the_sphere_map_covers_the_sphere_once_without_a_flip(surface):
    sphere = prepare(Surface(*surface)).chart.sphere
    a, b, c = sphere.points[sphere.mesh.faces.T]
    signed = (np.cross(b - a, c - a) * a).sum(1)
    assert (signed > 0).all()
    solid_angles = 2 * np.arctan2(signed, 1 + (a * b + b * c + c * a).sum(1))
    assert solid_angles.sum() == pytest.approx(4 * np.pi)


def test_distances_over_a_ball_are_nearly_its_great_arcs():
    points, faces = shapes.sphere(600)
    found = surface_distances(points, Topology(faces, 600), np.array([0, 77]))
    assert found == pytest.approx(np.arccos(np.clip(points @ points[[0, 77]].T, -1, 1)), abs=0.12)


@pytest.mark.parametrize("count", [5, 70_000, 2**33])
def test_the_radix_order_is_the_stable_order(count):
    index = RANDOM(0).integers(count, size=3000, dtype=np.int64)
    assert np.array_equal(sorting(index, count), np.argsort(index, kind="stable"))


def test_a_large_mesh_is_thinned_with_its_handle_its_rim_and_its_kept_vertices():
    points, faces = shapes.torus(700, 200, 0.3)
    faces = faces[400:]
    keep = np.arange(len(points)) % 1000 == 500
    thinned = faces.ravel()[simplify(points, faces, keep)]
    before, after = (HalfEdges(own, len(points)) for own in (faces, thinned))
    assert len(thinned) < len(faces) / 3 and after.sharing.max() == 2
    assert set(after.tail[after.sharing == 1]) == set(before.tail[before.sharing == 1])
    assert np.isin(np.flatnonzero(keep), thinned).all()
    euler = [len(set(m.tail)) - len(set(m.sorted_keys)) + len(m.faces) for m in (before, after)]
    assert euler[0] == euler[1]
    assert shapes.area(points, thinned) == pytest.approx(shapes.area(points, faces), rel=2e-3)

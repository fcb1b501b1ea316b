import csv
import warnings
from xml.etree import ElementTree

import checkout
import numpy as np
import pytest
import shapes
from checkout import gg, shared_mesh, shuffled
from gauge_geodesic.core.match import choose
from gauge_geodesic.core.mesh.primitives import subdivide
from scipy.cluster import hierarchy
from scipy.spatial import distance

SET = [shapes.blob(seed, 150 + seed) for seed in range(3)]
QUICK = {"quality": "draft"}


@pytest.fixture(scope="module")
def matrix():
    return gg.distance_matrix(SET, **QUICK)


def test_the_matrix_holds_the_distances_and_prepares_each_shape_once(matrix, monkeypatch):
    assert np.array_equal(matrix, matrix.T) and not matrix.diagonal().any()
    assert gg.distance(SET[2], SET[0], **QUICK) == matrix[0, 2]
    gg.clear_cache()
    calls, prepare = [], choose.prepare
    monkeypatch.setattr(choose, "prepare", lambda *given: calls.append(1) or prepare(*given))
    gg.distance_matrix(SET, **QUICK)
    assert len(calls) == 3


def test_a_process_pool_gives_the_same_matrix(matrix):
    with checkout.process_pool(2) as pool:
        assert gg.distance_matrix(SET, executor=pool, **QUICK) == pytest.approx(matrix)


def test_a_dask_cluster_gives_the_same_matrix(matrix):
    distributed = pytest.importorskip("distributed")
    local = {
        "n_workers": 1,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        client.run(checkout.in_worker)
        found = gg.distance_matrix(SET, executor=client.get_executor(), **QUICK)
    assert found == pytest.approx(matrix)


def test_a_bad_shape_is_reported_and_the_rest_kept(matrix):
    with pytest.warns(gg.ShapeWarning, match="Shape 1: it has no faces"):
        found = gg.distance_matrix([SET[0], (SET[1][0], []), SET[2]], **QUICK)
    assert np.isnan(found[1]).all() and found[0, 2] == matrix[0, 2]


def test_an_interrupted_matrix_resumes(matrix, tmp_path):
    path = tmp_path / "pairs.txt"

    def interrupt(progress):
        if progress.fraction > 0.75:
            raise KeyboardInterrupt

    gg.clear_cache()
    with pytest.raises(KeyboardInterrupt):
        gg.distance_matrix(SET, resume=path, progress=interrupt, **QUICK)
    assert len(path.read_text().splitlines()) == 3
    path.write_bytes(path.read_bytes()[:-12])  # the second pair's line is cut short
    assert np.array_equal(gg.distance_matrix(SET, resume=path, **QUICK), matrix)
    assert len(path.read_text().splitlines()) == 5
    seen = []
    assert np.array_equal(
        gg.distance_matrix(SET, resume=path, progress=seen.append, **QUICK), matrix
    )
    assert not seen


@pytest.mark.parametrize("text", ["my notes", "gauge_geodesic distances, version 2\n"])
def test_a_foreign_resume_file_is_left_alone(tmp_path, text):
    (path := tmp_path / "notes.txt").write_text(text)
    with pytest.raises(gg.ShapeError, match="Name a new file"):
        gg.distance_matrix(SET, resume=path)
    assert path.read_text() == text


def test_the_distance_belongs_to_the_shapes_not_the_meshes(shared):
    koala, spot, fine = map(shared_mesh, ("koala", "spot", "spot_fine"))
    moved = shuffled((7 * spot[0] @ shapes.rotation(0) + 20, spot[1]))
    with warnings.catch_warnings(action="error"):
        reference = gg.distance(koala, spot)
    for other in (gg.distance(koala, fine), gg.distance(koala, moved), gg.distance(spot, koala)):
        assert other == pytest.approx(reference, rel=0.05)
    # spot_fine is not spot remeshed: its neck is longer. This copy is the same surface.
    assert gg.distance(spot, shuffled(subdivide(*spot))) < 0.1 * reference


@pytest.mark.parametrize("linkage", ["average", "single", "complete", "ward"])
def test_clustering_agrees_with_scipy(linkage):
    condensed = distance.pdist(np.random.default_rng(0).normal(size=(15, 3)))
    tree, expected = (
        gg.cluster(distance.squareform(condensed), linkage),
        hierarchy.linkage(condensed, linkage),
    )
    assert tree.linkage == pytest.approx(expected)
    assert tree.order == hierarchy.leaves_list(expected).tolist()
    assert np.array_equal(tree.groups(4), hierarchy.cut_tree(expected, 4).ravel())


def test_names_stay_text_in_exports(tmp_path):
    names = ["=1+1", '<b>&"a",\n', "plain"]
    table = np.array([[0, 1.5, np.nan], [1.5, 0, np.nan], [np.nan] * 3])
    gg.write_csv(tmp_path / "m.csv", table, names)
    gg.write_svg(tmp_path / "m.svg", table, names)
    with open(tmp_path / "m.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))
    assert rows[0] == ["gauge_geodesic matrix, version 1", "'=1+1", *names[1:]]
    assert rows[1] == ["'=1+1", "0.0", "1.5", ""]
    drawing = ElementTree.parse(tmp_path / "m.svg")
    assert set(names) <= {text.text for text in drawing.iter("{http://www.w3.org/2000/svg}text")}


def test_the_mean_of_spheres_has_their_mean_radius_and_one_mode():
    points, faces = shapes.sphere(300)
    mean = gg.mean_shape([(radius * points, faces) for radius in (1, 2, 3)], size="keep")
    assert np.linalg.norm(mean.vertices, axis=1) == pytest.approx(2, rel=0.01)
    assert mean.shares[0] > 0.999
    assert np.linalg.norm(mean.modes[0], axis=1) == pytest.approx(1, rel=0.05)
    assert np.abs(mean.scores[:, 0]) == pytest.approx([1, 0, 1], abs=0.05)


def test_the_mean_of_two_unmatched_shapes_lies_half_way():
    mean = gg.mean_shape(SET[:2], rigidity=0)
    whole = gg.distance(*SET[:2], orientation="prefer")
    halves = [gg.distance(mean, shape, orientation="prefer") for shape in SET[:2]]
    assert halves == pytest.approx([whole / 2] * 2, rel=0.25)
    assert len(mean.modes) == 1

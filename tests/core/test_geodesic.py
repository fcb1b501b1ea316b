from types import SimpleNamespace

import numpy as np
import pytest
import shapes
from checkout import gg, shared_mesh, shuffled

A, B = shapes.blob(0), shapes.blob(1, 300)


def misses(result, points, truth):
    return np.linalg.norm(result.transfer(points) - truth, axis=1) / shapes.diagonal(truth)


def test_the_result_is_a_closed_path_and_the_same_every_time():
    seen = []
    first = gg.geodesic(A, B, steps=4, quality="draft", progress=seen.append)
    gg.clear_cache()
    holder = SimpleNamespace(vertices=A[0].tolist(), faces=A[1].tolist())
    second = gg.geodesic(holder, shuffled(B), steps=4, quality="draft")
    assert len(first.vertices) == 5 and shapes.is_sphere(first.faces) and first.converged
    assert np.array_equal(first.vertices, second.vertices)
    assert first.energy == pytest.approx(gg.path_energy(first.vertices, first.faces))
    fractions = [progress.fraction for progress in seen]
    assert fractions == sorted(fractions) and 0.9 < fractions[-1] <= 1


def test_changing_a_result_does_not_change_the_next():
    gg.geodesic(A, B, quality="draft").vertices[:] = 0
    assert gg.geodesic(A, B, quality="draft").vertices.any()


@pytest.mark.parametrize("orientation", ["auto", "prefer"])
def test_a_moved_copy_is_matched_point_for_point(orientation):
    moved = 30 * A[0] @ shapes.rotation(1) + 500
    result = gg.geodesic(
        A, shuffled((moved, A[1])), orientation=orientation, quality="draft", rematch=True
    )
    assert misses(result, A[0], moved).max() < 0.02
    assert result.length < 0.1 * gg.geodesic(A, B, quality="draft").length


def test_keep_flip_and_mirror_override_the_search():
    turned, mirrored = A[0] * [-1, -1, 1], A[0] * [-1, 1, 1]
    options = {"orientation": "keep", "quality": "draft", "rematch": True}
    assert misses(gg.geodesic(A, shuffled((turned, A[1])), **options), A[0], turned).mean() > 0.2
    assert misses(gg.geodesic(A, (turned, A[1]), flip="z", **options), A[0], turned).max() < 0.02
    result = gg.geodesic(A, (mirrored, A[1]), mirror=True, **options)
    assert misses(result, A[0], mirrored).max() < 0.02


def test_shared_faces_skip_the_match():
    other = shapes.blob(2)
    result = gg.geodesic(A, other)
    assert np.array_equal(result.transfer(A[0]).round(9), other[0].round(9))
    assert result.vertices.shape[1] == len(A[0])


def test_size_is_removed_or_kept():
    ball = shapes.sphere(1500)
    larger = 2.5 * ball[0], ball[1]
    for size in ("area", "volume"):
        assert gg.geodesic(ball, larger, size=size).energy < 1e-9
    kept = gg.geodesic(ball, larger, size="keep", metric=gg.Metric(c=0))
    assert kept.energy == pytest.approx(254.469, rel=0.01)


@pytest.mark.slow
def test_the_latitude_longitude_grid_gives_a_like_energy():
    result = gg.geodesic(A, B, grid="latlong")
    columns = (result.faces == 0).sum()
    assert (result.vertices.shape[1] - 2) % columns == 0 and columns > 20
    assert result.energy == pytest.approx(gg.geodesic(A, B).energy, rel=0.15)


def test_landmarks_meet():
    pairs = [(10, 20), (200, 140), (380, 270)]
    result = gg.geodesic(A, B, landmarks=pairs, quality="draft")
    on_a, on_b = np.transpose(pairs)
    assert result.transfer(A[0][on_a]) == pytest.approx(B[0][on_b], abs=1e-5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"landmarks": [(1, 2), (1, 90)]}, "Landmarks 1 and 2 contradict"),
        ({"landmarks": [(1, 999)]}, "The second shape: landmark 1"),
        ({"landmarks": [1, 2]}, "not a list of pairs"),
        ({"rigidity": 2}, "from 0 to 1"),
        ({"rigidity": float("nan")}, "from 0 to 1"),
        ({"steps": 2.5}, "whole number"),
        ({"quality": "best"}, "one of 'draft'"),
        ({"metric": 1}, "Give a Metric"),
        ({"rigid": 1}, "not an option"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(gg.ShapeError, match=words):
        gg.geodesic(A, B, **options)


@pytest.mark.slow
def test_swapped_feet_are_named_as_a_contradiction(shared):
    cow, dog = (np.loadtxt(shared / "quadrupeds" / f"{n}.txt", dtype=int) for n in ("381", "384"))
    pairs = zip(cow[[0, 5, 7, 9, 11, 12]], dog[[0, 11, 7, 9, 5, 12]], strict=True)
    try:
        said = gg.geodesic(
            *map(shared_mesh, ("381", "384")), landmarks=pairs, quality="draft"
        ).warnings
    except gg.ShapeError as error:
        said = [str(error)]
    assert "Landmarks 2 and 5 contradict each other" in said[0]


@pytest.mark.slow
def test_two_meshes_of_one_animal_match_leg_to_leg(shared):
    coarse, fine = shared_mesh("spot_coarse"), shared_mesh("spot_fine")
    assert misses(gg.geodesic(coarse, fine), coarse[0], coarse[0]).max() < 0.04


@pytest.mark.slow
def test_a_shuffled_cat_finds_its_true_match_on_the_lion(shared):
    cat, lion = shared_mesh("cat"), shared_mesh("lion")
    assert misses(gg.geodesic(shuffled(cat), lion, rematch=True), cat[0], lion[0]).mean() < 0.02

"""What users stored with a release opens whole. `record.py` had that release write these files."""

import csv
import json
import shutil
import warnings
from pathlib import Path

import bpy
import numpy as np
import pytest
from scipy.spatial import cKDTree
from studio import select, vertices_at

RELEASE = Path(__file__).parent / "release_1"


@pytest.fixture
def objects(gg):
    bpy.ops.wm.open_mainfile(filepath=str(RELEASE / "scene.blend"), load_ui=False)
    return bpy.data.objects


def stored_distances():
    rows = list(csv.reader((RELEASE / "matrix.csv").read_text().splitlines()))
    return np.array([row[1:] for row in rows[1:]], float)


def test_settings_landmarks_and_the_sequence_are_all_there(objects):
    settings = bpy.context.scene.gauge_geodesic
    assert (settings.quality, settings.easing, settings.linkage) == ("DRAFT", "EASE_OUT", "WARD")
    assert (settings.keys, settings.rigidity, settings.bend) == (3, 0.25, 0.5)
    assert [stop.object.name for stop in settings.sequence] == ["C", "A", "B"]
    assert [
        (mark.name, mark.enabled, mark.a.object.name, mark.b.object.name, mark.b.vertices[0])
        for mark in settings.landmarks
    ] == [("Vertex 0", True, "A", "B", 0), ("Vertex 30", False, "A", "B", 30)]
    assert bpy.ops.gauge_geodesic.morph_sequence() == {"FINISHED"}
    assert bpy.context.object["gauge_geodesic"]["shapes"] == "C\nA\nB"


@pytest.mark.parametrize("name", ["A to B", "B to C"])
def test_a_morph_plays_and_retimes(gg, objects, name):
    morph = objects[name]
    middle, end = vertices_at(morph, 11), vertices_at(morph, 21)
    assert np.abs(end - vertices_at(morph, 1)).max() > 3
    gg.blender.retime(morph, frame_start=101, frame_end=141, easing="ease_out")
    assert vertices_at(morph, 121) == pytest.approx(middle, abs=1e-4)
    assert morph.data.shape_keys.eval_time == pytest.approx(0.75)  # which drives its materials
    gg.blender.show_energy(morph)
    assert morph["gauge_geodesic"]["version"] == 2 and "Energy" in morph.data.color_attributes


@pytest.mark.parametrize("moved", [0, 5])
@pytest.mark.parametrize("name", ["A to B", "B to C"])
def test_a_morph_morphs_again_in_place(objects, name, moved):
    morph, count = objects[name], len(objects)
    morph.location.z += moved
    select(morph)
    assert bpy.ops.gauge_geodesic.morph_again(keep_topology=name == "B to C") == {"FINISHED"}
    assert bpy.context.object == morph and len(objects) == count
    source, target = (vertices_at(objects[own]) + [0, 0, moved] for own in name.split(" to "))
    gaps, nearest = cKDTree(vertices_at(morph, 1)).query(source)
    assert gaps.max() < 0.06 and morph["gauge_geodesic"]["models"]["1"]["0"] == objects[name[-1]]
    if name == "A to B":  # the enabled landmark joins the first vertices
        assert vertices_at(morph, 21)[nearest[0]] == pytest.approx(target[0], abs=0.1)


def test_a_record_from_a_newer_release_is_refused(gg, objects):
    objects["A to B"]["gauge_geodesic"]["version"] = 3
    with pytest.raises(gg.ShapeError, match="newer release"):
        gg.blender.retime("A to B")


def test_a_matrix_in_the_scene_is_read(gg, objects):
    matrix, names = gg.blender.stored_matrix("Shape Distances")
    assert names == ["A", "B", "C"] and matrix == pytest.approx(stored_distances(), rel=0.15)


def test_a_resume_file_is_used_or_its_pairs_are_said_to_be_measured_again(gg, tmp_path):
    stored = json.loads((RELEASE / "surfaces.json").read_text())
    surfaces = [(np.array(points), np.array(faces)) for points, faces in stored]
    path = Path(shutil.copy(RELEASE / "resume.txt", tmp_path))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        matrix = gg.distance_matrix(surfaces, quality="draft", resume=path)
    old = (RELEASE / "resume.txt").read_text()
    if said:
        assert "measured again" in str(said[0].message)
        assert set(old.splitlines()[1:]) < set(path.read_text().splitlines())
    else:
        assert path.read_text() == old and matrix == pytest.approx(stored_distances(), rel=1e-5)


def test_a_plain_csv_keeps_its_bytes(gg, tmp_path):
    gg.write_csv(tmp_path / "matrix.csv", stored_distances(), ["a", "b, c", "=d"])
    assert (tmp_path / "matrix.csv").read_bytes() == (RELEASE / "matrix.csv").read_bytes()

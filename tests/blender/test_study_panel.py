from importlib import import_module

import bpy
import numpy as np
import pytest
import shapes
import studio

ops = bpy.ops.gauge_geodesic


def assert_clear(*objects):
    spans = sorted(np.sort(studio.vertices_at(obj)[:, 0])[[0, -1]].tolist() for obj in objects)
    assert all(left[1] < right[0] for left, right in zip(spans, spans[1:], strict=False))


def test_a_second_matrix_measures_the_same_objects_and_lands_clear(addon, pair, scene):
    ops.distance_matrix(measure="SPECTRUM")
    boards = [bpy.context.object]
    scene.gauge_geodesic.measure = "SPECTRUM"
    for selection in ([boards[0]], scene.objects):
        studio.select(*selection)
        ops.distance_matrix()
        boards.append(bpy.context.object)
    expected = addon.distance(*map(addon.blender.surface, pair), measure="spectrum")
    for matrix, names in map(addon.blender.stored_matrix, boards):
        assert names == ["A", "B"] and matrix[0, 1] == expected
    assert_clear(*pair, *boards)


def test_the_scenes_landmarks_guide_the_matrix_and_the_mean(addon, pair, scene):
    ops.mean_shape()
    plain = bpy.context.object
    marks = [(0, 149), (199, 0), (100, 70)]
    for numbers in marks:
        mark = scene.gauge_geodesic.landmarks.add()
        for end, obj, number in zip((mark.a, mark.b), pair, numbers, strict=True):
            end.object, end.location = obj, obj.data.vertices[number].co
    studio.select(*pair)
    ops.distance_matrix()
    surfaces = [addon.blender.surface(obj) for obj in pair]
    expected = addon.distance(*surfaces, landmarks=marks, quality="draft")
    assert addon.blender.stored_matrix(bpy.context.object)[0][0, 1] == pytest.approx(expected)
    studio.select(*pair)
    ops.mean_shape()
    assert_clear(*pair, plain, bpy.context.object)
    assert (plain.dimensions - bpy.context.object.dimensions).length > 0.05


def test_a_study_of_a_collection_gives_sliders_and_a_report(addon, scene, tmp_path):
    scene.collection.children.link(scans := bpy.data.collections.new("Scans"))
    for k, scale in enumerate([(1, 1, 1), (-1.2, 1, 1), (1, 1.2, 1)]):
        obj = studio.add_object(f"S{k}", shapes.blob(0, 200 + k), location=(6 * k, 0, 0))
        obj.scale = scale
        scans.objects.link(obj)
    (tmp_path / "t.csv").write_text("name,kind\ns0,round\ns1,long\ns2,long\n")
    scene.gauge_geodesic.study_table = str(tmp_path / "t.csv")
    ops.study(collection="Scans", quality="DRAFT", study_output=str(tmp_path / "out"))
    blocks = bpy.context.object.data.shape_keys.key_blocks
    assert [block.name[:6] for block in blocks] == ["Basis", "Mode 1", "Mode 2"]
    blocks[1].value = blocks[1].slider_min
    assert_clear(*scans.objects, bpy.context.object)
    study = addon.load_study(tmp_path / "out" / "study.npz")
    assert study.mirrored.tolist() == [False, True, False] and "kind" in study.table


@pytest.mark.slow
def test_a_study_shows_where_a_variable_acts_within_a_region(addon, scene, tmp_path):
    points, faces = shapes.blob(0, 200)
    bump = np.exp(8 * (points[:, 2:] / np.linalg.norm(points, axis=1)[:, None] - 1))
    doses = [0, 1, 2, 3, 4, 5]
    objects = [studio.add_object(f"S{k}", (points * (1 + 0.06 * k * bump), faces)) for k in doses]
    upper = np.flatnonzero(points[:, 2] > -0.3).tolist()
    objects[0].vertex_groups.new(name="Top").add(upper, 1, "REPLACE")
    (tmp_path / "t.csv").write_text("name,dose\n" + "".join(f"S{k},{k / 10}\n" for k in doses))
    studio.select(*objects)
    given = {"quality": "DRAFT", "study_method": "SURFACE", "study_table": str(tmp_path / "t.csv")}
    with pytest.raises(RuntimeError, match='no column "age"'):
        ops.study(study_covariates="size, age", **given)
    with pytest.raises(RuntimeError, match='No specimen has a vertex group "Toe"'):
        ops.study(study_region="Toe", **given)
    ops.study(study_region="Top", **given)
    mesh = bpy.context.object.data
    effect, p = (
        np.array([x.value for x in mesh.attributes[f"dose {n}"].data]) for n in ("effect", "p")
    )
    assert 0.3 < effect.max() < 1 and p[effect.argmax()] < 0.05
    red, _, blue, _ = mesh.color_attributes["dose map"].data[int(effect.argmax())].color
    assert red > 2 * blue
    assert sum(x.area for x in mesh.polygons) < 0.85 * shapes.area(points, faces)


def test_an_objects_plane_is_a_region_on_the_specimens_that_it_cuts(addon, pair, scene):
    read_region = import_module(
        f"{addon.__name__}.gauge_geodesic_addon.jobs.study_region"
    ).read_region
    scene.collection.objects.link(plane := bpy.data.objects.new("Cut", None))
    plane.location, plane.rotation_euler = pair[0].location, (0, np.pi / 2, 0)
    given = pair, [addon.blender.surface(obj) for obj in pair], ["A", "B"]
    ((name, (point, normal)),) = read_region(plane, *given).items()
    assert name == "A" and [*point, *normal] == pytest.approx(
        [*pair[0].location, 1, 0, 0], abs=1e-6
    )
    plane.location.x = 100
    with pytest.raises(addon.ShapeError, match="cuts no specimen"):
        read_region(plane, *given)


def test_the_distance_map_is_in_scene_units(scene):
    points, faces = shapes.sphere(300)
    a = studio.add_object("A", (2 * points, faces))
    b = studio.add_object("B", (2.5 * points, faces), location=(9, 0, 0))
    bystander = studio.add_object("C", (points, faces), location=(14, 0, 0))
    for source, target, expected in ((a, b, 0.5), (b, a, -0.5)):
        ops.show_distance(source=source.name, target=target.name, quality="DRAFT")
        attributes = bpy.context.object.data.attributes
        values = [item.value for item in attributes["signed_distance"].data]
        assert values == pytest.approx([expected] * 300, abs=0.03)
        red, _, blue, _ = attributes["Distance"].data[0].color
        assert (red > blue) == (expected > 0)
        assert_clear(a, b, bystander, bpy.context.object)

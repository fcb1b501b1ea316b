"""Blender's command line, on files that Blender's own importers misread."""

import importlib
import json
from dataclasses import asdict

import bpy
import numpy as np
import pytest
import shapes
import studio

BLOB = shapes.blob(0, 150)


def part(addon, name):
    return importlib.import_module(f"{addon.__name__}.{name}")


def obj_text(vertices, faces):
    lines = [f"v {x} {y} {z}" for x, y, z in vertices]
    return "\n".join([*lines, *(f"f {a} {b} {c}" for a, b, c in faces + 1), ""])


@pytest.fixture
def run(addon, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "set").mkdir()
    for seed, name in enumerate("ab"):
        (tmp_path / "set" / f"{name}.obj").write_text(obj_text(*shapes.blob(seed, 150 + seed)))

    def run(line):
        code = part(addon, "gauge_geodesic_addon.cli").main([*line.split(), "--quality", "draft"])
        return code, "".join(capfd.readouterr())

    return run


@pytest.fixture
def read(addon, tmp_path):
    def read(*names):
        commands = part(addon, "gauge_geodesic_addon.cli").BlenderCommands()
        commands.given = commands.parser().read(["distance", "a", "b"])
        return commands.load([tmp_path / name for name in names], list(names))

    return read


def test_the_same_coordinates_arrive_alike_from_every_format(read, tmp_path):
    studio.add_object("Shape", BLOB)
    bpy.ops.wm.ply_export(filepath=str(tmp_path / "a.ply"))
    bpy.ops.wm.stl_export(filepath=str(tmp_path / "a.stl"))
    (tmp_path / "a.obj").write_text(obj_text(*BLOB), encoding="utf-8-sig")
    rows = [f"{x} {y} {z}" for x, y, z in BLOB[0]] + [f"3 {a} {b} {c}" for a, b, c in BLOB[1]]
    (tmp_path / "a.off").write_text("\n".join(["OFF", f"150 {len(BLOB[1])} 0", *rows]))
    upright = BLOB[0][:, [0, 2, 1]] * [1, -1, 1]
    for found in read("a.obj", "a.ply", "a.stl", "a.off"):
        assert found.vertices[found.faces] == pytest.approx(upright[BLOB[1]], abs=1e-5)
    assert read("a.ply")[0].vertices == pytest.approx(BLOB[0], abs=1e-5)


def test_a_blend_gives_only_what_it_shows(read, tmp_path, scene):
    studio.add_object("Shown", BLOB)
    others = [studio.add_object(name, shapes.box()) for name in "abcde"]
    others[0].hide_set(True)
    others[1].hide_render = True
    for obj in others[2:]:
        obj.users_collection[0].objects.unlink(obj)
        scene.collection.children.link(collection := bpy.data.collections.new(obj.name))
        collection.objects.link(obj)
    layers = bpy.context.view_layer.layer_collection.children
    layers["c"].exclude = layers["d"].hide_viewport = layers["e"].collection.hide_render = True
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"), copy=True)
    assert read("a.blend")[0].vertices == pytest.approx(BLOB[0], abs=1e-5)


def test_instanceable_prims_are_read(read, tmp_path):
    vertices, faces = shapes.tetrahedron()
    mesh = f"""def Mesh "M" {{
        point3f[] points = {[tuple(point) for point in vertices.tolist()]}
        int[] faceVertexCounts = [3, 3, 3, 3]
        int[] faceVertexIndices = {faces.ravel().tolist()}
    }}"""
    copy = 'def Xform "B" (\ninstanceable = true\nreferences = </A>\n) {\n}'
    (tmp_path / "a.usda").write_text(f'#usda 1.0\ndef Xform "A" {{\n{mesh}\n}}\n{copy}\n')
    assert len(read("a.usda")[0].faces) == 8


def test_damage_is_named(read, tmp_path):
    studio.add_object("Shape", BLOB)
    bpy.ops.wm.stl_export(filepath=str(stl := tmp_path / "cut.stl"))
    stl.write_bytes(stl.read_bytes()[:5000])
    (tmp_path / "cloud.obj").write_text(obj_text(BLOB[0], BLOB[1][:0]))
    (tmp_path / "wide.obj").write_text(obj_text(*BLOB), encoding="utf-16")
    (tmp_path / "comma.obj").write_text(obj_text(*BLOB).replace(".", ","))
    errors = read("cut.stl", "cloud.obj", "wide.obj", "comma.obj")
    causes = "cut off", "point cloud", "UTF-16", "decimal commas"
    assert all(cause in str(error) for cause, error in zip(causes, errors, strict=True))


def test_a_vertex_that_is_not_a_number_loses_its_faces(read, tmp_path):
    vertices = BLOB[0].copy()
    vertices[7] = np.nan
    (tmp_path / "a.obj").write_text(obj_text(vertices, BLOB[1]))
    (found,) = read("a.obj")
    assert len(found.faces) == (BLOB[1] != 7).all(1).sum() and "a.obj" in found.remarks[0]


@pytest.mark.parametrize("ending", ["blend", "glb"])
def test_a_mean_saved_into_the_folder_is_no_specimen(run, tmp_path, ending):
    assert run(f"mean set -o set/mean.{ending}")[0] == 0
    assert run("matrix set -o m.csv --measure spectrum")[0] == 0
    assert (tmp_path / "m.csv").read_text().splitlines()[0].endswith('"a","b"')
    assert len(list((tmp_path / "set").iterdir())) == 3


def test_morph_takes_every_option_and_a_files_objects_as_one_model(addon, run, tmp_path):
    names = [name for own in asdict(part(addon, "core.options").Recipe()).values() for name in own]
    text = run("morph --help")[1]
    assert [name for name in names if f"--{name.replace('_', '-')}" not in text] == ["metric"]
    (tmp_path / "two.mtl").write_text("newmtl Red\nKd 1 0 0\n")
    first, second = obj_text(*BLOB), obj_text(BLOB[0] + 0.5, BLOB[1] + 150)
    text = f"mtllib two.mtl\no A\nusemtl Red\n{first}o B\n{second}"
    (tmp_path / "two.obj").write_text(text, encoding="utf-8-sig")
    code, text = run("morph two.obj set/b.obj -o out.blend --sweep 0 0 1 --keys 5")
    assert code in (0, 3), text
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out.blend"))
    record = bpy.data.objects["two to b"]["gauge_geodesic"]
    assert {obj.name for obj in record["models"]["0"].values()} == {"A", "B"}
    assert json.loads(record["options"])["sweep"] == [0, 0, 1]
    assert np.allclose(bpy.data.materials["Red"].diffuse_color, (1, 0, 0, 1))

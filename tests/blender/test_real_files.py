"""What Blender itself writes and reads, and pip's bpy as a process."""

import subprocess
import sys

import bpy
import numpy as np
import pytest
import shapes
from checkout import ROOT
from gauge_geodesic.core.mesh.geometry import face_areas

trimesh = pytest.importorskip("trimesh")


@pytest.mark.parametrize("as_text", [False, True])
def test_blenders_ply_of_triangles_and_quads_is_read(addon, tmp_path, as_text):
    bpy.ops.mesh.primitive_monkey_add()
    expected = addon.blender.surface(bpy.context.object)
    bpy.ops.wm.ply_export(filepath=str(tmp_path / "a.ply"), ascii_format=as_text)
    found = addon.read_mesh(tmp_path / "a.ply")
    areas = [face_areas(mesh.vertices, mesh.faces) for mesh in (found, expected)]
    assert len(areas[0]) == 968 and areas[0].sum() == pytest.approx(areas[1].sum(), rel=0.001)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.obj", {}),
        ("a.ply", {}),
        ("a.ply", {"encoding": "ascii"}),
        ("a.stl", {}),
        ("a.stl", {"file_type": "stl_ascii"}),
    ],
)
def test_its_command_drops_nan_faces_and_reads_the_space(internals, tmp_path, name, options):
    vertices, faces = shapes.blob(0, 100)
    vertices[[0, 30], [0, 2]] = np.nan
    with np.errstate(invalid="ignore"):
        trimesh.Trimesh(vertices, faces, process=False).export(tmp_path / name, **options)
    data = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(data.replace(b"comment ", b"comment SPACE=RAS "))
    commands = internals("cli").BlenderCommands()
    commands.given = commands.parser().read(["study", "a", "-o", "out"])
    (found,) = commands.load([tmp_path / name], ["a"])
    kept = faces[~np.isin(faces, [0, 30]).any(1)]
    area = face_areas(found.vertices, found.faces).sum()
    assert area == pytest.approx(face_areas(vertices, kept).sum(), rel=1e-5)
    assert f"{len(faces) - len(kept)} of its faces had a NaN" in found.remarks[0]
    assert found.space == ("RAS" if name == "a.ply" else "LPS")


def test_a_missing_library_gets_no_advice_to_install_it(addon, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "vtkmodules.vtkIOLegacy", None)
    (tmp_path / "a.vtk").touch()
    with pytest.raises(addon.ShapeError, match="vtk, which Blender lacks. Save it as OBJ"):
        addon.read_mesh(tmp_path / "a.vtk")


def test_python_exits_after_the_package_has_used_bpy():
    # bpy 4.2 crashes at exit once any add-on has registered a class.
    more = "gg.register()" if bpy.app.version >= (4, 3) else ""
    program = f"import bpy; from checkout import gg; gg.blender; {more}"
    subprocess.run([sys.executable, "-c", program], cwd=ROOT / "tools", timeout=120, check=True)

"""The readers and the gauge-geodesic command."""

import csv
import os
import sys

import numpy as np
import pytest
import shapes
from checkout import gg
from gauge_geodesic.gauge_geodesic_addon.standalone import commands

trimesh = pytest.importorskip("trimesh")
BLOB = shapes.blob(0, 60)


def export(kind, surface=BLOB, **options):
    data = trimesh.Trimesh(*surface, process=False).export(file_type=kind, **options)
    return data.encode() if isinstance(data, str) else data


def legacy_vtk(vertices, faces):
    lines = ["# vtk DataFile Version 3.0", "blob", "ASCII", "DATASET POLYDATA"]
    lines += [f"POINTS {len(vertices)} double", *(f"{x} {y} {z}" for x, y, z in vertices)]
    lines += [f"POLYGONS {len(faces)} {4 * len(faces)}", *(f"3 {a} {b} {c}" for a, b, c in faces)]
    return "\n".join([*lines, ""]).encode()


OBJ = export("obj", header=None)
FILES = {
    "a.obj": OBJ,
    "a.off": export("off"),
    "a.ply": export("ply"),
    "text.ply": export("ply", encoding="ascii"),
    "a.STL": export("stl"),
    "text.stl": export("stl_ascii"),
    "a.vtk": legacy_vtk(*BLOB),
}
SAVED = {"bom.obj": b"\xef\xbb\xbf" + OBJ.lstrip(), "mac.obj": OBJ.replace(b"\n", b"\r ")}


@pytest.mark.parametrize("name", FILES | SAVED)
def test_every_format_gives_the_same_surface(tmp_path, name):
    (tmp_path / name).write_bytes((FILES | SAVED)[name])
    found = gg.read_mesh(tmp_path / name)
    assert len(found.vertices) == 60 and found.name == name[:-4]
    assert found.vertices[found.faces] == pytest.approx(BLOB[0][BLOB[1]], abs=1e-6)


@pytest.mark.parametrize("name", list(FILES)[1:])
def test_a_file_that_is_cut_off_says_so(tmp_path, name):
    for share in (0.3, 0.75, 0.97):
        (tmp_path / name).write_bytes(FILES[name][: int(share * len(FILES[name]))])
        with pytest.raises(gg.ShapeError, match="cut off"):
            gg.read_mesh(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.obj", OBJ.decode().encode("utf-16"), "UTF-16"),
        ("a.obj", OBJ.replace(b".", b","), "line 1, .* decimal commas"),
        ("a.off", FILES["a.off"].replace(b".", b","), "decimal commas"),
        ("a.obj", OBJ.partition(b"f ")[0], "point cloud"),
        ("a.ply", trimesh.PointCloud(BLOB[0]).export(file_type="ply"), "point cloud"),
        ("a.obj", b"", "empty"),
        ("a.fbx", OBJ, "not read here"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_cause(tmp_path, name, data, words):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(gg.ShapeError, match=words):
        gg.read_mesh(tmp_path / name)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command beside the folder "scans", and gives its exit code and all it printed."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scans").mkdir()
    for seed, name in enumerate(("a.obj", "b.ply")):
        (tmp_path / "scans" / name).write_bytes(export(name[2:], shapes.blob(seed, 150 + seed)))
    (tmp_path / "scans" / "._a.obj").write_bytes(b"\0\5\26\7")

    def run(line):
        workers = ["--workers", "1"] * line.startswith(("study", "matrix"))
        command, *rest = line.split()
        code = commands.main([command, "--quality", "draft", *workers, *rest])
        return code, "".join(capsys.readouterr())

    return run


def names_in(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return next(csv.reader(file))[1:]


def test_a_missing_extra_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "trimesh", None)
    with pytest.raises(gg.ShapeError, match=r"gauge-geodesic\[files\]"):
        gg.study("scans")


def test_a_study_of_a_folder_survives_a_bad_file(run, tmp_path):
    (tmp_path / "scans" / "c.stl").write_bytes(FILES["a.STL"][:999])
    (tmp_path / "t.csv").write_text("Name;Kind\nA;x\nB;y\nC;y\n")
    code, text = run("study scans --table t.csv --group kind -o scans")
    assert code == 3 and "100% " in text and "c.stl" in text and "cut off" in text
    assert (tmp_path / "scans" / "report.html").exists()
    assert run("study scans -o scans")[0] == 3  # its own mean is no specimen
    assert names_in("scans/distances.csv") == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("matrix scans -o scans/a.obj", "one of the inputs"),
        ("mean scans -o scans/b.ply", "one of the inputs"),
        ("matrix scans -o x --svg ./x", "two outputs"),
        ("matrix scans -o x --resume x", "two outputs"),
        ("matrix scans -o nowhere/x", "cannot be written"),
        ("study scans -o scans/a.obj", "cannot be written"),
        ("study scans -o out --group kind", 'no column "kind"'),
        ("study scans -o . --table scores.csv", "one of the inputs"),
    ],
)
def test_outputs_are_checked_before_the_work(run, tmp_path, line, words):
    def everything():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    before = everything()
    code, text = run(line)
    assert code == 1 and words in text and "%" not in text and everything() == before


@pytest.mark.skipif(not os.path.isdir("/proc/self"), reason="needs a folder that root cannot fill")
def test_a_read_only_folder_is_found_before_the_work(run):
    code, text = run("matrix scans -o /proc/self/x.csv")
    assert code == 1 and "cannot be written" in text and "%" not in text


def test_a_failed_write_keeps_the_earlier_file(tmp_path):
    resource = pytest.importorskip("resource")
    (path := tmp_path / "m.csv").write_text("earlier")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(gg.ShapeError, match="too large"):
            gg.write_csv(path, np.zeros((20, 20)))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_text() == "earlier" and len(list(tmp_path.iterdir())) == 1


def test_a_mean_in_the_folder_is_no_specimen_and_like_names_are_told_apart(run, tmp_path):
    assert run("mean scans -o scans/mean.ply")[0] == 0
    assert shapes.is_sphere(gg.read_mesh("scans/mean.ply").faces)
    (tmp_path / "more").mkdir()
    (tmp_path / "more" / "a.obj").write_bytes(OBJ)
    assert run("matrix scans more -o m.csv --measure spectrum")[0] == 0
    assert names_in("m.csv") == ["scans/a", "b", "more/a"]


def test_repairs_are_told_also_when_a_matrix_resumes(run, tmp_path):
    vertices, faces = shapes.blob(0, 150)
    cut = export("obj", (vertices, faces[vertices[faces, 2].max(1) < 0.4]))
    (tmp_path / "scans" / "a.obj").write_bytes(cut)
    for line in ["distance scans/a.obj scans/b.ply", *["matrix scans -o m --resume r"] * 2]:
        code, text = run(line)
        assert code == 3 and "filled 1 hole" in text and "not cut off" in text


def test_mirror_takes_auto_or_stands_alone():
    read = commands.Commands().parser().read
    lines = ("--mirror a b", "a b --mirror auto", "--mirror=auto a b", "a b --no-mirror", "a b")
    found = [read(["distance", *line.split()]).mirror for line in lines]
    assert found == [True, "auto", "auto", False, False]


def test_a_fault_of_ours_says_where_it_arose_and_where_to_report_it(run, monkeypatch):
    monkeypatch.setattr(commands, "measure_two", None)
    code, text = run("distance scans/a.obj scans/b.ply")
    assert code == 1 and "commands.py, line" in text and "to the maintainer" in text

import csv

import bpy
import numpy as np
import pytest
import shapes
import studio


@pytest.fixture(scope="module")
def run(blender):
    (blender.folder / "set").mkdir()
    for seed, name in enumerate(("a.obj", "b.stl", "c.ply")):
        studio.empty_scene()
        studio.add_object("Shape", shapes.blob(seed, 150 + seed))
        getattr(bpy.ops.wm, f"{name[2:]}_export")(filepath=str(blender.folder / "set" / name))
    (blender.folder / "flat.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    return lambda line: blender.run("-b", "--command", "gauge_geodesic", *line.split())


@pytest.mark.parametrize("output", ["morph.blend", "morph.glb"])
def test_morph_writes_an_animation(blender, run, output):
    done = run(f"morph set/a.obj set/b.stl -o {output} --quality draft --frame-end 25")
    assert done.returncode == 0, done.stderr
    assert "% Matching" in done.stderr and "converged True" in done.stdout
    studio.empty_scene()
    load = bpy.ops.wm.open_mainfile if output.endswith(".blend") else bpy.ops.import_scene.gltf
    load(filepath=str(blender.folder / output))
    start, end = (studio.vertices_at(bpy.data.objects["a to b"], frame) for frame in (1, 25))
    assert np.abs(start - end).max() > 0.2


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("morph --help", 0, "--rigidity"),
        ("morph set/a.obj set/b.stl -o out.txt", 2, "neither .blend nor .glb"),
        ("morph set/a.obj gone.obj -o out.glb", 1, '"gone.obj": there is no such file'),
        ("distance set/a.obj flat.obj", 1, '"flat": it is a flat sheet'),
        ("morph set/a.obj set/b.stl -o out.glb --rigidity 3", 1, "from 0 to 1"),
        ("distance set/a.obj set/b.stl --quality draft", 0, "0."),
        ("mean set -o mean.blend --quality draft", 0, "Solving"),
    ],
)
def test_exit_codes_are_honest(blender, run, line, code, words):
    done = run(line)
    assert done.returncode == code and words in done.stdout + done.stderr
    assert "Traceback" not in done.stderr and not (blender.folder / "out.glb").exists()


def test_a_matrix_of_a_folder_survives_a_bad_file(blender, run):
    done = run("matrix set flat.obj -o m.csv --svg m.svg --resume m.txt --quality draft")
    assert done.returncode == 3 and 'warning: "flat"' in done.stderr
    rows = list(csv.reader((blender.folder / "m.csv").read_text().splitlines()))
    assert rows[0][1:] == ["a", "b", "c", "flat"] and float(rows[1][3]) > 0 and not rows[1][4]
    assert (blender.folder / "m.svg").exists()

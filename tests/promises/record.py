"""Write down what a release promises, given its zip and the pages of its manual.

    PYTHONPATH=tools:tests python tests/promises/record.py ZIP FOLDER PAGE.md...

Run it once for a release, with the oldest supported Blender, and never again for that folder.
"""

import json
import re
import sys
from pathlib import Path

import extension

# isort: split
import bpy
import shapes
import studio
from interface import describe


def scene_file(gg, path):
    """Settings, two landmarks, a sequence, two morphs, a matrix and a mean."""
    studio.empty_scene()
    settings = bpy.context.scene.gauge_geodesic
    a, b, c = (
        studio.add_object(name, shapes.blob(seed, 60 + seed), location=(4 * seed, 0, 0))
        for seed, name in enumerate("ABC")
    )
    a.data.materials.append(studio.plain_material("Red", (1, 0, 0, 1)))
    settings.quality, settings.easing, settings.linkage = "DRAFT", "EASE_OUT", "WARD"
    settings.keys, settings.rigidity, settings.bend, settings.frame_end = 3, 0.25, 0.5, 21
    for enabled, vertex in ((True, 0), (False, 30)):
        mark = settings.landmarks.add()
        mark.name, mark.enabled = f"Vertex {vertex}", enabled
        for end, obj in ((mark.a, a), (mark.b, b)):
            end.object, end.vertices = obj, (vertex,) * 3
            end.vertex_count, end.location = len(obj.data.vertices), obj.data.vertices[vertex].co
    for obj in (c, a, b):
        settings.sequence.add().object = obj
    bpy.ops.gauge_geodesic.morph(source="A", target="B")
    bpy.ops.gauge_geodesic.morph(source="B", target="C", keep_topology=True, slider=True)
    gg.blender.compare_objects([a, b, c], quality="draft")
    bpy.ops.wm.save_as_mainfile(filepath=str(path), compress=True)


def study_files(gg, folder):
    surfaces = [shapes.blob(seed, 60 + seed) for seed in range(3)]
    surfaces = [(points.round(3), faces) for points, faces in surfaces]
    stored = [[points.tolist(), faces.tolist()] for points, faces in surfaces]
    (folder / "surfaces.json").write_text(json.dumps(stored, separators=(",", ":")) + "\n")
    matrix = gg.distance_matrix(surfaces, quality="draft", resume=folder / "resume.txt")
    gg.write_csv(folder / "matrix.csv", matrix, ["a", "b, c", "=d"])


def manual(pages, folder):
    for page in pages:
        if examples := re.findall(r"```python\n(.*?)```", page.read_text(), re.S):
            (folder / f"manual_{page.stem.lower()}.txt").write_text("\n".join(examples))


if __name__ == "__main__":
    archive, folder, *pages = (Path(own).resolve() for own in sys.argv[1:])
    gg = extension.install(archive)
    (folder / "interface.json").write_text(json.dumps(describe(gg), indent=0) + "\n")
    scene_file(gg, folder / "scene.blend")
    study_files(gg, folder)
    manual(pages, folder)

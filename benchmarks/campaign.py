"""Morph seeded pairs of awkward models. Each must end in a true morph or a clear refusal.

tools/run bench campaign [CASES [FIRST_SEED]]
tools/run bench campaign tangles    the seconds for a few models that are hard to mend
"""

import faulthandler
import os
import sys
import time
import traceback
from collections import Counter

import bpy

# isort: split
import bmesh
import numpy as np
import studio
from checkout import gg
from mathutils.bvhtree import BVHTree
from report import table

LIMIT = 60  # seconds of work for one case
KINDS = ("cube", "uv_sphere", "ico_sphere", "cylinder", "cone", "torus", "monkey", "grid", "plane")
TANGLES = ("cube", "grid", "ico_sphere", "monkey", "spring", "plate", "needle")  # four wireframes
WORDS = ("a", "Hi", "8B", "i.j", "Wow!", "%&@")
MODIFIERS = {
    "WIREFRAME": {"thickness": (0.01, 0.2)},
    "SOLIDIFY": {"thickness": (-0.3, 0.3)},
    "ARRAY": {"count": (2, 6)},
    "MIRROR": {},
    "SUBSURF": {"levels": (1, 3)},
    "BEVEL": {"width": (0.01, 0.6)},
    "SIMPLE_DEFORM": {"angle": (-9.0, 9.0)},
    "DISPLACE": {"strength": (-2.5, 1.0)},
    "DECIMATE": {"ratio": (0.02, 0.6)},
    "EDGE_SPLIT": {},
    "SCREW": {"screw_offset": (0.0, 3.0), "steps": (3, 7)},
    "BOOLEAN": {},
}
# How far an end may lie from its model, over the diagonal. Outlines and one surface are fitted.
EXACT, OUTLINED, FITTED = 1e-3, 5e-3, 0.03
ROUNDING = 3e-7  # of the largest coordinate, which single precision adds to that


def awkward(draw: np.random.Generator, unit: float) -> bpy.types.Object:
    if draw.random() < 0.12:
        bpy.ops.object.text_add()
        obj = bpy.context.object
        obj.data.body, obj.data.resolution_u = str(draw.choice(WORDS)), 4
        obj.data.extrude, obj.data.bevel_depth = draw.choice([0, 0.1]), draw.choice([0, 0, 0.02])
    else:
        obj = studio.primitive(str(draw.choice(KINDS)))
        _damage(obj.data, draw)
        for kind in draw.choice(list(MODIFIERS), draw.integers(3), replace=False):
            _modify(obj, str(kind), draw)
    obj.rotation_euler = draw.uniform(-3, 3, 3) * (draw.random() < 0.4)
    scale = np.full(3, unit * 10.0 ** draw.choice([0, -2, 2, -6], p=[0.8, 0.09, 0.09, 0.02]))
    if draw.random() < 0.3:
        scale *= 10.0 ** draw.uniform(-3, 0.5, 3) * draw.choice([1, 1, -1], 3)
    obj.scale, obj.location = scale, draw.normal(size=3) * np.abs(scale).max() * 3
    return obj


def _damage(mesh: bpy.types.Mesh, draw: np.random.Generator) -> None:
    """Holes, flipped faces and specks."""
    edit = bmesh.new()
    edit.from_mesh(mesh)
    holes, flips, specks = draw.random(3) < 0.15
    if holes:
        gone = [face for face in edit.faces[1:] if draw.random() < 0.2]
        bmesh.ops.delete(edit, geom=gone, context="FACES_ONLY")
    if flips:
        bmesh.ops.reverse_faces(edit, faces=[face for face in edit.faces if draw.random() < 0.4])
    for _ in range(draw.integers(1, 40) * specks):
        speck = bmesh.ops.create_cube(edit, size=10 ** draw.uniform(-5, -1))["verts"]
        bmesh.ops.translate(edit, verts=speck, vec=draw.normal(size=3) * 2)
    edit.to_mesh(mesh)


def _modify(obj: bpy.types.Object, kind: str, draw: np.random.Generator) -> None:
    modifier = obj.modifiers.new(kind, kind)
    for name, (low, high) in MODIFIERS[kind].items():
        setattr(modifier, name, type(low)(draw.uniform(low, high)))
    if kind == "BOOLEAN":
        modifier.object = studio.primitive(str(draw.choice(KINDS[:6])), location=draw.random(3))
        modifier.operation = str(draw.choice(["UNION", "DIFFERENCE", "INTERSECT"]))


def options_of(draw: np.random.Generator) -> dict[str, object]:
    rare = {"result": "originals", "sweep": (0, 0, 1), "loop": True, "keys": 7}
    options = {name: value for name, value in rare.items() if draw.random() < 0.12}
    return options | {"quality": "normal" if draw.random() < 0.1 else "draft"}


def gap(shown: tuple, model: tuple, solid: bool) -> float:
    """The largest distance, either way, from some face centres to the other mesh.

    Of a `solid` letter only the outside counts, since a closed slit leaves two walls within it.
    """
    centre, size = model[0].mean(0), np.linalg.norm(np.ptp(model[0][model[1].ravel()], axis=0))
    meshes = []
    for points, faces in (shown, model):
        points = (points - centre) / size
        a, b, c = points[faces.T]
        meshes.append((points, faces, np.linalg.norm(np.cross(b - a, c - a), axis=1)))
    worst = 0.0
    for (points, faces, areas), (other, its_faces, its_areas) in (meshes, meshes[::-1]):
        tree = BVHTree.FromPolygons(other.tolist(), its_faces[its_areas > 0].tolist())
        faces = faces[areas > 1e-6 * areas.sum()]
        for probe in points[faces[:: len(faces) // 300 + 1]].mean(1):
            found = tree.find_nearest(probe)[3]
            if not (solid and points is meshes[0][0] and _is_within(tree, probe)):
                worst = max(worst, np.inf if found is None else found)
    return worst


def _is_within(tree: BVHTree, point: np.ndarray) -> bool:
    """Whether a ray from the point meets the mesh in every direction of the axes."""
    return all(tree.ray_cast(point, way)[0] is not None for way in (*np.eye(3), *-np.eye(3)))


def run_case(seed: int) -> tuple[str, str]:
    """The outcome, and what there is to say of it. Only "morphed" and "refused" are in order."""
    studio.empty_scene()
    draw = np.random.default_rng(seed)
    unit = 10.0 ** draw.choice([0, 0, 0, -4, 4])
    pair, options = [awkward(draw, unit), awkward(draw, unit)], options_of(draw)
    return outcome_of(pair, options)


def outcome_of(pair: list[bpy.types.Object], options: dict[str, object]) -> tuple[str, str]:
    bpy.context.view_layer.update()
    start = time.process_time()
    try:
        result = gg.morph_objects(*pair, **options)
    except gg.ShapeError as error:
        named = any(f'"{obj.name}"' in str(error) for obj in pair)
        return "refused" if named else "refused without a name", str(error)
    except Exception:
        return "crashed", traceback.format_exc(-3)
    if (seconds := time.process_time() - start) > LIMIT:
        return "too slow", f"{seconds:.0f} s"
    blocks = result.data.shape_keys.key_blocks
    if not all(np.isfinite(studio.key_points(block)).all() for block in blocks):
        return "not finite", ""
    largest = max(np.abs(studio.vertices_at(obj)).max() for obj in pair)
    riding = "rides on a hull" in result["gauge_geodesic"]["notes"]
    limit = FITTED if "Morph 00" not in blocks else EXACT if riding else OUTLINED
    for frame, obj in zip((1, 25 if options.get("loop") else 49), pair, strict=True):
        bpy.context.scene.frame_set(frame)
        off = gap(studio.triangles(result), model := studio.triangles(obj), obj.type == "FONT")
        if not off <= limit + ROUNDING * largest / np.ptp(model[0], axis=0).max():
            warned = f'"{obj.name}"' in result["gauge_geodesic"]["warnings"]
            return (
                "warned of an end" if warned else "untrue end",
                f"{obj.name} is {off:.2%} off; {options}",
            )
    return "morphed", ""


def tangle(name: str) -> bpy.types.Object:
    if name == "spring":
        obj = studio.primitive("circle", radius=0.15, vertices=12)
        for vertex in obj.data.vertices:
            vertex.co = 1 + vertex.co.x, 0, vertex.co.y
        screw = obj.modifiers.new("Screw", "SCREW")
        screw.iterations, screw.screw_offset, screw.steps = 6, 0.6, 32
    elif name == "plate":  # with 150 holes
        obj = studio.primitive("grid", x_subdivisions=31, y_subdivisions=21)
        edit = bmesh.new()
        edit.from_mesh(obj.data)
        holes = [face for face in edit.faces if face.index // 31 % 2 and face.index % 31 % 2]
        bmesh.ops.delete(edit, geom=holes, context="FACES_ONLY")
        edit.to_mesh(obj.data)
        obj.modifiers.new("Solidify", "SOLIDIFY").thickness = 0.1
    elif name == "needle":
        obj = studio.primitive("monkey")
        obj.scale = 1e-4, 1e-4, 1
    else:
        sizes = {"x_subdivisions": 12, "y_subdivisions": 12} if name == "grid" else {}
        obj = studio.primitive(name, **sizes)
        obj.modifiers.new("Wireframe", "WIREFRAME").thickness = 0.1 if name == "cube" else 0.02
    return obj


def timed_tangle(name: str) -> list[object]:
    studio.empty_scene()
    pair, start = [tangle(name), studio.primitive("uv_sphere")], time.process_time()
    return [name, " ".join(outcome_of(pair, {})), time.process_time() - start]


def main(cases: int = 1000, first: int = 0) -> None:
    counts: Counter[str] = Counter()
    for seed in range(first, first + cases):
        faulthandler.dump_traceback_later(10 * LIMIT, exit=True)  # a hang shows where it is
        outcome, words = run_case(seed)
        counts[outcome] += 1
        if outcome != "morphed":
            print(f"Case {seed} {outcome}: {words}", flush=True)
    table("Outcomes", "Outcome|Cases", counts.most_common())


if __name__ == "__main__":
    if sys.argv[1:] == ["tangles"]:
        table("Each to a UV sphere", "Model|Outcome|Seconds", map(timed_tangle, TANGLES))
    else:
        main(*map(int, sys.argv[1:]))
    sys.stdout.flush()
    os._exit(0)  # bpy can hang on its way out

"""Morph seeded, awkward models under a cap on memory. Each must morph truly or be refused clearly.

Of every eight cases one is animated, one masked, one a sequence and one textured in many islands.
Any case may draw those too.

tools/run bench campaign [CASES [FIRST_SEED]]
tools/run bench campaign tangles    the seconds for a few models that are hard to mend
tools/run bench campaign scans      the size of one mesh made from scans with many UV islands
"""

import faulthandler
import re
import resource
import signal
import sys
import time
import traceback
from collections import Counter
from typing import NamedTuple

import extension  # noqa: F401 (gives bpy a scratch profile)

# isort: split
import bpy

# isort: split
import bmesh
import numpy as np
import studio
from checkout import gg
from mathutils.bvhtree import BVHTree
from report import table
from scipy.spatial import cKDTree

LIMIT = 60  # CPU seconds for one morph; a case is given up after twice that
MEMORY = 3 * 2**30  # bytes that the process may allocate, Blender's own included
FEATURES = ("animated", "masked", "sequence", "islands")
SOUND = ("morphed", "refused", "warned of an end", "closed into one mesh, with a note")
REACH = 3  # no pose may be wider than so many times the box round all the models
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


def awkward(draw: np.random.Generator, unit: float, word: bool) -> bpy.types.Object:
    if word or draw.random() < 0.08:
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
    scale = np.full(3, unit * 10.0 ** draw.choice([0, -2, 2, -6], p=[0.89, 0.05, 0.05, 0.01]))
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
    for _ in range(draw.choice([1, 2, 3, 40], p=[0.5, 0.3, 0.17, 0.03]) * specks):
        speck = bmesh.ops.create_cube(edit, size=10 ** draw.uniform(-5, -1))["verts"]
        bmesh.ops.translate(edit, verts=speck, vec=draw.normal(size=3) * 2)
    edit.to_mesh(mesh)


def _modify(obj: bpy.types.Object, kind: str, draw: np.random.Generator) -> None:
    modifier = obj.modifiers.new(kind, kind)
    for name, (low, high) in MODIFIERS[kind].items():
        setattr(modifier, name, type(low)(draw.uniform(low, high)))
    if kind == "SUBSURF":
        modifier.render_levels = modifier.levels
    if kind == "SCREW":
        modifier.render_steps = modifier.steps
    if kind == "BOOLEAN":
        modifier.object = studio.primitive(str(draw.choice(KINDS[:6])), location=draw.random(3))
        modifier.operation = str(draw.choice(["UNION", "DIFFERENCE", "INTERSECT"]))


def posed(obj: bpy.types.Object, draw: np.random.Generator) -> bpy.types.Object:
    """A copy with the same faces, stretched, turned and moved."""
    bpy.context.scene.collection.objects.link(copy := obj.copy())
    copy.data = obj.data.copy()
    copy.scale = np.array(obj.scale) * draw.uniform(0.5, 2, 3)
    copy.rotation_euler.z += draw.uniform(-1, 1)
    copy.location.x += 3 * np.abs(obj.scale).max()
    return copy


def scan(draw: np.random.Generator, unit: float, level: int, islands: int) -> bpy.types.Object:
    """A rough shell, perhaps with holes, whose image is mapped in many islands."""
    obj = studio.primitive("ico_sphere", subdivisions=level)
    points, faces = studio.triangles(obj)
    bpy.data.objects.remove(obj)
    peaks = points[draw.integers(len(points), size=8)]
    bumps = np.exp(draw.uniform(4, 60, 8) * (points @ peaks.T - 1)) @ draw.uniform(-0.3, 1, 8)
    points = (
        points * (1 + bumps[:, None]) + draw.normal(size=points.shape) * 0.4 / len(points) ** 0.5
    )
    faces = faces[draw.random(len(faces)) > draw.choice([0, 0.01])]
    obj = studio.add_object("Scan", (points, faces), scale=(unit,) * 3)
    centres = points[faces].mean(1)
    seeds = draw.permutation(centres)[:islands]
    shifts = draw.random((len(seeds), 1, 2))[cKDTree(seeds).query(centres)[1]]
    obj.data.uv_layers.new().data.foreach_set("uv", (points[faces, :2] / 8 + shifts).ravel())
    obj.data.shade_smooth()
    obj.data.materials.append(material := studio.plain_material("Photo", (1, 1, 1, 1)))
    tree, image = material.node_tree, bpy.data.images.new("Photo", 8, 8)
    image.generated_type = "COLOR_GRID"
    (texture := tree.nodes.new("ShaderNodeTexImage")).image = image
    tree.links.new(texture.outputs["Color"], tree.nodes["Principled BSDF"].inputs["Base Color"])
    return obj


def animate(obj: bpy.types.Object, last: int, draw: np.random.Generator) -> None:
    """Key its place, turn or size; and for a mesh, perhaps a shape key or a bone."""
    keyed = [(obj, str(draw.choice(["location", "rotation_euler", "scale"])))]
    # Blender cuts polygons anew in each pose, so those that bend are made triangles first.
    if obj.type == "MESH" and not obj.modifiers and draw.random() < 0.6:
        edit = bmesh.new()
        edit.from_mesh(obj.data)
        bmesh.ops.triangulate(edit, faces=edit.faces)
        edit.to_mesh(obj.data)
        obj.shape_key_add()
        for point in (key := obj.shape_key_add()).data:
            point.co.x += 0.4 * point.co.z**2
        key.value = 0
        keyed.append((key, "value"))
    elif obj.type == "MESH" and draw.random() < 0.4:
        bpy.ops.object.armature_add(location=obj.location)
        obj.modifiers.new("Triangulate", "TRIANGULATE")
        obj.modifiers.new("Armature", "ARMATURE").object = rig = bpy.context.object
        paint(obj, "Bone", lambda height: height)
        keyed.append((rig.pose.bones[0], "rotation_quaternion"))
    for owner, path in keyed:
        owner.keyframe_insert(path, frame=1)
        value = np.array(getattr(owner, path))
        step = draw.uniform(0.2, 0.9, value.shape)
        size = {"location": np.abs(obj.scale).max(), "scale": value}.get(path, 1)
        setattr(owner, path, (value + size * step).tolist())
        owner.keyframe_insert(path, frame=last)


def paint(obj: bpy.types.Object, name: str, weight_at) -> None:
    """A vertex group whose weights follow a slanted height, which runs from 0 to 1."""
    heights = np.array([vertex.co for vertex in obj.data.vertices]) @ (0.3, 0.2, 1)
    group = obj.vertex_groups.new(name=name)
    for index, height in enumerate((heights - heights.min()) / np.ptp(heights)):
        group.add([index], weight_at(height), "REPLACE")


def features_of(seed: int, draw: np.random.Generator) -> set[str]:
    drawn = {name for name in FEATURES if draw.random() < 0.04}
    return drawn | set(FEATURES[seed % 8 : seed % 8 + 1])


def options_of(draw: np.random.Generator) -> dict[str, object]:
    rare = {
        "result": "originals",
        "sweep": (0, 0, 1),
        "loop": True,
        "keys": None,
        "rigid_parts": True,
    }
    rare["handover"] = str(draw.choice(["blend", "fade"]))
    options = {name: value for name, value in rare.items() if draw.random() < 0.1}
    quality = "normal" if draw.random() < 0.02 else "draft"
    return {"quality": quality, "keys": 3, "vision": False} | options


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
    """The outcome, and what there is to say of it. Those in SOUND are in order."""
    studio.empty_scene()
    draw = np.random.default_rng(seed)
    unit = 10.0 ** draw.choice([0, 0, 0, -4, 4])
    features, options = features_of(seed, draw), options_of(draw)
    kind = draw.choice(["any", "words", "poses"], p=[0.55, 0.15, 0.3])
    models = [awkward(draw, unit, kind == "words")]
    for _ in range(1 + ("sequence" in features)):
        models.append(
            posed(models[0], draw) if kind == "poses" else awkward(draw, unit, kind == "words")
        )
    if "islands" in features:
        level, islands = int(draw.choice([3, 4, 5], p=[0.4, 0.5, 0.1])), draw.integers(10, 600)
        models[draw.integers(2)] = scan(draw, unit, level, islands)
        if draw.random() < 0.5:
            options |= {"result": "one_mesh", "rigid_parts": False}
    if "masked" in features:
        if models[0].type != "MESH":
            models[0] = studio.primitive("uv_sphere", radius=unit)
        paint(models[0], "Mask", lambda height: np.clip(4 * height - 2, 0, 1))
        options["mask"] = "Mask"
    if "animated" in features:
        options |= {"animated": True, "frame_end": 7}
        for obj in models[: draw.integers(1, 3)]:
            animate(obj, 7, draw)
    return outcome_of(models, options)


class End(NamedTuple):
    """A model on the frame on which the morph is to show it."""

    obj: bpy.types.Object
    frame: int
    mesh: tuple


def outcome_of(models: list[bpy.types.Object], options: dict[str, object]) -> tuple[str, str]:
    links, last = len(models) - 1 + options.get("loop", False), options.get("frame_end", 49)
    ends, boxes = [], []
    for side, obj in enumerate(models):
        frame = 1 + (last - 1) * side // links
        for probe in (1, last, frame) if options.get("animated") else (frame,):
            boxes.append(studio.vertices_at(obj, probe))
        ends.append(End(obj, frame, studio.triangles(obj)))
    for modifier in (step for obj in models for step in obj.modifiers if step.type == "SUBSURF"):
        modifier.levels = 0  # the morph is to show the render's level
    start = time.process_time()
    try:
        result = gg.morph_objects(*models, **options)
    except gg.ShapeError as error:
        if "has no faces" in str(error) and all(len(end.mesh[1]) for end in ends):
            return "refused wrongly", str(error)
        named = any(f'"{obj.name}"' in str(error) for obj in models)
        return "refused" if named else "refused without a name", str(error)
    except MemoryError:
        return "out of memory", traceback.format_exc(-3)
    except Exception:
        return "crashed", traceback.format_exc(-3)
    if (seconds := time.process_time() - start) > LIMIT:
        return "too slow", f"{seconds:.0f} s"
    return judge(result, ends, np.vstack(boxes), options)


def judge(
    result: bpy.types.Object, ends: list[End], room: np.ndarray, options: dict
) -> tuple[str, str]:
    """`room` holds the models' vertices, at both ends of their motion."""
    blocks, record = result.data.shape_keys.key_blocks, result["gauge_geodesic"]
    widest = np.max([np.ptp(studio.key_points(block), axis=0) for block in blocks])
    if not np.isfinite(widest):
        return "not finite", str(options)
    if widest > REACH * np.linalg.norm(np.ptp(room, axis=0)):
        return "blown up", f"{widest:.3g} wide; {options}"
    riding = "rides on a hull" in record["notes"]
    fitted = "Morph 00" not in blocks and any(end.obj.type != "FONT" for end in ends)
    limit = FITTED if fitted else EXACT if riding else OUTLINED
    limit = FITTED if options.get("result") == "one_mesh" else limit
    for obj, frame, model in ends[:1] if "mask" in options else ends:  # a masked one never arrives
        bpy.context.scene.frame_set(frame)
        off = gap(studio.triangles(result), model, obj.type == "FONT")
        if not off <= limit + ROUNDING * np.abs(room).max() / np.ptp(model[0], axis=0).max():
            outcome = "untrue end"
            if options.get("result") == "one_mesh" and f'"{obj.name}"' in record["notes"]:
                outcome = "closed into one mesh, with a note"
            elif f'"{obj.name}"' in record["warnings"]:
                outcome = "warned of an end"
            return outcome, f"{obj.name} is {off:.2%} off; {options}"
    if "mask" in options and not options.get("animated"):
        return judge_mask(result, ends[0], limit, options)
    return "morphed", ""


def judge_mask(
    result: bpy.types.Object, source: End, limit: float, options: dict
) -> tuple[str, str]:
    """Well inside weight 0, the source must still be there in the middle and at the end."""
    (points, _), mesh = source.mesh, source.obj.data
    if source.obj.modifiers or "is shown as a hull" in result["gauge_geodesic"]["notes"]:
        return "morphed", ""  # the painted vertices are not the ones that show
    weights = np.array([vertex.groups[0].weight for vertex in mesh.vertices])
    faces = [face.vertices[:] for face in mesh.polygons]
    moving = {vertex for face in faces if weights[list(face)].any() for vertex in face}
    still = points[sorted({vertex for face in faces for vertex in face} - moving)]
    size = np.linalg.norm(np.ptp(points, axis=0))
    for frame in (19, 49):
        bpy.context.scene.frame_set(frame)
        shown, triangles = studio.triangles(result)
        tree = BVHTree.FromPolygons(((shown - points[0]) / size).tolist(), triangles.tolist())
        off = max((tree.find_nearest(x)[3] for x in (still - points[0]) / size), default=0)
        if off > limit:
            return "mask moved", f"by {off:.2%} on frame {frame}; {options}"
    return "morphed", ""


def tangle(name: str) -> bpy.types.Object:
    if name == "spring":
        obj = studio.primitive("circle", radius=0.15, vertices=12)
        for vertex in obj.data.vertices:
            vertex.co = 1 + vertex.co.x, 0, vertex.co.y
        screw = obj.modifiers.new("Screw", "SCREW")
        screw.iterations, screw.screw_offset, screw.steps = 6, 0.6, 32
        screw.render_steps = screw.steps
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
    return [name, " ".join(outcome_of(pair, {"vision": False})), time.process_time() - start]


def timed_scan(level: int, islands: int) -> list[object]:
    studio.empty_scene()
    pair = [scan(np.random.default_rng(0), 1, level, islands), studio.primitive("uv_sphere")]
    start = time.process_time()
    outcome = " ".join(outcome_of(pair, {"result": "one_mesh", "vision": False}))
    sizes = [len(obj.data.vertices) for obj in (pair[0], bpy.context.object)]
    return [islands, *sizes, outcome, time.process_time() - start]


class GivenUp(BaseException):
    """Not an Exception, so that nothing in the product handles it."""


def limited_case(seed: int, seconds: float = 2 * LIMIT) -> tuple[str, str]:
    """As `run_case`, but it fails once it has used so much processor time, and says where."""

    def give_up(*_: object) -> None:
        raise GivenUp

    signal.signal(signal.SIGPROF, give_up)
    # It repeats, since Blender and finalisers swallow what is raised in their callbacks.
    signal.setitimer(signal.ITIMER_PROF, seconds, 0.1)
    try:
        return run_case(seed)
    except GivenUp as error:
        stopped = error
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return "did not finish", "".join(traceback.format_exception(stopped, limit=-12))


def main(cases: int = 1000, first: int = 0) -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    counts: Counter[tuple[str, str]] = Counter()
    slowest = 0.0, first
    for seed in range(first, first + cases):
        faulthandler.dump_traceback_later(10 * LIMIT, exit=True)  # for a hang in Blender
        start = time.process_time()
        outcome, words = limited_case(seed)
        slowest = max(slowest, (time.process_time() - start, seed))
        cause = re.sub(r'^".*?": |\d[\d,]*|\. .*', "", words) if outcome == "refused" else ""
        counts[outcome, " ".join(cause.split())] += 1
        if outcome not in SOUND:
            print(f"Case {seed} {outcome}: {words}", flush=True)
    faulthandler.cancel_dump_traceback_later()
    table("Outcomes", "Outcome|Cause|Cases", [(*key, count) for key, count in counts.most_common()])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    row = time.process_time(), f"{slowest[0]:.0f} s (case {slowest[1]})", peak
    table("Cost", "CPU seconds|Slowest|Peak memory, GB", [row])


if __name__ == "__main__":
    if sys.argv[1:] == ["tangles"]:
        table("Each to a UV sphere", "Model|Outcome|Seconds", map(timed_tangle, TANGLES))
    elif sys.argv[1:] == ["scans"]:
        header = "Islands|Vertices|Morph's vertices|Outcome|Seconds"
        table("Each to a UV sphere", header, map(timed_scan, (6, 7), (600, 2000)))
    else:
        main(*map(int, sys.argv[1:]))

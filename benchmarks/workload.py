"""One timed Morph, for speed.py. It runs on whichever checkout is first on the path.

The argument is "characters", or the number of vertices in each of two scans.
"""

import json
import os
import resource
import sys
import time

import bpy
import experiments
import numpy as np
import studio
from checkout import SHARED, gg


def character(name: str) -> bpy.types.Object:
    """As imported, at rest, and joined into one object."""
    bpy.ops.import_scene.gltf(filepath=str(SHARED / "assets" / f"{name}.glb"))
    parts = [obj for obj in bpy.context.selected_objects if obj.type == "MESH"]
    for rig in bpy.data.armatures:
        rig.pose_position = "REST"
    studio.select(*sorted(parts, key=lambda obj: not obj.vertex_groups))
    bpy.ops.object.join()
    return bpy.context.object


def scan(vertices: int, seed: int) -> bpy.types.Object:
    rows = round(vertices**0.5) + seed
    points, faces = gg.paper.grid_mesh(experiments.lumpy(gg.paper.sphere_grid(rows, rows), seed))
    obj = studio.primitive("cube")
    obj.data = mesh = bpy.data.meshes.new("Scan")
    mesh.vertices.add(len(points))
    mesh.loops.add(faces.size)
    mesh.polygons.add(len(faces))
    mesh.vertices.foreach_set("co", points.astype(np.float32).ravel())
    mesh.loops.foreach_set("vertex_index", faces.astype(np.int32).ravel())
    mesh.polygons.foreach_set("loop_start", np.arange(0, faces.size, 3, dtype=np.int32))
    mesh.update()
    mesh.shade_smooth()
    return obj


def main(kind: str) -> None:
    studio.empty_scene()
    if kind == "characters":
        objects = [character(name) for name in ("knight", "mage")]
    else:
        objects = [scan(int(kind), seed) for seed in range(2)]
    bpy.context.view_layer.update()
    start = time.process_time()
    gg.morph_objects(*objects)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024e-6
    print("\n" + json.dumps([time.process_time() - start, megabytes]), flush=True)
    os._exit(0)  # Blender has more to print, and can linger


if __name__ == "__main__":
    main(sys.argv[1])

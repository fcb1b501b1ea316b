"""Text and a logo to morph, and a measure of how well a morph's front holds up."""

import tempfile
from pathlib import Path

import bpy
import numpy as np
import studio

STYLES = {
    "flat": {},
    "extruded": {"extrude": 0.08},
    "bevelled": {"extrude": 0.08, "bevel_depth": 0.012, "bevel_resolution": 2},
}
LOGO = """<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 300 120" width="300" height="120">
<path fill="#e8590c" fill-rule="evenodd" d="M60 5 C90 5 112 28 112 58 C112 90 80 104 60 116
 C40 104 8 90 8 58 C8 28 30 5 60 5 Z M60 28 L68 48 L90 50 L73 64 L79 86 L60 74 L41 86 L47 64
 L30 50 L52 48 Z"/>
<path fill="#1971c2" d="M165 5 L125 68 L152 68 L140 116 L192 48 L162 48 L180 5 Z"/>
<path fill="#2f9e44" d="M270 10 C225 5 202 35 202 62 C202 95 235 122 290 100
 C245 98 228 80 228 56 C228 34 245 16 270 10 Z"/>
</svg>"""


def text(body: str, font: Path | None = None, **settings: object) -> bpy.types.Object:
    """A text that stands up and faces −Y. `settings` are those of its curve."""
    curve = bpy.data.curves.new(body, "FONT")
    curve.body = body
    if font:
        curve.font = bpy.data.fonts.load(str(font), check_existing=True)
    for name, value in settings.items():
        setattr(curve, name, value)
    obj = bpy.data.objects.new(" ".join(body.split()), curve)
    obj.rotation_euler = studio.UPRIGHT
    bpy.context.scene.collection.objects.link(obj)
    bpy.context.view_layer.update()
    return obj


def logo(**settings: float) -> list[bpy.types.Object]:
    """Three coloured paths as Blender imports them from SVG, stood up and as large as a word."""
    before, scale = set(bpy.data.objects), 30
    bpy.ops.preferences.addon_enable(module="io_curve_svg")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "logo.svg")).write_text(LOGO)
        bpy.ops.import_curve.svg(filepath=str(path))
    paths = sorted(set(bpy.data.objects) - before, key=lambda obj: obj.name)
    for obj in paths:
        obj.rotation_euler, obj.scale = studio.UPRIGHT, (scale,) * 3
        for name, value in settings.items():
            setattr(obj.data, name, value if isinstance(value, int) else value / scale)
    bpy.context.view_layer.update()
    return paths


def triangles_at(obj: bpy.types.Object, frame: float) -> np.ndarray:
    """The corners (f, 3, 3) of the triangles that Blender draws, in world space."""
    vertices = studio.vertices_at(obj, frame)
    evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    triangles = evaluated.to_mesh().loop_triangles
    faces = np.empty(3 * len(triangles), np.int32)
    triangles.foreach_get("vertices", faces)
    evaluated.to_mesh_clear()
    return vertices[faces.reshape(-1, 3)]


def front_areas(obj: bpy.types.Object, frame: float) -> np.ndarray:
    """The area that each triangle of the foremost plane turns towards −Y."""
    corners = triangles_at(obj, frame)
    a, b, c = corners[corners[..., 1].max(1) < corners[..., 1].min() + 1e-5].swapaxes(0, 1)
    return -np.cross(b - a, c - a)[:, 1] / 2


def backwards(obj: bpy.types.Object, frames: range = range(1, 50)) -> float:
    """The largest share of the front's area that faces backwards on any frame, in per cent."""
    areas = (front_areas(obj, frame) for frame in frames)
    return max(100 * float(-own[own < 0].sum() / np.abs(own).sum()) for own in areas)

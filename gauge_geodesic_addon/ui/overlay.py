"""Draw the landmarks in the viewport, as numbered discs in the colour of their pair."""

import colorsys
import math
from typing import Any

import blf
import bpy
import gpu
from bpy_extras.view3d_utils import location_3d_to_region_2d
from gpu_extras.batch import batch_for_shader

from ..read.landmarks import numbered, shown_at
from .list_operators import GAUGE_GEODESIC_OT_pick_landmarks

RADIUS = 9  # pixels
HUE_STEP = 0.382  # the golden angle keeps neighbouring numbers apart
CIRCLE = [(math.cos(k * math.tau / 20), math.sin(k * math.tau / 20)) for k in range(20)]
FAN = [(0, k, k + 1) for k in range(1, len(CIRCLE) - 1)]


def colour_of(number: int) -> tuple[float, ...]:
    return (*colorsys.hsv_to_rgb(number * HUE_STEP % 1, 0.7, 1), 1)


def draw() -> None:
    context = bpy.context
    settings = context.scene.gauge_geodesic
    if not settings.show_landmarks or not context.space_data.overlay.show_overlays:
        return
    depsgraph = context.evaluated_depsgraph_get()
    for index, (number, mark) in enumerate(numbered()):
        for end in (mark.a, mark.b) if number else ():
            if end.object and end.object.visible_get():
                active = index == settings.landmark_index
                _marker(shown_at(end, depsgraph), str(number), colour_of(number), active)
    if (point := GAUGE_GEODESIC_OT_pick_landmarks.first) is not None:
        _marker(point, "?", (1, 1, 1, 1), False)


def _marker(point: Any, text: str, colour: tuple[float, ...], active: bool) -> None:
    centre = location_3d_to_region_2d(bpy.context.region, bpy.context.region_data, point)
    if centre is None:
        return
    scale = bpy.context.preferences.system.ui_scale
    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    for radius, fill in ((RADIUS + 2, (float(active),) * 3 + (1,)), (RADIUS, colour)):
        rim = [(centre.x + scale * radius * x, centre.y + scale * radius * y) for x, y in CIRCLE]
        batch = batch_for_shader(shader, "TRIS", {"pos": rim}, indices=FAN)
        shader.uniform_float("color", fill)
        batch.draw(shader)
    blf.size(0, 12 * scale)
    width, height = blf.dimensions(0, text)
    blf.position(0, centre.x - width / 2, centre.y - height / 2, 0)
    blf.color(0, 0, 0, 0, 1)
    blf.draw(0, text)

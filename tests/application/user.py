"""Runs inside the Blender application: uses the panel with simulated clicks, and notes results."""

import json
import os
import sys
import traceback
from pathlib import Path

import bpy
from bl_ext.user_default.gauge_geodesic.gauge_geodesic_addon.ui import panels
from bl_ext.user_default.gauge_geodesic.gauge_geodesic_addon.ui.running import state
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Euler

seen = {}


def window():
    return bpy.context.window_manager.windows[0]


def region(kind):
    (area,) = [area for area in window().screen.areas if area.type == "VIEW_3D"]
    return area, next(region for region in area.regions if region.type == kind)


def press(key, x=300, y=500, **modifiers):
    for kind, value in (("MOUSEMOVE", "NOTHING"), (key, "PRESS"), (key, "RELEASE")):
        window().event_simulate(kind, value, x=int(x), y=int(y), **modifiers)
        yield


def click_sidebar(down):
    bar = region("UI")[1]
    yield from press("LEFTMOUSE", bar.x + 100, bar.y + bar.height - down)


def click_point(point):
    view = region("WINDOW")[1]
    x, y = location_3d_to_region_2d(view, view.data, point)
    yield from press("LEFTMOUSE", view.x + x, view.y + y)


def screenshot(name):
    yield from range(3)
    (request := Path(f"{name}.shot")).touch()
    while request.exists():
        yield


def bakes():
    return [obj.name for obj in bpy.data.objects if "gauge_geodesic" in obj]


def select_pair():
    for obj in bpy.data.objects:
        obj.select_set(obj.name in ("Suzanne", "Cone"))
    bpy.context.view_layer.objects.active = bpy.data.objects["Suzanne"]
    region("UI")[0].tag_redraw()


def open_panels(*chosen):
    for panel in chosen:
        bpy.utils.unregister_class(panel)
        panel.bl_options, panel.bl_idname = set(), f"{panel.__name__}_open"
        bpy.utils.register_class(panel)


def start_morph():
    yield from click_sidebar(MORPH_BUTTON)
    assert state.job, "the Morph button started nothing"


MORPH_BUTTON, PICK_BUTTON = 50, 348  # pixels below the top of the sidebar


def act():
    bpy.data.batch_remove(bpy.data.objects)
    area, view = region("WINDOW")
    with bpy.context.temp_override(window=window(), area=area, region=view):
        bpy.ops.mesh.primitive_cone_add(location=(3, 0, 0))
        bpy.ops.mesh.primitive_monkey_add(location=(-3, 0, 0))
        select_pair()
        bpy.ops.ed.undo_push()
    view.data.view_rotation = Euler((1.35, 0, 0)).to_quaternion()
    view.data.view_distance, view.data.view_location = 9.5, (1.5, 0, 0)
    area.spaces.active.show_region_ui = True
    open_panels(panels.GAUGE_GEODESIC_PT_landmarks)
    yield from range(5)
    region("UI")[1].active_panel_category = "Morph"
    area.tag_redraw()
    yield from screenshot("start")

    yield from click_sidebar(PICK_BUTTON)
    yield from click_point((-3, -0.2, 0.85))
    yield from click_point((3, 0, 0.75))
    yield from press("ESC")
    (mark,) = bpy.context.scene.gauge_geodesic.landmarks
    seen["landmark"] = [mark.a.object.name, mark.b.object.name]

    yield from start_morph()
    seen["second click refused"] = not bpy.ops.gauge_geodesic.morph.poll()
    yield from press("ESC")
    assert not state.job
    seen["after Esc"] = bakes()

    yield from start_morph()
    window().event_simulate("MOUSEMOVE", "NOTHING", x=300, y=800)
    seen["progress"] = []
    while state.job:
        seen["progress"].append(state.progress.fraction)
        if len(seen["progress"]) == 4:
            yield from screenshot("progress")
        yield
    seen["after finishing"] = bakes()
    bpy.context.scene.frame_set(25)
    yield from screenshot("panel")
    yield from press("Z", ctrl=True)
    seen["after undo"] = bakes()
    yield from press("Z", ctrl=True, shift=True)
    seen["after redo"] = bakes()

    closed = [panel for panel in panels.CLASSES[2:] if panel.bl_options]
    for panel in closed:  # drawing each section shows that it can be drawn
        open_panels(panel)
    yield from screenshot("sections")

    select_pair()
    bpy.context.scene.gauge_geodesic.orientation = "KEEP"
    yield from range(3)
    yield from start_morph()
    yield from press("Z", ctrl=True)
    while state.job:
        yield
    seen["after undo during a run"] = all(mesh.users for mesh in bpy.data.meshes if mesh.shape_keys)

    select_pair()
    bpy.context.scene.gauge_geodesic.mirror = True
    yield from range(3)
    yield from start_morph()
    bpy.ops.wm.read_homefile(use_empty=True)
    yield from range(5)
    assert not state.job
    seen["after loading during a run"] = bakes()


def tick(steps=act()):  # noqa: B008
    try:
        next(steps)
        return 0.1
    except StopIteration:
        Path("seen.json").write_text(json.dumps(seen))
    except Exception:
        traceback.print_exc()
    sys.stderr.flush()
    os._exit(0)


bpy.app.timers.register(tick, first_interval=1, persistent=True)

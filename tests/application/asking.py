"""Runs inside the Blender application: Update's dialog, with simulated clicks."""

import os
import sys

import bpy
from bl_ext.user_default import gauge_geodesic as gg
from bl_ext.user_default.gauge_geodesic.gauge_geodesic_addon.ui.background import state

sys.path.append(os.getcwd())
from hands import act, area, click, in_sidebar, press, region, screenshot  # noqa: E402

UPDATE = 70, 133  # pixels from the sidebar's upper left corner


def morph():
    return bpy.data.objects["A to B"]


def sculpted_point():
    return morph().data.shape_keys.key_blocks["Morph 05"].data[0].co


def finish():
    while state.task:
        yield
    yield


def make_a_morph():
    bpy.data.batch_remove(bpy.data.objects)
    for name, place in (("A", -2), ("B", 2)):
        bpy.ops.mesh.primitive_ico_sphere_add(location=(place, 0, 0), scale=(1, 1, 3 + place / 2))
        bpy.context.view_layer.objects.active.name = name
    gg.morph_objects("A", "B", quality="draft", slider=True)
    area().spaces.active.show_region_ui, area().spaces.active.overlay.show_overlays = True, False
    yield from range(3)
    region("UI").active_panel_category = "Morph"
    area().tag_redraw()
    yield from range(2)


def update_at_once_if_all_is_kept():
    morph().vertex_groups.new(name="Mine").add([0], 1, "REPLACE")
    morph().keyframe_insert('["morph"]', frame=70)
    mesh = morph().data.session_uid
    yield from click(in_sidebar(*UPDATE))
    yield from finish()
    assert morph().data.session_uid != mesh and "Mine" in morph().vertex_groups
    assert morph().animation_data.action.frame_range[1] == 70


def ask_if_a_key_was_sculpted():
    baked, mesh = sculpted_point().z, morph().data.session_uid
    sculpted_point().z = 9
    bpy.ops.ed.undo_push()
    yield from click(in_sidebar(*UPDATE))
    assert not state.task
    yield from screenshot("asking")
    yield from press("ESC", in_sidebar(*UPDATE))
    assert not state.task and morph().data.session_uid == mesh and sculpted_point().z == 9

    yield from click(in_sidebar(*UPDATE))
    yield from press("RET", in_sidebar(*UPDATE))
    yield from finish()
    assert sculpted_point().z == baked and "Mine" in morph().vertex_groups
    assert "could not keep your edits to its shape" in morph()["gauge_geodesic"]["warnings"]
    yield from press("Z", ctrl=True)
    assert sculpted_point().z == 9, "Undo does not bring it back, as the warning says"


if __name__ == "__main__":
    act(make_a_morph, update_at_once_if_all_is_kept, ask_if_a_key_was_sculpted)

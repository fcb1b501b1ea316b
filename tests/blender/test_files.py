import bpy
import numpy as np
import pytest
import shapes
import studio
from scipy.spatial import cKDTree
from studio import vertices_at

wm, export, load = bpy.ops.wm, bpy.ops.export_scene, bpy.ops.import_scene
FBX = {"bake_anim_use_all_actions": False, "bake_anim_use_nla_strips": False}
ANIMATED = {
    "glb": (export.gltf, {}, load.gltf, {}),
    "fbx": (export.fbx, FBX, load.fbx, {"anim_offset": 0}),
    "usdc": (wm.usd_export, {"export_animation": True}, wm.usd_import, {}),
    "abc": (wm.alembic_export, {}, wm.alembic_import, {}),
}
STILL = {
    "obj": (wm.obj_export, wm.obj_import),
    "stl": (wm.stl_export, wm.stl_import),
    "ply": (wm.ply_export, wm.ply_import),
    "glb": (export.gltf, load.gltf),
    "fbx": (export.fbx, load.fbx),
}


def gap(p, q):
    p, q = np.unique(p.round(5), axis=0), np.unique(q.round(5), axis=0)  # a hidden model is a point
    return max(cKDTree(p).query(q)[0].max(), cKDTree(q).query(p)[0].max())


def only_mesh():
    (found,) = [obj for obj in bpy.context.scene.objects if obj.type == "MESH"]
    return found


def round_trip(scene, pair, path, save, saving, read, reading, **options):
    pair[0].data.materials.append(studio.plain_material("Red", (1, 0, 0, 1)))
    scene.frame_end = 49
    bpy.ops.gauge_geodesic.morph(**options)
    bpy.data.batch_remove(pair)
    frames = {frame: vertices_at(only_mesh(), frame) for frame in range(1, 50, 3)}
    scene.frame_set(1)
    save(filepath=str(path), **saving)
    studio.empty_scene()
    read(filepath=str(path), **reading)
    return max(gap(vertices_at(only_mesh(), frame), own) for frame, own in frames.items())


@pytest.mark.parametrize("result", ["ONE_MESH", "ORIGINALS"])
@pytest.mark.parametrize("kind", ANIMATED)
def test_an_export_plays_like_the_bake(scene, poses, tmp_path, kind, result):
    path = tmp_path / f"morph.{kind}"
    assert round_trip(scene, poses, path, *ANIMATED[kind], result=result) < 1e-3


def test_a_slider_bake_exports_to_gltf_with_baking_on(scene, pair, tmp_path):
    route = export.gltf, {"export_bake_animation": True}, load.gltf, {}
    assert round_trip(scene, pair, tmp_path / "morph.glb", *route, slider=True) < 1e-3


@pytest.mark.slow
def test_one_shape_in_five_formats_gives_one_morph(addon, referee, tmp_path):
    middles = []
    for kind, (save, read) in STILL.items():
        studio.empty_scene()
        studio.add_object("A", shapes.blob(0))
        save(filepath=str(tmp_path / f"a.{kind}"))
        studio.empty_scene()
        read(filepath=str(tmp_path / f"a.{kind}"))
        result = addon.morph_objects(only_mesh(), studio.add_object("B", shapes.blob(1, 300)))
        middles.append(referee.play(result, 3)[1])
    assert max(referee.surface_error(middle, middles[0]) for middle in middles) < 0.5


@pytest.mark.parametrize("slider", [False, True])
def test_a_saved_bake_plays_without_the_extension(addon, pair, tmp_path, slider):
    bpy.ops.gauge_geodesic.morph(slider=slider)
    middle = vertices_at(bpy.context.object, 25)
    bpy.context.scene.frame_set(1)
    wm.save_as_mainfile(filepath=str(tmp_path / "bake.blend"))
    bpy.ops.preferences.addon_disable(module=addon.__name__)
    try:
        assert not hasattr(bpy.types.Scene, "gauge_geodesic")
        wm.open_mainfile(filepath=str(tmp_path / "bake.blend"), use_scripts=False)
        assert np.array_equal(vertices_at(bpy.data.objects["A to B"], 25), middle)
    finally:
        bpy.ops.preferences.addon_enable(module=addon.__name__)
    assert bpy.context.scene.gauge_geodesic.quality == "DRAFT"
    assert bpy.ops.gauge_geodesic.retime() == {"FINISHED"}

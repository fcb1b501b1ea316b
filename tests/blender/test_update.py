"""The second time: Morph Again, and what a morph remembers."""

import bpy
import numpy as np
import pytest
import studio
from scipy.spatial import cKDTree
from studio import add_object, primitive, select, vertices_at

morph, again = bpy.ops.gauge_geodesic.morph, bpy.ops.gauge_geodesic.morph_again


def assert_ends_on(result, target, shift=0, frame=49):
    ours, theirs = vertices_at(result, frame), vertices_at(target) + shift
    assert cKDTree(ours).query(theirs)[0].max() < 1e-4
    assert np.ptp(ours, axis=0) == pytest.approx(np.ptp(theirs, axis=0), abs=1e-4)


def test_the_models_are_found_after_a_rename_and_a_reload(addon, poses, tmp_path):
    morph()
    poses[0].name, poses[1].name = "Renamed", "A"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "saved.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "saved.blend"))
    bpy.data.objects["A"].location.z = 2
    again()
    assert_ends_on(bpy.data.objects["A to B"], bpy.data.objects["A"])
    bpy.data.objects.remove(bpy.data.objects["Renamed"])
    with pytest.raises(RuntimeError, match='"Renamed": there is no object'):
        again()


def test_a_linked_model_is_not_taken_for_its_local_namesake(addon, scene, poses, tmp_path):
    bpy.data.libraries.write(str(tmp_path / "library.blend"), {poses[1]})
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.objects = ["B"]
    scene.collection.objects.link(linked := wanted.objects[0])
    poses[1].location.z = 5
    result = addon.morph_objects(poses[0], linked, quality="draft")
    again()
    assert_ends_on(result, linked)


@pytest.mark.parametrize("kept", [(False, False), (True, True), (False, True), (True, False)])
def test_the_object_keeps_what_the_user_gave_it(scene, poses, census, kept):
    poses[0].data.materials.append(studio.plain_material("Red", (1, 0, 0, 1)))
    poses[0].modifiers.new("Inherited", "TRIANGULATE")
    morph(keep_topology=kept[0])
    result, child = bpy.context.object, primitive("cube")
    result.name, result["mine"], child.parent = "Mine", 7, result
    result.modifiers.new("Added", "WEIGHTED_NORMAL")
    result.location.z += 4
    scene.collection.children.link(shots := bpy.data.collections.new("Shots"))
    shots.objects.link(result)
    poses[1].location.y = 3
    select(result)
    before, where = census(), vertices_at(child)
    again(keep_topology=kept[1])
    assert bpy.context.object == result and result.name == "Mine" and result["mine"] == 7
    assert result.modifiers.keys() == ["Inherited", "Added"][not kept[1] :]
    assert len(result.users_collection) == 2 and child.parent == result
    assert vertices_at(child) == pytest.approx(where, abs=1e-5)
    assert_ends_on(result, poses[1], [0, 0, 4])
    assert [*map(len, census()[0].values())] == [*map(len, before[0].values())]


def test_a_failed_update_leaves_the_morph_as_it_was(poses, census, internals, monkeypatch):
    morph()
    before, middle = census(), vertices_at(bpy.context.object, 25)
    monkeypatch.setattr(internals("jobs.morph"), "show_energy", lambda obj: 1 / 0)
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        again(show_energy=True, keep_topology=True)
    assert census() == before and np.array_equal(vertices_at(bpy.context.object, 25), middle)


def test_a_morph_in_its_sources_collection_is_no_part_of_it(addon, scene, poses):
    scene.collection.children.link(source := bpy.data.collections.new("Source"))
    source.objects.link(poses[0])
    result = addon.morph_objects(source, poses[1], quality="draft")
    source.objects.link(result)
    again()
    assert_ends_on(result, poses[0], frame=1)


def test_the_record_returns_the_options_as_given(addon, poses, internals):
    centre = add_object("Wand", ([], []))
    options = {"quality": "draft", "metric": addon.Metric(1, 2, 3), "rigidity": np.float32(0.5)}
    for sweep in (centre, (0.0, 0.0, 1.0)):
        result = addon.morph_objects(*poses, sweep=sweep, **options)
        record = internals("write.record").read_record(result)
        assert record.options == options | {"sweep": sweep} and record.models == list(poses)
    addon.blender.retime(result, frame_end=20)
    assert internals("write.record").read_record(result).options["frame_end"] == 20


def test_a_change_of_the_models_is_seen_but_playing_is_not(addon, scene, poses, rigged, internals):
    a, b = poses
    bone = (rig := rigged(a)).pose.bones[0]
    for frame, bone.location.x in ((1, 0), (9, 1)):
        bone.keyframe_insert("location", frame=frame)
    result = addon.morph_objects(rig, b, quality="draft")
    stale = internals("write.record").is_stale
    scene.frame_set(5)
    b.name = "Renamed"
    assert not stale(result)
    for owner, field, value in (
        (b.data.vertices[7].co, "x", 2),
        (rig.location, "z", 1),
        (bone.scale, "x", 2),
        (a.modifiers[0], "show_viewport", False),
    ):
        former = getattr(owner, field)
        setattr(owner, field, value)
        assert stale(result), field
        setattr(owner, field, former)
        assert not stale(result)

import bpy
import numpy as np
import pytest
from studio import vertices_at


def weights(obj, frame):
    vertices_at(obj, frame)
    return np.array([block.value for block in obj.data.shape_keys.key_blocks[1:]])


@pytest.mark.parametrize("slider", [False, True])
@pytest.mark.parametrize(
    ("easing", "curve"), [("LINEAR", 0.25), ("EASE_IN", 0.0625), ("EASE_IN_OUT", 0.15625)]
)
def test_easing_sets_the_pace_with_two_keys_at_a_time(pair, easing, curve, slider):
    bpy.ops.gauge_geodesic.morph(frame_start=10, frame_end=50, keys=9, easing=easing, slider=slider)
    result = bpy.context.object
    assert weights(result, 20) @ np.arange(1, 9) / 8 == pytest.approx(curve, abs=1e-4)
    assert result.data.shape_keys.eval_time == pytest.approx(curve, abs=1e-4)
    for frame in np.linspace(0, 60, 47):
        assert (weights(result, frame) > 1e-5).sum() <= 2
    assert not weights(result, 10).any() and weights(result, 50)[-1] == 1


def test_retiming_moves_the_same_keys(addon, pair):
    bpy.ops.gauge_geodesic.morph()
    result = bpy.context.object
    middle, actions = vertices_at(result, 25), len(bpy.data.actions)
    for slider in (True, False):
        bpy.ops.gauge_geodesic.retime(frame_start=100, frame_end=120, slider=slider)
        assert vertices_at(result, 110) == pytest.approx(middle, abs=1e-5)
        assert len(bpy.data.actions) == actions and ("morph" in result) == slider
    assert tuple(result.data.shape_keys.animation_data.action.frame_range) == (100, 120)
    with pytest.raises(addon.ShapeError, match="frame_end is 5"):
        addon.blender.retime(result, frame_start=9, frame_end=5)


def test_retiming_a_duplicate_leaves_the_original(addon, pair):
    bpy.ops.gauge_geodesic.morph()
    original = bpy.context.object
    middle, twin = vertices_at(original, 25), original.copy()
    twin.data = original.data.copy()
    addon.blender.retime(twin, frame_start=100, frame_end=120)
    assert np.array_equal(vertices_at(original, 25), middle)


def test_many_keys_over_few_frames_hit_every_frame(addon, poses):
    baked = addon.morph_objects(*poses, quality="draft", keys=250)
    for first in (1, 1_000_000):
        addon.blender.retime(baked, frame_start=first, frame_end=first + 2)
        for frame, passed in enumerate((0, 124.5, 249), first):
            values = weights(baked, frame)
            assert values @ np.arange(1, 250) == pytest.approx(passed, abs=1e-3)
            assert (values > 1e-5).sum() <= 2


@pytest.mark.parametrize("result", ["one_mesh", "originals"])
@pytest.mark.parametrize("easing", ["overshoot", "bounce"])
def test_the_shape_goes_beyond_its_end_with_keys_or_slider(addon, poses, result, easing):
    baked = addon.morph_objects(*poses, quality="draft", result=result, easing=easing)
    keyed = [vertices_at(baked, frame) for frame in range(1, 50)]
    travel = np.array([points[:, 0].max() for points in keyed])
    assert travel[-1] == pytest.approx(vertices_at(poses[1])[:, 0].max(), abs=1e-4)
    assert travel.max() > travel[-1] + 0.4
    addon.blender.retime(baked, easing=easing, slider=True)
    for frame, points in enumerate(keyed, 1):
        assert np.abs(vertices_at(baked, frame) - points).max() < 1e-4
    assert all(
        own.driver.is_simple_expression for own in baked.data.shape_keys.animation_data.drivers
    )
    baked.animation_data_clear()
    baked["morph"] = -0.25
    baked.update_tag()
    assert vertices_at(baked)[:, 0].max() == pytest.approx(travel[0] - 0.25 * 6, abs=0.1)


@pytest.mark.parametrize("slider", [False, True])
def test_a_sequence_holds_on_each_shape(addon, poses, slider):
    options = {"quality": "draft", "loop": True, "slider": slider, "frame_end": 30}
    baked = addon.morph_objects(*poses, hold=9, **options)
    for frame, share in ((6, 0.25), (11, 0.5), (20, 0.5), (25, 0.75)):
        assert weights(baked, frame) @ np.arange(1, 25) == pytest.approx(24 * share, abs=1e-3)
    before = vertices_at(baked, 6)
    with pytest.raises(addon.ShapeError, match="hold is 48"):
        addon.blender.retime(baked, hold=48)
    assert np.array_equal(vertices_at(baked, 6), before)


@pytest.mark.parametrize("slider", [False, True])
def test_baked_motion_plays_a_key_a_frame_and_keeps_its_easing(addon, poses, slider):
    baked = addon.morph_objects(
        *poses, quality="draft", animated=True, easing="ease_in", frame_end=11, slider=slider
    )
    addon.blender.retime(baked, frame_start=21, frame_end=31, slider=slider)
    assert baked.data.shape_keys.key_blocks[1:][weights(baked, 26).argmax()].name == "Morph 05"
    assert baked.data.shape_keys.eval_time == pytest.approx(0.25, abs=1e-4)
    with pytest.raises(addon.ShapeError, match="easing is baked in"):
        addon.blender.retime(baked, easing="linear")


def test_no_key_of_a_slider_lags_behind_the_others(addon, poses):
    """Blender's threads raced over the drivers, and left a stale key on about 1 frame in 200."""
    baked = addon.morph_objects(*poses, quality="draft", result="one_mesh", slider=True)
    blocks = baked.data.shape_keys.key_blocks[1:]
    for frame in np.random.default_rng(0).integers(10, 50, 1500).tolist():
        bpy.context.scene.frame_set(frame)
        evaluated = baked.data.shape_keys.evaluated_get(bpy.context.evaluated_depsgraph_get())
        assert abs(sum(evaluated.key_blocks[x.name].value for x in blocks) - 1) < 1e-5

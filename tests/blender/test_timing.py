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

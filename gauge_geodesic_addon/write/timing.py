"""Animate a morph's shape keys. At most two are active at once, and all keyframes are linear.

That is the form that every exporter keeps. The shape keys' Evaluation Time, which relative keys
do not use, runs from 0 to 1 beside them, and drives the materials.
"""

from typing import Any

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.errors import ShapeError
from ...core.options import Timing
from .record import read_record

SLIDER = "morph"
CLOCK = "eval_time"
MOST_SAMPLES = 200  # keyframes that trace an easing curve, for each link
LINEAR = 1  # the number of that interpolation in Blender
EASE = {
    "linear": lambda t: t,
    "ease_in": lambda t: t * t,
    "ease_out": lambda t: t * (2 - t),
    "ease_in_out": lambda t: t * t * (3 - 2 * t),
}


def schedule(timing: Timing, keys: int, links: int) -> tuple[Array, Array]:
    """Frames, and how many keys the morph has passed at each. Every link is eased by itself."""
    first, last = timing.frame_start, timing.frame_end
    passed = np.arange(keys + 1.0)
    if timing.easing == "linear":
        return first + (last - first) * passed / keys, passed
    times = np.linspace(0, links, 2000 * links + 1)
    curve = (np.floor(times) + EASE[timing.easing](times % 1)) * keys / links
    times = first + (last - first) * times / links
    frames = np.interp(passed, curve, times)
    extra = np.arange(first, last, (last - first) // (MOST_SAMPLES * links) + 1)
    extra = extra[np.abs(extra[:, None] - frames).min(1) > 0.02]
    order = np.argsort(np.append(frames, extra))
    return np.append(frames, extra)[order], np.append(passed, np.interp(extra, times, curve))[order]


def animate(obj: bpy.types.Object, timing: Timing) -> None:
    """Replace the animation of a bake's own keys."""
    record, shape_keys = read_record(obj), obj.data.shape_keys
    if obj.library or obj.data.library:
        raise ShapeError(f'"{obj.name}": it is linked from another file. Make it local first.')
    if shape_keys is None or not all(name in shape_keys.key_blocks for name in record.keys):
        raise ShapeError(f'"{obj.name}": its shape keys were renamed or deleted. Morph again.')
    blocks = [shape_keys.key_blocks[name] for name in record.keys]
    paths = [block.path_from_id("value") for block in blocks]
    _clear(shape_keys, [*paths, CLOCK])
    if SLIDER in obj:
        _clear(obj, [f'["{SLIDER}"]'])
        del obj[SLIDER]
    frames, passed = schedule(timing, len(blocks), record.links)
    if timing.slider:
        obj[SLIDER] = 0.0
        obj.id_properties_ui(SLIDER).update(min=0, max=1, description="How far the morph has come")
        ends = [0, -1] if timing.easing == "linear" else slice(None)
        _keyframe(obj, f'["{SLIDER}"]', frames[ends], passed[ends] / len(blocks))
        drive(shape_keys, CLOCK, obj, f'["{SLIDER}"]', "t")
        for number, path in enumerate(paths, 1):
            tent = f"max(0, 1 - abs(t * {len(blocks)} - {number}))"
            drive(shape_keys, path, obj, f'["{SLIDER}"]', tent)
    else:
        for number, path in enumerate(paths, 1):
            near = np.abs(passed - number) <= 1
            _keyframe(shape_keys, path, frames[near], 1 - np.abs(passed[near] - number))
        _keyframe(shape_keys, CLOCK, frames, passed / len(blocks))
    obj.update_tag(refresh={"OBJECT", "DATA", "TIME"})


def drive(owner: Any, path: str, source: bpy.types.ID, source_path: str, expression: str) -> None:
    """Drive a property by an `expression` in t, simple enough to run with scripts turned off."""
    curve = owner.driver_add(path)
    curve.keyframe_points.clear()
    variable = curve.driver.variables.new()
    variable.name = "t"
    variable.targets[0].id_type = source.id_type
    variable.targets[0].id = source
    variable.targets[0].data_path = source_path
    curve.driver.expression = expression


def _curves(owner: bpy.types.ID) -> Any:
    """The F-curves that animate `owner`, on any Blender version."""
    data = owner.animation_data
    if data is None or data.action is None:
        return []
    if bpy.app.version < (4, 4):
        return data.action.fcurves
    for layer in data.action.layers if data.action_slot else ():
        for strip in layer.strips:
            if bag := strip.channelbag(data.action_slot):
                return bag.fcurves
    return []


def _own_action(owner: bpy.types.ID) -> None:
    """An action that something else uses too must not be edited."""
    data = owner.animation_data
    action = data and data.action
    if action and (action.library or action.users - action.use_fake_user > 1):
        data.action = action.copy()
        data.action.use_fake_user = False


def _clear(owner: bpy.types.ID, paths: list[str]) -> None:
    data = owner.animation_data
    if data is None:
        return
    _own_action(owner)
    for curves in (_curves(owner), data.drivers):
        for curve in [curve for curve in curves if curve.data_path in paths]:
            curves.remove(curve)
    if (action := data.action) and not len(_curves(owner)):
        data.action = None
        if not action.users:
            bpy.data.actions.remove(action)


def _keyframe(owner: bpy.types.ID, path: str, frames: Array, values: Array) -> None:
    _own_action(owner)
    if not len(_curves(owner)) and bpy.app.version >= (4, 4):
        # Left to itself, Blender would put these curves in the action of a related data-block.
        owner.animation_data_create().action = bpy.data.actions.new(f"{owner.name}Action")
    owner.keyframe_insert(path, frame=0)
    curve = _curves(owner).find(path)
    points = curve.keyframe_points
    points.clear()
    points.add(len(frames))
    points.foreach_set("co", np.column_stack([frames, values]).astype(np.float32).ravel())
    points.foreach_set("interpolation", [LINEAR] * len(frames))
    curve.update()

"""Models that move: tell whether one does, and read it at rest and on every frame."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ...core.errors import ShapeError
from ...core.options import Timing
from .evaluate import Stage, drawn_meshes, positions, transformed
from .model import Reading

RESTLESS = {"CLOTH", "SOFT_BODY", "WAVE", "BUILD", "EXPLODE", "MESH_CACHE", "MESH_SEQUENCE_CACHE"}
TIMED_NODES = {"GeometryNodeInputSceneTime", "GeometryNodeSimulationOutput"}
UNSEEN = ("hide_", "color", "eval_time")  # animated properties that move nothing
PROBES = 17  # frames at which a curve is tried


def curves_of(owner: bpy.types.ID) -> Any:
    """The F-curves of the action that animates `owner`, on any Blender version."""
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


def influences(members: list[bpy.types.Object]) -> list[Any]:
    """The members, and all objects and data that shape or place them."""
    found, pending = {}, list(members)
    while pending:  # every block is opened once
        block = pending.pop()
        if block is not None and block not in found:
            found[block] = True
            pending += _sources(block)
    return list(found)


def _sources(block: Any) -> list[Any]:
    data = getattr(block, "animation_data", None)
    drivers = [curve.driver for curve in data.drivers] if data else []
    found = [aim.id for own in drivers for variable in own.variables for aim in variable.targets]
    found = [own for own in found if isinstance(own, bpy.types.Object | bpy.types.Key)]
    if isinstance(block, bpy.types.Collection):
        return list(block.all_objects)
    if isinstance(block, bpy.types.NodeTree):
        return [*found, *(getattr(node, "node_tree", None) for node in block.nodes)]
    if not isinstance(block, bpy.types.Object):
        return [*found, getattr(block, "shape_keys", None)]
    bones = block.pose.bones if block.pose else ()
    stack = [own for own in block.modifiers if own.show_viewport]
    for step in (*stack, *block.constraints, *(own for bone in bones for own in bone.constraints)):
        found += [getattr(step, name, None) for name in ("object", "target", "node_group")]
    return [*found, block.parent, block.data, block.instance_collection]


def moves(members: list[bpy.types.Object], timing: Timing) -> bool:
    """Judged without changing the frame, which would lose a pose that has no keyframes yet."""
    frames = np.linspace(timing.frame_start, timing.frame_end, PROBES).tolist()
    return any(_changes(block, frames) for block in influences(members))


def _changes(block: Any, frames: list[float]) -> bool:
    unseen: tuple[str, ...] = UNSEEN
    if isinstance(block, bpy.types.NodeTree):
        return any(node.bl_idname in TIMED_NODES for node in block.nodes)
    if isinstance(block, bpy.types.Object):
        if any(own.type in RESTLESS and own.show_viewport for own in block.modifiers):
            return True
        if block.rigid_body and block.rigid_body.type == "ACTIVE":
            return True
        if block.type == "ARMATURE" and block.data.pose_position == "REST":
            unseen = (*UNSEEN, "pose.")
    data = getattr(block, "animation_data", None)
    if data is None:
        return False
    strips = [own for track in data.nla_tracks if not track.mute for own in track.strips]
    curves = [own for own in curves_of(block) if not (own.mute or own.data_path.startswith(unseen))]
    return (
        any(np.ptp([curve.evaluate(frame) for frame in frames]) > 1e-6 for curve in curves)
        or any("frame" in curve.driver.expression for curve in data.drivers)
        or (
            unseen == UNSEEN
            and any(own.frame_start < frames[-1] and own.frame_end > frames[0] for own in strips)
        )
    )


@contextmanager
def keeping_the_frame() -> Iterator[None]:
    scene = bpy.context.scene
    frame, subframe = scene.frame_current, scene.frame_subframe
    try:
        yield
    finally:
        scene.frame_set(frame, subframe=subframe)


@contextmanager
def at_rest(members: list[bpy.types.Object]) -> Iterator[None]:
    """Put every rig that moves the members in Rest Position."""
    with ExitStack() as undo:
        for rig in influences(members):
            if isinstance(rig, bpy.types.Armature):
                undo.callback(setattr, rig, "pose_position", rig.pose_position)
                rig.pose_position = "REST"
        yield


def with_motion(readings: list[Reading], stages: list[Stage], timing: Timing) -> list[Reading]:
    """Play the frames in order, as simulations need. The caller puts the frame back."""
    frames = range(timing.frame_start, timing.frame_end + 1)
    motions = [np.empty((len(frames), *own.surface.vertices.shape), np.float32) for own in readings]
    for index, frame in enumerate(frames):
        bpy.context.scene.frame_set(frame)
        for reading, stage, motion in zip(readings, stages, motions, strict=True):
            points = [transformed(positions(own.mesh), own.matrix) for own in drawn_meshes(stage)]
            if list(map(len, points)) != [len(own.part.points) for own in reading.placed]:
                raise ShapeError(
                    f'"{reading.name}": its vertices change in number at frame {frame}. Apply the '
                    "modifier that does so, or turn Animated off."
                )
            motion[index] = np.concatenate(points)
            if not np.isfinite(motion[index]).all():
                raise ShapeError(
                    f'"{reading.name}": it has non-finite coordinates at frame {frame}. Mend its '
                    "animation there."
                )
    pairs = zip(readings, motions, strict=True)
    return [replace(own, model=replace(own.model, motion=motion)) for own, motion in pairs]

"""A checksum of models that is quick to take, and the same on every frame and after a rename."""

import zlib
from collections.abc import Iterator
from typing import Any

import bpy
import numpy as np

from .evaluate import fetch, positions
from .motion import curves_of, influences

PLACING = ("location", "rotation_euler", "rotation_quaternion", "scale")
SETTINGS = {"BOOLEAN", "INT", "FLOAT", "ENUM"}
COSMETIC = {"show_expanded", "is_active", "use_pin_to_last", "tag", "use_fake_user"}


def signature(members: list[bpy.types.Object]) -> str:
    total = 0
    for block in influences(members):
        checksum = 0
        for item in _state(block):
            data: Any = item if isinstance(item, np.ndarray) else repr(item).encode()
            checksum = zlib.crc32(data, checksum)
        total += checksum  # a sum, as names decide the order
    return f"{total:x}"


def _state(block: Any) -> Iterator[Any]:
    data = getattr(block, "animation_data", None)
    curves = list(curves_of(block)) if data else []
    animated = {curve.data_path for curve in (*curves, *(data.drivers if data else ()))}
    played = data is not None and any(not track.mute for track in data.nla_tracks)
    yield from (fetch(curve.keyframe_points, "co", np.float32, 2) for curve in curves)

    def still(owner: Any, names: Any = None) -> Iterator[Any]:
        """Its settings, but for those that change with the frame."""
        if names is None:
            known = owner.bl_rna.properties
            names = [
                own.identifier for own in known if own.type in SETTINGS and not own.is_readonly
            ]
        for name in names:
            if name not in COSMETIC and not (animated and owner.path_from_id(name) in animated):
                value = getattr(owner, name)
                yield sorted(value) if isinstance(value, set) else np.ravel(value).tolist()

    if isinstance(block, bpy.types.Object):
        for owner in () if played else (block, *(block.pose.bones if block.pose else ())):
            yield from still(owner, PLACING)
        for modifier in block.modifiers:
            yield from still(modifier)
        yield [slot.name for slot in block.material_slots]
    elif isinstance(block, bpy.types.Mesh) and not block.is_editmode:
        yield len(block.loops), block.uv_layers.keys()
        yield positions(block) if len(block.vertices) else None
    elif isinstance(block, bpy.types.Key):
        for key in () if played else block.key_blocks:
            yield from still(key, ("value", "mute"))
    elif isinstance(block, bpy.types.Armature):
        yield block.pose_position
    elif isinstance(block, bpy.types.Curve):
        yield from still(block, ("extrude", "bevel_depth", "offset", "resolution_u"))
        if isinstance(block, bpy.types.TextCurve):
            yield block.body, block.size, block.font and block.font.name
        for spline in block.splines:
            yield fetch(spline.bezier_points, "co", np.float32, 3)
            yield fetch(spline.points, "co", np.float32, 4)

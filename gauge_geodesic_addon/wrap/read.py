"""A model's own mesh at rest, with its shape keys and vertex groups: what a wrap starts from."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import bpy
import numpy as np

from ...core.arrays import INDEX, Array
from ...core.errors import ShapeError
from ..read.colours import with_colours
from ..read.evaluate import fetch, transformed
from ..read.members import FACELESS_TYPES, Subject, find_subject
from ..read.model import Reading, read_stage
from ..read.motion import at_rest
from ..read.own import copy_source, keep_modifiers, rest_positions


@dataclass(frozen=True, eq=False)
class Template:
    """Several objects count as joined. Points are in world space.

    `reading` is the Basis, made whole by any Mirror modifier, and `vertices` the mesh's own.
    `keys` are offsets from those; `joints` (bones, 2, 3) the heads and tails, by the rig's name.
    """

    members: tuple[int, ...]  # by their `session_uid`
    reading: Reading
    vertices: Array
    keys: dict[str, Array]
    joints: dict[str, Array]


def meshes_of(given: Any, role: str, apart: list[bpy.types.Object]) -> Subject:
    """A model that is to be copied. It must be made of meshes, and a mesh comes by itself."""
    subject = find_subject(given, attached=False)
    members = [x for x in subject.members if x.type not in FACELESS_TYPES and x not in apart]
    if not members:
        raise ShapeError(f'"{subject.name}": it is both the {role} and the other model. Pass two.')
    for obj in members:
        if obj.type != "MESH":
            raise ShapeError(f'"{obj.name}": the {role} must be a mesh. Convert it to one first.')
    return replace(subject, members=members)


@contextmanager
def joined_copy(members: list[bpy.types.Object]) -> Iterator[bpy.types.Object]:
    copy = copy_source(members)
    try:
        yield copy
    finally:
        bpy.data.batch_remove([copy, copy.data])


def rigs_of(obj: bpy.types.Object) -> list[bpy.types.Object]:
    found = [step.object for step in obj.modifiers if step.type == "ARMATURE"] + [obj.parent]
    return [rig for rig in dict.fromkeys(found) if rig and rig.type == "ARMATURE"]


def read_template(subject: Subject, coloured: bool, mirrored: bool = True) -> Template:
    """With `coloured`, the vision model can see it. Unless `mirrored`, a half stays a half."""
    with at_rest(subject.members), joined_copy(subject.members) as copy:
        rigs = rigs_of(copy)
        keep_modifiers(copy, {"MIRROR"} if mirrored else set())
        copy.instance_type, copy.active_shape_key_index, copy.show_only_shape_key = "NONE", 0, True
        stage = {copy: subject.members[0]}
        reading = read_stage(subject, stage, True, False, ())
        reading = with_colours(reading, stage) if coloured else reading
        matrix, rest = reading.placed[0].matrix, rest_positions(copy.data)
        blocks = copy.data.shape_keys.key_blocks[1:] if copy.data.shape_keys else []
        keys = {
            block.name: (fetch(block.points, "co", np.float32, 3) - rest) @ matrix[:3, :3].T
            for block in blocks
        }
        joints = {rig.name_full: _joints(rig) for rig in rigs}
    for name, offsets in keys.items():
        if not np.isfinite(offsets).all():
            raise ShapeError(
                f'"{subject.name}": its shape key "{name}" has non-finite coordinates. Delete it.'
            )
    members = tuple(obj.session_uid for obj in subject.members)
    return Template(members, reading, transformed(rest, matrix), keys, joints)


def _joints(rig: bpy.types.Object) -> Array:
    ends = [fetch(rig.data.bones, end, np.float32, 3) for end in ("head_local", "tail_local")]
    return transformed(np.stack(ends, axis=1), np.array(rig.matrix_world))


def group_weights(obj: bpy.types.Object) -> dict[str, Array]:
    """Each vertex group's weight at every vertex."""
    rows = [(x.group, v.index, x.weight) for v in obj.data.vertices for x in v.groups]
    table = np.reshape(rows, (-1, 3))
    table = table[table[:, 0] < len(obj.vertex_groups)]
    weights = np.zeros((len(obj.vertex_groups), len(obj.data.vertices)), np.float32)
    weights[tuple(table[:, :2].T.astype(INDEX))] = table[:, 2]
    return dict(zip(obj.vertex_groups.keys(), weights, strict=True))

"""Bake onto a copy of the source's own mesh, under its modifiers and on top of its shape keys."""

import bpy
import numpy as np

from ...core.arrays import INDEX, Array
from ...core.errors import ShapeError
from ...core.motion.bake import Bake
from ...core.options import Recipe
from ..read.evaluate import fetch
from ..read.model import Reading, find_blocks
from ..read.motion import RESTLESS, curves_of, moves
from ..read.own import Own, copy_source, rest_positions

MOST_SEAM_GAP = 1e-3  # a vertex this near a mirror plane, in the object's units, stays on it


def copy_own(
    name: str, source: Reading, own: Own, recipe: Recipe
) -> tuple[bpy.types.Object, Array]:
    """The copy, in the scene's collection; and its corner for each of the bake's."""
    obj = copy_source(find_blocks(tuple(source.matrices), source.name))
    placed = own.reading.placed[0]
    if not np.array_equal(
        fetch(obj.data.loops, "vertex_index", np.int32), placed.part.corner_vertices
    ):
        raise ShapeError(f'"{source.name}": its mesh was edited during the run. Start again.')
    obj.name = obj.data.name = name
    _settle(obj, own, recipe)
    return obj, np.arange(len(obj.data.loops), dtype=INDEX)[placed.corner_order()]


def _settle(obj: bpy.types.Object, own: Own, recipe: Recipe) -> None:
    """Stop what would carry the copy off its path. A rig still poses it, unless that is baked."""
    animated = recipe.baking.animated
    if keys := obj.data.shape_keys:
        _stop(keys, drivers=animated)
        for block, value in zip(keys.key_blocks, own.values, strict=False):
            block.value = value
    if (recipe.keying.in_place or recipe.clock.mask) and not animated:
        return  # it goes wherever the source does
    _stop(obj, drivers=True)
    obj.matrix_basis = own.basis
    carried = obj.parent and obj.parent.type != "ARMATURE" and moves([obj.parent], recipe.timing)
    if animated or carried or obj.constraints:
        obj.constraints.clear()
        obj.parent = None
        obj.matrix_world = own.reading.placed[0].matrix.T.tolist()
    for modifier in list(obj.modifiers) if animated else ():
        if modifier.type in {"ARMATURE", *RESTLESS}:
            obj.modifiers.remove(modifier)


def _stop(owner: bpy.types.ID, drivers: bool) -> None:
    data = owner.animation_data
    if data and drivers:
        owner.animation_data_clear()
    elif data:
        for track in list(data.nla_tracks):
            data.nla_tracks.remove(track)
        if len(curves_of(owner)):
            data.action = None


def own_keys(obj: bpy.types.Object, own: Own, bake: Bake) -> Array:
    """The bake's keys as shape keys of the copy: what its pose turns into those."""
    basis, start = rest_positions(obj.data), own.reading.surface.vertices - bake.origin
    keys = np.empty_like(bake.keys)
    for key, pose in zip(keys, bake.keys, strict=True):
        key[:] = np.einsum("ni,nij->nj", pose - start, own.unposing)
    for mirror in (own for own in obj.modifiers if own.type == "MIRROR" and not own.mirror_object):
        keys[:, (np.abs(basis) < MOST_SEAM_GAP) & np.array(mirror.use_axis)] = 0
    keys += basis
    return keys

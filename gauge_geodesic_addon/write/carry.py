"""Carry the user's vertex groups, shape keys, layers and materials from a morph to its new bake."""

from typing import NamedTuple

import bpy
import numpy as np

from ...core.arrays import INDEX, Array, blend, mask_of, ranges
from ...core.mesh.geometry import face_areas, plane_weights
from ...core.mesh.spatial import TriangleTree
from ...core.motion.bake import Bake
from ..read.evaluate import fetch, transformed
from ..read.part import FIELDS, memberships
from . import build
from .additions import Additions, find_additions
from .layers import MOST_UV_MAPS
from .record import Record, read_record

KEY_SETTINGS = ("slider_min", "slider_max", "value", "mute", "vertex_group", "interpolation")
FLAT = 1e-3  # of a box's longest side: a shorter side is not stretched to fit another box
COLLAPSED = 1e-12  # of a mesh's area: a smaller triangle is hidden, and stands for no place


class Lookup(NamedTuple):
    """Each new element as a weighted sum of three old ones."""

    indices: Array
    weights: Array

    def __call__(self, values: Array) -> Array:
        if values.dtype.kind != "f":
            return values[self.indices[np.arange(len(self.indices)), self.weights.argmax(1)]]
        read = blend(values.reshape(len(values), -1), self.indices, self.weights)
        return read.reshape(-1, *values.shape[1:])


def carry_over(
    old: bpy.types.Object, fresh: bpy.types.Object, bake: Bake
) -> tuple[list[str], list[str]]:
    """Give `fresh` what the user added to `old`. Returns notes, and what could not be kept."""
    added, notes = find_additions(old), list[str]()
    taken = {*fresh.vertex_groups.keys(), *fresh.data.attributes.keys()}
    taken_keys = fresh.data.shape_keys.key_blocks.keys()
    # Where the record does not say what the bake made, a name that comes again was the bake's.
    clashes = [*taken.intersection(added.groups + added.layers), *{*added.keys} & {*taken_keys}]
    lost = [f'your "{name}"' for name in sorted(clashes) if read_record(old).contents]
    groups, keys, layers = ([x for x in names if x not in clashes] for names in added[:3])
    added = Additions(groups, keys, layers, added.slots)
    if not any(added):
        return notes, lost
    if _same_faces(old.data, fresh.data):
        lookups = {domain: _identity(count) for domain, count in _counts(fresh.data).items()}
    else:
        lookups = _nearest(old, fresh, bake)
        notes.append(f'"{old.name}" has a new mesh. What you added lies on the nearest places.')
    _carry_groups(old, fresh, added.groups, lookups["POINT"])
    _carry_keys(old, fresh, added.keys, lookups["POINT"])
    _carry_materials(old, fresh, added.slots, lookups["FACE"])
    return notes, lost + _carry_layers(old.data, fresh.data, added.layers, lookups)


def _counts(mesh: bpy.types.Mesh) -> dict[str, int]:
    items = {
        "POINT": mesh.vertices,
        "CORNER": mesh.loops,
        "FACE": mesh.polygons,
        "EDGE": mesh.edges,
    }
    return {domain: len(elements) for domain, elements in items.items()}


def _corners(mesh: bpy.types.Mesh) -> Array:
    return fetch(mesh.loops, "vertex_index", np.int32)


def _same_faces(a: bpy.types.Mesh, b: bpy.types.Mesh) -> bool:
    return _counts(a) == _counts(b) and np.array_equal(_corners(a), _corners(b))


def _identity(count: int) -> Lookup:
    indices = np.arange(count, dtype=INDEX).repeat(3).reshape(-1, 3)
    return Lookup(indices, np.tile([1.0, 0.0, 0.0], (count, 1)))


def _placing(record: Record) -> Array:
    return np.reshape(record.placed, (4, 4)) if record.placed else np.eye(4)


def _pose(obj: bpy.types.Object, side: int) -> Array:
    """A morph's vertices when it shows one of its models, where it stood as it was baked."""
    record = read_record(obj)
    names = record.keys if record.own_first else ["", *record.keys]
    times = np.array(record.clock or np.linspace(0, 1, len(names)))
    name = names[
        round(np.abs(times - side / record.links).argmin() * (len(names) - 1) / (len(times) - 1))
    ]
    keys = obj.data.shape_keys
    block = keys and keys.key_blocks.get(name, keys.reference_key)
    points = fetch(block.points if block else obj.data.vertices, "co", np.float32, 3)
    return transformed(points, _placing(record))


def _nearest(old: bpy.types.Object, fresh: bpy.types.Object, bake: Bake) -> dict[str, Lookup]:
    """Pair elements by nearest point, each in the pose in which its model shows.

    The two poses are first laid on each other by their boxes, since the model may have moved.
    A polygon reads all its corners from the one triangle under its middle, so seams stay sharp.
    """
    triangles = fetch(old.data.loop_triangles, "loops", np.int32, 3)
    polygons = fetch(old.data.loop_triangle_polygons, "value", np.int32)
    faces, corners, counts = (
        _corners(old.data)[triangles],
        _corners(fresh.data),
        _counts(fresh.data),
    )
    starts, sizes = (fetch(fresh.data.polygons, x, np.int32) for x in ("loop_start", "loop_total"))
    found = {domain: _identity(counts[domain]) for domain in ("POINT", "CORNER", "FACE")}
    for lookup in found.values():
        lookup.indices[:] = 0
    pending = np.ones(counts["FACE"], bool)
    for side, source in enumerate(bake.sources):
        shown = np.flatnonzero(pending & mask_of(source.shown, len(pending)))
        if not len(shown):
            continue
        pending[shown] = False
        theirs = _pose(old, side)
        ours = _boxed(_pose(fresh, side), theirs)
        areas = face_areas(theirs, faces)
        solid = np.flatnonzero(areas >= COLLAPSED * areas.sum())
        tree, loops = TriangleTree(theirs, faces[solid]), ranges(starts[shown], sizes[shown])
        vertices = np.unique(corners[loops])
        hit, weights, _ = tree.closest(ours[vertices])
        found["POINT"].indices[vertices], found["POINT"].weights[vertices] = (
            faces[solid[hit]],
            weights,
        )
        points = ours[corners[loops]]
        middles = (
            np.add.reduceat(points, np.cumsum(sizes[shown]) - sizes[shown]) / sizes[shown, None]
        )
        under = solid[tree.closest(middles)[0]]
        found["FACE"].indices[shown] = polygons[under, None]
        under = under.repeat(sizes[shown])
        found["CORNER"].indices[loops] = triangles[under]
        found["CORNER"].weights[loops] = plane_weights(points, theirs[faces[under]])
    return found


def _boxed(points: Array, other: Array) -> Array:
    """The points, moved and stretched into the bounding box of the `other` ones."""
    ours, theirs = np.ptp(points, axis=0), np.ptp(other, axis=0)
    scale = np.where(ours > FLAT * ours.max(), theirs / np.maximum(ours, 1e-30), 1)
    return np.asarray(other.min(0) + (points - points.min(0)) * scale)


def _carry_groups(
    old: bpy.types.Object, fresh: bpy.types.Object, names: list[str], lookup: Lookup
) -> None:
    count = len(old.data.vertices)
    vertex, group, weight = memberships(old.data, range(count if names else 0))
    for name in names:
        former, values = old.vertex_groups[name], np.zeros((count, 2))
        members = group == former.index
        values[vertex[members], 0], values[vertex[members], 1] = weight[members], 1
        weights, inside = lookup(values).T
        carried = fresh.vertex_groups.new(name=name)
        carried.lock_weight = former.lock_weight
        for index in np.flatnonzero((weights > 1e-6) | (inside > 0.5)).tolist():
            carried.add([index], weights[index], "REPLACE")


def _carry_keys(
    old: bpy.types.Object, fresh: bpy.types.Object, names: list[str], lookup: Lookup
) -> None:
    """Each key keeps its offsets from the key that it is relative to."""
    blocks = fresh.data.shape_keys.key_blocks
    turn = (np.linalg.pinv(_placing(read_record(fresh))) @ _placing(read_record(old)))[:3, :3]
    for name in names:
        former = old.data.shape_keys.key_blocks[name]
        base = blocks.get(former.relative_key.name, blocks[0])
        points, relative, start = (
            fetch(block.points, "co", np.float32, 3)
            for block in (former, former.relative_key, base)
        )
        build.add_keys(fresh, [name], (start + lookup(points - relative) @ turn.T)[None])
        blocks[-1].relative_key = base
        for setting in ("slider_max", *KEY_SETTINGS):  # the two limits clamp each other
            setattr(blocks[-1], setting, getattr(former, setting))


def _carry_materials(
    old: bpy.types.Object, fresh: bpy.types.Object, slots: list[int], lookup: Lookup
) -> None:
    if not slots:
        return
    former = lookup(fetch(old.data.polygons, "material_index", np.int32))
    indices, materials = (
        fetch(fresh.data.polygons, "material_index", np.int32),
        fresh.data.materials,
    )
    if not len(materials) and not np.isin(former, slots).all():
        materials.append(None)
    for slot in slots:
        indices[former == slot] = len(materials)
        materials.append(old.material_slots[slot].material)
    build.put(fresh.data, "material_index", "INT", "FACE", indices)


def _carry_layers(
    old: bpy.types.Mesh, fresh: bpy.types.Mesh, names: list[str], lookups: dict[str, Lookup]
) -> list[str]:
    """Returns the words for those that do not fit the new mesh."""
    lost = []
    for name in names:
        layer, is_uv = old.attributes[name], name in old.uv_layers
        kind, domain = layer.data_type, layer.domain
        if (
            kind not in FIELDS
            or domain not in lookups
            or (is_uv and len(fresh.uv_layers) >= MOST_UV_MAPS)
        ):
            lost.append(f'your {"UV map" if is_uv else "attribute"} "{name}"')
            continue
        values = lookups[domain](fetch(layer.data, *FIELDS[kind]))
        if is_uv:
            fresh.uv_layers.new(name=name, do_init=False)
        build.put(fresh, name, kind, domain, values)
        if is_uv and old.uv_layers[name].active_render:
            fresh.uv_layers[name].active_render = True
    for role in ("default_color_name", "active_color_name"):
        if (name := getattr(old.color_attributes, role)) in names and name in fresh.attributes:
            setattr(fresh.color_attributes, role, name)
    return lost

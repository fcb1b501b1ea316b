"""Checksums of models that are quick to take, and the same on every frame and after a rename."""

import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any

import bpy
import numpy as np

from .evaluate import fetch, positions
from .motion import curves_of, influences, node_inputs
from .part import FIELDS, memberships
from .shaders import linked_nodes, tree_of

PLACING = ("location", "rotation_euler", "rotation_quaternion", "scale")
SETTINGS = {"BOOLEAN", "INT", "FLOAT", "ENUM"}
COSMETIC = {"show_expanded", "is_active", "use_pin_to_last", "tag", "use_fake_user"}
MOST_WEIGHTS = 20_000  # vertices of a mesh, evenly spread, whose weights are read one by one


def checksum(items: Iterable[Any]) -> str:
    total = 0
    for item in items:
        data: Any = item if isinstance(item, np.ndarray) else repr(item).encode()
        total = zlib.crc32(data, total)
    return f"{total:x}"


def _summed(blocks: Iterable[Any], state: Callable[[Any], Iterable[Any]]) -> str:
    """A sum of checksums, since names decide the blocks' order."""
    return f"{sum(int(checksum(state(block)), 16) for block in blocks):x}"


def signature(members: list[bpy.types.Object]) -> str:
    """Of the members' shapes, places and motion. Stored records hold it, so it must not change."""
    return _summed(influences(members), _state)


def detail_signature(members: list[bpy.types.Object]) -> str:
    """Of their weights, shape keys, layers, materials and Geometry Nodes."""
    materials = {slot.material for obj in members for slot in obj.material_slots} - {None}
    grouped = {obj.data for obj in members if obj.vertex_groups}
    return _summed([*influences(members), *materials], lambda x: _details(x, x in grouped))


class _Still:
    """Reads a data-block's settings, but for those that change with the frame."""

    def __init__(self, block: Any) -> None:
        data = getattr(block, "animation_data", None)
        self.curves = list(curves_of(block)) if data else []
        self.paths = {curve.data_path for curve in (*self.curves, *(data.drivers if data else ()))}
        self.played = data is not None and any(not track.mute for track in data.nla_tracks)

    def keyframes(self) -> Iterator[Any]:
        yield from (fetch(curve.keyframe_points, "co", np.float32, 2) for curve in self.curves)

    def __call__(self, owner: Any, names: Iterable[str] | None = None) -> Iterator[Any]:
        if names is None:
            known = owner.bl_rna.properties
            names = [x.identifier for x in known if x.type in SETTINGS and not x.is_readonly]
        for name in names:
            if name not in COSMETIC and not (self.paths and owner.path_from_id(name) in self.paths):
                yield _plain(getattr(owner, name))


def _plain(value: Any) -> Any:
    """A property's value, with no name or address in it that could change."""
    if isinstance(value, bpy.types.Image):
        return value.filepath, value.source, value.colorspace_settings.name
    if isinstance(value, bpy.types.Material):
        return checksum(_details(value))
    if isinstance(value, bpy.types.ColorRamp):
        return value.interpolation, [(stop.position, stop.color[:]) for stop in value.elements]
    if isinstance(value, bpy.types.CurveMapping):
        return [[point.location[:] for point in curve.points] for curve in value.curves]
    if isinstance(value, bpy.types.bpy_struct):
        return True
    return sorted(value) if isinstance(value, set) else np.ravel(value).tolist()


def _state(block: Any) -> Iterator[Any]:
    still = _Still(block)
    yield from still.keyframes()
    if isinstance(block, bpy.types.Object):
        for owner in () if still.played else (block, *(block.pose.bones if block.pose else ())):
            yield from still(owner, PLACING)
        for modifier in block.modifiers:
            yield from still(modifier)
        yield [slot.name for slot in block.material_slots]
    elif isinstance(block, bpy.types.Mesh) and not block.is_editmode:
        yield len(block.loops), block.uv_layers.keys()
        yield positions(block) if len(block.vertices) else None
    elif isinstance(block, bpy.types.Key):
        for key in () if still.played else block.key_blocks:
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


def _details(block: Any, grouped: bool = False) -> Iterator[Any]:
    still = _Still(block)
    if isinstance(block, bpy.types.Object):
        yield from still(block, ("color", "pass_index"))
        for modifier in block.modifiers:
            for path, value in node_inputs(modifier).items():
                if modifier.path_from_id() + path not in still.paths:
                    yield _plain(value)
    elif isinstance(block, bpy.types.Mesh) and not block.is_editmode:
        yield from _layers(block, grouped)
    elif isinstance(block, bpy.types.Key):
        for key in block.key_blocks:
            yield key.vertex_group
            points = key.points if isinstance(block.user, bpy.types.Mesh) else key.data
            yield fetch(points, "co", np.float32, 3)
    elif isinstance(block, bpy.types.Material):
        yield from still(block, ("diffuse_color", "metallic", "roughness"))
        if tree := tree_of(block):
            groups = filter(None, (getattr(x, "node_tree", None) for x in linked_nodes(tree)))
            yield _summed({tree, *groups}, node_state)
    elif isinstance(block, bpy.types.NodeTree):
        yield from node_state(block)
    elif isinstance(block, bpy.types.MetaBall):
        for owner in (block, *block.elements):
            yield from still(owner, None if owner != block else ("render_resolution", "threshold"))


def _layers(mesh: bpy.types.Mesh, grouped: bool) -> Iterator[Any]:
    """Its attributes in the order of their names, and its vertex groups' weights."""
    for layer in sorted(mesh.attributes, key=lambda layer: layer.name):
        if layer.data_type in FIELDS and not layer.name.startswith(".") and len(layer.data):
            values = fetch(layer.data, *FIELDS[layer.data_type])
            yield from [values] * bool(values.any())  # Edit Mode drops some that are all zero
    yield [layer.active_render for layer in mesh.uv_layers]
    count = len(mesh.vertices)
    yield from map(
        np.ascontiguousarray,
        memberships(mesh, range(0, count * grouped, count // MOST_WEIGHTS + 1)),
    )


def node_state(tree: bpy.types.NodeTree) -> Iterator[Any]:
    """What a node tree computes: its nodes' settings, their inputs, and its links."""
    still = _Still(tree)
    yield from still.keyframes()
    yield sorted((x.from_node.name, x.from_socket.name, x.to_socket.name) for x in tree.links)
    states = []
    for node in tree.nodes:
        constant = node.type in ("RGB", "VALUE")
        sockets = [
            x for x in (node.outputs if constant else node.inputs) if hasattr(x, "default_value")
        ]
        values = [value for socket in sockets for value in still(socket, ["default_value"])]
        if node.type not in ("FRAME", "REROUTE"):
            states.append(
                checksum([node.mute, *still(node, _node_settings(node.bl_idname)), *values])
            )
    yield sorted(states)  # selecting a node reorders them


@cache
def _node_settings(kind: str) -> list[str]:
    """The properties that a kind of node has beyond those of every node."""
    known, common = getattr(bpy.types, kind, bpy.types.Node).bl_rna, bpy.types.Node.bl_rna
    return [
        x.identifier
        for x in known.properties
        if x.identifier not in common.properties and x.type != "COLLECTION"
        if not x.identifier.startswith("active_")
    ]

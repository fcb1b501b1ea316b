"""Copy a user's shader nodes, and point the copies at the morph's own attributes."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import bpy

from .record import MARK

SKIPPED = {"name", "parent", "select", "location_absolute"}
GENERATED_BY_DEFAULT = {
    f"ShaderNodeTex{kind}"
    for kind in ("Brick", "Checker", "Gabor", "Gradient", "Magic", "Noise", "Voronoi", "Wave")
}
NAMING = ("uv_map", "layer_name", "attribute_name")  # node properties that name an attribute


@dataclass
class Wiring:
    """Where one model's data is on the morph. The empty name stands for the default layer."""

    uvs: dict[str, str]
    colours: dict[str, str]
    generated: str
    local: str
    groups: dict[tuple[str, bool], bpy.types.NodeTree] = field(default_factory=dict)


def copy_nodes(source: bpy.types.NodeTree, tree: bpy.types.NodeTree) -> dict[str, bpy.types.Node]:
    """Copy all nodes and links into `tree`. Returns the copies by their originals' names."""
    copies = {}
    for node in source.nodes:
        if node.bl_idname in ("NodeFrame", "NodeUndefined"):
            continue
        copy = copies[node.name] = tree.nodes.new(node.bl_idname)
        _copy_settings(node, copy)
        for sockets in ("inputs", "outputs"):
            for old, new in zip(getattr(node, sockets), getattr(copy, sockets), strict=False):
                with suppress(AttributeError, TypeError):  # not every socket holds a value
                    new.default_value = old.default_value
    for link in source.links:
        if link.from_node.name in copies and link.to_node.name in copies and not link.is_muted:
            start = list(link.from_node.outputs).index(link.from_socket)
            end = list(link.to_node.inputs).index(link.to_socket)
            outputs, inputs = copies[link.from_node.name].outputs, copies[link.to_node.name].inputs
            if start < len(outputs) and end < len(inputs):
                tree.links.new(outputs[start], inputs[end])
    return copies


def _copy_settings(old: Any, new: Any) -> None:
    for prop in old.bl_rna.properties:
        name = prop.identifier
        if name in SKIPPED or name.startswith(("bl_", "rna_")):
            continue
        value = getattr(old, name)
        if not prop.is_readonly:
            with suppress(AttributeError, TypeError):  # some settings exist only in some modes
                setattr(new, name, value)
        elif isinstance(value, bpy.types.ColorRamp):
            _copy_settings(value, ramp := getattr(new, name))
            ramp.elements.remove(ramp.elements[1])
            ramp.elements[0].position = value.elements[0].position
            for index, stop in enumerate(value.elements):
                (ramp.elements.new(stop.position) if index else ramp.elements[0]).color = stop.color
        elif isinstance(value, bpy.types.CurveMapping):
            _copy_settings(value, mapping := getattr(new, name))
            for curve, target in zip(value.curves, mapping.curves, strict=True):
                while len(target.points) < len(curve.points):
                    target.points.new(0, 0)
                for point, copy in zip(curve.points, target.points, strict=True):
                    _copy_settings(point, copy)
            mapping.update()
        elif isinstance(value, bpy.types.ImageUser | bpy.types.TexMapping | bpy.types.ColorMapping):
            _copy_settings(value, getattr(new, name))


def rewire(
    tree: bpy.types.NodeTree, nodes: Iterable[bpy.types.Node], wiring: Wiring, flat: bool
) -> None:
    """Make `nodes` read one model's layers, and shade by the face normal if it is `flat`."""
    made: dict[str, bpy.types.NodeSocket] = {}

    def supply(kind: str) -> bpy.types.NodeSocket:
        if kind not in made:
            if kind == "Normal":
                made[kind] = tree.nodes.new("ShaderNodeNewGeometry").outputs["True Normal"]
            else:
                node = tree.nodes.new("ShaderNodeAttribute")
                names = {
                    "UV": wiring.uvs[""],
                    "Generated": wiring.generated,
                    "Object": wiring.local,
                }
                node.attribute_name, made[kind] = names[kind], node.outputs["Vector"]
        return made[kind]

    for node in list(nodes):
        kind = node.bl_idname
        for name in NAMING:
            if hasattr(node, name) and getattr(node, "attribute_type", "GEOMETRY") == "GEOMETRY":
                tables = {"uv_map": wiring.uvs, "layer_name": wiring.colours}
                table = tables.get(name, wiring.uvs | wiring.colours | {"": ""})
                setattr(node, name, table.get(getattr(node, name), getattr(node, name)))
        if kind == "ShaderNodeTexCoord":
            for output in ("UV", "Generated", *["Object"] * (node.object is None)):
                for socket in [link.to_socket for link in node.outputs[output].links]:
                    tree.links.new(supply(output), socket)
        elif kind == "ShaderNodeGroup" and node.node_tree:
            node.node_tree = _own_group(node.node_tree, wiring, flat)
        elif kind == "ShaderNodeTexImage" or kind in GENERATED_BY_DEFAULT:
            if (socket := node.inputs.get("Vector")) and not socket.is_linked:
                tree.links.new(
                    supply("UV" if kind == "ShaderNodeTexImage" else "Generated"), socket
                )
        elif flat and (socket := node.inputs.get("Normal")) and _defaults_to_normal(socket):
            tree.links.new(supply("Normal"), socket)


def _defaults_to_normal(socket: bpy.types.NodeSocket) -> bool:
    return socket.hide_value and not socket.is_linked


def _own_group(group: bpy.types.NodeTree, wiring: Wiring, flat: bool) -> bpy.types.NodeTree:
    key = group.name_full, flat
    if key not in wiring.groups:
        copy = wiring.groups[key] = group.copy()
        copy.use_fake_user, copy[MARK] = False, True
        rewire(copy, copy.nodes, wiring, flat)
    return wiring.groups[key]

"""Find what a material reads from its mesh, and point a copy at the morph's own attributes."""

from collections.abc import Iterable, Iterator
from typing import Any

import bpy

from .record import MARK

# A wiring maps the names of a model's layers to the morph's. It may hold these keys too, for what
# nodes read without a name; no layer of a user's starts with a dot.
Wiring = dict[str, str]
UV, COLOUR, GENERATED, OBJECT = ".uv", ".colour", ".generated", ".object"
TINT = ".tint"  # the object's colour
FLAT = ".flat"  # shade by the face's normal; its value is not used
TILT = ".tilt"  # an offset to add to the shading normal
STEEP = ".steep"  # that offset may be large; its value is not used
TIME = "data.shape_keys.eval_time"  # a model that is a morph itself is held at this value

COORDINATES = {"UV": UV, "Generated": GENERATED, "Object": OBJECT}
NAMING = {"uv_map": UV, "layer_name": COLOUR, "attribute_name": ""}  # and what no name stands for
UNLINKED = {"ShaderNodeTexImage": UV} | {
    f"ShaderNodeTex{kind}": GENERATED
    for kind in ("Brick", "Checker", "Gabor", "Gradient", "Magic", "Noise", "Voronoi", "Wave")
}


def tree_of(material: bpy.types.Material | None) -> Any:
    """The nodes that shade it, if any do."""
    return material and (bpy.app.version >= (5, 0) or material.use_nodes) and material.node_tree


def reads(tree: bpy.types.NodeTree) -> set[str]:
    """The keys of a wiring that bear on a tree and its groups."""
    found = set()
    for node in tree.nodes:
        if any(socket.is_linked for socket in node.outputs):
            found |= {key for _, key in (*_names(node), *_implicit(node))}
            found |= {TIME} & {getattr(node, "attribute_name", "")}
            if node.bl_idname == "ShaderNodeGroup" and node.node_tree:
                found |= reads(node.node_tree)
    return found


def _names(node: bpy.types.Node) -> Iterator[tuple[str, str]]:
    """The node's properties that name a layer, each with its key."""
    if getattr(node, "attribute_type", "GEOMETRY") == "GEOMETRY":
        for name, default in NAMING.items():
            if hasattr(node, name):
                yield name, getattr(node, name) or default


def _implicit(node: bpy.types.Node) -> Iterator[tuple[bpy.types.NodeSocket, str]]:
    """The inputs that get a value of the object's own from or in this node, each with its key."""
    if node.bl_idname == "ShaderNodeTexCoord":
        for output, key in COORDINATES.items():
            if key != OBJECT or node.object is None:
                yield from ((link.to_socket, key) for link in node.outputs[output].links)
    elif node.bl_idname == "ShaderNodeObjectInfo":
        yield from ((link.to_socket, TINT) for link in node.outputs["Color"].links)
    elif node.bl_idname in UNLINKED:
        socket = node.inputs.get("Vector")
        if socket and not socket.is_linked:
            yield socket, UNLINKED[node.bl_idname]


def rewire(tree: bpy.types.NodeTree, nodes: Iterable[bpy.types.Node], wiring: Wiring) -> None:
    """Make `nodes`, which are copies, read one model's layers and shade by its normals."""
    made: dict[str, bpy.types.NodeSocket] = {}
    for node in list(nodes):
        for name, key in _names(node):
            if key in wiring:
                setattr(node, name, wiring[key])
        for socket, key in list(_implicit(node)):
            if key in wiring:
                made[key] = made.get(key) or attribute(tree, wiring[key]).outputs["Vector"]
                tree.links.new(made[key], socket)
        if TIME in wiring and getattr(node, "attribute_name", "") == TIME:
            for socket in [link.to_socket for link in node.outputs[2].links]:
                tree.links.new(math(tree, "ADD", float(wiring[TIME]), 0), socket)
        if node.bl_idname == "ShaderNodeGroup" and node.node_tree:
            if wiring.keys() & {FLAT, TILT, *reads(node.node_tree)}:
                group = node.node_tree = node.node_tree.copy()
                group.use_fake_user, group[MARK] = False, True
                rewire(group, group.nodes, wiring)
        elif wiring.keys() & {FLAT, TILT}:
            _renormal(tree, node, wiring, made)


def _renormal(
    tree: bpy.types.NodeTree, node: bpy.types.Node, wiring: Wiring, made: dict[str, Any]
) -> None:
    socket = node.inputs.get("Normal")
    if socket and socket.hide_value and not socket.is_linked and node.type != "GROUP_OUTPUT":
        if FLAT not in made:
            geometry = tree.nodes.new("ShaderNodeNewGeometry").outputs
            flat = FLAT in wiring
            made[FLAT] = (
                geometry["True Normal"] if flat else _tilted(tree, geometry["Normal"], wiring)
            )
        tree.links.new(made[FLAT], socket)
    elif TILT in wiring and node.bl_idname in ("ShaderNodeNormalMap", "ShaderNodeNewGeometry"):
        users = [link.to_socket for link in node.outputs["Normal"].links]
        normal = users and _tilted(tree, node.outputs["Normal"], wiring)
        for user in users:
            tree.links.new(normal, user)


def _tilted(tree: bpy.types.NodeTree, normal: bpy.types.NodeSocket, wiring: Wiring) -> Any:
    offset = attribute(tree, wiring[TILT]).outputs["Vector"]
    turned = tree.nodes.new("ShaderNodeVectorTransform")
    turned.convert_from, turned.convert_to = "OBJECT", "WORLD"
    tree.links.new(offset, turned.inputs[0])
    behind = tree.nodes.new("ShaderNodeNewGeometry").outputs["Backfacing"]
    side = math(tree, "MULTIPLY_ADD", behind, -2, 1)
    length = math(tree, "MULTIPLY", vector_math(tree, "LENGTH", offset), side)
    direction = vector_math(tree, "NORMALIZE", turned.outputs[0])
    tilted = vector_math(tree, "MULTIPLY_ADD", direction, length, normal)
    return vector_math(tree, "NORMALIZE", tilted)


def attribute(tree: bpy.types.NodeTree, name: str) -> bpy.types.Node:
    node = tree.nodes.new("ShaderNodeAttribute")
    node.attribute_name = name
    return node


def math(tree: bpy.types.NodeTree, operation: str, *inputs: Any, clamp: bool = False) -> Any:
    """The output of a new Math node. Each input is a socket or a number."""
    node = _operator(tree, "ShaderNodeMath", operation, inputs)
    node.use_clamp = clamp
    return node.outputs[0]


def vector_math(tree: bpy.types.NodeTree, operation: str, *inputs: Any) -> Any:
    return _operator(tree, "ShaderNodeVectorMath", operation, inputs).outputs[operation == "LENGTH"]


def _operator(tree: bpy.types.NodeTree, kind: str, operation: str, inputs: Any) -> bpy.types.Node:
    node = tree.nodes.new(kind)
    node.operation, node.hide = operation, True
    for socket, value in zip(node.inputs, inputs, strict=False):
        if isinstance(value, bpy.types.NodeSocket):
            tree.links.new(value, socket)
        else:
            socket.default_value = value
    return node

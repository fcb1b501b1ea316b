"""Find what a material reads from its mesh, and point a copy at the morph's own attributes."""

from collections.abc import Iterable, Iterator
from typing import Any

import bpy

from ..read.shaders import TIME, linked_nodes, object_attribute, tree_of
from .projection import project_box
from .record import MARK
from .sockets import attribute, math, split, vector_math

__all__ = ["TIME", "attribute", "is_implicit", "math", "reads", "rewire", "tree_of", "vector_math"]

# A wiring maps the names of a model's layers to the morph's. It may hold these keys too, for what
# nodes read without a name; no layer of a user's starts with a dot.
Wiring = dict[str, str]
UV, COLOUR, GENERATED, OBJECT = ".uv", ".colour", ".generated", ".object"
NORMAL = ".normal"  # in the space of the model's object
SCALE = ".scale"  # how much that object stretches a displacement along the normal
AXES = ".axis x", ".axis y", ".axis z"  # the columns of the map from its normals to the morph's
TINT, LOCATION = ".tint", ".location"  # with the next four, the outputs of Object Info
ALPHA, RANDOM, OBJECT_INDEX, MATERIAL_INDEX = ".alpha", ".random", ".index", ".material index"
FLAT = ".flat"  # shade by the face's normal; its value is not used
TILT = ".tilt"  # an offset to add to the shading normal
STEEP = ".steep"  # that offset may be large; its value is not used
# Under the key TIME is the value at which a model that is a morph itself is held.

COORDINATES = {"UV": UV, "Generated": GENERATED, "Object": OBJECT, "Normal": NORMAL}
INFO_NUMBERS = {
    "Alpha": ALPHA,
    "Random": RANDOM,
    "Object Index": OBJECT_INDEX,
    "Material Index": MATERIAL_INDEX,
}
OBJECT_INFO = {"Color": TINT, "Location": LOCATION} | INFO_NUMBERS
DISPLACING = ("ShaderNodeDisplacement", "ShaderNodeVectorDisplacement")
NAMING = {"uv_map": UV, "layer_name": COLOUR, "attribute_name": ""}  # and what no name stands for
UNLINKED = {"ShaderNodeTexImage": UV} | {
    f"ShaderNodeTex{kind}": GENERATED
    for kind in ("Brick", "Checker", "Gabor", "Gradient", "Magic", "Noise", "Voronoi", "Wave")
}


def is_implicit(key: str) -> bool:
    """Whether a key stands for what the model's object gave, so that a layer must be made."""
    return key.startswith(".") and key not in (UV, COLOUR, FLAT, TILT, STEEP)


def reads(tree: bpy.types.NodeTree) -> set[str]:
    """The keys of a wiring that bear on a tree and its groups."""
    found = set()
    for node in linked_nodes(tree):
        found |= {key for _, key in (*_names(node), *_implicit(node))}
        found |= {TIME} & {getattr(node, "attribute_name", "")}
        found |= {object_attribute(node), _object_space(node), *AXES * _maps_object_normals(node)}
    return found - {""}


def _object_space(node: bpy.types.Node) -> str:
    """The key for what a node takes from its object's transform without any input."""
    if node.bl_idname == "ShaderNodeTexImage":
        return NORMAL if node.projection == "BOX" else ""
    return SCALE if node.bl_idname in DISPLACING and node.space != "WORLD" else ""


def _maps_tangent_normals(node: bpy.types.Node) -> bool:
    return bool(node.bl_idname == "ShaderNodeNormalMap" and node.space == "TANGENT")


def _maps_object_normals(node: bpy.types.Node) -> bool:
    return node.bl_idname == "ShaderNodeNormalMap" and node.space in ("OBJECT", "BLENDER_OBJECT")


def _names(node: bpy.types.Node) -> Iterator[tuple[str, str]]:
    """The node's properties that name a layer, each with its key."""
    if getattr(node, "attribute_type", "GEOMETRY") == "GEOMETRY":
        for name, default in NAMING.items():
            if hasattr(node, name):
                yield name, getattr(node, name) or default


def _implicit(node: bpy.types.Node) -> Iterator[tuple[bpy.types.NodeSocket, str]]:
    """The inputs that get a value from the object, through or in this node, each with its key."""
    if node.bl_idname == "ShaderNodeTexCoord":
        for output, key in COORDINATES.items():
            if key != OBJECT or node.object is None:
                yield from ((link.to_socket, key) for link in node.outputs[output].links)
    elif node.bl_idname == "ShaderNodeObjectInfo":
        for output, key in OBJECT_INFO.items():
            yield from ((link.to_socket, key) for link in node.outputs[output].links)
    elif node.bl_idname in UNLINKED:
        socket = node.inputs.get("Vector")
        if socket and not socket.is_linked:
            yield socket, UNLINKED[node.bl_idname]


def rewire(tree: bpy.types.NodeTree, nodes: Iterable[bpy.types.Node], wiring: Wiring) -> None:
    """Make `nodes`, which are copies, read one model's layers and shade by its normals."""
    made: dict[str, bpy.types.NodeSocket] = {}

    def layer(key: str) -> bpy.types.NodeSocket:
        if key not in made:
            scalar = key in (SCALE, *INFO_NUMBERS.values())
            socket = attribute(tree, wiring[key]).outputs[2 if scalar else 1]
            made[key] = vector_math(tree, "NORMALIZE", socket) if key == NORMAL else socket
        return made[key]

    for node in list(nodes):
        for name, key in _names(node):
            if key in wiring:
                setattr(node, name, wiring[key])
        for socket, key in list(_implicit(node)):
            if key in wiring:
                tree.links.new(layer(key), socket)
        if (key := object_attribute(node)) in wiring:
            node.attribute_type, node.attribute_name = "GEOMETRY", wiring[key]
        if _object_space(node) == SCALE and SCALE in wiring:
            socket = node.inputs["Scale"]
            given = socket.links[0].from_socket if socket.is_linked else socket.default_value
            tree.links.new(math(tree, "MULTIPLY", given, layer(SCALE)), socket)
        if _maps_object_normals(node) and AXES[0] in wiring:
            _turn_normal_map(tree, node, list(map(layer, AXES)))
        if TIME in wiring and getattr(node, "attribute_name", "") == TIME:
            for socket in [link.to_socket for link in node.outputs[2].links]:
                tree.links.new(math(tree, "ADD", float(wiring[TIME]), 0), socket)
        if node.bl_idname == "ShaderNodeGroup" and node.node_tree:
            if wiring.keys() & {FLAT, TILT, *reads(node.node_tree)}:
                group = node.node_tree = node.node_tree.copy()
                group.use_fake_user, group[MARK] = False, True
                rewire(group, group.nodes, wiring)
        elif _object_space(node) == NORMAL and NORMAL in wiring:
            project_box(tree, node, layer(NORMAL))
        elif wiring.keys() & {FLAT, TILT}:
            _renormal(tree, node, wiring, made)


def _turn_normal_map(tree: bpy.types.NodeTree, node: bpy.types.Node, axes: list[Any]) -> None:
    """Decode an object-space Normal Map's colour, map it by the matrix `axes`, and encode it."""
    socket, sign = node.inputs["Color"], -1 if node.space == "BLENDER_OBJECT" else 1
    colour = socket.links[0].from_socket if socket.is_linked else socket.default_value[:3]
    given = vector_math(tree, "MULTIPLY_ADD", colour, (2, 2 * sign, 2 * sign), (-1, -sign, -sign))
    normal = (0, 0, 0)
    for axis, share in zip(axes, split(tree, given), strict=True):
        normal = vector_math(tree, "MULTIPLY_ADD", axis, share, normal)
    normal, node.space = vector_math(tree, "NORMALIZE", normal), "OBJECT"
    tree.links.new(vector_math(tree, "MULTIPLY_ADD", normal, (0.5,) * 3, (0.5,) * 3), socket)


def _renormal(
    tree: bpy.types.NodeTree, node: bpy.types.Node, wiring: Wiring, made: dict[str, Any]
) -> None:
    """Give a node the flat or tilted shading normal, where it would use or give the mesh's."""
    socket = node.inputs.get("Normal")
    if socket and socket.hide_value and not socket.is_linked and node.type != "GROUP_OUTPUT":
        if FLAT not in made:
            geometry = tree.nodes.new("ShaderNodeNewGeometry").outputs
            flat = FLAT in wiring
            made[FLAT] = (
                geometry["True Normal"] if flat else _tilted(tree, geometry["Normal"], wiring)
            )
        tree.links.new(made[FLAT], socket)
    elif TILT in wiring and (node.type == "NEW_GEOMETRY" or _maps_tangent_normals(node)):
        users = [link.to_socket for link in node.outputs["Normal"].links]
        normal = users and _tilted(tree, node.outputs["Normal"], wiring)
        for user in users:
            tree.links.new(normal, user)


def _tilted(tree: bpy.types.NodeTree, normal: bpy.types.NodeSocket, wiring: Wiring) -> Any:
    """A normal plus the stored offset, which is turned to world space and keeps its length."""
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

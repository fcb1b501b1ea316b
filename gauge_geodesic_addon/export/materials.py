"""Each model's plain material, without the nodes that hand over from one model to the next.

Exporters know a Principled shader and its textures, and FBX and USD only the first UV map.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import bpy

from ..write.materials import new_material
from ..write.record import MARK
from ..write.wiring import COLOUR, NAMING, UV, reads, tree_of
from .scratch import Scratch

CROSSFADE, FADE = "Morph", "Fade"  # the labels of the Mix Shaders that a morph adds
NORMAL_OFFSET = "Normal Offset"
COMMON = {prop.identifier for prop in bpy.types.ShaderNode.bl_rna.properties} - {"mute"}
UNPAINTED = {"ShaderNodeTexImage", "ShaderNodeTexCoord"}


@dataclass(frozen=True, eq=False)
class Plain:
    """A material, and what a mesh must do for it in place of the nodes that were cut."""

    material: bpy.types.Material
    look: object = None  # equal for materials that shade alike
    moved: dict[str, str] = field(default_factory=dict)  # the layer to copy into a default one
    offset: str = ""  # the attribute to add to the normals
    flat: bool = False
    mixed: bool = False  # it is one side of a cross-fade


class PlainMaterials:
    """The mesh's `uv_maps` and `colours` are names, of which the first is the default."""

    def __init__(
        self, scratch: Scratch, shapes: list[str], uv_maps: list[str], colours: list[str]
    ) -> None:
        self.scratch, self.shapes = scratch, shapes
        self.layers = {UV: uv_maps, COLOUR: colours}
        self.made: dict[tuple[bpy.types.Material | None, int], Plain] = {}
        self.by_look: dict[object, bpy.types.Material] = {}

    def at(self, material: bpy.types.Material | None, end: int) -> Plain:
        """What a material of the morph shows at an end."""
        first = self.made.get((material, 0))
        if first and not first.mixed:
            return first
        if (material, end) not in self.made:
            self.made[material, end] = self._plain(material, end) if material else self._bare()
        return self.made[material, end]

    def _bare(self) -> Plain:
        """Blender's grey, or the colour attribute. Without a material, glTF would show metal."""
        material = new_material("Plain")
        tree = material.node_tree
        shader = tree.nodes.new("ShaderNodeBsdfPrincipled")
        shader.inputs["Specular IOR Level"].default_value = 0  # Cycles shows no material as matt
        tree.links.new(shader.outputs[0], tree.nodes["Output"].inputs["Surface"])
        for name in self.layers[COLOUR][:1]:
            colour = tree.nodes.new("ShaderNodeVertexColor")
            colour.layer_name = name
            tree.links.new(colour.outputs["Color"], shader.inputs["Base Color"])
        return Plain(material)

    def _plain(self, material: bpy.types.Material, end: int) -> Plain:
        copy, name = material.copy(), material.name
        copy.use_fake_user = False
        tree = tree_of(copy)
        outputs = (
            [tree.get_output_node(kind) for kind in ("ALL", "CYCLES", "EEVEE")] if tree else []
        )
        if not (output := next(filter(None, outputs), None)):
            self.scratch.name(copy, name, bpy.data.materials)
            return Plain(copy, material)
        output.target, mixed, flat, offset = "ALL", False, False, ""
        if MARK in material:
            mixed, name = _choose_shader(tree, output, end), re.sub(r"\.\d+$", "", name)
            _prune(tree, output)
            flat, offset = _cut_flat(tree), _cut_offset(tree)
        _prune(tree, output)
        moved = self._use_defaults(tree)
        look = _describe(output, {})
        if mixed and look in self.by_look:
            bpy.data.materials.remove(copy)
            return Plain(self.by_look[look], look, moved, offset, flat, mixed)
        if mixed:
            self.by_look[look], name = copy, self.shapes[end % len(self.shapes)]
            shaders = [node for node in tree.nodes if node.bl_idname == "ShaderNodeBsdfPrincipled"]
            for shader in shaders[:1]:  # the viewport's colour was the first model's
                copy.diffuse_color = shader.inputs["Base Color"].default_value
        self.scratch.name(copy, name, bpy.data.materials)
        return Plain(copy, look, moved, offset, flat, mixed)

    def _use_defaults(self, tree: bpy.types.NodeTree) -> dict[str, str]:
        """Point nodes at the default layers, where the material reads only one of a kind."""
        moved: dict[str, str] = {}
        for kind, layers in self.layers.items():
            read = reads(tree) & {kind, *layers}
            if len(read) != 1 or kind in read:
                continue
            name = moved[layers[0]] = read.pop()
            for node in list(tree.nodes):
                for setting in [x for x in NAMING if getattr(node, x, None) == name]:
                    setattr(node, setting, layers[0])
                    if kind == UV and node.type == "ATTRIBUTE":
                        _use_texture_coordinates(tree, node)
        return moved

    def read_layers(self) -> set[str]:
        trees = [tree_of(plain.material) for plain in self.made.values()]
        return {name for tree in filter(None, trees) for name in reads(tree)}

    def procedural(self) -> list[str]:
        """The names of the materials that use textures which only Blender computes."""
        materials = dict.fromkeys(plain.material for plain in self.made.values())
        return [
            material.name
            for material in materials
            if tree_of(material) and _is_procedural(material.node_tree)
        ]


def _is_procedural(tree: bpy.types.NodeTree) -> bool:
    return any(
        node.bl_idname.startswith("ShaderNodeTex") and node.bl_idname not in UNPAINTED
        or (node.type == "GROUP" and node.node_tree and _is_procedural(node.node_tree))
        for node in tree.nodes
    )  # fmt: skip


def _feeding(socket: bpy.types.NodeSocket) -> Any:
    return socket.links[0].from_socket if socket.is_linked else None


def _choose_shader(tree: bpy.types.NodeTree, output: bpy.types.Node, end: int) -> bool:
    """Link the output to the shader of one end. Returns whether there were several."""
    shader = _feeding(output.inputs["Surface"])
    later: list[bpy.types.NodeSocket] = []
    if shader and shader.node.label == FADE:
        shader = _feeding(shader.node.inputs[2])
    while shader and shader.node.label == CROSSFADE:  # a chain, with the last model outermost
        later.insert(0, _feeding(shader.node.inputs[2]))
        shader = _feeding(shader.node.inputs[1])
    if chosen := [shader, *later][min(end, len(later))]:
        tree.links.new(chosen, output.inputs["Surface"])
    return bool(later)


def _prune(tree: bpy.types.NodeTree, output: bpy.types.Node) -> None:
    """Remove all that does not lead to the output, but for the groups of glTF settings."""
    kept = {output} | {node for node in tree.nodes if node.type == "GROUP" and not node.outputs}
    links = [(link.from_node, link.to_node) for link in tree.links]
    while more := {start for start, stop in links if stop in kept} - kept:
        kept |= more
    for node in [node for node in tree.nodes if node not in kept]:
        tree.nodes.remove(node)


def _cut_flat(tree: bpy.types.NodeTree) -> bool:
    links = [
        link
        for link in tree.links
        if (link.from_socket.name, link.to_socket.name) == ("True Normal", "Normal")
    ]
    for link in links:
        tree.links.remove(link)
    return bool(links)


def _cut_offset(tree: bpy.types.NodeTree) -> str:
    """Undo `wiring._tilted`, whose last steps are normalize(offset × length + normal)."""
    names = [getattr(node, "attribute_name", "") for node in tree.nodes]
    name = next((name for name in names if name.startswith(NORMAL_OFFSET)), "")
    for node in tree.nodes if name else ():
        if node.type == "VECT_MATH" and node.operation == "NORMALIZE" and node.hide:
            before = _feeding(node.inputs[0]).node
            if getattr(before, "operation", "") == "MULTIPLY_ADD":
                normal = _feeding(before.inputs[2])
                for link in node.outputs[0].links:
                    if normal.node.type == "NEW_GEOMETRY" and link.to_socket.name == "Normal":
                        tree.links.remove(link)
                    else:
                        tree.links.new(normal, link.to_socket)
    return name


def _use_texture_coordinates(tree: bpy.types.NodeTree, node: bpy.types.Node) -> None:
    """Exporters follow texture coordinates, but not an Attribute node that names a UV map."""
    for link in node.outputs["Vector"].links:
        if link.to_node.type == "TEX_IMAGE":
            tree.links.remove(link)
        else:
            tree.links.new(tree.nodes.new("ShaderNodeTexCoord").outputs["UV"], link.to_socket)
    if not any(socket.links for socket in node.outputs):
        tree.nodes.remove(node)


def _describe(node: bpy.types.Node, known: dict[bpy.types.Node, int]) -> object:
    """The node's settings and inputs, all the way up, as a value that can be compared."""
    if node in known:
        return known[node]
    known[node] = len(known)
    props = [prop for prop in node.bl_rna.properties if prop.identifier not in COMMON]
    values = [getattr(node, prop.identifier) for prop in props]
    skipped = bpy.types.ImageUser, bpy.types.TexMapping, bpy.types.ColorMapping
    found = [node.bl_idname, *(_frozen(x) for x in values if not isinstance(x, skipped))]
    for socket in node.inputs:
        if source := _feeding(socket):
            found.append((source.identifier, _describe(source.node, known)))
        else:
            found.append(_frozen(getattr(socket, "default_value", None)))
    return tuple(found)


def _frozen(value: Any) -> object:
    return tuple(value) if hasattr(type(value), "__getitem__") and not isinstance(
        value, str | bpy.types.bpy_struct
    ) else value  # fmt: skip

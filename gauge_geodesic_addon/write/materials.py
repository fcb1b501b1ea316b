"""New materials that fade from one model's look to the next. The user's own are only read."""

from typing import NamedTuple

import bpy

from .nodes import Wiring, copy_nodes, rewire
from .record import MARK
from .timing import CLOCK, drive

ROW = 1200  # the room that one model's nodes get in the editor
SETTINGS = ("diffuse_color", "metallic", "roughness", "surface_render_method")


class Coat(NamedTuple):
    """How one model shades a face: its material's full name, and whether to force it flat."""

    material: str | None
    flat: bool
    wiring: Wiring


def new_material(name: str) -> bpy.types.Material:
    """A material whose only node is its output."""
    material = bpy.data.materials.new(name)
    if material.node_tree is None:
        material.use_nodes = True
    material.node_tree.nodes.clear()
    material.node_tree.nodes.new("ShaderNodeOutputMaterial").name = "Output"
    material[MARK] = True
    return material


def glowing(name: str, attribute: str) -> bpy.types.Material:
    """A material that shows a colour attribute whatever the lights."""
    material = new_material(name)
    tree = material.node_tree
    colour = tree.nodes.new("ShaderNodeVertexColor")
    colour.layer_name, colour.location = attribute, (-200, 0)
    tree.links.new(colour.outputs["Color"], tree.nodes["Output"].inputs["Surface"])
    return material


def crossfade(name: str, coats: list[Coat], shape_keys: bpy.types.Key) -> bpy.types.Material:
    """Fade through `coats` in equal shares of the morph. A model's coat may come twice."""
    material = new_material(name)
    tree, known = material.node_tree, {own.name_full: own for own in bpy.data.materials}
    originals = [known.get(coat.material or "") for coat in coats]
    for setting in SETTINGS if originals[0] else ():
        setattr(material, setting, getattr(originals[0], setting))
    shaders = []
    for row, (coat, original) in enumerate(zip(coats, originals, strict=True)):
        before = set(tree.nodes)
        shaders.append(_shader(tree, original, coat.wiring))
        rewire(tree, [node for node in tree.nodes if node not in before], coat.wiring, coat.flat)
        for node in set(tree.nodes) - before:
            node.location = node.location.x - 800, node.location.y - ROW * row
    shader = shaders[0]
    for link, following in enumerate(shaders[1:]):
        mix = tree.nodes.new("ShaderNodeMixShader")
        mix.label, mix.location = "Morph", (-200, -ROW * link)
        share = f"min(max(t * {len(shaders) - 1} - {link}, 0), 1)"
        drive(mix.inputs[0], "default_value", shape_keys, CLOCK, share)
        for socket, source in zip(mix.inputs[1:], (shader, following), strict=True):
            tree.links.new(source, socket)
        shader = mix.outputs[0]
    tree.links.new(shader, tree.nodes["Output"].inputs["Surface"])
    return material


def _shader(
    tree: bpy.types.NodeTree, original: bpy.types.Material | None, wiring: Wiring
) -> bpy.types.NodeSocket:
    """The surface shader of a copy of `original`. Without one, the model's colour attribute."""
    source = original and (bpy.app.version >= (5, 0) or original.use_nodes) and original.node_tree
    output = source and (source.get_output_node("ALL") or source.get_output_node("CYCLES"))
    output = output or (source and source.get_output_node("EEVEE"))
    if source and output and output.inputs["Surface"].is_linked:
        copies = copy_nodes(source, tree)
        links = copies[output.name].inputs["Surface"].links
        socket = links[0].from_socket if links else None
        for copy in list(copies.values()):
            if copy.bl_idname == "ShaderNodeOutputMaterial":
                tree.nodes.remove(copy)
        if socket:
            return socket
    plain = tree.nodes.new("ShaderNodeBsdfPrincipled")
    if original:
        plain.inputs["Base Color"].default_value = original.diffuse_color
        plain.inputs["Metallic"].default_value = original.metallic
        plain.inputs["Roughness"].default_value = original.roughness
    elif wiring.colours[""]:
        colour = tree.nodes.new("ShaderNodeVertexColor")
        colour.location = -200, 0
        tree.links.new(colour.outputs["Color"], plain.inputs["Base Color"])
    return plain.outputs[0]

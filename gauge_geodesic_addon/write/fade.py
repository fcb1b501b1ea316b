"""Hand over by a fade: the arriving original lies over the one before, and gains its opacity."""

import bpy

from .materials import own_time
from .wiring import math

CLEAR, OPAQUE = 0.25, 0.75  # a place's own times between which it appears
LATE = 6.0  # light passes for longer than sight, by this power, so the model beneath stays lit
BACKING = 8.0  # how much sooner back faces turn opaque; they fill the rim that would be a halo


def fade_in(material: bpy.types.Material, link: int, links: int, local: bool) -> None:
    """Let a material of the morph's own appear during a link. Before that link it is opaque."""
    tree = material.node_tree
    ramp = tree.nodes.new("ShaderNodeMapRange")
    ramp.interpolation_type = "SMOOTHSTEP"
    ramp.inputs["From Min"].default_value, ramp.inputs["From Max"].default_value = CLEAR, OPAQUE
    tree.links.new(own_time(tree, link, links, local), ramp.inputs["Value"])
    backwards = tree.nodes.new("ShaderNodeNewGeometry").outputs["Backfacing"]
    seen = tree.nodes.new("ShaderNodeLightPath").outputs["Is Camera Ray"]
    gain = math(tree, "MULTIPLY", math(tree, "MULTIPLY_ADD", backwards, BACKING - 1, 1), seen)
    gain = math(tree, "MAXIMUM", gain, math(tree, "POWER", ramp.outputs[0], LATE))
    waiting = math(tree, "LESS_THAN", own_time(tree, link, links, False), 1e-4)
    opacity = math(tree, "MULTIPLY_ADD", ramp.outputs[0], gain, waiting, clamp=True)
    clear = tree.nodes.new("ShaderNodeBsdfTransparent").outputs[0]
    for output in [node for node in tree.nodes if node.bl_idname == "ShaderNodeOutputMaterial"]:
        for shader in [own.from_socket for own in output.inputs["Surface"].links]:
            mix = tree.nodes.new("ShaderNodeMixShader")
            mix.label, mix.location = "Fade", (output.location.x, output.location.y + 200)
            for socket, source in zip(mix.inputs, (opacity, clear, shader), strict=True):
                tree.links.new(source, socket)
            tree.links.new(mix.outputs[0], output.inputs["Surface"])

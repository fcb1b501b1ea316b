"""Box projection by a given normal. Blender's own takes the normal in the morph's object space."""

from typing import Any

import bpy

from .sockets import math, split, vector_math

SHARPEST = 1e-4  # the least blend, which is divided by
IMAGE_SETTINGS = ("image", "interpolation", "extension")
FRAME_SETTINGS = ("frame_duration", "frame_start", "frame_offset", "use_cyclic", "use_auto_refresh")


def project_box(tree: bpy.types.NodeTree, node: Any, normal: bpy.types.NodeSocket) -> None:
    """Replace a box-projected Image Texture by three flat ones, blended as Cycles blends them."""
    links = node.inputs["Vector"].links
    point = links[0].from_socket if links else tree.nodes.new("ShaderNodeTexCoord").outputs["UV"]
    (x, y, z), (nx, ny, nz) = split(tree, point), split(tree, normal)
    sides = [
        (y, z, math(tree, "LESS_THAN", nx, 0)),
        (x, z, math(tree, "GREATER_THAN", ny, 0)),
        (y, x, math(tree, "GREATER_THAN", nz, 0)),
    ]
    colour, alpha = (0, 0, 0), 0
    weights = split(tree, _weights(tree, normal, max(node.projection_blend, SHARPEST)))
    for (u, v, flipped), weight in zip(sides, weights, strict=True):
        u = math(tree, "MULTIPLY_ADD", math(tree, "MULTIPLY_ADD", u, -2, 1), flipped, u)
        flat = tree.nodes.new("ShaderNodeTexImage")
        for name in IMAGE_SETTINGS:
            setattr(flat, name, getattr(node, name))
        for name in FRAME_SETTINGS:
            setattr(flat.image_user, name, getattr(node.image_user, name))
        tree.links.new(_combined(tree, u, v), flat.inputs["Vector"])
        colour = vector_math(tree, "MULTIPLY_ADD", flat.outputs["Color"], weight, colour)
        if node.outputs["Alpha"].is_linked:
            alpha = math(tree, "MULTIPLY_ADD", flat.outputs["Alpha"], weight, alpha)
    for output, result in zip(node.outputs, (colour, alpha), strict=True):
        for socket in [link.to_socket for link in output.links]:
            tree.links.new(result, socket)
    tree.nodes.remove(node)


def _weights(tree: bpy.types.NodeTree, normal: bpy.types.NodeSocket, blend: float) -> Any:
    """The share of each axis: linear where all three blend, and pairwise along the box's edges."""
    limit, size = (1 + blend) / 2, vector_math(tree, "ABSOLUTE", normal)
    size = vector_math(tree, "DIVIDE", size, vector_math(tree, "DOT_PRODUCT", size, (1, 1, 1)))
    x, y, z = split(tree, size)
    rival = vector_math(tree, "MAXIMUM", _combined(tree, y, z, x), _combined(tree, z, x, y))
    share = vector_math(tree, "DIVIDE", size, vector_math(tree, "ADD", size, rival))
    pairs = _ramp(tree, share, 1 / blend, (limit - 1) / blend)
    triple = _ramp(tree, size, (2 - limit) / blend, (limit - 1) / blend)
    present = vector_math(tree, "CEIL", triple)
    count = vector_math(tree, "DOT_PRODUCT", present, (1, 1, 1))
    pairs = vector_math(tree, "MULTIPLY", pairs, present)
    change = vector_math(tree, "SUBTRACT", triple, pairs)
    return vector_math(tree, "MULTIPLY_ADD", change, math(tree, "GREATER_THAN", count, 2.5), pairs)


def _ramp(tree: bpy.types.NodeTree, vector: Any, slope: float, offset: float) -> Any:
    """slope·vector + offset, clamped to lie from 0 to 1."""
    line = vector_math(tree, "MULTIPLY_ADD", vector, (slope,) * 3, (offset,) * 3)
    return vector_math(tree, "MINIMUM", vector_math(tree, "MAXIMUM", line, (0, 0, 0)), (1, 1, 1))


def _combined(tree: bpy.types.NodeTree, *values: bpy.types.NodeSocket) -> Any:
    node = tree.nodes.new("ShaderNodeCombineXYZ")
    for value, socket in zip(values, node.inputs, strict=False):
        tree.links.new(value, socket)
    return node.outputs[0]

"""Base colours, as they are read from materials."""

import bpy
import gallery
import numpy as np
import pytest
from gauge_geodesic.core.model.colours import srgb_to_linear

TEXELS = (
    np.array([[[255, 0, 0, 255], [0, 128, 0, 255]], [[0, 0, 64, 0], [200, 200, 200, 255]]]) / 255
)


@pytest.fixture
def plane():
    """A plane of two by two squares, and the tree and the shader of its default material."""
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=2, y_subdivisions=2)
    obj, material = bpy.context.object, bpy.data.materials.new("Paint")
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    obj.data.materials.append(material)
    return obj, material.node_tree, material.node_tree.nodes["Principled BSDF"]


def quadrants(obj):
    """RGBA (2, 2, 4) at the middle of each square, by its row from -Y and its column from -X."""
    model, found = gallery.read(obj), np.zeros((2, 2, 4))
    for polygon, start in enumerate(model.polygon_starts):
        corners = np.arange(start, start + 4)
        x, y, _ = model.surface.vertices[model.corner_vertices[corners]].mean(0)
        diagonal = corners[None, :3], np.array([polygon]), np.array([[0.5, 0, 0.5]])
        found[int(y > 0), int(x > 0)] = model.colours.rgba_at(*diagonal)[0]
    return found


def texture(tree):
    node = tree.nodes.new("ShaderNodeTexImage")
    node.image = bpy.data.images.new("Texels", 2, 2, alpha=True)
    node.image.pixels.foreach_set(TEXELS.astype(np.float32).ravel())
    return node


def test_an_image_follows_a_mirrored_object_and_its_alpha_counts_only_if_linked(plane):
    obj, tree, shader = plane
    node, wanted = texture(tree), srgb_to_linear(TEXELS)
    tree.links.new(node.outputs["Color"], shader.inputs["Base Color"])
    assert np.allclose(quadrants(obj), np.maximum(wanted, [0, 0, 0, 1]), atol=1e-5)
    tree.links.new(node.outputs["Alpha"], shader.inputs["Alpha"])
    obj.scale.x = -1
    assert np.allclose(quadrants(obj), wanted[:, ::-1], atol=1e-5)


def test_a_mapped_image_times_a_colour_attribute(plane):
    obj, tree, shader = plane
    layer = obj.data.color_attributes.new("Tint", "FLOAT_COLOR", "POINT")
    layer.data.foreach_set("color", [0.5, 0.25, 1, 1] * len(layer.data))
    kinds = ("UVMap", "Mapping", "VertexColor", "Mix")
    uvs, mapping, tint, mix = (tree.nodes.new(f"ShaderNode{kind}") for kind in kinds)
    mapping.inputs["Location"].default_value = (0, 0.5, 0)
    mix.data_type, mix.blend_type, tint.layer_name = "RGBA", "MULTIPLY", "Tint"
    mix.inputs[0].default_value, image = 1, texture(tree)
    for output, socket in (
        (uvs.outputs[0], mapping.inputs[0]),
        (mapping.outputs[0], image.inputs[0]),
        (image.outputs[0], mix.inputs[6]),
        (tint.outputs[0], mix.inputs[7]),
        (mix.outputs[2], shader.inputs["Base Color"]),
    ):
        tree.links.new(output, socket)
    wanted = srgb_to_linear(TEXELS[::-1, :, :3]) * [0.5, 0.25, 1]
    assert np.allclose(quadrants(obj)[..., :3], wanted, atol=1e-5)


def test_a_colour_is_followed_through_a_group_and_a_reroute(plane):
    obj, tree, _ = plane
    group = bpy.data.node_groups.new("Toon", "ShaderNodeTree")
    group.interface.new_socket("Colour", in_out="INPUT", socket_type="NodeSocketColor")
    group.interface.new_socket("Shader", in_out="OUTPUT", socket_type="NodeSocketShader")
    kinds = ("NodeGroupInput", "NodeReroute", "ShaderNodeEmission", "NodeGroupOutput")
    chain = [group.nodes.new(kind) for kind in kinds]
    for before, after in zip(chain, chain[1:], strict=False):
        group.links.new(before.outputs[0], after.inputs[0])
    node = tree.nodes.new("ShaderNodeGroup")
    node.node_tree = group
    node.inputs[0].default_value = (0.1, 0.6, 0.3, 1)
    tree.links.new(node.outputs[0], tree.nodes["Material Output"].inputs[0])
    assert np.allclose(quadrants(obj), (0.1, 0.6, 0.3, 1))


def test_each_slot_has_its_colour_and_a_lost_image_gives_the_viewports(plane):
    obj, tree, shader = plane
    shader.inputs["Base Color"].default_value = (0.2, 0.3, 0.4, 1)
    shader.inputs["Metallic"].default_value = 1
    obj.data.materials.append(None)
    obj.data.polygons[0].material_index = 1
    assert np.allclose(quadrants(obj)[0, :, :3], [(0.8, 0.8, 0.8), (0.2, 0.3, 0.4)])
    assert gallery.read(obj).colours.finish[:, 1].tolist() == [0, 1, 1, 1]
    node = texture(tree)
    node.image.source, node.image.filepath = "FILE", "//lost.png"
    tree.links.new(node.outputs[0], shader.inputs["Base Color"])
    obj.data.materials[0].diffuse_color = (0.9, 0.1, 0.1, 1)
    assert np.allclose(quadrants(obj)[1], (0.9, 0.1, 0.1, 1))

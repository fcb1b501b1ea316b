"""A model is what the user sees."""

import bpy
import numpy as np
import pytest
import shapes
from studio import add_object, primitive, select, vertices_at


@pytest.fixture
def read(internals):
    return internals("read.model").read_model


def empty(name, *children, **placement):
    holder = bpy.data.objects.new(name, None)
    bpy.context.scene.collection.objects.link(holder)
    for child in children:
        child.parent = holder
    for field, value in placement.items():
        setattr(holder, field, value)
    return holder


def collect(name, *objects):
    collection = bpy.data.collections.new(name)
    for obj in objects:
        obj.users_collection[0].objects.unlink(obj)
        collection.objects.link(obj)
    return collection


def scatter(obj, instance):
    """Geometry Nodes that put an unrealized `instance` on every vertex."""
    tree = bpy.data.node_groups.new("Scatter", "GeometryNodeTree")
    for way in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=way, socket_type="NodeSocketGeometry")
    kinds = "NodeGroupInput GeometryNodeObjectInfo GeometryNodeInstanceOnPoints NodeGroupOutput"
    given, info, points, result = map(tree.nodes.new, kinds.split())
    info.inputs["Object"].default_value = instance
    tree.links.new(given.outputs[0], points.inputs["Points"])
    tree.links.new(info.outputs["Geometry"], points.inputs["Instance"])
    tree.links.new(points.outputs[0], result.inputs[0])
    obj.modifiers.new("Scatter", "NODES").node_group = tree


def test_a_model_is_its_visible_members_however_it_is_named(scene, read):
    cubes = [primitive("cube", location=(3 * k, 0, 0)) for k in range(5)]
    holder = empty("Holder", *cubes)
    scene.collection.children.link(collection := collect("Set", *cubes))
    cubes[2].hide_set(True)
    cubes[3].hide_viewport = cubes[4].hide_render = True
    for given in (holder, "Holder", collection, "Set", cubes[:2], ("Cube", cubes[1])):
        assert read(given).model.members == ("Cube", "Cube.001")
    assert len(read(cubes).model.members) == 5 and cubes[2].hide_get()


def test_a_mirrored_member_is_wound_as_it_is_drawn(read):
    ball = primitive("uv_sphere", segments=8, ring_count=5)
    ball.scale = (-1, 2, 1)
    model = read([ball, primitive("cube", location=(4, 0, 0))], appearance=True).model
    corners = model.surface.vertices[model.surface.faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals /= np.linalg.norm(normals, axis=1)[:, None]
    assert model.look.normals[model.corners[:, 0]] == pytest.approx(normals, abs=1e-4)
    assert shapes.volume(model.surface.vertices, model.surface.faces) > 8


@pytest.mark.parametrize("where", ["hidden", "disabled", "excluded", "elsewhere"])
def test_an_object_out_of_sight_is_read_as_evaluated(scene, pair, read, census, where):
    target = pair[1]
    target.shape_key_add()
    key = target.shape_key_add()
    key.data[0].co.z, key.value = 3, 0
    target.modifiers.new("Subdivision", "SUBSURF")
    empty("Holder", target, location=(0, 0, 5))
    key.value = 1
    expected, key.value = vertices_at(target), 0
    bpy.context.view_layer.update()
    if where == "hidden":
        target.hide_set(True)
    elif where == "disabled":
        target.hide_viewport = True
    elif where == "excluded":
        scene.collection.children.link(collect("Away", target))
        bpy.context.view_layer.layer_collection.children["Away"].exclude = True
    else:
        bpy.data.scenes.new("Other").collection.children.link(collect("Away", target))
    key.value, before = 1, census()
    assert read(target).surface.vertices == pytest.approx(expected, abs=1e-5)
    assert census() == before and not target.visible_get()


def test_multires_is_read_fine_in_sculpt_mode(read):
    cube = primitive("cube")
    cube.modifiers.new("Multires", "MULTIRES")
    for _ in range(2):
        bpy.ops.object.multires_subdivide(modifier="Multires")
    expected = vertices_at(cube)
    bpy.ops.object.mode_set(mode="SCULPT")
    assert read(cube).surface.vertices == pytest.approx(expected, abs=1e-5)
    assert len(expected) == 98 and cube.mode == "SCULPT"


@pytest.mark.parametrize("hidden", [False, True])
def test_instances_and_text_are_read_once_each(read, hidden):
    cube, cloud = primitive("cube", size=0.2), primitive("cube", size=4)
    scatter(cloud, cube)
    bpy.ops.object.text_add()
    text, prop = bpy.context.object, primitive("cube", size=1)
    letters = len(vertices_at(text))
    assert read(text, solid=False).model.text
    copy = empty("Copy", instance_type="COLLECTION", location=(0, 0, 9))
    copy.instance_collection = collect("Props", text, prop)
    cloud.hide_viewport = copy.hide_viewport = hidden
    points = read(cloud).surface.vertices
    assert len(points) == 64 and np.abs(points).max() == pytest.approx(2.1)
    points = read(copy).surface.vertices
    assert len(points) == letters + 8 and points[:, 2].min() == pytest.approx(8.5)


def test_groups_give_regions_and_weights_and_a_missing_one_is_named(addon, pair, read):
    a, b = pair
    top = [vertex.index for vertex in a.data.vertices if vertex.co.z > 0]
    a.vertex_groups.new(name="Unused")
    a.vertex_groups.new(name="hand.L").add(top, 0.75, "REPLACE")
    model = read([a, b], groups=("hand.L",)).model
    assert set(model.surface.regions) == {"hand.L", "A", "B"} and model.surface.up == 2
    assert model.surface.regions["hand.L"][:, 2].min() > 0
    assert np.flatnonzero(model.groups["hand.L"] == 0.75).tolist() == top
    with pytest.raises(addon.ShapeError, match='"A": it has no vertex group "Arm"'):
        addon.morph_objects(a, b, mask="Arm")


def test_selected_parts_count_as_their_holder(internals):
    def selected(*objects):
        bpy.context.view_layer.update()
        select(*objects)
        return internals("read.members").selected_models(bpy.context)

    a, b, c, d, lone = (primitive("cube") for _ in range(5))
    first, second = empty("First", a, b), empty("Second", c, d)
    assert selected(c, a, b, first) == [second, first]
    assert selected(lone, d, empty("Nothing")) == [lone, second]
    assert selected(b, a) == [b, a] and selected(a, b, first) == [first]
    empty("Scene", first, second)
    assert selected(c, a, b) == [second, first]


def test_a_landmark_belongs_to_the_model_of_its_member(scene, pair, read, internals):
    marks, (a, b) = internals("read.landmarks"), pair
    holder = empty("Holder", a, part := add_object("Part", shapes.box(), scale=(-1, 1, 1)))
    source, target, weights = read(holder), read(b), np.array([0.5, 0.25, 0.25])
    mark = scene.gauge_geodesic.landmarks.add()
    marks.place(mark.a, target, 0, weights)
    marks.place(mark.b, source, len(source.surface.faces) - 1, weights)
    expected = weights @ source.surface.vertices[source.surface.faces[-1]]
    part.location.z = 2
    assert mark.b.object == part
    assert marks.points_between(read(holder), target, None)[0, 0] == pytest.approx(
        expected + [0, 0, 2]
    )
    assert marks.points_between(read(a), target, None).size == 0


def test_a_moving_model_is_named_or_read_on_every_frame(scene, pair, rigged, internals):
    reading, (a, b) = internals("read.scene"), pair
    rest, rig = vertices_at(a), rigged(a)
    bone = rig.pose.bones[0]
    for frame, bone.location.x in ((1, 1), (5, 2)):
        bone.keyframe_insert("location", frame=frame)
    posed = [vertices_at(a, frame) for frame in range(1, 6)]
    scene.frame_set(3)

    def cast(**options):
        return reading.read_inputs([rig, b], None, reading.read_recipe(options))

    bone.location.x = 7  # a pose with no keyframe yet
    assert [note.split()[0] for note in cast().notes] == [f'"{rig.name}"']
    assert bone.location.x == 7 and not cast(frame_start=10).notes
    model = (moving := cast(animated=True, frame_end=5)).readings[0].model
    assert model.surface.vertices == pytest.approx(rest, abs=1e-5) and not moving.notes
    assert model.motion == pytest.approx(np.array(posed), abs=1e-5)
    assert scene.frame_current == 3 and rig.data.pose_position == "POSE"
    with pytest.raises(ValueError, match="too many for 1,000,000 keys"):
        cast(animated=True, frame_end=1_000_000)
    b.modifiers.new("Build", "BUILD").frame_start = -50
    with pytest.raises(ValueError, match='"B": its vertices change in number at frame'):
        cast(animated=True)
    assert scene.frame_current == 3 and rig.data.pose_position == "POSE"
    rig.data.pose_position = "REST"
    assert [note.split()[0] for note in cast().notes] == ['"B"']


def test_faces_that_change_under_animation_are_warned_of(internals, pair):
    quad = add_object("Quad", ([(-1, 0, 0), (0, -2, 0), (1, 0, 0), (0, 2, 1)], [range(4)]))
    quad.shape_key_add()
    key = quad.shape_key_add()
    key.data[0].co.x, key.data[2].co.x = -5, 5  # the other diagonal becomes the shorter one
    for frame, key.value in ((3, 1), (1, 0)):
        key.keyframe_insert("value", frame=frame)
    reading = internals("read.scene")
    recipe = reading.read_recipe({"animated": True, "frame_end": 3})
    assert not reading.read_inputs([quad, pair[1]], None, recipe).warnings
    quad.modifiers.new("Triangulate", "TRIANGULATE").quad_method = "SHORTEST_DIAGONAL"
    (warning,) = reading.read_inputs([quad, pair[1]], None, recipe).warnings
    assert warning.startswith('"Quad": its faces change at frame 2')

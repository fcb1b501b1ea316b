"""A small case of each kind that the campaign has found wrong, judged as the campaign judges."""

import bmesh
import bpy
import campaign
import pytest
import studio
from checkout import gg

QUICK = {"quality": "draft", "keys": 3, "vision": False}


def outcome(*models, **options):
    return campaign.outcome_of(list(models), QUICK | options)


def text(body, extrude=0.1, **transform):
    bpy.ops.object.text_add()
    obj = bpy.context.object
    obj.data.body, obj.data.extrude, obj.data.resolution_u = body, extrude, 3
    for name, value in transform.items():
        setattr(obj, name, value)
    return obj


def bent_copy(obj):
    bpy.context.scene.collection.objects.link(copy := obj.copy())
    copy.data = obj.data.copy()
    for vertex in copy.data.vertices:
        vertex.co.x += 0.4 * vertex.co.z**2
    copy.scale = 1.2, 1.9, 0.7
    return copy


@pytest.mark.parametrize("result", ["auto", "originals"])
def test_poses_with_fins_are_solved_on_their_body(result):
    ball = studio.primitive("ico_sphere", subdivisions=3)
    edit = bmesh.new()
    edit.from_mesh(ball.data)
    for edge in list(edit.edges)[::60]:
        edit.faces.new([*edge.verts, edit.verts.new(1.4 * edge.verts[0].co)])
    edit.to_mesh(ball.data)
    pose = bent_copy(ball)
    assert outcome(ball, pose, result=result) == ("morphed", "")
    record = bpy.context.object["gauge_geodesic"]
    assert "hull" not in record["notes"]
    assert not record["warnings"]


def test_poses_of_a_non_manifold_tangle_ride_on_a_hull():
    ball = studio.primitive("ico_sphere", subdivisions=1)
    screw = ball.modifiers.new("Screw", "SCREW")
    screw.screw_offset, screw.steps, screw.render_steps = 1.0, 4, 4
    bpy.context.scene.collection.objects.link(pose := ball.copy())
    pose.location.x = 3
    assert outcome(ball, pose) == ("morphed", "")
    assert "hull" in bpy.context.object["gauge_geodesic"]["notes"]


def test_a_tiny_letter_is_exact_beside_a_large_one():
    """The strips that shade its walls must be narrow for its own size."""
    small = text("a", scale=(0.005,) * 3)
    model = studio.triangles(small)
    result = gg.morph_objects(small, text("N", location=(1, 0, 0)), **QUICK)
    bpy.context.scene.frame_set(1)
    assert campaign.gap(studio.triangles(result), model, solid=True) < 1.5e-3


def test_a_very_deep_text_is_still_an_outline():
    assert outcome(text("O", extrude=40), text("T")) == ("morphed", "")
    assert len(bpy.context.object.data.vertices) < 1000


@pytest.mark.slow
def test_a_mask_painted_within_a_flat_front_holds():
    grid = studio.primitive("grid", x_subdivisions=6, y_subdivisions=6)
    outer = [v.index for v in grid.data.vertices if max(map(abs, v.co)) > 0.9]
    group = grid.vertex_groups.new(name="Mask")
    group.add(range(len(grid.data.vertices)), 0, "REPLACE")
    group.add(outer, 1, "REPLACE")
    assert outcome(grid, text("O", extrude=0.3), mask="Mask") == ("morphed", "")


def test_a_case_that_takes_too_long_is_given_up():
    assert campaign.limited_case(1, seconds=0.05)[0] == "did not finish"


@pytest.mark.slow
def test_a_coil_whose_close_hull_cannot_be_mapped_gets_a_coarser_one():
    assert campaign.run_case(1172) == ("morphed", "")

import bpy
import campaign
import numpy as np
import studio

QUICK = {"quality": "draft", "keys": 3, "vision": False}


def test_a_stretched_warped_quad_keeps_its_diagonal():
    """Its halves meet at 39° in the mesh, and at 109° in the world."""
    points = np.array([[-1, 0, 0], [0, -1, 0.35], [1, 0, 0], [0, 1, 0.35], [3, 0, 0], [3, 1, 0]])
    mesh = bpy.data.meshes.new("Quads")
    mesh.from_pydata(points.tolist(), [], [(0, 1, 2, 3), (2, 4, 5)])
    mesh.shade_smooth()
    first, second = (bpy.data.objects.new(name, mesh) for name in "AB")
    for obj in (first, second):
        bpy.context.scene.collection.objects.link(obj)
    second.scale = 1, 1, 4
    assert campaign.outcome_of([first, second], QUICK) == ("morphed", "")


def test_stretched_poses_keep_their_different_diagonals():
    ball = studio.primitive("ico_sphere", subdivisions=1)
    screw = ball.modifiers.new("Screw", "SCREW")
    screw.screw_offset, screw.steps, screw.render_steps = 1.0, 4, 4
    pose = campaign.posed(ball, np.random.default_rng(0))
    for vertex in pose.data.vertices:
        vertex.co.x += 0.4 * vertex.co.z**2
    pose.scale = 1.2, 1.9, 0.7
    assert not np.array_equal(studio.triangles(ball)[1], studio.triangles(pose)[1])
    assert campaign.outcome_of([ball, pose], QUICK) == ("morphed", "")

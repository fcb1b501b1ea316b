import importlib
import sys

import bpy
import extension
import pytest
import shapes
import studio


@pytest.fixture(scope="session")
def addon(archive):
    """The extension as users have it: built, installed from its zip, and enabled."""
    return sys.modules.get(extension.MODULE) or extension.install(archive)


@pytest.fixture(autouse=True)
def scene(addon):
    studio.empty_scene()
    return bpy.context.scene


@pytest.fixture
def pair(scene):
    """Two small shapes, the first active, with the scene set to the draft quality."""
    scene.gauge_geodesic.quality = "DRAFT"
    a = studio.add_object("A", shapes.blob(0, 200), location=(-3, 0, 0))
    b = studio.add_object("B", shapes.blob(1, 150), location=(3, 1, 0))
    studio.select(a, b)
    return a, b


@pytest.fixture
def census():
    """Call it for everything that a refusal or a cancelled run must leave as it was."""

    def take():
        kinds = ("objects", "meshes", "materials", "actions", "shape_keys", "node_groups", "curves")
        names = {kind: sorted(getattr(bpy.data, kind).keys()) for kind in kinds}
        bpy.context.view_layer.update()
        objects = bpy.context.view_layer.objects
        return names, [obj.name for obj in objects.selected], objects.active, bpy.context.mode

    return take


@pytest.fixture
def internals(addon):
    """Call it for a module of the add-on, such as "write.build"."""
    return lambda name: importlib.import_module(f"{addon.__name__}.gauge_geodesic_addon.{name}")


@pytest.fixture
def rigged(scene):
    """Call it to put objects under a new rig, whose one bone moves them."""

    def rig(*objects):
        bpy.ops.object.armature_add()
        armature = bpy.context.object
        for obj in objects:
            obj.vertex_groups.new(name="Bone").add(range(len(obj.data.vertices)), 1, "REPLACE")
            obj.modifiers.new("Armature", "ARMATURE").object = obj.parent = armature
        return armature

    return rig


@pytest.fixture
def poses(scene):
    """Two shapes with the same faces, which need no match and so morph at once."""
    scene.gauge_geodesic.quality = "DRAFT"
    points, faces = shapes.blob(0, 120)
    a = studio.add_object("A", (points, faces), location=(-3, 0, 0))
    b = studio.add_object("B", (points * [1, 0.7, 1.5], faces), location=(3, 1, 0))
    studio.select(a, b)
    return a, b

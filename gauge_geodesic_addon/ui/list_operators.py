"""Operators that edit the landmark list and the sequence list."""

from typing import Any

import bpy
import numpy as np
from bpy.props import BoolProperty, IntProperty
from bpy_extras import view3d_utils
from mathutils.bvhtree import BVHTree

from ...core.mesh.geometry import closest_weights
from ..read.landmarks import place
from ..read.model import find_again, read_model
from .properties import scene_settings, with_properties
from .running import guarded, redraw
from .selection import pair_problem, selected_shapes

Pick = tuple[int, np.ndarray]  # a triangle, and weights in it


@with_properties(
    replace=BoolProperty(description="Move the active landmark instead", options={"SKIP_SAVE"})
)
class GAUGE_GEODESIC_OT_pick_landmarks(bpy.types.Operator):
    """Click a point on one object, then its match on the other"""

    bl_idname = "gauge_geodesic.pick_landmarks"
    bl_label = "Pick Landmarks"
    bl_options = {"UNDO"}

    first: Any = None  # in world space, while a pair is half picked; the overlay draws it

    @classmethod
    def description(cls, context: bpy.types.Context, given: Any) -> str:
        return "Pick the active landmark's points again" if given.replace else cls.__doc__ or ""

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        in_view = context.area and context.area.type == "VIEW_3D"
        problem = pair_problem(context) if in_view else "Use it in a 3D viewport"
        cls.poll_message_set(problem)
        return not problem

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        def begin() -> set[str]:
            self.models = [read_model(obj) for obj in selected_shapes(context)]
            surfaces = [model.surface for model in self.models]
            self.trees = [
                BVHTree.FromPolygons(s.vertices.tolist(), s.faces.tolist()) for s in surfaces
            ]
            self.picks: dict[int, Pick] = {}
            self.added = 0
            scene_settings().show_landmarks = True
            context.window_manager.modal_handler_add(self)
            context.window.cursor_modal_set("CROSSHAIR")
            self._prompt(context)
            return {"RUNNING_MODAL"}

        return guarded(self, begin)

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        result = {"PASS_THROUGH"}
        if context.area is None or (
            event.type in ("ESC", "RIGHTMOUSE", "RET") and event.value == "PRESS"
        ):
            result = {"FINISHED"} if self.added else {"CANCELLED"}
        elif event.type == "LEFTMOUSE" and event.value == "PRESS" and not event.alt:
            result = guarded(self, lambda: self._click(context, event))
        if result & {"FINISHED", "CANCELLED"}:
            self.cancel(context)
        return result

    def cancel(self, context: bpy.types.Context) -> None:
        type(self).first = None
        if context.window:
            context.window.cursor_modal_restore()
            context.workspace.status_text_set(None)
        redraw()

    def _prompt(self, context: bpy.types.Context) -> None:
        names = [model.name for side, model in enumerate(self.models) if side not in self.picks]
        what = "its match" if self.picks else "a point"
        context.workspace.status_text_set(f"Click {what} on {' or '.join(names)}. Esc finishes")
        redraw()

    def _click(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        under = [
            region
            for region in context.area.regions
            if 0 <= event.mouse_x - region.x < region.width
            and 0 <= event.mouse_y - region.y < region.height
        ]
        if [region.type for region in under] != ["WINDOW"]:  # a click on a panel ends the picking
            return {"FINISHED" if self.added else "CANCELLED", "PASS_THROUGH"}
        region = under[0]
        view = region, region.data, (event.mouse_x - region.x, event.mouse_y - region.y)
        origin = view3d_utils.region_2d_to_origin_3d(*view)
        hits = [
            tree.ray_cast(origin, view3d_utils.region_2d_to_vector_3d(*view)) for tree in self.trees
        ]
        sides = [side for side in range(2) if hits[side][0] is not None]
        if sides:
            # Where the objects overlap, the second click belongs to the one not yet picked.
            side = min(sides, key=lambda side: (side in self.picks, hits[side][3]))
            point, _, triangle, _ = hits[side]
            surface = self.models[side].surface
            corners = surface.vertices[surface.faces[triangle]]
            self.picks[side] = triangle, closest_weights(np.array([point]), corners[None])[0][0]
            type(self).first = point
        if len(self.picks) == 2:
            self._store()
            if self.replace:
                return {"FINISHED"}
        self._prompt(context)
        return {"RUNNING_MODAL"}

    def _store(self) -> None:
        settings, objects = scene_settings(), [find_again(model) for model in self.models]
        if not (self.replace and 0 <= settings.landmark_index < len(settings.landmarks)):
            settings.landmarks.add().name = "Landmark"
            settings.landmark_index = len(settings.landmarks) - 1
        mark = settings.landmarks[settings.landmark_index]
        for side, end in enumerate((mark.a, mark.b)):
            end.object = objects[side]
            place(end, self.models[side], *self.picks[side])
        self.picks, self.added, type(self).first = {}, self.added + 1, None


class OnList(bpy.types.Operator):
    """Changes the active item of the settings' collection `items`, whose position is `index`."""

    bl_options = {"UNDO"}
    items = index = ""

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        settings = context.scene.gauge_geodesic
        cls.poll_message_set("Nothing in the list is active")
        return bool(0 <= getattr(settings, cls.index) < len(getattr(settings, cls.items)))

    def change(self, items: Any, index: int) -> int:
        """Returns the position to make active."""
        items.remove(index)
        return index

    def execute(self, context: bpy.types.Context) -> set[str]:
        settings = scene_settings()
        items = getattr(settings, self.items)
        index = self.change(items, getattr(settings, self.index))
        setattr(settings, self.index, max(min(index, len(items) - 1), 0))
        redraw()
        return {"FINISHED"}


class GAUGE_GEODESIC_OT_remove_landmark(OnList):
    """Remove the active landmark"""

    bl_idname = "gauge_geodesic.remove_landmark"
    bl_label = "Remove Landmark"
    items, index = "landmarks", "landmark_index"


class GAUGE_GEODESIC_OT_clear_landmarks(OnList):
    """Remove all of the scene's landmarks"""

    bl_idname = "gauge_geodesic.clear_landmarks"
    bl_label = "Clear Landmarks"
    items, index = "landmarks", "landmark_index"

    def change(self, items: Any, index: int) -> int:
        items.clear()
        return 0


class GAUGE_GEODESIC_OT_sequence_add(bpy.types.Operator):
    """Add the selected objects to the sequence, the active one first"""

    bl_idname = "gauge_geodesic.sequence_add"
    bl_label = "Add Selected"
    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        cls.poll_message_set("Select a mesh")
        return bool(selected_shapes(context))

    def execute(self, context: bpy.types.Context) -> set[str]:
        settings = scene_settings()
        for obj in selected_shapes(context):
            settings.sequence.add().object = obj
        settings.sequence_index = len(settings.sequence) - 1
        return {"FINISHED"}


class GAUGE_GEODESIC_OT_sequence_remove(OnList):
    """Remove the active shape from the sequence"""

    bl_idname = "gauge_geodesic.sequence_remove"
    bl_label = "Remove Shape"
    items, index = "sequence", "sequence_index"


@with_properties(step=IntProperty(description="-1 for earlier, 1 for later", default=1))
class GAUGE_GEODESIC_OT_sequence_move(OnList):
    """Move the active shape earlier or later in the sequence"""

    bl_idname = "gauge_geodesic.sequence_move"
    bl_label = "Move Shape"
    items, index = "sequence", "sequence_index"

    def change(self, items: Any, index: int) -> int:
        there = max(min(index + self.step, len(items) - 1), 0)
        items.move(index, there)
        return there


CLASSES = (
    GAUGE_GEODESIC_OT_pick_landmarks,
    GAUGE_GEODESIC_OT_remove_landmark,
    GAUGE_GEODESIC_OT_clear_landmarks,
    GAUGE_GEODESIC_OT_sequence_add,
    GAUGE_GEODESIC_OT_sequence_remove,
    GAUGE_GEODESIC_OT_sequence_move,
)

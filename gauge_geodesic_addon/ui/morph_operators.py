"""Operators that make a morph, preview its match, or change a finished one."""

from typing import Any

import bpy

from ..jobs.job import Job
from ..jobs.morph import morph_job, retime, show_energy
from ..jobs.preview import clear_preview, preview_job, previews
from ..write.record import is_bake, read_record
from .properties import (
    MATCHING,
    ONCE,
    OPTIONS,
    PAIR,
    TIMING,
    chosen,
    properties,
    scene_settings,
    with_properties,
)
from .running import JobOperator, guarded
from .selection import named_pair

EVERYTHING = properties(list(OPTIONS), ONCE)
NO_BAKE = "Make a baked morph the active object"

_former_colouring: dict[int, str] = {}


def show_colour_attributes(show: bool) -> None:
    """Solid shading hides colour attributes unless asked; switch that, and later switch it back."""
    for window in bpy.context.window_manager.windows:
        for space in (area.spaces.active for area in window.screen.areas if area.type == "VIEW_3D"):
            if show and space.shading.color_type != "VERTEX":
                _former_colouring[space.as_pointer()] = space.shading.color_type
                space.shading.color_type = "VERTEX"
            elif not show and space.as_pointer() in _former_colouring:
                space.shading.color_type = _former_colouring.pop(space.as_pointer())


class Morphing(JobOperator):
    def done(self, result: bpy.types.Object) -> None:
        record = read_record(result)
        show_colour_attributes(chosen(self, ["show_energy"])["show_energy"])
        for note in record.notes:
            self.report({"INFO"}, note)
        self.report({"INFO"}, f'Baked "{result.name}": length {record.length:.3g}')
        for warning in record.warnings:
            self.report({"WARNING"}, warning)


@with_properties(**PAIR, **EVERYTHING)
class GAUGE_GEODESIC_OT_morph(Morphing):
    """Bake a new object that turns from the active object into the other selected one"""

    bl_idname = "gauge_geodesic.morph"
    bl_label = "Morph"

    def job(self, context: bpy.types.Context) -> Job[Any]:
        return morph_job(named_pair(self, context), None, chosen(self, list(OPTIONS)))


@with_properties(**EVERYTHING)
class GAUGE_GEODESIC_OT_morph_sequence(Morphing):
    """Bake one object that passes through every shape in the list"""

    bl_idname = "gauge_geodesic.morph_sequence"
    bl_label = "Morph Sequence"

    @classmethod
    def problem(cls, context: bpy.types.Context) -> str:
        stops = [stop for stop in context.scene.gauge_geodesic.sequence if stop.object]
        return "Add at least two shapes to the list" if len(stops) < 2 else ""

    def job(self, context: bpy.types.Context) -> Job[Any]:
        objects = [stop.object for stop in scene_settings().sequence if stop.object]
        return morph_job(objects, None, chosen(self, list(OPTIONS)))


@with_properties(**EVERYTHING)
class GAUGE_GEODESIC_OT_morph_again(Morphing):
    """Replace the active morph by one of the same objects, with the present settings"""

    bl_idname = "gauge_geodesic.morph_again"
    bl_label = "Morph Again"

    @classmethod
    def problem(cls, context: bpy.types.Context) -> str:
        return "" if is_bake(context.view_layer.objects.active) else NO_BAKE

    def job(self, context: bpy.types.Context) -> Job[Any]:
        bake = context.view_layer.objects.active
        return morph_job(read_record(bake).shapes, None, chosen(self, list(OPTIONS)), bake)


@with_properties(**PAIR, **properties(MATCHING, ONCE))
class GAUGE_GEODESIC_OT_preview_match(JobOperator):
    """Show matching points of the two objects in the same color, without solving"""

    bl_idname = "gauge_geodesic.preview_match"
    bl_label = "Preview Match"

    def job(self, context: bpy.types.Context) -> Job[Any]:
        source, target = named_pair(self, context)
        return preview_job(source, target, None, chosen(self, MATCHING))

    def done(self, result: tuple[Any, tuple[str, ...]]) -> None:
        show_colour_attributes(True)
        for warning in result[1]:
            self.report({"WARNING"}, warning)


class GAUGE_GEODESIC_OT_clear_preview(bpy.types.Operator):
    """Remove the colors of Preview Match"""

    bl_idname = "gauge_geodesic.clear_preview"
    bl_label = "Clear Preview"
    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        cls.poll_message_set("There is no preview")
        return bool(previews())

    def execute(self, context: bpy.types.Context) -> set[str]:
        clear_preview()
        show_colour_attributes(False)
        return {"FINISHED"}


class OnBake(bpy.types.Operator):
    bl_options = {"UNDO"}

    def change(self, bake: bpy.types.Object) -> None:
        raise NotImplementedError

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        cls.poll_message_set(NO_BAKE)
        return is_bake(context.view_layer.objects.active)

    def execute(self, context: bpy.types.Context) -> set[str]:
        def run() -> set[str]:
            self.change(context.view_layer.objects.active)
            return {"FINISHED"}

        return guarded(self, run)


@with_properties(**properties(TIMING, ONCE))
class GAUGE_GEODESIC_OT_retime(OnBake):
    """Give the active morph this timing, without solving again"""

    bl_idname = "gauge_geodesic.retime"
    bl_label = "Apply Timing"

    def change(self, bake: bpy.types.Object) -> None:
        retime(bake, **chosen(self, TIMING))


class GAUGE_GEODESIC_OT_show_energy(OnBake):
    """Color the active morph by where its deformation energy is spent: darker is more"""

    bl_idname = "gauge_geodesic.show_energy"
    bl_label = "Show Energy"

    def change(self, bake: bpy.types.Object) -> None:
        show_energy(bake)
        show_colour_attributes(True)


CLASSES = (
    GAUGE_GEODESIC_OT_morph,
    GAUGE_GEODESIC_OT_morph_sequence,
    GAUGE_GEODESIC_OT_morph_again,
    GAUGE_GEODESIC_OT_preview_match,
    GAUGE_GEODESIC_OT_clear_preview,
    GAUGE_GEODESIC_OT_retime,
    GAUGE_GEODESIC_OT_show_energy,
)

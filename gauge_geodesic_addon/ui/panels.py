"""The sidebar's Morph tab."""

from typing import Any

import bpy

from ...core.errors import ShapeError
from ..read.landmarks import numbered
from ..write.record import is_bake, read_record
from ..write.timing import SLIDER
from .background import draw_progress, state
from .overlay import colour_of
from .selection import pair_problem, selected_shapes
from .widgets import Section, pair_button, paragraph


class Subsection(Section):
    bl_parent_id = "GAUGE_GEODESIC_PT_morph"


class GAUGE_GEODESIC_PT_morph(Section):
    bl_label = "Gauge Geodesic"
    bl_options: set[str] = set()

    def fill(self, layout: bpy.types.UILayout, settings: Any) -> None:
        row = layout.row(align=True)
        row.scale_y = 1.5
        if state.busy:
            draw_progress(row)
        else:
            pair_button(row, "morph", icon="SHAPEKEY_DATA")
        if problem := pair_problem(bpy.context):
            paragraph(layout, problem, "INFO")
        else:
            paragraph(
                layout, " to ".join(obj.name for obj in selected_shapes(bpy.context)), "FORWARD"
            )
        for name in ("quality", "rigidity", "in_place"):
            layout.prop(settings, name)


class GAUGE_GEODESIC_PT_result(Subsection):
    bl_label = "Result"
    bl_options: set[str] = set()

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return is_bake(context.view_layer.objects.active)

    def fill(self, layout: bpy.types.UILayout, settings: Any) -> None:
        bake = bpy.context.view_layer.objects.active
        try:
            record = read_record(bake)
        except ShapeError as error:
            paragraph(layout, str(error), "ERROR")
            return
        column = layout.column(align=True)
        converged = "Yes" if record.converged else "No"
        figures = f"{record.energy:.4g}", f"{record.length:.4g}", converged
        for name, value in zip(("Energy", "Length", "Converged"), figures, strict=True):
            split = column.split(factor=0.4)
            left = split.row()
            left.alignment = "RIGHT"
            left.label(text=name)
            split.label(text=value)
        if SLIDER in bake:
            layout.prop(bake, f'["{SLIDER}"]', text="Morph", slider=True)
        for lines, icon in ((record.warnings, "ERROR"), (record.notes, "INFO")):
            for line in lines:
                paragraph(layout, line, icon)
        row = layout.row()
        row.operator("gauge_geodesic.morph_again")
        row.operator("gauge_geodesic.show_energy")


class GAUGE_GEODESIC_UL_landmarks(bpy.types.UIList):
    def draw_item(
        self,
        context: Any,
        layout: Any,
        data: Any,
        item: Any,
        icon: int,
        active: Any,
        name: str,
        index: int,
    ) -> None:
        number = numbered()[index][0]
        row = layout.row(align=True)
        badge = row.row(align=True)
        badge.ui_units_x = 2
        badge.template_node_socket(color=colour_of(number) if number else (0.3, 0.3, 0.3, 1))
        badge.label(text=str(number or ""))
        row.prop(item, "name", text="", emboss=False)
        row.prop(item, "enabled", text="")


class GAUGE_GEODESIC_PT_match(Subsection):
    bl_label = "Match"

    def fill(self, layout: bpy.types.UILayout, settings: Any) -> None:
        row = layout.row(align=True)
        pair_button(row, "preview_match", icon="COLOR")
        row.operator("gauge_geodesic.clear_preview", text="", icon="X")
        for name in ("orientation", "flip", "mirror"):
            layout.prop(settings, name)


class GAUGE_GEODESIC_PT_landmarks(Subsection):
    bl_label = "Landmarks"

    def fill(self, layout: bpy.types.UILayout, settings: Any) -> None:
        layout.operator("gauge_geodesic.pick_landmarks", icon="EYEDROPPER")
        row = layout.row()
        row.template_list(
            "GAUGE_GEODESIC_UL_landmarks",
            "",
            settings,
            "landmarks",
            settings,
            "landmark_index",
            rows=3,
        )
        side = row.column(align=True)
        side.operator("gauge_geodesic.remove_landmark", text="", icon="REMOVE")
        side.operator("gauge_geodesic.pick_landmarks", text="", icon="FILE_REFRESH").replace = True
        side.operator("gauge_geodesic.clear_landmarks", text="", icon="TRASH")
        side.prop(settings, "show_landmarks", text="", icon="HIDE_OFF")
        if 0 <= settings.landmark_index < len(settings.landmarks):
            mark = settings.landmarks[settings.landmark_index]
            names = (
                end.object.name if end.object else "a deleted object" for end in (mark.a, mark.b)
            )
            paragraph(layout, "On " + " and ".join(names))


class GAUGE_GEODESIC_PT_timing(Subsection):
    bl_label = "Timing"

    def fill(self, layout: bpy.types.UILayout, settings: Any) -> None:
        column = layout.column(align=True)
        column.prop(settings, "frame_start")
        column.prop(settings, "frame_end")
        layout.prop(settings, "easing")
        layout.prop(settings, "slider")
        layout.operator("gauge_geodesic.retime")


class GAUGE_GEODESIC_PT_look(Subsection):
    bl_label = "Look"

    def fill(self, layout: bpy.types.UILayout, settings: Any) -> None:
        for name in ("keys", "detail", "appearance", "keep_topology", "show_energy"):
            layout.prop(settings, name)


class GAUGE_GEODESIC_UL_sequence(bpy.types.UIList):
    def draw_item(
        self, context: Any, layout: Any, data: Any, item: Any, icon: int, active: Any, name: str
    ) -> None:
        layout.label(text=item.object.name if item.object else "Deleted", icon="OBJECT_DATA")


class GAUGE_GEODESIC_PT_sequence(Subsection):
    bl_label = "Sequence"

    def fill(self, layout: bpy.types.UILayout, settings: Any) -> None:
        row = layout.row()
        row.template_list(
            "GAUGE_GEODESIC_UL_sequence",
            "",
            settings,
            "sequence",
            settings,
            "sequence_index",
            rows=3,
        )
        side = row.column(align=True)
        side.operator("gauge_geodesic.sequence_add", text="", icon="ADD")
        side.operator("gauge_geodesic.sequence_remove", text="", icon="REMOVE")
        side.operator("gauge_geodesic.sequence_move", text="", icon="TRIA_UP").step = -1
        side.operator("gauge_geodesic.sequence_move", text="", icon="TRIA_DOWN").step = 1
        layout.prop(settings, "loop")
        layout.operator("gauge_geodesic.morph_sequence")


class GAUGE_GEODESIC_PT_advanced(Subsection):
    bl_label = "Advanced"

    def fill(self, layout: bpy.types.UILayout, settings: Any) -> None:
        column = layout.column(align=True)
        for name in ("shear", "stretch", "bend"):
            column.prop(settings, name)
        for name in ("size", "grid", "repair", "rematch"):
            layout.prop(settings, name)


class GAUGE_GEODESIC_PT_tools(Section):
    bl_label = "Tools"

    def fill(self, layout: bpy.types.UILayout, settings: Any) -> None:
        column = layout.column()
        column.enabled = bpy.context.view_layer.objects.active is not None
        for name in ("check_mesh", "spherical_grid", "measure_animation"):
            column.operator(f"gauge_geodesic.{name}")
        for line in state.messages.get("tools", []) if column.enabled else ["Select a mesh"]:
            paragraph(layout, line)


CLASSES = (
    GAUGE_GEODESIC_UL_landmarks,
    GAUGE_GEODESIC_UL_sequence,
    GAUGE_GEODESIC_PT_morph,
    GAUGE_GEODESIC_PT_result,
    GAUGE_GEODESIC_PT_match,
    GAUGE_GEODESIC_PT_landmarks,
    GAUGE_GEODESIC_PT_timing,
    GAUGE_GEODESIC_PT_look,
    GAUGE_GEODESIC_PT_sequence,
    GAUGE_GEODESIC_PT_advanced,
    GAUGE_GEODESIC_PT_tools,
)

"""Object > Morph, which is also how the search (F3) finds the operators."""

from typing import Any

import bpy

from . import (
    export_operator,
    list_operators,
    match_operators,
    morph_operators,
    picking,
    result_operators,
    running,
    study_operators,
    tool_operators,
    vision,
    wrap,
)

GROUPS: tuple[tuple[Any, ...], ...] = (
    (*morph_operators.CLASSES, *running.CLASSES),
    (*result_operators.CLASSES, *export_operator.CLASSES),
    (*match_operators.CLASSES, *picking.CLASSES, vision.GAUGE_GEODESIC_OT_download_vision),
    list_operators.CLASSES,
    wrap.OPERATORS,
    study_operators.CLASSES,
    tool_operators.CLASSES,
)


class GAUGE_GEODESIC_MT_morph(bpy.types.Menu):
    bl_label = "Morph"

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.operator_context = "INVOKE_REGION_WIN"
        for number, group in enumerate(GROUPS):
            if number:
                self.layout.separator()
            for cls in group:
                if issubclass(cls, bpy.types.Operator):
                    self.layout.operator(cls.bl_idname)


def draw_entry(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    menu.layout.separator()
    menu.layout.menu("GAUGE_GEODESIC_MT_morph")


CLASSES = (GAUGE_GEODESIC_MT_morph,)

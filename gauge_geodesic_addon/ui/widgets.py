"""What the sidebar's panels are built from."""

import textwrap
from typing import Any

import bpy

from .selection import pair_problem

LETTER_WIDTH = 6.4  # pixels


def paragraph(layout: bpy.types.UILayout, text: str, icon: str = "NONE") -> None:
    """A label that wraps to the sidebar's width."""
    pixels = bpy.context.region.width / bpy.context.preferences.system.ui_scale - 70
    column = layout.column(align=True)
    column.scale_y = 0.8
    for index, line in enumerate(textwrap.wrap(text, max(int(pixels / LETTER_WIDTH), 12))):
        column.label(text=line, icon="BLANK1" if index and icon != "NONE" else icon)


def pair_button(layout: bpy.types.UILayout, name: str, **look: Any) -> None:
    """Scripts may name their objects, so only the button depends on the selection."""
    row = layout.row(align=True)
    row.enabled = not pair_problem(bpy.context)
    row.operator(f"gauge_geodesic.{name}", **look)


class Section(bpy.types.Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Morph"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.use_property_split, self.layout.use_property_decorate = True, False
        self.fill(self.layout, context.scene.gauge_geodesic)

    def fill(self, layout: bpy.types.UILayout, settings: Any) -> None:
        raise NotImplementedError


def split(layout: bpy.types.UILayout, label: str, share: float = 0.4) -> bpy.types.UILayout:
    """The room to the right of a label."""
    row = layout.split(factor=share)
    row.use_property_split = False
    left = row.row()
    left.alignment = "RIGHT"
    left.label(text=label)
    return row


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

"""Which models an operator works on."""

from typing import Any

import bpy

from ...core.errors import ShapeError
from ..read.model import SURFACE_TYPES


def selected_shapes(context: bpy.types.Context) -> list[bpy.types.Object]:
    """The selected objects that have a surface, the active one first."""
    objects = context.view_layer.objects
    shapes = [obj for obj in objects.selected if obj and obj.type in SURFACE_TYPES]
    return sorted(shapes, key=lambda obj: (obj != objects.active, obj.name))


def pair_problem(context: bpy.types.Context) -> str:
    """Why the selection is not a source and a target; empty if it is."""
    shapes = selected_shapes(context)
    if len(shapes) != 2:
        return f"Select two meshes, not {len(shapes)}: the target, then the source"
    return "" if shapes[0] == context.view_layer.objects.active else "Make one of the two active"


def named_pair(operator: bpy.types.Operator, context: bpy.types.Context) -> list[Any]:
    """The operator's source and target, with the selection standing in for those not named."""
    if operator.source and operator.target:
        return [operator.source, operator.target]
    if operator.target and context.view_layer.objects.active:
        return [context.view_layer.objects.active, operator.target]
    others = [obj for obj in selected_shapes(context) if obj.name != operator.source]
    if operator.source and len(others) == 1:
        return [operator.source, others[0]]
    if operator.source:
        raise ShapeError(f'"{operator.source}": it has no target. Name one, or select just one.')
    if problem := pair_problem(context):
        raise ShapeError(f"{problem}. Or pass their names as source and target.")
    return others

"""The Wrap panel and its operators."""

from typing import Any

import bpy

from ...core.errors import ShapeError
from ..jobs.job import Job
from ..jobs.wrap import transfer_job, wrap_job
from ..wrap.write import REPORT
from .properties import ONCE, PAIR, chosen, properties, with_properties
from .running import JobOperator, state, tell
from .selection import name_of, shown_models, shown_problem, wanted_models
from .widgets import Section, paragraph

OPTIONS = ["rematch", "vision"]


class Wrapping(JobOperator):
    def arguments(self, context: bpy.types.Context) -> dict[str, Any]:
        models = wanted_models(self, context)
        if len(models) != 2:
            raise ShapeError(f"{len(models)} models are chosen, and this takes two. Choose two.")
        options = chosen(self, OPTIONS)
        return {"given": models[0], "target": models[1], "landmarks": None, **options}

    def done(self, result: bpy.types.Object) -> None:
        notes, warnings = (result[REPORT][kind].splitlines() for kind in ("notes", "warnings"))
        tell(self, "wrap", [*notes, *warnings], "WARNING" if warnings else "INFO")


@with_properties(**PAIR, **properties(OPTIONS, ONCE))
class GAUGE_GEODESIC_OT_wrap(Wrapping):
    """Make a copy of the first model, with its shape keys and rig, in the shape of the other"""

    bl_idname = "gauge_geodesic.wrap"
    bl_label = "Wrap"

    def job(self, context: bpy.types.Context) -> Job[Any]:
        return wrap_job(**self.arguments(context))


@with_properties(**PAIR, **properties(OPTIONS, ONCE))
class GAUGE_GEODESIC_OT_transfer_keys(Wrapping):
    """Make a copy of the second model that has the first one's shape keys and vertex groups"""

    bl_idname = "gauge_geodesic.transfer_keys"
    bl_label = "Transfer Keys"

    def job(self, context: bpy.types.Context) -> Job[Any]:
        return transfer_job(**self.arguments(context))


class GAUGE_GEODESIC_PT_wrap(Section):
    bl_label = "Wrap"

    def fill(self, layout: bpy.types.UILayout, settings: Any) -> None:
        models = shown_models(bpy.context)
        ready = len(models) == 2 and not shown_problem(bpy.context)
        pair = " onto ".join(f'"{name_of(model)}"' for model in models) if ready else ""
        paragraph(layout, pair or "Choose the template as From, and the scan as To.")
        buttons = layout.column(align=True)
        buttons.enabled = ready
        for operator in OPERATORS:
            buttons.operator(operator.bl_idname)
        for line in state.messages.get("wrap", []):
            paragraph(layout, line)


OPERATORS = GAUGE_GEODESIC_OT_wrap, GAUGE_GEODESIC_OT_transfer_keys

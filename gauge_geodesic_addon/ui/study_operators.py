"""The Study panel, and its operators: distances, matrices and means."""

from functools import partial
from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty

from ...core.analysis.distance import DEFAULTS, measure_pair, read_ruler
from ...core.analysis.export import write_csv, write_svg
from ...core.analysis.mean import MOST_MODES
from ...core.errors import ShapeError
from ..jobs.analysis import TABLE, compare_job, mean_job, stored_matrix
from ..jobs.job import Job
from ..read.landmarks import points_between
from ..read.model import find_object, read_models
from .properties import (
    FACTOR,
    ONCE,
    PAIR,
    WEIGHTS,
    choice,
    chosen,
    from_property,
    properties,
    scene_settings,
    with_properties,
)
from .running import JobOperator, guarded, state, tell
from .selection import named_pair, pair_problem, selected_shapes
from .widgets import Section, pair_button, paragraph

COMPARING = ["quality", "size", "repair", "rematch", *WEIGHTS]
# These join the scene's settings.
SETTINGS: dict[str, Any] = {
    "distance_rigidity": FloatProperty(
        name="Rigidity",
        description="At 0, distances are those of the paper's geodesic",
        default=DEFAULTS["rigidity"],
        options=set(),
        **FACTOR[1],
    ),
    "linkage": EnumProperty(
        name="Linkage",
        description="How the distance between two clusters is taken",
        options=set(),
        **choice(
            ("average", "Average", "The mean over their members"),
            ("single", "Single", "Their nearest members"),
            ("complete", "Complete", "Their farthest members"),
            ("ward", "Ward", "The growth in variance"),
        )[1],
    ),
    "modes": IntProperty(
        name="Modes",
        description="How many modes of variation become shape keys",
        default=3,
        min=0,
        max=MOST_MODES,
        options=set(),
    ),
}


def _distance_options(operator: bpy.types.Operator) -> dict[str, Any]:
    rigidity = from_property(scene_settings().distance_rigidity)
    return chosen(operator, COMPARING) | {"rigidity": rigidity}


@with_properties(**PAIR, **properties(COMPARING, ONCE))
class GAUGE_GEODESIC_OT_distance(JobOperator):
    """Measure the elastic distance between the two selected objects"""

    bl_idname = "gauge_geodesic.distance"
    bl_label = "Distance"
    bl_options: set[str] = set()

    def job(self, context: bpy.types.Context) -> Job[Any]:
        ruler = read_ruler(_distance_options(self))
        a, b = read_models([find_object(given) for given in named_pair(self, context)])
        marks = points_between(a, b, None)
        label = f"{a.name} to {b.name}"
        return Job(
            partial(measure_pair, [a.surface, b.surface], ruler, marks),
            lambda measured: [f"{label}: {measured[0]:.5g}", *measured[1]],
        )

    def done(self, result: list[str]) -> None:
        tell(self, "analysis", result, "WARNING" if result[1:] else "INFO")


class OnSet(JobOperator):
    @classmethod
    def problem(cls, context: bpy.types.Context) -> str:
        return "Select at least two meshes" if len(selected_shapes(context)) < 2 else ""


@with_properties(**properties(COMPARING, ONCE))
class GAUGE_GEODESIC_OT_distance_matrix(OnSet):
    """Measure every pair of the selected objects, and show the matrix and its clusters"""

    bl_idname = "gauge_geodesic.distance_matrix"
    bl_label = "Distance Matrix"

    def job(self, context: bpy.types.Context) -> Job[Any]:
        objects = sorted(selected_shapes(context), key=lambda obj: obj.name)
        # In Blender's own temporary folder, so that a cancelled matrix resumes until Blender quits.
        resume = str(Path(bpy.app.tempdir, "gauge_geodesic_distances.txt"))
        linkage = from_property(scene_settings().linkage)
        return compare_job(objects, linkage, resume, _distance_options(self))

    def done(self, result: tuple[Any, list[str]]) -> None:
        lines = result[1] or ["The matrix stands at the 3D cursor, facing the front view."]
        tell(self, "analysis", lines, "WARNING" if result[1] else "INFO")


@with_properties(**properties([*COMPARING, "rigidity", "orientation"], ONCE))
class GAUGE_GEODESIC_OT_mean_shape(OnSet):
    """Make the mean of the selected objects, with their main variations as shape keys"""

    bl_idname = "gauge_geodesic.mean_shape"
    bl_label = "Mean Shape"

    def job(self, context: bpy.types.Context) -> Job[Any]:
        options = chosen(self, [*COMPARING, "rigidity", "orientation"])
        return mean_job(selected_shapes(context), scene_settings().modes, options)


@with_properties(
    filepath=StringProperty(name="File Path", subtype="FILE_PATH", options={"SKIP_SAVE"}),
    check_existing=BoolProperty(default=True, options={"HIDDEN"}),
    format=EnumProperty(
        name="Format",
        description="Used when the file's name ends in neither .svg nor .csv",
        items=[("SVG", "SVG", "The picture"), ("CSV", "CSV", "The numbers")],
        options={"HIDDEN"},
    ),
)
class GAUGE_GEODESIC_OT_export_matrix(bpy.types.Operator):
    """Save the active distance matrix"""

    bl_idname = "gauge_geodesic.export_matrix"
    bl_label = "Export Matrix"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        cls.poll_message_set("Make the picture of a distance matrix the active object")
        return TABLE in (context.view_layer.objects.active or ())

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        self.properties.filepath = self.filepath or f"distances.{self.format.lower()}"
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        def run() -> set[str]:
            if not self.filepath:
                raise ShapeError("There is no file name. Pass one as filepath.")
            board, path = context.view_layer.objects.active, bpy.path.abspath(self.filepath)
            if not path.lower().endswith((".svg", ".csv")):
                path += f".{self.format.lower()}"
            if path.lower().endswith(".csv"):
                write_csv(path, *stored_matrix(board))
            else:
                write_svg(path, *stored_matrix(board), board[TABLE]["linkage"])
            return {"FINISHED"}

        return guarded(self, run)


class GAUGE_GEODESIC_PT_study(Section):
    bl_label = "Study"

    def fill(self, layout: bpy.types.UILayout, settings: Any) -> None:
        for name in ("size", "distance_rigidity", "linkage"):
            layout.prop(settings, name)
        pair_button(layout, "distance")
        if problem := pair_problem(bpy.context):
            paragraph(layout, f"For a distance: {problem.partition(':')[0].lower()}", "INFO")
        layout.operator("gauge_geodesic.distance_matrix")
        row = layout.row(align=True)
        for kind in ("SVG", "CSV"):
            row.operator("gauge_geodesic.export_matrix", text=kind, icon="EXPORT").format = kind
        layout.separator()
        layout.prop(settings, "modes")
        layout.operator("gauge_geodesic.mean_shape")
        for line in state.messages.get("analysis", []):
            paragraph(layout, line)


CLASSES = (
    GAUGE_GEODESIC_OT_distance,
    GAUGE_GEODESIC_OT_distance_matrix,
    GAUGE_GEODESIC_OT_mean_shape,
    GAUGE_GEODESIC_OT_export_matrix,
    GAUGE_GEODESIC_PT_study,
)

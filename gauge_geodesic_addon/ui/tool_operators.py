"""Operators that check, resample, measure and compare objects."""

from functools import partial
from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, IntProperty, StringProperty

from ...core.analysis.distance import measure_pair, read_ruler
from ...core.analysis.export import write_csv, write_svg
from ...core.errors import ShapeError
from ...core.options import MOST_DEGREE
from ...core.paper.grids import FEWEST, MOST
from ...core.path.measure import Measurement
from ..jobs.analysis import TABLE, compare_job, mean_job, stored_matrix
from ..jobs.job import Job
from ..jobs.tools import GRID_COLUMNS, GRID_ROWS, grid_job, measure_job, select_defects
from ..read.landmarks import points_between
from ..read.model import find_object, read_models
from .morph_operators import ONCE, PAIR
from .running import JobOperator, guarded, named_pair, selected_shapes, state
from .settings import WEIGHTS, chosen, from_property, properties, scene_settings, with_properties

ONE = {"object": StringProperty(description="The object; the active one if empty", options=ONCE)}
COMPARING = ["quality", "size", "repair", "rematch", *WEIGHTS]
RANGE = ["frame_start", "frame_end"]


def _subject(operator: bpy.types.Operator, context: bpy.types.Context) -> bpy.types.Object:
    if not (operator.object or context.view_layer.objects.active):
        raise ShapeError("No object is active. Select one, or pass its name as object.")
    return find_object(operator.object or context.view_layer.objects.active)


def _tell(operator: bpy.types.Operator, panel: str, lines: list[str], kind: str = "INFO") -> None:
    state.messages[panel] = lines
    operator.report({kind}, " ".join(lines))


def _distance_options(operator: bpy.types.Operator) -> dict[str, Any]:
    rigidity = from_property(scene_settings().distance_rigidity)
    return chosen(operator, COMPARING) | {"rigidity": rigidity}


@with_properties(**ONE)
class GAUGE_GEODESIC_OT_check_mesh(bpy.types.Operator):
    """List what a morph would have to repair in the active object, and select it in Edit Mode"""

    bl_idname = "gauge_geodesic.check_mesh"
    bl_label = "Check Mesh"
    bl_options = {"UNDO"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        def run() -> set[str]:
            obj = _subject(self, context)
            defects, selected = select_defects(obj)
            lines = [f'"{obj.name}" has', *(f"{defect}." for defect in defects)]
            if defects and not selected:
                lines.append("To select them, make it a visible, local mesh without modifiers.")
            clean = [f'"{obj.name}" needs no repair.']
            _tell(self, "tools", lines if defects else clean, "WARNING" if defects else "INFO")
            return {"FINISHED"}

        return guarded(self, run)


@with_properties(
    **ONE,
    rows=IntProperty(
        name="Rows", description="From pole to pole", default=GRID_ROWS, min=FEWEST, max=MOST
    ),
    columns=IntProperty(
        name="Columns", description="Round the poles", default=GRID_COLUMNS, min=FEWEST, max=MOST
    ),
    degree=IntProperty(
        name="Harmonic Degree",
        description="Keep only spherical harmonics up to this degree; 0 keeps the whole shape",
        min=0,
        max=MOST_DEGREE,
    ),
    ask=BoolProperty(description="Show these options first", default=True, options=ONCE),
)
class GAUGE_GEODESIC_OT_spherical_grid(JobOperator):
    """Remesh a copy of the active object onto a latitude-longitude grid, with matching UVs"""

    bl_idname = "gauge_geodesic.spherical_grid"
    bl_label = "Spherical Grid"

    asked = False

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        self.asked = self.ask
        return context.window_manager.invoke_props_dialog(self) if self.ask else self.start(context)

    def execute(self, context: bpy.types.Context) -> set[str]:
        if not self.asked:
            return super().execute(context)
        # A dialog's operator cannot turn modal, so a second one does the work.
        given = {name: getattr(self, name) for name in ("object", "rows", "columns", "degree")}
        bpy.ops.gauge_geodesic.spherical_grid("INVOKE_DEFAULT", True, ask=False, **given)
        return {"CANCELLED"}

    def job(self, context: bpy.types.Context) -> Job[Any]:
        return grid_job(_subject(self, context), self.rows, self.columns, self.degree or None)


@with_properties(**ONE, **properties([*RANGE, *WEIGHTS], ONCE))
class GAUGE_GEODESIC_OT_measure_animation(JobOperator):
    """Find the elastic energy and length of the active object's animation over the frame range"""

    bl_idname = "gauge_geodesic.measure_animation"
    bl_label = "Measure Animation"
    bl_options: set[str] = set()

    def job(self, context: bpy.types.Context) -> Job[Any]:
        first, last = (
            getattr(self, n) if self.properties.is_property_set(n) else None for n in RANGE
        )
        metric = chosen(self, list(WEIGHTS))["metric"]
        return measure_job(_subject(self, context), first, last, metric)

    def done(self, result: Measurement) -> None:
        figures = {"energy": result.energy, "length": result.length} | result.terms._asdict()
        _tell(self, "tools", [f"{name.title()}: {value:.5g}" for name, value in figures.items()])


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
        _tell(self, "analysis", result, "WARNING" if result[1:] else "INFO")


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
        _tell(self, "analysis", lines, "WARNING" if result[1] else "INFO")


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


CLASSES = (
    GAUGE_GEODESIC_OT_check_mesh,
    GAUGE_GEODESIC_OT_spherical_grid,
    GAUGE_GEODESIC_OT_measure_animation,
    GAUGE_GEODESIC_OT_distance,
    GAUGE_GEODESIC_OT_distance_matrix,
    GAUGE_GEODESIC_OT_mean_shape,
    GAUGE_GEODESIC_OT_export_matrix,
)

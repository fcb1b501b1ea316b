"""Operators that do long work, and the reports that their errors become."""

import textwrap
from collections.abc import Callable
from typing import Any

import bpy

from ...core.errors import ShapeError
from ..jobs.job import Job
from . import background
from .background import state

REPORT_TO = "the maintainer, at the place where you got the extension"


def redraw() -> None:
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            if area.type == "VIEW_3D":
                area.tag_redraw()


def tell(operator: bpy.types.Operator, panel: str, lines: list[str], kind: str = "INFO") -> None:
    """Report some lines, and keep them for a panel to show."""
    state.messages[panel] = lines
    operator.report({kind}, " ".join(lines))


def explain(error: Exception, label: str) -> str:
    if isinstance(error, ShapeError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use the Draft quality, or decimate the meshes."
    cause = textwrap.shorten(f"{type(error).__name__}: {error}", 200)
    return f"{label} failed ({cause}). Please report this, with the file, to {REPORT_TO}."


def guarded(operator: bpy.types.Operator, action: Callable[[], set[str]]) -> set[str]:
    """Run an operator's step. Any failure becomes a report, and ends the operator."""
    try:
        return action()
    except Exception as error:
        operator.report({"ERROR"}, explain(error, operator.bl_label))
        return {"CANCELLED"}


class JobOperator(bpy.types.Operator):
    """Runs `job`: in the background from a button, and to its end from a script.

    Autosave waits for modal operators, so none stays on while the worker computes. The button only
    starts the job. When the result is there, the operator is invoked a second time and is modal
    for one tick, in which it writes: so its reports show, and its undo step bears its name.
    """

    bl_options = {"UNDO"}

    clicked = False  # whether a user started it, rather than a script

    def job(self, context: bpy.types.Context) -> Job[Any]:
        raise NotImplementedError

    def done(self, result: Any) -> None:
        """Tell the user about the job's result."""

    @classmethod
    def problem(cls, context: bpy.types.Context) -> str:
        """Why the operator cannot run; empty if it can."""
        return ""

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        if state.delivering:
            return True
        problem = "Wait for the job at work, or press Esc" if state.busy else cls.problem(context)
        if problem:
            cls.poll_message_set(problem)
        return not problem

    def execute(self, context: bpy.types.Context) -> set[str]:
        def run() -> set[str]:
            self.done(self.job(context).run())
            return {"FINISHED"}

        return guarded(self, run)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return self.start(context)

    def start(self, context: bpy.types.Context) -> set[str]:
        if bpy.app.background or context.window is None:
            return JobOperator.execute(self, context)
        self.clicked, manager = True, context.window_manager
        if state.delivering:
            self.task, self.timer = state.task, manager.event_timer_add(0.01, window=context.window)
            manager.modal_handler_add(self)
            return {"RUNNING_MODAL"}
        again = getattr(bpy.ops.gauge_geodesic, type(self).bl_idname.partition(".")[2])
        given = {
            name: value[:] if hasattr(value, "__len__") else value  # a vector points into `self`
            for name, value in self.as_keywords().items()
            if self.properties.is_property_set(name)
        }

        def begin() -> set[str]:
            background.begin(
                self.bl_label,
                lambda: self.job(context),
                lambda: again("INVOKE_DEFAULT", True, **given),
            )
            return {"INTERFACE"}

        return guarded(self, begin)

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        def write() -> set[str]:
            self.done(background.collect())
            if failure := background.worker.failure:
                waited = "Blender had to wait, since the background process failed."
                self.report({"WARNING"}, f"{waited} {failure}")
            redraw()
            return {"FINISHED"}

        if event.type != "TIMER" or background.tool_at_work(self):
            return {"PASS_THROUGH"}
        context.window_manager.event_timer_remove(self.timer)
        return guarded(self, write) if state.task is self.task else {"CANCELLED"}

    def cancel(self, context: bpy.types.Context) -> None:
        context.window_manager.event_timer_remove(self.timer)
        if state.task is self.task:
            background.stop()


class GAUGE_GEODESIC_OT_cancel(bpy.types.Operator):
    """Stop the job at work and leave the scene as it was"""

    bl_idname = "gauge_geodesic.cancel"
    bl_label = "Cancel Job"

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        """Esc comes here too, and keeps its other uses while there is no job."""
        return self.execute(context) if state.task else {"PASS_THROUGH"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        if state.task:
            background.stop()
            self.report({"INFO"}, "Cancelled")
        return {"FINISHED"}


CLASSES = (GAUGE_GEODESIC_OT_cancel,)

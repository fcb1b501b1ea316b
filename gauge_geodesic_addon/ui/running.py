"""Step a job from a timer, so that Blender stays live; and turn its errors into reports."""

import textwrap
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import bpy

from ...core.errors import ShapeError
from ...core.progress import STAGES, Progress
from ..jobs.job import Job

SLICE = 0.08  # seconds of work between two looks at Blender's events


@dataclass
class State:
    """The one job at work, and what the last tool had to say."""

    job: Job[Any] | None = None
    timer: bpy.types.Timer | None = None
    progress: Progress = Progress("read", 0)
    cancelled: bool = False
    messages: dict[str, list[str]] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"{STAGES[self.progress.stage]} {self.progress.fraction:.0%}"


state = State()


def stop() -> None:
    """End the job at work, if there is one. It has not changed the scene yet."""
    job, timer, state.job, state.timer = state.job, state.timer, None, None
    if timer is not None:
        bpy.context.window_manager.event_timer_remove(timer)
        _show(None)
    if job is not None:
        job.close()


def redraw() -> None:
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            if area.type == "VIEW_3D":
                area.tag_redraw()


def _show(status: str | None) -> None:
    if bpy.context.workspace:
        bpy.context.workspace.status_text_set(status)
    redraw()


def tell(operator: bpy.types.Operator, panel: str, lines: list[str], kind: str = "INFO") -> None:
    """Report some lines, and keep them for a panel to show."""
    state.messages[panel] = lines
    operator.report({kind}, " ".join(lines))


def guarded(operator: bpy.types.Operator, action: Callable[[], set[str]]) -> set[str]:
    """Run an operator's step. Any failure becomes a report, and ends the operator."""
    try:
        return action()
    except ShapeError as error:
        message = str(error)
    except MemoryError:
        message = "There is not enough memory. Use the Draft quality, or decimate the meshes."
    except Exception as error:
        cause = textwrap.shorten(f"{type(error).__name__}: {error}", 200)
        message = f"{operator.bl_label} failed ({cause}). Please report this, with the file."
    if isinstance(operator, JobOperator):
        stop()
    operator.report({"ERROR"}, message)
    return {"CANCELLED"}


class JobOperator(bpy.types.Operator):
    """Runs `job`: live and with a progress bar from a button, and to its end from a script."""

    bl_options = {"UNDO"}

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
        problem = "Wait for the job at work, or press Esc" if state.job else cls.problem(context)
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

        def begin() -> set[str]:
            self.own = state.job = self.job(context)
            state.progress, state.cancelled = next(state.job), False
            state.timer = context.window_manager.event_timer_add(0.005, window=context.window)
            context.window_manager.modal_handler_add(self)
            return {"RUNNING_MODAL"}

        return guarded(self, begin)

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if state.job is not self.own:
            return {"CANCELLED"}
        if state.cancelled or (event.type == "ESC" and event.value == "PRESS"):
            stop()
            self.report({"INFO"}, "Cancelled")
            return {"CANCELLED"}
        return guarded(self, self._step) if event.type == "TIMER" else {"PASS_THROUGH"}

    def _step(self) -> set[str]:
        until = time.perf_counter() + SLICE
        try:
            state.progress = next(self.own)
            while time.perf_counter() < until:
                state.progress = next(self.own)
        except StopIteration as end:
            stop()
            self.done(end.value)
            return {"FINISHED"}
        _show(f"{self.bl_label}: {state.label}. Esc cancels")
        return {"PASS_THROUGH"}

    def cancel(self, context: bpy.types.Context) -> None:
        if state.job is getattr(self, "own", None):
            stop()


class GAUGE_GEODESIC_OT_cancel(bpy.types.Operator):
    """Stop the job at work and leave the scene as it was"""

    bl_idname = "gauge_geodesic.cancel"
    bl_label = "Cancel"
    bl_options = {"INTERNAL"}

    def execute(self, context: bpy.types.Context) -> set[str]:
        state.cancelled = True
        return {"FINISHED"}


CLASSES = (GAUGE_GEODESIC_OT_cancel,)

"""From surfaces to a study: pose them, lay a template on a few, average, and lay that on all."""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from ...arrays import INDEX, Array
from ...errors import ShapeError
from ...match.choose import check_clean
from ...model.surface import Surface
from ...options import MatchOptions, SolveOptions, check_choice
from ...progress import span
from ..disk import FilePath
from ..marks import NONE, unmarked
from ..table import Table
from . import pose
from .pose import Sketch
from .result import Entry, Settings, Study
from .store import Runner
from .template import Laid, first_template, lay_on, refined

OPTIONS = ("metric", "mirror", "orientation", "quality", "repair", "size")
DEFAULTS: dict[str, Any] = {"mirror": "auto", "orientation": "auto"}
PILOTS = 24  # specimens whose mean becomes the template; more would hardly move it
X_MIRROR = np.diag([-1.0, 1, 1])


def read_settings(options: dict[str, Any]) -> Settings:
    for name in options.keys() - OPTIONS:
        raise ShapeError(f"{name} is not an option here. Use one of {', '.join(OPTIONS)}.")
    given = DEFAULTS | options
    metric = SolveOptions(metric=given.pop("metric", SolveOptions.metric)).metric
    check_choice("mirror", given["mirror"], ("auto", False))
    return Settings(MatchOptions(**given), metric)


def checked_sketch(surface: Surface, marks: Array, options: MatchOptions) -> Sketch:
    check_clean([surface], options)
    return pose.sketch(surface, marks)


def run_study(
    given: list[Surface | ShapeError],
    names: list[str],
    settings: Settings,
    marks: Array | None = None,
    table: Table | None = None,
    remarks: list[str] | None = None,
    executor: Executor | None = None,
    resume: FilePath | None = None,
) -> Study:
    """`marks` are (shapes, m, 3), with NaN for a missing one. An unread shape is its error.

    `remarks` are warnings on the inputs, for the study to keep.
    """
    run, options = Runner(executor, resume), settings.matching
    failures = {k: str(item) for k, item in enumerate(given) if isinstance(item, ShapeError)}

    def sound(results: dict[int, Any]) -> dict[int, Any]:
        for k, result in results.items():
            if isinstance(result, ShapeError):
                named = str(result).startswith(surfaces[k].name)
                failures[k] = f"{result}" if named else f"{surfaces[k].name}: {result}"
        if len(given) - len(failures) < 2:
            raise ShapeError(" ".join(["A study needs two usable shapes.", *failures.values()]))
        return {k: result for k, result in results.items() if k not in failures}

    surfaces = {k: item for k, item in enumerate(given) if isinstance(item, Surface)}
    with span(0, 0.05):
        tasks = {k: (x, NONE if marks is None else marks[k], options) for k, x in surfaces.items()}
        sketches = sound(run(checked_sketch, tasks, "repair"))
    with span(0.05, 0.15):
        order, turns, ratios = find_poses(sketches, options, run)

    def lay_on_each(chosen: list[int], quality: str) -> dict[int, Any]:
        tasks = {
            k: (template, surfaces[k], sketches[k], turns[k], options, quality) for k in chosen
        }
        return run(lay_on, tasks, "match", lambda stored: Laid(**stored))

    with span(0.15, 0.15):
        template = first_template(surfaces[order[0]], sketches[order[0]], turns[order[0]], options)
    picks = np.linspace(0, len(order) - 1, min(len(order), PILOTS)).round().astype(INDEX)
    middle = 0.15 + 0.8 * len(picks) / (len(picks) + 2 * len(order))
    with span(0.15, middle):
        pilots = lay_on_each([order[pick] for pick in picks], "draft")
        if pilots := {k: own for k, own in pilots.items() if isinstance(own, Laid)}:
            pilot_marks = [sketches[k].marks @ turns[k] for k in pilots]
            template = refined(template, list(pilots.values()), pilot_marks)
    with span(middle, 0.95):
        laid = sound(lay_on_each(list(sketches), options.quality))
    entries = [
        failures[k] if k in failures else Entry(sketches[k], turns[k], ratios[k], laid[k])
        for k in range(len(given))
    ]
    with span(0.95, 1):
        return Study(
            names,
            entries,
            template,
            settings,
            table or {},
            (remarks or []) + unmarked(marks, given),
        )


def find_poses(
    sketches: dict[int, Sketch], options: MatchOptions, run: Runner
) -> tuple[list[int], dict[int, Array], dict[int, float]]:
    """The specimens from most typical to least, their turns, and how sure their hands are."""
    numbers, clouds = list(sketches), list(sketches.values())
    count, known = len(clouds), pose.references(len(clouds))
    partners = {i: known[known < i] if i in known else known for i in range(count)}
    tasks = {
        i: (clouds[i], [clouds[j] for j in row], bool(options.mirror))
        for i, row in partners.items()
    }
    misfits = np.full((count, count), np.inf)
    pairs: dict[tuple[int, int], Array] = {}
    with span(0, 0.8):
        for i, (costs, fitted) in run(pose.fit_row, tasks, "align", tuple).items():
            misfits[i, partners[i]] = misfits[partners[i], i] = costs.min(1)
            pairs |= {(i, int(j)): turn for j, turn in zip(partners[i], fitted, strict=True)}
    oddness = np.where(np.isinf(misfits), 0, misfits)[:, known].sum(1)
    # The first template must have the landmarks that the others are to meet.
    lacking = [np.isnan(own.marks).sum() for own in clouds]
    order = np.lexsort((oddness, lacking))
    found, ratios = np.tile(np.eye(3), (count, 1, 1)), np.full(count, np.inf)
    if options.orientation != "keep":
        with span(0.8, 1):
            found, ratios = pose.chain(clouds, misfits, pairs, int(order[0]))
    if (np.linalg.det(found) < 0).mean() > 0.5:
        found = found @ X_MIRROR
    return (
        [numbers[i] for i in order],
        dict(zip(numbers, found, strict=True)),
        dict(zip(numbers, ratios.tolist(), strict=True)),
    )

"""The command line: blender -b --command gauge_geodesic ..."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..core.analysis.cluster import LINKAGES
from ..core.analysis.distance import DEFAULTS, measure_pair, read_ruler
from ..core.analysis.export import write_csv, write_svg
from ..core.analysis.journal import Journal
from ..core.analysis.matrix import measure_all
from ..core.errors import ShapeError
from ..core.options import Metric, Timing
from ..core.progress import STAGES, Progress, listening
from .files import IMPORTERS, OUTPUTS, import_shape, save
from .jobs.analysis import mean_object, read_set
from .jobs.morph import morph_objects
from .read.model import read_models
from .ui.settings import DEFAULT, OPTIONS, WEIGHTS
from .write.record import read_record

FAILED, DOUBTFUL, INTERRUPTED = 1, 3, 130
EXIT_CODES = """exit codes: 0 done; 1 failed; 2 wrong usage;
3 written, but with warnings; 130 interrupted"""
COMPARING = ["quality", "orientation", "size", "repair", "rematch", "rigidity", *WEIGHTS]

Command = Callable[[argparse.Namespace, dict[str, Any]], list[str]]


def main(arguments: list[str]) -> int:
    try:
        given = _parser().parse_args(arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        options = {name: value for name, value in vars(given).items() if name in OPTIONS}
        options["metric"] = Metric(**{key: options.pop(name) for name, key in WEIGHTS.items()})
        for path in filter(None, (getattr(given, name, None) for name in ("output", "svg"))):
            _check_writable(path, given.files)
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        warnings = given.run(given, options)
    except ShapeError as error:
        _say(f"error: {error}")
        return FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:
        _say(f"error: it failed ({type(error).__name__}: {error}). Please report this.")
        return FAILED
    for warning in warnings:
        _say(f"warning: {warning}")
    return DOUBTFUL if warnings else 0


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


class _Meter:
    """Prints a line at each further 5%."""

    shown = -1

    def __call__(self, progress: Progress) -> None:
        if int(20 * progress.fraction) > self.shown:
            self.shown = int(20 * progress.fraction)
            _say(f"{progress.fraction:4.0%} {STAGES[progress.stage]}")


def _check_writable(path: Path, inputs: list[Path]) -> None:
    if path.is_dir() or not path.resolve().parent.is_dir():
        raise ShapeError(f'"{path}" cannot be written. Name a file in a folder that exists.')
    if path.resolve() in [own.resolve() for own in inputs]:
        raise ShapeError(f'"{path}" is one of the inputs. Name another output.')


def _morph(given: argparse.Namespace, options: dict[str, Any]) -> list[str]:
    timing = Timing(frame_start=given.frame_start, frame_end=given.frame_end)
    result = morph_objects(*map(import_shape, given.files), progress=_Meter(), **options)
    scene, record = bpy.context.scene, read_record(result)
    scene.frame_start, scene.frame_end = timing.frame_start, timing.frame_end
    scene.frame_set(timing.frame_start)
    save(result, given.output)
    for note in record.notes:
        _say(f"note: {note}")
    print(f"energy {record.energy:.6g} length {record.length:.6g} converged {record.converged}")
    return record.warnings


def _distance(given: argparse.Namespace, options: dict[str, Any]) -> list[str]:
    ruler, models = read_ruler(options), read_models([import_shape(path) for path in given.files])
    with listening(_Meter()):
        length, doubts = measure_pair([model.surface for model in models], ruler)
    print(f"{length:.6g}")
    return list(doubts)


def _matrix(given: argparse.Namespace, options: dict[str, Any]) -> list[str]:
    ruler, journal, files = read_ruler(options), Journal(given.resume), _expanded(given.files)
    objects: list[Any] = []
    for path in files:
        try:
            objects.append(import_shape(path))
        except ShapeError as error:
            objects.append(error)
    with listening(_Meter()):
        matrix, problems = measure_all(read_set(objects), ruler, journal, None)
    if np.isnan(matrix[np.triu_indices(len(files), 1)]).all():
        raise ShapeError(
            " ".join(["No pair could be measured. Give two usable shapes.", *problems])
        )
    names = [path.stem for path in files]
    write_csv(given.output, matrix, names)
    if given.svg:
        write_svg(given.svg, matrix, names, given.linkage)
    return problems


def _mean(given: argparse.Namespace, options: dict[str, Any]) -> list[str]:
    objects = [import_shape(path) for path in _expanded(given.files)]
    save(mean_object(objects, given.modes, progress=_Meter(), **options), given.output)
    return []


def _expanded(paths: list[Path]) -> list[Path]:
    """A folder stands for the shapes in it."""
    return [
        file
        for path in paths
        for file in (sorted(path.iterdir()) if path.is_dir() else [path])
        if file == path or file.suffix.lower() in IMPORTERS
    ]


def _scene_file(text: str) -> Path:
    if Path(text).suffix.lower() not in OUTPUTS:
        raise argparse.ArgumentTypeError(f"{text} ends in neither {' nor '.join(OUTPUTS)}")
    return Path(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="blender -b --command gauge_geodesic",
        description=f"Morph and compare meshes. Reads {', '.join(IMPORTERS)}.",
        epilog=EXIT_CODES,
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(run: Command, purpose: str, files: Any, names: list[str]) -> argparse.ArgumentParser:
        name = run.__name__.strip("_")
        command = commands.add_parser(name, help=purpose, description=purpose, epilog=EXIT_CODES)
        command.add_argument("files", nargs=files, type=Path, metavar="FILE", help="a shape")
        command.set_defaults(run=run)
        defaults = DEFAULT | DEFAULTS if run in (_distance, _matrix) else DEFAULT
        for option in names:
            _add_option(command, option, defaults[option])
        return command

    morph = add(_morph, "Bake a morph through two or more shapes", "+", list(OPTIONS))
    add(_distance, "Print the distance between two shapes", 2, COMPARING)
    matrix = add(_matrix, "Write the distances between all shapes, or a folder's", "+", COMPARING)
    mean = add(_mean, "Make the mean of shapes, with their modes as shape keys", "+", COMPARING)
    for command in (morph, mean):
        command.add_argument(
            "-o", "--output", type=_scene_file, required=True, help=".blend or .glb"
        )
    matrix.add_argument("-o", "--output", type=Path, required=True, help="the CSV file")
    matrix.add_argument("--svg", type=Path, help="also draw the matrix and its dendrogram")
    matrix.add_argument(
        "--linkage", choices=LINKAGES, default=LINKAGES[0], help="of the dendrogram"
    )
    matrix.add_argument("--resume", type=Path, help="a file that keeps the finished pairs")
    mean.add_argument("--modes", type=int, default=3, help="how many modes to keep (default: 3)")
    return parser


def _add_option(parser: argparse.ArgumentParser, name: str, default: Any) -> None:
    (_, extras), _, tooltip = OPTIONS[name]
    form: dict[str, Any] = {"type": type(default), "metavar": "N"}
    if isinstance(default, bool):
        form = {"action": argparse.BooleanOptionalAction}
    elif "items" in extras:
        form = {"choices": [item[0].lower() for item in extras["items"]]}
    flag = "--" + name.replace("_", "-")
    parser.add_argument(flag, default=default, help=f"{tooltip} (default: {default})", **form)

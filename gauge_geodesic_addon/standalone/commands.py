"""The commands: gauge-geodesic study, distance, matrix and mean."""

import argparse
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...core.analysis.distance import Measured, measure_two, read_ruler
from ...core.analysis.export import write_csv, write_svg
from ...core.analysis.journal import Journal
from ...core.analysis.marks import between, read_marks, unmarked
from ...core.analysis.matrix import measure_all
from ...core.analysis.mean import MeanShape, average
from ...core.analysis.report.write import FILES, MARKUPS, prepare_folder, write_ply, write_study
from ...core.analysis.study.run import read_settings, run_study
from ...core.analysis.table import find_column, read_table
from ...core.analysis.tasks import all_sound
from ...core.errors import ShapeError
from ...core.model.surface import Surface
from ...core.options import check_number
from ...core.progress import listening, span
from .collection import read_all
from .meshes import ENDINGS, read_mesh
from .parser import EXIT_CODES, Parser, options_of
from .paths import check_apart, check_outputs, expanded, names_for
from .terminal import Meter, explain, say

FAILED, DOUBTFUL, INTERRUPTED = 1, 3, 130
WORKERS = min(os.cpu_count() or 1, 4)  # each may hold a gigabyte


class Commands:
    """A command is a method that returns what to print. Blender's command line is a subclass."""

    def parser(self) -> Parser:
        about = f"Compare meshes. Reads {', '.join(ENDINGS)}."
        parser = Parser("gauge-geodesic", description=about, epilog=EXIT_CODES).build((".ply",))
        for name in ("study", "matrix"):
            about = f"processes to work in (default: {WORKERS})"
            parser.sets[name].add_argument(
                "--workers", type=int, default=WORKERS, metavar="N", help=about
            )
        return parser

    def load(self, files: list[Path], names: list[str]) -> list[Surface | ShapeError]:
        return read_all(files, names, read_mesh)

    def save_mean(self, mean: MeanShape, path: Path) -> None:
        write_ply(path, mean.vertices, mean.faces, mean.modes)

    def __call__(self, arguments: list[str]) -> int:
        try:
            self.given = self.parser().read(arguments)
        except SystemExit as stop:
            return int(stop.code or 0)
        meter = Meter()
        try:
            with listening(meter):
                result = getattr(self, self.given.command)(self.given, options_of(self.given))
        except KeyboardInterrupt:
            return INTERRUPTED
        except Exception as error:
            say(f"error: {explain(error)}")
            return FAILED
        finally:
            meter.close()
        for kind, lines in (("note", result.notes), ("warning", result.warnings)):
            for line in lines:
                say(f"{kind}: {line}")
        if result.value:
            print(result.value, flush=True)
        return DOUBTFUL if result.warnings else 0

    def study(self, given: argparse.Namespace, options: dict[str, Any]) -> Measured:
        files, out = expanded(given.files), given.output
        settings = read_settings(options | {"mirror": options["mirror"] and "auto"})
        names, resume = names_for(files), given.resume or out / "resume"
        check_number("--points", given.points, 1, 1_000_000, whole=True)
        outputs = [resume, *(out / name for name in (*FILES, MARKUPS))]
        check_apart(outputs, _inputs(given, files))
        table, remarks = read_table(given.table, names)
        if given.group is not None:
            find_column(table, given.group)
        prepare_folder(out)
        surfaces = self.load(files, names)
        marks = read_marks(given.landmarks, surfaces, names)
        with _pool(given) as pool, span(0, 0.97):
            result = run_study(surfaces, names, settings, marks, table, remarks, pool, resume)
        with span(0.97, 1):
            write_study(out, result, group=given.group, points=given.points)
        notes = [f'"{x.name}": {", ".join(x.repairs)}.' for x in result.specimens if x.repairs]
        return Measured(out / "report.html", notes, result.warnings)

    def distance(self, given: argparse.Namespace, options: dict[str, Any]) -> Measured:
        ruler, names = read_ruler(options), names_for(given.files)
        pair = self.load(given.files, names)
        marks = read_marks(given.landmarks, pair, names)
        length, notes, doubts = measure_two(all_sound(pair), ruler, between(marks, 0, 1))
        return Measured(f"{length:.6g}", notes, unmarked(marks, pair) + doubts)

    def matrix(self, given: argparse.Namespace, options: dict[str, Any]) -> Measured:
        ruler, files = read_ruler(options), expanded(given.files)
        check_outputs(
            [*filter(None, (given.output, given.svg, given.resume))], _inputs(given, files)
        )
        journal, names = Journal(given.resume), names_for(files)
        surfaces = self.load(files, names)
        marks = read_marks(given.landmarks, surfaces, names)
        with _pool(given) as pool:
            matrix, notes, problems = measure_all(surfaces, ruler, journal, pool, marks)
        if np.isnan(matrix[np.triu_indices(len(files), 1)]).all():
            cause = "No pair could be measured. Give two usable shapes."
            raise ShapeError(" ".join([cause, *problems]))
        write_csv(given.output, matrix, names)
        if given.svg:
            write_svg(given.svg, matrix, names, given.linkage)
        return Measured(None, notes, problems)

    def mean(self, given: argparse.Namespace, options: dict[str, Any]) -> Measured:
        files = expanded(given.files)
        check_outputs([given.output], _inputs(given, files))
        surfaces = self.load(files, names := names_for(files))
        marks = read_marks(given.landmarks, surfaces, names)
        mean, notes, doubts = average(all_sound(surfaces), given.modes, options, marks)
        self.save_mean(mean, given.output)
        return Measured(None, notes, unmarked(marks, surfaces) + doubts)


def _inputs(given: argparse.Namespace, files: list[Path]) -> list[Path]:
    return [*files, *filter(None, (given.landmarks, getattr(given, "table", None)))]


@contextmanager
def _pool(given: argparse.Namespace) -> Iterator[Executor | None]:
    workers = getattr(given, "workers", 1)
    check_number("--workers", workers, 1, 60, whole=True)
    if workers == 1:
        yield None
        return
    for library in ("OPENBLAS", "MKL", "OMP"):  # or the workers' threads compete for the cores
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    context, ignore = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_IGN)
    pool = ProcessPoolExecutor(workers, context, signal.signal, ignore)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def main(arguments: list[str] | None = None) -> int:
    return Commands()(sys.argv[1:] if arguments is None else arguments)

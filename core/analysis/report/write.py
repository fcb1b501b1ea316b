"""Write all of a study's results into one folder."""

import json
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import ShapeError
from ...match.traits import spread
from ...options import brief, check_number
from ..disk import FilePath, as_path, check_writable, write_text, writing
from ..export import read_names, write_csv, write_rows
from ..study.result import Study
from .findings import findings, groupings
from .page import page

POINTS = 1000  # 3D Slicer slows with many more
MODES = 3  # in the mean's file
MARKUPS = "markups"
FILES = (
    *("report.html", "study.npz", "mean.ply", "points.tps"),
    *("distances.csv", "scores.csv", "shares.csv", "results.csv", "statistics.csv"),
)
MEAN_MARK = "gauge_geodesic mean"
SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/"
    "Schema/markups-schema-v1.0.3.json#"
)


def prepare_folder(folder: Path) -> None:
    """Make the folder, and refuse now if a result could not be written to it."""
    with writing(folder):
        (folder / MARKUPS).mkdir(parents=True, exist_ok=True)
    for name in (*FILES, f"{MARKUPS}/specimen"):
        check_writable(folder / name)


def write_study(
    folder: FilePath, study: Study, *, group: str | None = None, points: int = POINTS
) -> None:
    """Write the report, the tables, the mean, the study itself, and corresponding points.

    `group` is the table's column that the report starts with. The TPS file and the 3D Slicer
    markups get up to `points` evenly spread points of each specimen.
    """
    if not isinstance(study, Study):
        raise ShapeError(f"study is {brief(study)}. Give the result of study().")
    check_number("points", points, 1, 1_000_000, whole=True)
    groups, out = groupings(study, group), as_path("The folder", folder)
    prepare_folder(out)
    study.save(out / "study.npz")
    found, names = findings(study, groups), study.names
    write_csv(out / "distances.csv", study.distances, names)
    modes = [f"mode {k + 1}" for k in range(len(study.shares))]
    scores = ([name, *row] for name, row in zip(names, study.scores.tolist(), strict=True))
    write_rows(out / "scores.csv", [["name", *modes], *scores])
    write_rows(out / "shares.csv", [("mode", "share"), *enumerate(study.shares.tolist(), 1)])
    headings = "name", "size", "mirrored", "fit", "missing", "distance", "outlier"
    rows = (
        [*(getattr(own, key) for key in headings), "; ".join(own.repairs), " ".join(own.doubts)]
        for own in study.specimens
    )
    write_rows(out / "results.csv", [[*headings, "repairs", "doubts"], *rows])
    tests = (
        [name, x.count, x.r2, x.f, x.p, *((right.correct, right.count) if right else (None, None))]
        for name, x, right in found
    )
    columns = ["variable", "specimens", "r2", "f", "p", "classified right", "classified"]
    write_rows(out / "statistics.csv", [columns, *tests])
    write_ply(out / "mean.ply", study.mean.vertices, study.mean.faces, study.modes[:MODES])
    chosen = spread(study.mean.vertices, points)
    sound = np.flatnonzero(~np.isnan(study.sizes))
    _write_points(out, {int(k): study.points[k, chosen] for k in sound}, names)
    write_text(out / "report.html", page(study, groups, found))


def write_ply(path: FilePath, vertices: Array, faces: Array, modes: Iterable[Array] = ()) -> None:
    """A mean, marked so that no later run takes it for a specimen. Modes are vertex properties."""
    fields = [vertices, *modes]
    names = [f"mode{k}_" * bool(k) + axis for k in range(len(fields)) for axis in "xyz"]
    lines = ["ply", "format ascii 1.0", f"comment {MEAN_MARK}", f"element vertex {len(vertices)}"]
    lines += [*(f"property float {name}" for name in names), f"element face {len(faces)}"]
    lines += ["property list uchar int vertex_indices", "end_header", *_lines(np.hstack(fields))]
    write_text(path, "\n".join([*lines, *(f"3 {a} {b} {c}" for a, b, c in faces.tolist()), ""]))


def _lines(rows: Array) -> list[str]:
    return [" ".join(f"{value:.9g}" for value in row) for row in rows.tolist()]


def _write_points(out: Path, points: dict[int, Array], names: list[str]) -> None:
    """Coordinates are those of each specimen's file, which is what 3D Slicer calls LPS."""
    lines, taken, labels = [], set(), read_names(names, len(names))
    for number, own in points.items():
        lines += [f"LM3={len(own)}", *_lines(own), "ID=" + " ".join(labels[number].splitlines())]
        stem = re.sub(r'^\.|[\\/:*?"<>|\s]', lambda x: " " if x[0] == " " else "_", labels[number])
        stem = stem[:60] if len(stem.encode()) > 200 else stem
        stem += f" ({number})" * (stem.casefold() in taken)
        taken.add(stem.casefold())
        marks = [{"label": str(k), "position": x} for k, x in enumerate(own.tolist(), 1)]
        markup: dict[str, object] = {
            "type": "Fiducial",
            "coordinateSystem": "LPS",
            "controlPoints": marks,
        }
        markup |= {"display": {"pointLabelsVisibility": False}}
        text = json.dumps({"@schema": SCHEMA, "markups": [markup]})
        write_text(out / MARKUPS / f"{stem}.mrk.json", text)
    write_text(out / "points.tps", "\n".join([*lines, ""]))

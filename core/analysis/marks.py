"""Landmarks of a set of shapes, and the files that hold points: TPS, 3D Slicer's, and CSV.

In memory they are one array (shapes, m, 3), with NaN where a shape lacks a landmark.
"""

import csv
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array, norm
from ..errors import ShapeError, naming
from ..mesh.geometry import diagonal
from ..mesh.spatial import TriangleTree
from ..model.landmarks import MOST_LANDMARKS, read_landmarks
from ..model.surface import Surface
from .disk import as_path, read_text
from .table import folded, name_finder, read_numbers, read_rows

NONE = np.zeros((0, 3))
OFF_SURFACE = 0.1  # of the diagonal: a landmark further away is in other units or axes
SLICER_ENDINGS = (".mrk.json", ".fcsv")
FROM_RAS = np.array([-1.0, -1, 1])  # Slicer keeps its models' files in LPS
FORM = "Give each shape a list of the same landmarks, as points or vertex indices, or None."


def read_marks(given: Any, shapes: list[Surface | ShapeError], names: list[str]) -> Array | None:
    """From a list with an item for each shape, a dict of such items by name, or a path."""
    if given is None:
        return None
    from_file = isinstance(given, str | os.PathLike)
    if from_file:
        rows = _read_path(as_path("landmarks", given), names)
    elif isinstance(given, Mapping):
        for name in given.keys() - set(names):
            raise ShapeError(f"There are landmarks for {name!r}, but no shape has that name.")
        rows = [given.get(name) for name in names]
    else:
        rows = given
    try:
        rows = [None if row is None else list(row) for row in rows]
    except TypeError:
        raise ShapeError(f"The landmarks are not lists. {FORM}") from None
    if len(rows) != len(shapes):
        raise ShapeError(f"There are landmarks for {len(rows)} of {len(shapes)} shapes. {FORM}")
    counts = {len(row): name for name, row in zip(names, rows, strict=True) if row}
    if len(counts) > 1:
        told = " and ".join(f'"{name}" has {count}' for count, name in counts.items())
        raise ShapeError(f"The numbers of landmarks differ: {told}. Give all the same ones.")
    if (count := max(counts, default=0)) > MOST_LANDMARKS:
        raise ShapeError(f"There are {count:,} landmarks. Give at most {MOST_LANDMARKS}.")
    marks = np.full((len(shapes), count, 3), np.nan)
    for own, row, shape in zip(marks, rows, shapes, strict=True):
        if row and isinstance(shape, Surface):
            # A missing one is read as vertex 0, so that the others keep their numbers in messages.
            known = np.array([not _is_missing(mark) for mark in row])
            if from_file:
                _check_whole(row, known, shape, given)
            filled = [mark if there else 0 for mark, there in zip(row, known, strict=True)]
            points = read_landmarks(zip(filled, filled, strict=True), shape, shape)[0]
            if from_file:
                _check_near(points, known, shape, given)
            own[known] = points[known]
    return marks


def between(marks: Array | None, i: int, j: int) -> Array:
    """The landmarks (2, m, 3) that shapes i and j both have."""
    pair = np.zeros((2, 0, 3)) if marks is None else marks[[i, j]]
    return pair[:, ~np.isnan(pair).any((0, 2))]


def unmarked(marks: Array | None, shapes: list[Surface | ShapeError]) -> list[str]:
    """A warning, if some shapes have landmarks and others none."""
    if marks is None or np.isnan(marks).all():
        return []
    pairs = zip(shapes, marks, strict=True)
    bare = [x.name for x, own in pairs if isinstance(x, Surface) and np.isnan(own).all()]
    return [f"There are no landmarks for {', '.join(bare)}: shape alone guides those."] * bool(bare)


def _is_missing(mark: Any) -> bool:
    try:
        return mark is None or bool(np.isnan(np.asarray(mark, float)).all())
    except (TypeError, ValueError, OverflowError):
        return False


def _check_whole(row: list[Any], known: Array, shape: Surface, path: Any) -> None:
    for number in np.flatnonzero(known):
        if not np.isfinite(row[number]).all():
            raise ShapeError(
                f'"{path}": landmark {number + 1} of {shape.name} lacks a coordinate. '
                "Give all three, or none."
            )


def _check_near(points: Array, known: Array, shape: Surface, path: Any) -> None:
    gaps = norm(TriangleTree(shape.vertices, shape.faces).closest(points)[2] - points) * known
    if (share := gaps.max() / diagonal(shape.vertices)) > OFF_SURFACE:
        raise ShapeError(
            f'"{path}": landmark {gaps.argmax() + 1} lies {share:.0%} of the size of {shape.name} '
            "away from it. Give it in the units and axes of that mesh."
        )


def _read_path(path: Path, names: list[str]) -> list[Any]:
    find = name_finder(names)
    records: list[tuple[str, int | None, Any]] = []
    if path.is_dir() or path.name.lower().endswith(SLICER_ENDINGS):
        for file in sorted(path.rglob("[!.]*")) if path.is_dir() else [path]:
            for ending in filter(file.name.lower().endswith, SLICER_ENDINGS):
                name = file.relative_to(path if path.is_dir() else path.parent).as_posix()
                if (owner := find(name[: -len(ending)])) is not None:
                    records.append((name, owner, _read_slicer(file)))
    elif path.suffix.lower() == ".tps":
        for labels, points in _read_tps(path):
            owners = [find(text) for label in labels for text in (label, Path(label).stem)]
            records += [(labels[0], owner, points) for owner in owners if owner is not None][:1]
    else:
        return _read_csv(path, names)
    rows: list[Any] = [None] * len(names)
    for label, owner, points in records:
        if owner is not None and rows[owner] is not None:
            raise ShapeError(f'"{path}" has the landmarks of "{label}" twice. Keep one set.')
        rows[owner or 0] = points
    if not records:
        raise ShapeError(
            f'"{path}" has landmarks for none of the shapes, such as "{names[0]}". Name each '
            "TPS record's ID, or each .mrk.json file, after its mesh."
        )
    return rows


def _read_csv(path: Path, names: list[str]) -> list[Any]:
    """A row for each point: the specimen's name, x, y, z, and perhaps the landmark's label."""
    headings, key, data = read_rows(path, names)
    plain = [re.sub(r"\s*[(\[].*", "", folded(heading)) for heading in headings]
    if any(plain.count(axis) != 1 for axis in "xyz"):
        raise ShapeError(f'"{path}" needs one column each called x, y and z. Check its headings.')
    cells = [row.cells[plain.index(axis)] for _, row in data for axis in "xyz"]
    lines = [row.line for _, row in data for _ in "xyz"]
    points = np.array(read_numbers(cells, lines, f'"{path}"'), float).reshape(-1, 3)
    labelled = [
        n for n, text in enumerate(plain) if n != key and re.match("l(andmark|abel|m)", text)
    ]
    found: dict[int, dict[str, Array]] = {}
    for (owner, row), point in zip(data, points, strict=True):
        own = found.setdefault(owner, {})
        label = folded(row.cells[labelled[0]]) if labelled else str(len(own))
        if not np.array_equal(own.setdefault(label, point), point, equal_nan=True):
            raise ShapeError(f'"{path}", line {row.line}: it repeats landmark "{label}". Keep one.')
    labels = list(dict.fromkeys(label for own in found.values() for label in own))
    if not labelled:  # only their order tells the points apart, so none may be absent
        return [list(found[k].values()) if k in found else None for k in range(len(names))]
    return [[found.get(k, {}).get(label) for label in labels] for k in range(len(names))]


def _read_tps(path: Path) -> list[tuple[list[str], Array]]:
    """Each record's ID and image name, and its points. Curves and outlines are passed over."""
    records: list[tuple[dict[str, str], list[str], list[int]]] = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        word, equals, value = (part.strip() for part in line.partition("="))
        word = word.upper()
        if word == "LM":
            raise ShapeError(f'"{path}", line {number}: its landmarks are 2D. Give 3D ones (LM3=).')
        if word == "LM3":
            records.append(({}, [], []))
        if not records or not line.strip() or line.lstrip().startswith(("#", '"')):
            continue
        fields, cells, lines = records[-1]
        if equals:
            fields[word] = value
        elif len(fields) == 1:
            if len(words := line.split()) != 3:
                raise ShapeError(
                    f'"{path}", line {number}: it is not "x y z". Part them by spaces.'
                )
            cells += words
            lines += [number] * 3
    found: list[tuple[list[str], Array]] = []
    for fields, cells, lines in records:
        labels = [fields[word] for word in ("ID", "IMAGE") if fields.get(word)]
        where = f'"{path}", record {len(found) + 1}'
        if fields["LM3"] != str(len(cells) // 3) or not labels:
            cause = f"LM3={fields['LM3']}, but {len(cells) // 3} points follow"
            raise ShapeError(f"{where}: {cause if labels else 'it has no ID='}. Is it cut off?")
        values = read_numbers(
            [*cells, fields.get("SCALE", "1")], [*lines, *lines[-1:]] or [0], where
        )
        found.append((labels, np.array(values[:-1], float).reshape(-1, 3) * (values[-1] or 1)))
    return found


def _read_slicer(path: Path) -> Array:
    text = read_text(path)
    with naming(f'"{path}"'):
        try:
            if path.suffix.lower() == ".fcsv":
                system = "LPS" if re.search(r"CoordinateSystem *= *(LPS|1)", text, re.I) else "RAS"
                lines = [x for x in text.splitlines() if x.strip(", ") and not x.startswith("#")]
                places = [row[1:4] for row in csv.reader(lines)]
            else:
                (markup,) = json.loads(text)["markups"]
                system = markup.get("coordinateSystem", "LPS")
                places = [
                    own["position"]
                    if own.get("positionStatus", "defined").lower() == "defined"
                    else ["nan"] * 3
                    for own in markup["controlPoints"]
                ]
            signs = {"LPS": 1, "RAS": FROM_RAS}[system.upper()]
            return np.array(places, float).reshape(len(places), 3) * signs
        except (ValueError, KeyError, TypeError, AttributeError, csv.Error):
            raise ShapeError("it is not one list of 3D Slicer points. Save it again.") from None

"""Read landmarks from TPS files, 3D Slicer's markups, and CSV."""

import csv
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ShapeError, naming
from .disk import read_text
from .table import folded, name_finder, read_numbers, read_rows

SLICER_ENDINGS = (".mrk.json", ".fcsv")
FROM_RAS = np.array([-1.0, -1, 1])  # Slicer keeps its models' files in LPS


def read_mark_files(path: Path, names: list[str]) -> list[Any]:
    """The points of each of the named shapes, or None. A folder holds a markups file for each."""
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

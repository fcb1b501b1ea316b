"""Read a table of specimens as people save it."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import ShapeError
from .disk import as_path, read_text

# A column holds numbers or text, one for each specimen, and None where it is empty.
Table = dict[str, list[Any]]

SEPARATORS = ",;\t|"
EMPTY = {"", "na", "n/a", "#n/a", "nan", "null", "?", "-", "\u2013", "\u2014"}
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d{1,2})?", re.I)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")  # a decimal comma, or a thousands separator
NUMBER_LIKE = re.compile(r"\W{0,2}\d[\d\W]*( ?[^\W\d]{1,3}\W?)?")
MESH_ENDING = re.compile(r"\.(off|ply|stl|obj|vtk|vtp|glb|gltf|fbx|abc|usd[acz]?|blend)$")


class Row(NamedTuple):
    line: int
    cells: list[str]


def folded(text: str) -> str:
    """Text without the differences that people do not mean: case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def name_finder(names: list[str]) -> Callable[[str], int | None]:
    """Finds the specimen that a cell names, with or without its file's folder and ending."""
    keys: dict[str, list[int]] = {}
    for number, name in enumerate(names):
        bare = MESH_ENDING.sub("", folded(name))
        for key in {folded(name), bare, bare.lstrip("0") if bare.isdigit() else bare}:
            keys.setdefault(key, []).append(number)

    def find(cell: str) -> int | None:
        if names.count(cell) == 1:
            return names.index(cell)
        whole = folded(cell).replace("\\", "/").removeprefix("'")
        bare = MESH_ENDING.sub("", whole)
        tries = (keys.get(key, []) for key in (whole, bare, bare.rpartition("/")[2]))
        return next((found[0] for found in tries if len(found) == 1), None)

    return find


def read_rows(path: Path, names: list[str]) -> tuple[list[str], int, list[tuple[int, Row]]]:
    """The headings, the column of names, and the rows that name a specimen, each with its number.

    The separator and that column are the ones by which most specimens are found. The headings
    are the first row that is as full as any above the data.
    """
    text, find = read_text(path), name_finder(names)
    best: tuple[tuple[int, int], int, list[Row]] = (0, 0), 0, []
    for separator in SEPARATORS:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise ShapeError(f'"{path}", line {reader.line_num}: {error}. Mend it.') from None
        rows = [row for row in rows if any(row.cells) and not row.cells[0].startswith("sep=")]
        found: dict[int, set[int | None]] = {}
        for row in rows:
            for column, cell in enumerate(row.cells):
                found.setdefault(column, {None}).add(find(cell))
        for column, specimens in found.items():
            if (score := (len(specimens) - 1, len(found))) > best[0]:
                best = score, column, rows
    (count, width), key, rows = best
    if not count or width < 2:
        raise ShapeError(
            f'"{path}" has no column of specimen names, such as "{names[0]}", beside others. '
            "Add one, and part the columns by commas, semicolons or tabs."
        )
    owners = [find(row.cells[key]) if key < len(row.cells) else None for row in rows]
    above = rows[: next(n for n, owner in enumerate(owners) if owner is not None)]
    data = [(owner, row) for owner, row in zip(owners, rows, strict=True) if owner is not None]
    used = {column for _, row in data for column, cell in enumerate(row.cells) if cell} - {key}
    fullness = [sum(map(bool, (row.cells[c] for c in used if c < len(row.cells)))) for row in above]
    if not any(fullness):
        raise ShapeError(f'"{path}" has no row of headings above line {data[0][1].line}. Add one.')
    headings = above[int(np.argmax(fullness))].cells
    for _, row in data:
        if any(row.cells[len(headings) :]) or any("\n" in cell for cell in row.cells[key:][:1]):
            raise ShapeError(
                f'"{path}", line {row.line}: it has more cells than there are headings. '
                "Put quotes round a cell that holds the separator."
            )
        row.cells.extend([""] * (len(headings) - len(row.cells)))
    return headings, key, data


def read_numbers(cells: list[str], lines: list[int], where: str) -> list[float | None]:
    """Numbers with a decimal point or a decimal comma. An ambiguous one is refused."""
    cells = [cell.replace("\u2212", "-") for cell in cells]
    commas = [cell for cell in cells if "," in cell]
    doubtful = all(map(GROUPED.fullmatch, commas)) or any("." in cell for cell in cells)
    for cell, line in zip(cells, lines, strict=True):
        if folded(cell) not in EMPTY and (not NUMBER.fullmatch(cell) or "," in cell and doubtful):
            raise ShapeError(
                f'{where}, line {line}: "{cell}" is not plainly a number. '
                "Write it as 1234.5, with no unit or thousands separator, or leave it empty."
            )
    return [None if folded(cell) in EMPTY else float(cell.replace(",", ".")) for cell in cells]


def read_table(given: Any, names: list[str]) -> tuple[Table, list[str]]:
    """The table in a CSV file or a dict of columns, in the order of `names`; and warnings."""
    if given is None:
        return {}, []
    if isinstance(given, Mapping):
        return {str(name): read_column(x, len(names), str(name)) for name, x in given.items()}, []
    path = as_path("table", given)
    headings, key, data = read_rows(path, names)
    rows: dict[int, Row] = {}
    for owner, row in data:
        if rows.setdefault(owner, row).cells != row.cells:
            raise ShapeError(
                f'"{path}": lines {rows[owner].line} and {row.line} both describe '
                f'"{names[owner]}", and differ. Keep one.'
            )
    table: Table = {}
    for column, heading in enumerate(headings):
        cells = [row.cells[column] for row in rows.values()]
        filled = [cell for cell in cells if folded(cell) not in EMPTY]
        if column == key or not filled:
            continue
        heading = " ".join(heading.split()) or f"column {column + 1}"
        if folded(heading) in map(folded, table):
            raise ShapeError(f'"{path}" has two columns called "{heading}". Rename one.')
        values: list[Any] = [None if folded(cell) in EMPTY else cell for cell in cells]
        numbers = sum(bool(NUMBER.fullmatch(cell.replace("\u2212", "-"))) for cell in filled)
        if numbers > len(filled) / 2 or numbers and all(map(NUMBER_LIKE.fullmatch, filled)):
            lines = [row.line for row in rows.values()]
            values = read_numbers(cells, lines, f'"{path}", column "{heading}"')
        by_owner = dict(zip(rows, values, strict=True))
        table[heading] = read_column([*map(by_owner.get, range(len(names)))], len(names), heading)
    absent = [f'"{name}"' for number, name in enumerate(names) if number not in rows]
    warning = f'"{path}" has no row for {", ".join(absent)}. The statistics leave them out.'
    return table, [warning] if absent else []


def read_column(given: Any, count: int, name: str) -> list[Any]:
    """Floats, or else labels. Labels that differ only in case, spacing or a last stop are one."""
    try:
        values = [] if isinstance(given, str | Mapping) else list(given)
    except TypeError:
        values = []
    if len(values) != count:
        raise ShapeError(f"{name} has {len(values)} values for {count} shapes. Give one for each.")
    values = [None if isinstance(x, Real) and x != x or str(x) == "" else x for x in values]
    if all(x is None or isinstance(x, Real) and not isinstance(x, bool) for x in values):
        if not all(x is None or abs(x) < 1e150 for x in values):
            raise ShapeError(f"{name} holds an infinite value. Give None where one is missing.")
        return [None if x is None else float(x) for x in values]
    spellings: dict[str, str] = {}
    keys = (folded(str(x)).rstrip(".") for x in values)
    pairs = zip(keys, values, strict=True)
    return [None if x is None else spellings.setdefault(key, str(x)) for key, x in pairs]


def find_column(table: Table, wanted: str) -> str:
    for heading in table:
        if folded(heading) == folded(wanted):
            return heading
    known = f"Use one of {', '.join(table)}." if table else "Give a table."
    raise ShapeError(f'There is no column "{wanted}". {known}')

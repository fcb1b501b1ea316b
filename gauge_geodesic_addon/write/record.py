"""What a bake remembers about itself: custom properties, which any Blender keeps."""

from dataclasses import asdict, dataclass, fields

import bpy

from ...core.errors import ShapeError

MARK = "gauge_geodesic"
VERSION = 1


@dataclass(frozen=True)
class Record:
    """Lists are stored as text, one item to a line. `keys` names the morph's own shape keys."""

    shapes: list[str]
    keys: list[str]
    links: int
    energy: float
    length: float
    converged: bool
    notes: list[str]
    warnings: list[str]


LISTS = ("shapes", "keys", "notes", "warnings")


def write_record(obj: bpy.types.Object, record: Record) -> None:
    stored = asdict(record)
    obj[MARK] = {"version": VERSION} | stored | {name: "\n".join(stored[name]) for name in LISTS}


def is_bake(obj: bpy.types.Object | None) -> bool:
    return obj is not None and obj.type == "MESH" and hasattr(obj.get(MARK), "to_dict")


def read_record(obj: bpy.types.Object) -> Record:
    if not is_bake(obj):
        raise ShapeError(f'"{obj.name}": it is not a baked morph. Select one.')
    stored = obj[MARK].to_dict()
    if stored.get("version") != VERSION:
        raise ShapeError(f'"{obj.name}": a newer release baked it. Update the extension.')
    try:
        stored |= {name: stored[name].splitlines() for name in LISTS}
        return Record(**{field.name: stored[field.name] for field in fields(Record)})
    except (KeyError, AttributeError):
        raise ShapeError(f'"{obj.name}": its record has been edited. Morph again.') from None

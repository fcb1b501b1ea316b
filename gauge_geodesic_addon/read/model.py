"""The one place where Blender's objects become a model."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...core.arrays import INDEX, Array, unit
from ...core.errors import ShapeError
from ...core.model.model import Look, Model
from ...core.model.surface import Surface, check_size, read_named
from .evaluate import Stage, drawn_meshes, staged, transformed
from .members import Subject, find_subject
from .part import Part, PartLook, read_part

REGION_POINTS = 48
UP = 2


class Placed(NamedTuple):
    """A part where it stands in the world, and the member that shows it."""

    part: Part
    matrix: Array
    uid: int
    name: str
    instanced: bool

    @property
    def mirrored(self) -> bool:
        with np.errstate(all="ignore"):
            return bool(np.linalg.det(self.matrix[:3, :3]) < 0)

    def corner_order(self) -> Array | slice:
        """From the part's corners to the model's, and back: a mirrored part is wound again."""
        if not self.mirrored:
            return slice(None)
        starts, count = self.part.polygon_starts, len(self.part.corner_vertices)
        sizes = np.diff(starts, append=count)
        starts, sizes = np.repeat(starts, sizes), np.repeat(sizes, sizes)
        return np.asarray(starts + (starts - np.arange(count)) % sizes)


@dataclass(frozen=True, eq=False)
class Reading:
    """A `model` for the core, and what ties it to the scene. Its arrays list `placed` in turn.

    Objects are known by their `session_uid`, since undo may free the objects themselves.
    """

    model: Model
    placed: list[Placed]
    roots: tuple[int, ...]
    matrices: dict[int, Array]  # of the members
    materials: list[str | None]  # by their number in the model's look

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def surface(self) -> Surface:
        return self.model.surface

    @property
    def vertex_starts(self) -> Array:
        return _starts([own.part.points for own in self.placed])


def find_blocks(uids: tuple[int, ...], name: str) -> list[Any]:
    """The objects or collections that were read, after the user has had time to change things."""
    scenes = [scene.collection for scene in bpy.data.scenes]
    known = {own.session_uid: own for own in (*bpy.data.objects, *bpy.data.collections, *scenes)}
    if not all(uid in known for uid in uids):
        raise ShapeError(f'"{name}": it was deleted during the run. Undo that and start again.')
    return [known[uid] for uid in uids]


def find_again(reading: Reading) -> Any:
    """The first object or collection that was named. Raises if any of the model is gone."""
    return find_blocks((*reading.roots, *reading.matrices), reading.name)[0]


def read_model(
    given: Any, appearance: bool = False, solid: bool = True, groups: tuple[str, ...] = ()
) -> Reading:
    """Any model as it is evaluated now. `groups` name the vertex groups that it must have."""
    subject = find_subject(given)
    with staged(subject.members) as stage:
        return read_stage(subject, stage, appearance, solid, groups)


def read_models(given: list[Any], appearance: bool = False, solid: bool = True) -> list[Reading]:
    return share_triangles([read_model(own, appearance, solid) for own in given])


def read_stage(
    subject: Subject, stage: Stage, appearance: bool, solid: bool, groups: tuple[str, ...]
) -> Reading:
    placed, triangles = [], 0
    parts: dict[tuple[int, ...], Part] = {}
    for drawn in drawn_meshes(stage):
        triangles += len(drawn.mesh.loops) - 2 * len(drawn.mesh.polygons)
        check_size(triangles, f'"{subject.name}": ')
        source = drawn.evaluated.original
        key = (source.session_uid, drawn.mesh.as_pointer() if drawn.instanced else 0)
        if key not in parts:
            parts[key] = read_part(drawn, appearance, groups)
        name = stage.get(source, source).name
        placed.append(
            Placed(parts[key], drawn.matrix, drawn.member.session_uid, name, drawn.instanced)
        )
    if not placed:
        raise ShapeError(f'"{subject.name}": it has no faces. Fill or extrude it.')
    for name in groups:
        if not any(name in part.weights for part in parts.values()):
            raise ShapeError(
                f'"{subject.name}": it has no vertex group "{name}". Add one, or name another.'
            )
    depsgraph = bpy.context.evaluated_depsgraph_get()
    matrices = {
        member.session_uid: np.array(obj.evaluated_get(depsgraph).matrix_world)
        for obj, member in stage.items()
    }
    root, frame = subject.roots[0], matrices[placed[0].uid]
    if isinstance(root, bpy.types.Object) and root.session_uid not in matrices:
        frame = np.array(root.evaluated_get(depsgraph).matrix_world)
    looks = [part.look for part in parts.values() if part.look]
    materials = list(dict.fromkeys(name for look in looks for name in look.materials))
    model = replace(
        _joined(subject.name, placed, solid, frame),
        text=all(member.type == "FONT" for member in subject.members),
        look=_joined_look(placed, materials) if appearance else None,
        groups={
            name: _join([p.part.weights.get(name, np.zeros(len(p.part.points))) for p in placed])
            for name in groups
        },
    )
    roots = tuple(root.session_uid for root in subject.roots)
    return Reading(model, placed, roots, matrices, materials)


def share_triangles(readings: list[Reading]) -> list[Reading]:
    """Blender cuts a quad by its shape; poses of one mesh must all be cut like the first."""
    first, shared = readings[0].model, []
    for reading in readings:
        model = reading.model
        if np.array_equal(model.corner_vertices, first.corner_vertices) and np.array_equal(
            model.polygon_starts, first.polygon_starts
        ):
            surface = replace(model.surface, faces=first.surface.faces)
            model = replace(model, surface=surface, corners=first.corners)
        shared.append(replace(reading, model=model))
    return shared


def _join(arrays: list[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _starts(arrays: list[Array]) -> Array:
    return np.cumsum([0, *map(len, arrays)], dtype=INDEX)


def _shifted(indices: list[Array], items: list[Array]) -> Array:
    """Indices into each of `items`, as indices into all of them joined."""
    starts = _starts(items)
    return _join([own.astype(INDEX) + start for own, start in zip(indices, starts, strict=False)])


def _joined(name: str, placed: list[Placed], solid: bool, frame: Array) -> Model:
    points = [transformed(own.part.points, own.matrix) for own in placed]
    loops, triangles = [], []
    for own in placed:
        order, corners = own.corner_order(), own.part.corners
        loops.append(own.part.corner_vertices[order])
        triangles.append(corners if isinstance(order, slice) else order[corners[:, [0, 2, 1]]])
    corner_vertices, corners = _shifted(loops, points), _shifted(triangles, loops)
    starts = [own.part.polygon_starts for own in placed]
    surface = Surface(_join(points), corner_vertices[corners], name, UP, _regions(placed, points))
    return Model(
        name=name,
        surface=read_named(surface, "", solid),
        corner_vertices=corner_vertices,
        polygon_starts=_shifted(starts, loops),
        corners=corners,
        polygons=_shifted([own.part.polygons for own in placed], starts),
        members=tuple(own.name for own in placed),
        member=np.repeat(np.arange(len(placed), dtype=INDEX), list(map(len, starts))),
        frame=frame,
    )


def _regions(placed: list[Placed], points: list[Array]) -> dict[str, Array]:
    found: dict[str, list[Array]] = {}
    for own, world in zip(placed, points, strict=True):
        for name, vertices in own.part.regions.items():
            found.setdefault(name, []).append(world[vertices])
        if len(placed) > 1:  # a lone object's name says nothing of where things are
            found.setdefault(own.name, []).append(_some(world))
    return {name: _some(_join(lists)) for name, lists in found.items() if any(map(len, lists))}


def _some(points: Array) -> Array:
    return points[np.linspace(0, len(points) - 1, min(len(points), REGION_POINTS)).astype(INDEX)]


def _joined_look(placed: list[Placed], materials: list[str | None]) -> Look:
    looks: list[PartLook] = [own.part.look for own in placed if own.part.look]
    orders = [own.corner_order() for own in placed]

    def by_rank(layers: list[list[Array]], blank: Array) -> list[Array]:
        return [
            _join(
                [
                    own[rank][order] if rank < len(own) else np.tile(blank, (len(look.normals), 1))
                    for own, order, look in zip(layers, orders, looks, strict=True)
                ]
            )
            for rank in range(max(map(len, layers)))
        ]

    numbers = {name: number for number, name in enumerate(materials)}
    turns = [np.linalg.pinv(own.matrix[:3, :3]).astype(np.float32) for own in placed]
    normals = [look.normals[o] @ turn for look, o, turn in zip(looks, orders, turns, strict=True)]
    return Look(
        uvs=by_rank([list(look.uvs.values()) for look in looks], np.zeros(2, np.float32)),
        colours=by_rank([list(look.colours.values()) for look in looks], np.ones(4, np.float32)),
        normals=unit(_join(normals)),
        materials=_join(
            [np.array([numbers[m] for m in own.materials])[own.slots] for own in looks]
        ),
        smooth=_join([look.smooth for look in looks]),
        textured=any(look.textured for look in looks),
    )

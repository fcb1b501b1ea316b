"""Carry the models' UVs, colours, shading and materials onto a morph."""

from dataclasses import dataclass, field

import bpy
import numpy as np

from ...core.arrays import Array, dot, unit
from ...core.layers.sources import Channel, read_corners
from ...core.mesh.connectivity import HalfEdges, following, pair_keys
from ..read.model import Look, Model, fetch
from .build import put
from .materials import Coat, crossfade
from .nodes import Wiring
from .tracing import Tracing

MOST_UV_MAPS = 8  # Blender's limit
MOST_MATERIALS = 128
MOST_SEAM_EDGES = 30_000  # the baked mesh follows UV and material borders up to so many edges
MOST_SHADING_EDGES = 2500  # and borders of colour or of smooth shading up to so many
SHARP_COSINE = 0.87  # about 30 degrees


@dataclass
class Outfit:
    """All that `dress` writes. Each row of `recipes` holds a coat's number for each model."""

    attributes: list[tuple[str, str, str, Array]] = field(default_factory=list)
    coats: list[list[Coat]] = field(default_factory=list)
    recipes: list[list[int]] = field(default_factory=list)
    sharp_edges: Array = field(default_factory=lambda: np.zeros(0, int))
    notes: list[str] = field(default_factory=list)


def layers_of(model: Model) -> list[Channel]:
    """The values whose borders the baked mesh should follow."""
    look = model.look
    if look is None:
        return []
    layers = [Channel(uv[model.corners], MOST_SEAM_EDGES) for uv in look.uvs.values()]
    layers += [Channel(own[model.corners], MOST_SHADING_EDGES) for own in look.colours.values()]
    if np.ptp(coats := 2 * look.slots + look.smooth):
        values = np.repeat(coats[model.polygons], 3).reshape(-1, 3, 1)
        layers.append(Channel(values.astype(np.float32), MOST_SEAM_EDGES))
    return [*layers, Channel(look.normals[model.corners], MOST_SHADING_EDGES)]


def tailor(models: list[Model], tracing: Tracing, faces: Array | None) -> Outfit:
    """`faces` are the baked triangles, or None for the source's own mesh, which has its layers."""
    looks = [model.look for model in models if model.look]
    outfit = Outfit()
    smooth = np.stack([look.smooth[own] for look, own in zip(looks, tracing.polygons, strict=True)])
    present = (tracing.owner < 0) | (tracing.owner == np.arange(len(looks))[:, None])
    shaded = (smooth & present).any(0)
    slots = np.stack([look.slots[own] for look, own in zip(looks, tracing.polygons, strict=True)])
    numbers = np.where(present, 2 * slots + (shaded & ~smooth), -1)
    plain = not any(any(look.materials) or look.colours for look in looks)
    plain &= not (present & shaded & ~smooth).any()
    spare = MOST_UV_MAPS - sum(bool(look.uvs) for look in looks)
    for side, (model, look) in enumerate(zip(models, looks, strict=True)):
        where = tracing.triangles[side], tracing.weights[side]
        uvs = dict(list(look.uvs.items())[: 1 + spare])
        spare -= max(len(uvs) - 1, 0)
        if len(uvs) < len(look.uvs):
            outfit.notes.append(f'"{model.name}": only {len(uvs)} of its UV maps fit on the morph.')
        tag = f" ({side + 1})" * bool(side)
        uv_names, colour_names = (_renamed(own, tag) for own in (uvs, look.colours))
        wiring = Wiring(uv_names, colour_names, f"Generated ({side + 1})", f"Object ({side + 1})")
        outfit.coats.append(
            [Coat(m, flat, wiring) for m in look.materials for flat in (False, True)]
        )
        for kind, layers, names in (
            ("FLOAT2", uvs, uv_names),
            ("FLOAT_COLOR", look.colours, colour_names),
        ):
            for name, values in layers.items() if side or faces is not None else ():
                read = read_corners(values[model.corners], *where)
                outfit.attributes.append((names[name], kind, "CORNER", read))
        if any(look.materials):
            outfit.attributes += _coordinates(model, look, wiring, *where)
    if not plain:
        outfit.recipes, chosen = _recipes(numbers)
        outfit.attributes.append(("material_index", "INT", "FACE", chosen))
    outfit.attributes.append(("sharp_face", "BOOLEAN", "FACE", ~shaded))
    if faces is not None and shaded.any():
        outfit.sharp_edges = _sharp_edges(models, looks, tracing, faces, present)
    return outfit


def _renamed(layers: dict[str, Array], tag: str) -> dict[str, str]:
    """Blender cuts a name at 63 bytes, so room is left for the tag."""
    names = {
        name: name.encode()[:56].decode(errors="ignore") + tag if tag else name for name in layers
    }
    return names | {"": next(iter(names.values()), "")}


def _coordinates(
    model: Model, look: Look, wiring: Wiring, triangles: Array, weights: Array
) -> list[tuple[str, str, str, Array]]:
    """The model's Object and Generated texture coordinates, which procedural textures use."""
    local = (model.surface.vertices - model.matrix[:3, 3]) @ np.linalg.pinv(model.matrix[:3, :3]).T
    points = read_corners(local[model.surface.faces], triangles, weights)
    low, size = look.generated
    return [
        (wiring.local, "FLOAT_VECTOR", "CORNER", points),
        (wiring.generated, "FLOAT_VECTOR", "CORNER", (points - low) / size),
    ]


def _recipes(numbers: Array) -> tuple[list[list[int]], Array]:
    """The commonest columns of `numbers` (models, polygons), and the nearest to each column."""
    label = np.zeros(numbers.shape[1], int)
    for row in numbers + 1:
        label = np.unique(label * (row.max() + 1) + row, return_inverse=True)[1]
    _, first, counts = np.unique(label, return_index=True, return_counts=True)
    columns = numbers[:, first].T
    kept = columns[np.argsort(-counts, kind="stable")[:MOST_MATERIALS]]
    return kept.tolist(), (columns[:, None] == kept).sum(2).argmax(1)[label]


def _sharp_edges(
    models: list[Model], looks: list[Look], tracing: Tracing, faces: Array, present: Array
) -> Array:
    """The `pair_keys` of the edges across which some model's shading breaks."""
    mesh = HalfEdges(faces, int(faces.max()) + 1)
    left, right = mesh.pairs
    sharp = np.zeros(len(left), bool)
    for side, (model, look) in enumerate(zip(models, looks, strict=True)):
        values = look.normals[model.corners]
        normals = unit(read_corners(values, tracing.triangles[side], tracing.weights[side]))
        cosine = dot(normals[left], normals[following(right)])
        cosine = np.maximum(cosine, dot(normals[following(left)], normals[right]))
        sharp |= (cosine < SHARP_COSINE) & present[side, left // 3]
    return pair_keys(mesh.tail[left[sharp]], mesh.head[left[sharp]], mesh.count)


def dress(obj: bpy.types.Object, outfit: Outfit, loop: bool) -> None:
    mesh = obj.data
    if outfit.recipes:
        mesh.materials.clear()
    for recipe in outfit.recipes:
        coats = [outfit.coats[side][number] for side, number in enumerate(recipe) if number >= 0]
        coats += coats[: loop and len(coats) > 1]
        mesh.materials.append(crossfade(obj.name, coats, mesh.shape_keys))
    for slot in obj.material_slots if outfit.recipes else ():
        slot.link = "DATA"
    for name, kind, domain, values in outfit.attributes:
        if kind == "FLOAT2" and name not in mesh.uv_layers:
            mesh.uv_layers.new(name=name, do_init=False)
        put(mesh, name, kind, domain, values)
    colours = mesh.color_attributes
    if len(colours) and not colours.default_color_name:
        colours.default_color_name = colours.active_color_name = colours[0].name
    if len(outfit.sharp_edges):
        p, q = fetch(mesh.edges, "vertices", np.int32, 2).T.astype(int)
        sharp = np.isin(pair_keys(p, q, len(mesh.vertices)), outfit.sharp_edges)
        put(mesh, "sharp_edge", "BOOLEAN", "EDGE", sharp)

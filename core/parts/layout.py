"""Decide what the parts of some models are, and where the models stand."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, norm
from ..mesh.geometry import face_areas
from ..mesh.similarity import Similarity
from ..model.model import Model
from ..options import Recipe
from .part import Part, Stand, hull_box
from .plane import Cutout, read_cutout
from .reading import is_lettering
from .split import Pieces, grouped

MAIN = 0.75  # of the area: with so much in one body, the others are only its trimmings
ORIGIN_REACH = 1.0  # of the size: an origin this near to a text is what it is set against


def read_parts(models: list[Model], recipe: Recipe) -> list[list[Part]] | None:
    """The parts of each model, or None if the models are best taken whole."""
    choice, pieces = recipe.baking.parts, [Pieces(model) for model in models]
    cutouts = read_cutouts(pieces, recipe.keying.in_place)
    single = bool(cutouts) and all(len(cutout.prisms) == 1 for cutout in cutouts or ())
    if single and recipe.baking.result == "originals":
        return None
    if cutouts and (single or choice != "together"):
        return list(map(_cutout_parts, models, cutouts))
    if choice == "together" or recipe.matching.mirror is True or recipe.matching.flip != "none":
        return None
    labels = [split.bodies(choice == "separate" or split.model.text) for split in pieces]
    several = [label.any() for label in labels]
    if not any(several):
        return None
    if choice == "auto" and not all(several):
        # A word goes into a ball as a whole. A figure with a bird beside it only loses the bird.
        for model, label in zip(models, labels, strict=True):
            areas = np.bincount(label, face_areas(model.surface.vertices, model.surface.faces))
            if areas.max() < MAIN * areas.sum() or (model.text and label.any()):
                return None
    found = []
    for model, label in zip(models, labels, strict=True):
        points = model.surface.vertices[model.corner_vertices]
        stand = Stand(model, Similarity((points.min(0) + points.max(0)) / 2, 1.0, np.eye(3)))
        found.append([Part(stand, triangles) for triangles in grouped(label)])
    return found


def _cutout_parts(model: Model, cutout: Cutout) -> list[Part]:
    stand = Stand(model, Similarity(cutout.centre, 1.0, cutout.axes))
    return [Part(stand, *part) for part in zip(cutout.triangles, cutout.prisms, strict=True)]


def read_cutouts(pieces: list[Pieces], in_place: bool) -> list[Cutout] | None:
    """The models as flat or extruded shapes, or None. Each faces as the one before it does."""
    found: list[Cutout] = []
    for split in pieces:
        cutout = read_cutout(split, found[-1].axes[2] if found and not in_place else None)
        if cutout is None:
            return None
        found.append(cutout)
    telling = any(split.model.text for split in pieces) or any(cutout.telling for cutout in found)
    return found if telling else None


def brought_home(
    models: list[list[Part]], marks: list[Array]
) -> tuple[list[Model], list[Array], Array]:
    """Models and landmarks moved to the first one's place, size and heading; and the matrices."""
    home, moved, marks, matrices = models[0][0].stand, [], [pairs.copy() for pairs in marks], []
    for side, parts in enumerate(models):
        model, (anchor, goal, scale) = parts[0].stand.model, _fit(parts, models[0])
        turn = parts[0].stand.frame.turn.T @ home.frame.turn
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = scale * turn.T, goal - scale * anchor @ turn

        def move(points: Array, matrix: Array = matrix) -> Array:
            return points @ matrix[:3, :3].T + matrix[:3, 3]

        for link, end in ((side, 0), (side - 1, 1)):
            if 0 <= link < len(marks):
                marks[link][end] = move(marks[link][end])
        look = model.look and replace(model.look, normals=model.look.normals @ turn)
        surface = replace(model.surface, vertices=move(model.surface.vertices))
        moved.append(replace(model, surface=surface, frame=matrix @ model.frame, look=look))
        matrices.append(matrix)
    return moved, marks, np.array(matrices)


def _fit(parts: list[Part], home: list[Part]) -> tuple[Array, Array, float]:
    """A point of a model, the point of the first model that it goes to, and its growth."""
    both = parts, home
    stands = [group[0].stand for group in both]
    origins = [stand.model.frame[:3, 3] for stand in stands]
    extents = [np.ptp(hull_box(group), axis=0) for group in both]
    if all(map(is_lettering, both)):
        scales = [float(norm(stand.model.frame[:3, 1])) for stand in stands]
        heights = [max(np.ptp(part.box[:, 1]) for part in group) for group in both]
        scale = scales[1] / scales[0]
        # Capitals are half as high again as small letters. Any more is another size of type.
        if not 0.6 < scale * heights[0] / heights[1] < 1 / 0.6:
            scale = heights[1] / heights[0]
        if all(
            norm(stand.frame.from_input(origin)) < ORIGIN_REACH * norm(extent)
            for stand, origin, extent in zip(stands, origins, extents, strict=True)
        ):
            return origins[0], origins[1], scale
    else:
        scale = float(norm(extents[1]) / norm(extents[0]))
    return stands[0].frame.centre, stands[1].frame.centre, scale

"""What repair does to a shape before it is measured, in words."""

from ..arrays import mask_of
from ..errors import ShapeError, naming
from ..mesh.geometry import face_areas
from ..model.surface import Surface
from ..proxy.mend import Mended, mend

MOST_UNUSED = 0.05  # of the vertices; with more, and holes too, faces have probably been lost
MOST_LEFT_OUT = 0.05  # of the area, in separate parts


def repaired(surface: Surface) -> tuple[Mended, tuple[str, ...], tuple[str, ...]]:
    """The repaired shape, the repairs, and the doubts that they raise. Neither names the shape."""
    with naming(surface.name):
        mended = mend(surface)
    body, notes, doubts = mended.body, list(mended.notes), []
    areas = face_areas(body.vertices, body.faces)
    capped = areas[body.source < 0].sum() / areas.sum()
    if capped >= 0.005:
        notes.append(f"patches are {capped:.0%} of its area")
    unused = 1 - mask_of(surface.faces, len(surface.vertices)).mean()
    if capped and unused > MOST_UNUSED:
        doubts.append(
            f"it has holes, and no face uses {unused:.0%} of its vertices. "
            "Check that its file is not cut off."
        )
    apart = 1 - areas.sum() * mended.scale**2 / face_areas(surface.vertices, surface.faces).sum()
    if any(note.startswith("left out") for note in notes) and apart > MOST_LEFT_OUT:
        doubts.append(
            f"{apart:.0%} of its area is in separate parts, which are not measured. "
            "Join or delete them."
        )
    return mended, tuple(notes), tuple(doubts)


def review(*surfaces: Surface) -> tuple[list[str], list[str]]:
    """The notes and the warnings on some shapes, as whole sentences."""
    notes: list[str] = []
    warnings: list[str] = []
    for surface in surfaces:
        try:
            _, repairs, doubts = repaired(surface)
        except ShapeError:  # poses of one mesh need no full repair, and other shapes fail later
            continue
        notes += [f"{surface.name}: {', '.join(repairs)}."] if repairs else []
        warnings += [f"{surface.name}: {doubt}" for doubt in doubts]
    return notes, warnings

"""Find a model's eyes, nose and mouth: in views from all round, and then in three close-ups.

Each step may conclude that there is no face, since none is better than a wrong one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, norm
from ..progress import span
from .camera import Camera
from .probe import EYE, FACE, MOUTH, NOSE, probabilities
from .view import Observer, View

NAMES = ("Right eye", "Left eye", "Nose", "Mouth")
CLOSE_PATCHES = 20
ASIDE = np.radians(30)  # of the last two close-ups, which then show an animal's eyes too
FRAMING = 2.2  # a close-up's width over the root of the face's area
LEAST_GLIMPSE = 0.2  # the probability of a face, in a whole view, that earns a closer look
LEAST_FACE = 0.5  # and in that close-up
LEAST_EYE, LEAST_OTHER_EYE = 0.35, 0.15
LEAST_FEATURE = 0.2  # for a nose or a mouth
CLOSEST_EYES = 0.2  # of the face's size; nearer peaks are one eye, seen twice
MOST_TILT = np.radians(45)  # of the line through the eyes, against the camera's level
# In eye distances, for a nose or a mouth:
AGREEMENT = 0.6  # how far from it each close-up's peak may lie
MOST_ASIDE = 0.25  # how far from the plane between the eyes
LEAST_DROP = 0.1  # how far below the feature above it


class Feature(NamedTuple):
    point: Array
    score: float


@dataclass(frozen=True, eq=False)
class Region:
    """Where a view shows a face."""

    centre: Array  # on the surface
    size: float  # the root of its area
    peak: float  # the best of its patches' probabilities
    strength: float  # the sum of their fourth powers: a few sure patches outweigh many doubtful


def find_face(
    observer: Observer, views: list[View], azimuth: float, probe: Array
) -> dict[str, Feature]:
    """The features by their NAMES: both eyes and perhaps more, or nothing.

    `views` show the whole model from all round, and a camera at `azimuth` would see its front.
    """
    ahead = [view for view in views if np.cos(view.picture.camera.azimuth - azimuth) > 0.1]
    regions = [_region(view, probe) for view in ahead if len(view.tokens)]
    glimpse = max(regions, key=lambda region: region.strength, default=None)
    if glimpse is None or glimpse.peak < LEAST_GLIMPSE:
        return {}
    with span(0, 1 / 3):
        front = observer.view(_close_up(glimpse, azimuth, 1.2 * FRAMING))
    if not len(front.tokens) or (region := _region(front, probe)).peak < LEAST_FACE:
        return {}
    sides = []
    for index, way in enumerate((-1, 1)):
        with span((1 + index) / 3, (2 + index) / 3):
            sides.append(observer.view(_close_up(region, azimuth + way * ASIDE, FRAMING)))
    return _features(front, sides, region, probe) if all(len(v.tokens) for v in sides) else {}


def _close_up(region: Region, azimuth: float, framing: float) -> Camera:
    return Camera(region.centre, azimuth, framing * region.size, CLOSE_PATCHES)


def _region(view: View, probe: Array) -> Region:
    """The strongest connected set of patches that reach half of the best probability of a face."""
    face, camera = probabilities(probe, view.tokens)[FACE], view.picture.camera
    likely = np.flatnonzero(face >= face.max() / 2)
    touch = np.abs(view.places[likely, None] - view.places[likely]).max(2) <= 1
    blob = touch[(touch @ face[likely]).argmax()]
    while not np.array_equal(grown := touch[blob].any(0), blob):
        blob = grown
    weights, places = face[likely[blob]], view.places[likely[blob]]
    centre = view.picture.point_at(weights @ places / weights.sum())
    size = len(places) ** 0.5 * camera.width / camera.patches
    return Region(centre, size, float(weights.max()), float((weights**4).sum()))


def _peak(view: View, scores: Array) -> Feature:
    """The point with the best score, refined over the patches round the best one."""
    near = np.abs(view.places - view.places[scores.argmax()]).max(1) <= 1
    weights = scores[near] ** 2 + 1e-12
    place = weights @ view.places[near] / weights.sum()
    return Feature(view.picture.point_at(place), float(scores.max()))


def _features(front: View, sides: list[View], region: Region, probe: Array) -> dict[str, Feature]:
    """The features that are likely and lie as on a face. `sides` show its right and its left."""
    said = [probabilities(probe, view.tokens) for view in sides]
    scores = [rows * np.sqrt(rows[FACE]) for rows in said]
    across = front.picture.camera.axes[0]
    right, left = (
        _peak(view, rows[EYE] * (way * (view.points - region.centre) @ across > 0))
        for view, rows, way in zip(sides, scores, (-1, 1), strict=True)
    )
    line = left.point - right.point
    apart = float(norm(line))
    weaker, stronger = sorted((right.score, left.score))
    if stronger < LEAST_EYE or weaker < LEAST_OTHER_EYE:
        return {}
    if apart < CLOSEST_EYES * region.size or line @ across < apart * np.cos(MOST_TILT):
        return {}
    found, middle = {NAMES[0]: right, NAMES[1]: left}, (right.point + left.point) / 2
    above = middle
    for name, kind in zip(NAMES[2:], (NOSE, MOUTH), strict=True):
        first, second = (_peak(view, rows[kind]) for view, rows in zip(sides, scores, strict=True))
        # The two peaks lie to either side of the feature, so their mean is under the surface.
        mean = (first.point + second.point) / 2
        point = front.picture.point_at(front.picture.camera.project(mean)[:2])
        score, aside = (first.score + second.score) / 2, abs((point - middle) @ line) / apart**2
        agreed = max(norm(first.point - point), norm(second.point - point)) < AGREEMENT * apart
        below = point[2] < above[2] - LEAST_DROP * apart
        if score >= LEAST_FEATURE and agreed and below and aside < MOST_ASIDE:
            found[name], above = Feature(point, score), point
    return found

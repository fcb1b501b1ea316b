"""Match a chain of prepared shapes through the sphere: link by link, and then all together."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..arrays import Array, norm
from ..errors import ShapeError
from ..mesh.geometry import volume
from ..model.landmarks import distinct
from ..model.surface import Surface
from ..options import MatchOptions
from ..progress import span
from .alignment import CLAIM
from .by_spheres import SphereMatch
from .correspond import Trial, correspond
from .evidence import Evidence, Hints
from .regions import salient_points
from .select import NOISE, best_trial, corrected
from .shape import Shape


class Link(NamedTuple):
    """Two neighbours of a chain, with the landmarks (2, m, 3) and hints that join them."""

    surfaces: list[Surface]
    marks: Array
    hints: Hints

    def reversed(self) -> "Link":
        return Link(self.surfaces[::-1], self.marks[::-1], self.hints.reversed())

    def evidence(self, a: Shape, b: Shape) -> Evidence:
        places, (here, there) = self.marks, self.marks
        if len(here):
            places = np.stack([a.chart.lower(a.inward(here)), b.chart.lower(b.inward(there))])
            landed = [s.outward(s.chart.lift(x)) for s, x in zip((a, b), places, strict=True)]
            places = places[:, distinct(np.stack(landed), *self.surfaces)]
        return Evidence(a, b, places, self.hints)

    def looks_suggested(self, shapes: list[Shape]) -> bool:
        """Whether there are several landmarks, and most lie where Suggest puts them."""
        near = np.zeros(self.marks.shape[1], bool)
        for side, shape in enumerate(shapes if len(near) > 1 else []):
            salient = np.vstack([salient_points(shape), self.hints.pairs[side]])
            near |= (norm(self.marks[side, :, None] - salient) < CLAIM / 2 * shape.scale[1]).any(1)
        return 2 * near.sum() > len(near)


def match_chain(
    shapes: list[Shape], links: list[Link], options: MatchOptions, closed: bool
) -> SphereMatch:
    """Two shapes are always matched with the rounder first, so that either order gives one map."""
    volumes = [volume(shape.chart.vertices, shape.chart.mesh.faces) for shape in shapes]
    swap = len(shapes) == 2 and options.flip == "none" and volumes[0] < volumes[1]
    trials: list[Trial] = []
    for number, link in enumerate(links):
        first = trials[-1].common.shapes[1] if trials else shapes[0]
        with span(0.3 * number / len(links), 0.3 * (number + 1) / len(links)):
            trials.append(_best_handed(first, shapes[number + 1], link, options, swap))
    with span(0.3, 1):
        common, doubts = correspond(trials, options, closed)
    surfaces = [links[0].surfaces[0], *(link.surfaces[1] for link in links)]
    return SphereMatch(surfaces, common.reversed() if swap else common, options, doubts)


def revised(automatic: SphereMatch, link: Link, options: MatchOptions) -> SphereMatch | None:
    """The automatic match, if the landmarks all confirm it; corrected, if most of them do."""
    held = automatic.holds(link.marks, 2.0)
    if held.all():
        return automatic
    with suppress(ShapeError):
        if held.mean() >= 0.5:
            trial = corrected(automatic.common, link.evidence(*automatic.common.shapes))
            common, doubts = correspond([trial], options, False)
            return SphereMatch(automatic.surfaces, common, options, doubts)
    return None


def _best_handed(a: Shape, b: Shape, link: Link, options: MatchOptions, swap: bool) -> Trial:
    """The best coarse match of a with b, or with its mirror image, as the options allow."""
    trials, refusals = [], []
    for mirrored in (False, True) if options.mirror == "auto" else (options.mirror,):
        other = b.mirrored() if mirrored else b
        try:
            evidence = link.reversed().evidence(other, a) if swap else link.evidence(a, other)
            trial = best_trial(evidence, options)
            trials.append((trial.score * (NOISE if mirrored else 1), trial))
        except ShapeError as error:  # landmarks may contradict only one of the two
            refusals.append(error)
    if not trials:
        raise refusals[0]
    return min(trials, key=lambda scored: scored[0])[1]

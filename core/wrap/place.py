"""Find the similarity that lays a template on a target which may show more than it, or less."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, dot, norm
from ..mesh.rotations import cube_rotations
from ..progress import report
from ..registration.warp import fit_similarity
from ..registration.warp_field import Warp
from ..registration.warp_pairs import Cloud, Pairing

SMALLER = (0.7, 0.45, 0.25)  # sizes of one within the other: a head, on a bust or on a body
REACH = 0.1  # of the smaller one's radius: surfaces this far apart still lie on each other
PLACED = 1.1  # a start that turns a model from where the user put it must win by this factor
STAGES = ((80, 1500, 5, 12), (300, 6000, 8, 3))  # probes, samples, rounds, and how many go on


def radius(points: Array) -> float:
    return float(np.sqrt(np.mean(norm(points - points.mean(0)) ** 2)))


def find_similarity(source: Cloud, target: Cloud) -> Warp:
    """The best of closest-point fits from many starts, by successive halving."""
    trials = list(_starts(source.points, target.points))
    for probes, samples, rounds, kept in STAGES:
        ours, theirs, scored = source.thinned(samples), target.thinned(samples), []
        for start, handicap in trials:
            report()
            warp = _refined(ours, theirs, start, probes, rounds)
            scored.append((overlap(ours, theirs, warp, 2 * probes) / handicap, warp, handicap))
        scored.sort(key=lambda trial: -trial[0])
        if DEBUG: print([(round(s,2),round(w.scale*radius(source.points)/radius(target.points),2),h) for s,w,h in scored[:12]])
        trials = [trial[1:] for trial in scored[:kept]]
    return trials[0][0]
DEBUG=False

def inverse(warp: Warp) -> Warp:
    matrix = np.linalg.inv(warp.matrix)
    return Warp(matrix, -matrix @ warp.shift)


def _refined(source: Cloud, target: Cloud, start: Warp, probes: int, rounds: int) -> Warp:
    """Pairs start on the smaller surface, since the other may have more."""
    if start.scale * radius(source.points) <= 1.001 * radius(target.points):
        return fit_similarity(source, target, start, pairing="source", rounds=rounds, samples=probes)
    back = fit_similarity(target, source, inverse(start), pairing="source", rounds=rounds, samples=probes)
    return inverse(back)


def overlap(source: Cloud, target: Cloud, warp: Warp, probes: int) -> float:
    """The share of the better covered surface that lies on the other, plus some of the other's."""
    reach = REACH * min(warp.scale * radius(source.points), radius(target.points))
    shares = (
        lying_on(source.thinned(probes).warped(warp), target, reach).mean(),
        lying_on(target.thinned(probes).warped(inverse(warp)), source, reach / warp.scale).mean(),
    )
    return float(max(shares) + 0.25 * min(shares))


def lying_on(probes: Cloud, surface: Cloud, reach: float) -> Array:
    """From 1 for a probe that lies on the surface and faces as it does, to 0 beyond `reach`."""
    found = surface[surface.tree.nearest(probes.features(surface.normal_length), 0.3)[0]]
    gaps = found.points - probes.points
    squared = dot(gaps, found.normals) ** 2 + 0.1 * dot(gaps, gaps)
    return np.exp(-squared / reach**2 - 4 * (1 - dot(found.normals, probes.normals)))


def _starts(ours: Array, theirs: Array) -> Iterator[tuple[Warp, float]]:
    """Similarities with their handicaps: as placed; whole on whole; and one at an end of the other."""
    yield Warp(), 1.0
    ratio = radius(theirs) / radius(ours)
    for number, rotation in enumerate(cube_rotations()):
        turned, handicap = ours @ rotation.T, PLACED if number else 1.0
        yield Warp(ratio * rotation, theirs.mean(0) - ratio * turned.mean(0)), handicap
        if rotation[2, 2] < 1:
            continue
        for size in SMALLER:
            for scale in (ratio * size, ratio / size):
                for here, there in zip(_ends(scale * turned), _ends(theirs), strict=True):
                    yield Warp(scale * rotation, there - here), handicap


def _ends(points: Array) -> list[Array]:
    """The middles of the top and of the front."""
    ends = []
    for height in (points[:, 2], -points[:, 1]):
        ends.append(points[height >= np.quantile(height, 0.98)].mean(0))
    return ends

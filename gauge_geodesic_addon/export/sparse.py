"""Make a glTF file's morph targets mostly zeros, which its sparse accessors do not store.

A wipe bends the motion only near its front. So a few of a model's targets stay whole, and each of
the others becomes a correction to the blend of the whole ones before and after it. Small
corrections are dropped, and so are the normals of what is covered.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import INDEX, Array, least_per_group, norm
from .glb import Document
from .sight import in_the_open
from .surface import Surface
from .targets import Animated, Rebuilt

VERTEX = "_VERTEX"  # an attribute that tells which of Blender's vertices each of the file's is
DROPPED = 0.4  # the share of the tolerance that goes to dropped corrections; the rest, to the keys
SPARSE_COST = 14 / 12  # of a vertex in a sparse accessor, which holds its index too
LONGEST_RUN = 8  # corrections between two whole targets
COUNTED = 2000  # vertices on which the cost of a correction is estimated
ROUNDING = 2e-6  # of the largest offset in a target: what single precision leaves of a zero
UNSEEN_TURN = 0.005  # radians, by which a normal may be off at a model's own end
TURN_PER_TOLERANCE = 8  # radians by which it may be off in between, for each diagonal of tolerance


class Plan(NamedTuple):
    """How one target is stored. Masks run over all of Blender's vertices."""

    blend: dict[int, float]  # the whole targets that it corrects, with their shares
    kept: Array | None  # the share of each vertex's correction that is stored; None if it is whole
    places: Array | None  # a number for each point at which any vertices lie
    seen: Array  # the vertices whose normals matter
    turn: float  # the least change of a normal that is stored


def make_sparse(document: Document, rebuilt: Rebuilt, surface: Surface, tolerance: float) -> None:
    plans = _plans(rebuilt, surface, tolerance)
    order = sorted(range(len(plans)), key=lambda number: plans[number].kept is not None)
    for primitive in document.primitives():
        vertices = document.read(primitive["attributes"].pop(VERTEX))[:, 0].astype(INDEX)
        whole: dict[int, tuple[Array, Array]] = {}
        for number in order:
            plan, stored = plans[number], primitive["targets"][number]
            moves, turns = document.read(stored["POSITION"]), document.read(stored["NORMAL"])
            offsets = moves
            for other, share in plan.blend.items():
                moves, turns = moves - share * whole[other][0], turns - share * whole[other][1]
            turns = turns * (_ramp(norm(turns), plan.turn) * plan.seen[vertices])[:, None]
            stored["NORMAL"] = document.add_vectors(turns)
            if plan.kept is None or plan.places is None:
                whole[number] = moves, turns
            else:
                moves = _thinned(moves, plan.kept[vertices], plan.places[vertices])
                moves[norm(moves) < ROUNDING * np.abs(offsets).max()] = 0
                stored["POSITION"] = document.add_vectors(moves)
    for clip in document.json.get("animations", ()):
        for channel in [x for x in clip["channels"] if x["target"]["path"] == "weights"]:
            sampler = clip["samplers"][channel["sampler"]]
            frames = len(document.read(sampler["input"]))
            weights = document.read(sampler["output"]).reshape(frames, -1)
            for number, plan in enumerate(plans):
                for other, share in plan.blend.items():
                    weights[:, other] += share * weights[:, number]
            sampler["output"] = document.add_scalars(weights.clip(0, 1))


def _thinned(corrections: Array, kept: Array, places: Array) -> Array:
    """Vertices that lie at one place all lose the same, or hidden faces would open as threads."""
    places = np.unique(places, return_inverse=True)[1]
    least = least_per_group(places, norm(corrections))[places]
    return np.asarray(corrections - (1 - kept[least, None]) * corrections[least])


def _ramp(sizes: Array, least: float) -> Array:
    """From 0 at `least` to 1 at twice that. A threshold would draw its outline on the surface."""
    return np.asarray(np.clip(sizes / least - 1, 0, 1))


def _plans(rebuilt: Rebuilt, surface: Surface, tolerance: float) -> list[Plan]:
    recording, start = surface.recording, 0
    plans: list[Plan] = []
    count = sum(len(animated.rest) for animated in rebuilt.pieces)
    covering = len({tuple(animated.piece.ends) for animated in rebuilt.pieces}) > 1
    opened: dict[int, Array] = {}
    for animated in rebuilt.pieces:
        vertices, first = animated.piece.vertices, len(plans)
        rows, start = np.s_[start : start + len(vertices)], start + len(vertices)
        chain = _Chain(animated, surface, DROPPED * tolerance)
        spans = chain.cheapest()
        for number, target in enumerate(animated.targets):
            seen, turn, sample = np.zeros(count, bool), UNSEEN_TURN, target.sample
            seen[rows] = np.ptp(target.points, axis=0).any()  # a point has no normals
            if sample is not None:
                turn += TURN_PER_TOLERANCE * tolerance / 2
                if covering and not rebuilt.cut:
                    if sample not in opened:
                        opened[sample] = in_the_open(recording.poses[sample], surface.triangles)
                    seen[rows] = opened[sample][vertices]
            blend, kept, places = {}, None, None
            if number in spans:
                before, after = spans[number]
                share, kept = chain.share(number, before, after), np.zeros(count, np.float32)
                kept[rows] = chain.kept(number, before, after)
                places = np.zeros(count, INDEX)
                places[rows] = np.unique(target.points, return_inverse=True, axis=0)[1].ravel()
                blend = {first + k: x for k, x in ((before, 1 - share), (after, share)) if k >= 0}
            plans.append(Plan(blend, kept, places, seen, turn))
    return plans


class _Chain:
    """A piece's targets in the order of their use. Number -1 is its Basis."""

    def __init__(self, animated: Animated, surface: Surface, least: float) -> None:
        self.recording, self.least = surface.recording, least
        self.points = [*(target.points for target in animated.targets), animated.rest]
        self.samples = [target.sample for target in animated.targets]
        self.progress = [*(target.progress for target in animated.targets), 0]

    def share(self, number: int, before: int, after: int) -> float:
        start, now, stop = (self.progress[k] for k in (before, number, after))
        return float(np.clip((now - start) / (stop - start), 0, 1)) if stop != start else 0.5

    def _correction(self, number: int, before: int, after: int, step: int = 1) -> Array:
        """At every `step`th vertex, in units of the least that is stored."""
        start, now, stop = (self.points[k][::step] for k in (before, number, after))
        correction = now - start - self.share(number, before, after) * (stop - start)
        least = max(self.least, 1e-9) * self.recording.diagonals[self.samples[number] or 0]
        return np.asarray(correction @ self.recording.to_world / least)

    def kept(self, number: int, before: int, after: int) -> Array:
        return _ramp(norm(self._correction(number, before, after)), 1)

    def cheapest(self) -> dict[int, tuple[int, int]]:
        """The whole targets round each correction, for the fewest bytes, by dynamic programming."""
        count, step = len(self.points) - 1, len(self.points[0]) // COUNTED + 1
        exact = [sample is None for sample in self.samples]
        best = {-1: (0.0, -1)}  # for each target that is whole: the cost so far, and the one before
        for after in range(count):
            offers = []
            for before in range(max(after - LONGEST_RUN - 1, -1), after):
                if not any(exact[before + 1 : after]):
                    between = range(before + 1, after)
                    sizes = (norm(self._correction(k, before, after, step)) for k in between)
                    cost = SPARSE_COST * sum(float((size > 1).mean()) for size in sizes)
                    offers.append((best[before][0] + 1 + cost, before))
            best[after] = min(offers)
        spans: dict[int, tuple[int, int]] = {}
        after = count - 1
        while after >= 0:  # each step goes back to an earlier target
            before = best[after][1]
            spans |= dict.fromkeys(range(before + 1, after), (before, after))
            after = before
        return spans

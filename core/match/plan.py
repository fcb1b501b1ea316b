"""How to join two shapes: a stance, and the anchors that the first common mesh is pinned at."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import INDEX, Array, norm
from ..mesh.rotations import angle_between, nearest_rotation
from .anchors import CLAIM, pair_tips
from .bend import bend
from .flow import untwisted
from .poses import Pairing
from .regions import Namesakes
from .shape import Shape
from .stance import Stance
from .twins import MIDLINE, allow_symmetry, sides_of, twins_of

# The gains of anchors. A landmark's is infinite, and two tips gain less than any of these.
IMPLIED, NAMED, FIRM = 5.0, 4.0, 2.0  # a landmark's twin; a name; a limb that a landmark moved
SURE = 0.55  # the gain above which a pair of tips is beyond doubt
ANCHOR_WEIGHT = 8.0  # in samples, when the spheres are turned onto each other


@dataclass(frozen=True, eq=False)
class Plan:
    """The anchors run from `start` on one sphere to `end` on the other, the surest first."""

    stance: Stance
    spin: Array  # turns the first sphere onto the second
    start: Array
    end: Array
    gain: Array
    bow: float = 0.0  # see `flow.routes`
    regions: tuple[Namesakes, ...] = ()
    placing: float = 1.0  # how much it counts where things are, beside how they are connected

    @property
    def landmarks(self) -> int:
        return int(np.isinf(self.gain).sum())

    def only(self, kept: Array) -> "Plan":
        return replace(self, start=self.start[kept], end=self.end[kept], gain=self.gain[kept])


class Planner:
    """Makes plans for two shapes with the landmarks `marks` (2, m, 3) on their spheres."""

    def __init__(self, a: Shape, b: Shape, marks: Array, regions: list[Namesakes]) -> None:
        self.shapes, self.marks = (a, b), marks
        self.points = np.stack([a.chart.lift(marks[0]), b.chart.lift(marks[1])])
        self.tips = [shape.chart.vertices[shape.traits.tips] for shape in (a, b)]
        self.regions = list(filter(self._free, regions))
        pins = np.array([own.pins for own in self.regions if own.pins], INDEX).reshape(-1, 2).T
        self.named = np.stack([a.traits.points[pins[0]], b.traits.points[pins[1]]])

    def by_place(self, stance: Stance) -> Plan:
        """Pair the limbs that lie and point alike."""
        a, b = self.shapes
        stance, points, gain = self._given(stance)
        warp, nearest = bend(a, b, stance.rotation, points)
        tips = self.tips
        allowed = np.ones((len(tips[0]), len(tips[1])), bool)
        if stance.mirror is not None:
            here, there = (sides_of(stance, k, own, own) for k, own in enumerate(tips))
            allowed = here[:, None] == there
        for region in (own for own in self._heeded(stance) if own.whole):
            here, there = (
                np.isin(shape.traits.merged[shape.traits.tips], members)
                for shape, members in zip(self.shapes, region.members, strict=True)
            )
            allowed &= here[:, None] == there
        pairs, gains = pair_tips(a, b, stance.rotation, warp, points, allowed, FIRM)
        ends = np.stack([tips[0][pairs[:, 0]], tips[1][pairs[:, 1]]])
        samples = np.stack([a.traits.samples[: len(nearest)], b.traits.samples[nearest]])
        return self._plan(stance, *self._joined(stance, points, gain, ends, gains), samples, FIRM)

    def by_distances(self, stance: Stance, pairing: Pairing) -> Plan:
        stance, points, gain = self._given(stance)
        ends = self._at(pairing.tips)
        return self._plan(
            stance, *self._joined(stance, points, gain, ends, pairing.gains), pairing.samples, SURE
        )

    def rotation_of(self, pairing: Pairing) -> Array:
        here, there = self._at(pairing.samples)
        return nearest_rotation(here.T @ there)

    def _at(self, vertices: Array) -> Array:
        return np.stack(
            [s.chart.vertices[own] for s, own in zip(self.shapes, vertices, strict=True)]
        )

    def _given(self, stance: Stance) -> tuple[Stance, Array, Array]:
        """The landmarks, their twins, and the names that they leave free; and the gains."""
        points, gain = self.points, np.full(self.points.shape[1], np.inf)
        if stance.mirror is not None and not allow_symmetry(stance, points):
            stance = replace(stance, mirror=None)
        if stance.mirror is not None:
            twins = twins_of(stance, points)
            points, gain = self._joined(stance, points, gain, twins, np.full(len(gain), IMPLIED))
        if self._heeds_names(stance):
            gains = np.full(self.named.shape[1], NAMED)
            points, gain = self._joined(stance, points, gain, self.named, gains)
        return stance, points, gain

    def _heeds_names(self, stance: Stance) -> bool:
        """Not if the user has turned the shapes against them."""
        if self.named.shape[1] < 3:
            return True
        fitted = nearest_rotation(self.named[0].T @ self.named[1])
        across = self.named[0] - self.named[1] @ stance.rotation.T
        apart = (across**2).sum() > (self.named**2).sum()
        return not (apart and angle_between(fitted, stance.rotation) > np.pi / 2)

    def _plan(
        self, stance: Stance, points: Array, gain: Array, samples: Array, firm: float
    ) -> Plan:
        """Anchors that gain less than `firm` are left out if they twist the match at all."""
        charts, given = [shape.chart for shape in self.shapes], self.marks.shape[1]
        start, end = (
            np.vstack([self.marks[side], charts[side].lower_few(points[side, given:])])
            for side in range(2)
        )
        weights = ANCHOR_WEIGHT * np.clip(gain, 1, FIRM)[:, None]
        dense = charts[1].sphere.points[samples[1]].T @ charts[0].sphere.points[samples[0]]
        spin = nearest_rotation(dense * 256 / samples.shape[1] + end.T @ (weights * start))
        kept, bow = untwisted(start @ spin.T, end, given, gain >= firm)
        if stance.mirror is not None:  # twins have the same gain, and stand or fall together
            kept &= ~np.isin(gain, gain[~kept & (gain < NAMED)])
        return Plan(stance, spin, start, end, gain, bow, self._heeded(stance)).only(kept)

    def _heeded(self, stance: Stance) -> tuple[Namesakes, ...]:
        return tuple(self.regions) if self._heeds_names(stance) else ()

    def _free(self, region: Namesakes) -> bool:
        """Whether no landmark leads out of a region, or into it."""
        gaps = [
            norm(points[:, None] - shape.traits.points[members]).min(1)
            for shape, points, members in zip(self.shapes, self.points, region.members, strict=True)
        ]
        return not ((np.minimum(*gaps) < CLAIM) & (np.maximum(*gaps) > 1.5 * CLAIM)).any()

    def _joined(
        self, stance: Stance, points: Array, gain: Array, new: Array, gains: Array
    ) -> tuple[Array, Array]:
        """Add the pairs `new` (2, m, 3) that crowd no others, each with its twin if it has one."""
        given, tips = len(gain), [np.vstack(own) for own in zip(self.tips, new, strict=True)]
        for index in np.argsort(-gains, kind="stable"):
            pair = new[:, index : index + 1]
            if stance.mirror is not None and gains[index] < IMPLIED:
                here, there = (sides_of(stance, k, pair[k], tips[k])[0] for k in range(2))
                twins = twins_of(stance, pair)
                if here == there:
                    pair = np.concatenate([pair, twins], axis=1) if here else (pair + twins) / 2
                elif gains[index] < FIRM:
                    continue
            room = np.where(np.arange(len(gain)) < given, CLAIM, MIDLINE)
            room = np.minimum(room, 2 * MIDLINE) if gains[index] == IMPLIED else room
            if (norm(pair[:, :, None] - points[:, None]) > room).all():
                points = np.concatenate([points, pair], axis=1)
                gain = np.append(gain, [gains[index]] * pair.shape[1])
        return points, gain

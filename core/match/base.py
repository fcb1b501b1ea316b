"""What every kind of match offers to the solver and to the bake."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, norm
from ..mesh.connectivity import Topology
from ..mesh.geometry import face_areas, vertex_areas, volume
from ..mesh.rotations import fit_rotation
from ..model.surface import Surface
from .limbs import limb_tips

APART = 0.06  # at unit area: of two anchors nearer than this, only the first is offered


@dataclass(frozen=True, eq=False)
class Placement:
    """Where an input stands: an aligned point p is at centre + scale·(p @ turn).

    A `mirrored` input was reflected in x about its centre before it was matched.
    """

    centre: Array
    scale: float
    turn: Array
    mirrored: bool = False

    def place(self, points: Array) -> Array:
        return self.centre + self.scale * points @ self.turn

    def to_input(self, points: Array) -> Array:
        return self.centre + self.scale * points @ self.turn * self._signs

    def from_input(self, points: Array) -> Array:
        return (points - self.centre) * self._signs @ self.turn.T / self.scale

    def towards(self, turn: Array, size: float) -> "Placement":
        """The placement of the same input once its aligned points are turned and scaled."""
        return Placement(self.centre, self.scale / size, turn @ self.turn, self.mirrored)

    @property
    def _signs(self) -> Array:
        return np.array([-1.0 if self.mirrored else 1, 1, 1])


class Match(ABC):
    """A coarse `mesh` with one aligned pose for each input: `ends` (inputs, n, 3).

    The first pose has unit area. Times `unit`, the poses have the size that was asked for.
    """

    surfaces: list[Surface]
    placements: list[Placement]
    mesh: Topology
    ends: Array
    unit: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def transfer(self, points: Array, start: int = 0, end: int = 1) -> Array:
        """The matches on input `end` of points on input `start`, each in its own coordinates."""

    def salient(self, side: int) -> Array:
        """The limb tips and named joints (m, 3) of one input, in its own coordinates."""
        return self.placements[side].to_input(limb_tips(self.ends[side], self.mesh))

    @cached_property
    def anchors(self) -> list[Array]:
        """For each link, the pairs (2, m, 3) that the match makes at tips and named joints."""
        return [self._anchors(side, side + 1) for side in range(len(self.surfaces) - 1)]

    def _anchors(self, start: int, end: int) -> Array:
        here, there = self.salient(start), self.salient(end)
        if not len(here) + len(there):
            return np.zeros((2, 0, 3))
        here = np.vstack([here, self.transfer(there, end, start)]) if len(there) else here
        there = self.transfer(here, start, end)
        pairs = np.stack([self.transfer(there, end, start), there])
        crowded = np.zeros((len(here),) * 2, bool)
        for points, side in zip(pairs, (start, end), strict=True):
            size = self.placements[side].scale ** 2 * face_areas(self.ends[side], self.mesh.faces)
            crowded |= norm(points[:, None] - points) < APART * np.sqrt(size.sum())
        kept: list[int] = []
        for index, row in enumerate(crowded):
            kept += [] if row[kept].any() else [index]
        return pairs[:, kept]

    def settle(
        self, bodies: list[tuple[Array, Array]], size: str, hinges: list[Array | None]
    ) -> None:
        """Scale `ends` as asked and turn each onto the one before, as far as its hinge allows.

        `bodies` have unit area. See `fit_rotation` for the hinges, which are in the aligned frame.
        """
        scales = np.array([placement.scale for placement in self.placements])
        if size == "volume":
            scales = np.array([max(abs(volume(*body)), 1e-12) ** (-1 / 3) for body in bodies])
        elif size == "area":
            scales = np.ones(len(bodies))
        self.unit = float(scales[0])
        for side in range(1, len(bodies)):
            before, own = self.ends[side - 1], self.ends[side]
            weights = vertex_areas(before, self.mesh.faces) * vertex_areas(own, self.mesh.faces)
            turn = fit_rotation(before.T @ (np.sqrt(weights)[:, None] * own), hinges[side - 1])
            growth = scales[side] / scales[0]
            self.ends[side] = growth * own @ turn.T
            self.placements[side] = self.placements[side].towards(turn, growth)

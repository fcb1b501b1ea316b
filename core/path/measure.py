"""The figures of a path: its energy, its length, and where the energy is spent."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..mesh.connectivity import Topology
from ..options import Metric
from ..progress import report
from .energy import Frames
from .intake import normalise
from .stencil import Stencil, time_last

BATCH = 120_000  # faces times steps measured at once; bounds the memory


class EnergyTerms(NamedTuple):
    """The parts of the energy that shear the surface, change its area, and bend it."""

    shear: float
    area: float
    bending: float


@dataclass(frozen=True)
class Measurement:
    """A path's gauge-invariant `energy` and `length`, and the `terms` that sum to the energy."""

    energy: float
    length: float
    terms: EnergyTerms


def summarise(spent: Array) -> Measurement:
    """The energy and the length (the paper's eq. 2), from each term's energy (3, steps)."""
    length = np.sqrt(np.maximum(spent.sum(0), 0) / spent.shape[1]).sum()
    return Measurement(float(spent.sum()), float(length), EnergyTerms(*spent.sum(1).tolist()))


def measure(path: Array, mesh: Topology, metric: Metric) -> tuple[Measurement, Array]:
    """The figures, and the energy spent on each face."""
    path, _, scale = normalise(path, mesh.faces)
    stencil, steps = Stencil(mesh), len(path) - 1
    stride = max(BATCH // len(mesh.faces), 1)
    by_step, by_face = [], np.zeros(len(mesh.faces))
    for start in range(0, steps, stride):
        report("measure", start / steps)
        frames = Frames(time_last(path[start : start + stride + 1]), stencil, metric)
        spent = frames.densities() * (scale**2 * steps / frames.steps)
        by_step.append(spent.sum(1))
        by_face += spent.sum((0, 2))
    return summarise(np.hstack(by_step)), by_face

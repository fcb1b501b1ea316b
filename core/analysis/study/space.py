"""The tangent space of shape space at the mean, in which every specimen is one vector.

A specimen moves the mean along its normal by h. The gauge-invariant metric measures that as
∫ h²·(2a(κ₁−κ₂)² + 4b(κ₁+κ₂)²) + c|∇h|², discretised as in `path/energy.py`. `coordinates` are
the terms whose squares sum to it, so distances between them are Euclidean.
"""

import numpy as np

from ...arrays import NEXT, PREVIOUS, Array, cross, dot, norm, unit
from ...errors import ShapeError
from ...mesh.connectivity import Topology, compact
from ...mesh.geometry import face_areas, tangent_frames, vertex_areas, volume
from ...mesh.laplacian import solve_roughly
from ...mesh.rotations import nearest_rotation
from ...options import Metric
from ...path.energy import Frames
from ...path.stencil import Stencil, time_last
from ...progress import report
from .template import Laid, Template

ROUNDS = 3  # of Procrustes alignment; the specimens start nearly aligned
MOSTLY = 0.5  # a place belongs to the mean if more than this share of the specimens have it
FILLING_ROUNDS = 3
SLIDING = (
    0.02  # a rigid motion this much cheaper than the dearest only slides the surface in itself
)


class Space:
    """`mean` lies on all the template's vertices; `faces` are those that are not caps."""

    def __init__(
        self, template: Template, laid: list[Laid], sizes: list[float], size: str, metric: Metric
    ) -> None:
        self.mesh, self.size = Topology(template.faces, len(template.vertices)), size
        shares = np.mean([own.scanned for own in laid], axis=0)
        self.kept = (shares > MOSTLY)[template.faces].all(1)
        if not self.kept.any():
            raise ShapeError("The specimens have no scanned region in common. Study like shapes.")
        self.used, self.faces = compact(template.faces[self.kept], self.mesh.count)
        area = face_areas(template.vertices, template.faces[self.kept]).sum()
        self.mean = template.vertices / (np.sqrt(area) if size == "area" else 1)
        for _ in range(ROUNDS):
            self.areas = vertex_areas(self.mean, template.faces[self.kept])
            total = np.zeros_like(self.mean)
            for own, own_size in zip(laid, sizes, strict=True):
                report("measure")
                total += self.align(own, own_size)[0] / self._scale(own, own_size)
            self.mean = total / len(laid)
        self.areas = vertex_areas(self.mean, template.faces[self.kept])
        self.unit = float(np.mean([*map(self._scale, laid, sizes)]))
        self._read_metric(self.unit * self.mean, metric)
        motions = [x for axis in np.eye(3) for x in (axis + 0 * self.mean, cross(axis, self.mean))]
        basis, costs, _ = np.linalg.svd(np.transpose([*map(self._terms, motions)]), False)
        self.rigid = basis[:, costs > SLIDING * costs[0]]

    def _scale(self, own: Laid, size: float) -> float:
        """What turns a specimen of unit area into the size that was asked for."""
        if self.size == "volume":
            return float(max(abs(volume(own.points, self.mesh.faces)), 1e-12) ** (-1 / 3))
        return size if self.size == "keep" else 1.0

    def align(self, own: Laid, size: float) -> tuple[Array, Array]:
        """A specimen fitted to the mean, and the same points as it lay.

        Where it has a cap, it differs from the mean as the scanned surface round the cap does.
        Its area is that of the region that it shares with the mean, so a hole does not enlarge it.
        """
        weights = self.areas * own.scanned + 1e-12 * self.areas.mean()
        centre, middle = (weights @ x / weights.sum() for x in (own.points, self.mean))
        turn = nearest_rotation((own.points - centre).T @ (weights[:, None] * (self.mean - middle)))
        shared = self.mesh.faces[self.kept & own.scanned[self.mesh.faces].all(1)]
        ours, theirs = (face_areas(x, shared).sum() + 1e-12 for x in (own.points, self.mean))
        growth = np.sqrt(theirs / ours / self.areas.sum()) if self.size == "area" else 1.0
        points = growth * (own.points - centre) @ turn + middle
        offsets = self._filled((points - self.mean) * own.scanned[:, None], ~own.scanned)
        points = self.mean + offsets
        return self._scale(own, size) * points, (points - middle) @ turn.T / growth + centre

    def _filled(self, values: Array, missing: Array) -> Array:
        """Harmonic interpolation into the `missing` vertices."""
        links, values = missing[self.mesh.tail], values.copy()
        number = np.where(missing, np.cumsum(missing) - 1, -1)
        tail, head = number[self.mesh.tail[links]], number[self.mesh.head[links]]
        for _ in range(FILLING_ROUNDS if links.any() else 0):
            pull = self.mesh.valence[:, None] * (self.mesh.ring_mean(values) - values)
            values[missing] += solve_roughly(tail, head, np.ones(len(tail)), pull[missing])
        return values

    def _read_metric(self, mean: Array, metric: Metric) -> None:
        stencil = Stencil(self.mesh)
        frames = Frames(time_last(np.stack([mean, mean])), stencil, metric)
        self.bisectors, self.sides = frames.bisector[..., 0].T, stencil.sides[:, self.kept]
        # An edge between the mean and a cap has a crease that belongs to neither.
        inner = self.kept[stencil.wings].all(0)[stencil.sides].all(0)
        stiffness = np.maximum(frames.stiffness[:, 0], 0) * inner
        self.weights = np.sqrt(stiffness[stencil.wings].sum(0) / 3)
        corners = mean[self.mesh.faces[self.kept].T]
        opposite = corners[PREVIOUS] - corners[NEXT]
        normals = cross(opposite[1], opposite[2])
        areas = norm(normals) / 2 + 1e-6 * dot(opposite, opposite).sum(0) + 1e-30
        across = np.stack(tangent_frames(unit(normals)))[:, None]
        self.slopes = np.sqrt(metric.c / areas) * dot(across, opposite) * inner[self.kept]

    def coordinates(self, aligned: Array) -> Array:
        """Without the part that a rigid motion could do: that is no change of shape."""
        terms = self._terms(aligned - self.unit * self.mean)
        return terms - self.rigid @ (terms @ self.rigid)

    def _terms(self, offsets: Array) -> Array:
        heights = dot(offsets[self.mesh.edges].mean(1), self.bisectors)
        return np.append(self.weights * heights, (self.slopes * heights[self.sides]).sum(1))

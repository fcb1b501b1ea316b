"""Choose the poses that playback needs, for each model of a morph on its own.

Each key is a sample of the clip, and the frames between two keys blend them. From each key, the
next is the farthest for which all those frames keep their visible surface within the tolerance.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...core.arrays import Array, mask_of, norm, unit
from ...core.mesh.geometry import area_vectors, diagonal
from .sampling import Recording
from .sight import View

POINT = 1e-5  # of the diagonal: vertices that lie this close are one point, and show nothing
SPECK = 2.0**-11  # of the source's diagonal: the size at which a hidden model waits in the Basis
REMEMBERED = 2_000_000  # faces of all the views that are kept at once


@dataclass(frozen=True, eq=False)
class Track:
    """How the loose parts that show at the same ends move. Key 0 is their pose at the source."""

    vertices: Array
    shown: Array  # at each end
    keys: list[Array]  # (len(vertices), 3) each
    samples: list[int]  # where each key was taken; -1 for key 0
    weights: Array  # (samples, keys), summing to 1


class Nest:
    """Where a model that is hidden at the source waits: just under the source's largest face.

    It is shrunk to a speck rather than to a point, so that it keeps its normals and triangulation.
    """

    def __init__(self, source: Array, faces: Array) -> None:
        vectors = area_vectors(source, faces)
        largest = norm(vectors).argmax()
        self.size = SPECK * diagonal(source)
        centre = source[faces[largest]].mean(0) - self.size * unit(vectors[largest])
        self.centre = centre.astype(np.float32).astype(float)

    def speck(self, points: Array) -> Array:
        """In double precision, which keeps the shape until the mesh's origin is moved here."""
        points = points.astype(float)
        points -= (points.min(0) + points.max(0)) / 2
        return self.centre + points * (self.size / max(diagonal(points), self.size))


class Chooser:
    """`parts` labels the loose part of each vertex."""

    def __init__(self, recording: Recording, faces: Array, parts: Array, tolerance: float) -> None:
        self.recording, self.parts = recording, parts
        self.nest = Nest(recording.ends[0], faces)
        placement = recording.placements[0]
        self.to_world = np.array((placement.world @ placement.in_rig).to_3x3(), np.float32).T
        self.view: Callable[[int], View] = lru_cache(max(REMEMBERED // len(faces), 2))(
            lambda sample: View(recording.poses[sample] @ self.to_world, faces, tolerance)
        )
        self.tracks: list[Track] = []
        patterns, piece = np.unique(self._shown_parts(), axis=0, return_inverse=True)
        for number in reversed(range(len(patterns))):  # the source first
            vertices = np.flatnonzero(piece.ravel()[parts] == number)
            self.tracks.append(self._track(vertices, patterns[number]))

    def _shown_parts(self) -> Array:
        """Whether each loose part has any extent at each end, (parts, ends)."""
        first = np.unique(self.parts, return_index=True)[1][self.parts]
        return np.column_stack([
            np.bincount(self.parts, norm(end - end[first]) > POINT * diagonal(end)) > 0
            for end in self.recording.ends
        ])  # fmt: skip

    def _track(self, vertices: Array, shown: Array) -> Track:
        recording, count = self.recording, len(self.recording.poses)
        first = np.unique(self.parts, return_index=True)[1][self.parts[vertices]]
        gone = np.array([
            norm(pose[vertices] - pose[first]).max() <= POINT * diagonal(pose)
            for pose in recording.poses
        ])  # fmt: skip
        source = recording.ends[0, vertices]
        own_end = int(shown.argmax())
        rest = self.nest.speck(recording.ends[own_end, vertices]) if own_end else source
        track = Track(vertices, shown, [rest], [-1], np.zeros((count, count + 1)))
        # The ends of the clip and of its links are exact, and a hidden model stays a point.
        turning = gone & ~(np.append(gone[1:], True) & np.append(True, gone[:-1]))
        fixed = (recording.times % 1 == 0) | turning | mask_of(np.array([0, count - 1]), count)

        def key_for(sample: int, before: int) -> int:
            whole = recording.poses[sample]
            pose, near = whole[vertices], POINT * diagonal(whole)
            for number, key in enumerate([source, *track.keys[1:]]):
                # The speck is buried only while the source stands over it.
                usable = number or rest is source or recording.times[sample] == 0
                if usable and norm(key - pose).max() <= near:
                    return number
            if before and gone[sample] and not turning[sample]:
                point = track.keys[before]  # it may stay behind, but not swell the bounding box
                if (whole.min(0) <= point).all() and (point <= whole.max(0)).all():
                    return before
            track.keys.append(pose)
            track.samples.append(sample)
            return len(track.keys) - 1

        start, key = 0, key_for(0, 0)
        track.weights[0, key] = 1
        while start < count - 1:  # `start` rises in every round
            stop = start + 1 + int(fixed[start + 1 :].argmax())
            shares = np.ones(stop - start)
            if not gone[start : stop + 1].all():
                stop = self._farthest(track, track.keys[key], start, stop)
                shares = self._shares(start, stop)[1:]
            following = key_for(stop, key)
            track.weights[start + 1 : stop + 1, key] += 1 - shares
            track.weights[start + 1 : stop + 1, following] += shares
            start, key = stop, following
        return Track(
            vertices, shown, track.keys, track.samples, track.weights[:, : len(track.keys)]
        )

    def _shares(self, start: int, stop: int) -> Array:
        """Each sample's share of the way between two keys, at the morph's pace if it moves on."""
        pace = self.recording.progress[start : stop + 1]
        if abs(pace[-1] - pace[0]) < 1e-6:
            pace = self.recording.frames[start : stop + 1]
        return np.asarray(np.clip((pace - pace[0]) / (pace[-1] - pace[0]), 0, 1))

    def _farthest(self, track: Track, key: Array, start: int, limit: int) -> int:
        """Go on while the frame that errs most passes, and then back until all frames do."""
        tried = mask_of(track.vertices, len(self.parts))

        def blends(stop: int) -> list[tuple[int, Array]]:
            last = self.recording.poses[stop, track.vertices]
            shares = self._shares(start, stop)[1:-1].astype(np.float32)
            found = [(k, key + share * (last - key)) for k, share in enumerate(shares, start + 1)]
            return sorted(
                found, key=lambda x: -norm(x[1] - self.recording.poses[x[0], track.vertices]).max()
            )

        def passes(sample: int, points: Array) -> bool:
            pose = self.recording.poses[sample].copy()
            pose[track.vertices] = points
            for other in self.tracks:
                used = np.flatnonzero(other.weights[sample])
                pose[other.vertices] = sum(other.weights[sample, k] * other.keys[k] for k in used)
            return self.view(sample).is_matched(pose @ self.to_world, tried)

        stop = start + 1
        while stop < limit and passes(*blends(stop + 1)[0]):
            stop += 1
        while not all(passes(*blend) for blend in blends(stop)[1:]):  # one step has no blends
            stop -= 1
        return stop

    def seen(self, track: Track) -> Array:
        """The vertices (keys, n) whose normals matter at each key, since nothing covers them."""
        seen = np.ones((len(track.keys), len(track.vertices)), bool)
        for row, sample in zip(seen, track.samples, strict=True):
            if sample >= 0 and len(self.tracks) > 1 and self.recording.times[sample] % 1:
                row[:] = self.view(sample).in_the_open(track.vertices)
        return seen

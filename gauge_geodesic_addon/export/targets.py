"""Build the object to export: its Basis is the source, and its shape keys are the targets."""

from dataclasses import dataclass
from itertools import zip_longest

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.mesh.geometry import diagonal
from ..write import build
from .clip import key_linearly
from .keys import Chooser, Track
from .sampling import Recording
from .surface import Piece, Surface

CUT = 0.4, 0.42  # after a whole frame: when one copy gives way, between any common playback times
SUNK = 0.002  # of the diagonal: how far under the copy that shows a waiting one follows it


@dataclass(frozen=True, eq=False)
class Target:
    """A pose of one piece, whose vertices start at `first` in the mesh."""

    name: str
    first: int
    points: Array
    weights: Array  # on the clip's frames
    seen: Array  # the vertices whose normals matter
    exact: bool  # it is a model at its own end


@dataclass(frozen=True, eq=False)
class Rebuilt:
    obj: bpy.types.Object
    origin: Array  # of its points, in the morph's space
    targets: list[Target]
    cut: bool  # whether copies take turns


def rebuild(
    recording: Recording, surface: Surface, shapes: list[str], tolerance: float, first_frame: int
) -> Rebuilt:
    chooser = Chooser(recording, surface.triangles, surface.parts, tolerance)
    cut = any(not copy.ends.all() for copy in surface.copies)
    frames, nearest = _timeline(recording, cut)
    # Bones and other shape keys would tear a point open, so there a waiting copy only sinks.
    sinks = bool(recording.rig or recording.extra_keys)
    pieces: list[Piece] = []
    rests: list[Array] = []
    targets: list[Target] = []
    for track in chooser.tracks:
        weights = np.array([np.interp(frames, recording.frames, x) for x in track.weights.T])
        seen = chooser.seen(track)
        exact = [sample < 0 or recording.times[sample] % 1 == 0 for sample in track.samples]
        for copy in surface.copies:
            if not (chosen := np.isin(track.vertices, copy.vertices)).any():
                continue
            ends = copy.ends & track.shown
            piece = Piece(track.vertices[chosen], ends if ends.any() else copy.ends)
            keys, shows = [key[chosen] for key in track.keys], copy.ends[nearest]
            poses = [*zip(keys, weights * shows, seen[:, chosen], exact, strict=True)]
            rest = keys[0]
            if not copy.ends.all():
                unseen = np.zeros(len(rest), bool)
                if sinks:
                    hidden = _sunk(piece, keys, track, recording, surface)
                    waiting = weights * ~shows
                else:
                    hidden = _collapsed(piece, chooser)
                    nested = (np.interp(frames, recording.frames, recording.times) == 0) & ~shows
                    waiting = np.array([nested, ~shows & ~nested], float)
                poses += [(*x, unseen, False) for x in zip(hidden, waiting, strict=True)]
                rest = rest if copy.ends[0] else hidden[0]
            name = "Morph" if piece.ends.all() else shapes[piece.first % len(shapes)]
            targets += _targets(name, sum(map(len, rests)), rest, poses)
            pieces.append(piece)
            rests.append(rest)
    specks = any(piece.first for piece in pieces) and not sinks
    origin = chooser.nest.centre if specks else np.zeros(3)
    obj = bpy.data.objects.new("Export", surface.new_mesh(pieces))
    vertices = np.concatenate([piece.vertices for piece in pieces])
    if recording.rig:
        _copy_groups(recording, obj, vertices)
    extras = {name: offsets[vertices] for name, offsets in recording.extra_keys.items()}
    names = _add_keys(obj, np.concatenate(rests), origin, targets, extras)
    frames += first_frame - frames[0]
    for name, weights in zip_longest(names, [x.weights for x in targets], fillvalue=0 * frames):
        key_linearly(obj.data.shape_keys.key_blocks[name], "value", frames, weights)
    return Rebuilt(obj, origin, targets, cut)


def _targets(
    name: str, first: int, rest: Array, poses: list[tuple[Array, Array, Array, bool]]
) -> list[Target]:
    """One target for each pose that has any weight and is not the Basis, in the order of use."""
    found: dict[int, Target] = {}
    for points, weights, seen, exact in poses:
        if points is not rest and weights.any():
            seen = seen & np.ptp(points, axis=0).any()  # a point has no normals
            blank = Target(name, first, points, 0 * weights, seen, exact)
            found.setdefault(id(points), blank).weights[:] += weights
    return sorted(found.values(), key=lambda target: (target.weights > 0).argmax())


def _timeline(recording: Recording, cuts: bool) -> tuple[Array, Array]:
    """The frames to key, and the end that is nearest on each. A cut takes two frames close by."""
    frames, nearest = recording.frames.astype(float), np.floor(recording.times + 0.5).astype(int)
    for k in reversed(np.flatnonzero(np.diff(nearest)).tolist()) if cuts else ():
        frames = np.insert(frames, k + 1, frames[k] + np.array(CUT))
        nearest = np.insert(nearest, k + 1, nearest[k : k + 2])
    return frames, nearest


def _sunk(
    piece: Piece, keys: list[Array], track: Track, recording: Recording, surface: Surface
) -> list[Array]:
    """A waiting copy at each key, just under the one that shows."""
    poses = [recording.poses[k] if k >= 0 else recording.ends[0] for k in track.samples]
    return [
        key - SUNK * diagonal(pose) * surface.vertex_normals(pose)[piece.vertices]
        for key, pose in zip(keys, poses, strict=True)
    ]


def _collapsed(piece: Piece, chooser: Chooser) -> list[Array]:
    """A waiting copy as a speck in the source, and as a point in the last shape."""
    speck = chooser.nest.speck(chooser.recording.ends[piece.first, piece.vertices])
    return [speck, np.broadcast_to(chooser.recording.poses[-1].mean(0), speck.shape)]


def _add_keys(
    obj: bpy.types.Object,
    rest: Array,
    origin: Array,
    targets: list[Target],
    extras: dict[str, Array],
) -> list[str]:
    basis = (rest - origin).astype(np.float32)
    build.put(obj.data, "position", "FLOAT_VECTOR", "POINT", basis)
    names, numbers = [], dict.fromkeys((target.name for target in targets), 0)
    for target in targets:
        key = basis.copy()
        key[target.first : target.first + len(target.points)] = target.points - origin
        numbers[target.name] += 1
        names += build.add_keys(obj, [f"{target.name} {numbers[target.name]:02}"], key[None])
    for name, offsets in extras.items():
        names += build.add_keys(obj, [name], (basis + offsets)[None])
    return names


def _copy_groups(recording: Recording, obj: bpy.types.Object, vertices: Array) -> None:
    groups = [obj.vertex_groups.new(name=name) for name in recording.groups]
    former = recording.mesh.vertices
    for new, old in enumerate(vertices.tolist()):
        for member in former[old].groups:
            if member.group < len(groups):
                groups[member.group].add([new], member.weight, "REPLACE")

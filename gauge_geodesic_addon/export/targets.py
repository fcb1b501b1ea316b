"""Build the object to export: its Basis is the source, and its shape keys are the targets."""

from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.mesh.geometry import diagonal
from ..write import build
from .clip import key_linearly
from .keys import Nest, Track, choose_keys
from .sampling import Recording
from .surface import Piece, Surface

CUT = 0.4, 0.42  # after a whole frame: when one copy gives way, between any common playback times
SUNK = 0.002  # of the diagonal: how far under the copy that shows a waiting one follows it


@dataclass(frozen=True, eq=False)
class Target:
    """A pose of one piece."""

    points: Array
    weights: Array  # on the clip's frames
    progress: float = 0  # counted in the morph's keys
    sample: int | None = None  # at which the scene shows it, unless it must be stored exactly


@dataclass(frozen=True, eq=False)
class Animated:
    """A piece with its pose in the Basis, and its targets in the order of their use."""

    piece: Piece
    rest: Array
    targets: list[Target]


@dataclass(frozen=True, eq=False)
class Rebuilt:
    """The object's vertices and its first shape keys are those of the pieces, in turn."""

    obj: bpy.types.Object
    origin: Array  # of its points, in the morph's space
    pieces: list[Animated]
    cut: bool  # whether copies take turns


def rebuild(surface: Surface, shapes: list[str], tolerance: float, first_frame: int) -> Rebuilt:
    recording = surface.recording
    nest = Nest(recording.ends[0], surface.triangles)
    cut = any(not copy.ends.all() for copy in surface.copies)
    frames, nearest = _timeline(recording, cut)
    pieces = [
        _animate(track, copy, surface, nest, frames, nearest)
        for track in choose_keys(recording, surface.parts, nest, tolerance)
        for copy in surface.copies
        if np.isin(track.vertices, copy.vertices).any()
    ]
    specks = any(x.piece.first for x in pieces) and not _sinks(recording)
    origin = nest.centre if specks else np.zeros(3)
    obj = bpy.data.objects.new("Export", surface.new_mesh([x.piece for x in pieces]))
    vertices = np.concatenate([x.piece.vertices for x in pieces])
    if recording.rig:
        _copy_groups(recording, obj, vertices)
    extras = {name: offsets[vertices] for name, offsets in recording.extra_keys.items()}
    _add_keys(obj, pieces, origin, shapes, extras)
    weights = [target.weights for x in pieces for target in x.targets]
    blocks = obj.data.shape_keys.key_blocks[1:]
    for block, values in zip_longest(blocks, weights, fillvalue=0 * frames):
        key_linearly(block, "value", frames - frames[0] + first_frame, values)
    return Rebuilt(obj, origin, pieces, cut)


def _sinks(recording: Recording) -> bool:
    """Bones and other shape keys would tear a point open, so there a waiting copy only sinks."""
    return bool(recording.rig or recording.extra_keys)


def _animate(
    track: Track, copy: Piece, surface: Surface, nest: Nest, frames: Array, nearest: Array
) -> Animated:
    """The vertices that a track and a copy share follow the track while it is the copy's turn."""
    recording, chosen = surface.recording, np.isin(track.vertices, copy.vertices)
    ends = copy.ends & track.shown
    piece = Piece(track.vertices[chosen], ends if ends.any() else copy.ends)
    weights = np.array([np.interp(frames, recording.frames, x) for x in track.weights.T])
    keys, shows = [key[chosen] for key in track.keys], copy.ends[nearest]
    samples = [None if k < 0 or track.exact[k] else k for k in track.samples]
    progress = [recording.progress[k] * (k >= 0) for k in track.samples]
    targets = [*map(Target, keys, weights * shows, progress, samples)]
    rest = keys[0]
    if not copy.ends.all():
        if _sinks(recording):
            hidden, waiting = _sunk(piece, keys, track, surface), weights * ~shows
        else:
            speck = nest.speck(recording.ends[piece.first, piece.vertices])
            hidden = [speck, np.broadcast_to(recording.poses[-1].mean(0), speck.shape)]
            at_source = np.interp(frames, recording.frames, recording.times) == 0
            waiting = np.array([~shows & at_source, ~shows & ~at_source], float)
        targets += map(Target, hidden, waiting)
        rest = rest if copy.ends[0] else hidden[0]
    used = [target for target in targets if target.points is not rest and target.weights.any()]
    return Animated(piece, rest, sorted(used, key=lambda target: (target.weights > 0).argmax()))


def _timeline(recording: Recording, cuts: bool) -> tuple[Array, Array]:
    """The frames to key, and the end that is nearest on each. A cut takes two frames close by."""
    frames, nearest = recording.frames.astype(float), np.floor(recording.times + 0.5).astype(int)
    for k in reversed(np.flatnonzero(np.diff(nearest)).tolist()) if cuts else ():
        frames = np.insert(frames, k + 1, frames[k] + np.array(CUT))
        nearest = np.insert(nearest, k + 1, nearest[k : k + 2])
    return frames, nearest


def _sunk(piece: Piece, keys: list[Array], track: Track, surface: Surface) -> list[Array]:
    """A waiting copy at each key, just under the one that shows."""
    recording = surface.recording
    poses = [recording.poses[k] if k >= 0 else recording.ends[0] for k in track.samples]
    return [
        key - SUNK * diagonal(pose) * surface.vertex_normals(pose)[piece.vertices]
        for key, pose in zip(keys, poses, strict=True)
    ]


def _add_keys(
    obj: bpy.types.Object,
    pieces: list[Animated],
    origin: Array,
    shapes: list[str],
    extras: dict[str, Array],
) -> None:
    """Targets are named after the model that they move."""
    basis = np.concatenate([(x.rest - origin).astype(np.float32) for x in pieces])
    build.put(obj.data, "position", "FLOAT_VECTOR", "POINT", basis)
    obj.shape_key_add(name="Basis", from_mix=False)
    numbers: Counter[str] = Counter()
    start = 0
    for x in pieces:
        name = "Morph" if x.piece.ends.all() else shapes[x.piece.first % len(shapes)]
        for target in x.targets:
            key = basis.copy()
            key[start : start + len(x.rest)] = target.points - origin
            numbers[name] += 1
            build.add_keys(obj, [f"{name} {numbers[name]:02}"], key[None])
        start += len(x.rest)
    for name, offsets in extras.items():
        build.add_keys(obj, [name], (basis + offsets)[None])


def _copy_groups(recording: Recording, obj: bpy.types.Object, vertices: Array) -> None:
    groups = [obj.vertex_groups.new(name=name) for name in recording.groups]
    former = recording.mesh.vertices
    for new, old in enumerate(vertices.tolist()):
        for member in former[old].groups:
            if member.group < len(groups):
                groups[member.group].add([new], member.weight, "REPLACE")

"""A finished study: what it found, what it doubts, and what can be asked of it."""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import ShapeError, naming
from ...match.by_connectivity import follow
from ...match.choose import check_clean
from ...model.surface import Surface, read_named, read_points
from ...options import MatchOptions, Metric, check_number
from ...progress import Listener, listening, report
from ..disk import FilePath, as_path
from ..table import Table
from . import pose, store
from .doubts import Specimen, describe, outlier_limit
from .entry import Entry
from .pose import Sketch
from .space import Space
from .template import Laid, Template, lay_on

STORED_OPTIONS = ("mirror", "orientation", "quality", "repair", "size")
NO_VARIATION = 1e-12  # of the largest variance, or of the mean's area


@dataclass(frozen=True)
class Settings:
    matching: MatchOptions
    metric: Metric


@dataclass(frozen=True, eq=False)
class Placed:
    """A new specimen in a study's terms. Its `distances` are to each specimen of the study."""

    specimen: Specimen
    scores: Array
    distances: Array
    points: Array = field(repr=False)


class Study:
    """Specimens in correspondence. Rows follow the shapes as given; a failed one's are NaN.

    `points` (specimens, n, 3) correspond, each in its own file's coordinates. Where `scanned` is
    False, the specimen has a hole and the point is estimated. `aligned` are the same points, laid
    on `mean`, a surface of n vertices. `mean.vertices + modes[k]` lies one standard deviation along
    mode k. `scores` (specimens, modes) are in units of distance, and `shares` are the modes' parts
    of the variance. `specimens` has a record of each, with its repairs, fit and doubts.
    """

    def __init__(
        self,
        names: list[str],
        entries: list[Entry | str],
        template: Template,
        settings: Settings,
        table: Table,
        remarks: list[str],
    ) -> None:
        self.names, self.table, self._remarks = names, table, remarks
        self._entries, self._template, self._settings = entries, template, settings
        sound = {k: own for k, own in enumerate(entries) if isinstance(own, Entry)}
        self._rows = list(sound)
        self._handed = pose.is_handed(np.array([own.ratio for own in sound.values()]))
        laid, sizes = [own.laid for own in sound.values()], [x.sketch.size for x in sound.values()]
        space = self._space = Space(template, laid, sizes, settings.matching.size, settings.metric)
        aligned, points, vectors = map(np.array, zip(*map(self._read, sound.values()), strict=True))
        self._centre = vectors.mean(0)
        vectors -= self._centre
        self._vectors, gram = vectors, vectors @ vectors.T
        values, axes = np.linalg.eigh(gram)
        floor = NO_VARIATION * max(values[-1], space.unit**2)
        values, axes = values[values > floor][::-1], axes[:, values > floor][:, ::-1]
        axes = axes * np.sign(axes[np.abs(axes).argmax(0), np.arange(len(values))])
        self._axes = axes / np.sqrt(values)
        squares = gram.diagonal()
        distances = np.sqrt(np.maximum(squares[:, None] + squares - (gram + gram.T), 0))

        # The mean is shown at the specimens' typical size.
        shown = float(np.mean(sizes) / np.sqrt(space.areas.sum()) / space.unit)
        shown = 1.0 if settings.matching.size == "keep" else shown
        mean = aligned.mean(0)
        self.mean = Surface(shown * mean, space.faces, "Mean")
        self.modes = shown * np.tensordot(axes.T, aligned - mean, 1) / np.sqrt(len(sound) - 1)
        self.shares = values / values.sum() if len(values) else values
        self.scores = self._spread(axes * np.sqrt(values))
        self.distances = self._spread(self._spread(distances).T)
        self.points, self.aligned = self._spread(points), self._spread(shown * aligned)
        self.sizes = self._spread(np.array(sizes))
        self.mirrored = self._spread(np.array([own.mirrored for own in sound.values()]), False)
        self.scanned = self._spread(np.array([own.scanned[space.used] for own in laid]), False)
        away = self._spread(np.sqrt(squares))
        self._limit = outlier_limit(np.sqrt(squares), space.unit)
        self.specimens = [
            self._describe(*row) for row in zip(names, entries, away.tolist(), strict=True)
        ]
        self.outliers = np.array([own.outlier for own in self.specimens])
        self.warnings = [*remarks, *(doubt for own in self.specimens for doubt in own.doubts)]

    def __repr__(self) -> str:
        return f"Study({len(self._rows)} specimens, {len(self.warnings)} warnings)"

    def describe_options(self) -> str:
        """The options that it was made with, as a sentence."""
        named = [f"{name}={getattr(self._settings.matching, name)}" for name in STORED_OPTIONS]
        return f"Options: {', '.join(named)}, {self._settings.metric}."

    def _spread(self, rows: Array, missing: Any = np.nan) -> Array:
        if len(rows) == len(self.names):
            return rows
        whole = np.full((len(self.names), *rows.shape[1:]), missing)
        whole[self._rows] = rows
        return whole

    def _read(self, entry: Entry) -> tuple[Array, Array, Array]:
        """A specimen's points when aligned and in its file, and its vector."""
        report("measure")
        aligned, lying = self._space.align(entry.laid, entry.sketch.size)
        used = self._space.used
        return aligned[used], entry.to_file(lying[used]), self._space.coordinates(aligned)

    def _describe(self, name: str, entry: Entry | str, away: float) -> Specimen:
        return describe(name, entry, self._space.areas, away, self._limit, self._handed)

    def _entry(self, name: str, number: Any) -> Entry:
        check_number(name, number, 0, len(self.names) - 1, whole=True)
        if isinstance(entry := self._entries[number], str):
            raise ShapeError(f"Specimen {number} is not in the study. {entry}")
        return entry

    def transfer(self, points: Any, i: int, j: int) -> Array:
        """The matches on specimen `j` of points (m, 3) on specimen `i`, in file coordinates."""
        start, end = self._entry("i", i), self._entry("j", j)
        single = np.ndim(np.asarray(points, object)) == 1
        with naming("transfer"):
            given = read_points([points] if single else points, "points")
        poses = (own.to_file(own.laid.points) for own in (start, end))
        found = follow(given, next(poses), next(poses), self._template.faces)
        return found[0] if single else found

    def place(self, shape: Any, *, progress: Listener | None = None) -> Placed:
        """Measure a new surface against the study, at the cost of one match. The study stays."""
        if isinstance(shape, str | os.PathLike):
            raise ShapeError(f'"{shape}" is a path. Pass read_mesh(path).')
        surface, options = read_named(shape, "The new shape"), self._settings.matching
        known = [self._entry("i", self._rows[k]) for k in pose.references(len(self._rows))]
        with listening(progress):
            check_clean([surface], options)
            own = pose.sketch(surface, np.full_like(self._template.marks, np.nan))
            turn, ratio = np.eye(3), np.inf
            if options.orientation != "keep":
                turn, ratio = pose.join(
                    own, [(x.sketch, x.turn) for x in known], bool(options.mirror), self._handed
                )
            laid = lay_on(self._template, surface, own, turn, options, options.quality)
            entry = Entry(own, turn, ratio, laid)
            _, points, vector = self._read(entry)
        vector -= self._centre
        specimen = self._describe(surface.name.strip('"'), entry, float(np.linalg.norm(vector)))
        distances = np.array([np.linalg.norm(row - vector) for row in self._vectors])
        return Placed(
            specimen, self._vectors @ vector @ self._axes, self._spread(distances), points
        )

    def save(self, path: FilePath) -> None:
        """Write one file, which `load_study` opens."""
        options = self._settings.matching
        stored = {name: getattr(options, name) for name in STORED_OPTIONS}
        parts = {"names": self.names, "entries": self._entries, "template": self._template}
        parts |= {"options": stored, "metric": self._settings.metric, "remarks": self._remarks}
        store.save(path, parts | {"table": list(self.table.items())})


def load_study(path: FilePath) -> Study:
    """The study that `Study.save` wrote."""
    stored = store.load(as_path("The study", path))
    try:
        entries = [
            own
            if isinstance(own, str)
            else Entry(Sketch(**own["sketch"]), own["turn"], own["ratio"], Laid(**own["laid"]))
            for own in stored["entries"]
        ]
        settings = Settings(MatchOptions(**stored["options"]), Metric(**stored["metric"]))
        template, table = Template(**stored["template"]), dict(stored["table"])
        names, remarks = stored["names"], stored["remarks"]
    except (KeyError, TypeError):
        raise ShapeError(f'"{path}" is not a whole study. Name one that was saved.') from None
    return Study(names, entries, template, settings, table, remarks)

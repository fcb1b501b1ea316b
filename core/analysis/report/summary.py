"""A whole study in one call, for a job that hands back only the mean."""

from pathlib import Path
from typing import Any

import numpy as np

from ...progress import span
from ..distance import Measured
from ..mean import MeanShape
from ..study.run import run_study
from .write import write_study


def summarise(arguments: tuple[Any, ...], modes: int, output: Path | None) -> Measured:
    """The `MeanShape` of `run_study(*arguments)`, standing where the first specimen does."""
    with span(0, 0.97):
        study = run_study(*arguments)
    first = int(np.isnan(study.sizes).argmin())
    mirrored = [f'"{own.name}"' for own in study.specimens if own.mirrored]
    notes = [f"Mirrored: {', '.join(mirrored)}."] if mirrored else []
    if output:
        with span(0.97, 1):
            write_study(output, study)
        notes.append(f'The report is "{output / "report.html"}".')
    vertices = study.mean.vertices - study.mean.vertices.mean(0) + study.points[first].mean(0)
    scores = study.scores[:, :modes] / np.nanstd(study.scores[:, :modes], axis=0, ddof=1)
    mean = MeanShape(vertices, study.mean.faces, study.modes[:modes], study.shares[:modes], scores)
    return Measured(mean, notes, study.warnings)

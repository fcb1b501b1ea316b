"""The figures of docs/study.md: tools/run bench study [teeth] [poses] [many]"""

import csv
import resource
import sys
import time
from itertools import combinations, permutations

import numpy as np
from checkout import ROOT, SHARED, gg
from report import table, verdict
from scipy.spatial.transform import Rotation

TEETH = SHARED / "teeth"
PAIRS = 24  # that are also measured by their own geodesics
MANY = 240


def timed(work, *arguments, **options):
    gg.clear_cache()
    start = time.process_time()
    return work(*arguments, **options), time.process_time() - start


def neighbours_right(matrix, labels) -> int:
    return gg.classify(matrix, labels).correct


def observed_landmarks(names: list[str]) -> np.ndarray:
    with open(TEETH / "landmarks.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    own = ([[row[axis] for axis in "xyz"] for row in rows if row["name"] == name] for name in names)
    return np.array(list(own), float)


def procrustes(marks: np.ndarray) -> np.ndarray:
    """Distances between landmarks, with reflections allowed."""
    marks = marks - marks.mean(1, keepdims=True)
    marks /= np.linalg.norm(marks, axis=(1, 2), keepdims=True)
    fits = np.linalg.svd(np.einsum("ima,jmb->ijab", marks, marks))[1].sum(2)
    return np.sqrt(np.maximum(2 - fits - fits.T, 0))


def teeth() -> None:
    study, seconds = timed(gg.study, TEETH, table=TEETH / "specimens.csv")
    gg.write_study(ROOT / "out" / "teeth", study, group="genus")
    count, genus = len(study.names), study.table["genus"]
    meshes = [gg.read_mesh(TEETH / f"{name}.off") for name in study.names]
    marks, errors = observed_landmarks(study.names), np.full((count, count), np.nan)
    for i, j in permutations(range(count), 2):
        gaps = np.linalg.norm(study.transfer(marks[i], i, j) - marks[j], axis=1)
        errors[i, j] = 100 * gaps.mean() / np.linalg.norm(np.ptp(meshes[j].vertices, axis=0))
    agreeing = int((study.mirrored == (np.array(study.table["side"]) == "a")).sum())
    sides = max(agreeing, count - agreeing)
    ours, theirs = (neighbours_right(x, genus) for x in (study.distances, procrustes(marks)))
    pairs = np.random.default_rng(0).permutation(list(combinations(range(count), 2)))[:PAIRS]
    hands = (bool(study.mirrored[i] != study.mirrored[j]) for i, j in pairs)
    lengths, calls = np.transpose([
        timed(gg.distance, meshes[i], meshes[j], mirror=mirror)
        for (i, j), mirror in zip(pairs, hands, strict=True)
    ])  # fmt: skip
    near, cost = study.distances[tuple(pairs.T)], seconds / count / calls.mean()
    mean, worst = np.nanmean(errors), np.nanmax(errors)
    rows = [
        ["Sides right", sides, verdict(sides == count)],
        ["Landmarks off, mean % of the diagonal", mean, verdict(mean <= 5.5)],
        ["The same, on the worst pair", worst, verdict(worst <= 15)],
        ["Nearest neighbour's genus right", ours, verdict(ours >= theirs)],
        ["The same by Procrustes", theirs, ""],
        ["CPU seconds", seconds, ""],
        ["Calls of distance for each specimen", cost, verdict(cost <= 2.5)],
        ["Correlation with pairwise distances", np.corrcoef(near, lengths)[0, 1], ""],
        ["Median ratio to them", np.median(near / lengths), ""],
    ]
    table(f"{count} molars", "Figure|Value|", rows)


def poses() -> None:
    paths = sorted(SHARED.glob("poses/*.off"))
    names, meshes = [path.stem for path in paths], [*map(gg.read_mesh, paths)]
    bodies = [name.rstrip("0123456789") for name in names]
    species = ["human" if body in ("michael", "victoria") else body for body in bodies]

    def row(measure: str) -> list:
        matrix, seconds = timed(gg.distance_matrix, meshes, measure=measure)
        gg.write_svg(ROOT / "out" / f"poses_{measure}.svg", matrix, names)
        return [measure, *(neighbours_right(matrix, x) for x in (bodies, species)), seconds]

    header = "Measure|Nearest is the same body|The same species|CPU seconds"
    table(f"{len(paths)} posed bodies", header, map(row, ("spectrum", "intrinsic")))


def many() -> None:
    """Copies of the molars, each bent a little, turned, and perhaps mirrored."""
    random, meshes = np.random.default_rng(0), [*map(gg.read_mesh, sorted(TEETH.glob("*.off")))]
    copies, hands = [], random.choice([1, -1], MANY)
    for number, hand in enumerate(hands):
        mesh = meshes[number % len(meshes)]
        points = (mesh.vertices - mesh.vertices.mean(0)) / np.ptp(mesh.vertices, axis=0).max()
        points += 0.015 * np.sin(points @ random.normal(0, 4, (3, 3)) + random.uniform(0, 7, 3))
        turn = Rotation.random(random_state=number).as_matrix()
        copies.append((points * [hand, 1, 1] @ turn, mesh.faces[:, ::hand]))
    study, seconds = timed(gg.study, copies)
    with open(TEETH / "specimens.csv", newline="") as file:
        sides = [row["side"] for row in sorted(csv.DictReader(file), key=lambda row: row["name"])]
    agreeing = int((study.mirrored == (np.resize(sides, MANY) == "a") ^ (hands < 0)).sum())
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    figures = [seconds, megabytes, max(agreeing, MANY - agreeing), len(study.warnings)]
    table(f"{MANY} specimens", "CPU seconds|Peak MB|Sides right|Warnings", [figures])


if __name__ == "__main__":
    (ROOT / "out").mkdir(exist_ok=True)
    for name in sys.argv[1:] or ["teeth", "poses"]:
        {"teeth": teeth, "poses": poses, "many": many}[name]()

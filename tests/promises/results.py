"""The names that a script finds on a release's results: attributes, keys, files and columns."""

import csv

import shapes
import studio

GROUPS = ["short", "short", "long", "long"]


def specimens():
    """Four shapes to study, the second mirrored and the third open; and a fifth to place."""
    meshes = [shapes.blob(0, 70 + k) for k in range(5)]
    scales = [(1, 1, 1), (-1, 1, 1.1), (1, 1, 1.7), (1, 1, 1.8), (1, 1, 1.75)]
    points = [mesh[0] * scale for mesh, scale in zip(meshes, scales, strict=True)]
    faces = [mesh[1] for mesh in meshes]
    faces[1], faces[2] = faces[1][:, ::-1], faces[2][(faces[2] > 0).all(1)]
    return list(zip(points, faces, strict=True))


def small_study(gg, resume=None):
    named, table = (
        dict(zip("abcd", specimens(), strict=False)),
        {"kind": GROUPS, "age": [1, 2, 4, 3]},
    )
    return gg.study(named, table=table, quality="draft", resume=resume)


def names_in_results(gg, study, folder):
    """For each kind of result, the names that it holds. The study is written to `folder`."""
    a, b = specimens()[:2]
    results = {
        "study": study,
        "study.specimens": study.specimens[0],
        "study.mean": study.mean,
        "study.place": study.place(specimens()[4]),
        "compare_groups": gg.compare_groups(study.distances, GROUPS),
        "regress": gg.regress(study.distances, study.sizes),
        "classify": gg.classify(study.distances, GROUPS),
    }
    names = {
        kind: [name for name in dir(result) if not name.startswith("_")]
        for kind, result in results.items()
    }
    gg.write_study(folder, study)
    names["files"] = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*"))
    for table in ("results.csv", "statistics.csv", "shares.csv"):
        names[table] = next(csv.reader((folder / table).read_text("utf-8-sig").splitlines()))
    morph = gg.morph_objects(studio.add_object("A", a), studio.add_object("B", b), quality="draft")
    names["record"] = sorted(morph["gauge_geodesic"].keys())
    names["shape keys"] = morph.data.shape_keys.key_blocks.keys()
    return names

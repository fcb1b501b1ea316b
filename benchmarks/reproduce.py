"""Reproduce the paper's experiments, and set our figures beside its own. Plots go to out/."""

import time

import experiments
import matplotlib.pyplot as plt
import numpy as np
from checkout import ROOT, SHARED, gg, shared_mesh, shuffled
from gauge_geodesic.core.mesh.primitives import subdivide
from report import table, verdict
from scipy.cluster.hierarchy import dendrogram
from scipy.spatial.transform import Rotation

PAPER_SLIDING = 100 * 0.4824 / 227.4049  # its worst sliding energy, in % of its deformation's
PAPER_DETOUR = 0.72


def table_1(plot: plt.Axes) -> None:
    rows = []
    for number, (method, theirs) in enumerate(experiments.TABLE_1.items()):
        for column, size in enumerate((100, 200)):
            start = time.perf_counter()
            ours = experiments.concentric_spheres(method, size)
            errors = np.abs(np.array([ours, theirs[column]]) - experiments.EXACT)
            seconds = time.perf_counter() - start
            rows.append(
                [
                    method,
                    size**2,
                    f"{ours:.4f}",
                    f"{theirs[column]:.4f}",
                    seconds,
                    verdict(errors[0] <= errors[1]),
                ]
            )
            plot.bar(
                number + 0.4 * column + np.array([-0.3, -0.13]), errors, 0.17, color=["C0", "C1"]
            )
    table("Table 1 (exact: 254.469)", "Method|Points|Ours|Paper|Seconds|As close", rows)
    plot.set(title="Table 1: error at 10⁴ and 4·10⁴ points", yscale="log")
    plot.set_xticks(range(4), list(experiments.TABLE_1))
    plot.legend(plot.patches[:2], ["ours", "paper"])
    rows = [[f"{size}²", *experiments.all_methods(size)] for size in (50, 100, 200)]
    table(
        "A non-spherical path, c > 0", "Points|" + "|".join(experiments.TABLE_1) + "|mid-edge", rows
    )


def straightening(detour_plot: plt.Axes, basis_plot: plt.Axes) -> None:
    sliding, real, both = experiments.gauge_invariance()
    detour = experiments.detour(50)
    left = 100 * np.array(detour.history) / detour.history[0]
    rows = [
        (
            "Sliding alone, of a deformation's energy",
            100 * sliding / real,
            f"0 to {PAPER_SLIDING:.2f}",
            0.1,
        ),
        ("Two parameterizations differ by", 100 * abs(both / real - 1), "0.02 to 2.2", 0.8),
        ("Left of a detour's energy", float(left[-1]), PAPER_DETOUR, PAPER_DETOUR),
    ]
    rows = [[*row, verdict(row[1] < row[3])] for row in rows]
    table("Gauge invariance and straightening, in %", "Figure|Ours|Paper|Limit|", rows)
    detour_plot.semilogy(left, label="ours")
    detour_plot.axhline(PAPER_DETOUR, color="C1", label="where the paper ends")
    detour_plot.set(title="A detour straightens", xlabel="iteration", ylabel="% of the energy")
    rows = []
    for degree in (1, 3, 5, 11):
        result = experiments.in_basis(degree, 50)
        rows.append([degree, 12 * (degree + 1) ** 2, result.history[0], result.energy])
        basis_plot.semilogx(
            np.arange(len(result.history)) + 1, result.history, label=f"{rows[-1][1]} elements"
        )
    basis_plot.set(title="The energy falls as the basis grows", xlabel="iteration", ylabel="energy")
    table("Algorithm 1", "Degree|Elements|Energy before|Energy after", rows)
    detour_plot.legend()
    basis_plot.legend()


def mesh_independence() -> None:
    koala, spot, fine, coarse = map(shared_mesh, ("koala", "spot", "spot_fine", "spot_coarse"))
    moved = shuffled((7 * Rotation.random(random_state=0).apply(spot[0]) + 20, spot[1]))
    reference = gg.distance(koala, spot)
    rows = [["koala to spot", reference, 100.0, ""]]
    for name, pair, expected, room in (
        ("koala to spot_fine", (koala, fine), 100, 5),
        ("koala to spot shuffled, moved and scaled", (koala, moved), 100, 5),
        ("spot to koala", (spot, koala), 100, 5),
        ("spot to spot_fine", (spot, fine), 0, 10),
        ("spot to spot subdivided", (spot, shuffled(subdivide(*spot))), 0, 10),
        ("spot_coarse to spot_fine", (coarse, fine), 0, 10),
    ):
        share = 100 * (length := gg.distance(*pair)) / reference
        rows.append([name, length, share, verdict(abs(share - expected) <= room)])
    table("The distance belongs to the shapes", "Pair|Distance|% of the first|", rows)
    path = gg.geodesic(spot, fine, rigidity=1, orientation="auto")
    gap = np.linalg.norm(path.vertices[0] - path.vertices[-1], axis=1).max()
    print(f"\nMatched points of spot and spot_fine lie up to {gap:.3f} apart, at unit area.")


def classification(plots: list[plt.Axes]) -> None:
    paths = sorted(SHARED.glob("tosca/*.npy"))
    names, shapes = (
        [path.stem for path in paths],
        [gg.paper.grid_mesh(np.load(path)) for path in paths],
    )
    species = np.array([name.rstrip("0123456789") for name in names])
    same, others = species[:, None] == species, ~np.eye(len(names), dtype=bool)
    rows = []
    for plot, (rematch, rigidity) in zip(plots, np.ndindex(2, 2), strict=True):
        matching = {"rematch" if rematch else "by_index": True}
        matrix = gg.distance_matrix(shapes, rigidity=rigidity, **matching)
        tree, setting = (
            gg.cluster(matrix),
            f"rigidity {rigidity}, {('given match', 'rematch')[rematch]}",
        )
        groups = [" ".join(np.array(names)[tree.groups(3) == k]) for k in range(3)]
        right = same[np.arange(len(names)), np.where(others, matrix, np.inf).argmin(1)].sum()
        rows.append(
            [setting, "; ".join(groups), right, matrix[same & others].max(), matrix[~same].min()]
        )
        dendrogram(tree.linkage, labels=names, ax=plot, leaf_rotation=90)
        plot.set_title(f"TOSCA: {setting}")
        gg.write_svg(ROOT / "out" / f"tosca_{rigidity}_{rematch}.svg", matrix, names)
    table(
        "TOSCA (the paper: hands, cats and horses apart)",
        "Setting|Three groups|Nearest neighbours right|Farthest within a kind|Nearest between",
        rows,
    )


def pose_against_species() -> None:
    cat, posed, lion = map(shared_mesh, ("cat", "cat_posed", "lion"))
    rows = [[r, *(gg.distance(cat, other, rigidity=r) for other in (posed, lion))] for r in (0, 1)]
    table("Pose against species, on known matches", "Rigidity|cat to cat_posed|cat to lion", rows)


def main() -> None:
    (ROOT / "out").mkdir(exist_ok=True)
    figure, plots = plt.subplot_mosaic(
        "AAAABBBBCCCC;DDDEEEFFFGGG", figsize=(14, 7.5), layout="constrained"
    )
    table_1(plots["A"])
    straightening(plots["B"], plots["C"])
    mesh_independence()
    classification([plots[name] for name in "DEFG"])
    pose_against_species()
    figure.savefig(ROOT / "out" / "paper.png", dpi=80)


if __name__ == "__main__":
    main()

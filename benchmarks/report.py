"""Print results as Markdown tables."""

from collections.abc import Iterable


def table(title: str, header: str, rows: Iterable[Iterable[object]]) -> None:
    """`header` holds the column names, parted by "|". Rows are printed as they come."""
    names = header.split("|")
    print(f"\n## {title}\n\n| {' | '.join(names)} |\n|{'---|' * len(names)}", flush=True)
    for row in rows:
        cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"

"""Fills in the tables of docs/performance.md from benches/timings.csv."""

import csv
import re
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from statistics import median

Row = dict[str, str]


def table(header: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows))


def number(value: str | float, unit: float = 1) -> str:
    """Three significant digits, with no exponent."""
    return f"{float(f'{float(value) / unit:.3g}'):g}"


def by_work(rows: list[Row], *studies: str) -> list[list[Row]]:
    chosen = (row for row in rows if row["study"] in studies)
    return [list(group) for _, group in groupby(chosen, lambda row: row["work"])]


def races(rows: list[Row]) -> str:
    def line(*peers: Row, us: Row) -> list[str]:
        peer = min(peers, key=lambda row: float(row["seconds"]))
        cost = [f"{number(row['seconds'])} s, {number(row['peak_mb'])} MB" for row in (peer, us)]
        return [us["work"], f"{peer['program']}: {peer['method']}", *cost, number(us["ratio"])]

    groups = by_work(rows, "explicit", "stress", "stokes", "inversion", "steady", "coupled", "adaptive")
    header = ["Work", "Fastest peer", "Peer", "dgrepro", "Ratio"]
    return table(header, (line(*group[:-1], us=group[-1]) for group in groups))


def threads(rows: list[Row]) -> str:
    def line(one: Row, two: Row) -> list[str]:
        times = [f"{number(row['seconds'])} s" for row in (one, two)]
        return [two["work"].removeprefix("two threads, "), *times, number(two["ratio"])]

    header = ["Work", "One thread", "Two threads", "Ratio"]
    return table(header, (line(*pair) for pair in by_work(rows, "threads")))


def growth(rows: list[Row]) -> str:
    def line(small: Row, large: Row) -> list[str]:
        ratios = [number(large[key], float(small[key])) for key in ("unknowns", "seconds", "peak_mb")]
        each = number(large["peak_mb"], float(large["unknowns"]) / 1e6)
        return [large["work"], number(large["unknowns"], 1e6), *ratios, each]

    header = ["Work", "Million unknowns", "Size ×", "Time ×", "Memory ×", "Bytes per unknown"]
    return table(header, (line(*pair) for pair in by_work(rows, "scaling")))


def velocities(rows: list[Row]) -> str:
    def line(*runs: Row) -> list[str]:
        uniform, variable, paced, travelling = (float(row["rate"]) for row in runs)
        return [
            runs[0]["work"],
            number(uniform, variable),
            number(variable, paced),
            number(variable, travelling),
        ]

    header = ["Cost", "Variable, over uniform", "Times cos t, over that", "A travelling wave, over that"]
    return table(header, (line(*group) for group in by_work(rows, "velocities")))


def coupled_growth(rows: list[Row]) -> str:
    def line(small: Row, large: Row, two: Row) -> list[str]:
        ratios = [number(large[key], float(small[key])) for key in ("unknowns", "seconds", "peak_mb")]
        cost = f"{number(large['seconds'])} s, {number(large['peak_mb'])} MB"
        return [large["work"], cost, *ratios, number(large["seconds"], float(two["seconds"]))]

    header = ["Work", "The larger", "Size ×", "Time ×", "Memory ×", "Gain of a second thread"]
    return table(header, (line(*group) for group in by_work(rows, "coupled_growth")))


def whole_runs(rows: list[Row]) -> str:
    def line(runs: list[Row]) -> list[str]:
        old, new = ([float(row["seconds"]) for row in runs[first::2]] for first in (0, 1))
        ratios = [b / a for a, b in zip(old, new, strict=True)]
        spread = f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        return [runs[0]["work"], f"{number(median(new))} s, {number(runs[1]['peak_mb'])} MB", spread]

    header = ["Work", "dgrepro", "Its time over the baseline's"]
    return table(header, map(line, by_work(rows, "whole_runs")))


def parts(rows: list[Row]) -> dict[str, str]:
    name, flops, bandwidth = (row for row in rows if row["study"] == "hardware")
    variants, roofed = by_work(rows, "variants"), (row for row in rows if row["roofline"])
    return {
        "hardware": f"The machine has {name['work']}. One core does {number(flops['rate'], 1e9)} GFLOP/s, "
        f"and streams {number(bandwidth['rate'], 1e9)} GB/s.",
        "races": races(rows),
        "continuous": table(
            ["Work", "NGSolve, continuous", "Its L2 error"],
            (
                [row["work"], f"{number(row['seconds'])} s", f"{float(row['answer']):.1e}"]
                for (row,) in by_work(rows, "continuous")
            ),
        ),
        "roofline": table(
            ["Work", "Rate", "Share of the roofline"],
            ([row["work"], number(row["rate"], 1e6), f"{float(row['roofline']):.0%}"] for row in roofed),
        ),
        "variants": table(
            ["Rate", *(row["method"] for row in variants[0])],
            ([group[0]["work"], *(number(row["rate"], 1e6) for row in group)] for group in variants),
        ),
        "threads": threads(rows),
        "growth": growth(rows),
        "velocities": velocities(rows),
        "coupled": coupled_growth(rows),
        "whole": whole_runs(rows),
    }


def update(root: Path) -> None:
    with (root / "benches/timings.csv").open(newline="", encoding="utf-8") as file:
        texts = parts(list(csv.DictReader(file)))
    page = root / "docs/performance.md"
    place = re.compile(r"<!-- (\w+) -->.*?<!-- /\1 -->", re.DOTALL)
    filled = place.sub(
        lambda m: f"<!-- {m[1]} -->\n{texts[m[1]]}\n\n<!-- /{m[1]} -->", page.read_text("utf-8")
    )
    page.write_text(filled, "utf-8")


if __name__ == "__main__":
    update(Path(__file__).resolve().parents[2])

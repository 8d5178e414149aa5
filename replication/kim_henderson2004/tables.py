"""The notebook's tables."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd

from replication.claims import Claim
from replication.figures import Tolerance, quantile_range
from replication.kim_henderson2004.experiments.reruns import SETTINGS, Row, Search
from replication.kim_henderson2004.experiments.theory import Example1, Gradients, Variances
from replication.kim_henderson2004.experiments.walks import COVERAGE_RUNS, Coverage, LongRuns
from replication.kim_henderson2004.model import Walk, costs
from replication.kim_henderson2004.model.costs import METHODS
from replication.kim_henderson2004.verdicts import cells, theory
from replication.study import AsPrinted, Table
from replication.text import Format, bounded, power_of_ten

_TINY = bounded(".1e", floor=1e-18)


def table(rows: Sequence[Row], whole: Sequence[Claim]) -> Table:
    """A table in the paper's layout, with the median of the reruns in each cell."""
    found = {
        (i, j): cells.cell(row, method, whole)
        for (i, row), (j, method) in product(enumerate(rows), enumerate(METHODS, 2))
        if costs.printed_row(row.walk)
    }
    frame = pd.DataFrame(
        [
            (row.walk.start, costs.seconds(row.walk), *(np.median(row.squares[m]) for m in METHODS))
            for row in rows
        ],
        columns=["x", "CPU_seconds", *METHODS],
    )
    shown = frame.assign(
        SAA=[
            power_of_ten(median) if cells.stopped_short(row.walk) else f"{median:.1e}"
            for row, median in zip(rows, frame.SAA, strict=True)
        ]
    )
    example = rows[0].walk.example
    return Table(
        f"table{example - 1}_as_printed",
        f"Table {example - 1}. Squared standard errors in Example {example}. Ours is the median of "
        "the reruns; the CPU times are the paper's.",
        frame,
        {"CPU_seconds": ".1f", **dict.fromkeys(METHODS, ".1e")},
        shown,
        {method: _tolerance([(row, method) for row in rows]) for method in METHODS},
        list(found.values()),
        AsPrinted(["x", "CPU time (s)", *METHODS], found, _long(rows, found)),
    )


def _tolerance(places: Sequence[tuple[Row, str]]) -> Tolerance:
    """A search may be chaotic, so its median is held to the spread of its reruns."""
    low, high = np.transpose(
        [
            (np.nan, np.nan) if m == "Naive" else quantile_range(row.squares[m], 0.5)
            for row, m in places
        ]
    )
    return Tolerance(low=low, high=high)


def _long(rows: Sequence[Row], found: Mapping[tuple[int, int], Claim]) -> Table:
    lines = []
    for (i, row), (j, method) in product(enumerate(rows), enumerate(METHODS, 2)):
        printed, verdict = (c.published, c.verdict) if (c := found.get((i, j))) else ("", "")
        values = (printed, np.median(row.squares[method]), row.exact(method), verdict)
        lines.append((row.walk.start, method, row.length(method), *values))
    names = ["x", "method", "run_length", "published", "rerun", "exact", "verdict"]
    example = rows[0].walk.example
    return Table(
        f"table{example - 1}",
        f"Table {example - 1}. Squared standard errors in Example {example}",
        pd.DataFrame(lines, columns=names),
        {"rerun": ".1e", "exact": _TINY},
        tolerances={"rerun": _tolerance(list(product(rows, METHODS)))},
    )


def distances(first: Sequence[Row], second: Sequence[Row]) -> str:
    saa, sa = cells.distance([*first, *second], "SAA"), cells.distance(second, "SA")
    if np.isnan(sa):
        return "The paper has no table at these parameters."
    return (
        f"The median gap to the printed cells is under {np.ceil(10 * saa) / 10:.1f} powers of ten "
        "for SAA over both tables, "
        f"and {sa:.1f} for SA in Table 2."
    )


def weakness(search: Search) -> str:
    return (
        f"Of the {len(SETTINGS):,} settings, over "
        f"{np.floor(10 * cells.share_near(search)) / 10:.0%} come "
        "within "
        f"{cells.NEAR} powers of ten of Table 2, in the median."
    )


def floors(rows: Sequence[Row]) -> Table:
    lines = [
        (
            row.walk.start,
            (costs.printed_row(row.walk) or [""])[-1],
            row.walk.least_variance / row.naive_length,
            row.walk.chance_of_reaching_the_top(),
        )
        for row in rows
    ]
    formats: dict[str, Format] = {"least_possible": _TINY, "chance_of_reaching_the_top": ".1e"}
    caption = "Example 2: the least squared standard error of any θ, at the naive run length"
    return Table(
        "floor", caption, pd.DataFrame(lines, columns=["x", "published_SAA", *formats]), formats
    )


def coverage(rows: Sequence[Coverage]) -> Table:
    caption = f"Shares of {COVERAGE_RUNS} reruns that cover μ(x), and that cvlib doubts or widens"
    return Table(
        "coverage", caption, pd.DataFrame(rows), dict.fromkeys(Coverage._fields[1:], ".0%")
    )


def exact(walks: Sequence[Walk]) -> Table:
    rows = [
        (w.example, w.start, w.mean, w.variance(), *w.best_theta, w.least_variance) for w in walks
    ]
    formats: dict[str, Format] = {"μ": ".10f", "Var_T": ".6f", "θ₁*": ".5f", "θ₂*": ".5f"}
    formats["v(θ*)"] = bounded(".2e", floor=1e-18)
    frame = pd.DataFrame(rows, columns=["example", "x", *formats])
    return Table(
        "exact", "The exact mean, plain variance, best θ and least variance", frame, formats
    )


def long_runs(result: LongRuns) -> Table:
    methods = ["SA", "SA_with_automatic_gains", "SAA"]
    rows = [(n, *np.median(ratios, axis=0)) for n, ratios in result.ratios.items()]
    return Table(
        "long_runs",
        "Example 3 from the top state: variance over v(θ*)",
        pd.DataFrame(rows, columns=["run_length", *methods]),
        dict.fromkeys(methods, bounded(".3g", floor=1e-3, ceiling=1e6)),
    )


def example_1(result: Example1) -> Table:
    values = ["3", "4", "5", "6", "7 or more"]
    frame = pd.DataFrame({"N": values, "paper": theory.LAW_OF_N, "rerun": result.shares})
    return Table("example1", "Example 1: the law of N", frame, {"paper": ".4f", "rerun": ".4f"})


def gradients(result: Gradients) -> Table:
    exact, first, second = result
    rows = [
        (name, f"θ{'₁₂'[j]}", exact[j], values[:, j].mean(), values[:, j].std(ddof=1))
        for name, values in [("first", first), ("from the sample variance", second)]
        for j in range(2)
    ]
    names = ["estimator", "parameter", "exact_gradient", "mean", "standard_deviation"]
    caption = "Estimates of the gradient of v beside θ*, from batches of 10"
    return Table("gradients", caption, pd.DataFrame(rows, columns=names))


def variances(result: Variances) -> Table:
    frame = pd.DataFrame(
        {
            "estimator": ["pooled", "within batches", "between batches"],
            "paper": theory.limits(result.batch),
            "enumerated": result.enumerated[result.batch],
            "simulated": result.simulated,
            "standard_error": result.errors,
        }
    )
    caption = f"n × the variance of each estimator, for batches of {result.batch}"
    return Table("variances", caption, frame)

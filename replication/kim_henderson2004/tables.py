"""The notebook's tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from replication.kim_henderson2004.experiments.reruns import NOISE_FLOOR, Floor, Row
from replication.kim_henderson2004.experiments.theory import Example1, Gradients, Variances
from replication.kim_henderson2004.experiments.walks import COVERAGE_RUNS, Coverage, LongRuns
from replication.kim_henderson2004.model import Walk, costs
from replication.kim_henderson2004.verdicts import numerical, theory
from replication.study import Table
from replication.text import Format, bounded

_TINY = bounded(".1e", floor=1e-18)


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


def table(rows: Sequence[Row], blurred: Mapping[tuple[int, str], np.ndarray]) -> Table:
    lines, found = [], []
    for row in rows:
        for column, method in enumerate(costs.METHODS, 1):
            printed = verdict = ""
            if cells := costs.printed_row(row.walk):
                printed = cells[column]
                found.append(
                    numerical.cell(row, method, printed, blurred.get((row.walk.start, method)))
                )
                verdict = found[-1].verdict
            rerun = row.naive_run if method == "Naive" else np.median(row.reruns(method))
            values = (printed, rerun, row.exact(method), verdict)
            lines.append((row.walk.start, method, row.lengths[method], *values))
    names = ["x", "method", "run_length", "published", "rerun", "exact", "verdict"]
    example = rows[0].walk.example
    return Table(
        f"table{example - 1}",
        f"Table {example - 1}. Squared standard errors in Example {example}",
        pd.DataFrame(lines, columns=names),
        {"rerun": bounded(".1e", floor=NOISE_FLOOR), "exact": _TINY},
        claims=found,
    )


def floors(rows: Sequence[Floor]) -> Table:
    lines = [
        (
            walk.start,
            (costs.printed_row(walk) or [""])[-1],
            least,
            walk.chance_of_reaching_the_top(),
        )
        for walk, least, _ in rows
    ]
    formats: dict[str, Format] = {"least_possible": _TINY, "chance_of_reaching_the_top": ".1e"}
    caption = "Example 2: the least squared standard error of any θ, at the naive run length"
    return Table(
        "floor", caption, pd.DataFrame(lines, columns=["x", "published_SAA", *formats]), formats
    )


def coverage(rows: Sequence[Coverage]) -> Table:
    caption = f"Shares of {COVERAGE_RUNS} reruns that cover the true mean, and that warn"
    return Table(
        "coverage", caption, pd.DataFrame(rows), dict.fromkeys(Coverage._fields[1:], ".0%")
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

"""The notebook's tables, and the numbers that its findings quote."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd

from replication.claims import Claim, Kind
from replication.figures import Series, Tolerance, share_range
from replication.kim_henderson2004.experiments.limits import LENGTHS, LONGEST, SA_GAINS, Longest
from replication.kim_henderson2004.experiments.reruns import SETTINGS, Row, Search
from replication.kim_henderson2004.experiments.theory import Example1, Gradients, Variances
from replication.kim_henderson2004.experiments.walks import COVERAGE_RUNS, Coverage, Surface
from replication.kim_henderson2004.model import Walk, costs
from replication.kim_henderson2004.model.costs import METHODS
from replication.kim_henderson2004.verdicts import cells, theory
from replication.study import AsPrinted, Band, Headlines, Table
from replication.text import Format, bounded

_TINY = bounded(".1e", floor=1e-18)


def table(rows: Sequence[Row], whole: Sequence[Claim]) -> Table:
    """A table in the paper's layout, with the median of the reruns and its band in each cell."""
    found = {
        (i, j): cells.cell(row, method, whole)
        for (i, row), (j, method) in product(enumerate(rows), enumerate(METHODS, 2))
        if costs.printed_row(row.walk)
    }
    bands = {method: _band(rows, method) for method in METHODS}
    frame = pd.DataFrame(
        {
            "x": [row.walk.start for row in rows],
            "CPU_seconds": [costs.seconds(row.walk) for row in rows],
            **{method: band.median.values for method, band in bands.items()},
        }
    )
    example = rows[0].walk.example
    return Table(
        f"table{example - 1}_as_printed",
        f"Table {example - 1}. Squared standard errors in Example {example}. The CPU times are the "
        "paper's.",
        frame,
        {"CPU_seconds": ".1f", **dict.fromkeys(METHODS, ".1e")},
        claims=list(found.values()),
        printed=AsPrinted(["x", "CPU time (s)", *METHODS], found, _long(rows, found, bands)),
        bands=bands,
    )


def _band(rows: Sequence[Row], method: str) -> Band:
    """Only where SAA's optimiser decides the value can a last bit change it."""
    ranked = [method == "SAA" and costs.printed_row(row.walk) for row in rows]
    return Band.of(
        [row.squares[method] for row in rows],
        chaotic=[method == "SAA" and cells.stopped_short(row.walk) for row in rows],
        printed=[float(line[-1]) if line else np.nan for line in ranked],
    )


def _long(
    rows: Sequence[Row], found: Mapping[tuple[int, int], Claim], bands: Mapping[str, Band]
) -> Table:
    lines = []
    for (i, row), (j, method) in product(enumerate(rows), enumerate(METHODS, 2)):
        printed, verdict = (c.published, c.verdict) if (c := found.get((i, j))) else ("", "")
        lines.append(
            (row.walk.start, method, row.length(method), printed, row.exact(method), verdict)
        )
    names = ["x", "method", "run_length", "published", "exact", "verdict"]
    frame, example = pd.DataFrame(lines, columns=names), rows[0].walk.example
    columns = Band.joined(list(bands.values()))
    spread = dict(zip(["rerun", "5%", "95%", "percentile"], columns, strict=True))
    frame = frame.assign(**{name: series.values for name, series in spread.items()})
    return Table(
        f"table{example - 1}",
        f"Table {example - 1}. Squared standard errors in Example {example}",
        frame[[*names[:4], "rerun", *names[4:], "5%", "95%", "percentile"]],
        {**dict.fromkeys(spread, ".1e"), "percentile": ".0f", "exact": _TINY},
        tolerances={name: series.tolerance for name, series in spread.items()},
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
    caption = (
        "Example 2: the least true squared standard error of any θ, even at the naive run length"
    )
    return Table(
        "floor", caption, pd.DataFrame(lines, columns=["x", "published_SAA", *formats]), formats
    )


def coverage(rows: Sequence[Coverage], reruns: int) -> Table:
    frame = pd.DataFrame(rows)
    names = {
        "tables_recipe": "as_in_Table_1",
        "sample_interval": "full_precision",
        "cvlib_interval": "full_precision,_cvlib's_interval",
    }
    return Table(
        "coverage",
        f"The share of SAA's 95% intervals that hold μ(x) in Example 2, over the reruns of Table 1 "
        f"and over {COVERAGE_RUNS} runs to full precision",
        frame,
        dict.fromkeys([*Coverage._fields[1:], *names.values()], ".0%"),
        frame[["x", *names]].rename(columns=names),
        {"tables_recipe": share_range(frame.tables_recipe, reruns)},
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


def long_runs(ratios: np.ndarray, run: Longest) -> Table:
    methods = [*SA_GAINS, "SAA"]
    rows = [*np.median(ratios, axis=0), (np.nan, np.nan, run.sa, run.saa)]
    frame = pd.DataFrame(rows, columns=methods).assign(run_length=[*LENGTHS, LONGEST])
    names = ["run_length", "SA", "SA_with_automatic_gains", "SAA", "SA_with_other_gains"]
    return Table(
        "long_runs",
        f"Example 3 from the top state: the true variance over v(θ*). The last row is one run, and "
        f"the others are medians of {len(ratios)}",
        frame[names],
        dict.fromkeys(methods, bounded(".2f", ceiling=1e6)),
        frame[["run_length", "SA", "SA_with_other_gains", "SA_with_automatic_gains", "SAA"]],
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


def quotes_on_tables(first: Sequence[Row], second: Sequence[Row]) -> dict[str, float | Series]:
    """Nothing, unless every printed row was rerun."""
    rows, whole = [*first, *second], cells.saa_column(first)
    if sum(bool(costs.printed_row(row.walk)) for row in rows) < len(rows):
        return {}
    saa = [cells.cell(row, "SAA", whole) for row in rows]
    outside = [[cells.cell(row, "SA", whole).verdict.fails for row in t] for t in (first, second)]
    return {
        "reruns": len(first[0].squares["SAA"]),
        "rows": len(rows),
        "saa_fitted": sum(claim.subject.kind == Kind.CALIBRATION for claim in saa),
        "saa_agree": sum(c.verdict.passes and c.subject.kind == Kind.PAPER for c in saa),
        "saa_smallest": sum(claim.subject.finding == "saa-smallest" for claim in saa),
        "sa_outside": np.sum(outside),
        "sa_outside_second": np.sum(outside[1]),
        "sa_factor": 10 ** cells.distance(second, "SA"),
        **{
            f"covers_{row.walk.start}": Series(
                np.array([row.covers("SAA")]),
                share_range([row.covers("SAA")], len(row.scores["SAA"])),
            )
            for row in first
        },
    }


def quotes_on_settings(search: Search) -> dict[str, float | Series]:
    near = Series(np.array([cells.share_near(search)]), Tolerance(absolute=0.05))  # chaotic steps
    return {"settings": len(SETTINGS), "settings_near": near}


def quotes_on_surface(view: Surface) -> dict[str, float]:
    return {"descents": len(view.ends)}


def quotes_on_long_runs(ratios: np.ndarray, run: Longest) -> dict[str, float]:
    fitted, _, other, saa = np.median(ratios[:, -1], axis=0)
    return {
        "medium_length": LENGTHS[-1],
        "medium_fitted": fitted / saa,
        "medium_ratio": other / saa,
        "longest_length": LONGEST,
        "longest_ratio": run.sa / run.saa,
    }


def headlines(first: Sequence[Row], second: Sequence[Row]) -> Headlines:
    return {
        f"Median squared standard error, Example {row.walk.example}, highest start": {
            method: float(np.median(row.squares[method])) for method in METHODS
        }
        for row in (first[-1], second[-1])
    }

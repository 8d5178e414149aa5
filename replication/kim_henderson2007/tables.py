"""The notebook's tables, and the numbers that its findings quote."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from replication.claims import LEVEL, Claim, Verdict
from replication.figures import Series, Tolerance, share_range
from replication.kim_henderson2007.experiments import limits
from replication.kim_henderson2007.experiments.open_questions import (
    INTERVAL_PILOT,
    INTERVAL_RERUNS,
    INTERVAL_STEPS,
    Intervals,
    Pilots,
)
from replication.kim_henderson2007.experiments.reruns import (
    OTHER_RERUNS,
    OUR_RERUNS,
    PUBLISHED,
    TABLES,
    Ours,
    Row,
    Troubles,
)
from replication.kim_henderson2007.experiments.theory import SecondFamily, Text
from replication.kim_henderson2007.verdicts import cells
from replication.kim_henderson2007.verdicts.cells import QUANTITIES
from replication.study import AsPrinted, Band, Headlines, Table
from replication.text import Format

RERUN_COLUMNS = ["median", "5%", "95%", "percentile"]  # in the order of a `Band`
_NOISE = 10  # the factor by which a processor may move a variance that is only rounding error
_HEADER = ["φ", "α naive", "σ² naive", "α ACV", "σ² ACV", "σ² naive / σ² ACV"]


def table(rows: Sequence[Row], whole: Sequence[Claim]) -> Table:
    """A table in the paper's layout, with the median of the reruns and its band in each cell."""
    judged = [cells.of_row(row, whole) for row in rows]
    names = ["naive_estimate", "naive_variance", "acv_estimate", "acv_variance", "ratio"]
    bands = {name: _band(rows, quantity) for name, quantity in zip(names, QUANTITIES, strict=True)}
    frame = pd.DataFrame({"phi": [row.problem.phi for row in rows]})
    found = {(i, j): claim for i, row in enumerate(judged) for j, claim in enumerate(row, 1)}
    number = TABLES[cost := rows[0].problem.cost]
    return Table(
        f"table{number}_as_printed",
        f"Table {number}. Estimates and variances for f(x) = {cost}.",
        frame.assign(**{name: band.median.values for name, band in bands.items()}),
        {**dict.fromkeys(names[:3], _three_digits), **dict.fromkeys(names[3:], ".1e")},
        claims=list(found.values()),
        printed=AsPrinted(_HEADER, found, _long(rows, judged, Band.joined(list(bands.values())))),
        bands=bands,
    )


def _three_digits(value: float) -> str:
    return format(value, ".3g" if 1e-2 <= abs(value) < 999.5 else ".1e")


def _band(rows: Sequence[Row], quantity: str) -> Band:
    ranked = [row.printed[3] if row.printed and quantity == "variance" else "nan" for row in rows]
    return Band.of(
        [row.reruns(quantity) for row in rows],
        chaotic=not quantity.startswith("naive"),
        printed=np.array(ranked, dtype=float),
    )


def _long(rows: Sequence[Row], judged: Sequence[Sequence[Claim]], band: Band) -> Table:
    lines = []
    for row, found in zip(rows, judged, strict=True):
        for j, (quantity, name) in enumerate(QUANTITIES.items()):
            printed, verdict = (found[j].published, found[j].verdict) if found else ("", "")
            first = next(iter(row.reruns(quantity)), np.nan)
            lines.append((row.problem.phi, name, printed, first, row.exact(quantity), verdict))
    names = ["φ", "quantity", "published", "one_rerun", "exact", "verdict"]
    spread = dict(zip(RERUN_COLUMNS, band, strict=True))
    frame = pd.DataFrame(lines, columns=names).assign(**{k: s.values for k, s in spread.items()})
    # One chaotic search can end anywhere, so it is stored, and neither shown nor compared.
    anywhere = np.where(band.median.held(), np.inf, np.nan)
    tolerances = {name: series.tolerance for name, series in spread.items()}
    number = TABLES[cost := rows[0].problem.cost]
    return Table(
        f"table{number}",
        f"Table {number}. f(x) = {cost}",
        frame[[*names[:4], "5%", "median", "95%", *names[4:], "percentile"]],
        dict.fromkeys(["one_rerun", *RERUN_COLUMNS], ".3g"),
        tolerances={"one_rerun": Tolerance(low=-anywhere, high=anywhere), **tolerances},
    )


def power(rows: Sequence[Row]) -> Table:
    frame = pd.DataFrame(
        [
            (name, p, "rejected" if p < 1 - LEVEL else "passes")
            for name, p in cells.forged_columns(rows).items()
        ],
        columns=["column", "p_value", "outcome"],
    ).astype({"p_value": float})
    # Ranks move by one or two between processors, which can halve or double a p-value.
    tolerances = {"p_value": Tolerance(low=frame.p_value / 4, high=frame.p_value * 4)}
    caption = "The test of the adaptive variances, on the printed column and on wrong ones"
    return Table("power", caption, frame, {"p_value": ".1g"}, tolerances=tolerances)


def troubles(rows: Sequence[Troubles]) -> Table:
    frame = pd.DataFrame(rows).rename(columns={"phi": "φ"})
    formats = {"regeneration_rate": ".3f", **dict.fromkeys(frame.columns[3:], ".0%")}
    tolerances = {"negative": share_range(frame.negative, OTHER_RERUNS)}
    return Table("troubles", "Shares of pilots that mislead", frame, formats, None, tolerances)


def our_recipe(rows: Sequence[Ours]) -> Table:
    bands = {
        name: Band.of([getattr(row, name) for row in rows], chaotic=True, margin=_NOISE)
        for name in ("same_pilot", "grown_pilot")
    }
    wins = [np.mean(r.grown_pilot > float(r.published)) if r.published else np.nan for r in rows]
    frame = pd.DataFrame(rows).rename(columns={"phi": "φ"})
    frame = frame.assign(
        **{k: band.median.values for k, band in bands.items()}, beats_published=wins
    )
    return Table(
        "our_recipe",
        f"The naive variance over the controlled one, in {OUR_RERUNS} reruns by least squares.",
        frame,
        {**dict.fromkeys(bands, ".0e"), "beats_published": ".0%"},
        tolerances={"beats_published": share_range(np.array(wins), OUR_RERUNS)},
        bands=bands,
    )


def convergence(excesses: np.ndarray) -> Table:
    band = Band.of(list(excesses), chaotic=True, margin=1.5)
    return Table(
        "convergence",
        "How far the exact variance lies above the least, after minimising (4) on a pilot.",
        pd.DataFrame({"pilot": limits.PILOTS, "excess": band.median.values}),
        {"excess": lambda share: f"{100 * share:,.1f}%"},
        bands={"excess": band},
    )


def intervals(rows: Sequence[Intervals]) -> Table:
    return Table(
        "batches",
        f"A pilot of {INTERVAL_PILOT} steps and a run of {INTERVAL_STEPS:,}, over "
        f"{INTERVAL_RERUNS} reruns",
        pd.DataFrame(rows),
        {"true_gain": ".0f", "half_width": ".2g", "covers": ".0%", "warns": ".0%"},
    )


def pilots(result: Pilots) -> Table:
    formats: dict[str, Format] = {
        "best_on_the_fitted_line": lambda steps: f"{float(f'{steps:.2g}'):,.0f}",
        "over_the_square_root": ".0f",
    }
    caption = "The best pilot for each budget, by cycles"
    return Table("pilots", caption, pd.DataFrame(result.best), formats)


def exact(facts: Text) -> Table:
    columns = {
        "φ": facts.phis,
        "naive_variance,_x": facts.variances[0],
        "naive_variance,_x²": facts.variances[1],
        "mean_of_x²": facts.mean_by_series,
        "by_the_text's_formula": 1 / (1 - facts.phis) ** 2,
    }
    return Table(
        "exact",
        "Exact values at the paper's φ, and the text's formula for the mean of x²",
        pd.DataFrame(columns),
    )


def _roughly(value: float, reach: float) -> Series:
    """A number that chaotic searches move a little."""
    return Series(np.array([value]), Tolerance(absolute=reach))


def quotes_on_tables(rows: Sequence[Row], whole: Sequence[Claim]) -> dict[str, float | Series]:
    """Nothing, unless the paper's rows were rerun and tested."""
    if not whole or not all(row.printed for row in rows):
        return {}
    naive = [claim for row in rows for claim in cells.of_row(row, whole)[:2]]
    errors = [(float(r.printed[0]) - r.problem.mean) / r.problem.plain_variance**0.5 for r in rows]
    squares, moderate = PUBLISHED["steps"] * np.square(errors), [r.problem.phi <= 0.9 for r in rows]
    wins = np.array([row.wins.mean() for row in rows])
    scaled = [k for k in range(-6, 7) if cells.rejects(rows, 10.0**k)]
    return {
        "rows": len(rows),
        "tested": len(cells.tested(rows)),
        "reruns": len(rows[0].adaptive),
        "detects_below": 10.0 ** max((k for k in scaled if k < 0), default=-np.inf),
        "detects_above": 10.0 ** min((k for k in scaled if k > 0), default=np.inf),
        "naive_cells": len(naive),
        "naive_agree": sum(claim.verdict.passes for claim in naive),
        "naive_open": sum(claim.verdict == Verdict.INCONCLUSIVE for claim in naive),
        "moderate_rows": sum(moderate),
        "moderate_squares": squares[moderate].sum(),
        "all_squares": squares.sum(),
        "wins_all": _roughly(wins.prod(), 0.03),
        "wins_moderate": _roughly(wins[moderate].prod(), 0.06),
    }


def quotes_on_text(family: SecondFamily) -> dict[str, float]:
    return {"nearly_perfect": family.variances[2]}


def quotes_on_open_questions(found: Sequence[Intervals], best: Pilots) -> dict[str, float]:
    cycles, batches = (row.true_gain for row in found)
    return {"pilot_power": best.power, "cycles_gain": cycles, "batches_gain": batches}


def headlines(first: Sequence[Row], second: Sequence[Row]) -> Headlines:
    by_cost = {f"f(x) = {rows[0].problem.cost}": rows for rows in (first, second)}
    return {
        "Naive over adaptive variance: median of all the reruns": {
            name: pd.concat([row.reruns("ratio") for row in rows]).median()
            for name, rows in by_cost.items()
        },
        "Share of the reruns that beat the naive estimator": {
            name: float(np.concatenate([row.wins for row in rows]).mean())
            for name, rows in by_cost.items()
        },
    }

"""The notebook's tables."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from replication.claims import Claim
from replication.figures import Tolerance, quantile_range, share_tolerance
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
    TABLES,
    Ours,
    Row,
    Troubles,
)
from replication.kim_henderson2007.experiments.theory import Text
from replication.kim_henderson2007.verdicts import cells
from replication.kim_henderson2007.verdicts.cells import QUANTITIES
from replication.study import AsPrinted, Table
from replication.text import Format, power_of_ten

RERUN_COLUMNS, SHARES = ["one_rerun", "5%", "median", "95%"], [0.05, 0.5, 0.95]
STABLE_UP_TO = 0.8  # past this φ, enough searches are chaotic to move a median
CEILING = 1e20  # a larger ratio is rounding noise
_HEADER = ["φ", "α naive", "σ² naive", "α ACV", "σ² ACV", "σ² naive / σ² ACV"]


def table(rows: Sequence[Row], whole: Sequence[Claim]) -> Table:
    """A table in the paper's layout, with the median of the reruns in each cell."""
    judged = [cells.of_row(row, whole) for row in rows]
    frame = pd.DataFrame({"phi": [row.problem.phi for row in rows]})
    shown, tolerances = frame.copy(), {}
    for quantity in QUANTITIES:
        name = quantity if quantity.startswith(("naive", "ratio")) else f"acv_{quantity}"
        medians = [row.reruns(quantity).median() for row in rows]
        frame[name] = medians
        shown[name] = [_stable(row, quantity, m) for row, m in zip(rows, medians, strict=True)]
        tolerances[name] = _tolerance([(row, quantity) for row in rows], 0.5)
    found = {(i, j): claim for i, row in enumerate(judged) for j, claim in enumerate(row, 1)}
    number = TABLES[cost := rows[0].problem.cost]
    caption = f"Table {number}. f(x) = {cost}. Ours is the median of the reruns."
    layout = AsPrinted(_HEADER, found, _long(rows, judged))
    return Table(
        f"table{number}_as_printed",
        caption,
        frame,
        {},
        shown,
        tolerances,
        list(found.values()),
        layout,
    )


def _stable(row: Row, quantity: str, median: float) -> str:
    """As much of a median as every processor agrees on."""
    if quantity.startswith("naive"):
        return f"{median:.3g}"
    if quantity == "estimate":
        return f"{median:z.2f}" if abs(row.problem.phi) <= 0.9 else "erratic"
    return power_of_ten(median) if abs(row.problem.phi) <= STABLE_UP_TO else "erratic"


def _tolerance(places: Sequence[tuple[Row, str]], share: float | None) -> Tolerance:
    """For a quantile of each cell's reruns, or with no `share`, for a single one of them."""
    limits = np.full((len(places), 2), np.nan)
    for limit, (row, quantity) in zip(limits, places, strict=True):
        if not quantity.startswith("naive"):
            limit[:] = quantile_range(row.reruns(quantity), share) if share else (-np.inf, np.inf)
    return Tolerance(low=limits[:, 0], high=limits[:, 1])


def _long(rows: Sequence[Row], judged: Sequence[Sequence[Claim]]) -> Table:
    lines = []
    for row, found in zip(rows, judged, strict=True):
        for j, (quantity, name) in enumerate(QUANTITIES.items()):
            printed, verdict = (found[j].published, found[j].verdict) if found else ("", "")
            runs = row.reruns(quantity)
            spread = runs.quantile(SHARES, interpolation="nearest")
            first = runs.iloc[0] if len(runs) else np.nan
            lines.append(
                (row.problem.phi, name, printed, first, *spread, row.exact(quantity), verdict)
            )
    names = ["φ", "quantity", "published", *RERUN_COLUMNS, "exact", "verdict"]
    places = list(product(rows, QUANTITIES))
    tolerances = [_tolerance(places, share) for share in (None, *SHARES)]
    number = TABLES[cost := rows[0].problem.cost]
    return Table(
        f"table{number}",
        f"Table {number}. f(x) = {cost}",
        pd.DataFrame(lines, columns=names),
        dict.fromkeys(RERUN_COLUMNS, ".3g"),
        tolerances=dict(zip(RERUN_COLUMNS, tolerances, strict=True)),
    )


def power(rows: Sequence[Row]) -> Table:
    forged = cells.forged_columns(rows)
    frame = pd.DataFrame(
        [
            (name, claim.computed, "rejected" if claim.verdict.fails else "passes")
            for name, claim in forged.items()
        ],
        columns=["column", "p_value", "outcome"],
    )
    # Ranks move by one or two between processors, which can halve or double a p-value.
    tolerances = {"p_value": Tolerance(low=frame.p_value / 4, high=frame.p_value * 4)}
    caption = "What the test of the ACV variances makes of forged columns"
    return Table("power", caption, frame, {}, frame.drop(columns="p_value"), tolerances)


def regeneration(rows: Sequence[Row]) -> str:
    """A sentence on how near the reruns come, in figures that every processor agrees on."""
    gap, all_rows = cells.distance(rows), np.prod([row.wins.mean() for row in rows])
    near = (
        "For φ from 0.4 to 0.8, the median gap to the printed ACV variances is under "
        f"{np.ceil(2 * gap) / 2:.1f} powers of ten. "
    )
    return near * bool(np.isfinite(gap)) + (
        "To the nearest tenth, the chance that a rerun beats the naive estimator in all "
        f"{len(rows)} rows is {all_rows:.1f}."
    )


def troubles(rows: Sequence[Troubles]) -> Table:
    frame = pd.DataFrame(rows).rename(columns={"phi": "φ"})
    formats = {"regeneration_rate": ".3f", **dict.fromkeys(frame.columns[3:], ".0%")}
    tolerances = {"negative": share_tolerance(OTHER_RERUNS)}
    shown = frame.drop(columns="negative")
    return Table("troubles", "Shares of pilots with few cycles", frame, formats, shown, tolerances)


def our_recipe(rows: Sequence[Ours]) -> Table:
    frame = pd.DataFrame(rows).rename(columns={"phi": "φ"})

    def ratio(value: float) -> str:
        return f"> {CEILING:.0e}" if value > CEILING else "lower"

    formats: dict[str, Format] = dict.fromkeys(["same_pilot", "grown_pilot"], ratio)
    formats["beats_published"] = lambda share: "≥ 90%" if share >= 0.9 else "< 90%"
    tolerances = {"beats_published": share_tolerance(OUR_RERUNS)}
    for column in ("same_pilot", "grown_pilot"):
        perfect = frame[column] > CEILING
        tolerances[column] = Tolerance(
            low=np.where(perfect, CEILING, 0), high=np.where(perfect, np.inf, CEILING)
        )
    caption = f"Median variance ratios of {OUR_RERUNS} reruns by least squares"
    return Table("our_recipe", caption, frame, formats, tolerances=tolerances)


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
    return Table("exact", "Exact values at the paper's φ", pd.DataFrame(columns))

"""The notebook's tables."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from replication.claims import Claim
from replication.figures import Tolerance, quantile_range, share_tolerance
from replication.kim_henderson2007 import verdicts
from replication.kim_henderson2007.experiments.open_questions import (
    INTERVAL_PILOT,
    INTERVAL_RERUNS,
    INTERVAL_STEPS,
    Intervals,
    Pilots,
)
from replication.kim_henderson2007.experiments.reruns import (
    ADAPTIVE_RERUNS,
    OUR_RERUNS,
    TABLES,
    Ours,
    Row,
    Troubles,
)
from replication.kim_henderson2007.verdicts import QUANTITIES
from replication.study import Table
from replication.text import Format, power_of_ten

RERUN_COLUMNS = ["one_rerun", "5%", "median", "95%"]
SHARES = [0.05, 0.5, 0.95]
STABLE_UP_TO = 0.8  # past this φ, enough searches are chaotic to move a median
CEILING = 1e20  # a larger ratio is rounding noise


def _cells(rows: Sequence[Row]) -> tuple[pd.DataFrame, list[Claim]]:
    lines, found = [], []
    for row in rows:
        for column, (quantity, name) in enumerate(QUANTITIES.items()):
            printed = verdict = ""
            if row.printed:
                found.append(verdicts.cell(row, quantity, printed := row.printed[column]))
                verdict = found[-1].verdict
            runs = row.reruns(quantity)
            spread = runs.quantile(SHARES, interpolation="nearest")
            first = runs.iloc[0] if len(runs) else np.nan
            lines.append(
                (row.problem.phi, name, printed, first, *spread, row.exact(quantity), verdict)
            )
    names = ["φ", "quantity", "published", *RERUN_COLUMNS, "exact", "verdict"]
    return pd.DataFrame(lines, columns=names), found


def table(rows: Sequence[Row]) -> Table:
    """The page shows of the adaptive reruns only a median, and that only where it is stable."""
    frame, found = _cells(rows)
    shown = frame.astype(dict.fromkeys(RERUN_COLUMNS, object))
    ranges = np.full((len(RERUN_COLUMNS), len(frame), 2), np.nan)
    for index, (row, quantity) in enumerate(product(rows, QUANTITIES)):
        if quantity.startswith("naive"):
            continue
        runs, median = row.reruns(quantity), frame["median"].iloc[index]
        ranges[:, index] = [(-np.inf, np.inf), *(quantile_range(runs, q) for q in SHARES)]
        shown.loc[index, RERUN_COLUMNS] = ""
        stable = f"{median:z.3f}" if quantity == "estimate" else power_of_ten(median)
        shown.at[index, "median"] = stable if abs(row.problem.phi) <= STABLE_UP_TO else "erratic"
    tolerances = {
        column: Tolerance(low=limits[:, 0], high=limits[:, 1])
        for column, limits in zip(RERUN_COLUMNS, ranges, strict=True)
    }
    cost = rows[0].problem.cost
    caption, formats = f"Table {TABLES[cost]}. f(x) = {cost}", dict.fromkeys(RERUN_COLUMNS, ".3g")
    return Table(f"table{TABLES[cost]}", caption, frame, formats, shown, tolerances, found)


def troubles(rows: Sequence[Troubles]) -> Table:
    frame = pd.DataFrame(rows).rename(columns={"phi": "φ"})
    formats = {"regeneration_rate": ".3f", **dict.fromkeys(frame.columns[3:], ".0%")}
    tolerances = {"negative": share_tolerance(ADAPTIVE_RERUNS)}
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

"""The notebook's tables, and the numbers that its findings quote."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from replication.heidelberger1977 import verdicts
from replication.heidelberger1977.experiments.exact import Home, Ratios, Work
from replication.heidelberger1977.experiments.readings import Arithmetic, Reading
from replication.heidelberger1977.experiments.simulations import (
    RARE_STEPS,
    RareState,
    Simulation,
    Starts,
)
from replication.heidelberger1977.model import CAPACITY
from replication.study import AsPrinted, Headlines, Table
from replication.text import Format, bounded

NAMES = {"multiple": "multiple estimates", "gauss_seidel": "Gauss-Seidel"}
_SUBSCRIPTS = str.maketrans("12345678", "₁₂₃₄₅₆₇₈")


def table(ratios: Ratios) -> Table:
    """A table in the paper's layout."""
    found, long = verdicts.cells(ratios), long_table(ratios)
    names = [f"R{k}²" for k in range(1, ratios.values.shape[1] + 1)]
    frame = pd.DataFrame(np.column_stack([ratios.rhos, ratios.values]), columns=["rho", *names])
    places = {(ratios.rhos.index(rho), k): claim for (rho, k), claim in found.items()}
    return Table(
        f"{long.name}_as_printed",
        f"{long.caption}, as a fraction of the plain variance.",
        frame,
        dict.fromkeys(names, bounded(".6f", floor=1e-6)),
        claims=list(found.values()),
        printed=AsPrinted(["ρ", *(name.translate(_SUBSCRIPTS) for name in names)], places, long),
    )


def long_table(ratios: Ratios) -> Table:
    found, rows = verdicts.cells(ratios), []
    for rho, values in zip(ratios.rhos, ratios.values, strict=True):
        for k, ratio in enumerate(values, 1):
            claim = found.get((rho, k))
            printed, verdict = (claim.published, claim.verdict) if claim else ("", "")
            rows.append((rho, k, printed, ratio, float(printed or "nan") - ratio, verdict))
    number = verdicts.NUMBERS[ratios.method]
    return Table(
        f"table{number}",
        f"Table {number}. Variance left by {NAMES[ratios.method]}",
        pd.DataFrame(rows, columns=["rho", "k", "published", "computed", "gap", "verdict"]),
        {"computed": bounded("#.5g", floor=1e-12), "gap": "+z.5f"},
    )


def explanations(readings: Sequence[Reading]) -> Table:
    rows = []
    for method, name, values, exact in readings:
        gaps = np.abs(values - verdicts.printed_values(method))
        sizes = (int(np.sum(gaps <= verdicts.UNIT)), gaps.max(), np.abs(values - exact).max())
        rows.append((verdicts.NUMBERS[method], name, *sizes))
    worst = ["worst_gap_to_paper", "worst_gap_to_ours"]
    return Table(
        "explanations",
        "Other readings of the paper, over each table's 15 cells",
        pd.DataFrame(rows, columns=["table", "reading", "cells_within_one_unit", *worst]),
        dict.fromkeys(worst, bounded(".2g", floor=1e-9)),
    )


def simulation(result: Simulation) -> Table:
    frame = pd.DataFrame(result.cells)
    frame.insert(0, "table", frame.pop("method").map(verdicts.NUMBERS))
    formats = dict.fromkeys(["exact", "simulated"], bounded(".4g", floor=1e-12))
    formats["standard_error"] = bounded(".2g", floor=1e-12)
    return Table("simulation", "Exact and simulated variance ratios", frame, formats)


def _error_ratios(runs: RareState) -> np.ndarray:
    squares = np.mean(runs.errors**2, axis=0)
    return squares[1:] / squares[0]


def rare_return_state(runs: RareState) -> Table:
    columns = {
        "return_state": [0, CAPACITY],
        "mean_squared_error_over_the_plain_one": _error_ratios(runs),
        "runs_that_visit_it": [len(runs.reached), runs.reached.sum()],
    }
    caption = f"Gauss-Seidel in {len(runs.reached)} runs of {RARE_STEPS:,} jumps"
    return Table("rare_state", caption, pd.DataFrame(columns), {list(columns)[1]: ".2g"})


def pilot_starts(starts: Sequence[Starts]) -> Table:
    rows = []
    for rho, zero, piloted, halfway, solved in starts:
        helps = np.mean(piloted < zero - verdicts.TIE, axis=0)
        columns = np.column_stack([zero, np.median(piloted, axis=0), helps, halfway, solved])
        rows += [(rho, k, *values) for k, values in enumerate(columns, 1)]
    names = ["from_zero", "from_pilot_(median)", "pilot_helps", "from_y/2", "from_y"]
    return Table(
        "pilot",
        "The variance that Gauss-Seidel leaves, from each starting guess",
        pd.DataFrame(rows, columns=["rho", "k", *names]),
        {**dict.fromkeys(names, bounded(".3g", floor=1e-12)), "pilot_helps": ".0%"},
    )


def work(rows: Sequence[Work]) -> Table:
    formats: dict[str, Format] = {
        "variance_ratio": bounded(".3g", floor=1e-12),
        **dict.fromkeys(["gain_in_100_steps", "gain_in_1e6_steps"], bounded(",.1f", ceiling=1e9)),
        "steps_to_break_even": ",.0f",
    }
    caption = "Gain for equal work, with the building of the controls counted"
    return Table("work", caption, pd.DataFrame(rows), formats)


def against_the_paper(gains: Sequence[Work]) -> str:
    left = pd.DataFrame(gains).pivot(index="rho", columns="method", values="variance_ratio")
    edge = (left.multiple.clip(1e-12) / left.uniformized.clip(1e-12)).round(6)
    return (
        f"Against the paper's powers of P, powers of U divide the variance by {edge.max():.3g} at "
        f"best (ρ = {edge.idxmax()}) and by {edge.min():.3g} at worst (ρ = {edge.idxmin()})."
    )


def quotes_on_tables(first: Ratios, second: Ratios) -> dict[str, float]:
    lead, found = second.values - first.values, verdicts.cells(second).values()
    gaps = [abs(float(claim.published) - claim.computed) for claim in found]
    return {
        "cells": first.values.size,
        "first_agree": sum(claim.verdict.passes for claim in verdicts.cells(first).values()),
        "second_agree": sum(claim.verdict.passes for claim in found),
        "second_miss": sum(claim.verdict.fails for claim in found),
        "worst_gap": max(gaps, default=np.nan),
        "multiple_wins": np.sum(lead > verdicts.TIE),
        "sweeps_win": np.sum(lead < -verdicts.TIE),
    }


def quotes_on_arithmetic(found: Sequence[Arithmetic]) -> dict[str, float]:
    first, second = (each for each in found if not each.centred)
    return {
        "simulated_tables": len(first.values),
        "first_spoilt_by": float(np.median(verdicts.worst_gaps(first))),
        "most_matched": verdicts.most_cells_matched(second),
    }


def quotes_on_return_states(homes: Sequence[Home]) -> dict[str, float]:
    return {
        f"frequent_{name}": sum(frequent for _, frequent in verdicts.best_states(homes, sweeps))
        for name, sweeps in [("upward", "gauss_seidel"), ("downward", "downward")]
    }


def quotes_on_rare_state(runs: RareState) -> dict[str, float]:
    usual, rare = _error_ratios(runs)
    return {"usual_state_leaves": usual, "rare_state_leaves": rare}


def quotes_on_starts(starts: Sequence[Starts]) -> dict[str, float]:
    outcomes = verdicts.closer_is_better(starts)
    helps = [np.mean(each.piloted < each.zero - verdicts.TIE, axis=0) for each in starts]
    return {
        "closer_wins": sum(outcomes),
        "comparisons": len(outcomes),
        "pilot_helps": np.min(helps),
    }


def quotes_on_work(gains: Sequence[Work]) -> dict[str, float]:
    return {"break_even": pd.DataFrame(gains).steps_to_break_even.max()}


def headlines(measured: Simulation) -> Headlines:
    last = max((cell.rho, cell.k) for cell in measured.cells)
    cells = {NAMES[cell.method]: cell for cell in measured.cells if (cell.rho, cell.k) == last}
    title = "Share of the variance left at the highest ρ"
    return {
        f"{title}, calculated": {name: cell.exact for name, cell in cells.items()},
        f"{title}, simulated": {name: cell.simulated for name, cell in cells.items()},
    }

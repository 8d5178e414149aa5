"""The notebook's tables, and the numbers that its findings quote."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cvlib.quasi import optimal_split
from replication.emsermann_simon2002.experiments.applications import (
    POINT_SETS,
    Check,
    FullRun,
    Surrogate,
)
from replication.emsermann_simon2002.experiments.dynamic import (
    LONG_SEGMENTS,
    WEIGHTINGS,
    Estimators,
    Limit,
)
from replication.emsermann_simon2002.experiments.many_models import BUDGET, RERUNS, Together
from replication.emsermann_simon2002.experiments.static import Searches, Speedup
from replication.emsermann_simon2002.model import formulas
from replication.emsermann_simon2002.verdicts.applications import SIGNIFICANT, at_twenty
from replication.study import Headlines, Table
from replication.text import Format, bounded


def split(searches: Searches) -> Table:
    gains = searches.grid[:, 1] > searches.grid[:, 0]
    (r2, rho2), (p, correction, least) = searches.grid[gains].T, searches.found[gains].T
    split = optimal_split(r2, rho2)
    columns = [r2, rho2, split.fraction, p, split.correction, correction, split.speedup, 1 / least]
    names = ["r²", "ρ²"]
    names += [
        f"{how}{what}" for what in ("share", "correction", "speedup") for how in ("", "searched_")
    ]
    frame = pd.DataFrame(np.transpose(columns), columns=names)
    caption = "The formulas of Theorem 2.1, each beside the result of a numerical search"
    return Table("split", caption, frame[frame["ρ²"].isin([0.35, 0.9])])


def estimators(result: Estimators) -> Table:
    frame = pd.DataFrame(result.ratios.mean(axis=2), columns=list(WEIGHTINGS.values()))
    frame.insert(0, "case", [case.name for case in result.cases])
    caption = "Each estimator's variance over the least possible, after 100 segments"
    return Table("estimators", caption, frame, dict.fromkeys(WEIGHTINGS.values(), ".2f"))


def limits(found: Sequence[Limit]) -> Table:
    names = ["direct_share", "its_limit", *(f"{e}_over_the_least" for e in WEIGHTINGS.values())]
    rows = [
        (x.case.name, x.shares[0], x.case.limit()[0], *np.divide(x[2:4], x.case.least))
        for x in found
    ]
    caption = f"One run of {LONG_SEGMENTS} segments for each case, with very little exploration"
    frame = pd.DataFrame(rows, columns=["case", *names])
    return Table("limits", caption, frame, dict.fromkeys(names, ".3f"))


def surrogates(sets: Sequence[Surrogate]) -> Table:
    frame = pd.DataFrame(sets)
    grouped = frame.assign(doubles=frame.speedup >= SIGNIFICANT).groupby(["application", "M"])
    columns = {
        "median_ρ²": grouped.rho2.median(),
        "median_speedup": grouped.speedup.median(),
        "share_that_doubles": grouped.doubles.mean(),
    }
    return Table(
        "surrogates",
        f"The surrogates over {POINT_SETS} sets of points",
        pd.DataFrame(columns).reset_index(),
        dict(zip(columns, [".3f", ".1f", ".0%"], strict=True)),
    )


def full_runs(runs: Sequence[FullRun]) -> Table:
    formats = {
        "r²": ".2g",
        "ρ²": ".3f",
        "predicted": ".1f",
        "measured": ".1f",
        "direct_share": ".0%",
    }
    frame = pd.DataFrame(runs).rename(columns={"r2": "r²", "rho2": "ρ²"})
    caption = "Speedups over direct simulation"
    return Table("applications", caption, frame[["application", *formats]], formats)


def checks(rows: Sequence[Check]) -> Table:
    error = bounded(".1g", floor=1e-9)
    formats: dict[str, Format] = {
        "standard_error": error,
        "its_error": lambda value: error(value) if value else "exact",
    }
    return Table("checks", "Each answer beside an independent route", pd.DataFrame(rows), formats)


def many_models(result: Together) -> Table:
    rows = [*result.alone, ("all together", np.nan, np.nan, np.median(result.speedups))]
    frame = pd.DataFrame(rows, columns=["model", "cost", "ρ²", "speedup"])
    caption = (
        f"Each cheap model at its best split, and the median of {RERUNS} whole runs with all of "
        f"them, on a budget of {BUDGET:,} fine solves"
    )
    return Table("many_models", caption, frame, {"cost": ".2g", "ρ²": ".4f", "speedup": ".1f"})


def speedups(rows: Sequence[Speedup]) -> Table:
    return Table("speedups", "The speedup at the best split", pd.DataFrame(rows))


def solvers(heat: float, shed: float, plume: float) -> str:
    gap = bounded(".0e", floor=1e-5)
    return (
        f"The solvers are checked too. The rod's error against its closed form is {gap(heat)}. The "
        f"linear program's gap to a formulation in voltage angles is {gap(shed)} MW. At constant "
        f"velocity, the plume's error against the Gaussian solution is {plume:.1%} of its peak."
    )


def quotes_on_formulas(searches: Searches) -> dict[str, float]:
    """What the formulas of Section 3 give as printed, at r² = 0.01 and ρ² = 0.9."""
    r2, rho2 = 0.01, 0.9
    share = formulas.best_share(r2, rho2)
    misprinted = share * (1 - r2)

    def speedup(p: float) -> float:
        return (1 - p) / (1 - p / (p + (1 - p) * r2 * rho2))

    return {
        "points": len(searches.grid),
        "right_share": share,
        "printed_share": misprinted,
        "right_speedup": 1 / formulas.least_variance(r2, rho2),
        "printed_speedup": speedup(misprinted),
        "speedup_at_right_share": speedup(share),
    }


def quotes_on_runs(result: Estimators, long: Sequence[Limit]) -> dict[str, float]:
    usual, *_, tuned = result.ratios.mean(axis=2)
    return {
        "long_segments": LONG_SEGMENTS,
        "long_by_time": max(x.by_time / x.case.least for x in long) - 1,
        "long_by_precision": max(x.by_precision / x.case.least for x in long) - 1,
        "usual_by_time": usual[0],
        "usual_by_precision": usual[1],
        "tuned_by_time": tuned[0],
    }


def quotes_on_surrogates(sets: Sequence[Surrogate]) -> dict[str, float]:
    """Medians over the sets of 20 points."""
    chosen = {
        "rod_flat": ("rod, d = 1", "speedup"),
        "rod_deep": ("rod, d = 16", "speedup"),
        "dual_speedup": ("EPNS, dual", "speedup"),
        "primal_speedup": ("EPNS, primal", "speedup"),
        "field_rho2": ("solute, nearest field", "rho2"),
        "plume_rho2": ("solute, nearest along the plume", "rho2"),
    }
    return {name: float(np.median(at_twenty(sets, *which))) for name, which in chosen.items()}


def quotes_on_applications(
    runs: Sequence[FullRun], pair: float, mixed: Together
) -> dict[str, float]:
    return {
        "applications": len(runs),
        "pair_cost": pair,
        "together_speedup": float(np.median(mixed.speedups)),
        "alone_speedup": max(row.speedup for row in mixed.alone),
    }


def headlines(runs: Sequence[FullRun]) -> Headlines:
    groups = {
        "the rod": ("rod",),
        "the power system": ("EPNS", "LOLP"),
        "the others": ("solute", "network"),
    }
    return {
        f"Measured speedup over direct simulation: {title}": {
            run.application: run.measured for run in runs if run.application.startswith(names)
        }
        for title, names in groups.items()
    }

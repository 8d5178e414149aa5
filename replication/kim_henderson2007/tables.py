"""Tables 1 and 2 by the paper's recipe, and our own recipe on the same pilots."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

import cvlib
from replication import claims
from replication.claims import Claim, Subject
from replication.figures import Tolerance, quantile_range, share_tolerance
from replication.kim_henderson2007.model import Problem, small_set
from replication.kim_henderson2007.parameters import Parameters
from replication.papers import published
from replication.site.tables import Table
from replication.text import Format, power_of_ten

PUBLISHED = published(__file__)
TABLES = {"x": 1, "x²": 2}
QUANTITIES = {
    "naive_estimate": "naive estimate",
    "naive_variance": "naive variance",
    "estimate": "ACV estimate",
    "variance": "ACV variance",
    "ratio": "variance ratio",
}
RERUN_COLUMNS = ["one_rerun", "5%", "median", "95%"]
SHARES = [0.05, 0.5, 0.95]
STABLE_UP_TO = 0.8  # past this φ, enough searches are chaotic to move a median
CEILING = 1e20  # a larger ratio is rounding noise
NAIVE_FACTOR = 2  # naive steps for each controlled one, standing in for equal CPU time
ADAPTIVE_RERUNS, OUR_RERUNS = 60, 30
ENOUGH_CYCLES, STARTS = 40, 32


class Outcome(NamedTuple):
    """One rerun. A run with fewer than two cycles has no estimate."""

    pilot_cycles: int = 0
    negative: bool = False
    estimate: float = np.nan
    variance: float = np.nan


@dataclass(frozen=True)
class Row:
    problem: Problem
    printed: list[str]
    naive: pd.DataFrame
    adaptive: pd.DataFrame
    seed: int  # gives the same pilots again

    def reruns(self, quantity: str) -> pd.Series:
        if quantity == "ratio":
            return (self.naive.variance / self.adaptive.variance.clip(lower=1e-300)).dropna()
        source = self.naive if quantity.startswith("naive") else self.adaptive
        return source[quantity.removeprefix("naive_")].dropna()

    def exact(self, quantity: str) -> float:
        if quantity.endswith("estimate"):
            return self.problem.mean
        return self.problem.plain_variance if quantity == "naive_variance" else np.nan


def rerun_rows(
    p: Parameters, cost: str, rng: np.random.Generator, *, executor: Executor | None = None
) -> list[Row]:
    rows, study = [], partial(cvlib.rerun, warn=False, executor=executor)
    as_printed = (p.pilot, p.steps) == (PUBLISHED["pilot"], PUBLISHED["steps"])
    for phi in p.phis:
        problem, seed = Problem(phi, cost), int(rng.integers(2**62))
        printed = PUBLISHED[f"table{TABLES[cost]}"].get(str(phi), []) if as_printed else []
        count = claims.FEWEST_RERUNS if printed else ADAPTIVE_RERUNS
        naive = study(partial(_naive, problem, NAIVE_FACTOR * p.steps), count, rng=rng)
        recipe = partial(_papers_recipe, problem, p.pilot, p.steps)
        adaptive = pd.DataFrame(study(recipe, ADAPTIVE_RERUNS, rng=seed))
        if printed and not _too_wide(adaptive.variance):
            adaptive = pd.DataFrame(study(recipe, 2 * count, rng=seed))
        rows.append(Row(problem, printed, pd.DataFrame(naive), adaptive, seed))
    return rows


def _too_wide(values: pd.Series) -> bool:
    return not values.max() <= claims.WIDEST_BAND * values.min()


def _count(cycles: cvlib.Cycles) -> int:
    return max(len(cycles.starts) - 1, 0)


def _naive(problem: Problem, steps: int, rng: np.random.Generator) -> Outcome:
    values, _, cycles = problem.simulate(steps, rng, lagged=True)
    variance = cvlib.regeneration.variance(values, cycles).value if _count(cycles) > 1 else np.nan
    return Outcome(estimate=values.mean(), variance=variance)


def _papers_recipe(problem: Problem, pilot: int, steps: int, rng: np.random.Generator) -> Outcome:
    first, second = rng.spawn(2)
    values, x, cycles = problem.simulate(pilot, first, lagged=True)
    if _count(cycles) < 2:
        return Outcome(_count(cycles))
    tuning = problem.tune(values, x, cycles, method="quasi_newton")
    negative = tuning.variance < -1e-9 * problem.plain_variance
    outcome = Outcome(_count(cycles), negative)
    values, x, cycles = problem.simulate(steps, second, lagged=True)
    if _count(cycles) < 2:
        return outcome
    controlled = values - problem.control(x, tuning.theta)
    variance = cvlib.regeneration.variance(controlled, cycles).value
    return outcome._replace(estimate=controlled.mean(), variance=variance)


def table(rows: Sequence[Row]) -> tuple[pd.DataFrame, list[Claim]]:
    lines, found = [], []
    for row in rows:
        for column, (quantity, name) in enumerate(QUANTITIES.items()):
            printed = verdict = ""
            if row.printed:
                found.append(_cell_claim(row, quantity, printed := row.printed[column]))
                verdict = found[-1].verdict
            runs = row.reruns(quantity)
            spread = runs.quantile(SHARES, interpolation="nearest")
            first = runs.iloc[0] if len(runs) else np.nan
            lines.append(
                (row.problem.phi, name, printed, first, *spread, row.exact(quantity), verdict)
            )
    names = ["φ", "quantity", "published", *RERUN_COLUMNS, "exact", "verdict"]
    return pd.DataFrame(lines, columns=names), found


def exhibit(rows: Sequence[Row], frame: pd.DataFrame) -> Table:
    """The page shows of the adaptive reruns only a median, and that only where it is stable."""
    shown = frame.astype(dict.fromkeys(RERUN_COLUMNS, object))
    ranges = np.full((len(RERUN_COLUMNS), len(frame), 2), np.nan)
    for index, (row, quantity) in enumerate(product(rows, QUANTITIES)):
        if quantity.startswith("naive"):
            continue
        runs, median = row.reruns(quantity), frame.at[index, "median"]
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
    return Table(f"table{TABLES[cost]}", caption, frame, formats, shown, tolerances)


def troubles_exhibit(frame: pd.DataFrame) -> Table:
    formats = {"regeneration_rate": ".3f", **dict.fromkeys(frame.columns[3:], ".0%")}
    tolerances = {"negative": share_tolerance(ADAPTIVE_RERUNS)}
    shown = frame.drop(columns="negative")
    return Table("troubles", "Shares of pilots with few cycles", frame, formats, shown, tolerances)


def our_exhibit(frame: pd.DataFrame) -> Table:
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


def _cell_claim(row: Row, quantity: str, printed: str) -> Claim:
    number, phi = TABLES[row.problem.cost], row.problem.phi
    subject = Subject(
        f"table{number}-phi{phi}-{QUANTITIES[quantity].lower().replace(' ', '-')}",
        f"Table {number}",
        f"The {QUANTITIES[quantity]} at φ = {phi}.",
    )
    runs, exact = row.reruns(quantity), row.exact(quantity)
    if quantity == "estimate":
        error = np.sqrt(float(row.printed[3]) / PUBLISHED["steps"])
        return claims.within_own_error(subject, printed, exact, error, runs.median())
    if len(runs) < claims.FEWEST_RERUNS:
        missing = (
            f"Reruns span more than a factor of {claims.WIDEST_BAND:,.0f}. The cell measures "
            "where the optimiser stopped, and its start, box and stopping rule are not given."
        )
        return claims.untestable(subject, missing, printed, computed=runs.median())
    tried = (
        f"The naive run length is not given. We used {NAIVE_FACTOR} times the controlled one; a "
        "shorter run would widen the band."
    )
    return claims.rerun_number(subject, printed, runs.to_numpy(), exact=exact, tried=tried)


def troubles(rows: Sequence[Row]) -> pd.DataFrame:
    """How often the paper's recipe meets a pilot that it cannot use."""
    lines = []
    for row in rows:
        problem, runs = row.problem, row.adaptive
        few = runs.pilot_cycles < len(problem.theta0) + 2
        shares = ((runs.pilot_cycles < 2).mean(), few.mean(), runs.negative.mean())
        lines.append((problem.cost, problem.phi, small_set(problem.phi)[1], *shares))
    names = ["f", "φ", "regeneration_rate", "under_2_cycles", "too_few_cycles", "negative"]
    return pd.DataFrame(lines, columns=names)


def our_recipe(
    p: Parameters, rows: Sequence[Row], *, executor: Executor | None = None
) -> pd.DataFrame:
    lines = []
    for row in rows:
        recipe = partial(_our_ratios, row.problem, p.pilot, p.steps)
        runs = cvlib.rerun(recipe, OUR_RERUNS, rng=row.seed, warn=False, executor=executor)
        fixed, grown, lengths = np.transpose(runs)
        printed = row.printed[4] if row.printed else ""
        wins = np.mean(grown > float(printed)) if printed else np.nan
        medians = [np.quantile(ratios, 0.5, method="lower") for ratios in (fixed, grown)]
        problem, length = row.problem, int(np.median(lengths))
        lines.append((problem.cost, problem.phi, printed, *medians, length, wins))
    names = ["f", "φ", "published", "same_pilot", "grown_pilot", "grown_to", "beats_published"]
    return pd.DataFrame(lines, columns=names)


def _our_ratios(
    problem: Problem, pilot: int, steps: int, rng: np.random.Generator
) -> tuple[float, float, int]:
    """The variance ratio from the paper's pilot, and from one doubled until it has the cycles."""
    first, second = rng.spawn(2)
    pilots = [problem.simulate(pilot, first)]
    values, x, cycles = problem.simulate(steps, second)
    while _count(pilots[-1][2]) < ENOUGH_CYCLES:
        pilots.append(problem.simulate(pilot := 2 * pilot, first))

    def ratio(index: int, starts: int) -> float:
        if min(_count(pilots[index][2]), _count(cycles)) < 3:
            return 1.0
        tuning = problem.tune(*pilots[index], starts=starts, rng=first)
        return tuning.estimate(values, x, blocks=cycles).variance_reduction

    fixed = ratio(0, 1)
    return fixed, fixed if len(pilots) == 1 and fixed > 1e22 else ratio(-1, STARTS), pilot


def text_claims(first: Sequence[Row], second: Sequence[Row]) -> list[Claim]:
    rows = [row for row in (*first, *second) if row.printed]
    if not rows:
        return []
    found = [
        claims.tendency(
            Subject(
                f"acv-wins-{name}",
                "Section 6",
                f"The adaptive estimator beats the naive one {where}.",
            ),
            [
                row.adaptive.variance[:ADAPTIVE_RERUNS].between(0, row.problem.plain_variance)
                for row in chosen
            ],
            "A pilot with fewer than two cycles counts as a loss.",
            chaotic=True,
        )
        for name, where, chosen in [
            ("moderate", "for φ ≤ 0.9", [row for row in rows if row.problem.phi <= 0.9]),
            ("extreme", "at φ = 0.99", [row for row in rows if row.problem.phi > 0.9]),
        ]
        if chosen
    ]
    if quick := [row for row in rows if row.problem.phi <= 0.6]:
        ratios = np.array([row.naive.variance / row.problem.plain_variance for row in quick])
        found.append(
            claims.simulated(
                Subject("consistent-variance", "Theorem 2", "Estimator (4) is consistent."),
                1.0,
                ratios.mean(axis=1),
                ratios.std(axis=1, ddof=1) / np.sqrt(ratios.shape[1]),
                "Compared with the closed forms for φ ≤ 0.6, where cycles are many.",
            )
        )
    return found

"""Tables 1 and 2, and what Section 6 says of them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from replication import claims
from replication.claims import SHARED_LEVEL, Claim, Forgery, Kind, Subject, Verdict
from replication.kim_henderson2007.experiments.reruns import CALIBRATION_PHI, PUBLISHED, TABLES, Row

QUANTITIES = {
    "naive_estimate": "naive estimate",
    "naive_variance": "naive variance",
    "estimate": "ACV estimate",
    "variance": "ACV variance",
    "ratio": "variance ratio",
}
BIAS = 0.25  # the plausible error of an estimate, in standard deviations of the cost
_COLUMN = Subject(
    "acv-column",
    "Tables 1 and 2",
    "Taken together, the adaptive variances are plausible results of the paper's method.",
    "acv-variances",
)


def tested(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row.printed and row.problem.phi != CALIBRATION_PHI]


def column(rows: Sequence[Row]) -> list[Claim]:
    """The ACV variances that fitted nothing, judged together."""
    if not (chosen := tested(rows)):
        return []
    printed = [row.printed[3] for row in chosen]
    return [claims.column(_COLUMN, printed, [row.reruns("variance") for row in chosen])]


def rejects(rows: Sequence[Row], factor: float) -> bool:
    """Whether that test fails when every printed variance is multiplied by `factor`."""
    chosen = tested(rows)
    printed = [factor * float(row.printed[3]) for row in chosen]
    reruns = [row.reruns("variance") for row in chosen]
    return claims.column_chance(printed, reruns) < 1 - claims.LEVEL


def forged_columns(rows: Sequence[Row]) -> dict[str, float]:
    """The p-value of the same test on wrong columns, with the stopping rules held as they are."""
    if not (chosen := tested(rows)):
        return {}
    printed = np.array([float(row.printed[3]) for row in chosen])
    columns = {
        "as printed": printed,
        **{f"every cell × {10.0**k:,g}": printed * 10.0**k for k in (-4, -2, -1, 1, 2, 3, 5)},
        "no reduction at all": [row.problem.plain_variance for row in chosen],
    }
    reruns = [row.reruns("variance") for row in chosen]
    return {name: claims.column_chance(cells, reruns) for name, cells in columns.items()}


def distance(rows: Sequence[Row], phis: Sequence[float] = (0.4, 0.6, 0.8)) -> float:
    """The median, in powers of ten, of the gaps between printed and median ACV variances."""
    chosen = [row for row in tested(rows) if row.problem.phi in phis]
    ratios = [float(row.printed[3]) / row.reruns("variance").median() for row in chosen]
    return float(np.median(np.abs(np.log10(ratios)))) if chosen else np.nan


def of_row(row: Row, whole: Sequence[Claim]) -> list[Claim]:
    """A claim for each printed cell, in the order of `QUANTITIES`. `whole` is from `column`."""
    if not row.printed:
        return []
    variance = _adaptive(row, "variance", whole)
    ratio = _adaptive(row, "ratio", whole)
    if (check := arithmetic(row)).verdict.fails:
        evidence = f"It is not the ratio of the printed variances. {check.evidence}"
        ratio = replace(ratio, verdict=check.verdict, evidence=evidence, forgery="")
    estimate = claims.within_own_error(
        _subject(row, "estimate", "estimates"),
        row.printed[2],
        row.problem.mean,
        np.sqrt(float(row.printed[3]) / PUBLISHED["steps"]),
        row.reruns("estimate").median(),
        bias=BIAS * row.problem.spread,
        error_checked=_error_stands(row, whole),
    )
    return [_naive(row, "naive_estimate"), _naive(row, "naive_variance"), estimate, variance, ratio]


def _error_stands(row: Row, whole: Sequence[Claim]) -> bool:
    """The variance beside an estimate agrees with its ratio, and its column with the reruns."""
    return all(claim.verdict.passes for claim in (*whole, arithmetic(row)))


def _subject(row: Row, quantity: str, finding: str) -> Subject:
    number, phi, name = TABLES[row.problem.cost], row.problem.phi, QUANTITIES[quantity]
    identity = f"table{number}-phi{phi}-{name.lower().replace(' ', '-')}"
    return Subject(identity, f"Table {number}", f"The {name} at φ = {phi} is as printed.", finding)


def _naive(row: Row, quantity: str) -> Claim:
    """The run's length is not given, so a verdict must hold at n steps and at twice as many."""
    is_estimate, runs = quantity == "naive_estimate", row.reruns(quantity).to_numpy()
    judge = partial(
        claims.rerun_number,
        _subject(row, quantity, "naive-variances"),
        row.printed[0 if is_estimate else 1],
        exact=row.exact(quantity),
        bias=BIAS * row.problem.spread * is_estimate,
    )
    # Both quantities are time averages, so the mean of two reruns stands for one twice as long.
    short, long = judge(runs), judge((runs + np.roll(runs, 1)) / 2)
    if short.verdict.fails == long.verdict.fails:
        return short
    places = ["outside" if claim.verdict.fails else "in" for claim in (short, long)]
    evidence = (
        f"It lies {places[0]} the central 99% of the reruns if the naive run had "
        f"{PUBLISHED['steps']:,} steps, and {places[1]} it at twice that. The length is not given."
    )
    return replace(short, verdict=Verdict.INCONCLUSIVE, evidence=evidence, forgery="")


def _adaptive(row: Row, quantity: str, whole: Sequence[Claim]) -> Claim:
    printed, reruns = row.printed[list(QUANTITIES).index(quantity)], row.reruns(quantity).to_numpy()
    if row.problem.phi != CALIBRATION_PHI:
        return claims.in_column(_subject(row, quantity, "acv-cells"), printed, reruns, whole[0])
    subject = _subject(row, quantity, "acv-variances")
    return claims.calibrated(subject, printed, reruns, "The stopping rule was fitted on this row.")


def arithmetic(row: Row) -> Claim:
    subject = _subject(row, "ratio", "ratios")
    statement = f"The ratio at φ = {row.problem.phi} is that of the two variances beside it."
    subject = replace(subject, id=f"{subject.id}-arithmetic", statement=statement)
    return claims.printed_ratio(subject, row.printed[4], row.printed[1], row.printed[3])


def comparisons(all_rows: Sequence[Row]) -> list[Claim]:
    rows = [row for row in all_rows if row.printed]
    if not rows:
        return []
    naive, adaptive = (np.array([float(row.printed[j]) for row in rows]) for j in (1, 3))
    found = [
        *map(arithmetic, rows),
        claims.statement(
            Subject(
                "printed-wins",
                "Section 6",
                "The adaptive variance is the smaller in every printed row.",
                "ratios",
            ),
            bool((adaptive < naive).all()),
            "",
            forged=Forgery("the naive one as the smaller", bool((naive < adaptive).all())),
        ),
    ]
    for name, where, chosen in [
        ("moderate", "for φ ≤ 0.9", [row for row in rows if row.problem.phi <= 0.9]),
        ("extreme", "at φ = 0.99", [row for row in rows if row.problem.phi > 0.9]),
    ]:
        statement = f"A rerun of the adaptive estimator usually beats the naive one {where}."
        subject = Subject(f"acv-wins-{name}", "Section 6", statement, "reliability", Kind.OURS)
        wins = [row.wins for row in chosen]
        found += [claims.tendency(subject, wins, "", chaotic=True)] if chosen else []
    if quick := [row for row in rows if row.problem.phi <= 0.6]:
        ratios = [row.naive.variance / row.problem.plain_variance for row in quick]
        found.append(consistent_variance(np.array(ratios)))
    return found


def consistent_variance(ratios: np.ndarray) -> Claim:
    """From estimator (4) over the true variance, with a row of reruns for each case."""
    statement = "Estimator (4) tends to the true variance."
    return claims.simulated(
        Subject("consistent-variance", "Theorems 1 and 2", statement, "theory"),
        1.0,
        ratios.mean(axis=1),
        ratios.std(axis=1, ddof=1) / np.sqrt(ratios.shape[1]),
        "We compare its mean with the closed forms for φ ≤ 0.6, where cycles are many.",
        level=SHARED_LEVEL,
        plausible=0.05,
    )


def no_trend() -> list[Claim]:
    """A statement about the printed tables alone."""

    def rises(column: int) -> list[bool]:
        cells = [[float(row[column]) for row in PUBLISHED[f"table{n}"].values()] for n in (1, 2)]
        return [bool((np.diff(values) > 0).all()) for values in cells]

    subject = Subject(
        "no-trend", "Section 6", "The ACV variance does not rise steadily with φ.", "ratios"
    )
    forged = Forgery("the same of the naive variance", not any(rises(1)))
    return [claims.statement(subject, not any(rises(3)), "", forged=forged)]

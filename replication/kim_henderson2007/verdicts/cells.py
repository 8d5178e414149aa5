"""Tables 1 and 2, and what Section 6 says of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from replication import claims
from replication.claims import SHARED_LEVEL, Claim, Forgery, Kind, Subject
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
    "The ACV variances are those of the paper's recipe.",
    "acv-variances",
)


def _tested(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row.printed and row.problem.phi != CALIBRATION_PHI]


def column(rows: Sequence[Row]) -> list[Claim]:
    """The ACV variances that fitted nothing, judged together."""
    if not (tested := _tested(rows)):
        return []
    printed = [row.printed[3] for row in tested]
    return [claims.column(_COLUMN, printed, [row.reruns("variance") for row in tested])]


def forged_columns(rows: Sequence[Row]) -> dict[str, Claim]:
    """The same test on wrong columns, with the stopping rules held as they are."""
    tested = _tested(rows)
    printed = np.array([float(row.printed[3]) for row in tested])
    forged = {f"every cell × 1e{k:+d}": printed * 10.0**k for k in (-6, -4, -2, -1, 1, 2, 4, 6, 8)}
    other = {"x": "table2", "x²": "table1"}
    swapped = [PUBLISHED[other[row.problem.cost]][str(row.problem.phi)][3] for row in tested]
    columns = {"as printed": printed, **forged, "the two tables swapped": swapped}
    reruns = [row.reruns("variance") for row in tested]
    return {
        name: claims.column(_COLUMN, list(map(str, cells)), reruns)
        for name, cells in columns.items()
        if tested
    }


def distance(rows: Sequence[Row], phis: Sequence[float] = (0.4, 0.6, 0.8)) -> float:
    """The median, in powers of ten, of the gaps between printed and median ACV variances."""
    chosen = [row for row in _tested(rows) if row.problem.phi in phis]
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
    return Subject(identity, f"Table {number}", f"The {name} at φ = {phi}.", finding)


def _naive(row: Row, quantity: str) -> Claim:
    is_estimate = quantity == "naive_estimate"
    subject = _subject(row, quantity, "estimates" if is_estimate else "naive-variances")
    if (row.problem.cost, row.problem.phi) == ("x", 0.99):
        # These two lie in their bands at 10,000 steps and outside at 20,000.
        statement = f"{subject.statement} Its verdict turns on the naive run length, our guess."
        subject = replace(subject, statement=statement, kind=Kind.OURS)
    return claims.rerun_number(
        subject,
        row.printed[0 if is_estimate else 1],
        row.reruns(quantity).to_numpy(),
        exact=row.exact(quantity),
        bias=BIAS * row.problem.spread * is_estimate,
    )


def _adaptive(row: Row, quantity: str, whole: Sequence[Claim]) -> Claim:
    printed, reruns = row.printed[list(QUANTITIES).index(quantity)], row.reruns(quantity).to_numpy()
    if row.problem.phi != CALIBRATION_PHI:
        return claims.in_column(_subject(row, quantity, "acv-variances"), printed, reruns, whole[0])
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
        ratios = np.array([row.naive.variance / row.problem.plain_variance for row in quick])
        found.append(
            claims.simulated(
                Subject(
                    "consistent-variance",
                    "Theorems 1 and 2",
                    "Estimator (4) is consistent.",
                    "naive-variances",
                ),
                1.0,
                ratios.mean(axis=1),
                ratios.std(axis=1, ddof=1) / np.sqrt(ratios.shape[1]),
                "Compared with the closed forms for φ ≤ 0.6, where cycles are many.",
                level=SHARED_LEVEL,
                plausible=0.05,
            )
        )
    return found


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

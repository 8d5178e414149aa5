"""Tables 1 and 2, and what Section 7 says of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from replication import claims
from replication.claims import Claim, Forgery, Kind, Subject
from replication.kim_henderson2004.experiments.reruns import Row, Search
from replication.kim_henderson2004.model import RUN_LENGTH, TOLERANCE, Walk, costs

NEAR = 0.5  # powers of ten: the median gap at which we call a column regenerated
# The cells of Table 1 on which SAA's unstated settings were fitted, by starting state.
SAA_FITS = {5: f"The stopping tolerance of {TOLERANCE:g}", 30: f"The run length of {RUN_LENGTH:,}"}
_TOP_IS_RARE = 3  # visits to it expected in a run: with fewer, a cell measures the stopping rule


def printed(row: Row, method: str) -> str:
    return costs.printed_row(row.walk)[1 + costs.METHODS.index(method)]


def _in_paper(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if costs.printed_row(row.walk)]


def _is_fitted(row: Row) -> bool:
    return row.walk.example == 2 and row.walk.start in SAA_FITS


def stopped_short(walk: Walk) -> bool:
    """Whether SAA's sample variance is usually no more than what its optimiser left."""
    return walk.example == 2 and RUN_LENGTH * walk.chance_of_reaching_the_top() < _TOP_IS_RARE


def saa_column(rows: Sequence[Row]) -> list[Claim]:
    """The SAA cells whose bands are too wide to fail singly, judged together."""
    wide = [row for row in _in_paper(rows) if stopped_short(row.walk) and not _is_fitted(row)]
    statement = (
        "Taken together, the smallest SAA cells are plausible results of the paper's method."
    )
    subject = Subject("saa-column", "Table 1", statement, "saa-smallest")
    values, reruns = [printed(row, "SAA") for row in wide], [row.squares["SAA"] for row in wide]
    return [claims.column(subject, values, reruns)] if wide else []


def cell(row: Row, method: str, whole: Sequence[Claim]) -> Claim:
    """`whole` is from `saa_column`."""
    walk, number, exact = row.walk, row.walk.example - 1, row.exact(method)
    value, reruns = printed(row, method), row.squares[method]
    subject = Subject(
        f"table{number}-x{walk.start}-{method.lower()}",
        f"Table {number}",
        f"The squared standard error of {method} at x = {walk.start} is as printed.",
        method.lower(),
    )
    if method == "Naive":
        statement = (
            f"The Naive cell at x = {walk.start} fits the column's shape across x. The run "
            "lengths are fitted to the column, so its level is not tested."
        )
        return claims.rerun_number(
            replace(subject, statement=statement), value, reruns, exact=exact
        )
    if method == "SA" and number == 1:
        fitted = "Our gains and box were fitted on this column."
        return claims.calibrated(subject, value, reruns, fitted, exact=exact)
    if method == "SA":
        ours = replace(subject, kind=Kind.OURS)
        return claims.rerun_number(
            ours, value, reruns, exact=exact, tried="The gains and the box are ours."
        )
    if _is_fitted(row):
        fitted = f"{SAA_FITS[walk.start]} was fitted on this cell."
        return claims.calibrated(subject, value, reruns, fitted, exact=exact)
    if stopped_short(walk):
        return claims.in_column(
            replace(subject, finding="saa-smallest"), value, reruns, whole[0], exact=exact
        )
    return claims.rerun_number(subject, value, reruns, exact=exact)


def distance(rows: Sequence[Row], method: str) -> float:
    """The median, in powers of ten, of the gaps between printed cells and median reruns."""
    ratios = [
        float(printed(row, method)) / np.median(row.squares[method]) for row in _in_paper(rows)
    ]
    return float(np.median(np.abs(np.log10(ratios)))) if ratios else np.nan


def share_near(search: Search) -> float:
    """Of all the settings searched, those that would regenerate Table 2's SA column as well."""
    return float(np.mean(np.median(np.abs(search.second[:-1]), axis=1) <= NEAR))


def sa_columns(first: Sequence[Row], second: Sequence[Row]) -> list[Claim]:
    found = []
    for number, rows, kind in [(1, first, Kind.CALIBRATION), (2, second, Kind.OURS)]:
        if np.isfinite(gap := distance(rows, "SA")):
            statement = (
                f"Our settings typically come within a factor of {10**NEAR:.1f} of the SA column."
            )
            subject = Subject(f"table{number}-sa-column", f"Table {number}", statement, "sa", kind)
            evidence = f"The median factor is {10**gap:.1f}."
            found.append(
                claims.statement(subject, gap <= NEAR, evidence, computed=gap, random=True)
            )
    return found


def rankings(first: Sequence[Row], second: Sequence[Row]) -> list[Claim]:
    if not (rows := _in_paper([*first, *second])):
        return []
    steps = np.diff([[float(printed(row, method)) for method in costs.METHODS] for row in rows])
    found = [
        claims.statement(
            Subject(
                "printed-ranking",
                "Section 7",
                "In every printed row SAA beats SA, and SA beats Naive.",
                "rankings",
            ),
            bool((steps < 0).all()),
            "",
            forged=Forgery("the reverse order", bool((steps > 0).all())),
        )
    ]
    for better, worse, kind in [
        ("SAA", "Naive", Kind.PAPER),
        ("SA", "Naive", Kind.OURS),
        ("SAA", "SA", Kind.OURS),
    ]:
        statement = f"In reruns {better} beats {worse}."
        subject = Subject(
            f"{better}-beats-{worse}".lower(), "Section 7", statement, "rankings", kind
        )
        wins = [row.squares[better] < row.squares[worse] for row in rows]
        found.append(claims.tendency(subject, wins, "SA uses our gains." * (kind == Kind.OURS)))
    if wins := [
        a.squares["Naive"] / a.squares["SAA"] > b.squares["Naive"] / b.squares["SAA"]
        for a, b in zip(first, second, strict=True)
        if costs.printed_row(a.walk)
    ]:
        statement = "SAA's margin over Naive is smaller in Example 3 than in Example 2."
        found.append(
            claims.tendency(Subject("smaller-margin", "Section 7", statement, "rankings"), wins, "")
        )
    return found


def unstated(rows: Sequence[Row]) -> list[Claim]:
    """What no rerun can test, because the paper omits a setting that decides it."""
    missing = {
        "sa-cells": ("sa", "The SA cells are as printed.", "The gains and the box are not given."),
        "naive-level": (
            "naive",
            "The Naive columns have the printed size.",
            "The run lengths are not given, and they decide that size.",
        ),
    }
    return [
        claims.untestable(Subject(name, "Tables 1 and 2", statement, finding), why)
        for name, (finding, statement, why) in missing.items()
        if _in_paper(rows)
    ]

"""Claims, and the rules that give each one its verdict.

A claim is one printed number, or one statement that a computation can test. Only the
functions here make a `Claim`, so no verdict is ever typed in.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import Any

import numpy as np
from scipy import special

from replication.parameters import FEWEST_RERUNS

LEVEL = 0.99
WIDEST_BAND = 1e3  # a band of positive values whose ends differ more could hardly fail


class Verdict(StrEnum):
    REPRODUCED = "reproduced"
    CONSISTENT = "consistent"
    DIFFERS = "differs"
    REFUTED = "refuted"
    UNTESTABLE = "untestable"


MEANINGS = {
    Verdict.REPRODUCED: "A deterministic result agrees within one unit of the last printed "
    "digit, or a formula within a stated tolerance.",
    Verdict.CONSISTENT: "A random result lies in the central 99% of independent reruns, "
    "allowing for its rounding.",
    Verdict.DIFFERS: "Neither holds. The note gives the gap and the explanations tried.",
    Verdict.REFUTED: "An exact computation, confirmed by a second route, contradicts it.",
    Verdict.UNTESTABLE: "The paper omits what a test needs. The note says what.",
}


@dataclass(frozen=True)
class Subject:
    """What is claimed, and where the paper claims it."""

    id: str
    where: str
    statement: str


@dataclass(frozen=True)
class Claim:
    subject: Subject
    verdict: Verdict
    evidence: str
    published: str = ""
    computed: float = math.nan
    exact: float = math.nan
    random: bool = False  # whether another seed could change the verdict

    def row(self) -> dict[str, Any]:
        """A line of claims.csv."""
        return {
            "id": self.subject.id,
            "where": self.subject.where,
            "published": self.published,
            "computed": self.computed,
            "exact": self.exact,
            "verdict": str(self.verdict),
            "note": f"{self.subject.statement} {self.evidence}".strip(),
        }


def tally(verdicts: Iterable[str]) -> str:
    counts = Counter(verdicts)
    return ", ".join(f"{counts[v]} {v}" for v in Verdict if counts[v]) or "no claim applies"


def last_digit(printed: str) -> float:
    """One unit of the last printed digit: 0.0001 for ".1168", 1000 for "2.0E+4"."""
    return 10.0 ** int(Decimal(printed).as_tuple().exponent)


def printed_number(subject: Subject, printed: str, exact: float, tried: str = "") -> Claim:
    """`reproduced` within one unit of the last printed digit; otherwise `differs`."""
    units = abs(exact - float(printed)) / last_digit(printed)
    if units <= 1 + 1e-9:
        return Claim(subject, Verdict.REPRODUCED, "", printed, exact, exact)
    evidence = (
        f"Printed {printed}, computed {exact:.6g}: {units:.1f} units of the last digit apart."
    )
    return Claim(subject, Verdict.DIFFERS, f"{evidence} {tried}".strip(), printed, exact, exact)


def statement(
    subject: Subject,
    holds: bool,
    evidence: str,
    *,
    confirmed: bool = False,
    computed: float = math.nan,
) -> Claim:
    """A statement that an exact computation decides. Refuting it takes a second route."""
    failed = Verdict.REFUTED if confirmed else Verdict.DIFFERS
    return Claim(subject, Verdict.REPRODUCED if holds else failed, evidence, computed=computed)


def formula(
    subject: Subject,
    claimed: Any,
    found: Any,
    tolerance: float,
    evidence: str = "",
    *,
    second_route: Any = None,
    scale: float = 0.0,
) -> Claim:
    """A formula's values against those `found`, to a relative `tolerance`.

    It is `refuted` only if a `second_route` meets what was found and also misses the formula.
    Values smaller than `scale` are compared on that scale.
    """
    gap = relative_gap(claimed, found, scale)
    confirmed = (
        second_route is not None
        and relative_gap(second_route, found, scale) <= tolerance
        and relative_gap(claimed, second_route, scale) > tolerance
    )
    if gap <= tolerance:
        verdict, size = Verdict.REPRODUCED, f"They agree within a relative {tolerance:g}."
    else:
        verdict = Verdict.REFUTED if confirmed else Verdict.DIFFERS
        size = f"The gap is {100 * gap:.3g}% of the larger value; the tolerance is {tolerance:g}."
    evidence = f"{evidence} {size}".strip()
    if np.size(found) > 1:
        return Claim(subject, verdict, evidence, computed=gap)
    exact = found if second_route is None else second_route
    claimed, found, exact = (float(np.ravel(value)[0]) for value in (claimed, found, exact))
    return Claim(subject, verdict, evidence, f"{claimed:.6g}", found, exact)


def relative_gap(a: Any, b: Any, scale: float = 0.0) -> float:
    a, b = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    size = np.maximum(np.maximum(np.abs(a), np.abs(b)), scale or np.finfo(float).tiny)
    return float(np.max(np.abs(a - b) / size))


def band(reruns: Any) -> tuple[float, float]:
    """The range in which one more rerun falls with probability 99%."""
    low, high = np.quantile(reruns, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], method="weibull")
    return float(low), float(high)


def rerun_number(
    subject: Subject, printed: str, reruns: Any, *, exact: float = math.nan, tried: str = ""
) -> Claim:
    """A printed random result against independent reruns of the same experiment."""
    if len(reruns) < FEWEST_RERUNS:
        raise ValueError(f"{subject.id}: a 99% band needs {FEWEST_RERUNS} reruns or more.")
    low, high = band(reruns)
    value, rounding, median = float(printed), last_digit(printed) / 2, float(np.median(reruns))
    evidence = f"The central 99% of {len(reruns)} reruns is {low:.3g} to {high:.3g}."
    if low >= 0 and high > WIDEST_BAND * low:
        verdict = Verdict.UNTESTABLE
        evidence = f"Reruns span more than a factor of {WIDEST_BAND:,.0f}. {tried}"
    elif low - rounding <= value <= high + rounding:
        verdict = Verdict.CONSISTENT
    else:
        verdict = Verdict.DIFFERS
        ratio = f", {value / median:.2g} times their median" if low > 0 else ""
        evidence += f" The paper has {printed}{ratio}. {tried}"
    return Claim(subject, verdict, evidence.strip(), printed, median, exact, random=True)


def within_own_error(
    subject: Subject, printed: str, exact: float, error: float, computed: float
) -> Claim:
    """A printed estimate against the exact value, given the standard `error` printed with it."""
    gap = max(0.0, abs(float(printed) - exact) - last_digit(printed) / 2) / error
    holds = gap <= special.ndtri((1 + LEVEL) / 2)
    evidence = (
        f"Allowing for rounding, it is {gap:.1f} of the paper's own standard errors from the "
        f"exact {exact:.6g}."
    )
    verdict = Verdict.CONSISTENT if holds else Verdict.DIFFERS
    return Claim(subject, verdict, evidence, printed, computed, exact)


def simulated(
    subject: Subject,
    claimed: Any,
    measured: Any,
    errors: Any,
    evidence: str = "",
    *,
    freedom: float = math.inf,
    at_most: bool = False,
) -> Claim:
    """A theory's values against simulated ones with standard `errors`, jointly at 99%.

    With `at_most`, the claim is an upper bound, and only an excess counts against it.
    """
    scores = np.atleast_1d((np.asarray(measured) - claimed) / errors)
    worst = float(np.max(scores if at_most else np.abs(scores)))
    limit = -special.stdtrit(freedom, (1 - LEVEL) / (1 if at_most else 2) / scores.size)
    verdict = Verdict.CONSISTENT if worst <= limit else Verdict.DIFFERS
    gap = "excess" if at_most else "gap"
    size = f"The largest {gap} is {worst:.1f} standard errors; the 99% limit is {limit:.1f}."
    return Claim(subject, verdict, f"{evidence} {size}".strip(), computed=worst, random=True)


def tendency(subject: Subject, wins: Any, evidence: str, *, chaotic: bool = False) -> Claim:
    """A statement that one thing beats another, with a row of wins for each case it covers.

    It `differs` if in some case it wins significantly less than half the time, and is
    `consistent` if in every case it wins significantly more; else the reruns cannot tell.
    The share of `chaotic` reruns differs between processors, so the note leaves it out.
    """
    table = np.atleast_2d(np.asarray(wins, dtype=bool))
    cases, runs = table.shape
    fewest = int(table.sum(axis=1).min())
    if special.bdtr(runs - fewest, runs, 0.5) <= 1 - LEVEL:
        verdict = Verdict.CONSISTENT
    elif special.bdtr(fewest, runs, 0.5) <= (1 - LEVEL) / cases:
        verdict = Verdict.DIFFERS
    else:
        verdict = Verdict.UNTESTABLE
    share = fewest / runs
    where = f"In the least favourable of {cases} cases it" if cases > 1 else "It"
    size = f"{where} holds in {share:.0%} of {runs} reruns."
    if chaotic:
        size = f"Each of {cases} cases has {runs} reruns."
    return Claim(subject, verdict, f"{size} {evidence}".strip(), computed=share, random=True)


def untestable(subject: Subject, missing: str, printed: str = "", **values: float) -> Claim:
    """A claim for which the paper omits what a test needs."""
    computed, exact = (values.get(name, math.nan) for name in ("computed", "exact"))
    return Claim(subject, Verdict.UNTESTABLE, missing, printed, computed, exact)

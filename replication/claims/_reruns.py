"""The rules for a printed random result, against reruns of the same experiment."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from replication.claims._claim import Claim, Forgery, Kind, Subject, Verdict
from replication.claims._exact import last_digit
from replication.parameters import FEWEST_RERUNS

LEVEL = 0.99
WIDEST_BAND = 1e3  # a band of positive values whose ends differ more could hardly fail
_EDGE = 0.025  # of the reruns: with fewer beyond it, another seed may leave a value outside
_POWERS = range(1, 7)  # of ten, by which a whole column is forged


def band(reruns: Any) -> tuple[float, float]:
    """The range in which one more rerun falls with probability 99%."""
    low, high = np.quantile(reruns, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], method="weibull")
    return float(low), float(high)


def rerun_number(
    subject: Subject,
    printed: str,
    reruns: Any,
    *,
    exact: float = math.nan,
    tried: str = "",
    bias: float = 0.0,
) -> Claim:
    """A printed random result against independent reruns of the same experiment.

    A pass must have caught a misplaced decimal point, or the plausible `bias`, if one is given.
    """
    if len(reruns) < FEWEST_RERUNS:
        raise ValueError(f"{subject.id}: a 99% band needs {FEWEST_RERUNS} reruns or more.")
    low, high = band(reruns)
    value, rounding, median = float(printed), last_digit(printed) / 2, float(np.median(reruns))

    def inside(factor: float, shift: float = 0.0) -> bool:
        return low - factor * rounding <= factor * value + shift <= high + factor * rounding

    evidence = f"The central 99% of {len(reruns)} reruns is {low:.3g} to {high:.3g}."
    if not inside(1):
        verdict = Verdict.DIFFERS
        ratio = f", {value / median:.2g} times their median" if low > 0 else ""
        evidence += f" The paper has {printed}{ratio}. {tried}"
    elif low >= 0 and high > WIDEST_BAND * low:
        verdict = Verdict.INCONCLUSIVE
        evidence = (
            f"The reruns span more than a factor of {WIDEST_BAND:,.0f}, so they would hold a wrong "
            f"value too. {tried}"
        )
    else:
        verdict = Verdict.CONSISTENT
        down, up = low - rounding - value, high + rounding - value
        evidence += (
            f" The test would detect a printed value that is {-down:.2g} lower or {up:.2g} higher."
            f"{_edge(printed, reruns)}"
        )
    claim = Claim(subject, verdict, evidence.strip(), printed, median, exact, random=True)
    return claim.tried_with(
        Forgery("ten times the value", inside(10)),
        Forgery("a tenth of the value", inside(0.1)),
        *(Forgery(f"a bias of {shift:+.2g}", inside(1, shift)) for shift in (bias, -bias) if bias),
    )


def column_chance(values: ArrayLike, reruns: Sequence[ArrayLike]) -> float:
    """The p-value of several cells together, from each one's rank among its reruns.

    Fisher's method sums the logarithms of the two-sided p-values, and so finds cells that lie far
    out on either side. Stouffer's sums the signed normal scores, and so finds a shift of the whole
    column. Each gets half the level.
    """
    below, above = np.transpose(
        [
            (np.array([np.sum(runs <= value), np.sum(runs >= value)]) + 1) / (len(runs) + 1)
            for value, runs in zip(np.ravel(values), map(np.asarray, reruns), strict=True)
        ]
    )
    two_sided = np.minimum(1.0, 2 * np.minimum(below, above))
    fisher = special.chdtrc(2 * len(reruns), -2 * np.sum(np.log(two_sided)))
    scores = special.ndtri((below + 1 - above) / 2)
    stouffer = 2 * special.ndtr(-abs(scores.sum()) / math.sqrt(len(reruns)))
    return min(1.0, 2 * float(min(fisher, stouffer)))


def column(subject: Subject, printed: Sequence[str], reruns: Sequence[ArrayLike]) -> Claim:
    """Cells whose bands are too wide to fail singly, judged together by `column_chance`.

    The note gives the test's power: the least powers of ten that fail when they scale every cell.
    """
    values = np.array(printed, dtype=float)
    p = column_chance(values, reruns)
    size = "0.01 or more" if p >= 1 - LEVEL else "below 0.01"
    evidence = f"The ranks of {len(values)} cells among their reruns give a p-value of {size}."
    if p < 1 - LEVEL:
        return Claim(subject, Verdict.DIFFERS, evidence, computed=p, random=True)
    forgeries = []
    for sign in (-1, 1):
        factors = [10.0 ** (sign * power) for power in _POWERS]
        failing = (f for f in factors if column_chance(f * values, reruns) < 1 - LEVEL)
        least = next(failing, None)
        change = f"the column times {least or factors[-1]:.0e}"
        forgeries.append(Forgery(change, least is None))
        evidence += f" The test would {'detect' if least else 'not detect'} {change}."
    claim = Claim(subject, Verdict.CONSISTENT, evidence, computed=p, random=True)
    return claim.tried_with(*forgeries)


def in_column(
    subject: Subject, printed: str, reruns: Any, whole: Claim, *, exact: float = math.nan
) -> Claim:
    """A cell that is tested with its `whole` column. It can fail alone, but cannot pass alone.

    Such cells are chaotic, so the note gives no figure that differs between processors.
    """
    alone = rerun_number(subject, printed, reruns, exact=exact)
    place = "outside" if alone.verdict.fails else "in"
    evidence = f"It lies {place} the central 99% of {len(reruns)} reruns."
    if alone.verdict.fails:
        return replace(alone, evidence=evidence)
    evidence += (
        " Those are too widely spread to confirm one cell, so it is tested only with its column "
        f"(verdict: {whole.verdict})."
    )
    return replace(alone, verdict=Verdict.INCONCLUSIVE, evidence=evidence, forgery="")


def within_own_error(
    subject: Subject,
    printed: str,
    exact: float,
    error: float,
    computed: float,
    *,
    bias: float = 0.0,
    error_checked: bool = True,
) -> Claim:
    """A printed estimate against the exact value, given the standard `error` printed with it.

    A wrong error would excuse any estimate. So a pass needs an `error_checked` by another claim,
    and must have caught the plausible `bias`.
    """
    rounding, reach = last_digit(printed) / 2, special.ndtri((1 + LEVEL) / 2) * error
    gap = abs(float(printed) - exact)
    evidence = (
        f"Allowing for rounding, it is {max(0.0, gap - rounding) / error:.1f} of its own standard "
        f"errors from the exact {exact:.6g}."
    )
    if gap > rounding + reach:
        return Claim(subject, Verdict.DIFFERS, evidence, printed, computed, exact)
    if not error_checked:
        evidence += " But that standard error did not pass its own test."
        return Claim(subject, Verdict.INCONCLUSIVE, evidence, printed, computed, exact)
    evidence += (
        f" The test would detect a value more than {rounding + reach:.2g} above or below that."
    )
    claim = Claim(subject, Verdict.CONSISTENT, evidence, printed, computed, exact)
    forged = Forgery(f"a bias of {bias:.2g}", bool(gap + bias <= rounding + reach))
    return claim.tried_with(forged) if bias else claim


def _edge(printed: str, reruns: ArrayLike) -> str:
    low, high = np.quantile(np.asarray(reruns), [_EDGE, 1 - _EDGE])
    rounding = last_digit(printed) / 2
    near = not low - rounding <= float(printed) <= high + rounding
    return " It sits at the edge of the band." if near else ""


def calibrated(
    subject: Subject, printed: str, reruns: Any, evidence: str, *, exact: float = math.nan
) -> Claim:
    """A cell that fitted a setting. It can still fall outside its band, but it proves nothing."""
    alone = rerun_number(subject, printed, reruns, exact=exact)
    verdict = Verdict.DIFFERS if alone.verdict.fails else Verdict.CONSISTENT
    place = "outside" if verdict.fails else "in"
    evidence = f"{evidence} It lies {place} the central 99% of {len(reruns)} reruns."
    subject = replace(subject, kind=Kind.CALIBRATION)
    return replace(alone, subject=subject, verdict=verdict, evidence=evidence, forgery="")

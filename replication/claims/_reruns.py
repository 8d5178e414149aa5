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
        evidence = f"Reruns span more than a factor of {WIDEST_BAND:,.0f}. {tried}"
    else:
        verdict = Verdict.CONSISTENT
        down, up = low - rounding - value, high + rounding - value
        evidence += (
            f" It would detect an error of {down:+.2g} or {up:+.2g}.{_edge(printed, reruns)}"
        )
    claim = Claim(subject, verdict, evidence.strip(), printed, median, exact, random=True)
    return claim.tried_with(
        Forgery("ten times the value", inside(10)),
        Forgery("a tenth of the value", inside(0.1)),
        *(Forgery(f"a bias of {shift:+.2g}", inside(1, shift)) for shift in (bias, -bias) if bias),
    )


def column(subject: Subject, printed: Sequence[str], reruns: Sequence[ArrayLike]) -> Claim:
    """Cells whose bands are too wide to fail singly, judged together by their ranks.

    Each cell's two-sided rank among its reruns is a p-value, and Fisher's method combines them.
    The note gives the test's power: the least powers of ten that fail when they scale every cell.
    """
    values = np.array(printed, dtype=float)

    def chance(factor: float) -> float:
        ranks = [_rank_chance(v, runs) for v, runs in zip(factor * values, reruns, strict=True)]
        return float(special.chdtrc(2 * len(ranks), -2 * np.sum(np.log(ranks))))

    p = chance(1)
    size = "above 0.1" if p > 0.1 else "between 0.01 and 0.1" if p >= 1 - LEVEL else "below 0.01"
    evidence = f"The ranks of {len(values)} cells among their reruns combine to a p-value {size}."
    if p < 1 - LEVEL:
        return Claim(subject, Verdict.DIFFERS, evidence, computed=p, random=True)
    forgeries = []
    for sign in (-1, 1):
        factors = [10.0 ** (sign * power) for power in _POWERS]
        least = next((factor for factor in factors if chance(factor) < 1 - LEVEL), None)
        change = f"the column times {least or factors[-1]:.0e}"
        forgeries.append(Forgery(change, least is None))
        evidence += f" It would {'detect' if least else 'not detect'} {change}."
    claim = Claim(subject, Verdict.CONSISTENT, evidence, computed=p, random=True)
    return claim.tried_with(*forgeries)


def in_column(
    subject: Subject, printed: str, reruns: Any, whole: Claim, *, exact: float = math.nan
) -> Claim:
    """A cell takes the verdict of the `whole` column, unless it lies outside its own band."""
    alone = rerun_number(subject, printed, reruns, exact=exact)
    if alone.verdict.fails:
        evidence = f"It lies outside the central 99% of {len(reruns)} reruns."
        return replace(alone, evidence=evidence)
    power = f", whose test would detect {whole.forgery}" if whole.forgery else ""
    # Such cells are chaotic, so whether one is near its band's edge differs between processors.
    evidence = f"It lies in its band, and takes the column's verdict{power}."
    return replace(alone, verdict=whole.verdict, evidence=evidence, forgery=whole.forgery)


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
    evidence += f" It would detect an error of {rounding + reach:.2g}."
    claim = Claim(subject, Verdict.CONSISTENT, evidence, printed, computed, exact)
    forged = Forgery(f"a bias of {bias:.2g}", bool(gap + bias <= rounding + reach))
    return claim.tried_with(forged) if bias else claim


def _rank_chance(value: float, reruns: ArrayLike) -> float:
    """The chance that one more rerun ranks as far out as `value`, on either side."""
    runs = np.asarray(reruns)
    beyond = min(np.sum(runs <= value), np.sum(runs >= value))
    return min(1.0, 2 * float(beyond + 1) / (len(runs) + 1))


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

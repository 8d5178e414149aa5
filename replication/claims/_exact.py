"""The rules for claims that an exact computation decides."""

import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from replication.claims._claim import Claim, Forgery, Subject, Verdict


def last_digit(printed: str) -> float:
    """One unit of the last printed digit: 0.0001 for ".1168", 1000 for "2.0E+4"."""
    return 10.0 ** int(Decimal(printed).as_tuple().exponent)


def printed_number(subject: Subject, printed: str, exact: float, tried: str = "") -> Claim:
    """`reproduced` within one unit of the last printed digit; otherwise `differs`."""
    units = (float(printed) - exact) / last_digit(printed)
    if abs(units) <= 1 + 1e-9:
        forged = Forgery("a value three units of the last digit away", abs(units + 3) <= 1)
        return Claim(subject, Verdict.REPRODUCED, "", printed, exact, exact).tried_with(forged)
    evidence = (
        f"Printed {printed}, computed {exact:.6g}: {abs(units):.1f} units of the last digit apart."
    )
    return Claim(subject, Verdict.DIFFERS, f"{evidence} {tried}".strip(), printed, exact, exact)


def printed_ratio(subject: Subject, printed: str, above: str, below: str) -> Claim:
    """A printed ratio against the two printed numbers that it divides, allowing for rounding."""
    ratio, top, bottom = (
        float(text) + last_digit(text) * np.array([-0.5, 0.5]) for text in (printed, above, below)
    )

    def fits(ends: np.ndarray) -> bool:
        return bool(ends[0] * bottom[0] <= top[1] and top[0] <= ends[1] * bottom[1])

    quotient = float(above) / float(below)
    verdict = Verdict.REPRODUCED if fits(ratio) else Verdict.DIFFERS
    claim = Claim(subject, verdict, f"They give {quotient:.3g}.", printed, quotient, quotient)
    return claim.tried_with(Forgery("twice the ratio", fits(2 * ratio)))


def statement(
    subject: Subject,
    holds: bool,
    evidence: str,
    *,
    confirmed: bool = False,
    computed: float = math.nan,
    forged: Forgery | None = None,
    random: bool = False,
) -> Claim:
    """A statement that an exact computation decides. Refuting it takes a second route.

    `forged` is what the same computation makes of a wrong statement. One that rests on
    `random` results is at best `consistent`.
    """
    failed = Verdict.REFUTED if confirmed else Verdict.DIFFERS
    passed = Verdict.CONSISTENT if random else Verdict.REPRODUCED
    claim = Claim(subject, passed if holds else failed, evidence, computed=computed, random=random)
    return claim.tried_with(forged) if forged else claim


def generally(subject: Subject, outcomes: Sequence[bool], evidence: str) -> Claim:
    """A statement made "in general". It names no share, so mixed outcomes cannot decide it."""
    wins = int(np.sum(outcomes))
    evidence = f"It holds in {wins} of {len(outcomes)} exact comparisons. {evidence}"
    claim = statement(subject, wins > 0, evidence, computed=wins / len(outcomes))
    return claim.tried_with(Forgery("the opposite statement", wins < len(outcomes)))


def formula(
    subject: Subject,
    claimed: Any,
    found: Any,
    tolerance: float,
    evidence: str = "",
    *,
    second_route: Any = None,
    scale: float = 0.0,
    random: bool = False,
) -> Claim:
    """A formula's values against those `found`, to a relative `tolerance`.

    It is `refuted` only if a `second_route` meets what was found and also misses the formula.
    Values smaller than `scale` are compared on that scale. Values found by a `random` run are at
    best `consistent`.
    """
    gap = relative_gap(claimed, found, scale)
    confirmed = (
        second_route is not None
        and relative_gap(second_route, found, scale) <= tolerance
        and relative_gap(claimed, second_route, scale) > tolerance
    )
    if gap <= tolerance and random:
        reach = f"{tolerance * scale:g}" if scale else f"{100 * tolerance:g}%"
        verdict = Verdict.CONSISTENT
        size = f"The test would detect a value that is {reach} above or below the run's."
    elif gap <= tolerance:
        verdict, size = Verdict.REPRODUCED, f"They agree to a relative {tolerance:g}."
    else:
        verdict = Verdict.REFUTED if confirmed else Verdict.DIFFERS
        relative = np.any(claimed) and not scale
        size = f"The gap is {100 * gap:.3g}% of the larger value." if relative else ""
    evidence = f"{evidence} {size}".strip()
    share = max(0.01, 4 * tolerance)
    moved = np.asarray(claimed) + share * np.maximum(
        np.abs(claimed), scale or float(not np.any(claimed))
    )
    forged = Forgery(f"a value {share:.0%} higher", relative_gap(moved, found, scale) <= tolerance)
    claim = Claim(subject, verdict, evidence, computed=gap, random=random)
    if np.size(found) > 1:
        return claim.tried_with(forged)
    exact = found if second_route is None else second_route
    claimed, found, exact = (float(np.ravel(value)[0]) for value in (claimed, found, exact))
    claim = replace(claim, published=f"{claimed:.6g}", computed=found, exact=exact)
    return claim.tried_with(forged)


def relative_gap(a: Any, b: Any, scale: float = 0.0) -> float:
    a, b = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    size = np.maximum(np.maximum(np.abs(a), np.abs(b)), scale or np.finfo(float).tiny)
    return float(np.max(np.abs(a - b) / size))


def untestable(subject: Subject, missing: str, printed: str = "", **values: float) -> Claim:
    """A claim for which the paper omits what any test would need."""
    computed, exact = (values.get(name, math.nan) for name in ("computed", "exact"))
    return Claim(subject, Verdict.UNTESTABLE, missing, printed, computed, exact)

"""The rules for a theory's predictions, against our own simulations."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from replication.claims._claim import Claim, Forgery, Subject, Verdict
from replication.claims._reruns import LEVEL

# The suite tests many true theories, so each may raise a false alarm only once in 2,000 runs.
SHARED_LEVEL = 1 - (1 - LEVEL) / 20


def simulated(
    subject: Subject,
    claimed: Any,
    measured: Any,
    errors: Any,
    evidence: str = "",
    *,
    freedom: float = math.inf,
    at_most: bool = False,
    level: float = LEVEL,
    plausible: Any = None,
) -> Claim:
    """A theory's values against simulated ones with standard `errors`, jointly at `level`.

    With `at_most`, the claim is an upper bound, and only an excess counts against it. A pass
    must have caught the `plausible` error in the claimed values, if one is given.
    """

    def worst(values: Any) -> float:
        scores = (np.asarray(measured) - values) / errors
        return float(np.max(scores if at_most else np.abs(scores)))

    cases = np.broadcast(claimed, measured, errors).size
    limit = -float(special.stdtrit(freedom, (1 - level) / (1 if at_most else 2) / cases))
    gap = "excess" if at_most else "gap"
    evidence += (
        f" The largest {gap} is {worst(claimed):.1f} standard errors, and the {100 * level:g}% "
        f"limit is {limit:.1f}."
    )
    verdict = Verdict.CONSISTENT if worst(claimed) <= limit else Verdict.DIFFERS
    if verdict.passes:
        evidence += _power(claimed, measured, limit * np.asarray(errors), at_most=at_most)
    claim = Claim(subject, verdict, evidence.strip(), computed=worst(claimed), random=True)
    if plausible is None:
        return claim
    change = f"values that are wrong by {np.max(np.abs(plausible)):.2g} or less"
    return claim.tried_with(Forgery(change, worst(np.add(claimed, plausible)) <= limit))


def _power(claimed: Any, measured: Any, reach: Any, *, at_most: bool) -> str:
    """How far all the claimed values could move, down or up, before one of them failed."""
    relative = bool(np.all(claimed))
    unit, sign = (np.abs(claimed) / 100, "%") if relative else (1.0, "")
    surplus = np.subtract(measured, claimed)
    down, up = (
        f"{float(f'{np.min(room / unit):.2g}'):g}{sign}"
        for room in (reach - surplus, reach + surplus)
    )
    if at_most:
        return f" The test would detect a bound that is {down} lower, and none that is higher."
    return f" The test would detect a claimed value that is {down} lower or {up} higher."


def standard_normal(subject: Subject, scores: ArrayLike, evidence: str = "") -> Claim:
    """That independent errors, each over its claimed standard deviation, have mean 0, variance 1.

    The mean has a normal test, and the mean square a chi-squared test, each at half the level.
    """
    values = np.asarray(scores, dtype=float)
    count, mean, square = len(values), float(values.mean()), float(np.mean(values**2))
    tail = (1 - SHARED_LEVEL) / 4
    reach = -float(special.ndtri(tail)) / math.sqrt(count)
    low, high = special.chdtri(count, [1 - tail, tail]) / count

    def fits(factor: float) -> bool:
        return bool(abs(mean) <= reach and low <= square / factor <= high)

    evidence += (
        f" Over {count:,} runs, the error divided by its claimed standard deviation has mean "
        f"{mean:z.2f} and mean square {square:.2f}."
    )
    if fits(1):
        evidence += (
            f" The test would detect a claimed variance {square / high:.2f} or {square / low:.2f} "
            f"times as large, and a bias of {-reach - mean:+.2f} or {reach - mean:+.2f} standard "
            "deviations."
        )
    verdict = Verdict.CONSISTENT if fits(1) else Verdict.DIFFERS
    return Claim(subject, verdict, evidence.strip(), computed=square, random=True).tried_with(
        Forgery("twice the variance", fits(2)), Forgery("half the variance", fits(0.5))
    )


def tendency(
    subject: Subject, wins: Any, evidence: str, *, chaotic: bool = False, limit: bool = False
) -> Claim:
    """A statement that one thing beats another, with a row of wins for each case it covers.

    It `differs` if in some case it wins significantly less than half the time, and is
    `consistent` if in every case it wins significantly more; else the reruns cannot tell.
    The share of `chaotic` reruns differs between processors, so the note leaves it out.
    A statement about a `limit` never differs, since runs of finite length cannot contradict it.
    """
    table = np.atleast_2d(np.asarray(wins, dtype=bool))
    cases, runs = table.shape
    fewest, most = int(table.sum(axis=1).min()), int(table.sum(axis=1).max())
    needed = runs + 1 - int(np.sum(special.bdtr(np.arange(runs + 1), runs, 0.5) <= 1 - LEVEL))
    where = f"In the least favourable of {cases} cases it" if cases > 1 else "It"
    size = f"{where} holds in {fewest / runs:.0%} of {runs} reruns."
    if chaotic:
        size = f"There are {runs} reruns of each case."
    if fewest >= needed:
        verdict = Verdict.CONSISTENT
        size += (
            f" A pass needs a share of {needed / runs:.0%}, and the test would detect the opposite "
            f"statement at {1 - needed / runs:.0%} or less."
        )
    elif special.bdtr(fewest, runs, 0.5) <= (1 - LEVEL) / cases:
        verdict = Verdict.INCONCLUSIVE if limit else Verdict.DIFFERS
        size += " These runs may be too short to show the limit." if limit else ""
    else:
        verdict = Verdict.INCONCLUSIVE
    claim = Claim(
        subject, verdict, f"{size} {evidence}".strip(), computed=fewest / runs, random=True
    )
    return claim.tried_with(Forgery("the opposite statement", runs - most >= needed))

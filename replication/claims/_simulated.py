"""The rules for a theory's predictions, against our own simulations."""

import math
from typing import Any

import numpy as np
from scipy import special

from replication.claims._claim import Claim, Forgery, Subject, Verdict
from replication.claims._reruns import LEVEL

# The suite tests about twenty true theories. They share one chance in a hundred of a false alarm.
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
        f" The largest {gap} is {worst(claimed):.1f} standard errors; the {100 * level:g}% limit "
        f"is {limit:.1f}."
    )
    verdict = Verdict.CONSISTENT if worst(claimed) <= limit else Verdict.DIFFERS
    if verdict.passes:
        reach = limit * np.asarray(errors)
        least = (
            f"{100 * np.min(reach / np.abs(claimed)):.2g}%"
            if np.all(claimed)
            else f"{reach.min():.2g}"
        )
        evidence += f" It would detect an error of about {least}."
    claim = Claim(subject, verdict, evidence.strip(), computed=worst(claimed), random=True)
    if plausible is None:
        return claim
    change = f"values that are wrong by {np.max(np.abs(plausible)):.2g} or less"
    return claim.tried_with(Forgery(change, worst(np.add(claimed, plausible)) <= limit))


def tendency(subject: Subject, wins: Any, evidence: str, *, chaotic: bool = False) -> Claim:
    """A statement that one thing beats another, with a row of wins for each case it covers.

    It `differs` if in some case it wins significantly less than half the time, and is
    `consistent` if in every case it wins significantly more; else the reruns cannot tell.
    The share of `chaotic` reruns differs between processors, so the note leaves it out.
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
        size += f" It would detect a share under {needed / runs:.0%}."
    elif special.bdtr(fewest, runs, 0.5) <= (1 - LEVEL) / cases:
        verdict = Verdict.DIFFERS
    else:
        verdict = Verdict.INCONCLUSIVE
    claim = Claim(
        subject, verdict, f"{size} {evidence}".strip(), computed=fewest / runs, random=True
    )
    return claim.tried_with(Forgery("the opposite statement", runs - most >= needed))

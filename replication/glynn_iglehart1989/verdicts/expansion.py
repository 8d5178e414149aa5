"""Sections 4 to 7: the expansion in 1/n, its constants, its rate and its use."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from replication import claims
from replication.claims import SHARED_LEVEL, Claim, Forgery, Kind, Subject
from replication.glynn_iglehart1989.experiments.limits import (
    RESOLVED,
    Analysis,
    Corrected,
    Rate,
    Slopes,
)
from replication.glynn_iglehart1989.experiments.runs import OwnRun
from replication.glynn_iglehart1989.model import FAR
from replication.glynn_iglehart1989.verdicts.stated import formula, predicted, slope

_formula = partial(formula, "constant")
LITTLE = 1.05  # times the MSE: what we ask of the correction in the longest run
TOO_MUCH = 10  # times the MSE: the least that anyone would call too great a loss


def expansions(model: Analysis, tag: str, case: str) -> list[Claim]:
    """The three constants of the expansion, on one model."""
    paper, exact, choice = predicted(model), model.far.check, model.far.choice
    limit, resolved = model.limit, model.resolved
    w = choice.asymptotic if model.weighted else np.append(1, -choice.asymptotic)
    found = {
        "shift": (resolved.corrected - resolved.asymptotic) * RESOLVED,
        "mse_term": w @ limit.covariance_term @ w + (w @ limit.bias) ** 2,
        "constant": choice.degradation * float(FAR) ** 3,
    }
    second = exact._asdict() | {"constant": exact.degradation * float(FAR) ** 3}
    places = ["Theorem 2 (iii)", "Theorem 2 (iii)", "Theorem 2 (iv)"]
    places = places if model.weighted else ["Theorem 1", "Theorem 1", "Proposition 3"]
    statements = [
        f"The 1/n term in the best {'weights' if model.weighted else 'coefficient'} depends on the "
        "bias and on C alone",
        "The 1/n term in n × MSE is the squared bias",
        "The constant of the n⁻³ degradation is as given",
    ]
    result = []
    for (key, value), where, statement in zip(found.items(), places, statements, strict=True):
        claimed = getattr(paper, key)
        result.append(
            _formula(
                f"{'weights' if model.weighted else 'controls'}-{key.replace('_', '-')}-{tag}",
                where,
                f"{statement}, {case}.",
                claimed,
                value,
                second_route=second[key],
                evidence=f"The paper gives {_numbers(claimed)}, and we find {_numbers(value)}.",
            )
        )
    return result


def _numbers(values: Any) -> str:
    shown = ", ".join(f"{value:z.4g}" for value in np.round(np.ravel(values), 12))
    return shown if np.size(values) == 1 else f"({shown})"


def with_the_term(models: Sequence[Analysis]) -> list[Claim]:
    """Our correction, against the second route."""
    statement = "With B = K + bb′ in place of bb′, the constant is right."
    ours = [model.far.choice.constant for model in models]
    exact = [model.far.check.degradation * float(FAR) ** 3 for model in models]
    evidence = f"Tried on {len(models)} models."
    return [
        _formula(
            "constant-with-k",
            "Proposition 3",
            statement,
            ours,
            exact,
            kind=Kind.OURS,
            evidence=evidence,
        )
    ]


def share_left(model: Analysis) -> tuple[float, float]:
    """Of the degradation, by the paper's corrected coefficient, in the limit and by both routes."""
    choice, curvature, shift = model.resolved, model.limit.covariance[1:, 1:], model.far.check.shift
    miss = shift - predicted(model).shift
    second = miss @ curvature @ miss / (shift @ curvature @ shift)
    return choice.excess(choice.bias_corrected) / choice.degradation, float(second)


def benefit(model: Analysis, tag: str, case: str) -> list[Claim]:
    left, second = share_left(model)
    statement = f"The corrected coefficient removes the n⁻³ degradation, {case}."
    evidence = f"It leaves {left:.1%} of it."
    return [
        _formula(
            f"benefit-{tag}",
            "Section 5",
            statement,
            0.0,
            left,
            second_route=second,
            scale=1.0,
            evidence=evidence,
        )
    ]


def conclusion(average: Analysis) -> list[Claim]:
    found = (average.resolved.corrected - average.resolved.asymptotic) * RESOLVED
    return [
        _formula(
            "covariance-plays-no-role",
            "Section 7",
            "The small-sample covariance plays no role in the coefficient's first-order term.",
            predicted(average).shift,
            found,
            second_route=average.far.check.shift,
            evidence=f"The moving average has no bias, and that term is 1/{1 / found[0]:.0f}.",
        )
    ]


def consequences(
    decaying: Sequence[Analysis], queues: Sequence[Analysis], weights: Analysis
) -> list[Claim]:
    """Every formula that rests on the expansion: where K = 0, and on the queue from each start."""
    first, *others = queues
    found = [claim for model in decaying for claim in expansions(model, "k0", "when K = 0")]
    found += benefit(decaying[0], "k0", "when K = 0")
    for model in (first, weights):
        found += expansions(model, "queue", "on the queue")
    found += benefit(first, "queue", f"on the {first.name}")
    for model in others:
        found += benefit(model, model.name.replace(" ", "-"), f"on the {model.name}")
    return found


def rates(controls: Slopes, weights: Slopes) -> list[Claim]:
    """On a finite chain."""
    rate, falls = partial(slope, "rate"), "On a finite chain, the degradation of the"
    return [
        rate(
            "coefficient-rate", "Theorem 1",
            "On a finite chain, the best coefficient's distance from λ* falls as 1/n.",
            -1, controls.coefficient, controls.n,
        ),
        rate(
            "controls-rate", "Proposition 3", f"{falls} coefficient falls as n⁻³.",
            -3, controls.degradation, controls.n,
        ),
        rate(
            "weights-rate", "Theorem 2 (iv)", f"{falls} weights falls as n⁻³.",
            -3, weights.degradation, weights.n,
        ),
    ]  # fmt: skip


def general_rates(examples: Mapping[str, Rate]) -> list[Claim]:
    """On processes that meet the paper's assumptions, and no more."""
    described = {
        "cycles": ("general-rate-cycles", "our long cycles, which also meet its moment condition"),
        "coins": ("general-rate", "our coins whose covariance drifts as i^−0.5"),
        "slower coins": ("general-rate-slower", "our coins whose covariance drifts as i^−0.05"),
    }
    statement = "Under (3), (11) and (13) alone, the degradation falls as n⁻³."
    found = []
    for example, rate in examples.items():
        (name, what), (first, second) = described[example], rate.slopes()
        evidence = (
            f"For {what}, it goes as n to the power {first:.2f} between {rate.lengths[0]:,} and "
            f"{rate.lengths[1]:,} steps."
        )
        options: dict[str, Any] = {"second_route": second, "evidence": evidence}
        found.append(formula("rate", name, "Proposition 3", statement, -3, first, **options))
    return found


def correction(rows: Sequence[Corrected]) -> list[Claim]:
    """From the full queue, with the exact constants."""
    losses = np.array([row.papers / row.uncorrected for row in rows])
    worst, gaps = rows[int(losses.argmax())], np.abs(losses - 1)
    trend = ", ".join(f"{x:.3g} at n = {row.n:,}" for x, row in zip(losses, rows, strict=True))
    return [
        claims.statement(
            Subject(
                "little-is-lost",
                "Section 5",
                "The corrected coefficient loses little even in a very short run.",
                "short-runs",
                Kind.OURS,
            ),
            losses.max() < TOO_MUCH,
            f"From the full queue at n = {worst.n}, its MSE is {worst.papers:.4g} against "
            f"{worst.uncorrected:.2g} for λ*. The paper speaks of large n, and does not say this.",
            computed=losses.max(),
        ),
        claims.statement(
            Subject(
                "washes-out",
                "Section 5",
                "With exact constants, the correction's influence washes out as n grows.",
                "correction",
            ),
            bool(gaps[-1] < gaps[:-1].min() and losses[-1] < LITTLE),
            f"Its MSE over that of λ* is {trend}.",
            forged=Forgery("an influence that grows", bool(gaps[-1] > gaps[:-1].max())),
        ),
    ]


def own_corrections(runs: Sequence[OwnRun]) -> list[Claim]:
    """The paper's proposal, with its premise that n is large."""
    if not runs[-1].many_cycles:
        return []
    sizes = [np.abs(run.corrected - run.uncorrected) * np.sqrt(run.n) for run in runs[-2:]]
    ratio, error = runs[-1].loss
    statement = "The influence of an estimated correction washes out as n grows."
    fades = claims.tendency(
        Subject("estimate-washes-out", "Section 5", statement, "correction"),
        sizes[1] < sizes[0],
        f"We compare √n times its effect at n = {runs[-1].n:,} and at n = {runs[-2].n:,}.",
        limit=True,
    )
    return [
        fades,
        claims.simulated(
            Subject(
                "estimate-loses-little",
                "Section 5",
                "Since λ̂ₙ tends to λ*, a long run loses little by it, even with poor estimators.",
                "correction",
            ),
            LITTLE,
            ratio,
            error,
            f"We ask that it raise the MSE by at most {LITTLE - 1:.0%} at n = {runs[-1].n:,}. It "
            f"multiplies the MSE by {ratio:.3f}.",
            at_most=True,
            level=SHARED_LEVEL,
            plausible=2 * (1 - LITTLE),
        ),
    ]

"""Sections 4 to 7: the expansion in 1/n, its constants, its rate and its use."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from replication import claims
from replication.claims import Claim, Forgery, Kind, Subject
from replication.glynn_iglehart1989.experiments.limits import (
    RESOLVED,
    Analysis,
    Corrected,
    Exact,
    Rate,
)
from replication.glynn_iglehart1989.model import FAR
from replication.glynn_iglehart1989.verdicts.stated import TOLERANCE, formula, predicted

_formula = partial(formula, "constant")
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
        f"The 1/n term in the best {'weights' if model.weighted else 'coefficient'} is ±d",
        "The 1/n term in n × MSE is the squared bias",
        "The constant of the n⁻³ degradation is d′Cd",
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
                evidence=f"The paper gives {_numbers(claimed)}; exactly, {_numbers(value)}.",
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


def conclusion(pencil: Analysis) -> list[Claim]:
    found = (pencil.resolved.corrected - pencil.resolved.asymptotic) * RESOLVED
    return [
        _formula(
            "covariance-plays-no-role",
            "Section 7",
            "The small-sample covariance plays no role in the coefficient's first-order term.",
            predicted(pencil).shift,
            found,
            second_route=pencil.far.check.shift,
            evidence=f"The pencil example has no bias, and that term is 1/{1 / found[0]:.0f}.",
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


def rates(controls: Analysis, weights: Analysis, slow: Rate) -> list[Claim]:
    def slope(model: Analysis, size: Callable[[Exact], Any]) -> float:
        return float(np.log10(np.linalg.norm(size(model.far)) / np.linalg.norm(size(model.nearer))))

    rate = partial(formula, "rate")
    found, second = (np.log10(pair[1] / pair[0]) for pair in slow)
    return [
        rate(
            "coefficient-rate",
            "Theorem 1",
            "On a finite chain, the best coefficient is within O(1/n) of its limit.",
            -1,
            slope(controls, lambda at: at.check.shift / at.moments.n),
        ),
        *(
            rate(
                f"{name}-rate",
                where,
                f"On a finite chain, the degradation of the {name} falls as n⁻³.",
                -3,
                [
                    slope(model, lambda at: at.choice.degradation),
                    slope(model, lambda at: at.check.degradation),
                ],
            )
            for name, where, model in [
                ("controls", "Proposition 3", controls),
                ("weights", "Theorem 2 (iv)", weights),
            ]
        ),
        rate(
            "general-rate",
            "Proposition 3",
            "Under (3), (11) and (13) alone, the degradation falls as n⁻³.",
            -3,
            found,
            second_route=second,
            evidence=(
                f"Our coins meet all three, and the slope is {found:.3f}: n² times the degradation "
                f"is {slow.library[1] * 1e12:.4f} at n = 10⁶."
            ),
        ),
    ]


def little_is_lost(rows: Sequence[Corrected]) -> list[Claim]:
    """From the full queue, with the exact constants."""
    losses = np.array([row.papers / row.uncorrected for row in rows])
    worst = rows[int(losses.argmax())]
    trend = ", ".join(
        f"{loss:.3g} at n = {row.n:,}" for loss, row in zip(losses, rows, strict=True)
    )
    return [
        claims.statement(
            Subject(
                "little-is-lost",
                "Section 5",
                "With λ̂ₙ one should never lose too much efficiency.",
                "correction",
            ),
            losses.max() < TOO_MUCH,
            f"From the full queue at n = {worst.n}, its MSE is {worst.papers:.4g} against "
            f"{worst.uncorrected:.2g} for λ*. We take a factor of {TOO_MUCH} to be too much.",
            confirmed=claims.relative_gap(worst.second_route, (worst.uncorrected, worst.papers))
            < TOLERANCE,
            computed=losses.max(),
            forged=Forgery("a loss a hundred times as large", 100 * losses.max() < TOO_MUCH),
        ),
        claims.statement(
            Subject(
                "washes-out",
                "Section 5",
                "The correction's influence washes out as n grows.",
                "correction",
            ),
            bool((np.diff(np.abs(losses - 1)) < 0).all()),
            f"Its MSE over that of λ* is {trend}.",
            forged=Forgery(
                "an influence that grows", bool((np.diff(np.abs(losses - 1)) > 0).all())
            ),
        ),
    ]

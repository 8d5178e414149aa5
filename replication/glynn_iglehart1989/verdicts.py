"""The paper's results as it states them, against the exact values."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from replication import claims
from replication.claims import Claim, Subject
from replication.glynn_iglehart1989.experiments.limits import RESOLVED, Analysis, Exact
from replication.glynn_iglehart1989.experiments.runs import Error
from replication.glynn_iglehart1989.model import FAR

TOLERANCE = 1e-4


class Predicted(NamedTuple):
    asymptotic: np.ndarray
    variance: float
    shift: np.ndarray
    mse_term: float
    constant: float


def predicted(model: Analysis) -> Predicted:
    """Equations (5) and (6), Theorem 1 and Proposition 3; for weights, Theorem 2."""
    limit = model.limit
    C, b = limit.covariance, limit.bias
    if model.weighted:
        to_ones, to_bias = np.linalg.solve(C, np.column_stack([np.ones(len(b)), b])).T
        total, pull = to_ones.sum(), to_ones @ b
        d = pull**2 / total**2 * to_ones - pull / total * to_bias
        return Predicted(to_ones / total, 1 / total, d, (pull / total) ** 2, d @ C @ d)
    best = np.linalg.solve(C[1:, 1:], C[1:, 0])
    d = np.linalg.solve(C[1:, 1:], b[1:] * (b[1:] @ best - b[0]))
    left = b[0] - best @ b[1:]
    return Predicted(best, C[0, 0] - best @ C[1:, 0], -d, left**2, d @ C[1:, 1:] @ d)


def _formula(name: str, where: str, statement: str, *values: Any, **options: Any) -> Claim:
    claimed, found = values
    return claims.formula(Subject(name, where, statement), claimed, found, TOLERANCE, **options)


def optimal_choices(controls: Analysis, weights: Analysis) -> list[Claim]:
    """The results that need no expansion in 1/n, tried on a short run."""
    short, far = controls.short.choice, controls.far.choice
    exact, paper = controls.short.check, predicted(controls)
    moments = controls.short.moments
    errors = moments.covariance + np.outer(moments.bias, moments.bias)
    best = np.linalg.solve(errors[1:, 1:], errors[1:, 0])
    moments = weights.short.moments
    to_ones = np.linalg.solve(moments.covariance + np.outer(moments.bias, moments.bias), [1, 1, 1])
    exact_weights, paper_weights = weights.short.check, predicted(weights)
    return [
        _formula(
            "asymptotic", "Equations 5 and 6", "The best long-run coefficient, and its variance.",
            [*paper.asymptotic, paper.variance], [*exact.asymptotic, exact.variance],
        ),
        _formula(
            "proposition1", "Proposition 1", "The coefficient of least MSE is A(n)⁻¹d(n).",
            [*best, errors[0, 0] - best @ errors[1:, 0]], [*exact.optimal, exact.least_mse],
        ),
        _formula(
            "proposition2", "Proposition 2", "It and n × its MSE tend to the long-run values.",
            [*paper.asymptotic, paper.variance], [*far.optimal, FAR * far.least_mse],
        ),
        _formula(
            "quadratic-loss", "Equation 18", "The loss is quadratic in a coefficient's error.",
            short.excess(short.asymptotic), exact.degradation,
        ),
        _formula(
            "theorem2-i", "Theorem 2 (i)", "The best long-run weights, and their variance.",
            [*paper_weights.asymptotic, paper_weights.variance],
            [*exact_weights.asymptotic, exact_weights.variance],
        ),
        _formula(
            "theorem2-ii", "Theorem 2 (ii)", "The weights of least MSE, and that MSE.",
            [*to_ones / to_ones.sum(), 1 / to_ones.sum()],
            [*exact_weights.optimal, exact_weights.least_mse],
        ),
    ]  # fmt: skip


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


def rates(controls: Analysis, weights: Analysis) -> list[Claim]:
    sizes: list[tuple[str, str, str, int, Analysis, Callable[[Exact], Any]]] = [
        ("bias", "Equation 13", "The bias falls as 1/n.", -1,
         controls, lambda at: at.moments.bias),
        ("coefficient", "Theorem 1", "The best coefficient is within O(1/n) of its limit.", -1,
         controls, lambda at: at.check.shift / at.moments.n),
        ("controls", "Proposition 3", "The degradation falls as n⁻³.", -3,
         controls, lambda at: at.choice.degradation),
        ("weights", "Theorem 2 (iv)", "For weights too it falls as n⁻³.", -3,
         weights, lambda at: at.choice.degradation),
    ]  # fmt: skip
    result = []
    for name, where, statement, power, model, size in sizes:
        slope = np.log10(np.linalg.norm(size(model.far)) / np.linalg.norm(size(model.nearer)))
        result.append(_formula(f"{name}-rate", where, statement, power, slope))
    return result


def benefit(model: Analysis, tag: str, case: str) -> Claim:
    """The share of the degradation that the paper's corrected coefficient leaves, in the limit."""
    choice = model.resolved
    left = choice.excess(choice.bias_corrected) / choice.degradation
    curvature, shift = model.limit.covariance[1:, 1:], model.far.check.shift
    miss = shift - predicted(model).shift
    return _formula(
        f"benefit-{tag}",
        "Section 5",
        f"The corrected coefficient removes the n⁻³ degradation, {case}.",
        0.0,
        left,
        second_route=miss @ curvature @ miss / (shift @ curvature @ shift),
        scale=1.0,
        evidence=f"It leaves {left:.1%} of it.",
    )


def conclusion(pencil: Analysis) -> Claim:
    return _formula(
        "covariance-plays-no-role",
        "Section 7",
        "The small-sample covariance plays no role in the degradation.",
        0.0,
        pencil.far.choice.degradation * float(FAR) ** 3,
        second_route=pencil.far.check.degradation * float(FAR) ** 3,
        evidence="The pencil example has no bias at all, and its constant is 1/81.",
    )


def monte_carlo(rows: Sequence[Error]) -> list[Claim]:
    frame = pd.DataFrame(rows)
    subject = Subject("mse", "Equation 8", "The MSE is the variance plus the squared bias.")
    evidence = "The transcription we worked from has the wrong sign on the bias cross terms."
    errors = frame.standard_error + 1e-12 * frame.exact
    return [claims.simulated(subject, frame.exact, frame.simulated, errors, evidence)]

"""The results that need no expansion in 1/n, and the slips among them."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from replication import claims
from replication.claims import SHARED_LEVEL, Claim, Forgery, Kind, Subject
from replication.glynn_iglehart1989.experiments.limits import Analysis, Bias, Slopes
from replication.glynn_iglehart1989.experiments.runs import Error
from replication.glynn_iglehart1989.model import FAR
from replication.glynn_iglehart1989.verdicts.stated import formula, predicted, slope

_formula, _slip = partial(formula, "optimum"), partial(formula, "slips", kind=Kind.SLIP)


def optimal_choices(controls: Analysis, weights: Analysis) -> list[Claim]:
    """The results that need no expansion in 1/n, tried on a short run.

    Each is taken as the paper prints it, and as `cvlib` computes it. Both meet the second route.
    """
    short, far, weighted = controls.short.choice, controls.far.choice, weights.short.choice
    exact, paper = controls.short.check, predicted(controls)
    moments = controls.short.moments
    errors = moments.covariance + np.outer(moments.bias, moments.bias)
    best = np.linalg.solve(errors[1:, 1:], errors[1:, 0])
    moments = weights.short.moments
    to_ones = np.linalg.solve(moments.covariance + np.outer(moments.bias, moments.bias), [1, 1, 1])
    exact_weights, paper_weights = weights.short.check, predicted(weights)
    return [
        _formula(
            "asymptotic", "Equations 5 and 6", "λ* and its variance are as given.",
            [*paper.asymptotic, paper.variance], [*exact.asymptotic, exact.variance],
        ),
        _formula(
            "proposition1", "Proposition 1", "The least MSE is given by (9) and (10).",
            [[*best, errors[0, 0] - best @ errors[1:, 0]], [*short.optimal, short.least_mse]],
            [*exact.optimal, exact.least_mse],
        ),
        _formula(
            "proposition2", "Proposition 2", "λₙ* and n × its MSE tend to λ* and σ²(λ*).",
            [*paper.asymptotic, paper.variance], [*far.optimal, FAR * far.least_mse],
        ),
        _formula(
            "quadratic-loss", "Equation 18", "The loss is quadratic in λ* − λₙ*.",
            [short.excess(short.asymptotic), short.degradation], exact.degradation,
        ),
        _formula(
            "theorem2-i", "Theorem 2 (i)", "The best long-run weights are as given.",
            [*paper_weights.asymptotic, paper_weights.variance],
            [*exact_weights.asymptotic, exact_weights.variance],
        ),
        _formula(
            "theorem2-ii", "Theorem 2 (ii)", "The weights of least MSE are as given.",
            [np.append(to_ones, 1) / to_ones.sum(), [*weighted.optimal, weighted.least_mse]],
            [*exact_weights.optimal, exact_weights.least_mse],
        ),
    ]  # fmt: skip


def bias_conditions(result: Bias, slopes: Slopes) -> list[Claim]:
    sizes = np.abs(result.terms).max(axis=1)

    def decays(rate: float) -> bool:
        """Whether the terms, over rateⁱ, stay below their largest early value."""
        scaled = np.log(sizes + 1e-300) - np.arange(len(sizes)) * np.log(rate)
        return bool(scaled[-1] <= scaled[: len(scaled) // 2].max())

    return [
        slope(
            "bias", "bias-rate", "Equation 13", "The bias falls as 1/n.", -1, slopes.bias, slopes.n
        ),
        formula(
            "bias",
            "bias-sum",
            "Equations 14 and 15",
            "n × the bias tends to the sum of the biases of all the steps.",
            result.terms.sum(axis=0),
            result.far,
            scale=1e-6,
        ),
        claims.statement(
            Subject(
                "bias-geometric",
                "Equation 16",
                "On many aperiodic chains the bias of step i falls geometrically in i.",
                "bias",
            ),
            decays((1 + result.contraction) / 2),
            f"The queue's second eigenvalue has size {result.contraction:.4f}.",
            forged=Forgery(
                "a decay twice as fast as that eigenvalue allows", decays(result.contraction**2)
            ),
        ),
    ]


def monte_carlo(rows: Sequence[Error]) -> list[Claim]:
    frame = pd.DataFrame(rows)
    subject = Subject(
        "mse", "Equation 8", "The MSE is the variance plus the squared bias.", "optimum"
    )
    errors = frame.standard_error + 1e-12 * frame.exact
    options: dict[str, Any] = {"level": SHARED_LEVEL, "plausible": 0.1 * frame.exact}
    return [claims.simulated(subject, frame.exact, frame.simulated, errors, **options)]


def slips(controls: Analysis, weights: Analysis) -> list[Claim]:
    """Each formula just as the transcription has it, against both routes."""
    moments, choice, check = controls.short
    best, b, C = choice.optimal, moments.bias, moments.covariance
    w, A = np.append(1, -best), C[1:, 1:] + np.outer(b[1:], b[1:])
    plain, gradient = C[0, 0] + b[0] ** 2, -2 * (C[1:, 0] + b[0] * b[1:])
    several, chosen, checked = weights.short
    level = 1.0  # any steady-state mean other than 0 shows the raw moment to be wrong
    raw = several.covariance + np.outer(level + several.bias, level + several.bias)
    to_ones = np.linalg.solve(raw + np.outer(several.bias, several.bias), np.ones(len(raw)))
    variance = predicted(controls).variance
    return [
        _slip(
            "slip-4",
            "Equation 4",
            "The limit's standard deviation is σ²(λ).",
            variance,
            np.sqrt(FAR * controls.far.choice.least_mse),
            second_route=np.sqrt(controls.far.check.variance),
        ),
        _slip(
            "slip-8",
            "Equation 8",
            "The cross terms of the bias are added.",
            w @ C @ w + (b[0] + best @ b[1:]) ** 2,
            choice.least_mse,
            second_route=check.least_mse,
        ),
        _slip(
            "slip-17",
            "Equation 17",
            "The gradient with + 2n·b_x·b_y vanishes at the best coefficient.",
            np.linalg.solve(A, C[1:, 0] - b[0] * b[1:]),
            best,
            second_route=check.optimal,
        ),
        _slip(
            "slip-17-sign",
            "Equation 17",
            "The gradient term of the Taylor expansion is subtracted.",
            # About λ₀ = 0, where the MSE is that of the plain average.
            plain - gradient @ best + best @ A @ best,
            choice.least_mse,
            second_route=check.least_mse,
        ),
        _slip(
            "slip-theorem2-ii",
            "Theorem 2 (ii)",
            "The least MSE follows from a raw moment C(n).",
            1 / to_ones.sum(),
            chosen.least_mse,
            second_route=checked.least_mse,
        ),
        _slip(
            "slip-theorem2-iii",
            "Theorem 2 (iii)",
            "The least MSE, with no factor n, tends to 1/(e′C⁻¹e).",
            predicted(weights).variance,
            weights.far.choice.least_mse,
            second_route=weights.far.check.least_mse,
        ),
    ]

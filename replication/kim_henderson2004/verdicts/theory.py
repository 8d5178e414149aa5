"""The propositions of Sections 2 to 5."""

from functools import partial

import numpy as np

from replication import claims
from replication.claims import SHARED_LEVEL, Claim, Forgery, Kind, Subject
from replication.kim_henderson2004.experiments.theory import (
    FOURTH,
    MEAN,
    VARIANCE,
    Example1,
    Gradients,
    Martingale,
    Variances,
)

LAW_OF_N = np.array([7 / 8, 2**-4, 2**-5, 2**-6, 2**-6])  # Example 1: N = 3, 4, 5, 6 and more
_simulated = partial(claims.simulated, level=SHARED_LEVEL)


def martingale(result: Martingale) -> list[Claim]:
    mean, variance, perfect, controlled = result
    squares = (controlled - mean) ** 2
    return [
        claims.formula(
            Subject(
                "zero-variance", "Section 2", "With u = μ the estimator has no variance.", "perfect"
            ),
            mean,
            perfect,
            1e-9,
            f"Every one of {len(perfect):,} paths is compared with μ(x).",
        ),
        _simulated(
            Subject(
                "martingale-mean", "Section 2", "The martingale control adds no bias.", "perfect"
            ),
            [mean, variance],
            [controlled.mean(), squares.mean()],
            np.array([controlled.std(), squares.std()]) / np.sqrt(len(squares)) + 1e-12 * mean,
            "The mean and variance at θ₀ are compared with the exact ones.",
            plausible=[0.1 * mean, 0],
        ),
    ]


def example_1(result: Example1) -> list[Claim]:
    return [
        claims.formula(
            Subject(
                "exact-at-n",
                "Proposition 2",
                "A perfect linear control is exact after N draws.",
                "perfect",
            ),
            MEAN,
            result.values,
            1e-9,
        ),
        _simulated(
            Subject(
                "law-of-n", "Example 1", "P(N = 3) = 7/8, and P(N = n) = 1/2ⁿ for n ≥ 4.", "perfect"
            ),
            LAW_OF_N,
            result.shares,
            np.sqrt(LAW_OF_N * (1 - LAW_OF_N) / len(result.values)),
            plausible=[-1 / 8, 1 / 16, 1 / 32, 1 / 64, 1 / 64],  # an exponent off by one
        ),
    ]


def gradients(result: Gradients) -> list[Claim]:
    exact, first, second = result
    groups = [np.reshape(values, (20, -1, 2)) for values in (first, second)]
    bias = [np.abs(group.mean(axis=1) - exact) for group in groups]
    return [
        _simulated(
            Subject(
                "unbiased-gradient",
                "Propositions 4 and 5",
                "The gradient of the sample variance is unbiased.",
                "gradients",
            ),
            exact,
            second.mean(axis=0),
            second.std(axis=0) / np.sqrt(len(second)),
            "We read the gradients from the steps of cvlib's SA.",
            plausible=0.2 * exact,
        ),
        claims.tendency(
            Subject(
                "first-gradient",
                "Section 4",
                "The first gradient estimator is biased, and has the larger variance.",
                "gradients",
            ),
            ((bias[0] > bias[1]) & (groups[0].var(axis=1) > groups[1].var(axis=1))).T,
            "Each rerun compares the error of the mean, and the variance, over 200 batches.",
        ),
    ]


def limits(m: int) -> np.ndarray:
    """Proposition 11's variances for S², Ŝ² and S̃²."""
    return FOURTH + np.array([-1, -(m - 3) / (m - 1), 2 * m - 3]) * VARIANCE**2


def variances(result: Variances) -> list[Claim]:
    sizes, exact = result.enumerated, np.array(list(result.enumerated.values()))
    margins = exact[:, 2] - exact[:, :2].max(axis=1)
    where, order = "After Proposition 11", "The between-batch estimator is the most variable"
    return [
        claims.formula(
            Subject(
                "three-variances", "Proposition 11", "The three limits are as given.", "variances"
            ),
            [limits(size) for size in sizes],
            exact,
            1e-10,
            "Compared with every possible batch of a three-point law, for m from 2 to 7.",
        ),
        _simulated(
            Subject(
                "three-variances-run",
                "Proposition 11",
                "Runs of SA with θ fixed show those limits.",
                "variances",
            ),
            limits(result.batch),
            result.simulated,
            result.errors,
            plausible=limits(result.batch),
        ),
        claims.statement(
            Subject("between-worst", where, f"{order} for m ≥ 3.", "variances"),
            margins[1:].min() > 1e-9,
            "",
            forged=Forgery("the same from m = 2 on", bool(margins.min() > 1e-9)),
        ),
        claims.statement(
            Subject("between-worst-m2", where, f"{order} for m = 2, strictly.", "tie", Kind.SLIP),
            margins[0] > 1e-9,
            "It ties with the within-batch estimator, by enumeration and by the paper's own "
            "formulas.",
            confirmed=bool(np.isclose(*limits(2)[1:])),
        ),
    ]

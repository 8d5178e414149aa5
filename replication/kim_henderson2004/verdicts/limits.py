"""The limit theorems of Sections 5 and 6, and Remark 4."""

from collections.abc import Sequence

import numpy as np

from replication import claims
from replication.claims import SHARED_LEVEL, Claim, Subject
from replication.kim_henderson2004.experiments.limits import LENGTHS, LONGEST, Errors, Longest
from replication.kim_henderson2004.experiments.reruns import Row
from replication.kim_henderson2004.model import costs

_TOLERANCE = 0.03  # θ still wanders at the end of a run, which costs about 1%
_WHERE = {"SA": "Theorem 9", "SAA": "Theorems 17 and 18"}


def in_the_tables(second: Sequence[Row]) -> list[Claim]:
    """On the reruns of Table 2, whose least variance is not zero, as the theorems need."""
    if not (rows := [row for row in second if costs.printed_row(row.walk)]):
        return []
    return [
        *(
            claims.standard_normal(
                Subject(
                    f"{method.lower()}-normal",
                    where,
                    f"The {method} estimate is centred, and has the variance that it reports.",
                    "limits",
                ),
                np.concatenate([row.scores[method] for row in rows]),
                "We use the reruns of Table 2.",
            )
            for method, where in _WHERE.items()
        ),
        same_steps([row.same_paths for row in rows]),
    ]


def same_steps(pairs: Sequence[np.ndarray]) -> Claim:
    """The reruns of SA count for Theorem 9 only if they are runs of the paper's algorithm."""
    statement = "The reruns of SA behind that test take the steps of the paper's algorithm."
    evidence = "On the same paths, we compare their error and standard error with cvlib's."
    by_arrays, by_cvlib = np.swapaxes(pairs, 0, 1)
    subject = Subject("sa-same-steps", "Theorem 9", statement, "limits")
    return claims.formula(subject, by_arrays, by_cvlib, 1e-6, evidence, scale=1e-3)


def sa_errors(result: Errors) -> list[Claim]:
    ratios = result.variances
    return [
        claims.standard_normal(
            Subject(
                "sa-exact-variance",
                "Theorem 9",
                "SA is unbiased, and its variance is the mean of v(θ) over its batches.",
                "limits",
            ),
            result.scores,
        ),
        claims.simulated(
            Subject(
                "three-consistent",
                "Proposition 10",
                "All three estimators measure SA's variance, although θ moves.",
                "variances",
            ),
            1.0,
            ratios.mean(axis=0),
            ratios.std(axis=0, ddof=1) / np.sqrt(len(ratios)),
            "We divide each by the true variance of its run.",
            level=SHARED_LEVEL,
            plausible=0.1,
        ),
    ]


def saa_errors(scores: np.ndarray) -> list[Claim]:
    statement = "After a long pilot, SAA is unbiased and has the variance v(θ*)."
    subject = Subject("saa-exact-variance", "Theorem 18", statement, "limits")
    return [claims.standard_normal(subject, scores)]


def convergence(run: Longest) -> list[Claim]:
    return [
        claims.formula(
            Subject(f"{name.lower()}-converges", where, f"{name}'s v(θ) tends to v(θ*).", "limits"),
            1.0,
            ratio,
            _TOLERANCE,
            f"{what} the ratio is {ratio:.2f}.",
            random=True,
        )
        for name, where, ratio, what in [
            ("SA", "Corollary 14", run.second_half, f"In the second half of {LONGEST:,} paths,"),
            ("SAA", "Corollary 21", run.saa, f"After a pilot of {LONGEST // 10:,} paths,"),
        ]
    ]


def long_runs(ratios: np.ndarray, run: Longest) -> list[Claim]:
    """SA's excess over SAA must fall as the run grows, and be gone by the end of the longest."""
    excess = ratios[..., -2] / ratios[..., -1]
    return [
        claims.tendency(
            Subject("long-runs", "Remark 4", "SA nears SAA as the run grows.", "long-runs"),
            (np.diff(excess, axis=1) < 0).T,
            f"We compare the ratio of their variances at {LENGTHS[0]:,}, {LENGTHS[1]:,} and "
            f"{LENGTHS[2]:,} paths.",
        ),
        claims.formula(
            Subject("long-runs-limit", "Remark 4", "In the end they perform alike.", "long-runs"),
            run.saa,
            run.second_half,
            _TOLERANCE,
            f"We compare SAA's variance with that of the second half of SA's {LONGEST:,} paths.",
            random=True,
        ),
    ]

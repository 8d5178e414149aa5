"""Section 2, and the formulas of Sections 3 and 4 that restate it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from replication import claims
from replication.claims import SHARED_LEVEL, Claim, Forgery, Kind, Subject
from replication.emsermann_simon2002.experiments.static import (
    STATIC_RERUNS,
    Curvature,
    Linear,
    Searches,
    Speedup,
)
from replication.emsermann_simon2002.model import formulas


def theorem(searches: Searches) -> list[Claim]:
    grid, found, line = searches[:3]
    gains = grid[:, 1] > grid[:, 0]
    (r2, rho2), (p, correction, least) = grid[gains].T, found[gains].T

    def printed(r2: np.ndarray, rho2: np.ndarray) -> list[np.ndarray]:
        return [formulas.best_share(r2, rho2), formulas.best_correction(r2, rho2)]

    searched = "We compare it with a numerical search of (2.1)."
    radicals = f"{searched} Each radical is ended where the derivation requires."
    across = "We evaluate (2.2a) and (2.3a) one millionth away from it."
    entries: list[tuple[str, str, str, Any, Any, str]] = [
        ("best-share", "Equation 2.2a", "The best share p* is as given.",
         formulas.best_share(r2, rho2), p, radicals),
        ("best-correction", "Equation 2.3a", "The best correction is as given.",
         formulas.best_correction(r2, rho2), correction, radicals),
        ("on-the-line", "Equations 2.2b and 2.3b", "Both are as given where r² + ρ² = 1.",
         formulas.on_the_line(line), searches.on_line.T[:2], searched),
        ("continuous", "Theorem 2.1", "Both are continuous across the line r² + ρ² = 1.",
         [formulas.on_the_line(line)] * 2,
         [printed(1 - line + step, line) for step in (-1e-6, 1e-6)], across),
        ("continuous-at-the-edge", "Theorem 2.1", "Both tend to 0 at the boundary ρ² = r².",
         1.0, np.add(1, printed(line - 1e-6, line)), across),
        ("any-share", "Equation 2.8", "The best correction for a given share is as given.",
         p / (p + (1 - p) * r2), correction, searched),
        ("gain-ends", "Equation 2.9", "The gain ends at the share (ρ² − r²)/(1 − r²).",
         1.0, searches.edges, "We evaluate (2.1) there."),
        ("least-variance", "Corollary 2.1.1", "The least variance is as given.",
         formulas.least_variance(r2, rho2), least, searched),
        ("known-mean-limit", "Remark 2.2", "As r² → 0 the variance tends to that of a known mean.",
         1 - line, searches.free_control[:, 2], searched),
        ("library-split", "Theorem 2.1", "Its share, correction and variance are the best.",
         searches.library[gains], found[gains], "Here cvlib's form of the theorem is tested."),
    ]  # fmt: skip
    return [
        *(
            claims.formula(Subject(*entry[:3], "split"), entry[3], entry[4], 1e-4, entry[5])
            for entry in entries
        ),
        claims.statement(
            Subject(
                "when-it-pays",
                "Corollary 2.1.2",
                "The control pays, and p* > 0, exactly when r² < ρ².",
                "split",
            ),
            _go_together(gains, found),
            f"Tried at {len(grid)} points.",
            forged=Forgery(
                "the condition r < ρ²", _go_together(grid[:, 1] ** 2 > grid[:, 0], found)
            ),
        ),
    ]


def _go_together(condition: np.ndarray, found: np.ndarray) -> bool:
    return bool(
        np.all((condition == (found[:, 0] > 1e-4)) & (condition == (found[:, 2] < 1 - 1e-6)))
    )


def determinant(result: Curvature) -> list[Claim]:
    p, correction, r2, rho2 = result.points.T
    q, rho = 1 - p, np.sqrt(rho2)
    alpha = -rho * correction
    printed = 4 * ((1 - rho2) * p**3 + q * r2 * (p**2 + alpha**2 + 2 * rho * p * alpha))
    subject = Subject(
        "determinant", "Equation 2.4", "The Hessian of (2.1) has the determinant given.", "split"
    )
    evidence = "Compared with central differences."
    return [claims.formula(subject, printed / (p**3 * q**4), result.determinants, 1e-4, evidence)]


def linear(result: Linear) -> list[Claim]:
    statement = "No linear estimator from the three simulations has a lower variance."
    evidence = (
        "We search all shares of the work, each with its best unbiased weights on the four "
        "averages."
    )
    subject = Subject("linear-optimal", "Sections 1 and 5", statement, "optimal")
    return [claims.formula(subject, result.papers, result.any_weights, 1e-4, evidence)]


def slips(searches: Searches) -> list[Claim]:
    """Each formula just as the transcription has it, at one point."""
    at = int(np.argmin(np.abs(searches.grid - [0.03, 0.9]).sum(axis=1)))
    (r2, rho2), found, second = searches.grid[at], searches.found[at], searches.library[at]
    r, inner, p = np.sqrt(r2), rho2 * (1 - r2) * (1 - rho2), found[0]
    long_roots = np.emath.sqrt([r2 * inner - r2 * (1 - r2), inner + r * (r2 - 1), inner - r * rho2])
    root = np.sqrt(inner)
    printed = [
        ("2.2", "Equation 2.2a", "p*, with a radical over the whole numerator", 0,
         long_roots[0] / ((1 - r2) * (1 - r2 - rho2))),
        ("2.3", "Equation 2.3a", "The correction, with radicals over both sums", 1,
         long_roots[1] / ((1 - r2) * long_roots[2])),
        ("p-t", "Section 3", "pₜ, with no factor 1 − r² below", 0,
         (r * root - r2 * (1 - r2)) / ((1 - r2) * (1 - rho2) - r2 * rho2)),
        ("alpha-t", "Section 3", "αₜ, with r² for r", 1,
         (root + r2 * (r2 - 1)) / ((1 - r2) * (root - r * rho2))),
        ("v-t", "Section 3", "vₜ², with ρ² in the denominator", 2,
         (1 - p / (p + (1 - p) * r2 * rho2)) / (1 - p)),
    ]  # fmt: skip
    return [
        claims.formula(
            Subject(f"slip-{name}", where, f"{what}, is right as printed.", "slips", Kind.SLIP),
            abs(value),
            found[column],
            1e-4,
            f"At r² = {r2} and ρ² = {rho2} it is "
            f"{'imaginary' if value.imag else f'{value.real:.3g}'}, where the right value is "
            f"{found[column]:.3g}.",
            second_route=second[column],
        )
        for name, where, what, column, value in printed
    ]


def speedups(rows: Sequence[Speedup]) -> list[Claim]:
    subject = Subject(
        "static-speedup", "Figure 2", "A run at the best split has the speedup shown.", "speedup"
    )
    ratios = [row.predicted / row.measured for row in rows]
    error = np.sqrt(2 / STATIC_RERUNS)  # of a mean of squared normals
    return [claims.simulated(subject, 1.0, ratios, error, level=SHARED_LEVEL, plausible=0.5)]

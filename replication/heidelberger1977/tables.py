"""Tables 1 and 2, computed exactly, and the explanations tried for Table 2's gaps."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import cvlib
from replication import claims
from replication.claims import Claim, Subject
from replication.heidelberger1977 import second_route
from replication.heidelberger1977.model import queue
from replication.heidelberger1977.parameters import Parameters
from replication.papers import published

PUBLISHED = published(__file__)
CAPACITY = PUBLISHED["capacity"]
RHOS = [float(rho) for rho in PUBLISHED["multiple"]]
METHODS = {"multiple": "multiple estimates", "gauss_seidel": "Gauss-Seidel"}
NUMBERS = {"multiple": 1, "gauss_seidel": 2}
UNIT = claims.last_digit(PUBLISHED["multiple"]["0.25"][0])

_TRIED = "No other start, sweep order or single-precision arithmetic that we tried gives the table."


def exact_ratios(p: Parameters, method: str, **options: Any) -> np.ndarray:
    """R_k², with a row for each ρ and a column for each k."""
    return np.array(
        [
            cvlib.markov.variance_ratios(*queue(rho, p.capacity), k=p.k, method=method, **options)
            for rho in p.rhos
        ]
    )


def table(p: Parameters, method: str) -> tuple[pd.DataFrame, list[Claim]]:
    number, rows, found = NUMBERS[method], [], []
    for rho, ratios in zip(p.rhos, exact_ratios(p, method), strict=True):
        printed = PUBLISHED[method].get(str(rho), []) if p.capacity == CAPACITY else []
        for k, ratio in enumerate(ratios, 1):
            row = {
                "rho": rho,
                "k": k,
                "published": "",
                "computed": ratio,
                "gap": np.nan,
                "verdict": "",
            }
            if k <= len(printed):
                subject = Subject(
                    f"table{number}-rho{rho}-k{k}",
                    f"Table {number}",
                    f"The variance ratio at ρ = {rho} with k = {k}.",
                )
                found.append(claims.printed_number(subject, printed[k - 1], ratio, _TRIED))
                gap = float(printed[k - 1]) - ratio
                row |= {"published": printed[k - 1], "gap": gap, "verdict": found[-1].verdict}
            rows.append(row)
    return pd.DataFrame(rows), found


def explanations(rng: np.random.Generator) -> pd.DataFrame:
    """How near each reading of the paper comes to its table, at the paper's own parameters."""

    def variant(method: str, start: str = "", **model: Any) -> Callable[[float], Any]:
        def ratios(rho: float) -> list[float]:
            with second_route.long_decimals(rho, CAPACITY):
                chain = second_route.Queue(rho, **{"capacity": CAPACITY, **model})
                return chain.ratios(method, 3, getattr(chain, start, None))

        return ratios

    def uniformised(rho: float) -> Any:
        P = (rho * np.eye(CAPACITY + 1, k=1) + np.eye(CAPACITY + 1, k=-1)) / (1 + rho)
        chain = cvlib.MarkovChain(P + np.diag(1 - P.sum(axis=1)).clip(min=0))
        return cvlib.markov.variance_ratios(chain, np.arange(CAPACITY + 1), k=3)

    def noisy(method: str) -> Callable[[float], Any]:
        def ratios(rho: float) -> list[float]:
            with second_route.long_decimals(rho, CAPACITY):
                chain = second_route.Queue(rho, CAPACITY)
                covariance = chain.covariance(chain.functions(method, 3)).astype(float)
            noise = np.triu(rng.uniform(-1e-6, 1e-6, covariance.shape))
            return second_route.variance_ratios(covariance * (1 + noise + np.triu(noise, 1).T))

        return ratios

    readings = [
        ("multiple", "as we read it", variant("multiple")),
        ("multiple", "uniformised chain", uniformised),
        ("multiple", "capacity 13", variant("multiple", capacity=CAPACITY - 1)),
        ("multiple", "capacity 15", variant("multiple", capacity=CAPACITY + 1)),
        ("multiple", "single precision", variant("multiple", number=np.float32)),
        ("multiple", "IBM single precision", variant("multiple", number=second_route.Hexadecimal)),
        ("multiple", "noise of 1e-6 in Σ", noisy("multiple")),
        ("gauss_seidel", "as we read it", variant("gauss_seidel")),
        ("gauss_seidel", "start from g", variant("gauss_seidel", "g")),
        ("gauss_seidel", "start from h", variant("gauss_seidel", "h")),
        ("gauss_seidel", "backward sweeps", variant("backward")),
        ("gauss_seidel", "Jacobi sweeps", variant("jacobi")),
        ("gauss_seidel", "return state 1", variant("gauss_seidel", home=1)),
        ("gauss_seidel", "single precision", variant("gauss_seidel", number=np.float32)),
        (
            "gauss_seidel",
            "IBM single precision",
            variant("gauss_seidel", number=second_route.Hexadecimal),
        ),
        ("gauss_seidel", "noise of 1e-6 in Σ", noisy("gauss_seidel")),
    ]
    rows = []
    for method, reading, ratios in readings:
        values = np.array([ratios(rho) for rho in RHOS])
        gaps = np.abs(values - np.array(list(PUBLISHED[method].values()), dtype=float))
        exact = [cvlib.markov.variance_ratios(*queue(rho, CAPACITY), method=method) for rho in RHOS]
        rows.append(
            {
                "table": NUMBERS[method],
                "reading": reading,
                "cells_within_one_unit": int(np.sum(gaps <= UNIT)),
                "worst_gap_to_paper": gaps.max(),
                "worst_gap_to_ours": np.abs(values - exact).max(),
            }
        )
    return pd.DataFrame(rows)


def formula_claims(p: Parameters) -> list[Claim]:
    """The paper's formulas in long decimals, against the library and the queue's closed form."""
    k, closed_form, theirs, ours = min(p.k, p.capacity // 2), [], [], []
    means: dict[str, list[Any]] = {method: [] for method in METHODS}
    for rho in p.rhos:
        law = np.exp(np.log(rho) * np.arange(p.capacity + 1))
        closed_form.append([law @ np.arange(p.capacity + 1) / law.sum()])
        with second_route.long_decimals(rho, p.capacity):
            chain = second_route.Queue(rho, p.capacity)
            for method in METHODS:
                means[method].append([float(chain.mean(g)) for g in chain.functions(method, k)])
                theirs.append(chain.ratios(method, k))
                ours.append(
                    cvlib.markov.variance_ratios(*queue(rho, p.capacity), k=k, method=method)
                )
    return [
        claims.formula(
            Subject(
                "equal-means-multiple",
                "Equations 10 and 15",
                "Every Pʲf has the same ratio of cycle means, the steady-state mean of f.",
            ),
            means["multiple"],
            closed_form,
            1e-10,
            "Compared with the queue's closed form.",
        ),
        claims.formula(
            Subject(
                "equal-means-iterative",
                "Equations 21 to 26",
                "Each sweep gives another estimator of that mean.",
            ),
            means["gauss_seidel"],
            closed_form,
            1e-10,
            "Compared with the queue's closed form.",
        ),
        claims.formula(
            Subject(
                "optimal-weights",
                "Equations 19 and 20",
                "The least variance of a weighted mean is 1/(eΣ⁻¹e′).",
            ),
            theirs,
            ours,
            1e-6,
            "Compared with least squares on the martingale differences.",
            scale=1e-6,
        ),
    ]

"""The statements of the text that an exact computation decides."""

import numpy as np
from scipy import optimize

import cvlib
from replication import claims
from replication.claims import Claim, Subject
from replication.kim_henderson2007.model import Problem, hermite
from replication.kim_henderson2007.parameters import Parameters

_PHIS = (0.2, 0.4, 0.6, 0.8, 0.9, 0.99)
_THETA = np.array([0.7, -0.2, 0.5, 0.3])  # any point inside the box


def quadrature_gap(p: Parameters) -> float:
    """The largest gap between the closed form of u − Pu and Gauss-Hermite quadrature."""
    nodes, weights, _ = hermite()
    x, gaps = np.linspace(-4, 4, 17), []
    for problem in (Problem(phi, "x²") for phi in p.phis):
        following = problem.u(problem.phi * x[:, None] + nodes, _THETA) @ weights
        gaps.append(np.abs(problem.u(x, _THETA) - following - problem.control(x, _THETA)).max())
    return float(max(gaps))


def text_claims(rng: np.random.Generator) -> list[Claim]:
    phis = np.array(_PHIS)
    lines, squares = ([Problem(phi, cost) for phi in _PHIS] for cost in ("x", "x²"))
    by_series = [np.sum(phi ** (2 * np.arange(5000))) for phi in phis]
    by_balance = [
        optimize.brentq(lambda v, phi: phi**2 * v + 1 - v, 0, 1e3, (phi,)) for phi in phis
    ]
    variances = np.array([[problem.variance() for problem in row] for row in (lines, squares)])
    left = [problem.variance([0, 0, -np.log(1 - problem.phi)]) for problem in lines]
    return [
        claims.formula(
            Subject("mean-of-square", "Section 6", "The steady-state mean of x² is η²/(1 − φ)²."),
            1 / (1 - phis) ** 2,
            by_series,
            1e-9,
            "That is the formula in the transcription we worked from. The mean is η²/(1 − φ²), "
            "which the paper's own Table 2 shows.",
            second_route=by_balance,
        ),
        claims.statement(
            Subject("naive-rises", "Section 6", "The naive variance rises with φ."),
            bool((np.diff(variances) > 0).all()),
            "The exact constants of both costs rise from each φ of the tables to the next.",
        ),
        claims.statement(
            Subject(
                "perfect-first", "Section 6", "For f = x, the family holds the perfect control."
            ),
            bool((left < 1e-24 * variances[0]).all()),
            "It is at θ₁ = 0 and θ₃ = −ln(1 − φ), whatever θ₂ is.",
        ),
        *_second_family(squares[3], rng),
        _gradient_claim(squares[3], rng),
    ]


def _second_family(problem: Problem, rng: np.random.Generator) -> list[Claim]:
    thetas = [[problem.mean, 0, 0, floor] for floor in (-2, -5, -10, -30)]
    left = np.array([problem.variance(theta) for theta in thetas])
    values, x, _ = problem.simulate(1000, rng)
    spreads = [np.std(values - problem.control(x, theta)) for theta in thetas[:-1]]
    return [
        claims.statement(
            Subject(
                "perfect-second", "Section 6", "For f = x², the family holds the perfect control."
            ),
            bool(left[:-1].min() < 1e-24),
            "The perfect u is x²/(1 − φ²) plus a constant. The family's second term is zero at "
            "x = 0, changes sign there and is not a polynomial of even degree, so it cannot be "
            f"absorbed. At φ = {problem.phi} and θ₄ = −10 it leaves a variance of {left[2]:.1e}.",
            confirmed=min(spreads) > 1e-12,
        ),
        claims.statement(
            Subject(
                "perfect-second-limit",
                "Section 6",
                "For f = x², the family comes as close as wished.",
            ),
            bool((np.diff(left) < 0).all() and left[-1] < 1e-20),
            "The variance falls to zero as θ₄ falls, so the point has no practical weight.",
        ),
    ]


def _gradient_claim(problem: Problem, rng: np.random.Generator) -> Claim:
    values, x, cycles = problem.simulate(2000, rng, lagged=True)

    def estimate(theta: np.ndarray) -> tuple[float, np.ndarray | None]:
        controlled = values - problem.control(x, theta)
        return cvlib.regeneration.variance(controlled, cycles, jacobian=-problem.jacobian(x, theta))

    differences = [
        (estimate(_THETA + step)[0] - estimate(_THETA - step)[0]) / 2e-5
        for step in 1e-5 * np.eye(4)
    ]
    return claims.formula(
        Subject(
            "gradient", "Proposition 3", "The variance estimate can be differentiated by cycle."
        ),
        estimate(_THETA)[1],
        differences,
        1e-5,
        "Compared with central differences.",
        scale=1.0,
    )

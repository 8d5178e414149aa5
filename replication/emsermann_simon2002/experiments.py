"""Section 4: what each application's surrogate is worth, and whether the answers are right."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import cvlib
from cvlib.quasi import NearestPoint, optimal_split
from replication import claims
from replication.claims import Claim, Subject
from replication.emsermann_simon2002 import applications, network, power, rod, transport
from replication.emsermann_simon2002.applications import costs, lost
from replication.emsermann_simon2002.parameters import Parameters

SIZES, POINT_SETS, TEST_DRAWS = (5, 20, 100), 30, 4000
SIGNIFICANT = 2  # the speedup that we take a "significant" gain to mean


def predicted(
    name: str, size: int, rho2: float, variance_ratio: float = 1.0
) -> tuple[float, float]:
    """r², and the speedup over direct simulation at the best split, which may be none."""
    _, paired, auxiliary = costs(name, size)
    r2 = variance_ratio * auxiliary / paired
    return r2, max(1.0, float(optimal_split(r2, rho2).speedup) / paired)


def _rho2(x: np.ndarray, y: np.ndarray) -> float:
    return min(float(np.corrcoef(x, y)[0, 1]) ** 2, 1.0) if np.ptp(x) and np.ptp(y) else 0.0


def _over_point_sets(
    draw: Callable[[int, np.random.Generator], np.ndarray],
    outcomes: Callable[[np.ndarray], dict[str, tuple[np.ndarray, np.ndarray]]],
    rng: np.random.Generator,
) -> pd.DataFrame:
    rows = []
    for size, _ in product(SIZES, range(POINT_SETS)):
        for name, (x, y) in outcomes(draw(size, rng)).items():
            rho2 = _rho2(x, y)
            rows.append((name, size, rho2, predicted(name, size, rho2)[1]))
    return pd.DataFrame(rows, columns=["application", "M", "rho2", "speedup"])


def rod_surrogates(layers: int, rng: np.random.Generator) -> pd.DataFrame:
    model = rod.Rod(layers)
    x = model.closed_form(test := model.draw(TEST_DRAWS // 2, rng))
    name = applications.rod(layers).name
    return _over_point_sets(
        model.draw, lambda points: {name: (x, NearestPoint(points, model.closed_form)(test))}, rng
    )


def power_surrogates(rating: float, rng: np.random.Generator) -> pd.DataFrame:
    system = power.PowerSystem(rating)
    x = system.program(test := system.draw(2 * TEST_DRAWS, rng))

    def outcomes(points: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        dual = system.program.dual_bound(points)
        shed = {"primal": NearestPoint(points, dual)(test), "dual": dual(test)}  # exact at points
        return {f"EPNS, {kind}": (x, y.round(6)) for kind, y in shed.items()} | {
            f"LOLP, {kind}": (lost(x), lost(y)) for kind, y in shed.items()
        }

    return _over_point_sets(system.draw, outcomes, rng)


def solute_surrogates(rng: np.random.Generator) -> pd.DataFrame:
    x = transport.FINE(test := transport.draw(TEST_DRAWS // 2, rng))
    nearest = [a for a in applications.solute() if a.uses_points]
    return _over_point_sets(
        transport.draw,
        lambda points: {a.name: (x, a.surrogate(points)(test)) for a in nearest},
        rng,
    )


def summary(sets: pd.DataFrame) -> pd.DataFrame:
    grouped = sets.groupby(["application", "M"], sort=False)
    columns = {
        "median_ρ²": grouped.rho2.median(),
        "median_speedup": grouped.speedup.median(),
        "share_that_doubles": grouped.speedup.agg(lambda s: np.mean(s >= SIGNIFICANT)),
    }
    return pd.DataFrame(columns).sort_index().reset_index()


def _at_twenty(sets: pd.DataFrame, name: str, column: str = "speedup") -> np.ndarray:
    return sets[(sets.application == name) & (sets.M == 20)][column].to_numpy()


_DOUBLES = f"We ask for a speedup of {SIGNIFICANT} or more, from 20 random points."


def rod_claims(sets: pd.DataFrame) -> list[Claim]:
    return [
        claims.tendency(
            Subject(
                f"generic-d{layers}",
                "Section 4, generic example",
                f"The nearest point is expected to be far superior (our rod, dimension {layers}).",
            ),
            _at_twenty(sets, applications.rod(layers).name) >= SIGNIFICANT,
            _DOUBLES,
        )
        for layers in (applications.LAYERS[0], applications.LAYERS[-1])
    ]


def power_claims(sets: pd.DataFrame) -> list[Claim]:
    where = "Section 4, linear programs"
    found = [
        claims.tendency(
            Subject(
                f"twenty-{index.lower()}-{kind}",
                where,
                f"M ≈ 20 gives a significant gain (our system, {index}, {kind} surrogate).",
            ),
            _at_twenty(sets, f"{index}, {kind}") >= SIGNIFICANT,
            f"{_DOUBLES} The paper's own systems are not given.",
        )
        for index, kind in product(("EPNS", "LOLP"), ("primal", "dual"))
    ]
    dual, primal = (_at_twenty(sets, f"EPNS, {kind}", "rho2") for kind in ("dual", "primal"))
    subject = Subject("dual-is-better", where, "The dual surrogate has advantages.")
    return [
        *found,
        claims.tendency(subject, dual > primal, "We compare ρ² for EPNS on the same points."),
    ]


def solute_claims(sets: pd.DataFrame) -> list[Claim]:
    plain, informed = (_at_twenty(sets, a.name, "rho2") for a in applications.solute()[:2])
    subject = Subject("metric-matters", "Section 4, PDEs", "The choice of metric is crucial.")
    evidence = (
        f"A metric that follows the plume has a median ρ² of {np.median(informed):.2f}, and the "
        f"distance between whole fields {np.median(plain):.2f}."
    )
    return [claims.tendency(subject, informed > plain, evidence)]


def _full_run(p: Parameters, index: int, rng: np.random.Generator) -> dict[str, Any]:
    application, size = applications.everything(p.rating)[index], p.representatives
    built, declared = application.simulations(size, rng), costs(application.name, size)
    x, y = built.paired(TEST_DRAWS // 2, rng)
    alone = built.auxiliary(TEST_DRAWS, rng)
    ratio = alone.var() / y.var() if isinstance(application, applications.Network) else 1.0
    r2, speedup = predicted(application.name, size, _rho2(x, y), ratio)
    run = cvlib.quasi.dynamic(
        built.direct,
        built.paired,
        built.auxiliary,
        budget=p.budget,
        costs=declared,
        segments=50,
        rng=rng,
    )
    return {
        "application": application.name,
        "r²": r2,
        "ρ²": _rho2(x, y),
        "predicted": speedup,
        "measured": run.speedup * run.spent / (run.spent + size * application.uses_points),
        "direct_share": run.history.direct.iloc[-1],
        "estimate": run.value,
        "standard_error": run.standard_error,
    }


def full_runs(
    p: Parameters, rng: np.random.Generator, *, executor: Executor | None = None
) -> pd.DataFrame:
    """One dynamic run of each application, and the speedup predicted from separate draws."""
    generators = rng.spawn(len(applications.everything(p.rating)))
    run = partial(_quietly, p)
    return pd.DataFrame(list((executor.map if executor else map)(run, enumerate(generators))))


def _quietly(p: Parameters, job: tuple[int, np.random.Generator]) -> dict[str, Any]:
    return cvlib.rerun(partial(_full_run, p, job[0]), 1, rng=job[1], warn=False)[0]


def _mean(draws: Any) -> tuple[float, float]:
    return float(np.mean(draws)), float(np.std(draws, ddof=1) / np.sqrt(len(draws)))


def checks(
    p: Parameters, runs: pd.DataFrame, rng: np.random.Generator
) -> tuple[pd.DataFrame, list[Claim]]:
    """Each answer against a route that uses no quasi control."""
    system, exact = power.PowerSystem(p.rating), power.without_network()
    shed = system.program(draws := system.draw(2 * TEST_DRAWS, rng))
    short, by_convolution = (
        power.shortfall(draws),
        "convolution + network effect",
    )
    routes = {
        "rod": ("closed form", rod.MEAN, 0.0),
        "EPNS": (by_convolution, *_mean(exact[0] + shed - short)),
        "LOLP": (by_convolution, *_mean(exact[1] + lost(shed) - lost(short))),
        "solute": ("random walkers", *_mean(transport.particles(10 * TEST_DRAWS, rng))),
        "network": (
            "a separate event list",
            *_mean([network.by_event_list(rng) for _ in range(600)]),
        ),
    }
    rows = [
        (run.application, run.estimate, run.standard_error, *routes[run.application.split(",")[0]])
        for run in runs.itertuples()
    ]
    twin = _mean(network.auxiliary(TEST_DRAWS, rng))
    rows.append(("network's twin", *twin, "matrix exponential", network.twin_mean(), 0.0))
    names = ["application", "estimate", "standard_error", "second_route", "its_value", "its_error"]
    frame = pd.DataFrame(rows, columns=names)
    errors = np.hypot(frame.standard_error, frame.its_error) + 1e-9
    subject = Subject("applications-agree", "Section 4", "The procedure estimates the right mean.")
    return frame, [claims.simulated(subject, frame.its_value, frame.estimate, errors)]


def solver_gaps(rating: float, rng: np.random.Generator) -> tuple[float, float, float]:
    """The largest errors of the rod's, the power system's and the channel's solvers."""
    model, system = rod.Rod(8), power.PowerSystem(rating)
    layers, outages = model.draw(20, rng), system.draw(40, rng)
    shed = system.program(outages) - [system.by_angles(draw) for draw in outages]
    heat = model(layers) - model.closed_form(layers)
    return float(np.abs(heat).max()), float(np.abs(shed).max()), transport.analytic_gap()


def cost_claim() -> Claim:
    paired = costs("network", 20)[1]
    subject = Subject(
        "pair-doubles", "Section 4, queues", "A synchronised pair about doubles the cost."
    )
    return claims.formula(subject, 2, paired, 0.25, f"In our network a pair costs {paired:.2f}.")

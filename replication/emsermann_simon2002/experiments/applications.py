"""Section 4: what each application's surrogate is worth, and whether the answers are right."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import cvlib
from cvlib.quasi import NearestPoint, optimal_split
from replication.emsermann_simon2002.model import applications, network, power, rod, transport
from replication.emsermann_simon2002.model.applications import costs, lost
from replication.emsermann_simon2002.parameters import Parameters

SIZES, POINT_SETS, TEST_DRAWS = (5, 20, 100), 30, 4000


class Surrogate(NamedTuple):
    """The worth of one set of M points."""

    application: str
    M: int
    rho2: float
    speedup: float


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
) -> list[Surrogate]:
    rows = []
    for size, _ in product(SIZES, range(POINT_SETS)):
        for name, (x, y) in outcomes(draw(size, rng)).items():
            rho2 = _rho2(x, y)
            rows.append(Surrogate(name, size, rho2, predicted(name, size, rho2)[1]))
    return rows


def rod_surrogates(layers: int, rng: np.random.Generator) -> list[Surrogate]:
    model = rod.Rod(layers)
    x = model.closed_form(test := model.draw(TEST_DRAWS // 2, rng))
    name = applications.rod(layers).name
    return _over_point_sets(
        model.draw, lambda points: {name: (x, NearestPoint(points, model.closed_form)(test))}, rng
    )


def power_surrogates(rating: float, rng: np.random.Generator) -> list[Surrogate]:
    system = power.PowerSystem(rating)
    x = applications.remembered(rating)(test := system.draw(2 * TEST_DRAWS, rng))

    def outcomes(points: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        dual = system.program.dual_bound(points)
        shed = {"primal": NearestPoint(points, dual)(test), "dual": dual(test)}  # exact at points
        return {f"EPNS, {kind}": (x, y.round(6)) for kind, y in shed.items()} | {
            f"LOLP, {kind}": (lost(x), lost(y)) for kind, y in shed.items()
        }

    return _over_point_sets(system.draw, outcomes, rng)


def solute_surrogates(rng: np.random.Generator) -> list[Surrogate]:
    x = transport.FINE(test := transport.draw(TEST_DRAWS // 2, rng))
    nearest = [a for a in applications.solute() if a.uses_points]
    return _over_point_sets(
        transport.draw,
        lambda points: {a.name: (x, a.surrogate(points)(test)) for a in nearest},
        rng,
    )


class FullRun(NamedTuple):
    application: str
    r2: float
    rho2: float
    predicted: float
    measured: float
    direct_share: float
    estimate: float
    standard_error: float


def _full_run(p: Parameters, index: int, rng: np.random.Generator) -> FullRun:
    application, size = applications.everything(p.rating, remember=True)[index], p.representatives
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
    return FullRun(
        application=application.name,
        r2=r2,
        rho2=_rho2(x, y),
        predicted=speedup,
        measured=run.speedup * run.spent / (run.spent + size * application.uses_points),
        direct_share=run.history.direct.iloc[-1],
        estimate=run.value,
        standard_error=run.standard_error,
    )


def full_runs(
    p: Parameters, rng: np.random.Generator, *, executor: Executor | None = None
) -> list[FullRun]:
    """One dynamic run of each application, and the speedup predicted from separate draws."""
    generators = rng.spawn(len(applications.everything(p.rating)))
    run = partial(_quietly, p)
    return list((executor.map if executor else map)(run, enumerate(generators)))


def _quietly(p: Parameters, job: tuple[int, np.random.Generator]) -> FullRun:
    return cvlib.rerun(partial(_full_run, p, job[0]), 1, rng=job[1], warn=False)[0]


def _mean(draws: Any) -> tuple[float, float]:
    return float(np.mean(draws)), float(np.std(draws, ddof=1) / np.sqrt(len(draws)))


class Check(NamedTuple):
    application: str
    estimate: float
    standard_error: float
    second_route: str
    its_value: float
    its_error: float


def checks(p: Parameters, runs: Sequence[FullRun], rng: np.random.Generator) -> list[Check]:
    """Each answer against a route that uses no quasi control."""
    system, exact = power.PowerSystem(p.rating), power.without_network()
    shed = applications.remembered(p.rating)(draws := system.draw(2 * TEST_DRAWS, rng))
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
        Check(
            run.application,
            run.estimate,
            run.standard_error,
            *routes[run.application.split(",")[0]],
        )
        for run in runs
    ]
    twin = _mean(network.auxiliary(TEST_DRAWS, rng))
    rows.append(Check("network's twin", *twin, "matrix exponential", network.twin_mean(), 0.0))
    return rows


def solver_gaps(rating: float, rng: np.random.Generator) -> tuple[float, float, float]:
    """The largest errors of the rod's, the power system's and the channel's solvers."""
    model, system = rod.Rod(8), power.PowerSystem(rating)
    layers, outages = model.draw(20, rng), system.draw(40, rng)
    shed = system.program(outages) - [system.by_angles(draw) for draw in outages]
    heat = model(layers) - model.closed_form(layers)
    return float(np.abs(heat).max()), float(np.abs(shed).max()), transport.analytic_gap()


def cost_of_a_pair() -> float:
    """In the network, in direct draws."""
    return costs("network", 20)[1]

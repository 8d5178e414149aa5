"""Section 4's applications, each as the three simulations that `quasi.dynamic` takes."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from cvlib.quasi import NearestPoint
from replication.emsermann_simon2002.model import network, power, transport
from replication.emsermann_simon2002.model.rod import Rod

Function = Callable[[np.ndarray], np.ndarray]

COSTS = Path(__file__).with_name("costs.toml")
TIMED_SIZES = (20, 200)  # the values of M at which the benchmark times a surrogate
LAYERS = (1, 2, 4, 8, 16)
GRIDS = {f"{cells} cells": transport.Solver(cells, cells // 8) for cells in (256, 64, 32, 16)}


@dataclass(frozen=True)
class Simulations:
    direct: Any
    paired: Any
    auxiliary: Any


@dataclass(frozen=True)
class Application:
    """A costly function of a random vector, and a way to build its surrogate from M points."""

    name: str
    draw: Callable[[int, np.random.Generator], np.ndarray]
    function: Function
    surrogate: Callable[[np.ndarray], Function]
    uses_points: bool = True

    def simulations(self, representatives: int, rng: np.random.Generator) -> Simulations:
        cheap = self.surrogate(self.draw(representatives, rng))
        return Simulations(
            partial(_evaluate, self.draw, self.function),
            partial(_evaluate, self.draw, partial(_both, self.function, cheap)),
            partial(_evaluate, self.draw, cheap),
        )


@dataclass(frozen=True)
class Network:
    name = "network"
    uses_points = False

    def simulations(self, representatives: int, rng: np.random.Generator) -> Simulations:
        return Simulations(network.direct, network.paired, network.auxiliary)


def _evaluate(draw: Any, function: Any, n: int, rng: np.random.Generator) -> Any:
    return function(draw(n, rng))


def _both(first: Function, second: Function, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return first(draws), second(draws)


def _after(first: Function, second: Function, draws: np.ndarray) -> np.ndarray:
    return second(first(draws))


def _nearest(function: Function, points: np.ndarray) -> Function:
    return NearestPoint(points, function)


def _nearest_along_the_plume(points: np.ndarray) -> Function:
    nearest = NearestPoint(transport.along_the_plume(points), transport.FINE(points))
    return partial(_after, transport.along_the_plume, nearest)


def lost(shed: np.ndarray) -> np.ndarray:
    return (shed > power.LOSS) * 1.0


def rod(layers: int) -> Application:
    model = Rod(layers)
    return Application(f"rod, d = {layers}", model.draw, model, partial(_nearest, model))


@cache
def remembered(rating: float) -> Function:
    """The power system's shortfall, with each pattern of outages solved only once.

    Where costs are declared this changes no result, and most draws repeat an earlier pattern.
    """
    program = power.PowerSystem(rating).program
    known: dict[bytes, float] = {}

    def shed(draws: np.ndarray) -> np.ndarray:
        keys = [row.tobytes() for row in draws]
        if new := {key: row for key, row in zip(keys, draws, strict=True) if key not in known}:
            # Rounded, so that no digit depends on which pattern the solver met before.
            known.update(zip(new, program(np.array(list(new.values()))).round(6), strict=True))
        return np.array([known[key] for key in keys])

    return shed


def power_system(rating: float, *, remember: bool = False) -> list[Application]:
    system = power.PowerSystem(rating)
    draw, dual = system.draw, system.program.dual_bound
    shed = remembered(rating) if remember else system.program
    loss = partial(_after, shed, lost)
    return [
        Application("EPNS, primal", draw, shed, partial(_nearest, shed)),
        Application("EPNS, dual", draw, shed, dual),
        Application("LOLP, primal", draw, loss, partial(_nearest, loss)),
        Application("LOLP, dual", draw, loss, lambda b: partial(_after, dual(b), lost)),
    ]


def solute() -> list[Application]:
    model = partial(Application, draw=transport.draw, function=transport.FINE)
    return [
        model("solute, nearest field", surrogate=partial(_nearest, transport.FINE)),
        model("solute, nearest along the plume", surrogate=_nearest_along_the_plume),
        model("solute, coarse grid", surrogate=lambda _: transport.COARSE, uses_points=False),
    ]


def solute_models(points: np.ndarray) -> dict[str, Function]:
    """The fine grid, the coarser ones, and both surrogates on these points."""
    return GRIDS | {a.name.partition(", ")[2]: a.surrogate(points) for a in solute()[:2]}


def everything(rating: float, *, remember: bool = False) -> list[Application | Network]:
    return [*map(rod, LAYERS), *power_system(rating, remember=remember), *solute(), Network()]


@cache
def _timings() -> dict[str, Any]:
    return tomllib.loads(COSTS.read_text("utf-8"))


def costs(name: str, representatives: int) -> tuple[float, float, float]:
    """The declared cost of a direct, a paired and an auxiliary draw. The first is 1."""
    timed = _timings()[name]
    (few, many), (low, high) = TIMED_SIZES, timed["auxiliary"]
    extra = max(high - low, 0) * (representatives - few) / (many - few)
    direct, auxiliary = timed["direct"], max(low + extra, low / 4)
    # Timing noise must not make a pair look cheaper than its first half.
    return 1.0, max(timed["paired"] + extra, direct) / direct, auxiliary / direct


def solute_costs(representatives: int) -> list[float]:
    """Of each of `solute_models`, with the drawing of its input. The first is 1."""
    grids = _timings()["solute, grids"]["each"]
    nearest = [costs(application.name, representatives)[2] for application in solute()[:2]]
    return [*(time / grids[0] for time in grids), *nearest]

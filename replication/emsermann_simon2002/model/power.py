"""The IEEE Reliability Test System: the least load to shed when generating units fail.

Power flows by the DC approximation. A draw is the program's right-hand side: minus the capacity
at each generating bus, since generation ≤ capacity reads −generation ≥ −capacity.
"""

import tomllib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog

from cvlib.quasi import LinearProgram

LOSS = 1e-6  # MW: shedding less is no loss of load

_SYSTEM = tomllib.loads(Path(__file__).with_name("rts79.toml").read_text("utf-8"))
_LOADS = np.array(_SYSTEM["loads"], dtype=float)
_BUSES = np.eye(len(_LOADS))
_FROM, _TO, _REACTANCE, _RATING = np.transpose(_SYSTEM["circuits"])
_INCIDENCE = _BUSES[_FROM.astype(int) - 1] - _BUSES[_TO.astype(int) - 1]
_FLOWS = _INCIDENCE / _REACTANCE[:, None]  # for each bus's voltage angle
_SITE, _SIZE, _OUTAGE = np.transpose(
    [(bus - 1, u["megawatts"], u["outage"]) for u in _SYSTEM["units"] for bus in u["buses"]]
)
_PLANTS = np.unique(_SITE).astype(int)
_UNITS = _SIZE[:, None] * (_SITE[:, None] == _PLANTS)
_INJECTION = _BUSES[:, np.append(_PLANTS, np.flatnonzero(_LOADS))]  # by generation, then shedding
_COST = np.append(np.zeros(len(_PLANTS)), np.ones(np.count_nonzero(_LOADS)))


@dataclass(frozen=True)
class PowerSystem:
    rating: float

    def draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return (rng.random((n, len(_SIZE))) >= _OUTAGE) @ -_UNITS

    @cached_property
    def program(self) -> LinearProgram:
        """In terms of shift factors, which leave few variables."""
        shift = np.zeros(_FLOWS.shape)
        shift[:, 1:] = _FLOWS[:, 1:] @ np.linalg.inv((_INCIDENCE.T @ _FLOWS)[1:, 1:])
        # Rounded, so that every machine gives the solver the same program.
        rows = np.vstack([np.ones(len(_LOADS)), shift.round(10)])
        limits, centre = np.append(0, self.rating * _RATING), (rows @ _LOADS).round(8)
        return LinearProgram(
            _COST,
            -np.eye(len(_PLANTS), len(_COST)),
            fixed=LinearConstraint(rows @ _INJECTION, centre - limits, centre + limits),
            bounds=Bounds(0, np.append(np.full(len(_PLANTS), np.inf), _LOADS[_LOADS > 0])),
        )

    def by_angles(self, draw: np.ndarray) -> float:
        """A second route: the same problem in voltage angles, solved from cold."""
        angles = len(_LOADS)
        flows = np.hstack([np.zeros((len(_FLOWS), len(_COST))), _FLOWS])
        limits = [(0, most) for most in np.append(-draw, _LOADS[_LOADS > 0])]
        solution = linprog(
            np.append(_COST, np.zeros(angles)),
            np.vstack([flows, -flows]),
            np.tile(self.rating * _RATING, 2),
            np.hstack([_INJECTION, -_INCIDENCE.T @ _FLOWS]),
            _LOADS,
            [*limits, (0, 0), *[(None, None)] * (angles - 1)],
        )
        return np.nan if solution.fun is None else solution.fun


def shortfall(draws: np.ndarray) -> np.ndarray:
    """The load shed if the network had no limits."""
    return np.maximum(_LOADS.sum() + draws.sum(axis=1), 0)


def without_network() -> tuple[float, float]:
    """The exact EPNS and LOLP of `shortfall`, by convolution of the units' outages."""
    law = np.ones(1)
    for size, outage in zip(_SIZE.astype(int), _OUTAGE, strict=True):
        law = np.pad(outage * law, (0, size)) + np.pad((1 - outage) * law, (size, 0))
    short = np.maximum(_LOADS.sum() - np.arange(len(law)), 0)
    return float(law @ short), float(law @ (short > 0))

"""The variance ratios, by the library and by the paper's own formulas."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

import cvlib
from replication.heidelberger1977.model import queue, second_route
from replication.heidelberger1977.parameters import Parameters

METHODS = ("multiple", "gauss_seidel")
STEP_OPERATIONS = 10  # assumed for drawing one transition; a sum or product counts as 1


class Ratios(NamedTuple):
    """R_k², with a row for each ρ and a column for each k."""

    method: str
    rhos: list[float]
    capacity: int
    values: np.ndarray


def ratios(p: Parameters, method: str) -> Ratios:
    chains = (queue(rho, p.capacity) for rho in p.rhos)
    values = [cvlib.markov.variance_ratios(*chain, k=p.k, method=method) for chain in chains]
    return Ratios(method, p.rhos, p.capacity, np.array(values))


def over_loads(p: Parameters) -> list[Ratios]:
    """The paper's two methods and ours, from light traffic to heavy."""
    sweep = p.model_copy(update={"rhos": np.linspace(0.05, max(1.0, *p.rhos), 39).tolist()})
    return [ratios(sweep, method) for method in (*METHODS, "uniformized")]


class Formulas(NamedTuple):
    means: dict[str, list[list[float]]]  # of each method's functions, at each ρ
    closed_form: list[list[float]]
    by_the_paper: list[list[float]]
    by_the_library: list[np.ndarray]


def formulas(p: Parameters) -> Formulas:
    """The paper's formulas in long decimals, against the library and the queue's closed form."""
    k, closed_form, theirs, ours = min(p.k, p.capacity // 2), [], [], []
    means: dict[str, list[Any]] = {method: [] for method in METHODS}
    for rho in p.rhos:
        law = np.exp(np.log(rho) * np.arange(p.capacity + 1))
        closed_form.append([law @ np.arange(p.capacity + 1) / law.sum()])
        chain, f = queue(rho, p.capacity)
        for method in METHODS:
            controls = np.asarray(cvlib.markov.controls(chain, f, k=k, method=method))
            means[method].append([chain.mean(f + control) for control in controls.T])
            ours.append(cvlib.markov.variance_ratios(chain, f, k=k, method=method))
            with second_route.long_decimals(rho, p.capacity):
                theirs.append(second_route.Queue(rho, p.capacity).ratios(method, k))
    return Formulas(means, closed_form, theirs, ours)


class Home(NamedTuple):
    """R_k² from the cycles of one return state."""

    rho: float
    k: int
    return_state: int
    frequency: float
    multiple: float  # by the paper's formulas, from this state's cycles
    without_cycles: float  # the same by `cvlib`, which uses no return state for it
    gauss_seidel: float
    downward: float  # with the sweeps going from the highest state to the lowest


def return_states(p: Parameters) -> list[Home]:
    """R_k² with each state in turn as the return state."""
    k, rows = min(p.k, p.capacity // 2), []
    homes = np.unique(np.linspace(0, p.capacity, 15).round().astype(int)).tolist()
    sweeps = partial(cvlib.markov.variance_ratios, k=k, method="gauss_seidel")
    for rho in p.rhos:
        (chain, f), mirrored = queue(rho, p.capacity), queue(1 / rho, p.capacity)[0]
        anywhere = cvlib.markov.variance_ratios(chain, f, k=k)
        for home in homes:
            with second_route.long_decimals(rho, p.capacity):
                exact = second_route.Queue(rho, p.capacity, home=home)
                frequency, multiple = float(1 / exact.visits.sum()), exact.ratios("multiple", k)
            upward = sweeps(chain, f, return_state=home)
            # Counting free places in place of customers reverses the order of the states.
            downward = sweeps(mirrored, f[::-1], return_state=p.capacity - home)
            cells = enumerate(zip(multiple, anywhere, upward, downward, strict=True), 1)
            rows += [Home(rho, j, home, frequency, *cell) for j, cell in cells]
    return rows


class Work(NamedTuple):
    method: str
    rho: float
    variance_ratio: float
    gain_in_100_steps: float
    gain_in_1e6_steps: float
    steps_to_break_even: float


def work(p: Parameters) -> list[Work]:
    """The gain for equal work, counting operations to build the controls and to sum them."""
    build = 2 * p.k * 2 * p.capacity  # a product and a sum for each entry of P, k times
    plain_step, step = STEP_OPERATIONS + 2, STEP_OPERATIONS + 2 + p.k
    rows = []
    for method in ("multiple", "gauss_seidel", "uniformized"):
        for rho, ratio in zip(p.rhos, ratios(p, method).values[:, -1], strict=True):
            ratio = max(ratio, 1e-20)
            short, long = (plain_step * n / (build + step * n) / ratio for n in (1e2, 1e6))
            saving = plain_step / ratio - step
            rows.append(
                Work(
                    method,
                    rho,
                    ratio,
                    short,
                    long,
                    np.ceil(build / saving) if saving > 0 else np.nan,
                )
            )
    return rows

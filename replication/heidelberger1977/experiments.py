"""The simulation that the paper leaves out, and tests of its concluding statements."""

from concurrent.futures import Executor
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import cvlib
from replication import claims
from replication.claims import Claim, Subject
from replication.heidelberger1977 import second_route
from replication.heidelberger1977.model import cost_until_empty, queue
from replication.heidelberger1977.parameters import Parameters
from replication.heidelberger1977.tables import CAPACITY, METHODS, NUMBERS, RHOS, exact_ratios

PILOT_CYCLES, PILOTS = 100, 100
STEP_OPERATIONS = 10  # assumed for drawing one transition; a sum or product counts as 1
_TIE = 1e-9


def simulation(
    p: Parameters, rng: np.random.Generator, *, executor: Executor | None = None
) -> tuple[pd.DataFrame, list[Claim]]:
    """Each R_k² estimated from regenerative cycles, with a standard error from reruns."""
    rows, scores = [], []
    for method in METHODS:
        exact = exact_ratios(p, method)
        for (i, rho), k in product(enumerate(p.rhos), range(1, p.k + 1)):
            chain, f = queue(rho, p.capacity)
            run = partial(_run, chain, f, p.cycles, k, method)
            estimates = cvlib.rerun(run, p.runs, rng=rng, warn=False, executor=executor)
            controlled = np.array([e.standard_error**2 for e in estimates])
            plain = np.array([e.plain_standard_error**2 for e in estimates])
            ratio = controlled.sum() / plain.sum()
            error = np.std(controlled - ratio * plain, ddof=1) / plain.mean() / np.sqrt(p.runs)
            rows.append((NUMBERS[method], rho, k, exact[i, k - 1], ratio, error))
            if exact[i, k - 1] > 1e-12:
                truth = chain.mean(f)
                scores += [(e.value - truth) / e.standard_error for e in estimates]
    frame = pd.DataFrame(
        rows, columns=["table", "rho", "k", "exact", "simulated", "standard_error"]
    )
    found = [
        claims.simulated(
            Subject(
                f"simulated-table{number}",
                f"Table {number}",
                "The controls cut the variance of a regenerative simulation by the factor R_k².",
            ),
            cells.exact,
            cells.simulated,
            cells.standard_error,
            freedom=p.runs - 1,
        )
        for number, cells in frame[frame.exact > 1e-12].groupby("table")
    ]
    if scores:
        covered = np.mean(np.abs(scores) <= 1.96)
        found.append(
            claims.simulated(
                Subject(
                    "central-limit",
                    "Equations 12, 14 and 18",
                    "The weighted estimate is asymptotically normal.",
                ),
                0.95,
                covered,
                np.sqrt(0.95 * 0.05 / len(scores)),
                f"Its 95% intervals cover the true mean in {covered:.1%} of {len(scores)} runs.",
            )
        )
    return frame, found


def _run(
    chain: cvlib.MarkovChain, f: Any, cycles: int, k: int, method: str, rng: np.random.Generator
) -> cvlib.Estimate:
    return cvlib.steady_state(chain, f, cycles=cycles, k=k, method=method, rng=rng)


def dominance(p: Parameters) -> list[Claim]:
    lead = exact_ratios(p, "gauss_seidel") - exact_ratios(p, "multiple")
    first, second = int(np.sum(lead > _TIE)), int(np.sum(lead < -_TIE))
    subject = Subject("neither-dominates", "Section V", "Neither method dominates the other.")
    evidence = f"Multiple estimates win {first} cells and Gauss-Seidel {second}."
    # The statement is about the paper's tables; on fewer cells one method may win them all.
    applies = p.capacity == CAPACITY and set(RHOS) <= set(p.rhos) and p.k >= 3
    return [claims.statement(subject, first > 0 and second > 0, evidence)] if applies else []


def return_states(p: Parameters) -> tuple[pd.DataFrame, list[Claim]]:
    """R_k² from the cycles of each return state in turn, by the paper's formulas."""
    k, rows = min(p.k, p.capacity // 2), []
    homes = np.unique(np.linspace(0, p.capacity, 15).round().astype(int)).tolist()
    for rho, home in product(p.rhos, homes):
        with second_route.long_decimals(rho, p.capacity):
            chain = second_route.Queue(rho, p.capacity, home=home)
            ratios = [chain.ratios(method, k)[-1] for method in METHODS]
            rows.append((rho, k, home, float(1 / chain.visits.sum()), *ratios))
    frame = pd.DataFrame(rows, columns=["rho", "k", "return_state", "frequency", *METHODS])
    by_load = frame.groupby("rho", sort=False)
    swing = (by_load.gauss_seidel.max() / by_load.gauss_seidel.min().clip(lower=1e-20)).min()
    found = [
        claims.formula(
            Subject(
                "return-state-multiple",
                "Section V",
                "Multiple estimates do not depend on the return state.",
            ),
            frame.multiple,
            by_load.multiple.transform("first"),
            1e-9,
            f"Compared over {len(homes)} return states.",
        ),
        claims.statement(
            Subject(
                "return-state-matters", "Section V", "The return state matters to Gauss-Seidel."
            ),
            swing > 1.01,
            f"At every load the worst state leaves {swing:.2g} times the least variance, or more.",
        ),
    ]
    for rho, cells in by_load:
        ranks = np.corrcoef(np.log(cells.frequency).round(9).rank(), cells.gauss_seidel.rank())[
            0, 1
        ]
        best = cells.loc[cells.gauss_seidel.idxmin()]
        subject = Subject(
            f"frequent-states-rho{rho}",
            "Section V",
            f"Frequent return states are expected to suit Gauss-Seidel (ρ = {rho}).",
        )
        evidence = (
            f"The rank correlation of frequency with variance is {ranks:+.2f}; it should be "
            f"negative. The best state is {best.return_state:.0f}, visited on a fraction "
            f"{best.frequency:.2g} of the steps."
        )
        found.append(claims.statement(subject, ranks < 0, evidence, computed=ranks))
    return frame, found


def pilot_starts(
    p: Parameters, rng: np.random.Generator, *, executor: Executor | None = None
) -> tuple[pd.DataFrame, list[Claim]]:
    """The exact R_k² when the sweeps start from 0, from a pilot's estimate of y, and from y."""
    rows, found, closer = [], [], []
    for rho, zero in zip(p.rhos, exact_ratios(p, "gauss_seidel"), strict=True):
        chain, f = queue(rho, p.capacity)
        pilot = partial(_after_pilot, chain, f, p.k)
        piloted = np.array(cvlib.rerun(pilot, PILOTS, rng=rng, executor=executor))
        y = cost_until_empty(rho, p.capacity)
        halfway, solved = (_from_start(chain, f, p.k, start) for start in (y / 2, y))
        wins = piloted < zero - _TIE
        columns = zip(
            zero, np.median(piloted, axis=0), wins.mean(axis=0), halfway, solved, strict=True
        )
        rows += [(rho, k, *values) for k, values in enumerate(columns, 1)]
        closer += [*(halfway < zero), *(solved < zero), *(solved < halfway - _TIE)]
        subject = Subject(
            f"pilot-start-rho{rho}",
            "Section V",
            f"A pilot run's y⁰ lowers the variance (ρ = {rho}).",
        )
        evidence = (
            f"With k = {p.k} the median is {rows[-1][3]:.2g}, against {zero[-1]:.2g} from zero."
        )
        found.append(claims.tendency(subject, wins.T, evidence))
    subject = Subject(
        "closer-is-better",
        "Section V",
        "In general, the closer yʲ is to y, the lower the variance.",
    )
    evidence = (
        f"Among the starts 0, y/2 and y, the closer one wins {sum(closer)} of {len(closer)} "
        "comparisons; we ask for most. Even the exact y leaves variance: it fixes each cycle's "
        "cost but not its length, and it makes all the sweeps one control."
    )
    found.append(claims.statement(subject, 2 * sum(closer) > len(closer), evidence))
    names = ["rho", "k", "from_zero", "from_pilot_(median)", "pilot_helps", "from_y/2", "from_y"]
    return pd.DataFrame(rows, columns=names), found


def _from_start(chain: cvlib.MarkovChain, f: Any, k: int, start: Any) -> np.ndarray:
    return cvlib.markov.variance_ratios(chain, f, k=k, method="gauss_seidel", initial=start)


def _after_pilot(chain: cvlib.MarkovChain, f: Any, k: int, rng: np.random.Generator) -> np.ndarray:
    path = np.zeros(1, dtype=int)
    while np.sum(path == 0) <= PILOT_CYCLES:
        path = np.append(path[:-1], chain.simulate(len(path) + 1000, start=path[-1], rng=rng))
    returns = np.flatnonzero(path == 0)[: PILOT_CYCLES + 1]
    path = path[: returns[-1]]
    spent = np.append(0, np.cumsum((f * chain.holding_times)[path]))
    to_come = np.repeat(spent[returns[1:]], np.diff(returns)) - spent[:-1]
    seen = np.bincount(path, to_come) / np.bincount(path)
    # States above the highest one seen borrow its value.
    return _from_start(chain, f, k, np.pad(seen, (0, len(f) - len(seen)), mode="edge"))


def work(p: Parameters) -> pd.DataFrame:
    """The gain for equal work, counting operations to build the controls and to sum them."""
    build = 2 * p.k * 2 * p.capacity  # a product and a sum for each entry of P, k times
    plain_step, step = STEP_OPERATIONS + 2, STEP_OPERATIONS + 2 + p.k
    rows = []
    for method in ("multiple", "gauss_seidel", "uniformized"):
        for rho, ratio in zip(p.rhos, exact_ratios(p, method)[:, -1], strict=True):
            ratio = max(ratio, 1e-20)
            gains = [plain_step * n / (build + step * n) / ratio for n in (1e2, 1e6)]
            saving = plain_step / ratio - step
            rows.append(
                (method, rho, ratio, *gains, np.ceil(build / saving) if saving > 0 else np.nan)
            )
    names = ["method", "rho", "variance_ratio", "gain_in_100_steps", "gain_in_1e6_steps"]
    return pd.DataFrame(rows, columns=[*names, "steps_to_break_even"])


def cost_claim() -> Claim:
    subject = Subject(
        "cost-is-minor", "Abstract", "Building the controls costs little beside the simulation."
    )
    return claims.untestable(
        subject, "The paper gives no costs or run lengths. The table counts our own."
    )

"""The paper's tables and statements, against the experiments."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from replication import claims
from replication.claims import SHARED_LEVEL, Claim, Forgery, Kind, Subject
from replication.heidelberger1977.experiments.exact import Formulas, Home, Ratios
from replication.heidelberger1977.experiments.readings import Arithmetic
from replication.heidelberger1977.experiments.simulations import (
    PILOT_CYCLES,
    RareState,
    Simulation,
    Starts,
)
from replication.heidelberger1977.model import CAPACITY, PUBLISHED, RHOS

NUMBERS = {"multiple": 1, "gauss_seidel": 2}
TIE = 1e-9
UNIT = claims.last_digit(PUBLISHED["multiple"]["0.25"][0])
_TRIED = "No other reading of the paper that we tried closes the gap."


def printed_values(method: str) -> np.ndarray:
    return np.array(list(PUBLISHED[method].values()), dtype=float)


def cells(ratios: Ratios) -> dict[tuple[float, int], Claim]:
    """A claim for each printed cell, by its ρ and k."""
    number, found = NUMBERS[ratios.method], {}
    table = PUBLISHED[ratios.method] if ratios.capacity == CAPACITY else {}
    for rho, row in zip(ratios.rhos, ratios.values, strict=True):
        for k, (printed, ratio) in enumerate(zip(table.get(str(rho), []), row, strict=False), 1):
            subject = Subject(
                f"table{number}-rho{rho}-k{k}",
                f"Table {number}",
                f"The variance left at ρ = {rho} with k = {k} is as printed.",
                f"table{number}",
            )
            found[rho, k] = claims.printed_number(subject, printed, ratio, _TRIED)
    return found


def formulas(found: Formulas) -> list[Claim]:
    means, closed_form, theirs, ours = found
    return [
        claims.formula(
            Subject(
                "equal-means-multiple",
                "Equations 10 and 15",
                "Every Pʲf has the same long-run average as f.",
                "formulas",
            ),
            means["multiple"],
            closed_form,
            1e-10,
            "We compare the mean of each of cvlib's functions with the queue's closed form.",
        ),
        claims.formula(
            Subject(
                "equal-means-iterative",
                "Equations 21 to 26",
                "The function from each Gauss-Seidel sweep has that long-run average too.",
                "formulas",
            ),
            means["gauss_seidel"],
            closed_form,
            1e-10,
            "We compare the mean of each of cvlib's functions with the queue's closed form.",
        ),
        claims.formula(
            Subject(
                "optimal-weights",
                "Equations 19 and 20",
                "The least variance of a weighted mean is 1/(eΣ⁻¹e′).",
                "formulas",
            ),
            theirs,
            ours,
            1e-6,
            "We evaluate that formula in long decimals, and compare it with cvlib's least squares.",
            scale=1e-6,
        ),
    ]


def cells_within_reach(found: Arithmetic) -> int:
    """How many printed cells lie in the central 99% of what short arithmetic gives."""
    low, high = np.apply_along_axis(claims.band, 0, found.values)
    printed = printed_values(found.method)
    return int(np.sum((low - UNIT / 2 <= printed) & (printed <= high + UNIT / 2)))


def most_cells_matched(found: Arithmetic) -> int:
    """By any one of the simulated tables, to a unit of the last digit."""
    matched = np.abs(found.values - printed_values(found.method)) <= UNIT
    return int(matched.sum(axis=(1, 2)).max())


def worst_gaps(found: Arithmetic) -> np.ndarray:
    """Of each simulated table to the exact one, in units of the last digit."""
    return np.abs(found.values - found.exact).max(axis=(1, 2)) / UNIT


def arithmetic(found: Sequence[Arithmetic]) -> list[Claim]:
    """One way of rounding must reach every gap of Table 2, and could have spared Table 1."""
    by_case = {(each.method, each.centred): each for each in found}
    explains, sentences = False, []
    for centred, name in [(False, "raw"), (True, "centred")]:
        first, second = by_case["multiple", centred], by_case["gauss_seidel", centred]
        reached, spared = cells_within_reach(second), np.mean(worst_gaps(first) <= 1)
        explains |= bool(reached == second.exact.size and spared >= 1 - claims.LEVEL)
        sentences.append(
            f"With {name} moments, the rounding errors reach {reached} of Table 2's "
            f"{second.exact.size} cells, and leave Table 1 within one unit in {spared:.0%} of "
            f"{len(first.values)} trials."
        )
    statement = "Forming Σ in IBM single precision explains both printed tables."
    subject = Subject("short-arithmetic", "Table 2", statement, "table2", Kind.OURS)
    return [claims.statement(subject, explains, " ".join(sentences), random=True)]


def dominance(multiple: Ratios, sweeps: Ratios) -> list[Claim]:
    # The statement is about the paper's tables; on fewer cells one method may win them all.
    if (
        sweeps.capacity != CAPACITY
        or not set(RHOS) <= set(sweeps.rhos)
        or sweeps.values.shape[1] < 3
    ):
        return []
    lead = sweeps.values - multiple.values
    first, second = int(np.sum(lead > TIE)), int(np.sum(lead < -TIE))
    return [
        claims.statement(
            Subject(
                "neither-dominates", "Section V", "Neither method dominates the other.", "dominance"
            ),
            first > 0 and second > 0,
            f"Multiple estimates win {first} cells and Gauss-Seidel {second}.",
            forged=Forgery("that one of them dominates", first == 0 or second == 0),
        )
    ]


def simulation(result: Simulation) -> list[Claim]:
    frame, scores = pd.DataFrame(result.cells), result.scores
    # The sample variance of a cycle is skewed to the right, and its logarithm far less so.
    found = [
        claims.simulated(
            Subject(
                f"simulated-table{NUMBERS[str(method)]}",
                f"Table {NUMBERS[str(method)]}",
                "The controls cut the variance of a regenerative simulation by the factor R_k².",
                "simulation",
            ),
            1.0,
            1 + np.log(cells.simulated / cells.exact),
            cells.standard_error / cells.simulated,
            freedom=result.runs - 1,
            level=SHARED_LEVEL,
            plausible=0.2,
        )
        for method, cells in frame[frame.exact > 1e-12].groupby("method", sort=False)
    ]
    if scores:
        covered = np.mean(np.abs(scores) <= 1.96)
        found.append(
            claims.simulated(
                Subject(
                    "central-limit",
                    "Equations 12, 14 and 18",
                    "The weighted estimate is asymptotically normal.",
                    "simulation",
                ),
                0.95,
                covered,
                np.sqrt(0.95 * 0.05 / len(scores)),
                f"Its 95% intervals cover the true mean in {covered:.1%} of {len(scores)} runs.",
                level=SHARED_LEVEL,
                plausible=-0.1,
            )
        )
    return found


def return_states(homes: Sequence[Home]) -> list[Claim]:
    frame = pd.DataFrame(homes)
    by_cell = frame.groupby(["rho", "k"], sort=False)
    swing, other = (
        (by_cell[method].max() / by_cell[method].min().clip(lower=1e-20)).min()
        for method in ("gauss_seidel", "multiple")
    )
    return [
        claims.formula(
            Subject(
                "return-state-multiple",
                "Section V",
                "Multiple estimates do not depend on the return state.",
                "return-state",
            ),
            frame.multiple,
            frame.without_cycles,
            1e-6,
            f"We evaluate (8) and (20) from the cycles of {frame.return_state.nunique()} states, "
            "and compare each result with cvlib's, which uses no cycles.",
            scale=1e-6,
        ),
        claims.statement(
            Subject(
                "return-state-matters",
                "Section V",
                "The return state matters to Gauss-Seidel.",
                "return-state",
            ),
            swing > 1 + TIE,
            f"In every cell the worst state leaves {swing:.2g} times the least variance, or more.",
            forged=Forgery("the same of multiple estimates", other > 1 + TIE),
        ),
        *(
            _frequent_states([home for home in homes if home.rho == rho])
            for rho in frame.rho.unique()
        ),
    ]


def best_states(homes: Sequence[Home], sweeps: str = "gauss_seidel") -> list[tuple[Home, bool]]:
    """For each ρ and k: the best return state, and whether it is in the more frequent half."""
    found = []
    for _, rows in pd.DataFrame(homes).groupby(["rho", "k"], sort=False):
        best = homes[rows.index[int(rows[sweeps].argmin())]]
        found.append((best, bool(best.frequency >= rows.frequency.median() * (1 - TIE))))
    return found


def _frequent_states(homes: Sequence[Home]) -> Claim:
    """The paper only anticipates this, and the answer depends on our order of sweeping."""
    rho, best = homes[0].rho, best_states(homes)
    places = "; ".join(
        f"state {h.return_state} for k = {h.k}, with a share {h.frequency:.2g} of the jumps"
        for h, _ in best
    )
    statement = f"At ρ = {rho}, the best return state is one of the more frequent half."
    return claims.generally(
        Subject(f"frequent-states-rho{rho}", "Section V", statement, "frequent-states", Kind.OURS),
        [frequent for _, frequent in best],
        f"The best is {places}.",
    )


def rare_return_state(runs: RareState) -> list[Claim]:
    statement = "At ρ = 0.25 with k = 2, a run does better with the full queue as return state."
    subject = Subject("rare-state-works", "Section V", statement, "frequent-states", Kind.OURS)
    _, usual, rare = np.abs(runs.errors.T)
    return [claims.tendency(subject, rare < usual, "We compare the two errors on the same path.")]


def closer_is_better(starts: Sequence[Starts]) -> list[bool]:
    """Each comparison of two among the starting guesses 0, y/2 and y."""
    return [
        outcome
        for _, zero, _, halfway, solved in starts
        for outcome in (*(halfway < zero), *(solved < zero), *(solved < halfway - TIE))
    ]


def pilot_starts(starts: Sequence[Starts]) -> list[Claim]:
    found, closer = [], closer_is_better(starts)
    for rho, zero, piloted, *_ in starts:
        statement = f"A starting guess from a pilot run lowers the variance (ρ = {rho})."
        subject = Subject(f"pilot-start-rho{rho}", "Section V", statement, "pilot", Kind.OURS)
        evidence = f"Our pilot has {PILOT_CYCLES:,} cycles, and a quadratic is fitted to it."
        found.append(claims.tendency(subject, (piloted < zero - TIE).T, evidence))
    statement = "Generally speaking, the closer the guess is to y, the lower the variance."
    evidence = (
        "We compare the starting guesses 0, y/2 and y. Even y leaves variance: it fixes each "
        "cycle's cost, but not its length."
    )
    return [
        *found,
        claims.generally(
            Subject("closer-is-better", "Section V", statement, "closer"), closer, evidence
        ),
    ]


def cost() -> list[Claim]:
    statement = "Building the controls should cost little beside the simulation."
    missing = "The paper gives no costs or run lengths."
    return [claims.untestable(Subject("cost-is-minor", "Abstract", statement, "cost"), missing)]

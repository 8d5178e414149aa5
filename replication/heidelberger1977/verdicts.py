"""The paper's tables and statements, against the experiments."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from replication import claims
from replication.claims import SHARED_LEVEL, Claim, Forgery, Kind, Subject
from replication.heidelberger1977.experiments.exact import Formulas, Home, Ratios
from replication.heidelberger1977.experiments.readings import Arithmetic
from replication.heidelberger1977.experiments.simulations import PILOT_CYCLES, Simulation, Starts
from replication.heidelberger1977.model import CAPACITY, PUBLISHED, RHOS

NUMBERS = {"multiple": 1, "gauss_seidel": 2}
TIE = 1e-9
UNIT = claims.last_digit(PUBLISHED["multiple"]["0.25"][0])
_TRIED = "No other reading that we tried closes the gap; the arithmetic of 1977 could."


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
                f"The variance ratio at ρ = {rho} with k = {k}.",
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
                "Every Pʲf has the same ratio of cycle means, the steady-state mean of f.",
                "formulas",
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
                "formulas",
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
                "formulas",
            ),
            theirs,
            ours,
            1e-6,
            "Compared with least squares on the martingale differences.",
            scale=1e-6,
        ),
    ]


def cells_within_reach(found: Arithmetic) -> int:
    """How many printed cells lie in the central 99% of what short arithmetic gives."""
    low, high = np.apply_along_axis(claims.band, 0, found.values)
    printed = printed_values(found.method)
    return int(np.sum((low - UNIT / 2 <= printed) & (printed <= high + UNIT / 2)))


def arithmetic(found: Sequence[Arithmetic]) -> list[Claim]:
    centred, raw = (cells_within_reach(each) for each in found if each.method == "gauss_seidel")
    cells = printed_values("gauss_seidel").size
    return [
        claims.statement(
            Subject(
                "short-arithmetic",
                "Table 2",
                "Forming Σ in the single precision of 1977 is enough to explain the gaps.",
                "table2",
                Kind.OURS,
            ),
            raw == cells,
            f"From raw moments, {raw} of the {cells} printed cells lie in the central 99% of the "
            f"results; from centred ones, {centred}. That does not prove it, and Table 1 shows no "
            "such gaps.",
            computed=raw,
            random=True,
        )
    ]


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
            by_cell.multiple.transform("first"),
            1e-9,
            f"Compared over {frame.return_state.nunique()} return states.",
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


def _frequent_states(homes: Sequence[Home]) -> Claim:
    """The advice holds if, for every k, the best state is in the more frequent half."""
    rho, middle = homes[0].rho, np.median([home.frequency for home in homes]) * (1 - TIE)
    best = [
        min((home for home in homes if home.k == k), key=lambda home: home.gauss_seidel)
        for k in sorted({home.k for home in homes})
    ]
    frequent = [home.frequency >= middle for home in best]
    places = "; ".join(
        f"{h.return_state} for k = {h.k} (a share of {h.frequency:.2g})" for h in best
    )
    return claims.statement(
        Subject(
            f"frequent-states-rho{rho}",
            "Section V",
            f"Frequent return states are expected to give the best reductions (ρ = {rho}).",
            "frequent-states",
        ),
        all(frequent),
        f"The best states, with their shares of the steps: {places}.",
        computed=float(np.mean(frequent)),
        forged=Forgery("the same of rare states", not any(frequent)),
    )


def pilot_starts(starts: Sequence[Starts]) -> list[Claim]:
    found, closer = [], []
    for rho, zero, piloted, halfway, solved in starts:
        closer += [*(halfway < zero), *(solved < zero), *(solved < halfway - TIE)]
        statement = f"A pilot run's y⁰ lowers the variance (ρ = {rho})."
        subject = Subject(f"pilot-start-rho{rho}", "Section V", statement, "pilot", Kind.OURS)
        evidence = f"Our pilot has {PILOT_CYCLES:,} cycles, and a quadratic is fitted to it."
        found.append(claims.tendency(subject, (piloted < zero - TIE).T, evidence))
    statement = "Generally speaking, the closer the iterate is to y, the lower the variance."
    evidence = (
        "They are among the starts 0, y/2 and y. Even y leaves variance: it fixes each cycle's "
        "cost, but not its length."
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

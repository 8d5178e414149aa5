"""What a run of a finite chain can reach: whether its cycles end, and whether it saw the chain."""

import math

import numpy as np
from scipy.special import stdtrit

from cvlib._inference.estimate import Estimate
from cvlib._inputs.types import Array
from cvlib.markov._alias import LONGEST_PATH
from cvlib.markov._process import Process

MOST_STEPS = 1e12
_RARE = 0.05  # of the most frequent state's visits
_SCOUTING = 1 << 20  # steps
_MISS_LEVEL = 1e-5
_CROSSINGS = 30  # a move that a run could make fewer times than this hardly joins anything


def cycle_home(process: Process, given: int | None, cycles: int) -> int:
    """The state at which cycles begin. A run that could not finish is refused."""
    shares, unseen = _frequencies(process)
    best, first = int(np.argmax(shares)), int(process.exact.recurrent[0])
    home = given if given is not None else first if shares[first] >= _RARE * shares[best] else best
    length = 1 / max(shares[home], unseen)
    if length > LONGEST_PATH or length * cycles > MOST_STEPS:
        show = process.states.show
        other = f"Use return_state={show([best])}, the most frequent, or" if home != best else "Use"
        raise ValueError(
            f"A cycle from state {show([home])} averages {length:.2g} steps or more, so the run is "
            f"past the limit of {LONGEST_PATH:,} for a cycle or {MOST_STEPS:.0e} in all. {other} "
            "fewer cycles."
        )
    return home


def _frequencies(process: Process) -> tuple[Array, float]:
    """Each state's share of the steps, and the least share that this could tell from 0."""
    if (law := process.exact.quick_stationary) is not None:
        return law, 1e-300
    # Its own generator, so that scouting changes no result.
    walk = process.alias.walk(int(process.exact.recurrent[0]), _SCOUTING, np.random.default_rng(0))
    path = np.concatenate([stretch for stretch, _ in walk])[_SCOUTING // 2 :]
    return np.bincount(path, minlength=process.states.count) / len(path), 3 / len(path)


def unseen_parts(process: Process, cost: Array, estimate: Estimate, steps: float) -> list[str]:
    """Doubt a run that the chain's own structure contradicts."""
    if process.exact.quick_stationary is None:
        parts = process.exact.parts_without(
            10.0 ** math.floor(math.log10(min(_CROSSINGS / steps, 1e-3)))
        )
        if len(parts) < 2:
            return []
        return [
            f"The chain has {len(parts):,} parts, about the states {process.states.show(parts)}, "
            "joined only by moves that a run this long rarely makes. It may have seen just one. "
            "Run far longer, or estimate each part on its own."
        ]
    shares = process.time_shares()
    gap = abs(estimate.value - shares @ cost) - 1e-9 * (shares @ np.abs(cost))
    if gap <= stdtrit(estimate.degrees_of_freedom, 1 - _MISS_LEVEL / 2) * estimate.standard_error:
        return []
    return [
        "The run did not visit the states in their long-run shares: it stayed in one part of the "
        "chain, missed rare states, or never left its start behind. Its interval misses the mean. "
        "Run far longer, or use chain.mean(f), which is quick on this chain."
    ]

"""What an estimator supplies. It holds facts about the data, and turns no check on or off."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple, Self

import numpy as np

from cvlib._blocks.regression import Regression
from cvlib._blocks.runs import Runs
from cvlib._influence.influence import Influence
from cvlib._influence.remedies import Remedies
from cvlib._influence.sketch import Sketch
from cvlib._influence.trace import Trace
from cvlib._inputs.types import Array, Labelled


class Error(NamedTuple):
    """A standard error, and the degrees of freedom with which it is known."""

    size: float
    freedom: float


class Memory(NamedTuple):
    """Of batches too short to be independent: their autocorrelation times, and the fit's bias."""

    controlled: float
    plain: float
    bias: float


@dataclass(frozen=True, kw_only=True)
class Sample:
    """One set of blocks that an estimate rests on. Different samples are independent."""

    influence: Influence
    plain: Influence  # on the estimate without controls
    sketches: Sequence[Sketch]  # of every series whose terms should be independent
    trace: Trace
    # The influence through the fit's residual alone, if the rest is through an estimated mean.
    # Other samples see the tail of that rest too, so only this part's tail can be missed.
    residual: Influence | None = None
    name: str = ""  # for a message, if there are several samples
    # The method's own formulas for the errors, if it has them. The jackknife checks the first.
    textbook: Error | None = None
    plain_textbook: float | None = None
    one_dependent: bool = False
    memory: Memory | None = None
    # If the blocks are batches: the runs of each series that matters, one column in each, and
    # their length in autocorrelation times.
    runs: Sequence[Runs] = ()
    spans: float = np.inf
    fitted_exactly: Array | None = None  # the target's values, if the controls leave no residual

    @classmethod
    def of(cls, influence: Array, plain: Array, **facts: Any) -> Self:
        """From each block's influence on the estimate, and on the plain one."""
        facts.setdefault("sketches", [Sketch.of([influence])])
        trace = Trace.of(influence, plain)
        return cls(
            influence=Influence.of(influence), plain=Influence.of(plain), trace=trace, **facts
        )


class Count(NamedTuple):
    """Blocks from which a variance had to be estimated, after fitting so many coefficients."""

    blocks: int
    fitted: int
    varied: bool  # whether the target did
    name: str = ""


class Means(Enum):
    """Where the controls' means come from."""

    STATED = auto()  # by the user
    EXACT = auto()  # by construction, for controls that the library built
    ESTIMATED = auto()  # from further draws, so that a `Comparison` tests them


class Controls(NamedTuple):
    fit: Regression
    labels: Sequence[str]
    means: Means


class Comparison(NamedTuple):
    """The `gap` between two means that the method takes to be equal."""

    gap: float
    error: Error
    what: str
    remedy: str = "Check that both come from the same model."


@dataclass(frozen=True, kw_only=True)
class Linearisation:
    """An estimate's value, and its error as a sum of one term for each block."""

    value: float
    plain_value: float
    coefficients: Labelled
    observations: int
    blocks: int
    samples: Sequence[Sample]
    counts: Sequence[Count]
    remedies: Remedies
    controls: Controls | None = None
    comparisons: Sequence[Comparison] = ()
    exact_error: float | None = None  # the true standard error, where theory gives it
    warmup: int = 0
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()  # the method's own, such as a search that failed

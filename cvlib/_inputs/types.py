"""The names of what users pass and get back."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

# A label is whatever the user names a control or a state by.
Label: TypeAlias = Any
ByLabel: TypeAlias = Mapping[Label, ArrayLike]
Columns: TypeAlias = ArrayLike | pd.DataFrame | ByLabel
Labelled: TypeAlias = Array | pd.Series  # a Series if the input had labels
Matrix: TypeAlias = ArrayLike | pd.DataFrame | sparse.sparray | sparse.spmatrix
StateFunction: TypeAlias = ArrayLike | ByLabel | Callable[[Label], float]
StateFunctions: TypeAlias = StateFunction | pd.DataFrame | Sequence[Callable[[Label], float]]
Start: TypeAlias = Hashable | ArrayLike | ByLabel  # a state, or a law over the states

Made = TypeVar("Made", covariant=True)
Taken = TypeVar("Taken", contravariant=True)

EPSILON = float(np.finfo(float).eps)


class Simulation(Protocol[Made]):
    """A user's function that makes `n` draws, or `n` steps of a path."""

    def __call__(self, n: int, rng: np.random.Generator, /) -> Made: ...


class Control(Protocol[Taken]):
    """A user's function of simulated `data` and a parameter, with a row for each observation."""

    def __call__(self, data: Taken, theta: Array, /) -> ArrayLike: ...


class Moves(Protocol):
    """A user's function that gives the possible changes to a state, and their rates."""

    def __call__(self, state: Array, /) -> tuple[ArrayLike, ArrayLike]: ...

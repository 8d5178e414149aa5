"""A path of a model given event by event, looked at only now and then.

A step evaluates one rate and changes a few coordinates. The cost and all the rates, which the
controls need, are evaluated once in every `stride` steps.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
from tqdm import tqdm

from cvlib._inputs.arguments import real_number
from cvlib._inputs.types import Array
from cvlib.markov._alias import draw_ahead, random_words
from cvlib.markov._compiling import Functions, program_of
from cvlib.markov._events import Events, Lottery
from cvlib.markov._meaning import OfState, State, outcome

_NUMBERS = 1 << 17  # in the observations that are held at once, so that they stay in cache
_STEPS = 1 << 22  # between returns to Python, where Ctrl-C is noticed
_AHEAD = 512
_NO_EVENT = -1


class Observed(NamedTuple):
    """The first `size` columns, or entries, are those of the states that were looked at.

    The tallies take two rows at a time, so a table may end with a row of zeros.
    """

    states: Array
    rates: Array
    costs: Array
    drifts: Array  # room for the caller to work in
    size: int = 0


class _Stream(NamedTuple):
    """The random generator's state, and room for the draws that are made ahead."""

    words: Array
    picks: Array
    leftovers: Array

    @classmethod
    def seeded(cls, seed: np.random.SeedSequence | int) -> Self:
        words = random_words(np.random.default_rng(seed))
        return cls(words, np.zeros(_AHEAD, np.uint32), np.zeros(_AHEAD))


@dataclass(frozen=True, eq=False)
class EventSampler:
    events: Events
    rate: Callable[[Array, int], float]
    cost: Callable[[Array], float]
    start: State
    identity: Hashable = None

    @property
    def functions(self) -> Functions:
        return {"rate": self.rate, "cost": self.cost}

    def check_start(self) -> None:
        """Call the functions once as Python, where a mistake in them is easiest to read."""
        x = np.array(self.start, np.int64)
        for event, limit in enumerate(self.events.limits):
            rate = self.rate(x, event)
            if not isinstance(rate, Real | np.bool_):
                raise ValueError(f"rate(x, k) must return one number, not {type(rate).__name__}.")
            if not 0 <= float(rate) <= limit:
                raise self.events.fault(event, self.start, float(rate))
        cost = self.cost(x)
        real_number(float(cost) if isinstance(cost, bool | np.bool_) else cost, "cost(start)")
        if tuple(x.tolist()) != self.start:
            raise ValueError("rate or cost changed the state that it was given. Work on a copy.")

    def build(self, functions: Functions, jit: Callable[[Any], Any] | None) -> Any:
        if jit is None:
            return _sampling(functions["rate"], functions["cost"], self.events.width)
        loop = jit(_sampling(functions["rate"], functions["cost"], self.events.width))
        x = np.array(self.start, np.int64)
        loop(x, _Stream.seeded(0), self.events.lottery, 1, 0, self._room(1))  # this only compiles
        return loop

    def of_state(self, functions: Functions) -> Mapping[str, OfState]:
        return {"rate": partial(self._rates, functions["rate"]), "cost": functions["cost"]}

    def following(self, functions: Functions, state: State) -> Iterable[State]:
        rates = outcome(self.of_state(functions)["rate"], state)
        if isinstance(rates, Exception):
            return
        starts, at, by = self.events.lottery[-3:]
        for event in np.flatnonzero(rates[0] > 0):
            x, own = np.array(state), slice(starts[event], starts[event + 1])
            x[at[own]] += by[own]
            yield tuple(x.tolist())

    def observe(
        self, x: Array, count: int, stride: int, seed: np.random.SeedSequence
    ) -> Iterator[Observed]:
        """Move `x` on by `count` × `stride` steps. What is yielded is valid until the next."""
        program, lottery = program_of(self), self.events.lottery
        stream, room = _Stream.seeded(seed), self._room(count)
        most = max(min(len(room.costs), _STEPS // stride), 1)
        for done in range(0, count, most):
            size = min(most, count - done)
            event, rate = program.loops(x, stream, lottery, stride, size, room)
            if event != _NO_EVENT:
                raise self.events.fault(event, x, rate)
            self._check(seen := room._replace(size=size))
            if not done:
                program.check(tuple(x.tolist()))
            yield seen

    def skip(self, x: Array, steps: int, seed: np.random.SeedSequence, bar: tqdm) -> None:
        """Move `x` on, and keep nothing."""
        for done in range(0, steps, _STEPS):
            size = min(_STEPS, steps - done)
            next(self.observe(x, 1, size, seed.spawn(1)[0]))
            bar.update(size)

    def _rates(self, rate: Callable[[Array, int], float], x: Array) -> Array:
        return np.array([rate(x, event) for event in range(len(self.events.bounds))])

    def _room(self, count: int) -> Observed:
        events, dimension = self.events.changes.shape
        # An odd multiple of 8, so that the rows do not compete for the same lines of the cache.
        length = min(count, max(_NUMBERS // (events + dimension), 64)) // 16 * 16 + 8
        states, drifts = np.zeros((2, dimension + dimension % 2, length))
        return Observed(states, np.zeros((events + events % 2, length)), np.zeros(length), drifts)

    def _check(self, seen: Observed) -> None:
        if not (finite := np.isfinite(seen.costs[: seen.size])).all():
            place, fault = int(finite.argmin()), "cost is not finite"
        elif not seen.rates[:, seen.size - 1].any():
            place = seen.size - 1
            fault = "no rate is positive, so the model is stuck and has no steady state"
        else:
            return
        state = seen.states[: len(self.start), place].astype(np.int64).tolist()
        raise ValueError(f"In state {state}, {fault}.")


def _sampling(rate: Any, cost: Any, width: int) -> Callable[..., tuple[int, float]]:
    def sample(
        x: Array, stream: _Stream, lottery: Lottery, stride: int, count: int, room: Observed
    ) -> tuple[int, float]:
        """Look at `count` states. Returns any event whose rate is out of bounds, and that rate."""
        thresholds, outcomes, limits, starts, coordinates, amounts = lottery
        (words, picks, leftovers), (states, rates, costs, _, _) = stream, room
        used = len(picks)
        event: Any
        for column in range(count):
            for _step in range(stride):
                if used == len(picks):
                    draw_ahead(words, thresholds, picks, leftovers)
                    used = 0
                drawn, left = outcomes[picks[np.uint64(used)]], leftovers[np.uint64(used)]
                level = abs(drawn["offset"] + left * drawn["scale"])  # never −0
                event, used = np.int64(drawn["event"]), used + 1
                value = np.float64(rate(x, event))
                if not ((value >= 0) & (value <= drawn["limit"])):
                    return event, value
                # Whether it happens is a toss-up, which a branch would often mispredict. So the
                # sign of level − value is spread into a mask: all ones if it happens, else zero.
                mask = np.float64(level - value).view(np.int64) >> 63
                for j in range(width):
                    x[drawn["at"][j]] += mask & drawn["by"][j]
                if drawn["wider"]:
                    for entry in range(starts[event] + width, starts[event + 1]):
                        x[coordinates[entry]] += mask & amounts[entry]
            for event in range(len(limits)):
                rates[event, column] = value = np.float64(rate(x, event))
                if not ((value >= 0) & (value <= limits[event])):
                    return event, value
            for i in range(len(x)):
                states[i, column] = x[i]
            costs[column] = cost(x)
        return _NO_EVENT, 0.0

    return sample

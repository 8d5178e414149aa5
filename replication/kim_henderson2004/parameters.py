"""The notebook's parameters and their limits."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from replication.parameters import BaseParameters, Real, Several, Whole

_LONGEST_WALK = 5000


class Parameters(BaseParameters):
    states: Whole = Field(ge=3, le=500, description="the highest state, the paper's d")
    starts: Several[Annotated[Whole, Field(ge=1)]] = Field(description="starting states")
    up_probability: Real = Field(ge=0.01, le=0.99, description="of a step up, in Example 2")
    reruns: Whole = Field(ge=199, le=5000, description="independent reruns behind each verdict")

    @model_validator(mode="after")
    def _affordable(self) -> Self:
        if max(self.starts) > self.states:
            raise ValueError(
                f"starts includes {max(self.starts)}, above states = {self.states}. "
                "Give starts between 1 and states."
            )
        descent, total, up = 1.0, 0.0, self.up_probability
        for _ in range(self.states):
            total += descent  # the mean time from this state to the one below
            descent = (1 + up * descent) / (1 - up)
            if total > _LONGEST_WALK:
                raise ValueError(
                    f"with up_probability = {up} and states = {self.states}, a walk from the top "
                    f"averages more than the limit of {_LONGEST_WALK:,} steps. Lower one of them."
                )
        return self

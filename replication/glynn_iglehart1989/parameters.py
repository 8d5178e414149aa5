"""The notebook's parameters and their limits."""

from typing import Self

from pydantic import Field, model_validator

from replication.parameters import BaseParameters, Real, Whole


class Parameters(BaseParameters):
    rho: Real = Field(ge=0.05, le=5, description="the queue's traffic intensity")
    capacity: Whole = Field(ge=3, le=200, description="most customers in the queue")
    start: Whole = Field(ge=0, description="customers at the start of a run")

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.start > self.capacity:
            raise ValueError(f"start = {self.start} is above capacity = {self.capacity}. Lower it.")
        if self.rho**self.capacity > 1e5:
            raise ValueError(
                "rho to the power capacity is past the limit of 1e5: the queue would almost "
                "never be empty, and the control would not vary. Lower one of them."
            )
        return self
